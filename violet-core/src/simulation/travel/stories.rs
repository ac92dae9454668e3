//! Single journeys, with the fault placed exactly.

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use tokio::time::{Instant, sleep};

use super::run::{Journey, have, order};
use super::traveller::Traveller;
use crate::level1::{self, lock};
use crate::level3::calendars::Name;
use crate::offline::Source;
use crate::simulation::cluster::{Layout, SERVERS};
use crate::simulation::desk::{LOCAL, SHARED, all_time};
use crate::simulation::history::Verdict;
use crate::simulation::simulate;
use crate::simulation::world::{Chance, Death, Step};
use crate::{
    Choice, ConflictKind, ImportFile, Mode, OfflineRequest, Reply, Request, SessionKind, State,
    Zone,
};

/// Runs a story about two clients of three equal servers, and then checks their diary.
pub(super) fn with_two_travellers(story: impl AsyncFnOnce(&Journey, [Arc<Traveller>; 2])) {
    let run = async {
        let journey = Journey::new(Arc::new(Chance::new(1)), Layout::plain()).await;
        story(&journey, journey.all().try_into().ok().unwrap()).await;
        journey.check().await;
        journey.shut_down();
    };
    simulate(run).unwrap();
}

pub(super) async fn set_mode(traveller: &Arc<Traveller>, mode: Mode) {
    order(traveller, OfflineRequest::Mode(Some(mode))).await;
}

pub(super) async fn create(traveller: &Arc<Traveller>, calendars: &'static [&str]) -> State {
    match have("add", traveller, move |it| async move {
        it.create(calendars, None).await
    })
    .await
    {
        Reply::Changed { state, .. } => state,
        other => panic!("{other:?}"),
    }
}

fn listing() -> Request {
    Request::List {
        view: Some(SHARED[0].into()),
        window: all_time(),
    }
}

/// What a list of the first calendar warns of.
async fn warnings(traveller: &Traveller) -> Vec<String> {
    let (mut session, inbox) = traveller.desk.session(SessionKind::Command);
    session.handle(listing()).await.unwrap();
    lock(&inbox.warnings).clone()
}

/// Deletes whatever has reached the first calendar, so that a second replay of it would show.
pub(super) async fn clear(traveller: &Arc<Traveller>) {
    for _ in 0..3 {
        have("delete", traveller, async |it| {
            it.revise(SHARED[0], true).await
        })
        .await;
    }
}

#[test]
fn a_crash_at_any_step_of_replay_applies_each_edit_once() {
    for step in [
        Step::Prepare,
        Step::Propose,
        Step::Apply,
        Step::Write,
        Step::Written,
    ] {
        let mut deaths = 0;
        while {
            let mut has_died = false;
            with_two_travellers(async |_, [away, other]| {
                set_mode(&away, Mode::Disconnected).await;
                create(&away, &[SHARED[0]]).await;
                create(&away, &[SHARED[0], SHARED[2], LOCAL]).await;
                let (machine, process) = (&away.desk.machine, away.desk.machine.process());
                process.set_fuse(Some((step, deaths)));
                let replaying = away.clone();
                has_died = process
                    .run(async move { replaying.sync().await })
                    .await
                    .is_none();
                process.set_fuse(None);
                clear(&other).await;
                if process.death().is_some() {
                    machine.start().await;
                }
            });
            has_died
        } {
            deaths += 1;
        }
        assert!(deaths >= 3, "{step:?} came {deaths} times");
    }
}

#[test]
fn a_restored_home_neither_repeats_its_old_edits_nor_loses_its_new_ones() {
    with_two_travellers(async |journey, [away, other]| {
        set_mode(&away, Mode::Disconnected).await;
        create(&away, &[SHARED[0]]).await;
        let copy = away.desk.machine.copy();
        create(&away, &[SHARED[0]]).await;
        have("replay", &away, async |it| it.sync().await).await;
        clear(&other).await;
        let restored = journey.adopt(copy).await;
        assert_eq!(create(&restored, &[SHARED[0]]).await, State::Pending);
        assert_eq!(journey.check().await, 0);
    });
}

