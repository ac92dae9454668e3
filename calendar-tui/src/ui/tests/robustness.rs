//! Any size, any date, any text and any keys.

use chrono::NaiveDate;
use proptest::prelude::*;
use ratatui::buffer::CellWidth;
use ratatui::layout::Position;
use test_inputs::config;
use violet_core::{Reply, Row, Window, Zone};

use super::desk::{Desk, at, event, item, with};
use super::paper::{crowded_day, working_week};
use crate::text::is_active;
use crate::ui::parts::input::Input;

/// Keys that between them open everything there is.
const SCENES: [&str; 18] = [
    "",
    "?",
    "ji",
    "je<Tab>",
    "v(<Enter>",
    "jyp",
    "1",
    "2jaX",
    "2wJ",
    "3",
    "4",
    "2<Tab>",
    "/e",
    "f<Enter>",
    "g",
    "d",
    "r",
    "q",
];

/// Nothing that a terminal would act on, and nothing that sticks out of the screen.
#[track_caller]
pub fn assert_sound(desk: &mut Desk) {
    let (frame, marks) = desk.frame();
    for position in frame.area.positions().filter(|_| !frame.area.is_empty()) {
        let cell = &frame[position];
        assert!(!cell.symbol().contains(is_active), "{cell:?}");
        assert!(position.x + cell.cell_width() <= frame.area.width);
    }
    assert!(
        marks
            .cursor
            .is_none_or(|cursor| frame.area.contains(cursor))
    );
}

fn full_of(text: &str) -> Desk {
    let row = amended!(Row {
        calendars: [text.to_owned()].into(),
        ..with(event(text, 16, "09:00", "10:00"), |details| {
            (details.location, details.description) = (text.into(), text.into());
            (details.author, details.rule) = (text.into(), Some(text.into()));
            details.alarms = vec![i64::MIN, 0, i64::MAX];
        })
    });
    let mut desk = Desk::new("Gifford.CSL", vec![row]);
    desk.draft.push(item(1, text, Some(text)));
    desk.repaint();
    desk.model.view_name = text.into();
    desk
}

#[test]
fn every_scene_can_be_drawn_at_every_small_size() {
    for keys in SCENES {
        let mut desk = working_week();
        desk.draft
            .push(item(1, "change 会议", Some("someone moved it")));
        desk.repaint();
        desk.keys(keys);
        for columns in (0..14).chain([21, 55, 79, 81, 170]) {
            for rows in (0..10).chain([16, 20]) {
                desk.size = (columns, rows);
                assert_sound(&mut desk);
            }
        }
    }
}

#[test]
fn the_cursor_stops_at_the_first_and_the_last_day() {
    for zone in ["Pacific/Kiritimati", "UTC", "Etc/GMT+12"] {
        for (date, keys) in [((1, 1, 1), "[[hhh"), ((9999, 12, 31), "]]lll")] {
            let date = NaiveDate::from_ymd_opt(date.0, date.1, date.2);
            let mut desk = Desk::open(None, Vec::new(), Zone::named(zone).unwrap(), date);
            for layout in ["1", "2", "3", "4", "5"] {
                assert_eq!(Some(desk.keys(layout).keys(keys).model.days.date()), date);
                assert_sound(&mut desk);
            }
            assert_sound(desk.keys("aX<Tab>23:00<Tab>01:00<Ctrl-u>900d"));
            assert!(desk.keys("<Enter>").fields().start.is_some());
        }
    }
}

#[test]
fn enormous_texts_and_days_are_drawn_in_part() {
    for text in [
        "word ".repeat(200_000),
        "w".repeat(1 << 20),
        "\n".repeat(1 << 20),
        format!("a{}", "\u{301}".repeat(1 << 16)),
    ] {
        for keys in ["", "i", "e<Tab><Tab><Tab><Tab>", "r", "1", "2J", "3", "4"] {
            assert_sound(full_of(&text).keys(keys));
        }
    }
    let mut desk = crowded_day();
    desk.rows
        .resize(50_000, event("Tick", 16, "23:00", "23:00"));
    desk.repaint();
    desk.shows("▼ 49994");
    for layout in ["1", "2", "3", "4"] {
        assert_sound(desk.keys(layout).keys("w"));
    }
}

