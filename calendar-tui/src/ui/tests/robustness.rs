//! Any size, any date, any text and any keys.

use chrono::NaiveDate;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ratatui::buffer::CellWidth;
use ratatui::layout::Position;
use violet_core::{Reply, Row, Zone};

use super::desk::{Desk, event, item, with};
use super::paper::{crowded_day, working_week};
use crate::text::is_active;
use crate::ui::parts::input::Input;

/// Keys that between them open everything there is.
const SCENES: [&str; 10] = [
    "",
    "?",
    "ji",
    "je<Tab>",
    "v(<Enter>",
    "jy",
    "g",
    "d",
    "r",
    "q",
];

/// Nothing that a terminal would act on, and nothing that sticks out of the screen.
#[track_caller]
fn assert_sound(desk: &mut Desk) {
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
    let row = Row {
        calendars: [text.to_owned()].into(),
        ..with(event(text, 16, "09:00", "10:00"), |details| {
            (details.location, details.description) = (text.into(), text.into());
            (details.author, details.rule) = (text.into(), Some(text.into()));
            details.alarms = vec![i64::MIN, 0, i64::MAX];
        })
    };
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
        for columns in (0..14).chain([21, 55, 79, 81]) {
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
            assert_eq!(Some(desk.keys(keys).model.week.date()), date);
            assert_sound(desk.keys("aX<Tab>23:00<Tab>01:00<C-u>900d"));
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
        for keys in ["", "i", "e<Tab><Tab><Tab><Tab>", "r"] {
            assert_sound(full_of(&text).keys(keys));
        }
    }
    let mut desk = crowded_day();
    desk.rows
        .resize(50_000, event("Tick", 16, "23:00", "23:00"));
    desk.repaint();
    desk.shows("▼ 49994");
}

fn step() -> impl Strategy<Value = Step> {
    let keys = "a e d y v g r c x q ? i h j k l [ ] t f o 9 : { 会 <Enter> <Enter> <Esc> <Tab> <BackTab> <Up> <Down> <Left> <Backspace> <C-u> <C-w> <A-b> <A-j>";
    prop_oneof![
        8 => prop::sample::select(keys.split(' ').collect::<Vec<_>>()).prop_map(Step::Key),
        2 => (0..80_u16, 0..24_u16, -1..2_isize).prop_map(|(x, y, by)| Step::Mouse(Position::new(x, y), by)),
        2 => any::<bool>().prop_map(Step::Answer),
        1 => (0..12_usize).prop_map(Step::Remove),
        1 => (0..100_u16, 0..30_u16).prop_map(|(columns, rows)| Step::Resize(columns, rows)),
    ]
}

#[derive(Clone, Debug)]
enum Step {
    Key(&'static str),
    /// A click, or else a turn of the wheel.
    Mouse(Position, isize),
    Answer(bool),
    Remove(usize),
    Resize(u16, u16),
}

fn config() -> ProptestConfig {
    let mut config = ProptestConfig::default();
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = 40;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1979);
    }
    config
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn users_text_stays_text(
        text in "([\\x00-\\x1f\\x7f-\\x9f\u{202e}\u{2028}\u{200d}\u{301}\u{fe0f}会👩ﾞ a-c-]|\\PC){0,60}",
        columns in 0..120_u16,
    ) {
        for keys in ["", "i", "e", "y", "r", "v"] {
            let mut desk = full_of(&text);
            desk.size.0 = columns;
            assert_sound(desk.keys(keys));
        }
    }

    #[test]
    fn no_sequence_of_events_breaks_the_screen_or_traps_the_person(
        steps in prop::collection::vec(step(), 0..60),
    ) {
        let mut desk = working_week();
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
        desk.keys("<Esc><Esc>");
        prop_assert!(desk.pending().is_some() || desk.model.dialogs.is_empty());
    }
}
