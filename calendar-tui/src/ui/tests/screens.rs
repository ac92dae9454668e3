//! Whole screens, as snapshots.

use insta::assert_snapshot;
use ratatui::style::{Color, Modifier};
use violet_core::{Error, ErrorKind, Row, Zone};

use super::desk::{Desk, event, item, with};
use super::paper::{busy_time, crowded_day, seminars, working_week};
use crate::ui::draw::Palette;

#[test]
fn figure_3_is_a_bulletin_board() {
    assert_snapshot!("figure_3", seminars().screen());
    assert_snapshot!("figure_3_large", seminars().sized(140, 32).screen());
}

#[test]
fn figure_4_names_who_is_busy() {
    assert_snapshot!("figure_4", busy_time().keys("lj").screen());
}

#[test]
fn a_name_too_long_for_its_column_loses_its_group_first() {
    let mut desk = busy_time();
    desk.rows[0].calendars = ["Personal.local".to_owned()].into();
    desk.repaint();
    desk.keys("<Esc>").shows("│Personal   │");
}

#[test]
fn rules_are_in_words_where_words_say_it_all() {
    for (rule, words) in [
        ("FREQ=WEEKLY;BYDAY=MO,TU,WE,TH,FR", "every weekday"),
        (
            "FREQ=WEEKLY;INTERVAL=2;BYDAY=TU,TH;COUNT=4",
            "every 2 weeks on Tue, Thu, 4 times",
        ),
        ("FREQ=DAILY;UNTIL=19790301", "every day until 1 Mar 1979"),
        (
            "FREQ=DAILY;UNTIL=19790302T075959Z",
            "every day until 1 Mar 1979",
        ),
        ("FREQ=MONTHLY;BYDAY=3TU", "FREQ=MONTHLY;BYDAY=3TU"),
    ] {
        let row = with(event("Forum", 16, "09:00", "10:00"), |details| {
            details.rule = Some(rule.into())
        });
        let zone = Zone::named("America/Los_Angeles").unwrap();
        Desk::open(None, vec![row], zone, None).shows(&format!("Repeats {words}\n"));
    }
    working_week().keys("ea").shows("Repeat       weekdays");
}

#[test]
fn a_newcomer_is_told_how_to_create_and_import() {
    let mut desk = Desk::open(None, Vec::new(), Zone::utc(), None);
    assert_snapshot!("first_run", desk.screen());
    desk.rows.push(event("Lunch", 16, "12:00", "13:00"));
    desk.repaint();
    desk.keys("]").lacks("violet import");
}

#[test]
fn a_default_view_that_no_longer_works_says_why() {
    let mut desk = Desk::new("Nobody", Vec::new());
    assert_snapshot!("broken_view", desk.screen());
    desk.keys("vTaylor.CSL<Enter>").lacks("cannot be shown");
}

#[test]
fn the_rows_of_an_earlier_watch_do_not_pass_for_those_of_one_that_failed() {
    let mut desk = Desk::new("Taylor.CSL", vec![event("Lunch", 16, "12:00", "13:00")]);
    desk.is_stalled = true;
    desk.keys("<Ctrl-l>");
    desk.answer(Err(Error::new(ErrorKind::Unavailable, "no majority")));
    desk.repaint();
    desk.shows("cannot be shown").lacks("Lunch");
    desk.is_stalled = false;
    desk.serve();
    desk.shows("Lunch");
}

#[test]
fn long_events_are_on_each_of_their_days() {
    assert_snapshot!("working_week", working_week().keys("j").screen());
}

#[test]
fn a_crowded_day_shows_that_there_is_more() {
    assert_snapshot!("crowded", crowded_day().keys("jjjjjjjj").screen());
}

#[test]
fn a_small_screen_shows_the_days_around_the_cursor() {
    assert_snapshot!("small", working_week().sized(44, 16).screen());
    assert_snapshot!(
        "small_form",
        working_week().sized(44, 12).keys("je<Up><Up><Up>").screen()
    );
}

#[test]
fn help_and_details_are_pages() {
    assert_snapshot!("help", seminars().keys("?").screen());
    assert_snapshot!("details", working_week().keys("ji").screen());
    let mut desk = seminars().sized(80, 12);
    desk.keys("?").lacks("Suspend").keys("   ").shows("Suspend");
}

#[test]
fn forms_show_how_times_are_understood() {
    let keys = "aDesign review<Tab>fri 2pm<Tab>90m";
    assert_snapshot!("create", seminars().keys(keys).screen());
    assert_snapshot!("change", working_week().keys("je").screen());
    assert_snapshot!("copy", seminars().keys("yp").screen());
    assert_snapshot!("series", working_week().keys("d").screen());
}

#[test]
fn set_view_lists_names_and_marks_a_fault() {
    assert_snapshot!("set_view", seminars().keys("v").screen());
    let keys = "v{Gifford.CSL + + Taylor.CSL}<Enter>";
    assert_snapshot!("set_view_fault", seminars().keys(keys).screen());
}

#[test]
fn a_draft_and_its_conflicts_are_in_plain_sight() {
    let mut desk = working_week();
    desk.keys("lllaDemo<Enter>")
        .accept(event("Demo", 19, "10:00", "11:00"));
    assert_snapshot!("draft", desk.screen());
    let reason = "someone else has changed its title";
    desk.draft.push(item(7, "change Review", Some(reason)));
    desk.repaint();
    desk.keys("c").refuse("the draft has a conflict");
    assert_snapshot!("conflict", desk.screen());
}

#[test]
fn wide_characters_align_also_beside_a_dialog() {
    let titles = [
        "設計レビューと昼食会議",
        "👩‍💻 Pairing 🎉",
        "Cafe\u{301} Zürich",
        "ｶﾞｲﾄﾞ",
        "회의 준비",
    ];
    let rows = (14..21).zip(titles.iter().cycle()).map(|(date, title)| {
        with(event(title, date, "09:00", "10:00"), |details| {
            details.location = "第三会議室".into()
        })
    });
    let mut desk = Desk::new("予定.CSL", rows.collect::<Vec<Row>>());
    assert_snapshot!("wide", desk.screen());
    desk.size.0 = 78;
    assert_snapshot!("wide_under_a_form", desk.keys("hhe").screen());
}

#[test]
fn without_colour_the_cursor_and_the_draft_still_stand_out() {
    let mut desk = working_week();
    desk.palette = Palette::Monochrome;
    desk.keys("aDemo<Enter>")
        .accept(event("Demo", 16, "10:00", "11:00"));
    desk.keys("k");
    let [draft, selected, other] = ["*Demo", "Standup", "Review"].map(|text| desk.find(text));
    let (frame, _) = desk.frame();
    assert!(
        frame
            .content
            .iter()
            .all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset))
    );
    assert_eq!(frame[draft].modifier, Modifier::ITALIC);
    assert_eq!(frame[(draft.x, selected.y)].modifier, Modifier::REVERSED);
    assert_eq!(frame[other].modifier, Modifier::empty());
}
