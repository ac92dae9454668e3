//! Moving and resizing, by key and by dragging.

use ratatui::layout::Position;
use violet_core::{End, Fields, Length, Moment, Request, Scope, When, Zone};

use super::desk::{Desk, at, day, event};
use super::paper::working_week;

fn times(start: Option<(u32, &str)>, minutes: Option<u32>) -> Fields {
    amended!(Fields {
        start: start.map(|(date, time)| Moment::Local(at(date, time).naive_utc())),
        end: minutes.map(|minutes| {
            End::After(Length {
                days: 0,
                seconds: 60 * minutes,
            })
        }),
        ..Fields::default()
    })
}

/// Review, from 14:00 to 15:30 on Tuesday, is selected.
fn on_review() -> Desk {
    let mut desk = working_week().in_grid();
    desk.keys("w");
    desk
}

#[test]
fn many_keys_make_one_change_of_only_what_they_changed() {
    for (keys, fields) in [
        ("JJ", times(Some((16, "14:30")), None)),
        ("<Shift-Right>lk", times(Some((18, "13:45")), None)),
        ("L]+", times(Some((24, "14:00")), Some(105))),
        ("--------", times(None, Some(15))),
    ] {
        let mut desk = on_review();
        assert_eq!(desk.keys(keys).pending(), None);
        assert_eq!(desk.keys("<Enter>").fields(), fields, "{keys}");
    }
}

#[test]
fn escape_puts_it_back_and_another_command_puts_it_down_first() {
    let mut desk = on_review();
    desk.keys("LLLLLL")
        .shows("Move “Review” to  Mon 22 Jan 14:00–15:30");
    desk.keys("<Esc>");
    assert_eq!((desk.selected(), desk.pending()), ("Review", None));
    assert_eq!(
        desk.keys("JK<Enter>")
            .shows("Nothing was changed")
            .pending(),
        None
    );
    desk.keys("Jc")
        .accept(event("Review", 16, "14:15", "15:45"));
    assert_eq!(desk.pending(), Some(&Request::Commit));
}

#[test]
fn a_series_asks_and_the_key_that_put_it_down_does_not_answer() {
    let mut desk = working_week().in_grid();
    assert_eq!(desk.keys("Ja").shows("is one of a series").pending(), None);
    let following = Scope::Following(Moment::Utc(at(16, "09:00")));
    assert!(
        matches!(desk.keys("f").pending(), Some(Request::Edit { scope, .. }) if *scope == following)
    );
}

#[test]
fn a_move_across_a_change_of_the_clocks_keeps_the_time_of_day() {
    let mut row = event("Run", 1, "00:00", "00:00");
    let [start, end] =
        ["17", "18"].map(|hour| format!("2026-03-07T{hour}:00:00Z").parse().unwrap());
    row.when = When::Timed { start, end };
    let zone = Zone::named("America/Los_Angeles").unwrap();
    let mut desk = Desk::open(None, vec![row], zone, "2026-03-07".parse().ok());
    let start = Some(Moment::Local("2026-03-08T09:00:00".parse().unwrap()));
    assert_eq!(
        desk.keys("L<Enter>").fields(),
        amended!(Fields {
            start,
            ..Fields::default()
        })
    );
}

#[test]
fn an_event_that_someone_else_moves_meanwhile_is_let_go() {
    let mut desk = on_review();
    desk.keys("J")
        .rows
        .retain(|row| row.details.title != "Review");
    desk.repaint();
    assert_eq!(desk.shows("Someone else has just moved").pending(), None);
    desk.lacks("put down");
}

#[test]
fn a_block_is_dragged_by_its_top_and_resized_by_its_foot() {
    let mut desk = working_week().in_grid();
    let (top, friday) = (desk.find("Review"), desk.find("Fri 19").x);
    assert_eq!(
        desk.drag(top, Position::new(top.x + 1, top.y)).pending(),
        None
    );
    let moved = desk.drag(top, Position::new(friday, top.y - 3)).fields();
    assert_eq!(moved, times(Some((19, "12:30")), None));

    let foot = Position::new(top.x, top.y + 2);
    let resized = working_week()
        .in_grid()
        .drag(foot, Position::new(top.x, top.y))
        .fields();
    assert_eq!(resized, times(None, Some(30)));
}

#[test]
fn a_drag_over_free_time_begins_an_event_there() {
    let mut desk = working_week().in_grid();
    let lunch = desk.find("Lunch");
    desk.drag(
        Position::new(lunch.x, lunch.y + 5),
        Position::new(lunch.x, lunch.y + 3),
    );
    let title = Some("Nap".into());
    assert_eq!(
        desk.keys("Nap<Enter>").fields(),
        amended!(Fields {
            title,
            ..times(Some((17, "13:30")), Some(90))
        })
    );
}

#[test]
fn in_a_month_a_drag_moves_by_days() {
    let mut desk = working_week();
    let from = desk.keys("3").find("Retreat");
    let to = desk.find(" 23 ");
    assert_eq!(
        desk.drag(from, to).fields().start,
        Some(Moment::Date(day(23)))
    );
}
