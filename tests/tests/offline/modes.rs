//! The five modes.

use std::thread;

use serde_json::json;
use tests::{Cluster, Home, wait_until};

use crate::member::{Member, WEEK, add, column};
use crate::office::{NOTHING, Office, Traveller, assert_mentions, brief};

#[test]
fn local_calendars_commit_at_once_in_every_mode_and_the_mode_is_kept() {
    let home = Home::new();
    assert_eq!(home.does("mode"), "auto\n");
    for (hour, mode) in (9..).zip(["connected", "partial", "fetch-only", "auto", "disconnected"]) {
        home.does(&format!("mode {mode}"));
        let run = home.attempt(&format!("{} --json", add("Personal", mode, hour)));
        assert_eq!(run.stderr, "");
        assert_eq!(run.json()["state"], "committed");
    }
    home.does("agent stop");
    let status = home.asks("status");
    assert_eq!(
        (&status["mode"], &status["pending"]),
        (&json!("disconnected"), &json!(0))
    );
    assert_eq!(home.does("sync"), "Nothing to send.\n");
    home.is_refused(2, "mode train", "fetch-only");
}

#[test]
fn connected_fails_where_auto_falls_back_and_auto_returns_by_itself() {
    let Office {
        gifford,
        taylor,
        mut cluster,
    } = Office::new();
    assert_eq!(
        gifford.asks(&add("Team.CSL", "Before", 8))["state"],
        "committed"
    );
    assert_eq!(gifford.lists("Team.CSL").stderr, "");
    cluster["a"].kill();
    taylor.lists("Team.CSL").fails(4);
    taylor.attempt(&add("Team.CSL", "Never", 15)).fails(4);
    assert_eq!(taylor.backlog(), (0, 0));

    assert_mentions(&gifford.does(&add("Team.CSL", "Train", 14)), "(pending)");
    let list = gifford.lists("Team.CSL");
    assert_mentions(&list.stderr, "stale: Team.CSL");
    assert_mentions(&list.stderr, " ago");
    assert_mentions(&list.stdout, "Train · pending");
    let sync = gifford.attempt("sync");
    assert_eq!(sync.stdout, "Sent 0 transactions; 1 still pending.\n");
    assert_mentions(&sync.fails(4), "cannot reach a");
    assert_eq!(gifford.asks("status")["pending"], 1);

    cluster["a"].restart();
    let all = ["2T08 Before", "2T09 Review", "2T12 Lunch", "2T14 Train"];
    wait_until("the edit arrives", || {
        taylor.lists("Team.CSL").stdout.contains("Train")
    });
    gifford.awaits_replay();
    assert_eq!(taylor.week("Team.CSL"), all);
    assert_eq!(gifford.week("Team.CSL"), all);
    assert_eq!(gifford.lists("Team.CSL").stderr, "");
    assert_eq!(
        gifford.asks(&add("Team.CSL", "After", 16))["state"],
        "committed"
    );
}

#[test]
fn auto_goes_on_without_a_silent_server_and_sends_each_edit_once() {
    let Office {
        gifford,
        taylor,
        cluster,
    } = Office::new();
    cluster["a"].freeze();
    gifford.logs(&add("Team.CSL", "Train", 14));
    gifford.logs("delete Team.CSL Lunch");
    assert_eq!(gifford.week("Team.CSL"), ["2T09 Review", "2T14 Train ~"]);
    assert_mentions(&gifford.does("status"), "a (unreachable)");
    cluster["a"].thaw();
    gifford.awaits_replay();
    assert_eq!(gifford.backlog(), (0, 0));
    assert_eq!(taylor.week("Team.CSL"), ["2T09 Review", "2T14 Train"]);
}

