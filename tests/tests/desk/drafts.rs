use std::fs;
use std::os::unix::fs::PermissionsExt;

use tests::{Home, wait_until};
use violet_core::{Notice, Request};

use crate::screen::{Screen, replace_agent};

fn committed(home: &Home) -> usize {
    let rows = home.json(&["list", "--from", "2026-03-02"]);
    rows.as_array().unwrap().len()
}

/// Ends a screen. A process that another test is starting may hold a copy of its lock for a moment.
fn close(screen: Screen, home: &Home) {
    drop(screen);
    let lock = fs::File::open(home.path().join("drafts/1.lock")).unwrap();
    wait_until("the place is free", || lock.try_lock().is_ok());
    lock.unlock().unwrap();
}

#[test]
fn a_draft_outlives_its_screen_and_its_agent_and_is_committed_once() {
    let home = Home::new();
    let mut first = Screen::open(&home, "Personal");
    first.add("Personal", "Lunch");
    let file = home.path().join("drafts/1.draft");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    replace_agent(&home);
    close(first, &home);

    let mut second = Screen::open(&home, "Personal");
    assert_eq!(second.notices[0], Notice::Recovered { changes: 1 });
    assert_eq!((second.draft().len(), committed(&home)), (1, 0));
    second.call(Request::Commit).unwrap();
    assert!(!file.exists());
    close(second, &home);
    assert!(Screen::open(&home, "Personal").draft().is_empty());
    assert_eq!(committed(&home), 1);
}

#[test]
fn an_aborted_draft_is_gone() {
    let home = Home::new();
    let mut first = Screen::open(&home, "Personal");
    first.add("Personal", "Lunch");
    first.call(Request::Abort).unwrap();
    close(first, &home);
    assert!(Screen::open(&home, "Personal").draft().is_empty());
}

#[test]
fn a_live_screen_keeps_its_draft_even_between_two_agents() {
    let home = Home::new();
    let mut first = Screen::open(&home, "Personal");
    first.add("Personal", "Lunch");
    assert!(Screen::open(&home, "Personal").draft().is_empty());
    replace_agent(&home);
    assert!(Screen::open(&home, "Personal").draft().is_empty());
    first.call(Request::Commit).unwrap();
    assert_eq!(committed(&home), 1);
}

#[test]
fn a_damaged_draft_is_kept_aside_and_reported() {
    let home = Home::new();
    for (count, content) in [(1, "torn"), (2, "")] {
        let mut screen = Screen::open(&home, "Personal");
        screen.add("Personal", "Lunch");
        close(screen, &home);
        fs::write(home.path().join("drafts/1.draft"), content).unwrap();
        let screen = Screen::open(&home, "Personal");
        let aside = home.path().join(format!("drafts/1.draft.unread-{count}"));
        let warning = format!(
            "a saved draft cannot be read: it is damaged; it is kept as {}",
            aside.display()
        );
        assert_eq!(screen.notices[0], Notice::Warning(warning));
        assert_eq!(fs::read_to_string(aside).unwrap(), content);
        close(screen, &home);
    }
}

#[test]
fn a_view_that_a_new_agent_cannot_show_keeps_its_draft_and_comes_back() {
    let home = Home::new();
    home.ok(&["calendar", "create", "Work"]);
    let mut screen = Screen::open(&home, "Work");
    screen.add("Personal", "Lunch");
    replace_agent(&home);
    home.ok(&["calendar", "delete", "Work", "--yes"]);
    screen.wait_until(|screen| screen.shown().rows.is_err());
    assert_eq!(screen.draft().len(), 1);
    home.ok(&["calendar", "create", "Work"]);
    screen.wait_until(|screen| screen.shown().rows.is_ok());
}
