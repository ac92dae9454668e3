//! The calendars that are measured: an office's ten years, at any density.

use std::fs;
use std::path::PathBuf;

use chrono::{NaiveDate, TimeDelta};
use fastrand::Rng;
use tempfile::NamedTempFile;

const OPENING: &str = "\
BEGIN:VCALENDAR
VERSION:2.0
PRODID:-//Violet//benchmark//EN
BEGIN:VTIMEZONE
TZID:Europe/Paris
BEGIN:STANDARD
DTSTART:20001029T030000
RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=10
TZOFFSETFROM:+0200
TZOFFSETTO:+0100
END:STANDARD
BEGIN:DAYLIGHT
DTSTART:20000326T020000
RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=3
TZOFFSETFROM:+0100
TZOFFSETTO:+0200
END:DAYLIGHT
END:VTIMEZONE
";

const VOCABULARY: [&str; 20] = [
    "agenda", "audit", "briefing", "client", "compiler", "display", "draft", "forecast", "kickoff",
    "launch", "memo", "monthly", "printer", "project", "report", "roadmap", "server", "staff",
    "training", "visit",
];

/// An iCalendar file.
pub struct Calendar {
    pub path: PathBuf,
    /// What the table calls it.
    pub label: String,
    _generated: Option<NamedTempFile>,
}

impl Calendar {
    /// The file that was given, or else `events` generated ones, the same in every run.
    pub fn new(given: Option<&PathBuf>, events: u32) -> Self {
        if let Some(path) = given {
            return Self {
                label: path.file_name().unwrap_or_default().display().to_string(),
                path: path.clone(),
                _generated: None,
            };
        }
        Self::padded(events, events)
    }

    /// A calendar whose file has about 98% of this size.
    pub fn just_under(bytes: u64) -> Self {
        let sample = Self::padded(10_000, 100_000);
        Self::padded(10_000, (bytes * 98_000 / sample.bytes()) as u32)
    }

    pub fn bytes(&self) -> u64 {
        self.path.metadata().expect("a file").len()
    }

    /// The `events` of the 2020s, and others in the fifty years before, to make up the `total`.
    pub fn padded(events: u32, total: u32) -> Self {
        let mut random = Rng::with_seed(events.into());
        let body: String = (0..total)
            .map(|number| event(number, number >= events, &mut random))
            .collect();
        let text = format!("{OPENING}{body}END:VCALENDAR\n").replace('\n', "\r\n");
        let file = NamedTempFile::new().expect("a temporary file");
        fs::write(&file, text).expect("room for the calendar");
        Self {
            path: file.path().into(),
            label: format!("{} events", with_commas(total)),
            _generated: Some(file),
        }
    }
}

pub fn with_commas(number: u32) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", with_commas(number / 1000), number % 1000),
    }
}

fn event(number: u32, is_past: bool, random: &mut Rng) -> String {
    let first = NaiveDate::from_ymd_opt(2020, 1, 1).expect("a date");
    let day = first + TimeDelta::days(random.i64(if is_past { -18_262..-366 } else { 0..3653 }));
    // Of a thousand events, 50 are all-day, 19 are weekly for a while, and one is weekly for ever.
    let times = match random.u32(0..1000) {
        0..50 => all_day(day, random),
        50..69 => timed(day, random) + &format!("RRULE:FREQ=WEEKLY;COUNT={}\n", random.u8(4..40)),
        69 if !is_past => timed(day, random) + "RRULE:FREQ=WEEKLY\n",
        _ => timed(day, random),
    };
    let (title, notes, room) = (words(3, random), words(6, random), random.u32(100..400));
    format!(
        "BEGIN:VEVENT\nUID:{number}@bench.example\nDTSTAMP:20191231T120000Z\n{times}\
         SUMMARY:{title}\nLOCATION:Room {room}\nDESCRIPTION:{notes}\nEND:VEVENT\n"
    )
}

fn all_day(day: NaiveDate, random: &mut Rng) -> String {
    let end = day + TimeDelta::days([1, 1, 1, 2, 5][random.usize(..5)]);
    let [start, end] = [day, end].map(|day| day.to_string().replace('-', ""));
    format!("DTSTART;VALUE=DATE:{start}\nDTEND;VALUE=DATE:{end}\n")
}

/// Half an hour to two hours, from a quarter of an hour between 08:00 and 18:00.
fn timed(day: NaiveDate, random: &mut Rng) -> String {
    let start = random.u32(8 * 4..18 * 4);
    let end = start + [2, 3, 4, 4, 6, 8][random.usize(..6)];
    let day = day.to_string().replace('-', "");
    let [start, end] = [start, end].map(|quarters| {
        let (hour, minute) = (quarters / 4, quarters % 4 * 15);
        format!("TZID=Europe/Paris:{day}T{hour:02}{minute:02}00")
    });
    format!("DTSTART;{start}\nDTEND;{end}\n")
}

fn words(count: usize, random: &mut Rng) -> String {
    let mut words = VOCABULARY;
    random.shuffle(&mut words);
    words[..count].join(" ")
}
