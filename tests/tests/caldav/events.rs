//! Putting, getting, moving and deleting events, beside the terminal.

use tests::{Gateway, Home};

use crate::site::{Multistatus, Phone, Site, assert_refused, event, series};

const MARCH: [&str; 4] = ["--from", "2027-03-01", "--to", "2027-04-01"];

#[test]
fn a_file_comes_back_byte_for_byte_until_the_terminal_edits_its_event() {
    let Site { phone, home, .. } = &mut Site::new();
    let zoned = "BEGIN:VCALENDAR\r\nX-WR-CALNAME:mine\r\nBEGIN:VTIMEZONE\r\nTZID:Asia/Tokyo\r\n\
        END:VTIMEZONE\r\nBEGIN:VEVENT\r\nuid:0\r\nDTSTART;TZID=Asia/Tokyo:20270302T090000\r\n\
        SUMMARY:Café <&> ]]> \r\n\t折\r\n り\r\nEND:VEVENT\r\nEND:VCALENDAR";
    let moved = "RECURRENCE-ID:20270309T090000Z DTSTART:20270310T090000Z";
    let files = [
        zoned.into(),
        event("1", 3, "Unix").replace('\r', ""),
        series("2", &[moved, "DTSTART:20270302T090000Z RRULE:FREQ=WEEKLY"]),
        format!("\u{feff}{}\r\n\r\n", event("3", 4, &"long".repeat(5000))),
    ];
    for (index, file) in files.iter().enumerate() {
        let path = format!("Work.local/name-{index}");
        let tag = phone.put(&path, file);
        let got = phone.send(&format!("GET {path}"), &[], "");
        assert_eq!((&got.body, got.header("etag")), (file, Some(&*tag)));
        let head = phone.send(&format!("HEAD {path}"), &[], "");
        assert_eq!(
            head.header("content-length"),
            Some(&*file.len().to_string())
        );
        let asked = format!("<prop><getetag/><c:calendar-data/></prop><href>name-{index}</href>");
        let found = Multistatus::of(&phone.report("Work.local/", "c:calendar-multiget", &asked));
        assert_eq!(&found.0[0].found["calendar-data"], file);
        assert_eq!(found.0[0].found["getetag"], tag);
    }

    let before = phone.property("Work.local/name-0", "getetag");
    home.ok(&["edit", "Work", "0", "--title", "Tea"]);
    let edited = phone.get("Work.local/name-0");
    assert!(edited.contains("SUMMARY:Tea\r\n"), "{edited}");
    assert!(
        edited.contains("TZID:Asia/Tokyo\r\nBEGIN:STANDARD"),
        "{edited}"
    );
    assert_ne!(phone.property("Work.local/name-0", "getetag"), before);
    assert_eq!(phone.status("GET Work.local/0.ics", ""), 404);
    home.ok(&["check"]);
}

#[test]
fn a_change_goes_ahead_only_if_its_precondition_holds() {
    let Site { phone, .. } = &mut Site::new();
    let [first, second] = ["First", "Second"].map(|title| event("u", 1, title));
    let mut put = |header, file| phone.send("PUT Work.local/a.ics", &[header], file);
    assert_eq!(put(("If-Match", "*"), &first).status, 412);
    let made = put(("If-None-Match", "*"), &first);
    assert_eq!(made.status, 201);
    assert_eq!(put(("Content-Encoding", "Identity"), &first).status, 204);
    let old = made.header("etag").unwrap();
    let (weak, listed) = (format!("W/{old}"), format!("\"other\", {old}"));
    assert_eq!(put(("If-None-Match", "*"), &second).status, 412);
    assert_eq!(put(("If-Match", &weak), &second).status, 412);
    let changed = put(("If-Match", &listed), &second);
    assert_eq!(changed.status, 204);
    assert_eq!(put(("If-Match", old), &first).status, 412);

    let new = changed.header("etag").unwrap();
    let mut status = |line, header| phone.send(line, &[header], "").status;
    assert_eq!(status("GET Work.local/a.ics", ("If-None-Match", new)), 304);
    assert_eq!(status("GET Work.local/a.ics", ("If-None-Match", old)), 200);
    assert_eq!(status("DELETE Work.local/a.ics", ("If-Match", old)), 412);
    assert_eq!(status("DELETE Work.local/a.ics", ("If-Match", new)), 204);
    assert_eq!(status("DELETE Work.local/a.ics", ("If-Match", new)), 404);
}