#[test]
fn one_container_is_offline_while_another_is_not() {
    let mut cluster = Cluster::bare(2);
    cluster.container("Near", "a=1");
    cluster.container("Far", "b=1");
    let gifford = cluster.user("gifford");
    gifford.opens("G.Near", "read");
    gifford.opens("G.Far", "read");
    gifford.does("mode auto");
    gifford.does("hoard walk");
    cluster["b"].kill();
    gifford.logs(&add("G.Far", "Away", 9));
    assert_eq!(
        gifford.asks(&add("G.Near", "Here", 10))["state"],
        "committed"
    );
    let list = gifford.lists("G.Near + G.Far");
    assert_mentions(&list.stderr, "stale: G.Far came");
    assert_eq!(gifford.week("G.Near + G.Far"), ["2T09 Away ~", "2T10 Here"]);
    gifford.is_refused(4, "hoard walk", "cannot reach b");

    // What was logged for the one is not held up by the other.
    gifford.does("mode disconnected");
    gifford.logs(&add("G.Near", "Later", 11));
    gifford.attempt("sync").fails(4);
    assert_eq!(cluster.admin.week("G.Near"), ["2T10 Here", "2T11 Later"]);
    cluster["b"].restart();
    gifford.does("sync");
    assert_eq!(cluster.admin.week("G.Far"), ["2T09 Away"]);
}

#[test]
fn disconnected_uses_no_server_and_a_miss_is_never_an_empty_calendar() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    taylor.opens("Room.CSL", "write");
    taylor.adds("Team.CSL", "News", 8);
    assert_eq!(gifford.titles("Team.CSL"), ["Review", "Lunch"]);
    for line in [
        "list Room.CSL",
        "list 'Team.CSL + Room.CSL' --json",
        "list '{Room.CSL}'",
        "free 'Team.CSL + Room.CSL' --duration 1h",
        "search x Room.CSL",
        "export Room.CSL",
        "watch Room.CSL",
        "add '{Team.CSL + Room.CSL}' 'Plan fri 10-11' --into Team.CSL",
    ] {
        let run = gifford.attempt(line);
        assert_eq!(run.stdout, "", "{line}");
        assert_mentions(&run.fails(4), "Room.CSL is not cached");
    }
    for line in [
        "calendar create New.CSL",
        "calendar share Team.CSL everyone read",
        "user list",
        "hoard walk",
    ] {
        gifford.is_refused(4, line, "disconnected");
    }
    assert_eq!(gifford.backlog(), (0, 0));
}

#[test]
fn fetch_only_fetches_misses_and_neither_checks_nor_sends() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    gifford.does("mode fetch-only");
    taylor.opens("Room.CSL", "write");
    taylor.adds("Room.CSL", "Fetched", 8);
    assert_eq!(gifford.titles("Room.CSL"), ["Fetched"]);
    gifford.logs(&add("Room.CSL", "Mine", 10));
    taylor.adds("Room.CSL", "Unseen", 9);
    assert_eq!(gifford.week("Room.CSL"), ["2T08 Fetched", "2T10 Mine ~"]);
    assert_mentions(&gifford.lists("Room.CSL").stderr, "stale");
    assert_mentions(&gifford.does("status"), "`violet sync`");
    gifford.lists("Nobody.CSL").fails(1);
    assert_eq!(taylor.titles("Room.CSL"), ["Fetched", "Unseen"]);

    gifford.does("sync");
    assert_eq!(
        gifford.week("Room.CSL"),
        ["2T08 Fetched", "2T09 Unseen", "2T10 Mine"]
    );
    assert_eq!(gifford.does("mode"), "fetch-only\n");
}

