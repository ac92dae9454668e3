use chrono::{Datelike, TimeZone};
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use super::*;
use crate::level3::events::syntax::value::Stamp;
use crate::level3::time::seconds::{DAY, LATEST};

fn wall(text: &str) -> i64 {
    Stamp::parse(text).unwrap().seconds()
}

fn pattern(rule: &str, start: i64) -> Pattern {
    Pattern::new(&Rule::parse(rule).unwrap(), start, &mut Budget::new()).unwrap()
}

fn between(pattern: &mut Pattern, mut from: i64, to: i64) -> impl Iterator<Item = i64> {
    std::iter::from_fn(move || {
        let found = pattern.nth(from..=to, 0, &mut Budget::new()).unwrap()?;
        from = found + 1;
        Some(found)
    })
}

/// The first four days of a rule.
fn days(rule: &str, start: &str) -> String {
    let mut pattern = pattern(rule, wall(start));
    let days = between(&mut pattern, 0, LATEST)
        .take(4)
        .map(|day| Stamp::Date(day).to_string());
    days.collect::<Vec<_>>().join(" ")
}

#[test]
fn the_start_of_the_week_decides_which_days_share_an_interval() {
    let rule = "FREQ=WEEKLY;INTERVAL=2;BYDAY=TU,SU";
    assert_eq!(
        days(rule, "20260303"),
        "20260303 20260308 20260317 20260322"
    );
    assert_eq!(
        days(&format!("{rule};WKST=SU"), "20260303"),
        "20260303 20260315 20260317 20260329"
    );
}

#[test]
fn dates_that_do_not_exist_are_left_out() {
    assert_eq!(
        days("FREQ=MONTHLY", "20260131"),
        "20260131 20260331 20260531 20260731"
    );
    assert_eq!(
        days("FREQ=YEARLY", "20920229"),
        "20920229 20960229 21040229 21080229"
    );
}

// The oracle below departs from RFC 5545 in the next five.

#[test]
fn steps_keep_their_phase_across_the_times_that_are_filtered_out() {
    let mut pattern = pattern("FREQ=SECONDLY;INTERVAL=7;BYMINUTE=15", 100);
    let plain = (100..2 * DAY)
        .step_by(7)
        .filter(|wall| wall / 60 % 60 == 15);
    assert!(between(&mut pattern, 0, 2 * DAY).eq(plain));
}

#[test]
fn the_last_week_of_a_year_reaches_into_the_next() {
    assert_eq!(
        days("FREQ=YEARLY;BYWEEKNO=53;BYDAY=TH,SA", "20260101"),
        "20261231 20270102 20321230 20330101"
    );
}

#[test]
fn numbered_and_plain_weekdays_add_up() {
    assert_eq!(
        days("FREQ=MONTHLY;BYDAY=1TU,FR", "20260301"),
        "20260303 20260306 20260313 20260320"
    );
}

#[test]
fn positions_count_in_the_whole_first_week() {
    let rule = "FREQ=WEEKLY;BYDAY=MO,WE,FR;BYSETPOS=2";
    assert_eq!(
        days(rule, "20260304"),
        "20260304 20260311 20260318 20260325"
    );
}

#[test]
fn a_week_number_alone_keeps_the_weekday_of_the_start() {
    assert_eq!(
        days("FREQ=YEARLY;BYWEEKNO=1", "20240101"),
        "20240101 20241230 20251229 20270104"
    );
    assert_eq!(
        days("FREQ=YEARLY;BYWEEKNO=-1", "20261231"),
        "20261231 20271230 20281228 20291227"
    );
}

#[test]
fn a_rule_that_never_matches_runs_out_of_budget_or_of_calendar() {
    for rule in [
        "FREQ=SECONDLY;BYMONTH=2;BYMONTHDAY=30",
        "FREQ=SECONDLY;INTERVAL=14;BYSECOND=1",
        "FREQ=WEEKLY;BYDAY=MO;BYSETPOS=2",
    ] {
        let found = pattern(rule, 0).nth(0..=LATEST, 0, &mut Budget::of_steps(200_000));
        assert!(matches!(found, Ok(None) | Err(TooMany::Steps)), "{rule}");
    }
}

#[test]
fn a_bad_rule_is_refused_by_the_part_at_fault() {
    for part in [
        "FREQ=FORTNIGHTLY",
        "INTERVAL=0",
        "BYDAY=XX",
        "BYDAY=É",
        "BYMONTH=13",
        "BYMONTHDAY=0",
        "UNTIL=SOON",
        "UNTL=20260101",
        "WEEKLY",
    ] {
        let error = Rule::parse(&format!("FREQ=DAILY;{part}")).unwrap_err();
        assert!(error.contains(part), "{error}");
    }
}

