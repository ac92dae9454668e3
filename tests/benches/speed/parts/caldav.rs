//! Requests to the CalDAV gateway, beside Radicale.

use std::time::{Duration, Instant};

use chrono::{NaiveDate, TimeDelta};
use tests::{App, Cluster, Gateway, Home};

use crate::data::Calendar;
use crate::options::Options;
use crate::peers::radicale::{self, Radicale};
use crate::table::Table;
use crate::timing::{medians, output};

const ROUNDS: usize = 11;
const SYNC_ROUNDS: usize = 5;
const NAMESPACES: &str = r#"xmlns:D="DAV:" xmlns:C="urn:ietf:params:xml:ns:caldav""#;
const XML: (&str, &str) = ("Content-Type", "application/xml");
const ICALENDAR: (&str, &str) = ("Content-Type", "text/calendar");

/// One calendar on one server, as an app uses it.
struct Collection<'a> {
    app: &'a mut App,
    path: String,
    puts: u32,
}

impl<'a> Collection<'a> {
    /// Imports the calendar in `home`, whose user the app is.
    fn in_violet(app: &'a mut App, home: &Home, name: &str, calendar: &Calendar) -> Self {
        home.ok(&["calendar", "create", name]);
        output(home.command(&["import", name]).arg(&calendar.path));
        let path = format!("/calendars/{}/{name}/", app.user);
        Self { app, path, puts: 0 }
    }

    fn in_radicale(radicale: &'a mut Radicale) -> Self {
        let (app, path) = (&mut radicale.app, radicale::PATH.into());
        Self { app, path, puts: 0 }
    }

    /// From sending a request until its answer is read, which must be a success.
    fn time(
        &mut self,
        method: &str,
        name: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> (Duration, String) {
        let (path, start) = (format!("{}{name}", self.path), Instant::now());
        let response = self.app.send(method, &path, headers, body);
        let taken = start.elapsed();
        assert!(response.status < 300, "{method} {path}: {response:?}");
        (taken, response.body)
    }

    /// The time, and the number of events in the answer.
    fn week(&mut self, from: NaiveDate) -> (Duration, usize) {
        let [start, end] =
            [from, from + TimeDelta::days(7)].map(|day| day.to_string().replace('-', ""));
        let query = format!(
            "<C:calendar-query {NAMESPACES}><D:prop><D:getetag/><C:calendar-data/></D:prop>\
             <C:filter><C:comp-filter name='VCALENDAR'><C:comp-filter name='VEVENT'>\
             <C:time-range start='{start}T000000Z' end='{end}T000000Z'/>\
             </C:comp-filter></C:comp-filter></C:filter></C:calendar-query>"
        );
        let (taken, answer) = self.time("REPORT", "", &[XML, ("Depth", "1")], query.as_bytes());
        (taken, answer.matches("BEGIN:VCALENDAR").count())
    }

    /// Adds an event, on a day of its own.
    fn put(&mut self) -> Duration {
        self.puts += 1;
        let first = NaiveDate::from_ymd_opt(2020, 1, 1).expect("a date");
        let day = first + TimeDelta::days((self.puts * 37 % 3653).into());
        let (uid, day) = (
            format!("put-{}", self.puts),
            day.to_string().replace('-', ""),
        );
        let event = format!(
            "BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:-//Violet//benchmark//EN\r\nBEGIN:VEVENT\r\n\
             UID:{uid}\r\nDTSTAMP:20191231T120000Z\r\nDTSTART:{day}T090000Z\r\n\
             DTEND:{day}T100000Z\r\nSUMMARY:Review\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n"
        );
        let headers = [ICALENDAR, ("If-None-Match", "*")];
        self.time("PUT", &format!("{uid}.ics"), &headers, event.as_bytes())
            .0
    }

    /// Takes a token, adds events, and times the report of them.
    fn sync_after(&mut self, changes: usize) -> Duration {
        let ask = format!("<D:propfind {NAMESPACES}><D:prop><D:sync-token/></D:prop></D:propfind>");
        let (_, answer) = self.time("PROPFIND", "", &[XML, ("Depth", "0")], ask.as_bytes());
        let token = answer
            .split_once("sync-token>")
            .and_then(|(_, rest)| rest.split('<').next());
        let report = format!(
            "<D:sync-collection {NAMESPACES}><D:sync-token>{}</D:sync-token>\
             <D:sync-level>1</D:sync-level><D:prop><D:getetag/></D:prop></D:sync-collection>",
            token.expect("a token")
        );
        for _ in 0..changes {
            self.put();
        }
        let (taken, answer) = self.time("REPORT", "", &[XML], report.as_bytes());
        assert_eq!(answer.matches(".ics<").count(), changes, "{answer}");
        taken
    }
}

pub fn beside_radicale(options: &Options, table: &mut Table) {
    let calendar = Calendar::new(options.ics.as_ref(), 10_000);
    let mut radicale = Radicale::start(&calendar, table);
    let (home, cluster) = (Home::new(), Cluster::new(3));
    let taylor = cluster.user("taylor");
    let gateways = [&home, &cluster.admin].map(Gateway::start);
    let mut apps = (gateways[0].app(&home), gateways[1].app(&taylor));
    let mut local = Collection::in_violet(&mut apps.0, &home, "Work.local", &calendar);
    let mut shared = Collection::in_violet(&mut apps.1, &taylor, "Work.CSL", &calendar);
    // So that all the work which is timed is the gateway's.
    taylor.ok(&["agent", "stop"]);
    let mut peer = radicale.as_mut().map(Collection::in_radicale);

    // Speed means nothing unless all have found the same.
    let mut note = format!(
        "The week's query finds {} events",
        local.week(options.week).1
    );
    if let Some(peer) = &mut peer {
        note += &format!("; Radicale's finds {}", peer.week(options.week).1);
    }
    table.note(note + ".");
    let mut compare = |work: &str, trial: &dyn Fn(&mut Collection) -> Duration| {
        let [local, shared, theirs] = medians(
            ROUNDS,
            [
                &mut || Some(trial(&mut local)),
                &mut || Some(trial(&mut shared)),
                &mut || peer.as_mut().map(trial),
            ],
        );
        let (work, peer) = (
            format!("CalDAV: {work}, among {}", calendar.label),
            (radicale::NAME, theirs),
        );
        table.compare(work.clone(), local, peer);
        table.compare(work + " on three servers", shared, peer);
    };
    compare("a week's query", &|collection| {
        collection.week(options.week).0
    });
    compare("one PUT", &|collection| collection.put());
    compare("a sync of one change", &|collection| {
        collection.sync_after(1)
    });
}

pub fn sync(_: &Options, table: &mut Table) {
    for events in [1_000, 100_000] {
        let (calendar, home) = (Calendar::new(None, events), Home::new());
        let gateway = Gateway::start(&home);
        let mut app = gateway.app(&home);
        let mut collection = Collection::in_violet(&mut app, &home, "Work.local", &calendar);
        for changes in [0, 1, 10, 100, 1000] {
            let [time] = medians(SYNC_ROUNDS, [&mut || Some(collection.sync_after(changes))]);
            let work = format!(
                "CalDAV: a sync, with {changes} changed among {}",
                calendar.label
            );
            table.measure(work, time);
        }
    }
}