#[test]
fn in_partial_a_watch_follows_others_and_shows_pending_edits_until_they_trickle_back() {
    let Office {
        gifford,
        taylor,
        mut cluster,
    } = Office::new();
    gifford.does("mode partial");
    let mut watch = gifford.begin(&format!("watch Team.CSL {WEEK} --json"));
    assert_eq!(brief(&watch.json()), ["2T09 Review", "2T12 Lunch"]);
    taylor.does("delete Team.CSL Lunch");
    assert_eq!(brief(&watch.json()), ["2T09 Review"]);

    cluster["a"].kill();
    gifford.logs(&add("Team.CSL", "Train", 14));
    assert_eq!(brief(&watch.json()), ["2T09 Review", "2T14 Train ~"]);
    wait_until("the cache is no longer vouched for", || {
        gifford.lists("Team.CSL").stderr.contains("stale")
    });
    cluster["a"].restart();
    assert_eq!(brief(&watch.json()), ["2T09 Review", "2T14 Train"]);
    wait_until("callbacks vouch for it again", || {
        gifford.lists("Team.CSL").stderr.is_empty()
    });

    gifford.logs("delete Team.CSL Review");
    gifford.awaits_replay();
    assert_eq!(taylor.titles("Team.CSL"), ["Train"]);
}

#[test]
fn rights_are_checked_locally_and_busy_time_is_cached_without_titles() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    taylor.opens("Board.CSL", "read");
    taylor.opens("Taylor.CSL", "busy");
    taylor.opens("Secret.CSL", "none");
    // No four letters repeat, so compression leaves these titles as they are.
    taylor.adds("Taylor.CSL", "QzXwVuTsRqPo", 10);
    taylor.adds("Board.CSL", "AyBxCwDvEuFt", 10);
    gifford.hoards("*.CSL");
    gifford.does("mode disconnected");
    gifford.does("agent stop");
    let cache = std::fs::read(gifford.path().join("cache.redb")).unwrap();
    let cache = String::from_utf8_lossy(&cache);
    assert!(cache.contains("AyBxCwDvEuFt") && !cache.contains("QzXwVuTsRqPo"));

    assert_eq!(gifford.cached(), ["Board.CSL", "Taylor.CSL", "Team.CSL"]);
    assert_eq!(gifford.week("Taylor.CSL"), ["2T10 Unavailable"]);
    assert_eq!(
        column(&gifford.asks("calendar list"), "right"),
        ["read", "busy", "write", "owner"]
    );
    gifford.is_refused(5, &add("Board.CSL", "No", 8), "Board.CSL");
    gifford.is_refused(5, &add("Taylor.CSL", "No", 8), "Taylor.CSL");
    gifford.is_refused(5, "export Taylor.CSL", "Taylor.CSL");
    let booking = |hour| add("{Taylor.CSL + Team.CSL}", "Plan", hour) + " --into Team.CSL";
    gifford.is_refused(3, &booking(10), "Taylor.CSL is busy");
    assert_eq!(gifford.backlog(), (0, 0));
    assert_mentions(&gifford.attempt(&booking(11)).stderr, "tentative");
    assert_mentions(&gifford.does("pending"), "tentative booking");
    gifford.does("sync");
    assert_eq!(taylor.titles("Team.CSL"), ["Review", "Plan", "Lunch"]);
}

#[test]
fn of_twenty_processes_that_race_for_a_slot_offline_one_gets_it() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    let home = &gifford;
    let mut codes: Vec<_> = thread::scope(|scope| {
        let book = |number| {
            scope.spawn(move || home.attempt(&add("{Team.CSL}", &format!("Try{number}"), 15)))
        };
        let all: Vec<_> = (0..20).map(book).collect();
        all.into_iter()
            .map(|one| one.join().unwrap().code.unwrap())
            .collect()
    });
    codes.sort();
    assert_eq!(codes, [[0].as_slice(), &[3; 19]].concat());
    assert_eq!(gifford.backlog(), (1, 0));
    let free = "free Team.CSL --duration 1h --from 2026-03-02T15:00 --to 2026-03-02T16:00";
    assert_eq!(column(&gifford.asks(free), "start"), NOTHING);
    gifford.does("sync");
    assert_eq!(taylor.titles("Team.CSL[Try]").len(), 1);
}
