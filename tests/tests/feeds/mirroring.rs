//! What a refresh writes, and when one happens.

use std::sync::{Mutex, mpsc};

use serde_json::{Value, json};
use tests::{Home, wait_until};

use crate::member::{Member, WEEK, add, column};
use crate::site::{Site, calendar, event, feed, ok};

pub fn subscriber(site: &Site) -> Home {
    let home = Home::new();
    home.does(&format!("subscribe Feed {}", site.url()));
    home
}

/// Refreshes, and returns how many events were added, changed and deleted.
fn difference(home: &Home) -> Value {
    let report = &home.asks("refresh")[0];
    json!([report["added"], report["changed"], report["deleted"]])
}

#[test]
fn a_refresh_writes_only_what_has_changed() {
    let stamped = |stamp: &str, events: &[String]| {
        let stamp = |event| format!("{event}|DTSTAMP:{stamp}|LAST-MODIFIED:{stamp}");
        calendar(&Vec::from_iter(events.iter().map(stamp)))
    };
    let nameless = "SUMMARY:Nameless|DTSTART:20260303T090000Z".to_owned();
    let mut events = [
        event("A", 9),
        event("B", 10),
        event("C", 11),
        nameless.clone(),
        nameless,
    ];
    let site = Site::with(&stamped("20260101T000000Z", &events));
    let home = subscriber(&site);
    let before = home.does("export Feed");

    events[0] = Vec::from_iter(events[0].rsplit('|')).join("|");
    site.serve(&stamped("20260202T000000Z", &events));
    assert_eq!(difference(&home), json!([0, 0, 0]));
    assert_eq!(home.does("export Feed"), before);

    (events[1], events[2]) = (event("B", 8), event("D", 12));
    site.serve(&stamped("20260303T000000Z", &events));
    assert_eq!(difference(&home), json!([1, 1, 1]));
    assert_eq!(home.titles("Feed"), ["B", "A", "D", "Nameless", "Nameless"]);
    site.serve(&feed(&[]));
    assert_eq!(difference(&home), json!([0, 0, 5]));
    home.does("check");
}

#[test]
fn an_event_that_cannot_be_read_stays_as_it_was_and_holds_up_no_other() {
    let site = Site::with(&feed(&["A", "B", "C"]));
    let home = subscriber(&site);
    let broken = [
        "UID:A|DTSTART:soon".into(),
        "UID:B|DTSTART 1".into(),
        event("D", 12),
    ];
    site.serve(&calendar(&broken));
    assert_eq!(difference(&home), json!([1, 0, 1]));
    assert_eq!(home.titles("Feed"), ["A", "B", "D"]);
    assert!(home.does("status").contains("2 events cannot be read"));
}

#[test]
fn a_series_stays_whole_while_a_part_of_it_cannot_be_read() {
    let series = |rule: &str, start: &str| {
        let moved = format!("UID:A|SUMMARY:Moved|RECURRENCE-ID:20260303T090000Z|{start}");
        calendar(&[format!("{}|{rule}", event("A", 9)), moved])
    };
    let (rule, start) = ("RRULE:FREQ=DAILY;COUNT=3", "DTSTART:20260303T120000Z");
    let site = Site::with(&series(rule, start));
    let home = subscriber(&site);
    for broken in [
        series("RRULE:FREQ=NEVER", start),
        series(rule, "DTSTART:soon"),
        series(rule, "DTSTART 1"),
    ] {
        site.serve(&broken);
        assert_eq!(difference(&home), json!([0, 0, 0]), "{broken}");
        assert_eq!(home.titles("Feed"), ["A", "Moved", "A"]);
    }
}

#[test]
fn requests_are_conditional_on_the_copy_that_the_calendar_holds() {
    let date = "Sun, 01 Mar 2026 08:00:00 GMT";
    let site = Site::with("");
    let publish = |tag: &'static str, titles: &[&str]| {
        let headers = format!("ETag: {tag}\r\nLast-Modified: {date}\r\n");
        let whole = ok(&headers, feed(titles));
        site.follow(move |head, out| match head.contains(tag) {
            true => out.write_all(b"HTTP/1.1 304 Not Modified\r\n\r\n"),
            false => out.write_all(&whole),
        });
    };
    publish("\"one\"", &["A"]);
    let home = subscriber(&site);
    home.does("backup saved");
    home.does("agent stop");
    let again = home.asks(&format!("subscribe feed {} --every 1d", site.url()));
    assert_eq!(again["every_seconds"], 86_400);
    assert_eq!(site.header("If-None-Match").unwrap(), "\"one\"");
    assert_eq!(site.header("If-Modified-Since").unwrap(), date);
    assert_eq!(home.titles("Feed"), ["A"]);

    publish("\"two\"", &["B"]);
    assert_eq!(difference(&home), json!([1, 0, 1]));
    home.does("calendar delete Feed --yes");
    assert_eq!(home.asks("subscriptions"), json!([]));
    home.does("restore saved");
    wait_until("the restored calendar catches up", || {
        home.titles("Feed") == ["B"]
    });
    home.is_refused(5, &add("Feed", "Mine", 15), "subscribed");
}

#[test]
fn a_subscribed_calendar_is_read_only_until_it_is_unsubscribed() {
    let site = Site::with(&feed(&["A"]));
    let home = subscriber(&site);
    home.does("calendar rename Feed News");
    home.write("own.ics", feed(&["B"]));
    for line in [
        &add("News", "Mine", 15),
        &add("{Personal + News}", "Mine", 15),
        "edit News A --title Mine",
        "delete News A",
        "import News own.ics",
    ] {
        home.is_refused(5, line, "News.local is read-only");
    }
    assert!(home.does("calendar list").contains("subscribed"));
    site.serve(&feed(&["C"]));
    home.does("refresh News");
    home.does("unsubscribe News");
    home.is_refused(1, "unsubscribe News", "not subscribed");
    home.is_refused(1, "refresh News", "not subscribed");
    home.adds("News", "Mine", 15);
    home.is_refused(
        1,
        &format!("subscribe News {}", site.url()),
        "events of its own",
    );
    assert_eq!(home.titles("News"), ["C", "Mine"]);
}

#[test]
fn the_agent_refreshes_unasked_and_no_one_waits_for_a_feed_that_hangs() {
    let (slow, site) = (Site::with(&feed(&["S"])), Site::with(&feed(&["A"])));
    let home = Home::new();
    home.does(&format!("subscribe Slow {} --every 1s", slow.url()));
    home.does(&format!("subscribe Feed {} --every 1s", site.url()));
    home.does("agent stop");
    let ((_release, held), (hangs, hanging)) = (mpsc::channel::<()>(), mpsc::channel());
    let held = Mutex::new(held);
    slow.follow(move |_, _| {
        let _ = hangs.send(());
        let _ = held.lock().unwrap().recv();
        Ok(())
    });
    let mut watch = home.begin(&format!("watch Feed {WEEK} --json"));
    assert_eq!(column(&watch.json(), "title"), ["A"]);
    hanging.recv_timeout(tests::DEADLINE).unwrap();
    site.serve(&feed(&["B"]));
    assert_eq!(column(&watch.json(), "title"), ["B"]);
    assert_eq!(home.titles("Slow"), ["S"]);
    home.does("unsubscribe Slow");
}
