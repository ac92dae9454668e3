//! One server, someone who stays by it, and someone who travels.

use serde_json::Value;
use tests::{Cluster, Home, Run, wait_until};

use crate::member::{Member, WEEK, rows};

pub const NOTHING: [&str; 0] = [];

pub struct Office {
    /// In the mode `auto`, with `Team.CSL` in the cache.
    pub gifford: Home,
    /// In the mode `connected`. The owner of `Team.CSL`, which has Review at 9 and Lunch at 12.
    pub taylor: Home,
    pub cluster: Cluster,
}

impl Office {
    pub fn new() -> Self {
        let cluster = Cluster::new(1);
        let (gifford, taylor) = (cluster.user("gifford"), cluster.user("taylor"));
        taylor.opens("Team.CSL", "write");
        taylor.adds("Team.CSL", "Review", 9);
        taylor.adds("Team.CSL", "Lunch", 12);
        gifford.does("mode auto");
        gifford.hoards("Team.CSL");
        Self {
            gifford,
            taylor,
            cluster,
        }
    }

    /// The same, with Gifford in the mode `disconnected`.
    pub fn left() -> Self {
        let office = Self::new();
        office.gifford.does("mode disconnected");
        office
    }
}

pub trait Traveller: Member {
    /// Creates a calendar, on which everyone has `right`.
    #[track_caller]
    fn opens(&self, calendar: &str, right: &str) {
        let share = format!("calendar share {calendar} everyone {right}");
        self.commits(&[format!("calendar create {calendar}"), share])
            .ok();
    }

    #[track_caller]
    fn hoards(&self, pattern: &str) {
        self.does(&format!("hoard add '{pattern}'"));
        self.does("hoard walk");
    }

    /// The names of the calendars in the cache.
    #[track_caller]
    fn cached(&self) -> Vec<String> {
        let hoard = self.asks("hoard list");
        let cached = rows(&hoard["calendars"]).filter(|one| one["cached"] == true);
        cached.map(|one| text(&one["name"])).collect()
    }

    /// The week's occurrences as `2T09 Title`, then `@place` if there is one, and `~` if pending.
    #[track_caller]
    fn week(&self, view: &str) -> Vec<String> {
        brief(&self.asks(&format!("list '{view}' {WEEK}")))
    }

    #[track_caller]
    fn lists(&self, view: &str) -> Run {
        self.attempt(&format!("list '{view}' {WEEK}"))
    }

    /// Makes a change that must be logged.
    #[track_caller]
    fn logs(&self, line: &str) {
        assert_eq!(self.asks(line)["state"], "pending", "{line}");
    }

    /// How many transactions are pending, and how many are parked.
    #[track_caller]
    fn backlog(&self) -> (usize, usize) {
        ["pending", "conflicts"]
            .map(|command| rows(&self.asks(command)).count())
            .into()
    }

    #[track_caller]
    fn awaits_replay(&self) {
        wait_until("nothing is pending", || {
            rows(&self.asks("pending")).count() == 0
        });
    }

    /// Syncs, and returns the conflicts, of which there must be `N`.
    #[track_caller]
    fn meets<const N: usize>(&self) -> [Value; N] {
        self.attempt("sync").fails(3);
        let all: Vec<_> = rows(&self.asks("conflicts")).cloned().collect();
        all.try_into().unwrap()
    }

    /// Resolves a conflict, and syncs without another.
    #[track_caller]
    fn settles(&self, conflict: &Value, flags: &str) {
        self.does(&format!("resolve {} {flags}", conflict["id"]));
        self.does("sync");
    }
}

impl Traveller for Home {}

pub fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

pub fn brief(list: &Value) -> Vec<String> {
    let line = |row: &Value| {
        let place = format!(" @{}", text(&row["location"]));
        let place = if place == " @" { "" } else { &place };
        let state = if row["state"] == "pending" { " ~" } else { "" };
        format!(
            "{} {}{place}{state}",
            &text(&row["start"])[9..13],
            text(&row["title"])
        )
    };
    rows(list).map(line).collect()
}

#[track_caller]
pub fn assert_mentions(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in: {text}");
}
