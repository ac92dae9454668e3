//! Each limit refuses clearly, and changes nothing.

use std::fs::File;

use crate::user::{User, ics};

#[test]
fn a_file_over_a_gibibyte_is_refused_by_its_size() {
    let user = User::with(&[]);
    let sparse = |name, bytes| {
        let path = user.home.write(name, "");
        File::create(&path).unwrap().set_len(bytes).unwrap();
        path
    };
    let huge = sparse("huge.ics", (1 << 30) + 1);
    user.fails(1, "import Personal huge.ics", "1 GiB");
    let mut redirected = user.command("import Personal -");
    let output = redirected
        .stdin(File::open(huge).unwrap())
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("1 GiB"));
    sparse("large.ics", 1 << 30);
    user.fails(1, "import Personal large.ics large.ics large.ics", "2 GiB");
    assert_eq!(user.home.agent_pid(), None);
}

#[test]
fn an_event_over_sixteen_mebibytes_is_refused() {
    let user = User::with(&[]);
    let text = "x".repeat(16 << 20);
    let event = format!("UID:x|DTSTART:20260302T093000Z|DESCRIPTION:{text}");
    let error = user.feed("import Personal -", ics(&[&event])).fails(1);
    assert!(
        error.contains("16 MiB") && error.len() < 1000,
        "{error:.1000}"
    );
    assert_eq!(user.week("Personal").len(), 0);
}

#[test]
fn views_nest_sixty_four_deep_through_saved_names_too() {
    let user = User::with(&[]);
    let nested = |depth, view| format!("{}{view}{}", "{".repeat(depth), "}".repeat(depth));
    user.ok(&format!("list {}", nested(64, "Personal")));
    user.fails(2, &format!("list {}", nested(65, "Personal")), "64");
    user.ok(&format!("view save deep {}", nested(40, "Personal")));
    user.fails(2, &format!("list {}", nested(40, "@deep")), "64");
}

#[test]
fn a_rule_that_fires_every_second_or_never_cannot_hang_a_command() {
    let user = User::with(&["Always", "Never"]);
    let series = |rule| {
        ics(&[&format!(
            "UID:x|DTSTART:20000101T000000Z|DURATION:PT1S|RRULE:{rule}"
        )])
    };
    user.feed("import Always -", series("FREQ=SECONDLY")).ok();
    let minute = user.json("list Always --from 2026-03-02T09:00 --to 09:01");
    assert_eq!(minute.as_array().unwrap().len(), 60);
    user.fails(
        1,
        "list Always --from 2026-01-01 --to 2027-01-01",
        "million",
    );
    user.feed(
        "import Never -",
        series("FREQ=SECONDLY;BYMONTH=2;BYMONTHDAY=30"),
    )
    .ok();
    assert_eq!(
        user.ok("list Never --from 2026-01-01 --to 9999-01-01 --json"),
        "[]\n"
    );
}

#[test]
fn an_alarm_that_would_never_fire_is_refused() {
    let user = User::with(&[]);
    user.ok("add Early --start 2026-03-02 --alarm 366d");
    user.fails(2, "add Earlier --start 2026-03-02 --alarm 367d", "366 days");
}

#[test]
fn the_first_and_last_days_of_the_calendar_work() {
    let user = User::in_zone("Pacific/Auckland", &[]);
    user.ok("add First --start 0001-01-02");
    user.ok("add Last --start 9999-12-28T12:00");
    let text = user.ok("list --from 0001-01-01 --to 9999-12-31");
    assert!(
        text.contains("First") && text.contains("12:00–13:00  Last"),
        "{text}"
    );
    user.ok("list --from 9999-12-31");
}

#[test]
fn a_batch_refuses_a_line_that_is_too_long_and_reads_on() {
    let user = User::with(&[]);
    let script = "x".repeat(33 << 20) + "\nabort\n";
    let run = user.feed("batch", script);
    assert_eq!(run.stdout, "Aborted\n");
    assert!(
        run.fails(2)
            .contains("line 1: a line may have at most 32 MiB")
    );
}

#[test]
fn a_large_file_is_read_to_its_end_although_the_command_does_not_hold_it() {
    let user = User::with(&[]);
    let event = |day| format!("UID:{day}\nSUMMARY:Day {day}\nDTSTART:2026030{day}T090000Z");
    let filler = format!("X-FILLER:{}\n", "x".repeat(1 << 20)).repeat(17);
    let [first, last] = [2, 3].map(|day| format!("BEGIN:VEVENT\n{}\nEND:VEVENT\n", event(day)));
    let text = format!("BEGIN:VCALENDAR\n{first}{filler}{last}END:VCALENDAR\n");
    let path = user.home.write("large.ics", text);
    let report = user
        .home
        .json(&["import", "Personal", path.to_str().unwrap()]);
    assert_eq!(report["added"], 2);
}