/// Sometimes a `BY` part with a few of these values.
fn part(name: &'static str, chance: f64, values: &'static [&'static str]) -> BoxedStrategy<String> {
    let part =
        subsequence(values, 1..=3).prop_map(move |values| format!(";{name}={}", values.join(",")));
    prop::option::weighted(chance, part)
        .prop_map(Option::unwrap_or_default)
        .boxed()
}

/// A rule, with how many seconds of it to compare.
fn rules() -> impl Strategy<Value = (String, i64)> {
    let plain = || part("BYDAY", 0.5, &WEEKDAYS);
    let numbered = || part("BYDAY", 0.8, &["1MO", "2TU", "-1FR", "5SU", "-2WE"]);
    let dates = || part("BYMONTHDAY", 0.3, &["1", "13", "29", "31", "-1", "-30"]);
    let positions = || part("BYSETPOS", 0.3, &["1", "2", "7", "-1", "-3"]);
    let by_year = prop_oneof![
        numbered(),
        part("BYYEARDAY", 0.9, &["1", "60", "366", "-1", "-306"]),
        select(vec!["1;BYDAY=MO,SU", "20,51;BYDAY=WE", "2,-10;BYDAY=TH,SA"])
            .prop_map(|weeks| format!(";BYWEEKNO={weeks}")),
    ];
    let shapes = prop_oneof![
        (by_year, positions()).prop_map(|(a, b)| (format!("YEARLY{a}{b}"), 9000 * DAY)),
        (plain(), dates(), positions())
            .prop_map(|(a, b, c)| (format!("YEARLY{a}{b}{c}"), 4000 * DAY)),
        (prop_oneof![plain(), numbered()], dates(), positions())
            .prop_map(|(a, b, c)| (format!("MONTHLY{a}{b}{c}"), 1500 * DAY)),
        plain().prop_map(|a| (format!("WEEKLY{a}"), 700 * DAY)),
        (plain(), dates(), positions())
            .prop_map(|(a, b, c)| (format!("DAILY{a}{b}{c}"), 400 * DAY)),
        (plain(), positions()).prop_map(|(a, b)| (format!("HOURLY{a}{b}"), 30 * DAY)),
        plain().prop_map(|a| (format!("MINUTELY{a}"), 2 * DAY)),
        Just(("SECONDLY".to_owned(), 7200)),
    ];
    let more = [
        part("BYMONTH", 0.3, &["1", "2", "6", "12"]),
        part("BYHOUR", 0.2, &["0", "9", "14", "23"]),
        part("BYMINUTE", 0.2, &["0", "15", "59"]),
        part("BYSECOND", 0.2, &["0", "30", "59"]),
    ];
    let steps = (select(vec![1, 1, 2, 3, 7, 25]), select(&WEEKDAYS[..]));
    (shapes, more, steps).prop_map(|((shape, reach), more, (interval, week_start))| {
        // The oracle loses the phase of steps that do not divide a day.
        let interval = if reach <= 30 * DAY {
            interval.min(3)
        } else {
            interval
        };
        (
            format!(
                "FREQ={shape}{};INTERVAL={interval};WKST={week_start}",
                more.concat()
            ),
            reach,
        )
    })
}

proptest! {
    #![proptest_config(test_inputs::config(200))]

    #[test]
    fn any_window_of_a_rule_is_as_in_plain_expansion_from_its_start(
        (rule, reach) in rules(),
        start in 900_000_000..1_900_000_000_i64,
        (from, to) in (0.0..1.0, 0.0..1.0),
    ) {
        let mut oracle = rule.parse::<rrule::RRule<rrule::Unvalidated>>().unwrap();
        // The oracle overshoots when it steps by minutes or hours over a day that is filtered out.
        let mut filter = Rule::parse(&rule).unwrap();
        if filter.frequency < Frequency::Daily {
            oracle = oracle.by_weekday(Vec::new()).by_month(&[]);
        } else {
            filter = Rule::default();
        }
        let passes = |date: &&chrono::DateTime<rrule::Tz>| {
            let weekday = (0, date.weekday().num_days_from_monday() as u8);
            (filter.weekdays.is_empty() || filter.weekdays.contains(&weekday))
                && (filter.months.is_empty() || filter.months.contains(&(date.month() as i16)))
        };
        let at = |wall| rrule::Tz::UTC.timestamp_opt(wall, 0).unwrap();
        let Ok(oracle) = oracle.until(at(start + reach)).build(at(start)) else {
            return Err(TestCaseError::reject("BYSETPOS stands alone"));
        };
        let dates = oracle.all(u16::MAX).dates;
        let plain: Vec<i64> = dates.iter().filter(passes).map(|date| date.timestamp()).collect();

        let [from, to] = [f64::min(from, to), f64::max(from, to)].map(|part| start + (part * reach as f64) as i64);
        let mut pattern = pattern(&rule, start);
        for window in [from..=to, start - DAY..=from] {
            let expected: Vec<i64> = plain.iter().copied().filter(|wall| window.contains(wall)).collect();
            let found: Vec<i64> = between(&mut pattern, *window.start(), *window.end()).collect();
            prop_assert_eq!(&found, &expected);
            let (budget, middle) = (&mut Budget::new(), expected.len() / 2);
            prop_assert_eq!(pattern.count(window.clone(), budget), Ok(expected.len() as u64));
            prop_assert_eq!(pattern.nth(window, middle as u64, budget), Ok(expected.get(middle).copied()));
        }
    }
}
