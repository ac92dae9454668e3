//! `sync-collection` and the ctag, under every way to change a calendar.

use std::fs;

use tests::Pty;

use crate::site::{Multistatus, Phone, Site, assert_refused, event};

/// An app's place in one calendar's changes.
pub struct Follower {
    pub path: &'static str,
    pub token: String,
    tag: String,
}

impl Follower {
    pub fn of(path: &'static str) -> Self {
        let (token, tag) = Default::default();
        Self { path, token, tag }
    }

    /// The changes since it last asked. The ctag must have changed if there are any, and only then.
    #[track_caller]
    pub fn news(&mut self, phone: &mut Phone) -> String {
        let changes = Multistatus::of(&phone.sync(self.path, &self.token, ""));
        let (names, tag) = (changes.names(), phone.property(self.path, "cs:getctag"));
        assert!(self.token.is_empty() || names.is_empty() == (tag == self.tag));
        assert_eq!(changes.1, phone.property(self.path, "sync-token"));
        (self.token, self.tag) = (changes.1, tag);
        names
    }
}

#[test]
fn a_sync_tells_of_each_change_once_whoever_made_it() {
    let Site { phone, home, .. } = &mut Site::new();
    let mut work = Follower::of("Work.local/");
    assert_eq!(work.news(phone), "");
    let many: String = (1..=20)
        .map(|day| event(&format!("e{day}"), day, "Old"))
        .collect();
    home.feed(&["import", "Work", "-"], &many).ok();
    assert_eq!(work.news(phone).split(' ').count(), 20);
    home.feed(&["import", "Work", "-"], &many).ok();
    assert_eq!(work.news(phone), "");

    phone.put("Work.local/own", &event("u", 1, "Phone"));
    home.ok(&["edit", "Work", "e1", "--title", "New"]);
    home.ok(&["delete", "Work", "e2"]);
    assert_eq!(phone.status("DELETE Work.local/e3.ics", ""), 204);
    home.feed(&["import", "Work", "-"], event("e4", 4, "New"))
        .ok();
    assert_eq!(work.news(phone), "-e2.ics -e3.ics e1.ics e4.ics own");

    phone.put("Work.local/own", &event("u", 1, "Phone"));
    assert_eq!(work.news(phone), "");
    phone.put("Work.local/own", &event("u", 1, "Phone").replace('\r', ""));
    assert_eq!(work.news(phone), "own");
    home.ok(&["delete", "Work", "u"]);
    phone.put("Work.local/own", &event("v", 1, "Another"));
    assert_eq!(work.news(phone), "own");

    home.ok(&["calendar", "rename", "Work", "Job"]);
    assert_eq!(phone.sync(work.path, &work.token, "").status, 404);
    work.path = "Job.local/";
    home.ok(&["delete", "Job", "v"]);
    assert_eq!(work.news(phone), "-own");
}

#[test]
fn the_screen_and_a_phone_see_each_others_commits_and_undoing_but_no_draft() {
    let Site { phone, home, .. } = &mut Site::new();
    let mut work = Follower::of("Work.local/");
    let mut pty = Pty::open(home, &["--date", "2027-03-01", "Work"]);
    phone.put("Work.local/own", &event("u", 1, "Dentist"));
    assert_eq!(work.news(phone), "own");
    pty.sees("Dentist").click("Dentist");
    pty.keys("e-now\r").sees("Draft: 1 change");
    assert_eq!(work.news(phone), "");
    pty.keys("c").sees("Committed.");
    assert_eq!(work.news(phone), "own");
    assert!(phone.get("Work.local/own").contains("SUMMARY:Dentist-now"));
    pty.keys("u").sees("Undid");
    assert_eq!(work.news(phone), "own");
    assert!(phone.get("Work.local/own").contains("SUMMARY:Dentist\r"));
}

#[test]
fn a_limit_cuts_the_changes_into_parts() {
    let Site { phone, .. } = &mut Site::new();
    for (day, name) in (1..).zip(["e", "d", "c", "b", "a"]) {
        phone.put(&format!("Work.local/{name}"), &event(name, day, "Part"));
    }
    let mut token = String::new();
    for expected in ["Work.local d e", "Work.local b c", "a", ""] {
        let limit = "<limit><nresults>2</nresults></limit>";
        let part = Multistatus::of(&phone.sync("Work.local/", &token, limit));
        assert_eq!(part.names(), expected);
        let is_cut = part.0.last().is_some_and(|last| last.status == Some(507));
        assert_eq!(is_cut, expected.starts_with("Work"));
        token = part.1;
    }
}

#[test]
fn a_token_of_another_calendar_or_of_an_earlier_one_is_refused() {
    let Site { phone, home, .. } = &mut Site::new();
    let folder = home.path().with_file_name("backup");
    let (folder, mut work) = (folder.to_str().unwrap(), Follower::of("Work.local/"));
    phone.put("Work.local/a.ics", &event("a", 1, "Kept"));
    work.news(phone);
    home.ok(&["backup", folder]);

    home.ok(&["delete", "Work", "a"]);
    assert_eq!(work.news(phone), "-a.ics");
    home.ok(&["restore", folder]);
    assert_eq!(work.news(phone), "a.ics");

    assert_eq!(phone.status("MKCALENDAR other/", ""), 201);
    let ahead = format!("{}ff", work.token);
    for (path, token) in [
        ("other/", &*work.token),
        (work.path, &ahead),
        (work.path, "urn:x"),
    ] {
        assert_refused(&phone.sync(path, token, ""), 403, "valid-sync-token");
    }
    home.ok(&["calendar", "delete", "Work", "--yes"]);
    home.ok(&["restore", folder]);
    for day in 1..10 {
        phone.put("Work.local/a.ics", &event("a", day, "Again"));
    }
    assert_refused(
        &phone.sync(work.path, &work.token, ""),
        403,
        "valid-sync-token",
    );
}

#[test]
fn a_token_from_after_an_old_store_was_copied_is_refused_once_that_is_put_back() {
    let Site { phone, home, .. } = &mut Site::new();
    let [mut early, mut late] = ["Work.local/"; 2].map(Follower::of);
    phone.put("Work.local/a.ics", &event("a", 1, "Kept"));
    early.news(phone);
    home.ok(&["agent", "stop"]);
    let store = home.path().join("local.redb");
    let old = fs::read(&store).unwrap();
    phone.put("Work.local/b.ics", &event("b", 2, "Lost"));
    late.news(phone);
    let tag = phone.property(late.path, "getetag");

    home.ok(&["agent", "stop"]);
    fs::write(&store, old).unwrap();
    for uid in ["c", "d"] {
        phone.put(&format!("Work.local/{uid}.ics"), &event(uid, 2, "New"));
        let refused = phone.sync(late.path, &late.token, "");
        assert_refused(&refused, 403, "valid-sync-token");
        assert_ne!(phone.property(late.path, "cs:getctag"), late.tag);
        let deleted = phone.send("DELETE Work.local/", &[("If-Match", &tag)], "");
        assert_eq!(deleted.status, 412);
    }
    assert_eq!(early.news(phone), "c.ics d.ics");
}
