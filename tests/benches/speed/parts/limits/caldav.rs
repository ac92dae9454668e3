//! The limits of the CalDAV gateway.

use std::io::Write;

use tests::{App, Gateway, Home, Response};

use super::{
    Cap, GIB, MIB, START, allow_all_descriptors, event, every_second, file, filled, lines, trial,
};
use crate::options::Options;
use crate::table::Table;

const TAG: &str = "<d:getetag/>";
const MARCH: &str = r#"start="20260301T000000Z" end="20260401T000000Z""#;

#[track_caller]
fn send(app: &mut App, method: &str, name: &str, body: String) -> Response {
    let path = format!("/calendars/{}/Personal.local/{name}", app.user);
    let response = app.send(method, &path, &[("Depth", "1")], body);
    assert!(response.status < 500, "{method} got {}", response.status);
    response
}

/// Whether the gateway has done as asked. If not, it must have blamed the request.
#[track_caller]
fn is_answered(app: &mut App, method: &str, name: &str, body: String) -> bool {
    send(app, method, name, body).status < 400
}

fn query(wanted: &str, filter: &str) -> String {
    let events = format!("<comp-filter name='VEVENT'>{filter}</comp-filter>");
    let filter = format!("<filter><comp-filter name='VCALENDAR'>{events}</comp-filter></filter>");
    let spaces = "xmlns='urn:ietf:params:xml:ns:caldav' xmlns:d='DAV:'";
    format!("<calendar-query {spaces}><d:prop>{wanted}</d:prop>{filter}</calendar-query>")
}

fn update(properties: &str) -> String {
    format!("<propertyupdate xmlns='DAV:'><set><prop>{properties}</prop></set></propertyupdate>")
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
    trial(table, "kibibytes in the names of properties", 16, |count| {
        let names = lines(count, |it| format!("<d:p{it:01000}/>"));
        is_answered(app, "REPORT", "", query(&names, ""))
    });
    trial(table, "elements of a filter", 100, |count| {
        let filter = "<prop-filter name='UID'/>".repeat(count - 3);
        is_answered(app, "REPORT", "", query(TAG, &filter))
    });
    trial(table, "bytes of a text in it", 4 << 10, |bytes| {
        let text = format!("<text-match>{}</text-match>", "x".repeat(bytes));
        let filter = format!("<prop-filter name='UID'>{text}</prop-filter>");
        is_answered(app, "REPORT", "", query(TAG, &filter))
    });
    trial(table, "properties set at once", 200, |count| {
        let set = lines(count, |it| format!("<p{it} xmlns='x:'/>"));
        is_answered(app, "PROPPATCH", "", update(&set))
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
    trial(table, "repetitions of an alarm", 1000, |count| {
        let alarm = "BEGIN:VALARM\nTRIGGER:PT0S\nDURATION:PT1S\nREPEAT:2000000000\nEND:VALARM\n";
        let from = format!("20260302T09{:02}{:02}Z", count / 60, count % 60);
        let filter =
            format!("<comp-filter name='VALARM'><time-range start='{from}'/></comp-filter>");
        is_answered(app, "PUT", "x.ics", file(&event(&[START, alarm].concat())))
            && (send(app, "REPORT", "", query(TAG, &filter)).body).contains("x.ics")
    });
    trial(
        table,
        "occurrences in an expanded answer",
        1_000_000,
        |count| {
            let data = format!("<calendar-data><expand {MARCH}/></calendar-data>");
            is_answered(app, "PUT", "x.ics", every_second(count))
                && is_answered(app, "REPORT", "", query(&data, ""))
        },
    );
}

pub fn of_answers(_: &Options, table: &mut Table) {
    let _cap = Cap::at(2 * GIB);
    // XML has five bytes for each `&`. One more such event passes the limit, folded or not.
    for (what, filler, limit) in [("256 MiB of events", "x", 17), ("512 MiB of XML", "&", 7)] {
        let (home, mut made) = (Home::new(), 0);
        let gateway = Gateway::start(&home);
        let (app, text) = (&mut gateway.app(&home), filler.repeat(MIB * 143 / 10));
        trial(table, &format!("large events in {what}"), limit, |count| {
            for uid in std::mem::replace(&mut made, count)..count {
                let one =
                    format!("BEGIN:VEVENT\nUID:{uid}\n{START}DESCRIPTION:{text}\nEND:VEVENT\n");
                assert!(is_answered(app, "PUT", &format!("{uid}.ics"), file(&one)));
            }
            is_answered(app, "REPORT", "", query("<calendar-data/>", ""))
        });
    }
    let home = Home::new();
    let gateway = Gateway::start(&home);
    let app = &mut gateway.app(&home);
    trial(table, "long properties in 128 KiB", 8, |count| {
        let set = lines(count, |it| {
            format!("<p{it} xmlns='x:'>{:016000}</p{it}>", 0)
        });
        let response = send(app, "PROPPATCH", "", update(&set));
        response.status < 400 && !response.body.contains(" 409 ")
    });
}

pub fn of_connections(_: &Options, table: &mut Table) {
    allow_all_descriptors();
    let (_cap, home) = (Cap::at(GIB), Home::new());
    let gateway = Gateway::start(&home);
    let app = &gateway.app(&home);
    // With so many other connections opened after its own.
    let is_heard = |headers: String, others: usize| {
        let mut stream = app.connect();
        let _others = Vec::from_iter((0..others).map(|_| {
            let mut other = app.connect();
            let _ = write!(other.get_mut(), "OPTIONS / HTTP/1.1\r\nHost: x\r\n\r\n");
            Response::read(&mut other, false).map(|_| other)
        }));
        let _ = write!(stream.get_mut(), "OPTIONS / HTTP/1.1\r\n{headers}\r\n");
        Response::read(&mut stream, false).is_ok_and(|response| response.status != 431)
    };
    trial(table, "headers of a request", 100, |count| {
        is_heard(lines(count, |it| format!("H{it}: x\r")), 0)
    });
    trial(table, "kibibytes in its head", 64, |count| {
        is_heard(lines(count, |it| format!("H{it}: {:01010}\r", 0)), 0)
    });
    trial(table, "connections", 1024, |count| {
        is_heard(String::new(), count - 1)
    });
}
