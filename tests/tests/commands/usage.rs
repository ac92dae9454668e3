//! What holds for every command: exit codes, where output goes, and help.

use std::process::Stdio;

use serde_json::json;

use crate::user::{User, WEEK, closed_pipe};

#[test]
fn mistakes_are_exit_2_and_do_not_even_start_the_agent() {
    let user = User::with(&[]);
    for (line, cause) in [
        ("list --nonsense", "--nonsense"),
        ("list 'A +'", "column 4"),
        ("list --from monkey", "--from: \"monkey\" is not a date"),
        ("list --from 01/02/2026", "ambiguous"),
        ("list --from 2026-03-02 --to 2026-03-02", "is not after"),
        ("add", "required"),
        ("add Lunch tomorrow at noon", "in quotes"),
        ("add 'Design review'", "does not say when"),
        ("add A x --start 2026-02-30", "has no day 30"),
        ("add A x --start 2026-03-02 --end 2026-03-01", "before"),
        ("add A x --start 2pm --end 3pm --duration 1h", "--duration"),
        ("add A x --start 2pm --duration 45", "not a duration"),
        ("add A x --start 2pm --repeat sometimes", "--repeat"),
        ("add A x --start 2pm --zone Mars/Olympus", "Mars/Olympus"),
        ("add A x --start 2pm --into 'A + {B}'", "calendar name"),
        ("edit A x", "nothing to change"),
        ("edit A x --start 15:00", "which day"),
        ("delete A x --following", "--occurrence"),
        ("search ''", "empty"),
        ("free A", "--duration"),
        ("free A --duration 0m", "--duration"),
        ("free A --duration 1h --hours 9", "--hours"),
        ("calendar", "subcommand is missing"),
        ("calendar create 'Team Room'", "column 5"),
        ("calendar delete Personal", "--yes"),
        ("view save a.b A", "column 2"),
        ("watch '{A'", "expected"),
        ("--date monkey", "--date"),
        ("Work list", "comes first"),
    ] {
        user.fails(2, line, cause);
    }
    assert_eq!(user.home.agent_pid(), None);
}

#[test]
fn a_bad_view_is_shown_with_a_caret_under_the_fault() {
    let error = User::with(&[]).feed("list '{会议 ∪ B[x]}'", "").fails(2);
    insta::assert_snapshot!(error, @r"
    error: bad view at column 8: a filter inside {…} would hide busy time; leave it out
      {会议 ∪ B[x]}
               ^
    ");
}

#[test]
fn a_misspelt_command_is_recognised() {
    let user = User::with(&[]);
    user.fails(2, "lsit", "`violet list`");
    user.fails(2, "improt Work a.ics", "`violet import`");
    user.fails(2, "--json calender list", "`violet calendar`");
    user.fails(2, "rm Work x", "`violet delete`");
}

#[test]
fn help_goes_to_standard_output_and_has_examples() {
    let user = User::with(&[]);
    for command in ["", "add", "edit", "list", "free", "import", "batch"] {
        let help = user.ok(&format!("{command} --help"));
        assert!(help.contains("Example"), "{help}");
    }
    assert!(user.ok("--version").starts_with("violet "));
}

#[test]
fn json_may_be_asked_for_anywhere_on_the_line() {
    let user = User::with(&[]);
    let answer = user.ok("calendar list --json");
    assert_eq!(user.ok("calendar --json list"), answer);
    assert_eq!(user.ok("--json calendar list --json"), answer);
    user.fails(1, "list Nowhere --json", "Nowhere");
}

#[test]
fn status_and_check_describe_a_fresh_home() {
    let user = User::with(&["Work"]);
    let mut status = user.json("status");
    for of_this_machine in ["zone_release", "zone_folder"] {
        status
            .as_object_mut()
            .unwrap()
            .remove(of_this_machine)
            .unwrap();
    }
    assert_eq!(
        status,
        json!({"mode": "auto", "servers": [], "pending": 0, "conflicts": 0, "user": null,
            "subscriptions": [], "wrong_clocks": []})
    );
    let reports = user.json("check");
    let work = reports.as_array().unwrap().last().unwrap();
    assert_eq!(work["name"], "Work.local");
    assert_eq!(work["faults"], json!([]));
    assert!(user.ok("check work").contains("Work.local  ok"));
    user.fails(1, "check Nowhere", "Nowhere");
}

#[test]
fn the_agent_starts_with_the_first_command_and_stops_when_told() {
    let user = User::with(&[]);
    assert_eq!(user.json("agent status"), json!({"pid": null}));
    assert_eq!(user.json("agent stop"), json!({"stopped": false}));
    user.ok("add 'Lunch 2026-03-02 noon'");
    assert!(user.json("agent status")["pid"].is_u64());
    assert_eq!(user.json("agent stop"), json!({"stopped": true}));
    assert_eq!(user.ok("agent status"), "No agent is running.\n");
    assert_eq!(user.week("Personal"), ["02T12:00 02T13:00 Lunch"]);
}

#[test]
fn two_homes_share_nothing() {
    let (one, other) = (User::with(&["Work"]), User::with(&[]));
    one.ok("list Work");
    other.fails(1, "list Work", "Work");
}

#[test]
fn a_reader_that_has_gone_is_no_error() {
    let user = User::with(&[]);
    for line in ["list", "export Personal --json", "--help", "watch"] {
        let output = user.command(line).stdout(closed_pipe()).output().unwrap();
        assert_eq!(output.status.code(), Some(0), "{line}");
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{line}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn output_to_a_full_disk_is_a_failure() {
    let user = User::with(&[]);
    let full = std::fs::File::create("/dev/full").unwrap();
    let output = user
        .command("export Personal")
        .stdout(full)
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write"));
}

#[test]
fn the_terminal_ui_needs_a_terminal() {
    let user = User::with(&[]);
    let output = user.command("").stdin(Stdio::null()).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("terminal"));
}

#[test]
fn control_characters_never_reach_the_screen() {
    let user = User::with(&[]);
    let sly = "a\u{9b}2J\u{202e}b\nc";
    let added = user.ok(&format!(
        "add '{sly}' --start 2026-03-02 --location '{sly}' --description '{sly}'"
    ));
    let shown = [
        added,
        user.ok(&format!("list {WEEK} --long")),
        user.ok(&format!("list {WEEK} --json")),
        user.ok("search 2J"),
        user.ok("view save sly 'Personal[\x1b[2J\x07]'"),
        user.feed("delete Personal '\x1b[2J\x07\r'", "").stderr,
        user.feed("list '--\x1b[2J\x07'", "").fails(2),
        user.feed("list --from '\x1b[2J'", "").fails(2),
        user.feed("import Personal '\x1b[2J.ics'", "").fails(1),
    ];
    for text in shown {
        let is_active = |c: char| (c.is_control() && c != '\n') || c == '\u{202e}';
        assert!(!text.is_empty() && !text.contains(is_active), "{text:?}");
    }
    assert_eq!(user.column("Personal", "title"), json!([sly]));
}
