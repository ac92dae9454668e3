//! The stated limits, each tried at its value and just beyond it, under a cap on memory and time.

use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tests::{App, Cluster, Gateway, Home, Run};

use super::local::import_into;
use crate::data::Calendar;
use crate::machine::{Memory, mebibytes};
use crate::options::Options;
use crate::table::Table;
use crate::timing::time;

const GIB: u64 = 1 << 30;
const MIB: usize = 1 << 20;
const TIME_CAP: Duration = Duration::from_secs(60);
const START: &str = "DTSTART:20260302T090000Z\n";
const MARCH: &str = r#"start="20260301T000000Z" end="20260401T000000Z""#;

/// Caps the memory of each process that is started while this lives.
struct Cap(Rlimit);

impl Cap {
    fn at(bytes: u64) -> Self {
        let (usual, current) = (getrlimit(Resource::Data), Some(bytes));
        setrlimit(Resource::Data, Rlimit { current, ..usual }).expect("a lower limit");
        Self(usual)
    }
}

impl Drop for Cap {
    fn drop(&mut self) {
        let _ = setrlimit(Resource::Data, self.0);
    }
}

/// Has `attempt` succeed at the limit, and be refused one beyond it.
fn trial(table: &mut Table, what: &str, limit: usize, mut attempt: impl FnMut(usize) -> bool) {
    let [at, beyond] = [limit, limit + 1].map(|size| {
        let began = Instant::now();
        assert_eq!(attempt(size), size == limit, "{what}: {size}");
        assert!(began.elapsed() < TIME_CAP, "{what}: {size} is too slow");
        format!("{} ms", began.elapsed().as_millis())
    });
    table.state(format!("{what}: {limit}"), at, ("to refuse more", beyond));
}

/// Whether a command has succeeded. If not, it must have refused its input, and not crashed.
#[track_caller]
fn is_taken(run: Run) -> bool {
    let is_refused = matches!(run.code, Some(1 | 2)) && !run.stderr.contains("agent");
    assert!(run.code == Some(0) || is_refused, "{:.500}", run.stderr);
    !is_refused
}

fn event(lines: &str) -> String {
    format!("BEGIN:VEVENT\nUID:x\n{lines}END:VEVENT\n")
}

fn file(events: &str) -> String {
    format!("BEGIN:VCALENDAR\nVERSION:2.0\n{events}END:VCALENDAR\n")
}

/// `frame` with as much `filler` in place of its `*` as makes it this long.
fn filled(frame: &str, filler: &str, bytes: usize) -> String {
    frame.replace('*', &filler.repeat(bytes + 1 - frame.len()))
}

fn every_second(count: usize) -> String {
    let rule = format!("DURATION:PT1S\nRRULE:FREQ=SECONDLY;COUNT={count}\n");
    file(&event(&[START, &rule].concat()))
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    String::from_iter((0..count).map(|number| line(number) + "\n"))
}

pub fn of_files(_: &Options, table: &mut Table) {
    let (_cap, home) = (Cap::at(GIB), Home::new());
    let import = |text: String| is_taken(home.feed(&["import", "Personal", "-"], text));
    let with = |lines: String| import(file(&event(&[START, &lines].concat())));
    let described = event(&[START, "DESCRIPTION:*\n"].concat());
    trial(table, "bytes in an event", 16 * MIB, |bytes| {
        import(file(&filled(&described, "x", bytes)))
    });
    trial(table, "nesting in an event", 16, |depth| {
        with("BEGIN:X-A\n".repeat(depth - 1) + &"END:X-A\n".repeat(depth - 1))
    });
    trial(table, "rules in an event", 64, |count| {
        with(lines(count, |it| {
            format!("RRULE:FREQ=DAILY;INTERVAL={}", it + 1)
        }))
    });
    trial(table, "zones in an event", 64, |count| {
        let zones = lines(count, |it| {
            let offsets = format!("TZOFFSETFROM:+0000\nTZOFFSETTO:+{:02}{:02}", it / 8, it % 8);
            let standard =
                format!("BEGIN:STANDARD\nDTSTART:19700101T000000\n{offsets}\nEND:STANDARD");
            format!("BEGIN:VTIMEZONE\nTZID:Z{it}\n{standard}\nEND:VTIMEZONE")
        });
        let dates = lines(count, |it| format!("RDATE;TZID=Z{it}:20260303T090000"));
        import(file(&(zones + &event(&[START, &dates].concat()))))
    });
    trial(table, "occurrences in an answer", 1_000_000, |count| {
        let march = ["list", "--from", "2026-03-01", "--to", "2026-04-01"];
        import(every_second(count)) && is_taken(home.run(&march))
    });
}