fn step() -> impl Strategy<Value = Step> {
    let keys = "1 2 3 4 5 m S C f p / s z w b H J K L + - u a e d y v g r c x q ? i h j k l [ ] t f o 9 : { 会 <Enter> <Enter> <Esc> <Tab> <Shift-Tab> <Up> <Down> <Left> <Backspace> <Ctrl-u> <Ctrl-w> <Alt-b> <Alt-j>";
    prop_oneof![
        8 => prop::sample::select(keys.split(' ').collect::<Vec<_>>()).prop_map(Step::Key),
        2 => (0..80_u16, 0..24_u16, -1..2_isize).prop_map(|(x, y, by)| Step::Mouse(Position::new(x, y), by)),
        2 => [0..80_u16, 0..24, 0..80, 0..24].prop_map(|[x, y, to_x, to_y]| Step::Drag(Position::new(x, y), Position::new(to_x, to_y))),
        2 => any::<bool>().prop_map(Step::Answer),
        1 => (0..12_usize).prop_map(Step::Remove),
        1 => (0..200_u16, 0..40_u16).prop_map(|(columns, rows)| Step::Resize(columns, rows)),
    ]
}

#[derive(Clone, Debug)]
enum Step {
    Key(&'static str),
    /// A click, or else a turn of the wheel.
    Mouse(Position, isize),
    Drag(Position, Position),
    Answer(bool),
    Remove(usize),
    Resize(u16, u16),
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn users_text_stays_text(
        text in "([\\x00-\\x1f\\x7f-\\x9f\u{202e}\u{2028}\u{200d}\u{301}\u{fe0f}会👩ﾞ a-c-]|\\PC){0,60}",
        columns in 0..120_u16,
    ) {
        for keys in ["", "i", "e", "yp", "r", "v", "1", "2", "2J", "3", "4"] {
            let mut desk = full_of(&text);
            desk.size.0 = columns;
            assert_sound(desk.keys(keys));
        }
    }

    #[test]
    fn no_sequence_of_events_breaks_the_screen_or_traps_the_person(
        steps in prop::collection::vec(step(), 0..60),
    ) {
        let mut desk = working_week().in_grid();
        desk.free = vec![Window { from: at(16, "10:00"), to: at(16, "14:00") }];
        desk.draft = vec![item(1, "add", None), item(2, "change", Some("moved"))];
        desk.repaint();
        for step in steps {
            match step {
                Step::Key(key) => _ = desk.keys(key),
                Step::Mouse(position, by) => match desk.frame().1.target(position) {
                    Some(target) if by == 0 => _ = desk.input(Input::Click(target)),
                    Some(target) => _ = desk.input(Input::Wheel(target, by)),
                    None => {}
                },
                Step::Drag(from, to) => _ = desk.drag(from, to),
                Step::Answer(_) if desk.pending().is_none() => {}
                Step::Answer(true) => desk.answer(Ok(Reply::Done)),
                Step::Answer(false) => desk.refuse("no"),
                Step::Remove(index) => {
                    desk.rows.truncate(index);
                    desk.repaint();
                }
                Step::Resize(columns, rows) => desk.size = (columns, rows),
            }
            while desk.model.next_effect().is_some() {}
            assert_sound(&mut desk);
        }
        while desk.pending().is_some() {
            desk.refuse("no");
        }
        while desk.model.next_effect().is_some() {}
        desk.keys("<Esc><Esc><Esc><Esc>");
        prop_assert!(desk.pending().is_some() || desk.model.dialogs.is_empty());
    }
}
