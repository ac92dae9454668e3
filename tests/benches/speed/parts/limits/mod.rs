//! The stated limits, each tried at its value and just beyond it, under a cap on memory and time.

pub mod caldav;
pub mod commands;
pub mod files;
pub mod large;
pub mod offline;
pub mod server;

use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tests::Run;

use crate::table::Table;

const GIB: u64 = 1 << 30;
const MIB: usize = 1 << 20;
const TIME_CAP: Duration = Duration::from_secs(60);
const START: &str = "DTSTART:20260302T090000Z\n";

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

fn allow_all_descriptors() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let current = maximum;
    setrlimit(Resource::Nofile, Rlimit { current, maximum }).expect("the hard limit");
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