#[test]
fn a_name_is_independent_of_the_uid_and_a_uid_has_one_name() {
    let Site { phone, home, .. } = &mut Site::new();
    phone.put("Work.local/x@y.ics", &event("other", 1, "Phone"));
    assert!(phone.get("Work.local/x%40y.ics").contains("Phone"));
    let twin = phone.send("PUT Work.local/twin.ics", &[], &event("other", 2, "Twin"));
    assert_refused(&twin, 409, "no-uid-conflict");
    assert!(twin.body.contains("Work.local/x%40y.ics<"), "{twin:?}");
    let usurper = phone.send("PUT Work.local/x@y.ics", &[], &event("new", 2, "New"));
    assert_refused(&usurper, 409, "no-uid-conflict");

    // The first would take the phone's name, and the last is unfit for one.
    for uid in ["x@y", "plain", "http://example.org/../a?b"] {
        home.feed(&["import", "Work", "-"], event(uid, 3, "Shell"))
            .ok();
    }
    let listed = phone.find("Work.local/", "1", "<getetag/>");
    assert_eq!(listed.0.len(), 5, "{listed:?}");
    assert!(
        listed.names().ends_with(" plain.ics x%40y.ics"),
        "{listed:?}"
    );
    for entry in &listed.0[1..] {
        let file = phone.get(&entry.href).replace("Shell", "Both");
        let tag = [("If-Match", &*entry.found["getetag"])];
        assert_eq!(
            phone
                .send(&format!("PUT {}", entry.href), &tag, &file)
                .status,
            204
        );
    }
    home.ok(&["edit", "Work", "x@y", "--title", "Again"]);
    assert_eq!(
        phone.find("Work.local/", "1", "<getetag/>").names(),
        listed.names()
    );

    let full = format!("http://host{}Work.local/x@y.ics", phone.home);
    let asked = format!("<prop><getetag/></prop><href>{full}</href><href>none.ics</href>");
    let found = Multistatus::of(&phone.report("Work.local/", "c:calendar-multiget", &asked));
    assert_eq!(
        (&found.0[0].href, &*found.names()),
        (&full, "-none.ics x@y.ics")
    );
    home.ok(&["check"]);
}

#[test]
fn an_event_moves_to_another_calendar_whole_or_not_at_all() {
    let Site { phone, .. } = &mut Site::new();
    let file = event("u", 1, "Mine");
    assert_eq!(phone.status("MKCALENDAR other/", ""), 201);
    phone.put("Work.local/a.ics", &file);
    phone.put("other/b.ics", &event("u", 2, "Theirs"));
    let base = format!("http://host{}", phone.home);
    let mut relocate = |to, overwrite| {
        let headers = [
            ("Destination", &*format!("{base}{to}")),
            ("Overwrite", overwrite),
        ];
        phone.send("MOVE Work.local/a.ics", &headers, "").status
    };
    assert_eq!(relocate("work.local/a.ics", "T"), 403);
    assert_eq!(relocate("other/c.ics", "T"), 409);
    assert_eq!(relocate("none/c.ics", "T"), 409);
    assert_eq!(relocate("other/b.ics", "F"), 412);
    assert_eq!(relocate("other/b.ics", "T"), 204);
    assert_eq!(relocate("other/b.ics", "T"), 404);
    assert_eq!(phone.get("other/b.ics"), file);
    let unescaped = [("Destination", &*format!("{base}other/é.ics"))];
    assert_eq!(phone.send("MOVE other/b.ics", &unescaped, "").status, 201);
    assert_eq!(phone.get("other/%C3%A9.ics"), file);
}

