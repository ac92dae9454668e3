//! Finding calendars, making them, and their properties.

use crate::site::{Multistatus, Site, assert_refused, event, set, xml};

#[test]
fn an_app_finds_the_calendars_from_the_bare_address() {
    let Site { phone, .. } = &mut Site::new();
    let moved = phone.send("PROPFIND /.well-known/caldav", &[], "");
    assert_eq!((moved.status, moved.header("location")), (301, Some("/")));
    let options = phone.send("OPTIONS /", &[], "");
    let classes = "1, 3, calendar-access, extended-mkcol";
    assert_eq!(options.header("dav"), Some(classes));
    assert!(options.header("allow").unwrap().contains("REPORT"));

    let principal = phone.property("/", "current-user-principal");
    assert_eq!(
        phone.property(&principal, "resourcetype"),
        "collection principal"
    );
    let home = phone.property(&principal, "c:calendar-home-set");
    let scheduling = "<c:schedule-inbox-URL/><c:schedule-outbox-URL/>";
    assert_eq!(phone.find(&principal, "0", scheduling).0[0].failed.len(), 2);

    let searchable = phone.report("/principals/", "principal-search-property-set", "");
    assert_eq!(searchable.status, 200);
    assert!(searchable.body.contains("displayname"), "{searchable:?}");

    let wanted = "<resourcetype/><displayname/><c:supported-calendar-component-set/>\
        <current-user-privilege-set/><supported-report-set/><x:other xmlns:x='urn:&quot;x'/>";
    let Multistatus(entries, _) = phone.find(&home, "1", wanted);
    assert_eq!(entries.len(), 3, "{entries:?}");
    let work = &entries[2];
    assert_eq!(work.href, format!("{home}Work.local/"));
    assert_eq!(work.found["resourcetype"], "collection calendar");
    assert_eq!(work.found["displayname"], "Work.local");
    assert_eq!(work.found["supported-calendar-component-set"], "VEVENT");
    assert!(work.found["current-user-privilege-set"].contains(" write "));
    assert!(work.found["supported-report-set"].contains("sync-collection"));
    assert_eq!(work.failed, [("other".into(), 404)].into());

    let all = Multistatus::of(&phone.send("PROPFIND work.LOCAL", &[("Depth", "0")], ""));
    assert_eq!(all.0[0].found["resourcetype"], "collection calendar");
    let names = phone.send("PROPFIND Work.local/", &[], &xml("propfind", "<propname/>"));
    assert_eq!(Multistatus::of(&names).0[0].found["sync-token"], "");
    let endless = phone.send("PROPFIND ", &[("Depth", "infinity")], "");
    assert_refused(&endless, 403, "propfind-finite-depth");
    for path in ["Other.local/", "Work.nowhere/", "a%20b/", "/elsewhere"] {
        assert_eq!(phone.status(&format!("PROPFIND {path}"), ""), 404, "{path}");
    }
}

#[test]
fn a_calendar_for_tasks_alone_is_refused_and_not_made() {
    let Site { phone, home, .. } = &mut Site::new();
    let offered = phone.property("", "c:supported-calendar-component-sets");
    assert!(offered.ends_with("VEVENT"), "{offered}");
    let tasks = "<c:supported-calendar-component-set><c:comp name='VTODO'/>\
        </c:supported-calendar-component-set>";
    let kind = "<resourcetype><collection/><c:calendar/></resourcetype>";
    let calendars = home.json(&["calendar", "list"]);
    for (method, body) in [
        ("MKCALENDAR", xml("c:mkcalendar", &set(tasks))),
        ("MKCOL", xml("mkcol", &set(&format!("{tasks}{kind}")))),
    ] {
        for body in [body.replace("VTODO", "VJOURNAL"), body] {
            let refused = phone.send(&format!("{method} tasks/"), &[], &body);
            assert_refused(&refused, 403, "supported-calendar-component");
            assert_eq!(phone.status(&format!("{method} Work.local/"), &body), 405);
        }
    }
    assert_eq!(home.json(&["calendar", "list"]), calendars);

    let both = tasks.replace("/>", "/><c:comp name='VEVENT'/>");
    let body = xml("c:mkcalendar", &set(&both));
    assert_eq!(phone.status("MKCALENDAR tasks/", &body), 201);
    let held = phone.property("tasks/", "c:supported-calendar-component-set");
    assert_eq!(held, "VEVENT");
}

