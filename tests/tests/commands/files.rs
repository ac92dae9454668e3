//! `import` and `export`.

use serde_json::json;

use crate::user::{User, ics};

const TALK: &str = "UID:talk|SUMMARY:Café talk|DTSTART:20260302T093000Z|DURATION:PT30M";
const LEAVE: &str = "UID:leave|SUMMARY:Leave|DTSTART;VALUE=DATE:20260304";
const BOTH: [&str; 2] = ["02T09:30 02T10:00 Café talk", "04 05 Leave"];

#[test]
fn importing_again_replaces_by_uid() {
    let user = User::with(&["A"]);
    user.home.write("a.ics", ics(&[TALK, LEAVE]));
    let said = user.ok("import A a.ics");
    assert_eq!(said, "Imported 2 events into A.local: 2 new\n");
    let exported = user.ok("export A");
    assert_eq!(user.json("import A a.ics")["unchanged"], 2);
    assert_eq!(user.ok("export A"), exported);
    user.home
        .write("a.ics", ics(&[&LEAVE.replace("0304", "0305")]));
    assert_eq!(
        user.json("import A a.ics"),
        json!({
            "calendar": "A.local", "state": "committed",
            "added": 0, "replaced": 1, "unchanged": 0, "skipped": 0,
        })
    );
    assert_eq!(user.week("A"), [BOTH[0], "05 06 Leave"]);
}

#[test]
fn a_folder_gives_its_ics_files_at_any_depth() {
    let user = User::with(&["A"]);
    let talk = user.home.write("vdir/talk.ics", ics(&[TALK]));
    user.home.write("vdir/old/LEAVE.ICS", ics(&[LEAVE]));
    user.home.write("vdir/displayname", "Work");
    user.home.write("vdir/._talk.ics", [0, 5, 22, 7]);
    std::os::unix::fs::symlink(".", talk.with_file_name("loop")).unwrap();
    assert_eq!(user.json("import A vdir")["added"], 2);
    assert_eq!(user.week("A"), BOTH);
    user.home.write("notes/todo.txt", "");
    user.fails(1, "import A notes", "no .ics files");
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let user = User::with(&["A"]);
    let clean = ics(&[TALK, LEAVE]);
    user.feed("import A -", &clean).ok();
    let utf16 = format!("\u{feff}{clean}");
    for saved in [
        format!("\u{feff}{clean}").into_bytes(),
        clean.replace("\r\n", "\n").trim_end().into(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        assert_eq!(user.feed("import A - --json", saved).json()["added"], 0);
        assert_eq!(user.week("A"), BOTH);
    }
}

#[test]
fn one_bad_file_imports_nothing_and_its_line_is_named() {
    let user = User::with(&["A"]);
    user.home.write("good.ics", ics(&[TALK]));
    user.home
        .write("bad.ics", ics(&["UID:x|DTSTART:soon", LEAVE]));
    let whole = ics(&[LEAVE, TALK]);
    user.home.write("cut.ics", &whole[..whole.len() - 40]);
    user.fails(1, "import A good.ics bad.ics", "bad.ics");
    user.fails(1, "import A good.ics bad.ics", "line 6");
    user.fails(1, "import A good.ics cut.ics", "cut.ics");
    user.fails(1, "import A good.ics missing.ics", "missing.ics");
    user.fails(1, "import Nowhere good.ics", "Nowhere");
    assert_eq!(user.week("A").len(), 0);

    let run = user.feed("import A good.ics bad.ics --skip-invalid --json", "");
    assert!(run.stderr.starts_with("warning: "), "{}", run.stderr);
    assert_eq!(run.json()["skipped"], 1);
    assert_eq!(user.week("A"), BOTH);
}

#[test]
fn what_is_not_an_event_is_counted_in_a_warning() {
    let user = User::with(&["A"]);
    let tasks = "BEGIN:VTODO\r\nUID:t\r\nEND:VTODO\r\n".repeat(3) + "END:VCALENDAR";
    let run = user.feed(
        "import A - --json",
        ics(&[TALK]).replace("END:VCALENDAR", &tasks),
    );
    assert!(run.stderr.contains("3 "), "{}", run.stderr);
    assert_eq!(run.json()["added"], 1);
}

#[test]
fn an_export_carries_series_edits_and_unknown_properties() {
    let user = User::in_zone("Europe/Berlin", &["A", "B"]);
    user.feed(
        "import A -",
        ics(&[&format!("{TALK}|X-ROOM;FLOOR=2:Commons")]),
    )
    .ok();
    user.ok("edit A talk --title Forum");
    user.ok("add A 'Standup 2026-03-03 9:30' --repeat daily --uid s");
    user.ok("edit A s --occurrence 2026-03-04T09:30 --start 11:00");
    user.ok("delete A s --occurrence 2026-03-05T09:30");
    let exported = user.ok("export A");
    assert!(
        exported.contains("\r\nX-ROOM;FLOOR=2:Commons\r\n"),
        "{exported}"
    );
    assert_eq!(user.json("export A"), json!(exported));
    user.feed("import B -", exported).ok();
    assert_eq!(user.week("B"), user.week("A"));
    assert_eq!(user.week("B").len(), 6);
}

#[test]
fn an_export_holds_what_its_view_shows() {
    let user = User::with(&["A", "B"]);
    user.feed("import A -", ics(&[TALK, LEAVE])).ok();
    user.feed("import B -", ics(&[TALK])).ok();
    let events = |view| {
        user.ok(&format!("export {view}"))
            .matches("BEGIN:VEVENT")
            .count()
    };
    assert_eq!(events("A+B"), 2);
    assert_eq!(events("A[leave]"), 1);
    assert_eq!(events("Personal"), 0);
    user.fails(2, "export {A}", "busy time");
}

#[test]
fn a_uid_in_two_files_is_one_event_and_a_warning() {
    let user = User::with(&["A"]);
    user.home.write("old.ics", ics(&[LEAVE, TALK]));
    let moved = LEAVE.replace("0304", "0305");
    user.home.write("new.ics", ics(&[&moved]));
    let run = user.feed("import A old.ics new.ics --json", "");
    let warning = "warning: new.ics: the UID leave is also in old.ics";
    assert!(run.stderr.starts_with(warning), "{}", run.stderr);
    assert_eq!(run.stderr.lines().count(), 1);
    assert_eq!(run.json()["added"], 2);
    assert_eq!(user.week("A"), [BOTH[0], "05 06 Leave"]);
}

#[test]
fn a_missing_calendar_is_not_buried_under_warnings() {
    let user = User::with(&[]);
    user.home.write("a.ics", ics(&["UID:x|DTSTART:soon", TALK]));
    user.fails(1, "import Nowhere a.ics --skip-invalid", "Nowhere");
}
