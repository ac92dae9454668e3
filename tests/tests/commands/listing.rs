//! Windows, and how `list` reads.

use chrono::{Days, Utc};
use serde_json::json;

use crate::user::{User, WEEK, brief, column};

#[test]
fn a_window_holds_what_overlaps_it_and_its_end_is_exclusive() {
    let user = User::with(&["A"]);
    user.ok("add A 'After 2026-03-02 12:00-13:00'");
    user.ok("add A 'Inside 2026-03-02 11:00-11:30'");
    user.ok("add A 'Around 2026-03-02 9:00-17:00'");
    user.ok("add A 'Before 2026-03-02 9:00-10:00'");
    let rows = user.json("list A --from 2026-03-02T10:00 --to 12:00");
    let expected = ["02T09:00 02T17:00 Around", "02T11:00 02T11:30 Inside"];
    assert_eq!(brief(&rows), expected);
}

#[test]
fn a_window_is_seven_days_from_today_or_from_its_start() {
    let user = User::with(&[]);
    user.ok("add Daily --start 2000-01-01T00:00 --duration 1m --repeat daily");
    assert_eq!(brief(&user.json("list --from 2026-03-02")).len(), 7);
    let before = Utc::now().date_naive();
    let starts = column(&user.json("list"), "start");
    let week_from = |today| {
        let starts = (0..7).map(|n| format!("{}T00:00:00Z", today + Days::new(n)));
        json!(starts.collect::<Vec<_>>())
    };
    assert!(
        [before, Utc::now().date_naive()]
            .map(week_from)
            .contains(&starts)
    );
}

#[test]
fn an_agenda_has_a_heading_for_each_day_and_aligned_columns() {
    let user = User::in_zone("Europe/Berlin", &["Work", "Room"]);
    let script = "\
        add Work 'Standup 1 March 2021 9:30 for 15m' --uid standup
        add Work+Room '設計 review 1 March 2021 14:00-15:00' --location 'Room 4' --uid review
        add Work 'Deploy 1 March 2021 22:00-01:00' --uid deploy
        add Work 'Offsite 2-3 March 2021' --uid offsite
        add Work Trip --start 2021-03-02T18:00 --end 2021-03-04T09:00 --uid trip
        add Room Repairs --start 2021-02-01 --end 2021-06-01 --uid repairs
        add Work Deadline --start 2021-03-04T17:00 --duration 0m --uid deadline
        commit";
    user.feed("batch", script).ok();
    insta::assert_snapshot!(user.ok("list Work+Room --from 2021-03-01 --to 2021-04-01"), @r"
    Monday 1 March 2021
      all day      Repairs · until Mon 31 May 2021  Room.local              repairs
      09:30–09:45  Standup                          Work.local              standup
      14:00–15:00  設計 review · Room 4             Room.local, Work.local  review
      22:00–01:00  Deploy                           Work.local              deploy

    Tuesday 2 March 2021
      all day      Offsite · day 1 of 2             Work.local              offsite
      from 18:00   Trip · day 1 of 3                Work.local              trip

    Wednesday 3 March 2021
      all day      Offsite · day 2 of 2             Work.local              offsite
      all day      Trip · day 2 of 3                Work.local              trip

    Thursday 4 March 2021
      until 09:00  Trip · day 3 of 3                Work.local              trip
      17:00        Deadline                         Work.local              deadline
    ");
}

#[test]
fn the_long_form_shows_every_field() {
    let user = User::in_zone("Europe/Berlin", &[]);
    user.ok(
        "add 'Forum 1 March 2021 15:45' --uid forum --repeat monthly --alarm 10m \
         --location Cafeteria --description 'Light\nand sound'",
    );
    insta::assert_snapshot!(user.ok("list --from 2021-03-01 --long"), @r"
    Monday 1 March 2021
      15:45–16:45  Forum · Cafeteria
                   uid      forum
                   in       Personal.local
                   by       gifford
                   repeats  FREQ=MONTHLY
                   zone     Europe/Berlin
                   alarms   10m before
                   notes    Light
                            and sound
    ");
}

#[test]
fn an_empty_answer_says_what_was_asked() {
    let user = User::with(&[]);
    let said = user.ok(&format!("list {WEEK}"));
    assert_eq!(
        said,
        "No events in the default view: Mon 2 Mar 2026 to Sun 8 Mar 2026.\n"
    );
    assert_eq!(
        user.ok("search tea Personal"),
        "No events in Personal match.\n"
    );
    assert_eq!(user.ok("list --json"), "[]\n");
}
