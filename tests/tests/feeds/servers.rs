//! What a feed's server asks of its clients: pauses, and a kind of `User-Agent`.

use chrono::{DateTime, TimeDelta, Utc};
use tests::Home;

use crate::member::Member;
use crate::mirroring::subscriber;
use crate::site::{Site, feed, ok};

fn due(home: &Home) -> DateTime<Utc> {
    let feeds = home.asks("subscriptions");
    feeds[0]["due"].as_str().unwrap().parse().unwrap()
}

/// Refreshes, and checks that the next refresh is due so many seconds after this one.
#[track_caller]
fn assert_pause(home: &Home, seconds: i64) {
    let before = Utc::now() - TimeDelta::seconds(1);
    home.attempt("refresh");
    let tried = due(home) - TimeDelta::seconds(seconds);
    assert!((before..=Utc::now()).contains(&tried), "{tried}, {before}");
}

#[test]
fn retry_after_puts_off_the_next_refresh_through_a_restart_and_a_rename() {
    let site = Site::with(&feed(&["A"]));
    let home = subscriber(&site);
    let dates = "Date: Sun, 06 Nov 1994 08:00:00 GMT\r\nRetry-After: Sun, 06 Nov 1994 11:00:00 GMT";
    for (status, headers, seconds) in [
        (429, "Retry-After: 7200", 7200),
        (503, "Retry-After: 5", 600),
        (503, dates, 10_800),
        (429, "Retry-After: soon", 600),
        (429, "Retry-After: 31536000", 86_400),
    ] {
        site.send(format!("HTTP/1.1 {status} Wait\r\n{headers}\r\n\r\n"));
        assert_pause(&home, seconds);
    }
    let promised = due(&home);
    home.does("calendar rename Feed Other");
    home.does("agent stop");
    assert_eq!(due(&home), promised);
    assert!(home.does("status").contains("asks for a pause of 86400 s"));
    assert_eq!(site.heads().len(), 6);

    site.serve(&feed(&["B"]));
    assert_pause(&home, 3600);
    assert_eq!(home.titles("Other"), ["B"]);
}

#[test]
fn a_site_that_serves_only_browsers_or_only_other_programs_is_mirrored() {
    let (site, home) = (Site::with(""), Home::new());
    let page = ok("", "<!DOCTYPE html><p>Checking your browser");
    for (title, wants_browser, refusal) in [
        ("A", true, b"HTTP/1.1 500 Oops\r\n\r\n".to_vec()),
        ("B", false, b"HTTP/1.1 403 Forbidden\r\n\r\n".to_vec()),
        ("C", false, page),
    ] {
        site.follow(move |head, out| {
            let is_browser = head.contains(": Mozilla/5.0 (") && head.contains(" Chrome/");
            match is_browser == wants_browser {
                true => out.write_all(&ok("", feed(&[title]))),
                false => out.write_all(&refusal),
            }
        });
        home.does(&format!("subscribe Feed {}", site.url()));
        assert_eq!(home.titles("Feed"), [title]);
        assert!(site.header("User-Agent").unwrap().contains("Violet/"));
    }
}
