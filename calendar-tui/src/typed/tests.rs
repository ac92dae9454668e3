use chrono::{NaiveDate, NaiveDateTime};
use proptest::prelude::*;
use test_inputs::config;
use violet_core::{End, Length, Moment, Repeat};

use super::*;
use crate::text;

/// A Wednesday.
fn now() -> NaiveDateTime {
    "2026-02-25T10:20:30".parse().unwrap()
}

fn shown(moment: Moment) -> String {
    match moment {
        Moment::Date(date) => date.to_string(),
        Moment::Local(wall) => wall.to_string(),
        Moment::Utc(instant) => instant.to_string(),
    }
}

#[track_caller]
fn assert_reads(meaning: &str, spellings: &[&str]) {
    for text in spellings {
        let read = moment(text, now()).map(shown);
        assert_eq!(read.as_deref(), Ok(meaning), "{text}");
    }
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, TypedError>, cause: &str) {
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains(cause) && error.contains("; try "), "{error}");
}

#[test]
fn a_date_has_many_spellings() {
    #[rustfmt::skip]
    assert_reads("2026-03-02", &[
        "2026-03-02", " 2026/3/2 ", "20260302", "02.03.2026", "2 March 2026", "2 mar", "March 2",
        "2nd March", "the 2nd of March", "Mon, March 2nd, 2026", "mon", "on Monday", "next mon",
        "in 5 days",
    ]);
    assert_reads("2026-03-13", &["13/03/2026", "3/13/2026", "13/3"]);
}

#[test]
fn a_day_and_a_time_come_in_either_order() {
    #[rustfmt::skip]
    assert_reads("2026-02-26 14:00:00", &[
        "2026-02-26T14:00", "2026-02-26 14:00:00", "20260226T140000", "tomorrow 2pm",
        "tomorrow at 2 PM", "2pm tomorrow", "at 2:00\u{202f}p.m. on thu", "Feb 26 2pm",
        "26 Feb 2 pm", "26 Feb 2026, 14:00", "thu at 14", "thurs 2.00pm",
    ]);
    assert_reads("2026-02-27 09:30:00", &["fri 9:30", "fri 9:30am"]);
    assert_reads("2026-02-25 12:00:00", &["noon", "12pm", "today at 12"]);
    assert_reads("2026-02-26 00:00:00", &["midnight", "24:00", "thu 12am"]);
}

#[test]
fn an_offset_makes_an_exact_instant() {
    #[rustfmt::skip]
    assert_reads("2026-03-02 09:30:00 UTC", &[
        "2026-03-02T09:30:00Z", "2026-03-02t09:30z", "2026-03-02T09:30:00.250+00:00",
        "2026-03-02T01:30-08:00", "2026-03-02 15:00:00+05:30", "2026-03-01 23:30:00-10:00",
        "2026-03-02 10:30 +0100", "20260302T093000Z", "2 March 9:30 UTC", "2026-03-02T09:29:60Z",
    ]);
}

#[test]
fn relative_words_count_from_now() {
    assert_reads("2026-02-25", &["today", "wed", "this wednesday"]);
    assert_reads("2026-03-04", &["next wed", "next week", "in a week"]);
    assert_reads("2026-02-27", &["fri", "next fri"]);
    assert_reads("2026-02-18", &["last wed", "7 days ago"]);
    assert_reads("2026-02-24", &["yesterday", "last tue"]);
    assert_reads("2026-03-25", &["next month"]);
    assert_reads("2027-01-05", &["5 Jan"]);
    assert_reads("2028-02-29", &["29 Feb"]);
    assert_reads("2026-02-25 10:20:00", &["now"]);
    assert_reads("2026-02-25 11:50:00", &["in 1h30m", "in 90 minutes"]);
    assert_reads("2026-02-25 09:20:00", &["an hour ago"]);
}

#[test]
fn a_look_up_takes_the_nearest_year_and_an_end_follows_its_start() {
    assert_eq!(shown(moment_near("5 Jan", now()).unwrap()), "2026-01-05");
    let first = NaiveDate::from_ymd_opt(2026, 12, 30).unwrap();
    let end = |text| shown(moment_after(text, now(), first).unwrap());
    assert_eq!(end("5pm"), "2026-12-30 17:00:00");
    assert_eq!(end("fri"), "2027-01-01");
    assert_eq!(end("2 March"), "2027-03-02");
    assert_eq!(end("tomorrow"), "2026-02-26");
}

