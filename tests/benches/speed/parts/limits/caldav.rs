//! The limits of the CalDAV gateway.

use tests::{App, Gateway, Home};

use super::{Cap, GIB, MIB, START, event, every_second, file, filled, lines, trial};
use crate::options::Options;
use crate::table::Table;

const MARCH: &str = r#"start="20260301T000000Z" end="20260401T000000Z""#;

/// Whether the gateway has done as asked. If not, it must have blamed the request.
#[track_caller]
fn is_answered(app: &mut App, method: &str, name: &str, body: String) -> bool {
    let path = format!("/calendars/{}/Personal.local/{name}", app.user);
    let status = app.send(method, &path, &[("Depth", "1")], body).status;
    assert!(status < 500, "{method} got {status}");
    status < 400
}

pub fn of_requests(_: &Options, table: &mut Table) {
    let (_cap, home) = (Cap::at(GIB), Home::new());
    let gateway = Gateway::start(&home);
    let app = &mut gateway.app(&home);
    let find = |inner: &str| format!("<propfind xmlns='DAV:'><allprop/>{inner}</propfind>");
    trial(table, "bytes of XML", 4 * MIB, |bytes| {
        is_answered(app, "PROPFIND", "", filled(&find("*"), " ", bytes))
    });
    trial(table, "its nesting", 32, |depth| {
        let inner = "<a>".repeat(depth - 1) + &"</a>".repeat(depth - 1);
        is_answered(app, "PROPFIND", "", find(&inner))
    });
    trial(table, "its elements", 100_000, |count| {
        is_answered(app, "PROPFIND", "", find(&"<a/>".repeat(count - 2)))
    });
    trial(table, "its attributes in scope", 128, |count| {
        let attributes = lines(count - 1, |it| format!("a{it}=''"));
        is_answered(app, "PROPFIND", "", find(&format!("<a {attributes}/>")))
    });
    let query = |filter: String| {
        let events = format!("<comp-filter name='VEVENT'>{filter}</comp-filter>");
        let filter =
            format!("<filter><comp-filter name='VCALENDAR'>{events}</comp-filter></filter>");
        format!("<calendar-query xmlns='urn:ietf:params:xml:ns:caldav'>{filter}</calendar-query>")
    };
    trial(table, "elements of a filter", 100, |count| {
        let filter = "<prop-filter name='UID'/>".repeat(count - 3);
        is_answered(app, "REPORT", "", query(filter))
    });
    trial(table, "bytes of a text in it", 4 << 10, |bytes| {
        let text = format!("<text-match>{}</text-match>", "x".repeat(bytes));
        let filter = format!("<prop-filter name='UID'>{text}</prop-filter>");
        is_answered(app, "REPORT", "", query(filter))
    });
    trial(table, "properties set at once", 200, |count| {
        let set = format!(
            "<set><prop>{}</prop></set>",
            lines(count, |it| format!("<p{it} xmlns='x:'/>"))
        );
        is_answered(
            app,
            "PROPPATCH",
            "",
            format!("<propertyupdate xmlns='DAV:'>{set}</propertyupdate>"),
        )
    });
    trial(table, "bytes in a part of a path", 1024, |bytes| {
        let name = filled("*.ics", "x", bytes);
        is_answered(app, "PUT", &name, file(&event(START)))
            && is_answered(app, "DELETE", &name, String::new())
    });
    trial(table, "bytes in an event's file", 16 * MIB, |bytes| {
        let described = file(&event(&[START, "DESCRIPTION:*\n"].concat()));
        is_answered(app, "PUT", "x.ics", filled(&described, "x", bytes))
    });
    trial(
        table,
        "occurrences in an expanded answer",
        1_000_000,
        |count| {
            let data = format!(
                "<prop xmlns='DAV:'><c:calendar-data><c:expand {MARCH}/></c:calendar-data></prop>"
            );
            let filter = "<c:filter><c:comp-filter name='VCALENDAR'/></c:filter>";
            let query = format!(
                "<c:calendar-query xmlns:c='urn:ietf:params:xml:ns:caldav'>{data}{filter}</c:calendar-query>"
            );
            is_answered(app, "PUT", "x.ics", every_second(count))
                && is_answered(app, "REPORT", "", query)
        },
    );
}
