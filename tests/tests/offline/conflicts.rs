//! Each kind of conflict, and each way out.

use serde_json::Value;

use crate::member::{Member, add};
use crate::office::{Office, Traveller, assert_mentions};

/// Has the two sides make changes that clash, once for each way out, each on a fresh event `E`.
#[track_caller]
fn each_way_out(
    [mine, theirs]: [&str; 2],
    kind: &str,
    titles: [Option<&str>; 2],
    outcomes: [&[&str]; 3],
) {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    let calendars = ["mine", "theirs", "both"].map(|choice| (choice, format!("{choice}.CSL")));
    for (_, calendar) in &calendars {
        taylor.opens(calendar, "write");
        taylor.adds(calendar, "E", 9);
    }
    gifford.hoards("*.CSL");
    gifford.does("mode disconnected");
    for ((choice, calendar), outcome) in calendars.iter().zip(outcomes) {
        gifford.logs(&mine.replace("CAL", calendar));
        taylor.does(&theirs.replace("CAL", calendar));
        let before = taylor.week(calendar);
        let [conflict] = gifford.meets();
        assert_eq!([&conflict["calendar"], &conflict["kind"]], [calendar, kind]);
        assert_eq!(
            ["mine", "theirs"].map(|side| conflict[side]["title"].as_str()),
            titles
        );
        assert_eq!(
            [gifford.week(calendar), taylor.week(calendar)],
            [before.clone(), before]
        );
        gifford.settles(&conflict, &format!("--{choice}"));
        let mut week = taylor.week(calendar);
        week.sort();
        assert_eq!(week, outcome, "--{choice}");
    }
}

#[test]
fn the_same_field() {
    each_way_out(
        [
            "edit CAL E --title Mine",
            "edit CAL E --title Theirs --location Hall",
        ],
        "edited",
        [Some("Mine"), Some("Theirs")],
        [
            &["2T09 Mine @Hall"],
            &["2T09 Theirs @Hall"],
            &["2T09 Mine", "2T09 Theirs @Hall"],
        ],
    );
}

#[test]
fn all_times_are_one_field() {
    each_way_out(
        [
            "edit CAL E --start 2026-03-02T11:00",
            "edit CAL E --duration 2h",
        ],
        "edited",
        [Some("E"), Some("E")],
        [&["2T11 E"], &["2T09 E"], &["2T09 E", "2T11 E"]],
    );
}

#[test]
fn an_edit_of_what_they_deleted() {
    each_way_out(
        ["edit CAL E --title Mine", "delete CAL E"],
        "deleted",
        [Some("Mine"), None],
        [&["2T09 Mine"], &[], &["2T09 Mine"]],
    );
}

#[test]
fn a_deletion_of_what_they_edited() {
    each_way_out(
        ["delete CAL E", "edit CAL E --title Theirs"],
        "deleted",
        [None, Some("Theirs")],
        [&[], &["2T09 Theirs"], &["2T09 Theirs"]],
    );
}

#[test]
fn two_new_events_with_one_uid() {
    each_way_out(
        [
            "add CAL Mine --uid U --start 2026-03-03T10:00",
            "add CAL Theirs --uid U --start 2026-03-03T11:00",
        ],
        "edited",
        [Some("Mine"), Some("Theirs")],
        [
            &["2T09 E", "3T10 Mine"],
            &["2T09 E", "3T11 Theirs"],
            &["2T09 E", "3T10 Mine", "3T11 Theirs"],
        ],
    );
}

#[test]
fn a_slot_that_was_taken_stays_refused_and_another_can_be_booked() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs(&add("{Team.CSL}", "Plan", 14));
    taylor.adds("Team.CSL", "Visit", 14);
    let [conflict] = gifford.meets();
    assert_eq!(
        [&conflict["kind"], &conflict["theirs"]["title"]],
        ["taken", "Unavailable"]
    );
    for flags in ["--mine", "--both", "--mine --start 2026-03-02T12:30"] {
        gifford.is_refused(3, &format!("resolve 1 {flags}"), "it stays parked");
    }
    // A resolution is tentative too.
    gifford.logs("resolve 1 --mine --start 2026-03-02T15:00");
    taylor.adds("Team.CSL", "Again", 15);
    let [conflict] = gifford.meets();
    gifford.does("mode auto");
    let line = format!("resolve {} --mine --start 2026-03-02T16:00", conflict["id"]);
    gifford.does(&line);
    gifford.awaits_replay();
    assert_eq!(
        taylor.week("Team.CSL")[2..],
        ["2T14 Visit", "2T15 Again", "2T16 Plan"]
    );
}

