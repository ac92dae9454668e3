//! What people come to do, from the keyboard to the agent and back.

use rustix::process::{Pid, Signal, kill_process};
use tests::{Home, Pty};

use crate::week::{WEDNESDAY, add, committed, open};

#[test]
fn a_newcomer_creates_by_keys_and_commits_by_mouse() {
    let home = Home::new();
    let mut pty = Pty::open(&home, &[]);
    pty.sees("violet import Personal.local");
    pty.keys("g17 Jan 1979\raDealer\t13:15\t15:00\tCommons\r");
    pty.sees("*Dealer")
        .sees("13:15–15:00")
        .sees("Draft: 1 change");
    assert_eq!(committed(&home, "Personal"), [""; 0]);

    pty.click("Commit")
        .sees("Committed.")
        .stops_seeing("*Dealer");
    assert_eq!(committed(&home, "Personal"), ["17T13:15 Dealer"]);
    assert!(pty.keys("q").wait_for_exit().success());
}

#[test]
fn a_whole_visit_can_be_typed_before_the_screen_opens() {
    let home = Home::new();
    let mut pty = Pty::start(&home, &["--date", WEDNESDAY]);
    let (wander, paste) = ("][".repeat(600), "\x1b[200~q c\x1b[201~");
    pty.keys(&format!("{wander}aOne\raTwo\re {paste}\rbdcq"));
    assert!(pty.wait_for_exit().success());
    assert_eq!(committed(&home, "Personal"), ["17T10:00 Two q c"]);
}

#[test]
fn another_clients_commit_repaints_while_the_draft_and_the_form_survive() {
    let home = Home::new();
    let mut pty = open(&home, "Personal");
    pty.keys("aMine\r").sees("*Mine");
    add(&home, "Personal", "Theirs", "15:00", &[]);
    pty.sees("Theirs").sees("*Mine").keys("aHalf").sees("Half");
    home.ok(&["add", "Personal", "Early", "--start", "1979-01-14T08:00"]);
    pty.keys(" typed\r")
        .sees("Early")
        .keys("c")
        .sees("Committed.");
    let all = [
        "14T08:00 Early",
        "17T09:00 Mine",
        "17T10:00 Half typed",
        "17T15:00 Theirs",
    ];
    assert_eq!(committed(&home, "Personal"), all);
}

#[test]
fn two_screens_keep_each_other_current() {
    let home = Home::new();
    let (mut first, mut second) = (open(&home, "Personal"), open(&home, "Personal"));
    first.keys("aFirst\r").sees("*First");
    second.keys("laSecond\rc").sees("Committed.");
    first.sees("Second").sees("*First").keys("c");
    second.sees("First");
}

#[test]
fn a_booking_is_refused_over_busy_time_and_accepted_beside_it() {
    let home = Home::new();
    home.ok(&["calendar", "create", "Gifford"]);
    home.ok(&["calendar", "create", "Taylor"]);
    add(&home, "Taylor", "Secret", "11:00", &[]);
    let mut pty = open(&home, "Personal");
    pty.keys("v{gi\t + ta\t}\r")
        .sees("{Gifford.local ∪ Taylor.local}")
        .sees("Unavailable");
    assert!(!pty.output().contains("Secret"));

    pty.keys("aPlanning 11:30\r")
        .sees("Taylor.local is busy then")
        .sees("Free for 1h  Wed 17 Jan 1979 12:00–13:00");
    assert!(!pty.screen().contains("Draft:"));
    pty.keys("jjjj\r")
        .sees("Draft: 1 change")
        .keys("c")
        .sees("Committed.");
    assert_eq!(committed(&home, "Gifford"), ["17T14:00 Planning"]);
    assert_eq!(
        committed(&home, "Taylor"),
        ["17T11:00 Secret", "17T14:00 Planning"]
    );
}

#[test]
fn a_conflict_stops_the_commit_until_it_is_overwritten() {
    let home = Home::new();
    add(&home, "Personal", "Review", "10:00", &[]);
    let mut pty = open(&home, "Personal");
    pty.keys("e mine\r").sees("Draft: 1 change");
    home.ok(&["edit", "Personal", "Review", "--title", "Theirs"]);
    pty.sees("1 conflict").keys("c").sees("Conflict:");
    assert_eq!(committed(&home, "Personal"), ["17T10:00 Theirs"]);
    pty.click("o Overwrite")
        .click("c Commit")
        .sees("Committed.");
    assert_eq!(committed(&home, "Personal"), ["17T10:00 Review mine"]);
}