#[test]
fn a_calendar_is_made_at_the_address_that_the_app_chose() {
    let Site { phone, home, .. } = &mut Site::new();
    let properties = "<displayname>R&amp;D &lt;1&gt;</displayname><a:calendar-order>3</a:calendar-order>\
        <a:calendar-color>#FF2968FF</a:calendar-color><c:supported-calendar-component-set>\
        <c:comp name='VEVENT'/><c:comp name='VTODO'/></c:supported-calendar-component-set>\
        <c:calendar-timezone>BEGIN:VCALENDAR\nBEGIN:VTIMEZONE\nTZID:Asia/Tokyo\n</c:calendar-timezone>";
    let body = xml("c:mkcalendar", &set(properties));
    assert_eq!(phone.status("MKCALENDAR 5F0A-77B1/", &body), 201);
    assert_eq!(phone.status("MKCALENDAR 5f0a-77b1/", &body), 405);
    assert_eq!(phone.property("5F0A-77B1/", "displayname"), "R&D <1>");
    assert_eq!(
        phone.property("5F0A-77B1/", "a:calendar-color"),
        "#FF2968FF"
    );
    assert_eq!(phone.property("5F0A-77B1/", "a:calendar-order"), "3");
    let made = &home.json(&["calendar", "list"])[0];
    assert_eq!(made["name"], "5F0A-77B1.local");
    assert_eq!(made["zone"], "Asia/Tokyo");

    let kind = "<resourcetype><collection/><c:calendar/></resourcetype>";
    assert_eq!(
        phone.status("MKCOL B%C3%BCro.local", &xml("mkcol", &set(kind))),
        201
    );
    let listed = phone.find("", "1", "<displayname/>").names();
    assert!(listed.starts_with("5F0A-77B1 B%C3%BCro.local "), "{listed}");

    assert_refused(
        &phone.send("MKCOL plain/", &[], ""),
        403,
        "valid-resourcetype",
    );
    assert_eq!(phone.status("MKCOL Work.local/", ""), 405);
    for path in ["a.nowhere/", "Work.local/inner/", "/outside/"] {
        let refused = phone.send(&format!("MKCALENDAR {path}"), &[], "");
        assert_refused(&refused, 403, "calendar-collection-location-ok");
    }
    let large = format!("<a:large>{}</a:large>", "x".repeat(200_000));
    assert_eq!(
        phone.status("MKCALENDAR large/", &xml("c:mkcalendar", &set(&large))),
        400
    );
    assert_eq!(phone.find("", "1", "<displayname/>").names(), listed);

    phone.put("5F0A-77B1/one.ics", &event("one", 1, "One"));
    assert!(phone.get("5F0A-77B1/").contains("SUMMARY:One\r\n"));
    assert_eq!(
        phone
            .send("DELETE 5F0A-77B1/", &[("If-Match", "\"x\"")], "")
            .status,
        412
    );
    assert_eq!(phone.status("DELETE 5F0A-77B1/", ""), 204);
    assert_eq!(phone.status("DELETE 5F0A-77B1/", ""), 404);
    home.fails(1, &["list", "5F0A-77B1"]);
}

#[test]
fn an_address_that_is_no_name_holds_until_the_calendar_is_renamed() {
    let Site { phone, home, .. } = &mut Site::new();
    assert_eq!(phone.status("MKCALENDAR Al@example.org/", ""), 201);
    assert_eq!(phone.status("MKCALENDAR Al%20example.org/", ""), 201);
    phone.put("Al%40example.org/a", &event("a", 1, "One"));
    assert_eq!(phone.status("GET Al%20example.org/a", ""), 404);
    let listed = phone.find("", "1", "<displayname/>").names();
    assert!(
        listed.starts_with("Al%20example.org Al%40example.org "),
        "{listed}"
    );

    let calendars = home.json(&["calendar", "list"]);
    let mut calendars = calendars.as_array().unwrap().iter();
    let made = calendars.find(|one| one["events"] == 1).unwrap();
    home.ok(&["calendar", "rename", made["name"].as_str().unwrap(), "Al"]);
    let listed = phone.find("", "1", "<displayname/>").names();
    assert!(listed.starts_with("Al%20example.org Al.local "), "{listed}");
}

#[test]
fn properties_are_set_together_or_not_at_all_and_never_with_a_403() {
    let Site { phone, .. } = &mut Site::new();
    let done = phone.patch(
        "Work.local/",
        "<displayname>Job</displayname><a:calendar-color>#00FF00</a:calendar-color>\
         <x:own xmlns:x='urn:x'><x:part name='kept'/></x:own>",
    );
    assert_eq!((done.found.len(), done.failed.len()), (3, 0));
    let own = phone.find("Work.local/", "0", "<y:own xmlns:y='urn:x'/><a:own/>");
    assert_eq!(own.0[0].found["own"], "kept");
    assert_eq!(own.0[0].failed["own"], 404);

    for bad in [
        "<a:calendar-color>#12</a:calendar-color>",
        "<getetag>1</getetag>",
        "<getlastmodified>never</getlastmodified>",
        "<c:schedule-outbox-URL><href>/</href></c:schedule-outbox-URL>",
    ] {
        let refused = phone.patch(
            "Work.local/",
            &format!("<displayname>No</displayname>{bad}"),
        );
        let mut statuses = Vec::from_iter(refused.failed.into_values());
        statuses.sort();
        assert_eq!(statuses, [409, 424]);
    }
    assert_eq!(phone.property("Work.local/", "displayname"), "Job");
    assert_eq!(phone.property("Work.local/", "a:calendar-color"), "#00FF00");

    let alarm = phone.patch("", "<c:default-alarm-vevent-date/>");
    assert_eq!(alarm.failed["default-alarm-vevent-date"], 404);

    let remove = "<remove><prop><displayname/><x:own xmlns:x='urn:x'/></prop></remove>";
    assert_eq!(
        phone.status("PROPPATCH Work.local/", &xml("propertyupdate", remove)),
        207
    );
    let left = phone.find("Work.local/", "0", "<displayname/><y:own xmlns:y='urn:x'/>");
    assert_eq!(
        left.0[0].found,
        [("displayname".into(), "Work.local".into())].into()
    );
}