#[test]
fn auto_falls_back_within_three_seconds_waits_only_once_and_returns_by_itself() {
    with_two_travellers(async |journey, [away, _]| {
        assert_eq!(create(&away, &[SHARED[0]]).await, State::Committed);
        let servers = &journey.cluster.servers[..2];
        servers.iter().for_each(|server| server.process().freeze());
        for limit in [Duration::from_secs(3), Duration::ZERO, Duration::ZERO] {
            let began = Instant::now();
            assert_eq!(create(&away, &[SHARED[0]]).await, State::Pending);
            assert!(began.elapsed() <= limit, "{:?}", began.elapsed());
            sleep(Duration::from_secs(1)).await;
        }
        servers.iter().for_each(|server| server.process().thaw());
        sleep(Duration::from_secs(3)).await;
        assert_eq!(away.desk.machine.backend().offline.counts(), (0, 0));
        assert_eq!(create(&away, &[SHARED[0]]).await, State::Committed);
    });
}

#[test]
fn a_commit_in_partial_waits_for_no_server() {
    with_two_travellers(async |_, [away, _]| {
        set_mode(&away, Mode::Partial).await;
        for _ in 0..20 {
            let began = Instant::now();
            assert_eq!(create(&away, &[SHARED[0], SHARED[2]]).await, State::Pending);
            assert_eq!(began.elapsed(), Duration::ZERO);
            sleep(Duration::from_millis(7)).await;
        }
        sleep(Duration::from_secs(1)).await;
        assert_eq!(away.desk.machine.backend().offline.counts(), (0, 0));
    });
}

#[test]
fn a_question_that_is_cut_off_by_disconnecting_is_answered_from_the_cache() {
    for request in [listing(), Request::CalendarsInReach] {
        with_two_travellers(async |journey, [away, _]| {
            set_mode(&away, Mode::Connected).await;
            for server in SERVERS {
                let network = &journey.cluster.network;
                network.slow_down(server, &away.desk.machine.name, Duration::from_millis(900));
            }
            let (mut session, inbox) = away.desk.session(SessionKind::Companion);
            let disconnect = async {
                sleep(Duration::from_millis(500)).await;
                set_mode(&away, Mode::Disconnected).await;
            };
            tokio::join!(biased; session.handle(request), disconnect)
                .0
                .unwrap();
            assert_eq!(*lock(&inbox.warnings), [""; 0]);
            journey.cluster.network.heal();
        });
    }
}

#[test]
fn a_copy_is_as_old_as_the_last_word_from_its_servers_even_after_a_sleep() {
    with_two_travellers(async |journey, [away, _]| {
        set_mode(&away, Mode::Partial).await;
        assert!(warnings(&away).await.is_empty());
        let machine = &away.desk.machine;
        for server in SERVERS {
            journey.cluster.network.block(server, &machine.name);
        }
        sleep(Duration::from_millis(50)).await;
        machine.process().set_skew(TimeDelta::hours(2));
        for _ in 0..2 {
            assert_eq!(
                warnings(&away).await,
                ["stale: A.X came from the cache, last checked 2 h ago"]
            );
            sleep(Duration::from_secs(5)).await;
        }
        journey.cluster.network.heal();
    });
}

#[test]
fn a_script_in_partial_is_aborted_by_others_commits_and_not_by_the_replay_of_its_own() {
    with_two_travellers(async |_, [away, other]| {
        set_mode(&away, Mode::Partial).await;
        create(&away, &[SHARED[0]]).await;
        let (mut session, _) = away.desk.session(SessionKind::Batch);
        for request in [listing(), listing()] {
            session.handle(request).await.unwrap();
            sleep(Duration::from_secs(1)).await;
        }
        create(&other, &[SHARED[0]]).await;
        sleep(Duration::from_secs(1)).await;
        session.handle(Request::Commit).await.unwrap_err();
    });
}

#[test]
fn an_edit_that_built_on_a_dropped_booking_cannot_take_its_slot() {
    with_two_travellers(async |_, [away, other]| {
        set_mode(&away, Mode::Disconnected).await;
        let book = async |it: Arc<Traveller>| it.create(&SHARED[..1], Some(0)).await;
        have("book", &away, book).await;
        // The next run cancels nothing of this one's.
        away.desk.machine.process().die(Death::Killed);
        away.desk.machine.start().await;
        have("edit", &away, async |it| it.revise(SHARED[0], false).await).await;
        have("book", &other, book).await;
        have("replay", &away, async |it| it.sync().await).await;
        let resolve = |id, choice| {
            away.ask(OfflineRequest::Resolve {
                id,
                choice,
                into: None,
                start: None,
            })
        };
        assert!(
            resolve(2, Choice::Mine)
                .await
                .unwrap_err()
                .message
                .contains("builds on 1")
        );
        resolve(1, Choice::Theirs).await.unwrap();
        assert!(
            resolve(2, Choice::Mine)
                .await
                .unwrap_err()
                .message
                .contains("taken")
        );
        lock(&away.diary).entries[0].verdict = Verdict::Unknown;
    });
}

