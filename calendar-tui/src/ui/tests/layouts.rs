//! The grid, the month and the agenda, and the settings that shape them.

use std::ops::Range;

use chrono::NaiveDate;
use insta::assert_snapshot;
use ratatui::style::{Color, Modifier};
use violet_core::{Row, When, Zone};

use super::desk::{Desk, at, event};
use super::paper::{busy_time, working_week};
use crate::settings::Settings;
use crate::ui::draw::Palette;
use crate::ui::parts::colours::Colours;
use crate::ui::parts::input::Spot;

/// The working week at 10:40, with two events that overlap Review and one in the evening.
fn full_week() -> Desk {
    let mut desk = working_week();
    desk.rows.extend([
        event("Call", 16, "14:30", "15:00"),
        event("Budget meeting", 16, "15:00", "16:00"),
        event("Dinner", 18, "19:00", "21:00"),
    ]);
    let mut desk = desk.in_grid();
    desk.model.tick(at(16, "10:40"));
    desk
}

/// The week of `date` in a zone, at its first hours, with events given in UTC.
fn night(zone: &str, date: &str, events: &[(&str, &str, &str)]) -> Desk {
    let row = |(title, start, end): &(&str, &str, &str)| {
        let [start, end] = [start, end].map(|time| format!("{date}T{time}:00Z").parse().unwrap());
        amended!(Row {
            when: When::Timed { start, end },
            ..event(title, 1, "00:00", "00:00")
        })
    };
    let (rows, date) = (
        events.iter().map(row).collect(),
        date.parse::<NaiveDate>().ok(),
    );
    let desk = Desk::open(Some("Gifford.CSL"), rows, Zone::named(zone).unwrap(), date);
    desk.reopen(|settings| *settings = Settings::parsed("working_hours = '00:00-06:00'"))
}

#[test]
fn the_week_is_a_time_grid() {
    assert_snapshot!("week", full_week().keys("w").screen());
    assert_snapshot!("week_large", full_week().sized(200, 60).keys("w").screen());
    assert_snapshot!("week_small", full_week().sized(44, 16).screen());
    assert_snapshot!("week_busy", busy_time().in_grid().screen());
}

#[test]
fn the_other_layouts_show_the_same_entries() {
    assert_snapshot!("day", full_week().keys("1").screen());
    assert_snapshot!("month", full_week().keys("3").screen());
    assert_snapshot!("agenda", full_week().keys("4").screen());
}

#[test]
fn settings_shape_the_week() {
    let text =
        "week_start = 'mon'\nclock = 12\nworking_hours = '11am-6pm'\nsecond_zone = 'Asia/Kolkata'";
    let mut desk = full_week().reopen(|settings| *settings = Settings::parsed(text));
    assert_snapshot!("week_with_settings", desk.screen());
    let start = desk
        .keys("e")
        .shows("1979-01-16 2pm")
        .keys("<Esc>")
        .screen();
    assert!(start.contains("2–3:30pm"), "{start}");
}

#[test]
fn a_day_of_25_hours_has_one_of_them_twice() {
    let events = [
        ("First", "08:00", "08:30"),
        ("Second", "09:00", "09:30"),
        ("Across", "07:30", "10:30"),
    ];
    let mut desk = night("America/Los_Angeles", "2026-11-01", &events);
    assert_eq!(desk.find("▐Seco").y, desk.find("▐First").y + 2);
    assert_snapshot!("long_day", desk.screen());
}

#[test]
fn a_day_of_23_hours_lacks_one() {
    let events = [("Before", "09:00", "10:00"), ("After", "10:00", "11:00")];
    assert_snapshot!(
        "short_day",
        night("America/Los_Angeles", "2026-03-08", &events).screen()
    );
}

#[test]
fn changes_at_midnight_and_of_half_an_hour_are_drawn_too() {
    for (zone, date, length, rows) in [
        ("America/Santiago", "2026-04-04", "25h", 50),
        ("America/Santiago", "2026-09-06", "23h", 46),
        ("Australia/Lord_Howe", "2026-04-05", "24h30m", 49),
    ] {
        let mut desk = night(zone, date, &[]).sized(80, 70);
        let (_, marks) = desk.keys("1z").shows(length).frame();
        let spots = (0..70).filter_map(|y| marks.spot((40, y).into()));
        let times = spots.filter(|spot| matches!(spot, Spot::Time(_)));
        assert_eq!(times.count(), rows, "{zone} {date}");
    }
}

#[test]
fn a_calendar_has_its_colour_in_every_view_unless_another_is_set() {
    let colour = |mut desk: Desk| {
        let place = desk.find("Lunch");
        desk.frame().0[place].bg
    };
    let mut union = full_week();
    union.keys("vTaylor.CSL + Gifford.CSL<Enter>");
    assert_eq!(colour(union), colour(full_week()));
    let text = "colours.Gifford.CSL = 'rose'";
    let rose = full_week().reopen(|settings| *settings = Settings::parsed(text));
    assert_eq!(colour(rose), Color::Indexed(125));
}

#[test]
fn without_colour_a_grid_still_tells_the_cursor_and_the_draft() {
    let mut desk = full_week();
    desk.palette = Palette::Monochrome;
    desk.keys("aDemo<Enter>")
        .accept(event("Demo", 16, "11:00", "12:00"));
    let [draft, other] = ["┇*Demo", "▐Lunch"].map(|text| desk.find(text));
    let (frame, _) = desk.frame();
    assert!(
        frame
            .content
            .iter()
            .all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset))
    );
    assert!(
        frame[(draft.x + 1, draft.y)]
            .modifier
            .contains(Modifier::REVERSED)
    );
    assert!(
        !frame[(other.x + 1, other.y)]
            .modifier
            .contains(Modifier::REVERSED)
    );
}

#[test]
fn a_new_calendar_gets_a_colour_of_its_own_and_changes_no_other() {
    let mut colours = Colours::new(&[("chosen.local".into(), 0)]);
    let names = |range: Range<u8>| range.map(|it| format!("{it}.CSL")).collect::<Vec<_>>();
    assert!(colours.meet(names(5..9).iter()));
    assert!(colours.meet(names(0..9).iter()));
    assert!(!colours.meet(names(0..9).iter()));
    let hues: Vec<_> = names(0..9).iter().flat_map(|it| colours.of(it)).collect();
    assert_eq!(hues, [5, 6, 7, 8, 9, 1, 2, 3, 4]);
}
