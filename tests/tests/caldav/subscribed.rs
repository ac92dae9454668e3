//! A subscribed calendar, as an app sees it.

use crate::site::{Site, assert_refused, event};
use crate::syncing::Follower;
use crate::web::{self, feed};

#[test]
fn an_app_follows_a_feed_and_cannot_write_to_it() {
    let Site { phone, home, .. } = &mut Site::new();
    let web = web::Site::with(&feed(&["A", "B"]));
    home.ok(&["subscribe", "Feed", &web.url()]);
    let mut follower = Follower::of("Feed.local/");
    assert_eq!(follower.news(phone), "A.ics B.ics");
    let privileges = phone.property("Feed.local/", "current-user-privilege-set");
    assert!(!privileges.contains("write"), "{privileges}");
    for (line, body) in [
        ("PUT Feed.local/new.ics", &*event("new", 1, "Mine")),
        ("DELETE Feed.local/A.ics", ""),
    ] {
        assert_refused(&phone.send(line, &[], body), 403, "need-privileges");
    }
    web.serve(&feed(&["A", "C"]));
    home.ok(&["refresh"]);
    assert_eq!(follower.news(phone), "-B.ics C.ics");
}