#[test]
fn an_import_made_offline_does_not_undo_later_edits() {
    with_two_travellers(async |journey, [away, other]| {
        create(&away, &[SHARED[0]]).await;
        set_mode(&away, Mode::Disconnected).await;
        let export = Request::Export {
            view: Some(SHARED[0].into()),
        };
        let Ok(Reply::Exported(text)) = away.desk.command(export).await else {
            panic!("text was due");
        };
        let bytes = text
            .replace("END:VEVENT", "DESCRIPTION:imported\r\nEND:VEVENT")
            .into();
        let files = vec![ImportFile::new("export".into(), bytes)];
        let import = Request::Import {
            calendar: SHARED[0].into(),
            files,
            skip_invalid: false,
        };
        away.desk.command(import).await.unwrap();
        have("edit", &other, async |it| it.revise(SHARED[0], false).await).await;
        assert_eq!(journey.check().await, 0);
        let Ok(Reply::Rows(rows)) = other.desk.command(listing()).await else {
            panic!("rows were due");
        };
        assert_eq!(rows[0].details.description, "imported");
    });
}

#[test]
fn a_cache_that_is_opened_again_is_not_read_as_it_was_before() {
    with_two_travellers(async |_, [away, _]| {
        create(&away, &[SHARED[0]]).await;
        let (machine, name) = (&away.desk.machine, Name::parse(SHARED[0]).unwrap());
        let offline = &machine.backend().offline;
        let (mut calendars, _) = offline.begin(
            away.desk.machine.node().transactions.age(),
            &Zone::utc(),
            Source::Cache,
        );
        calendars
            .lock(std::slice::from_ref(&name), &[])
            .await
            .unwrap();
        // The commit is not flushed yet, so this may take it out of the cache.
        machine.cache.set_failing(true);
        drop(offline.walk(&|_, _| ()).await);
        let read = calendars.workspace.txn().read(name.file(), &[1]).await;
        assert!(matches!(read, Err(level1::Error::Aborted(_))), "{read:?}");
    });
}

#[test]
fn a_deletion_does_not_cancel_a_creation_that_a_copy_is_seen_to_have_sent() {
    with_two_travellers(async |journey, [away, _]| {
        set_mode(&away, Mode::FetchOnly).await;
        create(&away, &[SHARED[0]]).await;
        let copy = journey.adopt(away.desk.machine.copy()).await;
        have("replay", &copy, async |it| it.sync().await).await;
        order(&away, OfflineRequest::Walk).await;
        clear(&away).await;
    });
}

#[test]
fn an_edit_does_not_bring_back_what_a_copy_has_sent_and_another_has_deleted() {
    with_two_travellers(async |journey, [away, other]| {
        set_mode(&away, Mode::Disconnected).await;
        create(&away, &[SHARED[0]]).await;
        let copy = journey.adopt(away.desk.machine.copy()).await;
        have("edit", &away, async |it| it.revise(SHARED[0], false).await).await;
        have("replay", &copy, async |it| it.sync().await).await;
        clear(&other).await;
        assert_eq!(journey.check().await, 1);
        let Reply::Conflicts(all) = order(&away, OfflineRequest::Conflicts).await else {
            panic!("conflicts were due");
        };
        assert_eq!(all[0].kind, ConflictKind::Deleted);

        let resolve = OfflineRequest::Resolve {
            id: all[0].transaction.id,
            choice: Choice::Mine,
            into: None,
            start: None,
        };
        order(&away, resolve).await;
        have("replay", &away, async |it| it.sync().await).await;
        assert_eq!(away.desk.machine.backend().offline.counts(), (0, 0));
        assert_eq!(away.events().await.unwrap().len(), 1);
        lock(&away.diary).entries[2].verdict = Verdict::Unknown;
    });
}

#[test]
fn a_walk_comes_unasked_every_ten_minutes() {
    with_two_travellers(async |_, [away, _]| {
        let offline = &away.desk.machine.backend().offline;
        sleep(Duration::from_secs(30)).await;
        let mut last = offline.last_walk().unwrap();
        for _ in 0..2 {
            sleep(Duration::from_secs(610)).await;
            let next = offline.last_walk().unwrap();
            let gap = (next - last).num_seconds();
            assert!((599..=601).contains(&gap), "{gap} s between walks");
            last = next;
        }
    });
}