#[test]
fn conditions_hold_for_getting_a_calendar_and_for_setting_its_properties() {
    let Site { phone, .. } = &mut Site::new();
    let stale = phone.property("Work.local/", "getetag");
    phone.put("Work.local/a.ics", &event("a", 1, "One"));
    let tag = phone.property("Work.local/", "getetag");
    let mut name = "Work.local".to_owned();
    for (index, (header, get, patch)) in [
        (("If-Match", &*stale), 412, 412),
        (("If-Match", &tag), 200, 207),
        (("If-Match", &format!("W/{tag}")), 412, 412),
        (("If-Match", "*"), 200, 207),
        (("If-None-Match", &tag), 304, 412),
        (("If-None-Match", &stale), 200, 207),
    ]
    .into_iter()
    .enumerate()
    {
        let got = phone.send("GET Work.local/", &[header], "");
        assert_eq!(got.status, get, "{header:?}");
        assert_eq!(got.header("etag"), (get != 412).then_some(&*tag));
        let body = xml(
            "propertyupdate",
            &set(&format!("<displayname>{index}</displayname>")),
        );
        let patched = phone.send("PROPPATCH Work.local/", &[header], &body);
        assert_eq!(patched.status, patch, "{header:?}");
        if patch == 207 {
            name = index.to_string();
        }
        assert_eq!(phone.property("Work.local/", "displayname"), name);
    }
    let body = xml("propertyupdate", &set("<getetag>1</getetag>"));
    for path in ["", "Work.local/", "Work.local/a.ics"] {
        for (tag, status) in [(&*stale, 412), ("*", 207)] {
            let patched = phone.send(&format!("PROPPATCH {path}"), &[("If-Match", tag)], &body);
            assert_eq!(patched.status, status, "{path}");
        }
    }
}

#[test]
fn xml_may_be_utf_16_in_either_order_with_or_without_a_mark() {
    let Site { phone, .. } = &mut Site::new();
    let path = format!("{}Work.local/", phone.home);
    for (order, bytes) in [u16::to_le_bytes, u16::to_be_bytes].into_iter().enumerate() {
        for mark in ["", "\u{feff}"] {
            let name = format!("Büro 🗓 {order} {}", mark.len());
            let text = xml(
                "propertyupdate",
                &set(&format!("<displayname>{name}</displayname>")),
            );
            let text = mark.to_owned() + &text.replace("?>", " encoding='UTF-16'?>");
            let body = Vec::from_iter(text.encode_utf16().flat_map(bytes));
            assert_eq!(phone.app.send("PROPPATCH", &path, &[], &body).status, 207);
            assert_eq!(phone.property("Work.local/", "displayname"), name);
            for tail in [&[0][..], &bytes(0xd800)] {
                let damaged = [&body, tail].concat();
                assert_eq!(phone.app.send("PROPPATCH", &path, &[], damaged).status, 400);
            }
        }
    }
}

#[test]
fn calendar_timezone_is_the_calendars_zone_unless_an_app_has_set_it() {
    let Site { phone, home, .. } = &mut Site::new();
    home.ok(&["calendar", "create", "Far", "--zone", "Asia/Tokyo"]);
    let listed = phone.find("", "1", "<c:calendar-timezone/>");
    assert_eq!(listed.0[0].failed["calendar-timezone"], 404);
    let [far, work] = [1, 3].map(|index| &listed.0[index].found["calendar-timezone"]);
    assert!(far.contains("\r\nTZID:Asia/Tokyo\r\n"), "{far}");
    assert!(work.starts_with("BEGIN:VCALENDAR\r\nVERSION:2.0\r\n"));
    assert!(work.contains("\r\nTZID:Europe/Berlin\r\n"), "{work}");
    assert!(work.contains("\r\nTZOFFSETTO:+0200\r\n"), "{work}");
    assert!(work.ends_with("END:VTIMEZONE\r\nEND:VCALENDAR\r\n"));

    for is_set in [false, true] {
        if is_set {
            let own = work.replace("Violet", "Phone").replace('\r', "");
            phone.patch(
                "Work.local/",
                &format!("<c:calendar-timezone>{own}</c:calendar-timezone>"),
            );
            assert_eq!(phone.property("Work.local/", "c:calendar-timezone"), own);
        }
        for (extent, count) in [("<allprop/>", 0), ("<propname/>", 1)] {
            let all = phone.send("PROPFIND Work.local/", &[], &xml("propfind", extent));
            assert_eq!(all.body.matches("calendar-timezone").count(), count);
        }
    }
}