#[test]
fn the_edits_of_a_deleted_calendar_are_kept_for_another() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs(&add("Team.CSL", "New", 14));
    gifford.logs("edit Team.CSL Review --title Edited");
    gifford.logs(&add("Team.CSL", "Dropped", 15));
    taylor.does("calendar delete Team.CSL --yes");
    let [new, edited, dropped] = gifford.meets();
    assert_eq!([&new["kind"], &new["mine"]["title"]], ["orphaned", "New"]);
    assert_eq!(new["theirs"], Value::Null);
    gifford.does("agent stop");
    let error = gifford.attempt("resolve 1 --mine").stderr;
    assert_mentions(&error, "--into");
    gifford.does("resolve 1 --mine --into Personal");
    gifford.does(&format!("resolve {} --both --into Personal", edited["id"]));
    gifford.settles(&dropped, "--theirs");
    assert_eq!(gifford.week("Personal"), ["2T09 Edited", "2T14 New"]);
}

#[test]
fn a_transaction_that_is_sent_elsewhere_says_where_it_goes() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs("add Team.CSL New --start 2026-03-02T14:00");
    taylor.does("calendar delete Team.CSL --yes");
    let [_] = gifford.meets();
    gifford.does("resolve 1 --mine --into Personal");
    let pending = gifford.asks("pending");
    assert_eq!(pending[0]["summary"], "Create \"New\" in Personal.local");
}

#[test]
fn a_withdrawn_right_parks_the_edit_until_it_is_given_back() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs("edit Team.CSL Review --title Mine");
    for right in ["none", "read"] {
        taylor.does(&format!("calendar share Team.CSL everyone {right}"));
        let [conflict] = gifford.meets();
        assert_eq!(
            [&conflict["kind"], &conflict["mine"]["title"]],
            ["forbidden", "Mine"]
        );
        gifford.is_refused(5, "resolve 1 --mine", "it stays parked");
    }
    taylor.does("calendar share Team.CSL everyone write");
    let [conflict] = gifford.meets();
    gifford.settles(&conflict, "--mine");
    assert_eq!(taylor.titles("Team.CSL"), ["Mine", "Lunch"]);
}

#[test]
fn a_conflict_parks_its_whole_transaction_and_its_dependants_and_nothing_else() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    let batch = gifford.commits(&[
        add("Team.CSL", "Sequel", 14),
        "edit Team.CSL Review --title Mine".into(),
    ]);
    assert_eq!(batch.stderr.matches("stale").count(), 1, "{batch:?}");
    assert_mentions(&batch.ok(), "Logged (pending)");
    gifford.logs("edit Team.CSL Sequel --location Hall");
    gifford.logs("delete Team.CSL Lunch");
    taylor.does("edit Team.CSL Review --title Theirs");
    let [first, dependant] = gifford.meets();
    assert_eq!(taylor.week("Team.CSL"), ["2T09 Theirs"]);
    assert_eq!([&first["uid"], &dependant["kind"]], ["Review", "dependent"]);
    assert_eq!(dependant["after"], first["id"]);
    let text = gifford.does("conflicts");
    for part in [
        "≠ title  Mine ",
        "  Theirs\n",
        "    when ",
        "has 1 more edit",
        "Create \"Sequel\"",
    ] {
        assert_mentions(&text, part);
    }
    assert_mentions(&gifford.does("status"), "`violet conflicts`");

    gifford.is_refused(
        3,
        &format!("resolve {} --mine", dependant["id"]),
        "resolve 1 first",
    );
    gifford.is_refused(1, "pending withdraw 1", "--theirs");
    gifford.is_refused(1, "resolve 99 --mine", "no conflict 99");
    gifford.is_refused(2, "resolve 1 --mine --theirs", "--theirs");
    gifford.is_refused(
        2,
        "resolve 1 --mine --start 2026-03-02T11:00",
        "leave out --start",
    );
    gifford.settles(&first, "--mine");
    assert_eq!(taylor.week("Team.CSL"), ["2T09 Mine", "2T14 Sequel @Hall"]);
}

#[test]
fn a_conflict_that_is_found_in_the_background_is_told_of_once() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs("edit Team.CSL Review --title Mine");
    taylor.does("edit Team.CSL Review --title Theirs");
    let mut told = gifford.attempt("mode auto").stderr;
    tests::wait_until("it is told", || {
        told += &gifford.lists("Team.CSL").stderr;
        told.contains("see `violet conflicts`")
    });
    assert_eq!(gifford.lists("Team.CSL").stderr, "");
    assert_eq!(gifford.backlog(), (0, 1));
}
