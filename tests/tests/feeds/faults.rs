//! Fetches that fail.

use std::fs;

use serde_json::json;
use tests::Home;

use crate::member::Member;
use crate::mirroring::subscriber;
use crate::site::{Site, calendar, event, feed, gzip, ok, redirect};

#[track_caller]
fn assert_kept(home: &Home, cause: &str) {
    home.is_refused(1, "refresh Feed", cause);
    let status = home.asks("status");
    let error = status["subscriptions"][0]["error"].as_str().unwrap();
    assert!(error.contains(cause), "{error}");
    assert_eq!(home.titles("Feed"), ["A", "B"]);
}

#[test]
fn a_bad_fetch_keeps_the_last_good_copy_and_shows_in_status() {
    let site = Site::with(&feed(&["A", "B"]));
    let home = subscriber(&site);
    let next = feed(&["C", "D"]);
    let first = &next[..next.rfind("BEGIN:VEVENT").unwrap()];
    let (sized, packed) = (ok("", &next), gzip(next.as_bytes()));
    let open = |rest: &str| format!("HTTP/1.1 200 OK\r\n{rest}").into_bytes();
    let chunk = format!(
        "Transfer-Encoding: chunked\r\n\r\n{:x}\r\n{next}\r\n",
        next.len()
    );
    let bomb = gzip(&[b' '; 1 << 20]).repeat(65);
    for (response, cause) in [
        ("HTTP/1.1 500 Oops\r\n\r\n".into(), "500"),
        ("HTTP/1.1 204 No Content\r\n\r\n".into(), "204"),
        ("HTTP/1.1 304 Not Modified\r\n\r\n".into(), "304"),
        ("SSH-2.0\r\n\r\n".into(), "HTTP"),
        (Vec::new(), "cannot be reached"),
        (ok("", ""), "not a calendar"),
        (ok("", "<!DOCTYPE html><p>Sign in"), "not a calendar"),
        (
            ok("", calendar(&["UID:x".into()])),
            "no event that can be read",
        ),
        (sized[..sized.len() - 1].into(), "cut off"),
        (open(&format!("\r\n{first}")), "cut off"),
        (open(&format!("\r\n{}", &next[..next.len() - 5])), "cut off"),
        (open(&chunk), "cut off"),
        (
            ok("Content-Encoding: gzip\r\n", &packed[..packed.len() - 4]),
            "cut off",
        ),
        (open("Content-Length: 67108865\r\n\r\n"), "64 MiB"),
        (ok("Content-Encoding: gzip\r\n", bomb), "64 MiB"),
        (redirect("/again").into(), "more than 10"),
        (redirect("file:///feed.ics").into(), "not an http"),
    ] {
        site.send(response);
        assert_kept(&home, cause);
    }
    site.follow(|_, out| {
        out.write_all(b"HTTP/1.1 200 OK\r\n\r\nBEGIN:VCALENDAR\r\n")?;
        loop {
            out.write_all(&[b'\n'; 1 << 16])?;
        }
    });
    assert_kept(&home, "64 MiB");
    home.does("agent stop");
    assert!(
        home.does("status")
            .contains("Feed.local failed: the feed at")
    );

    site.send(open(&format!("\r\n{next}")));
    home.does("refresh");
    assert_eq!(
        home.asks("status")["subscriptions"][0]["error"],
        json!(null)
    );
    assert_eq!(home.titles("Feed"), ["C", "D"]);
}

#[test]
fn a_feed_cannot_double_book_a_room() {
    let site = Site::with(&feed(&["A", "B"]));
    let home = subscriber(&site);
    home.does("calendar set Feed --exclusive");
    site.serve(&calendar(&[event("A", 9), event("C", 9)]));
    assert_kept(&home, "taken");
}

#[test]
fn a_first_fetch_that_fails_makes_nothing() {
    let (site, home) = (Site::with("<html>"), Home::new());
    let url = site.url();
    home.is_refused(1, &format!("subscribe Feed {url}"), "not a calendar");
    home.is_refused(2, &format!("subscribe Feed {url} --every 0"), "pause");
    home.is_refused(2, "subscribe Feed feed.ics", "not an http");
    home.is_refused(1, "list Feed", "no calendar");
    assert_eq!(home.asks("subscriptions"), json!([]));
}

#[test]
fn no_answer_and_no_log_has_the_secret_parts_of_a_url() {
    let (site, home) = (Site::with(&feed(&["A"])), Home::new());
    let url = site.origin.replace("//", "//me:SECRET@") + "/SECRET?key=SECRET";
    let mut runs = vec![home.feed(&["subscribe", "Feed", "-"], format!("{url}\r\n"))];
    assert_eq!(site.header("Authorization").unwrap(), "Basic bWU6U0VDUkVU");
    for response in [
        "HTTP/1.1 401 SECRET\r\n\r\n".into(),
        redirect("ftp://SECRET/"),
    ] {
        site.send(response);
        let lines = [
            "refresh",
            "refresh --json",
            "status",
            "status --json",
            "subscriptions",
        ];
        runs.extend(lines.map(|line| home.attempt(line)));
    }
    runs.push(home.run(&["subscribe", "Other", &url]));
    runs.push(home.run(&["subscribe", "Other", &url.replace("http", "ftp")]));
    runs.push(home.run(&["subscribe", &url, "Other"]));
    runs.push(home.run(&["subscribe", "Other", "Name", &url]));
    let log = fs::read_to_string(home.path().join("agent.log")).unwrap();
    let said = format!("{runs:?} {log}");
    assert!(said.contains("401") && !said.contains("SECRET"), "{said}");
}