#[test]
fn a_series_moves_as_a_whole_from_any_occurrence_and_one_can_be_copied() {
    let home = Home::new();
    home.ok(&["calendar", "create", "Seminars"]);
    add(
        &home,
        "Seminars",
        "Forum",
        "10:00",
        &["--repeat", "FREQ=DAILY;COUNT=3"],
    );
    let mut pty = open(&home, "Seminars");
    pty.keys("lea\t16:00\rytp\rldtc").sees("Committed.");
    assert_eq!(
        committed(&home, "Seminars"),
        ["17T16:00 Forum", "18T16:00 Forum"]
    );
    assert_eq!(committed(&home, "Personal"), ["18T16:00 Forum"]);
}

#[test]
fn the_draft_outlives_a_killed_agent() {
    let home = Home::new();
    let mut pty = open(&home, "Personal");
    pty.keys("aMine\r").sees("*Mine");
    let agent = home.agent_pid().unwrap();
    kill_process(Pid::from_raw(agent as i32).unwrap(), Signal::KILL).unwrap();
    tests::wait_until("the screen has started a new agent", || {
        let status = home.run(&["--json", "agent", "status"]);
        status.code == Some(0)
            && status.json()["pid"]
                .as_u64()
                .is_some_and(|pid| pid != u64::from(agent))
    });
    add(&home, "Personal", "Theirs", "15:00", &[]);
    pty.sees("Theirs")
        .sees("*Mine")
        .keys("c")
        .sees("Committed.");
    assert_eq!(
        committed(&home, "Personal"),
        ["17T09:00 Mine", "17T15:00 Theirs"]
    );
}

#[test]
fn the_draft_outlives_a_closed_terminal_and_a_quit_that_keeps_it() {
    let home = Home::new();
    let mut first = open(&home, "Personal");
    first
        .keys("aMine\r")
        .sees("*Mine")
        .hang_up()
        .wait_for_exit();
    let mut second = open(&home, "Personal");
    second.sees("Recovered 1 uncommitted change").sees("*Mine");
    assert!(second.keys("qk").wait_for_exit().success());
    assert_eq!(committed(&home, "Personal"), [""; 0]);

    let mut third = open(&home, "Personal");
    assert!(third.sees("*Mine").keys("qc").wait_for_exit().success());
    assert_eq!(committed(&home, "Personal"), ["17T09:00 Mine"]);
}

#[test]
fn an_event_is_moved_and_resized_by_key_and_by_dragging() {
    let home = Home::new();
    add(&home, "Personal", "Review", "10:00", &[]);
    let mut pty = open(&home, "Personal");
    pty.keys("LJJ++\rc").sees("Committed.");
    let (x, y) = pty.sees("Thu 18 Jan 1979 10:30–12:00").find("▐Review");
    pty.drag((x + 1, y), (x - 9, y + 4))
        .sees("*Review  Wed 17 Jan 1979 12:30–14:00");
    pty.drag((x - 9, y + 6), (x - 9, y + 8))
        .sees("*Review  Wed 17 Jan 1979 12:30–15:00");
    pty.keys("c").sees("Committed.");
    assert_eq!(committed(&home, "Personal"), ["17T12:30 Review"]);
}

#[test]
fn undo_takes_back_a_commit_but_not_over_a_later_edit() {
    let home = Home::new();
    add(&home, "Personal", "Review", "10:00", &[]);
    let mut pty = open(&home, "Personal");
    pty.keys("dc").sees("Committed.").keys("u").sees("Undid");
    assert_eq!(committed(&home, "Personal"), ["17T10:00 Review"]);
    pty.keys("U").sees("Redid");
    assert_eq!(committed(&home, "Personal"), [""; 0]);

    pty.keys("ue mine\rc").sees("Committed.");
    home.ok(&["edit", "Personal", "Review", "--title", "Theirs"]);
    pty.sees("Theirs").keys("u").sees("Cannot undo");
    assert_eq!(committed(&home, "Personal"), ["17T10:00 Theirs"]);
}

#[test]
fn an_alarm_rings_once() {
    let home = Home::new();
    let start = (chrono::Utc::now() + chrono::TimeDelta::minutes(30)).to_rfc3339();
    let remind = |title| home.ok(&["add", "Personal", title, "--start", &start, "--alarm", "1h"]);
    let mut first = open(&home, "Personal");
    remind("Dentist");
    first.until("the bell", |pty| pty.output().contains('\x07'));
    assert!(
        first
            .sees("Reminder: Dentist")
            .keys("q")
            .wait_for_exit()
            .success()
    );

    remind("Taxi");
    let mut second = open(&home, "Personal");
    second.sees("Reminder: Taxi");
    assert!(!second.output().contains("Dentist") && !second.screen().contains("more"));
    second.keys("\x1b").stops_seeing("Reminder");
}

#[test]
fn a_ticked_view_that_is_made_the_default_is_the_next_screens() {
    let home = Home::new();
    home.ok(&["calendar", "create", "Work"]);
    let mut pty = Pty::open(&home, &[]);
    assert!(pty.keys("\tj Dcq").wait_for_exit().success());
    Pty::open(&home, &[]).sees("Personal.local ∪ Work.local");
}
