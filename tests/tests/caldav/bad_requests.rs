//! Requests that are wrong: each gets its 4xx, and changes nothing.

use crate::site::{Multistatus, SPACES, Site, assert_refused, event, series, set, xml};

#[test]
fn a_file_that_is_not_one_event_is_refused_by_the_name_of_its_fault() {
    let Site { phone, .. } = &mut Site::new();
    let good = event("u", 1, "Good");
    phone.put("Work.local/a.ics", &good);
    let tag = phone.property("Work.local/", "cs:getctag");
    let other = "BEGIN:VEVENT\r\nUID:v\r\nDTSTART:20270301T090000Z\r\nEND:VEVENT\r\nEND:VCALENDAR";
    let (data, object) = ("valid-calendar-data", "valid-calendar-object-resource");
    for (file, fault) in [
        (String::new(), data),
        ("<html>\u{1}</html>".into(), data),
        (good[..good.len() - 20].into(), data),
        (good.repeat(2), data),
        (format!("{good}more"), data),
        (good.replace("20270301", "20271341"), data),
        (series("u", &["SUMMARY:Timeless"]), data),
        (good.replace("SUMMARY", &"BEGIN:X\r\n".repeat(10_000)), data),
        (
            good.replace("VEVENT", "VTODO"),
            "supported-calendar-component",
        ),
        (good.replace("END:VCALENDAR", other), object),
        (good.replace("UID:u\r\n", ""), object),
        (series("u", &[]), object),
        (
            series("u", &["DTSTART:20270301", "DTSTART:20270302"]),
            object,
        ),
    ] {
        assert_refused(&phone.send("PUT Work.local/a.ics", &[], &file), 403, fault);
    }
    let path = format!("{}Work.local/a.ics", phone.home);
    let latin = good.bytes().map(|it| if it == b'o' { 0xf6 } else { it });
    assert_refused(
        &phone.app.send("PUT", &path, &[], Vec::from_iter(latin)),
        403,
        data,
    );
    let new = event("u", 2, "New");
    for (header, status) in [
        (("Content-Range", "bytes 0-9/99"), 400),
        (("Content-Encoding", "gzip"), 415),
        (("If", "([\"other\"])"), 412),
    ] {
        assert_eq!(
            phone.send("PUT Work.local/a.ics", &[header], &new).status,
            status
        );
    }
    assert_eq!(phone.property("Work.local/", "cs:getctag"), tag);
}

#[test]
fn xml_is_bounded_and_has_no_entities() {
    let Site { phone, .. } = &mut Site::new();
    let update = |inner: &str| {
        xml(
            "propertyupdate",
            &set(&format!("<displayname>{inner}</displayname>")),
        )
    };
    let declaring = |entity| {
        let body = set("<displayname>&e;</displayname>");
        format!(
            "<!DOCTYPE p [<!ENTITY e {entity}>]><propertyupdate {SPACES}>{body}</propertyupdate>"
        )
    };
    let nested = |open: &str| update(&(open.repeat(50_000) + &"</b>".repeat(50_000)));
    let attributes: String = (0..5000).map(|index| format!(" a{index}=''")).collect();
    for (body, status) in [
        (declaring("'text'"), 400),
        (declaring("SYSTEM 'entity.txt'"), 400),
        (update("&e;"), 400),
        (nested("<b>"), 400),
        (nested("<b c='/>'>"), 400),
        (nested("<b><!-- </b> --><![CDATA[</b>]]>"), 400),
        (update(&format!("<b{attributes}/>")), 400),
        (update(&"<b/>".repeat(100_000)), 400),
        (update(&"x".repeat(4 << 20)), 413),
        (update("<open>"), 400),
        ("<".into(), 400),
        ("{}".into(), 400),
    ] {
        for line in [
            "PROPPATCH Work.local/",
            "PROPFIND ",
            "REPORT Work.local/",
            "MKCALENDAR new/",
        ] {
            assert_eq!(phone.status(line, &body), status, "{line}: {body:.200}");
        }
    }
    assert_eq!(phone.property("Work.local/", "displayname"), "Work.local");
    assert_eq!(phone.status("PROPFIND new/", ""), 404);

    let many: String = (0..9000).map(|index| format!("<p{index}/>")).collect();
    assert_eq!(
        phone.status(
            "PROPFIND ",
            &xml("propfind", &format!("<prop>{many}</prop>"))
        ),
        400
    );
    assert_eq!(phone.send("PROPFIND ", &[("Depth", "2")], "").status, 400);
    assert_refused(
        &phone.report("Work.local/", "unknown", ""),
        403,
        "supported-report",
    );
    for range in [
        "",
        "start='soon' end='später!!'",
        "start='20270302' end='20270301'",
    ] {
        let asked = format!("<c:time-range {range}/>");
        assert_eq!(
            phone
                .report("Work.local/", "c:free-busy-query", &asked)
                .status,
            400
        );
    }
}

#[test]
fn a_path_leads_nowhere_but_into_the_users_own_home() {
    let Site { phone, .. } = &mut Site::new();
    let (file, long) = (
        event("u", 1, "Stray"),
        format!("Work.local/{}", "x".repeat(2000)),
    );
    for (path, status) in [
        ("Work.local/../Work.local/a.ics", 400),
        ("Work.local/%2e%2e", 400),
        ("Work.local/..%2Fa.ics", 400),
        ("Work.local/a%5Cb.ics", 400),
        ("Work.local/a%00.ics", 400),
        ("Work.local/a%0D%0AX:%20y", 400),
        ("Work.local/%ff.ics", 400),
        (&long, 414),
        ("Work.local/deeper/a.ics", 409),
        ("Missing.local/a.ics", 409),
        ("Work%20+%20Personal/a.ics", 409),
        ("directory.system/a.ics", 409),
        ("Work.local/", 405),
        ("/calendars/another/Work.local/a.ics", 403),
    ] {
        assert_eq!(
            phone.status(&format!("PUT {path}"), &file),
            status,
            "{path}"
        );
    }
    for line in [
        "DELETE ",
        "DELETE /",
        "POST Work.local/",
        "LOCK Work.local/a.ics",
    ] {
        assert_eq!(phone.status(line, ""), 405, "{line}");
    }
    assert_eq!(
        phone.find("Work.local/", "1", "<getetag/>").names(),
        "Work.local"
    );
}

#[test]
fn what_xml_cannot_carry_does_not_spoil_an_answer() {
    let Site { phone, .. } = &mut Site::new();
    let file = event("u", 1, "a\u{1}\u{ffff}</C:calendar-data>");
    phone.put("Work.local/%3C&%22%20%25.ics", &file);
    let found = phone.report(
        "Work.local/",
        "c:calendar-query",
        "<prop><c:calendar-data/></prop>",
    );
    let entry = &Multistatus::of(&found).0[0];
    assert_eq!(
        entry.found["calendar-data"],
        file.replace(['\u{1}', '\u{ffff}'], "\u{fffd}")
    );
    assert_eq!(phone.get(&entry.href), file);
}