#[test]
fn what_is_unreal_or_ambiguous_is_refused_with_its_cause() {
    for (text, cause) in [
        ("", "is not a date or time"),
        ("monkey", "\"monkey\" is not a date or time"),
        ("14", "is not a date or time"),
        ("tomorrow fri", "is not a date or time"),
        ("tomorrow 09:00-10:00", "is not a date or time"),
        ("30 February", "February has no day 30"),
        ("2026-02-29", "February 2026 has no day 29"),
        ("2026-13-01", "there is no month 13"),
        ("01/02/2026", "ambiguous"),
        ("26/03/02", "ambiguous"),
        ("tomorrow at 3", "3am or 3pm"),
        ("Tue 2 March 2026", "is a Mon, not a Tue"),
        ("2026-03-02T24:01", "is not a time of day"),
        ("9:60", "is not a time of day"),
        ("13pm", "is not a time of day"),
        ("0000-01-01", "from the year 1 to 9999"),
        ("in 999999999 years", "from the year 1 to 9999"),
    ] {
        assert_refused(moment(text, now()), cause);
    }
}

#[test]
fn durations_have_units() {
    for (meaning, spellings) in [
        ("1h30m", &["90m", "1h30", "1.5h", "1:30", "PT1H30M"][..]),
        ("1h30m", &["1h30m", "1 hour 30 minutes", "1h30 min"]),
        ("1h30s", &["1h30s"]),
        ("30m", &["half an hour"]),
        ("14d", &["2w", "14 days", "P2W"]),
        ("1d12h", &["1.5d", "P1DT12H"]),
        ("24h", &["24h"]),
        ("0m", &["0", "0m"]),
    ] {
        for text in spellings {
            assert_eq!(length(text).map(text::length).as_deref(), Ok(meaning));
        }
    }
    for text in ["", "45", "-5m", "1 month", "P1M", "h", "1h70"] {
        assert_refused(length(text), "is not a duration");
    }
    assert_refused(length(&("9".repeat(400) + "d")), "at most 100 years");
}

#[test]
fn repeats_are_words_or_rules() {
    for (text, rule) in [
        ("Daily", "FREQ=DAILY"),
        ("weekdays", "FREQ=WEEKLY;BYDAY=MO,TU,WE,TH,FR"),
        ("biweekly", "FREQ=WEEKLY;INTERVAL=2"),
        ("every 3 months", "FREQ=MONTHLY;INTERVAL=3"),
        ("every mon and thu", "FREQ=WEEKLY;BYDAY=MO,TH"),
        ("rrule:freq=yearly;count=2", "FREQ=YEARLY;COUNT=2"),
    ] {
        assert_eq!(repeat(text), Ok(Repeat::Rule(rule.to_owned())));
    }
    assert_eq!(repeat("never"), Ok(Repeat::Never));
    for text in ["sometimes", "every 0 days", "FREQ=DAILY\r\nSUMMARY:x"] {
        assert_refused(repeat(text), "is not a way to repeat");
    }
}

#[test]
fn hours_are_a_range_of_times() {
    let read = |text| hours(text).map(|(opens, closes)| format!("{opens} {closes}"));
    for text in ["09:00-17:00", "9-17", "9-5", "9am to 5pm", "9:00 – 5pm"] {
        assert_eq!(read(text).as_deref(), Ok("09:00:00 17:00:00"), "{text}");
    }
    assert_eq!(read("00:00-24:00").as_deref(), Ok("00:00:00 00:00:00"));
    assert_eq!(read("22:00-06:00").as_deref(), Ok("22:00:00 06:00:00"));
    assert_refused(read("09:00"), "is not a range of hours");
    assert_refused(read("09:00-25:00"), "is not a time of day");
}

/// `title | start | end | rule`, without the year and the seconds.
fn quick(text: &str) -> Result<String, TypedError> {
    let fields = quick_add(text, now())?;
    let end = fields.end.map(|end| match end {
        End::At(moment) => shown(moment),
        End::After(length) => text::length(length),
    });
    let rule = fields.repeat.map(|repeat| match repeat {
        Repeat::Rule(rule) => rule,
        Repeat::Never => "never".to_owned(),
    });
    let parts = [fields.title, fields.start.map(shown), end, rule];
    let line = parts.into_iter().flatten().collect::<Vec<_>>().join(" | ") + " ";
    let line = line.replace("2026-", "").replace(":00 ", " ");
    Ok(line.trim_end().to_owned())
}

