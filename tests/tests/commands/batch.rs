//! `batch`.

use serde_json::json;

use crate::user::{User, WEEK, brief, closed_pipe, column, ics};

#[test]
fn changes_are_a_private_draft_until_commit() {
    let user = User::with(&["A"]);
    let mut batch = user.spawn("batch --json");
    assert_eq!(batch.ok("add A Talk --start 2026-03-02")["state"], "draft");
    let rows = batch.ok(&format!("list A {WEEK}"));
    assert_eq!(column(&rows, "state"), json!(["draft"]));
    assert_eq!(user.week("A").len(), 0);
    let answer = batch.ask("commit");
    assert_eq!(
        answer,
        json!({"ok": true, "result": {"state": "committed"}})
    );
    assert_eq!(user.column("A", "state"), json!(["committed"]));
    assert_eq!(batch.finish().ok(), "");
}

#[test]
fn abort_drops_one_transaction_and_the_next_begins() {
    let user = User::with(&["A"]);
    let script = "\
        add A Dropped --start 2026-03-02
        calendar create B
        abort
        add A Kept --start 2026-03-03
        commit
        commit";
    user.feed("batch", script).ok();
    assert_eq!(user.week("A"), ["03 04 Kept"]);
    user.fails(1, "list B", "B");
}

#[test]
fn calendars_views_imports_and_events_commit_together() {
    let user = User::with(&[]);
    user.home.write(
        "a.ics",
        ics(&["UID:x|SUMMARY:Old|DTSTART;VALUE=DATE:20260302"]),
    );
    let script = "\
        calendar create Work
        view save w Work
        import Work a.ics
        edit @w x --title New
        calendar rename Work Lab
        commit";
    user.feed("batch", script).ok();
    assert_eq!(user.week("@w + Lab"), ["02 03 New"]);
}

#[test]
fn input_that_ends_with_uncommitted_changes_aborts_them() {
    let user = User::with(&["A"]);
    let script = "add A Kept --start 2026-03-02\ncommit\nadd A Lost --start 2026-03-03\n";
    assert!(user.feed("batch", script).fails(1).contains("uncommitted"));
    assert_eq!(user.week("A"), ["02 03 Kept"]);
    user.feed("batch", "list A\nstatus\n").ok();
    assert_eq!(user.feed("batch --json", "").ok(), "");
}

#[test]
fn after_a_failed_line_the_commit_fails_too() {
    let user = User::with(&["A"]);
    let mut batch = user.spawn("batch --json");
    batch.ok("add {A} 'First 2026-03-02 10:00'");
    batch.fails(3, "add {A} 'Clash 2026-03-02 10:30'");
    batch.fails(1, "delete A nothing");
    batch.ok("add A Third --start 2026-03-03");
    assert!(batch.fails(3, "commit").contains("line 2"));
    batch.ok("add A Next --start 2026-03-04");
    batch.ok("commit");
    batch.finish().fails(3);
    assert_eq!(user.week("A"), ["04 05 Next"]);
}

#[test]
fn abort_clears_a_failure_but_not_the_exit_code() {
    let user = User::with(&["A"]);
    let script = "list 'A +'\nabort\nadd A Kept --start 2026-03-02\ncommit\nadd A x --start today";
    let error = user.feed("batch", script).fails(2);
    assert!(error.starts_with("error: line 1: bad view"), "{error}");
    assert_eq!(user.week("A"), ["02 03 Kept"]);
}

#[test]
fn what_cannot_be_part_of_a_transaction_is_refused() {
    let user = User::with(&["A"]);
    let mut batch = user.spawn("batch --json");
    for (line, cause) in [
        ("watch A", "cannot be part"),
        ("batch", "cannot be part"),
        ("agent stop", "cannot be part"),
        ("list --help", "cannot be part"),
        ("A", "A"),
        ("violet list", "`violet`"),
        ("comit", "comit"),
        ("import A -", "standard input"),
        ("calendar delete A", "confirmation"),
        ("add A Taylor's --start today", "quotes"),
    ] {
        let error = batch.fails(2, line);
        assert!(error.contains(cause), "{line}: {error}");
    }
    batch.finish().fails(2);
}

#[test]
fn a_script_reads_the_same_however_it_was_saved() {
    let user = User::with(&["A"]);
    let script = "\u{feff}# Taylor's plan\r\n\r\n\
        add A \"Taylor's #1\" --start 2026-03-02 --json # why\r\n \t\r\ncommit";
    assert_eq!(user.feed("batch --json", script).ok().lines().count(), 2);
    assert_eq!(user.week("A"), ["02 03 Taylor's #1"]);
    let latin1 = b"add A Caf\xe9 --start 2026-03-03\ncommit\n";
    assert!(user.feed("batch", latin1).fails(2).contains("UTF-8"));
    assert_eq!(user.week("A").len(), 1);
}

#[test]
fn any_line_ending_and_utf16_give_the_same_lines_and_numbers() {
    let script = "\u{feff}# Plan\n\nadd A 'Café 🎂' --start 2026-03-02\ncommit\nnonsense\n";
    let windows = script.replace('\n', "\r\n");
    let utf16 = |unit: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(unit).collect();
    for saved in [
        script.replace('\n', "\r").into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        let user = User::with(&["A"]);
        assert!(user.feed("batch", saved).fails(2).contains("at line 5"));
        assert_eq!(user.week("A"), ["02 03 Café 🎂"]);
    }
}

#[test]
fn a_transaction_that_only_made_changes_is_retried_unseen() {
    let user = User::with(&["A", "B"]);
    let mut batch = user.spawn("batch --json");
    batch.ok("add {A+B} 'Mine 2026-03-02 10:00' --into A");
    user.ok("add B 'Theirs 2026-03-02 12:00'");
    batch.ok("commit");
    batch.finish().ok();
    assert_eq!(user.column("A+B", "title"), json!(["Mine", "Theirs"]));
}

#[test]
fn a_retry_does_not_book_over_what_came_meanwhile() {
    let user = User::with(&["A", "B"]);
    let mut batch = user.spawn("batch --json");
    batch.ok("add {A+B} 'Mine 2026-03-02 10:00' --into A");
    user.ok("add B 'Theirs 2026-03-02 10:30'");
    batch.fails(3, "commit");
    batch.finish().fails(3);
    assert_eq!(user.column("A+B", "title"), json!(["Theirs"]));
}

#[test]
fn a_transaction_that_showed_results_fails_when_they_go_stale() {
    let user = User::with(&["A", "B"]);
    for read in ["list B", "free B --duration 1h", "search x B", "export B"] {
        let mut batch = user.spawn("batch --json");
        batch.ok(read);
        batch.ok("add A Mine --start 2026-03-02");
        user.ok("add B x --start tomorrow");
        batch.fails(3, "commit");
        assert_eq!(brief(&batch.ok(&format!("list A {WEEK}"))).len(), 0);
        batch.finish().fails(3);
    }
}

#[test]
fn a_batch_whose_answers_nobody_reads_does_not_claim_success() {
    let user = User::with(&["A"]);
    let script = user
        .home
        .write("script", "add A x --start 2026-03-02\ncommit\n");
    let mut batch = user.command("batch");
    let batch = batch.stdin(std::fs::File::open(script).unwrap());
    assert_eq!(
        batch.stdout(closed_pipe()).output().unwrap().status.code(),
        Some(1)
    );
    assert_eq!(user.week("A").len(), 0);
}
