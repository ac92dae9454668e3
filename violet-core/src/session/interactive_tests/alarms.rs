//! Tokio's clock is paused here, so days pass at once.

use std::time::Duration;

use super::*;

fn alarms(view: &str, listener: Listener) -> Request {
    Request::Alarms {
        view: Some(view.into()),
        listener,
    }
}

/// Imports events into A. Each is its UID, which is also its title, and its lines.
fn import(events: &[(&str, &str)]) -> Request {
    let event = |(uid, lines): &(&str, &str)| {
        format!("BEGIN:VEVENT|UID:{uid}|SUMMARY:{uid}|{lines}|END:VEVENT|")
    };
    let text = format!(
        "BEGIN:VCALENDAR|{}END:VCALENDAR|",
        events.iter().map(event).collect::<String>()
    );
    let text = text
        .replace('<', "BEGIN:VALARM|TRIGGER")
        .replace('>', "|END:VALARM")
        .replace('|', "\r\n");
    let files = vec![ImportFile::new("a.ics".into(), text.into())];
    Request::Import {
        calendar: "A".into(),
        files,
        skip_invalid: false,
    }
}

const AT_ONE: &str = "DTSTART:20260302T010000Z|DURATION:PT1H";

fn with_alarm(start: i64) -> Fields {
    Fields {
        alarms: Some(vec![Length {
            days: 0,
            seconds: 600,
        }]),
        ..at(start)
    }
}

impl Office {
    async fn listener(&self, view: &str, listener: Listener) -> Seat {
        let mut seat = self.seat(SessionKind::Command);
        seat.ok(alarms(view, listener)).await;
        seat
    }
}

impl Seat {
    /// The alarms of the next minutes, each as its title, and the day and time at which it came.
    async fn hears_within(&mut self, minutes: u64) -> Vec<String> {
        let (end, mut heard) = (
            Instant::now() + Duration::from_secs(minutes * 60),
            Vec::new(),
        );
        while tokio::time::timeout_at(end, self.inbox.stale.notified())
            .await
            .is_ok()
        {
            self.session.refresh().await;
            let now = self.session.backend.node.platform().now();
            for notice in lock(&self.inbox.notices).drain(..) {
                let Notice::Alarm(alarm) = notice else {
                    panic!("{notice:?}")
                };
                heard.push(format!(
                    "{} {}",
                    alarm.row.details.title,
                    &now.to_string()[8..16]
                ));
            }
        }
        heard
    }
}

#[tokio::test(start_paused = true)]
async fn every_form_of_trigger_fires_at_its_time() {
    let office = Office::new().await;
    let events = [
        (
            "before",
            format!("{AT_ONE}|<:-PT15M>|<:-PT15M|ACTION:AUDIO>"),
        ),
        ("after", format!("{AT_ONE}|<;RELATED=END:PT30M>")),
        (
            "repeats",
            format!("{AT_ONE}|<:-PT10M|REPEAT:2|DURATION:PT3M>"),
        ),
        (
            "fixed",
            format!("{AT_ONE}|RRULE:FREQ=HOURLY|<;VALUE=DATE-TIME:20260302T002000Z>"),
        ),
        ("far", "DTSTART:20260610T030000Z|<:-P100D>".into()),
        ("day", "DTSTART;VALUE=DATE:20260303|<:-PT20H>".into()),
        ("none", format!("{AT_ONE}|<:-PT5M|ACTION:NONE>")),
        (
            "seen",
            format!("{AT_ONE}|<:-PT5M|ACKNOWLEDGED:20260302T005600Z>"),
        ),
        ("off", format!("{AT_ONE}|STATUS:CANCELLED|<:-PT5M>")),
    ];
    office
        .run(import(
            &events.each_ref().map(|(uid, lines)| (*uid, &**lines)),
        ))
        .await;
    let heard = office
        .listener("A", Listener::Screen)
        .await
        .hears_within(300)
        .await;
    let expected = [
        "fixed 02 00:20",
        "before 02 00:45",
        "repeats 02 00:50",
        "repeats 02 00:53",
        "repeats 02 00:56",
        "after 02 02:30",
        "far 02 03:00",
        "day 02 04:00",
    ];
    assert_eq!(heard, expected);
}

#[tokio::test(start_paused = true)]
async fn a_series_fires_for_each_occurrence_and_an_override_by_its_own_alarms() {
    let office = Office::new().await;
    let master =
        format!("{AT_ONE}|RRULE:FREQ=HOURLY;INTERVAL=5;COUNT=4|EXDATE:20260302T110000Z|<:-PT10M>");
    let moved = "RECURRENCE-ID:20260302T060000Z|DTSTART:20260302T070000Z|<:-PT30M>";
    office.run(import(&[("x", &master), ("x", moved)])).await;
    let heard = office
        .listener("A", Listener::Screen)
        .await
        .hears_within(17 * 60)
        .await;
    assert_eq!(heard, ["x 02 00:50", "x 02 06:30", "x 02 15:50"]);
}

#[tokio::test(start_paused = true)]
async fn an_alarm_goes_to_one_listener_of_each_kind_and_anew_when_its_event_moves() {
    let office = Office::new().await;
    let mut first = office.listener("A + B", Listener::Screen).await;
    let mut second = office.listener("B", Listener::Screen).await;
    office.run(add_with("A + B", "x", with_alarm(1))).await;
    assert_eq!(first.hears_within(55).await, ["x 02 00:50"]);
    assert!(second.hears_within(1).await.is_empty());
    let mut other_kind = office.listener("A", Listener::Reminder).await;
    assert_eq!(other_kind.hears_within(1).await, ["x 02 00:56"]);

    office.run(edit("A + B", "x", titled("renamed"))).await;
    assert!(first.hears_within(1).await.is_empty());
    office.run(edit("A + B", "x", at(2))).await;
    assert_eq!(first.hears_within(60).await, ["renamed 02 01:50"]);
}

#[tokio::test(start_paused = true)]
async fn drafts_deleted_events_and_busy_time_have_no_alarms() {
    let office = Office::new().await;
    office.run(add_with("A", "deleted", with_alarm(1))).await;
    office.run(add_with("B", "busy", with_alarm(1))).await;
    let mut ui = office.ui();
    ui.ok(alarms("A + {B}", Listener::Screen)).await;
    assert!(ui.hears_within(10).await.is_empty());
    office.run(delete("A", "deleted")).await;
    ui.ok(add_with("A", "draft", with_alarm(1))).await;
    assert_eq!(
        ui.fails(alarms("Nowhere", Listener::Screen)).await.kind,
        ErrorKind::Failed
    );
    assert!(ui.hears_within(45).await.is_empty());
    ui.ok(Request::Commit).await;
    assert_eq!(ui.hears_within(1).await, ["draft 02 00:55"]);
}

#[tokio::test(start_paused = true)]
async fn after_a_jump_of_the_clock_the_alarms_of_unfinished_events_fire_once() {
    let office = Office::new().await;
    let long = "DTSTART:20260304T010000Z|DURATION:PT9H|<:-PT10M|REPEAT:5|DURATION:PT5M>";
    office.run(import(&[("long", long)])).await;
    office.run(add_with("A", "over", with_alarm(1))).await;
    let mut seat = office.listener("A", Listener::Reminder).await;
    assert!(seat.hears_within(1).await.is_empty());
    office.set_clock(hour(52));
    assert_eq!(seat.hears_within(1).await, ["long 04 04:00"]);
    office.set_clock(hour(0));
    assert_eq!(seat.hears_within(60).await, ["over 02 00:50"]);
    office.set_clock(hour(52));
    assert!(seat.hears_within(1).await.is_empty());
}