#[test]
fn a_change_from_a_phone_repaints_the_terminal_and_outlives_the_agent() {
    let Site { phone, home, .. } = &mut Site::new();
    let mut watch = home.spawn(&[&["watch", "Work", "--json"][..], &MARCH].concat());
    assert!(!watch.line().contains("Dentist"));
    phone.put("Work.local/a.ics", &event("u", 1, "Dentist"));
    while !watch.line().contains("Dentist") {}
    assert_eq!(phone.status("DELETE Work.local/a.ics", ""), 204);
    while watch.line().contains("Dentist") {}
    drop(watch);

    let file = event("u", 1, "Durable");
    phone.put("Work.local/a.ics", &file);
    home.kill_agent();
    assert_eq!(phone.get("Work.local/a.ics"), file);
}

#[test]
fn a_taken_room_is_a_403_that_asks_for_no_privilege() {
    let Site { phone, home, .. } = &mut Site::new();
    home.ok(&["calendar", "create", "Room", "--exclusive"]);
    phone.put("Room.local/a.ics", &event("a", 1, "First"));
    phone.put("Room.local/a.ics", &event("a", 1, "Renamed"));
    phone.put("Room.local/b.ics", &event("b", 2, "Later"));
    for (name, uid) in [("c.ics", "c"), ("b.ics", "b")] {
        let taken = phone.send(
            &format!("PUT Room.local/{name}"),
            &[],
            &event(uid, 1, "Second"),
        );
        assert_refused(&taken, 403, "responsedescription");
        assert!(taken.body.contains("that time is taken"), "{taken:?}");
    }
    let rows = home.json(&[&["list", "Room"][..], &MARCH].concat());
    assert_eq!([&rows[0]["title"], &rows[1]["title"]], ["Renamed", "Later"]);
    assert_eq!(rows.as_array().unwrap().len(), 2);
}

#[test]
fn a_room_takes_no_file_in_which_another_app_could_read_a_taken_time() {
    let Site { phone, home, .. } = &mut Site::new();
    home.ok(&["calendar", "create", "Room", "--exclusive"]);
    phone.put("Room.local/a.ics", &event("a", 1, "First"));
    let (taken, free) = ("DTSTART:20270301T090000Z", "DTSTART:20270302T090000Z");
    let moved = |start| format!("RECURRENCE-ID:20270302T090000Z {start} DURATION:PT1H");
    for file in [
        series("b", &[&format!("{free} {taken} DURATION:PT1H")]),
        series("b", &[&moved(taken), &moved(free)]),
    ] {
        let refused = phone.send("PUT Room.local/b.ics", &[], &file);
        assert_refused(&refused, 403, "valid-calendar-data");
        phone.put("Work.local/b.ics", &file);
    }
    phone.put(
        "Room.local/b.ics",
        &series("b", &[&moved(free), &moved(free)]),
    );
}

#[test]
fn a_taken_room_is_logged_without_the_events_text() {
    let home = Home::new();
    home.ok(&["calendar", "create", "Room", "--exclusive"]);
    let gateway = Gateway::start(&home);
    let mut phone = Phone::new(&gateway, &home);
    phone.put("Room.local/a.ics", &event("secret-a", 1, "secret"));
    let clash = event("secret-b", 1, "secret");
    assert_eq!(phone.status("PUT Room.local/secret.ics", &clash), 403);
    gateway.terminate();
    let log = gateway.finish().stderr;
    let line = format!(
        "WARN refused a booking of a taken room user={:?} room=\"Room.local\" start=2027-03-01T09:00:00Z",
        phone.app.user
    );
    assert!(log.contains(&line) && !log.contains("secret"), "{log}");
}