pub fn of_the_largest_file(_: &Options, table: &mut Table) {
    let (_cap, home) = (Cap::at(6 * GIB), Home::new());
    let size = |calendar: &Calendar| calendar.path.metadata().expect("a file").len();
    let sample = Calendar::padded(10_000, 100_000);
    let calendar = Calendar::padded(10_000, (GIB * 98_000 / size(&sample)) as u32);
    let taken = time(&mut import_into(&home, &calendar));
    let peak = Memory::Peak.of(home.agent_pid().expect("a running agent"));
    table.figure(
        format!("import {}", mebibytes(size(&calendar))),
        format!("{taken:.0?}, and {} in the agent", mebibytes(peak)),
    );
}

pub fn of_commands(_: &Options, table: &mut Table) {
    let (_cap, home) = (Cap::at(GIB), Home::new());
    let run = |line: String| is_taken(home.run(&Vec::from_iter(line.split(' '))));
    let add = |flags: String| run(format!("add Long --start {flags}"));
    trial(table, "bytes in a line of a batch", 32 * MIB, |bytes| {
        is_taken(home.feed(&["batch"], filled("list*", " ", bytes) + "\n"))
    });
    trial(table, "nesting of a view", 64, |depth| {
        run(format!(
            "list {}Personal{}",
            "{".repeat(depth),
            "}".repeat(depth)
        ))
    });
    trial(table, "terms of a view", 10_000, |count| {
        run(format!("list {}", vec!["Personal"; count].join("+")))
    });
    trial(table, "characters in a name", 100, |count| {
        run(format!("calendar create {}", "é".repeat(count)))
    });
    trial(table, "days in a duration", 36_525, |days| {
        add(format!("2026-03-02T09:00 --duration {days}d"))
    });
    trial(table, "a year", 9999, |year| add(format!("{year}-03-02")));
    trial(table, "days from an alarm to its event", 366, |days| {
        add(format!("2026-03-02T09:00 --alarm {days}d"))
    });
    let load = |profile: String| is_taken(home.feed(&["hoard", "load", "-"], profile));
    trial(table, "hoard entries", 10_000, |count| {
        load(lines(count, |it| format!("Room-{it}.*")))
    });
    trial(table, "bytes in a hoard profile", 8 * MIB, |bytes| {
        load(filled("clear\n*", "\n", bytes))
    });
}

pub fn of_offline_work(_: &Options, table: &mut Table) {
    let (_cap, cluster) = (Cap::at(GIB), Cluster::new(1));
    let (home, mut made) = (&cluster.admin, 0);
    trial(table, "cached calendars", 10_000, |count| {
        let creations = lines(count - made, |it| {
            format!("calendar create C{}.CSL", made + it)
        });
        home.ok(&["mode", "connected"]);
        home.feed(&["batch"], creations + "commit\n").ok();
        made = count;
        let walk = home.run(&["hoard", "walk"]);
        !walk.stderr.contains("no room") && is_taken(walk)
    });
    let home = cluster.user("traveller");
    home.ok(&["calendar", "create", "Diary.CSL"]);
    home.ok(&["mode", "disconnected"]);
    let add = |number: usize| {
        let (year, day) = (2026 + number / 100, 1 + number % 28);
        format!("add Diary.CSL Entry --start {year}-03-{day:02}T09:00\ncommit")
    };
    let mut logged = 0;
    let mut log_up_to = |count: usize| {
        let script = lines(count - logged, |it| add(logged + it));
        logged = count;
        is_taken(home.feed(&["batch"], script))
    };
    assert!((999..100_000).step_by(1000).all(&mut log_up_to));
    trial(table, "logged transactions", 100_000, log_up_to);
    let sent = time(&mut home.command(&["sync"]));
    table.measure("send them all".into(), Some(sent));
}

/// Whether the gateway has done as asked. If not, it must have blamed the request.
#[track_caller]
fn is_answered(app: &mut App, method: &str, name: &str, body: String) -> bool {
    let path = format!("/calendars/{}/Personal.local/{name}", app.user);
    let status = app.send(method, &path, &[("Depth", "1")], body).status;
    assert!(status < 500, "{method} got {status}");
    status < 400
}

pub fn of_caldav(_: &Options, table: &mut Table) {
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