#[test]
fn one_line_gives_a_title_and_a_time() {
    #[rustfmt::skip]
    let lines = [
        ("Design review tomorrow 14:00-15:00", "Design review | 02-26 14:00 | 02-26 15:00"),
        ("Lunch fri 12-1pm", "Lunch | 02-27 12:00 | 02-27 13:00"),
        ("Brunch sat 11-1pm", "Brunch | 02-28 11:00 | 02-28 13:00"),
        ("Call at 3pm for 30m", "Call | 02-25 15:00 | 30m"),
        ("Offsite 2 March 2026", "Offsite | 03-02"),
        ("Offsite 2-4 March", "Offsite | 03-02 | 03-05"),
        ("Leave from mon to wed", "Leave | 03-02 | 03-05"),
        ("Trip fri 6pm to sun 9pm", "Trip | 02-27 18:00 | 03-01 21:00"),
        ("Deploy fri 22:00-01:00", "Deploy | 02-27 22:00 | 02-28 01:00"),
        ("Party 10-2am", "Party | 02-25 22:00 | 02-26 02:00"),
        ("Workshop tomorrow 9-5", "Workshop | 02-26 09:00 | 02-26 17:00"),
        ("Talk 2026-03-02T09:30-10:30", "Talk | 03-02 09:30 | 03-02 10:30"),
        ("Talk 2026-03-02T09:30:00-05:00", "Talk | 03-02 14:30 UTC"),
        ("Talk 2026-03-02 09:30 to 10:30", "Talk | 03-02 09:30 | 03-02 10:30"),
        ("Tomorrow 3pm: Café Zürich", "Café Zürich | 02-26 15:00"),
        ("Lunch tomorrow with Taylor at noon.", "Lunch with Taylor | 02-26 12:00"),
        ("Dinner tonight at 8", "Dinner | 02-25 20:00"),
        ("Run fri morning at 6", "Run | 02-27 06:00"),
        ("Offsite fri all day", "Offsite | 02-27"),
        ("Standup tomorrow 9:00 15m", "Standup | 02-26 09:00 | 15m"),
        ("Sync fri next week 10:00", "Sync | 03-06 10:00"),
        ("Tea in 2 hours", "Tea | 02-25 12:20"),
        ("Sync every mon at 9:30", "Sync | 03-02 09:30 | FREQ=WEEKLY;BYDAY=MO"),
    ];
    for (text, meaning) in lines {
        assert_eq!(quick(text).as_deref(), Ok(meaning));
    }
}

#[test]
fn a_title_keeps_words_that_only_look_like_times() {
    for title in [
        "Friday drinks",
        "Weekly 1:1",
        "Sprint 12",
        "Read chapters 9-11",
        "Monday's minutes",
        "Sun deck party",
        "May Day",
        "Gift for Taylor",
        "Prepare 9am talk",
    ] {
        let line = quick(&format!("{title} March 2 5pm"));
        assert_eq!(line, Ok(format!("{title} | 03-02 17:00")));
    }
    assert_eq!(quick("Sun deck 5pm").unwrap(), "Sun deck | 02-25 17:00");
}

#[test]
fn a_line_that_is_incomplete_or_unclear_is_refused() {
    for (text, cause) in [
        ("Design review", "does not say when"),
        ("tomorrow 2pm", "has no title"),
        ("Lunch tomorrow 25:00", "is not a time of day"),
        ("Lunch 30 Feb at noon", "has no day 30"),
        ("Lunch 01/02/2026 noon", "ambiguous"),
        ("Call tomorrow 2-3", "2am or 2pm"),
        ("Call tomorrow morning", "needs a time"),
        ("Call 2-3pm for 2h", "both an end and a duration"),
        ("Call tomorrow 3pm EST", "abbreviation"),
    ] {
        assert_refused(quick(text), cause);
    }
}

proptest! {
    #![proptest_config(config(256))]

    #[test]
    fn a_printed_length_reads_as_itself(days in 0..30_000_u32, seconds in 0..1_000_000_u32) {
        let original = Length { days, seconds };
        prop_assert_eq!(length(&text::length(original)), Ok(original));
    }
}

#[test]
fn fuzzed_text_is_read_or_refused_in_one_safe_line() {
    let seeds = [
        "2026-03-02T09:30:00+01:00",
        "9999-12-31 24:00",
        "in 3 days at noon",
        "2 weeks ago",
        "next fri 2:30pm",
        "March 2nd, 2026 9am",
        "1h30m",
        "P1DT2H",
        "9:00-17:00",
        "every 2 weeks on mon and wed until 5 June",
        "FREQ=DAILY;COUNT=3",
        "Lunch with Taylor tomorrow 12-1pm",
        "Review 13/02/2026 at 14:00 for 45 min every week",
        "Trip from 3 May to 7 May",
    ];
    test_inputs::fuzz_text(3000, &seeds, |text| {
        let errors = [
            moment(text, now()).err(),
            moment_near(text, now()).err(),
            length(text).err(),
            hours(text).err(),
            repeat(text).err(),
            quick_add(text, now()).err(),
        ];
        errors.map(|error| {
            let message = error?.to_string();
            assert!(!message.contains(text::is_active));
            message.rsplit(' ').next().map(String::from)
        })
    });
}
