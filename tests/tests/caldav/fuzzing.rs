//! Requests that are nearly right.

use roxmltree::Document;

use crate::site::{Site, event, series, set, xml};

const RANGE: &str = "start='20270301T000000Z' end='20270401T000000Z'";

/// Each is a method and a path, a header, and a body.
fn seeds() -> Vec<String> {
    let filter = |inner: &str| {
        let content = format!(
            "<prop><getetag/><c:calendar-data><c:expand {RANGE}/></c:calendar-data></prop>\n\
             <c:filter><c:comp-filter name='VCALENDAR'><c:comp-filter name='VEVENT'>\n{inner}\n\
             </c:comp-filter></c:comp-filter></c:filter>"
        );
        xml("c:calendar-query", &content)
    };
    let text = "<c:prop-filter name='SUMMARY'>\n\
        <c:text-match collation='i;unicode-casemap' negate-condition='no'>s</c:text-match>\n\
        <c:param-filter name='X'><c:is-not-defined/></c:param-filter>\n</c:prop-filter>";
    let alarm = format!("<c:comp-filter name='VALARM'><c:time-range {RANGE}/></c:comp-filter>");
    let range = format!("<c:time-range {RANGE}/>");
    let settings =
        set("\n<displayname>Work</displayname>\n<a:calendar-color>#112233FF</a:calendar-color>\n");
    let sync =
        "<sync-token/>\n<sync-level>1</sync-level>\n<limit><nresults>2</nresults></limit>\n<prop/>";
    let hrefs = "<prop><c:calendar-data/></prop>\n<href>/calendars/gifford/Work.local/a</href>\n";
    let weekly = "DTSTART;TZID=Asia/Tokyo:20270301T090000 RRULE:FREQ=WEEKLY;COUNT=9";
    let (report, depth) = ("REPORT Work.local/", "Depth: 1");
    let destination = "Destination: /calendars/gifford/Work.local/c";
    let requests = [
        ("PUT Work.local/a", "If-Match: *", series("a", &[weekly])),
        (
            "PUT Work.local/b",
            "If-None-Match: \"1\", W/\"2\"",
            event("b", 2, "Sale"),
        ),
        ("GET Work.local/%61", "Accept: text/calendar", String::new()),
        ("MOVE Work.local/b", destination, String::new()),
        ("DELETE Work.local/c", depth, String::new()),
        ("PROPFIND Work.local/", depth, xml("propfind", "<allprop/>")),
        (
            "PROPPATCH Work.local/",
            depth,
            xml("propertyupdate", &settings),
        ),
        ("MKCALENDAR made/", depth, xml("c:mkcalendar", &settings)),
        ("DELETE made/", depth, String::new()),
        (report, depth, filter(&range)),
        (report, depth, filter(text)),
        (report, depth, filter(&alarm)),
        (report, "Depth: 0", xml("sync-collection", sync)),
        (report, depth, xml("c:calendar-multiget", hrefs)),
        (report, depth, xml("c:free-busy-query", &range)),
    ];
    let join = |(line, header, body)| format!("{line}\n{header}\n{body}");
    requests.map(join).into()
}

#[test]
fn fuzzed_requests_get_well_formed_answers_and_never_a_5xx() {
    let Site { phone, home, .. } = &mut Site::new();
    phone.put("Work.local/a", &event("a", 1, "Standing"));
    test_inputs::fuzz(400, &seeds(), |bytes| {
        let mut parts = bytes.splitn(3, |&byte| byte == b'\n');
        let [line, header] = [(); 2].map(|()| String::from_utf8_lossy(parts.next().unwrap_or(b"")));
        let ((method, path), header) = (line.split_once(' ')?, header.split_once(':')?);
        let (path, body) = (format!("{}{path}", phone.home), parts.next()?);
        let response = phone.app.send(method, &path, &[header], body);
        assert!(response.status < 500, "{response:?}");
        let is_xml = response.header("content-type")?.contains("xml") && method != "HEAD";
        let root = is_xml.then(|| Document::parse(&response.body).unwrap());
        let first = root.and_then(|it| {
            let first = it.root_element().first_element_child()?;
            Some(first.tag_name().name().to_owned())
        });
        if method == "DELETE" {
            phone.status("MKCALENDAR Work.local/", "");
        }
        Some((response.status, first, response.body.len().checked_ilog2()))
    });
    home.ok(&["check"]);
}
