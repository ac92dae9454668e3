//! The replay log.

use std::fs;

use crate::member::{Member, add, column};
use crate::office::{NOTHING, Office, Traveller, assert_mentions};

#[test]
fn the_log_and_the_cache_survive_a_killed_agent() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    for line in [
        &add("Team.CSL", "Train", 14),
        "edit Team.CSL Train --location Car",
        "delete Team.CSL Lunch",
    ] {
        gifford.logs(line);
        gifford.kill_agent();
    }
    assert_eq!(
        gifford.week("Team.CSL"),
        ["2T09 Review", "2T14 Train @Car ~"]
    );
    assert_eq!(gifford.asks("sync")["applied"], 3);
    gifford.kill_agent();
    assert_eq!(gifford.backlog(), (0, 0));
    for home in [&gifford, &taylor] {
        assert_eq!(home.week("Team.CSL"), ["2T09 Review", "2T14 Train @Car"]);
    }
}

#[test]
fn later_edits_cancel_those_that_they_overwrite() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs(&add("Team.CSL", "Whim", 14));
    gifford.logs("edit Team.CSL Whim --location Here");
    gifford.does("delete Team.CSL Whim");
    assert_eq!(gifford.backlog(), (0, 0));
    for title in ["One", "Two", "Three"] {
        gifford.logs(&format!("edit Team.CSL Review --title {title}"));
        gifford.logs(&format!("edit Team.CSL Lunch --location {title}"));
    }
    gifford.logs("delete Team.CSL Lunch");
    let pending = gifford.asks("pending");
    assert_eq!(
        column(&pending, "summary"),
        [
            "Change \"Three\" in Team.CSL",
            "Delete \"Lunch\" in Team.CSL"
        ]
    );
    assert_eq!(pending[0]["edits"][0]["before"]["title"], "Review");
    gifford.does("sync");
    assert_eq!(taylor.week("Team.CSL"), ["2T09 Three"]);
}

#[test]
fn a_transaction_is_inspected_and_withdrawn_unless_another_builds_on_it() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford
        .commits(&[
            add("Team.CSL", "First", 14),
            "edit Team.CSL Review --title '\x1b[2JNew'".into(),
        ])
        .ok();
    gifford
        .commits(&[
            "edit Team.CSL First --location Car".into(),
            add("Team.CSL", "Second", 15),
        ])
        .ok();
    gifford.logs("delete Team.CSL Lunch");
    let shown = gifford.does("pending show 1");
    assert_mentions(&shown, "≠ title  Review ");
    assert_mentions(&shown, "�[2JNew");
    assert!(!gifford.does("pending --long").contains('\x1b'));

    gifford.is_refused(3, "pending withdraw 1", "withdraw 2 first");
    gifford.does("pending withdraw 2");
    gifford.does("pending withdraw 1");
    gifford.is_refused(1, "pending withdraw 1", "no transaction 1");
    gifford.is_refused(1, "pending show 1", "no transaction 1");
    assert_eq!(gifford.week("Team.CSL"), ["2T09 Review"]);
    gifford.does("sync");
    assert_eq!(taylor.week("Team.CSL"), ["2T09 Review"]);
}

#[test]
fn a_full_disk_refuses_the_edit_and_loses_nothing() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs(&add("Team.CSL", "Before", 8));
    let size = fs::metadata(gifford.path().join("local.redb"))
        .unwrap()
        .len();
    let mut random = fastrand::Rng::with_seed(1);
    let text: String = (0..2 * size).map(|_| random.alphanumeric()).collect();
    let bulky = [format!(
        "{} --description {text}",
        add("Team.CSL", "Bulky", 14)
    )];
    gifford.limit_files(Some(size));
    assert_mentions(&gifford.commits(&bulky).fails(1), "the disk is full");
    assert_eq!(gifford.titles("Team.CSL"), ["Before", "Review", "Lunch"]);

    gifford.limit_files(None);
    gifford.logs(&add("Team.CSL", "After", 15));
    gifford.kill_agent();
    gifford.does("sync");
    assert_eq!(
        taylor.titles("Team.CSL"),
        ["Before", "Review", "Lunch", "After"]
    );
}

#[test]
fn an_import_is_logged_and_overwrites_no_later_edit_unasked() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    let event = |uid| {
        format!("BEGIN:VEVENT\nUID:{uid}\nSUMMARY:Imported\nDTSTART:20260303T090000Z\nEND:VEVENT\n")
    };
    gifford.write(
        "in.ics",
        format!(
            "BEGIN:VCALENDAR\n{}{}END:VCALENDAR\n",
            event("Review"),
            event("New")
        ),
    );
    assert_mentions(
        &gifford.does("import Team.CSL in.ics"),
        "1 new, 1 replaced (pending)",
    );
    assert_eq!(
        gifford.week("Team.CSL"),
        ["2T12 Lunch", "3T09 Imported ~", "3T09 Imported ~"]
    );
    taylor.does("edit Team.CSL Review --title Theirs");
    gifford.is_refused(3, "sync", "conflicts");
    assert_eq!(taylor.titles("Team.CSL"), ["Theirs", "Lunch"]);
    gifford.does("resolve 1 --mine");
    gifford.does("sync");
    assert_eq!(taylor.titles("Team.CSL"), ["Lunch", "Imported", "Imported"]);
}

#[test]
fn a_transaction_over_local_and_shared_calendars_is_logged_whole() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs(&add("{Personal + Team.CSL}", "Lost", 14));
    gifford.logs(&add("Personal + Team.CSL", "Both", 16));
    assert_eq!(
        gifford.asks(&add("Personal", "Alone", 8))["state"],
        "committed"
    );
    gifford.is_refused(3, &add("{Personal}", "Over", 14), "busy");
    assert_eq!(
        gifford.week("Personal"),
        ["2T08 Alone", "2T14 Lost ~", "2T16 Both ~"]
    );
    taylor.adds("Team.CSL", "Taken", 14);
    let [conflict] = gifford.meets();
    assert_eq!(gifford.week("Personal"), ["2T08 Alone", "2T16 Both"]);
    gifford.settles(&conflict, "--theirs");
    assert_eq!(taylor.titles("Team.CSL[Both]"), ["Both"]);
    assert_eq!(taylor.titles("Team.CSL[Lost]"), NOTHING);
}

#[test]
fn the_report_names_the_calendars_that_were_read_while_stale() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    taylor.opens("Board.CSL", "write");
    taylor.opens("Unread.CSL", "read");
    gifford.hoards("*.CSL");
    gifford.does("mode disconnected");
    gifford.lists("Team.CSL + Board.CSL").ok();
    gifford.logs(&add("Board.CSL", "Mine", 9));
    gifford.does("agent stop");
    taylor.adds("Team.CSL", "News", 8);
    let expected = "Sent 1 transaction.\nRead while stale:\n  Board.CSL  unchanged\n  Team.CSL   others had changed it; look again\n";
    assert_eq!(gifford.does("sync"), expected);
    assert_eq!(gifford.does("sync"), "Nothing to send.\n");
}

#[test]
fn what_a_calendar_has_had_under_one_name_says_nothing_of_edits_under_another() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    gifford.adds("Team.CSL", "Before", 8);
    taylor.does("calendar rename Team.CSL Crew.CSL");
    gifford.hoards("Crew.CSL");
    gifford.does("mode disconnected");
    gifford.logs(&add("Crew.CSL", "After", 14));
    gifford.does("sync");
    assert_eq!(
        taylor.titles("Crew.CSL"),
        ["Before", "Review", "Lunch", "After"]
    );
}
