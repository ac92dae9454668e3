//! The screen in a pseudo-terminal: how soon a key's frame is finished, and what idling costs.

use std::time::Duration;

use chrono::NaiveDate;
use tests::{Home, Pty};

use super::local::import_into;
use crate::data::Calendar;
use crate::machine::cpu_time;
use crate::options::Options;
use crate::table::Table;
use crate::timing::output;

/// A Wednesday, from which the pages cover the generated calendar's ten years.
const FIRST_DAY: NaiveDate = NaiveDate::from_ymd_opt(2020, 1, 1).expect("a date");
const PAGES: usize = 520;
/// Long enough to have the one repaint that moves the line at now.
const IDLE: Duration = Duration::from_secs(60);

fn filled(options: &Options) -> (Home, String) {
    let (home, calendar) = (Home::new(), Calendar::new(options.ics.as_ref(), 100_000));
    output(&mut import_into(&home, &calendar));
    (home, calendar.label)
}

/// Whether a screen has its week's entries. Until they come, it has neither blocks nor a word on
/// their absence.
fn is_filled(screen: &str) -> bool {
    screen.contains(['▐', '▲', '▼']) || screen.contains("no entries")
}

pub fn paging(options: &Options, table: &mut Table) {
    let (home, label) = filled(options);
    for (columns, rows) in [(80, 24), (200, 60)] {
        // A new agent has no pages in its buffers.
        home.ok(&["agent", "stop"]);
        let mut command = home.command(&["--date", &FIRST_DAY.to_string()]);
        let mut pty = Pty::run(&mut command, columns, rows);
        pty.until("the first week", |pty| is_filled(&pty.screen()));
        let turn = |day: NaiveDate| {
            let names = ["%a %-d ", "%A %-d "].map(|form| day.format(form).to_string());
            pty.time_frame("]", |screen| {
                is_filled(screen) && names.iter().any(|name| screen.contains(name))
            })
        };
        let weeks = FIRST_DAY.iter_weeks().skip(1).take(PAGES);
        let mut times: Vec<_> = weeks.map(turn).collect();
        times.sort();
        for (name, percent) in [("median", 50), ("p99", 99)] {
            let work = format!("key to frame, paging {label} at {columns}×{rows}, {name}");
            table.measure(work, Some(times[(PAGES * percent).div_ceil(100) - 1]));
        }
    }
}

pub fn idle(options: &Options, table: &mut Table) {
    let (home, _) = filled(options);
    home.ok(&["agent", "stop"]);
    let mut pty = Pty::run(&mut home.command(&[]), 200, 60);
    pty.until("this week", |pty| is_filled(&pty.screen()));
    // What follows the first frame, such as reading the alarms, is not idling.
    std::thread::sleep(Duration::from_secs(2));
    let processes = [("screen", Some(pty.pid())), ("agent", home.agent_pid())];
    let before = processes.map(|(_, pid)| cpu_time(pid?));
    std::thread::sleep(IDLE);
    for ((name, pid), before) in processes.into_iter().zip(before) {
        let used = pid.and_then(cpu_time).zip(before);
        let used = used.map(|(after, before)| after.saturating_sub(before));
        table.measure(format!("CPU in an idle minute, {name}"), used);
    }
}
