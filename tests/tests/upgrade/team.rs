//! Clients of both builds that keep working while a cluster's servers change.

use std::cell::RefCell;
use std::sync::{Mutex, PoisonError};

use tests::Build::{self, New, Old};
use tests::{Cluster, Home, wait_until};

use crate::bookings;
use crate::load::Load;
use crate::member::{Member, add, column, rows};
use crate::racing::book_during;

/// An old and a new client each write here, and read what the other wrote.
const BOARD: &str = "Board.CSL";

/// The clients of [`under_load`].
pub struct Team<'a> {
    /// An old and a new client in the mode `connected`, so their answers are the servers'.
    probes: [&'a Home; 2],
    loads: [&'a Load; 2],
    awaits_bookings: &'a dyn Fn(),
    /// The titles that `BOARD` must have, sorted.
    posted: RefCell<Vec<String>>,
}

impl Team<'_> {
    /// Checks that the servers which run now serve both builds, and have forgotten nothing.
    pub fn works(&self) {
        let mut posted = self.posted.borrow_mut();
        for (writer, reader) in [(0, 1), (1, 0)] {
            let title = format!("post-{:04}", posted.len());
            post(self.probes[writer], &title);
            posted.push(title);
            assert_eq!(sorted_titles(self.probes[reader], BOARD), *posted);
        }
        (self.awaits_bookings)();
        self.loads.iter().for_each(|load| load.goes_on());
    }
}

/// Runs a command again while the servers are out of reach, as they are just after a restart.
#[track_caller]
pub fn insist(home: &Home, line: &str) -> String {
    let mut run = home.attempt(line);
    wait_until(&format!("`{line}` reaches the servers"), || {
        let is_answered = run.code != Some(4);
        if !is_answered {
            eprint!("{line}: {}", run.stderr);
            run = home.attempt(line);
        }
        is_answered
    });
    run.ok()
}

fn post(home: &Home, title: &str) {
    let mut may_be_there = false;
    wait_until("a commit is acknowledged", || {
        let run = home.attempt(&add(BOARD, title, 9));
        match run.code {
            Some(0) => return true,
            Some(3) if may_be_there => return true,
            Some(4) => {}
            Some(6) => may_be_there = true,
            code => panic!("{title}: exit {code:?}: {}", run.stderr),
        }
        false
    });
}

fn sorted_titles(home: &Home, view: &str) -> Vec<String> {
    let list = insist(home, &format!("list {view} --from 2026-03-02 --json"));
    let mut titles = column(&serde_json::from_str(&list).unwrap(), "title");
    titles.sort();
    titles
}

/// A new device of the user `name`, which runs `build` and is in the mode `connected`.
pub fn user(cluster: &mut Cluster, name: &str, build: Build) -> Home {
    let usual = std::mem::replace(&mut cluster.build, build);
    let home = cluster.user(name);
    cluster.build = usual;
    home
}

/// A client in `auto`, whose every commit spans `local` and a shared calendar of its own.
struct Writer {
    home: Home,
    calendar: String,
}

impl Writer {
    fn join(cluster: &mut Cluster, name: &str, build: Build) -> Self {
        let (home, calendar) = (user(cluster, name, build), format!("{name}.CSL"));
        home.does(&format!("calendar create {calendar}"));
        home.does(&format!("calendar share {calendar} everyone read"));
        home.does("mode auto");
        home.does("hoard walk");
        Self { home, calendar }
    }

    fn during(&self, work: impl FnOnce(&Load)) -> Vec<String> {
        Load::during(&self.home, &format!("Personal + {}", self.calendar), work)
    }

    /// Each acknowledged commit, pending ones included, must end up in both calendars once.
    fn check(&self, mut added: Vec<String>, readers: [&Home; 2]) {
        insist(&self.home, "sync");
        assert_eq!(self.home.titles("Personal"), added);
        added.sort();
        for reader in readers {
            assert_eq!(sorted_titles(reader, &self.calendar), added);
        }
        insist(&self.home, "check Personal");
    }
}

/// Runs `steps` on a cluster with the containers `CSL` and `Annex`, while old and new clients race
/// for rooms in both and commit without a pause. Then checks that no acknowledged commit was lost
/// or doubled, no refused one applied, and no slot booked twice, and that all copies are sound.
pub fn under_load(cluster: &mut Cluster, steps: impl FnOnce(&mut Cluster, &Team)) {
    // One load fills a small machine. Beside another, servers would miss their heartbeats.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let mut bookers = bookings::open(cluster);
    for (home, build) in bookers.iter_mut().zip([Old, New].into_iter().cycle()) {
        home.does("agent stop");
        home.install(build);
    }
    let probes = [&bookers[0], &bookers[1]];
    cluster.admin.does(&format!("calendar create {BOARD}"));
    let share = format!("calendar share {BOARD} everyone write");
    cluster.admin.does(&share);
    let old = Writer::join(cluster, "old", Old);
    let new = Writer::join(cluster, "new", New);

    let (mut by_old, mut by_new) = Default::default();
    let outcomes = book_during(&bookers, |awaits_bookings| {
        by_old = old.during(|old_load| {
            by_new = new.during(|new_load| {
                let team = Team {
                    probes,
                    loads: [old_load, new_load],
                    awaits_bookings,
                    posted: RefCell::default(),
                };
                team.works();
                steps(cluster, &team);
                team.works();
            });
        });
    });

    old.check(by_old, probes);
    new.check(by_new, probes);
    // A copy that is still catching up would show no damage.
    for calendar in [BOARD, &old.calendar, &new.calendar] {
        probes[1].sees_repaired(calendar);
    }
    for home in probes {
        bookings::check(home, &outcomes);
        assert_eq!(rows(&home.asks("conflicts")).count(), 0);
    }
}
