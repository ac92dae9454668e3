//! Each request acts at the servers with its own user's rights, whoever's home the gateway is in.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use tests::{App, Cluster, Gateway, Home, Response, wait_until};

fn path(app: &App, rest: &str) -> String {
    format!("/calendars/{}/{rest}", app.user)
}

#[track_caller]
fn put(app: &mut App, calendar: &str, uid: &str) -> u16 {
    let event = format!(
        "BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:tests\r\nBEGIN:VEVENT\r\nUID:{uid}\r\n\
         DTSTAMP:20260101T000000Z\r\nDTSTART:20260302T090000Z\r\nSUMMARY:{uid}\r\n\
         END:VEVENT\r\nEND:VCALENDAR\r\n"
    );
    let headers = [("Content-Type", "text/calendar"), ("If-None-Match", "*")];
    app.send(
        "PUT",
        &path(app, &format!("{calendar}/{uid}.ics")),
        &headers,
        event,
    )
    .status
}

#[track_caller]
fn get(app: &mut App, rest: &str) -> Response {
    app.send("GET", &path(app, rest), &[], "")
}

/// Those of the calendars that the app finds in its home.
#[track_caller]
fn found<'a>(app: &mut App, calendars: &[&'a str]) -> Vec<&'a str> {
    let listing = app.send("PROPFIND", &path(app, ""), &[("Depth", "1")], "");
    assert_eq!(listing.status, 207, "{listing:?}");
    let calendars = calendars.iter().copied();
    calendars
        .filter(|name| listing.body.contains(name))
        .collect()
}

#[track_caller]
fn titles(home: &Home, view: &str) -> Vec<String> {
    let rows = home.json(&["list", view, "--from", "2026-03-02"]);
    let rows = rows.as_array().unwrap().iter();
    rows.map(|row| row["title"].as_str().unwrap().into())
        .collect()
}

#[test]
fn a_user_gets_nothing_of_the_hosts_or_of_another_users_however_warm_their_buffers() {
    let cluster = Cluster::new(1);
    let [host, laptop, taylor] = ["lampson", "lampson", "taylor"].map(|name| cluster.user(name));
    host.ok(&["calendar", "create", "Lampson.CSL"]);
    taylor.ok(&["calendar", "create", "Taylor.CSL"]);
    let gateway = Gateway::start(&host);
    let [mut owner, mut from_laptop, mut guest, mut admin] =
        [&host, &laptop, &taylor, &cluster.admin].map(|home| gateway.app(home));
    let all = ["Lampson.CSL", "Personal.local", "Taylor.CSL"];
    assert_eq!(found(&mut owner, &all), all[..2]);
    assert_eq!(found(&mut from_laptop, &all), all[..1]);
    assert_eq!(found(&mut guest, &all), all[2..]);
    assert_eq!(found(&mut admin, &all), [""; 0]);

    for calendar in &all[..2] {
        assert_eq!(put(&mut owner, calendar, "secret"), 201);
        let event = format!("{calendar}/secret.ics");
        assert_eq!(get(&mut owner, &event).status, 200);
        for app in [&mut guest, &mut admin] {
            let by_owners_path = app.send("GET", &path(&owner, &event), &[], "");
            for status in [
                get(app, &event).status,
                by_owners_path.status,
                put(app, calendar, "x"),
            ] {
                assert!(matches!(status, 403 | 404 | 409), "{status} for {calendar}");
            }
        }
        assert_eq!(titles(&host, calendar), ["secret"]);
    }
    assert_ne!(
        guest
            .send("MKCALENDAR", &path(&guest, "New.local/"), &[], "")
            .status,
        201
    );
    assert!(!host.ok(&["calendar", "list"]).contains("New"));

    for (right, may_read, may_write) in [
        ("write", true, true),
        ("read", true, false),
        ("none", false, false),
    ] {
        host.ok(&["calendar", "share", "Lampson.CSL", "taylor", right]);
        assert_eq!(
            get(&mut guest, "Lampson.CSL/secret.ics").status == 200,
            may_read,
            "{right}"
        );
        assert_eq!(
            put(&mut guest, "Lampson.CSL", right) == 201,
            may_write,
            "{right}"
        );
    }
}

#[test]
fn whatever_the_homes_mode_an_app_neither_reads_its_cache_nor_adds_to_its_log() {
    let mut cluster = Cluster::new(3);
    let (host, laptop) = (cluster.user("taylor"), cluster.user("taylor"));
    host.ok(&["calendar", "create", "Work.CSL"]);
    host.ok(&["hoard", "add", "Work.CSL"]);
    host.ok(&["hoard", "walk"]);
    let gateway = Gateway::start(&host);
    let mut app = gateway.app(&host);
    host.ok(&["mode", "disconnected"]);
    host.ok(&[
        "add",
        "Work.CSL",
        "pending",
        "--uid",
        "pending",
        "--start",
        "2026-03-02T12:00",
    ]);
    assert_eq!(put(&mut app, "Work.CSL", "sent"), 201);
    assert_eq!(titles(&laptop, "Work.CSL"), ["sent"]);
    assert_eq!(get(&mut app, "Work.CSL/pending.ics").status, 404);

    cluster["b"].kill();
    cluster["c"].kill();
    for mode in ["auto", "partial", "fetch-only", "disconnected"] {
        host.ok(&["mode", mode]);
        assert_eq!(get(&mut app, "Work.CSL/sent.ics").status, 503, "{mode}");
        assert_eq!(put(&mut app, "Work.CSL", "unsent"), 503, "{mode}");
        assert_eq!(host.json(&["status"])["pending"], 1, "{mode}");
    }
    cluster["b"].restart();
    wait_until("it is back", || {
        get(&mut app, "Work.CSL/sent.ics").status == 200
    });
    assert_eq!(titles(&laptop, "Work.CSL"), ["sent"]);
}

#[test]
fn a_put_is_applied_once_and_answered_truly_while_agents_are_killed() {
    let cluster = Cluster::new(3);
    let taylor = cluster.user("taylor");
    taylor.ok(&["calendar", "create", "Work.CSL"]);
    let gateway = Gateway::start(&cluster.admin);
    let (mut app, is_over) = (gateway.app(&taylor), AtomicBool::new(false));
    let statuses = thread::scope(|scope| {
        let putting = scope.spawn(|| {
            let numbers = (0..).take_while(|_| !is_over.load(Ordering::Relaxed));
            Vec::from_iter(numbers.map(|number| put(&mut app, "Work.CSL", &format!("e{number}"))))
        });
        for _ in 0..3 {
            let before = titles(&taylor, "Work.CSL").len();
            wait_until("an event is added", || {
                titles(&taylor, "Work.CSL").len() > before + 1
            });
            tests::signal(
                cluster.admin.agent_pid().unwrap(),
                rustix::process::Signal::KILL,
            );
        }
        is_over.store(true, Ordering::Relaxed);
        putting.join().unwrap()
    });
    // A repeated one would fail its own precondition. Slow servers may leave an outcome unknown.
    let stored = titles(&taylor, "Work.CSL");
    for (number, &status) in statuses.iter().enumerate() {
        let is_stored = stored.contains(&format!("e{number}"));
        assert!(
            status == 503 || (status == 201 && is_stored),
            "{statuses:?}"
        );
    }
    assert!(
        statuses.iter().filter(|&&status| status == 503).count() < 3,
        "{statuses:?}"
    );
}
