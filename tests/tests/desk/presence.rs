use tests::{Cluster, Home};
use violet_core::{OtherEditor, Refusal, Request};

use crate::screen::{Screen, add};

fn editor(user: Option<&str>, calendar: &str) -> OtherEditor {
    OtherEditor {
        user: user.map(Into::into),
        calendars: vec![calendar.into()],
    }
}

fn reach(screen: &Screen) -> Vec<(&str, Option<bool>)> {
    let servers = screen.presence().servers.iter();
    servers
        .map(|server| (&*server.name, server.in_reach))
        .collect()
}

#[test]
fn another_screen_of_ones_own_is_an_editor_while_it_has_a_draft() {
    let home = Home::new();
    let [mut watcher, mut other] = [(); 2].map(|()| Screen::open(&home, "Personal"));
    assert_eq!(
        (watcher.presence().mode.name(), reach(&watcher)),
        ("auto", vec![])
    );
    other.add("Personal", "Lunch");
    watcher.wait_until(|it| it.presence().editors == [editor(None, "Personal.local")]);
    other.call(Request::Undo).unwrap();
    watcher.wait_until(|it| it.presence().editors.is_empty());
    other.call(Request::Redo).unwrap();
    watcher.wait_until(|it| !it.presence().editors.is_empty());
    assert!(other.presence().editors.is_empty());
    drop(other);
    watcher.wait_until(|it| it.presence().editors.is_empty());
}

#[test]
fn a_screen_hears_of_servers_and_of_other_users_drafts() {
    let mut cluster = Cluster::new(3);
    let taylor = cluster.user("taylor");
    taylor.ok(&["calendar", "create", "Taylor.CSL"]);
    let mut watcher = Screen::open(&cluster.admin, "Taylor.CSL");
    let with_b = |b| [("a", Some(true)), ("b", Some(b)), ("c", Some(true))];
    watcher.wait_until(|it| reach(it) == with_b(true));

    let mut writer = Screen::open(&taylor, "Taylor.CSL");
    writer.add("Taylor.CSL", "Lunch");
    watcher.wait_until(|it| it.presence().editors == [editor(Some("taylor"), "Taylor.CSL")]);
    cluster["b"].kill();
    watcher.wait_until(|it| reach(it) == with_b(false));
    writer.call(Request::Commit).unwrap();
    watcher.wait_until(|it| it.presence().editors.is_empty());
    cluster["b"].restart();
    watcher.wait_until(|it| reach(it) == with_b(true));
}

#[test]
fn a_booking_that_may_not_be_written_everywhere_can_be_made_in_the_rest() {
    let cluster = Cluster::new(1);
    let taylor = cluster.user("taylor");
    cluster.admin.ok(&["calendar", "create", "Gifford.CSL"]);
    taylor.ok(&["calendar", "create", "Taylor.CSL"]);
    let view = "{gifford.csl + taylor.csl + Personal}";
    let mut screen = Screen::open(&taylor, view);
    let error = screen.call(add(view, "Planning", None)).unwrap_err();
    let Some(Refusal::ReadOnly { calendars, rest }) = error.refusal.as_deref() else {
        panic!("{error:?}");
    };
    assert_eq!(
        (calendars.join(" "), &error.hint),
        ("Gifford.CSL".into(), &None)
    );
    assert_eq!(rest, &["Taylor.CSL", "Personal.local"]);
    screen
        .call(add(view, "Planning", Some(rest.join(" + "))))
        .unwrap();
    screen.call(Request::Commit).unwrap();

    let hint = taylor.fails(5, &["add", view, "Review 2026-03-03 10:00"]);
    let into = "Taylor.CSL + Personal.local";
    assert!(hint.contains(&format!("--into '{into}'")), "{hint}");
    taylor.ok(&["add", view, "Review 2026-03-03 10:00", "--into", into]);
    let rows = taylor.json(&["list", "Taylor.CSL", "--from", "2026-03-02"]);
    assert_eq!(rows.as_array().unwrap().len(), 2);
}
