//! Forms, and the requests that they make.

use violet_core::{End, Fields, Length, Moment, Repeat, Request, Row, Scope};

use super::desk::{Desk, at, day, event, with};
use super::paper::{busy_time, seminars, working_week};
use crate::ui::parts::input::Input;

fn local(date: u32, time: &str) -> Moment {
    Moment::Local(at(date, time).naive_utc())
}

fn length(days: u32, seconds: u32) -> Length {
    Length { days, seconds }
}

fn change_review(desk: &mut Desk, change: impl FnOnce(Row) -> Row) {
    let index = desk
        .rows
        .iter()
        .position(|row| row.uid.as_deref() == Some("Review"));
    let review = desk.rows.remove(index.unwrap());
    desk.rows.push(change(review));
    desk.repaint();
}

#[test]
fn create_sends_every_field_and_then_selects_the_new_event() {
    let mut desk = working_week();
    desk.keys(
        "lnDemo<Tab>25 jan 2pm<Tab>15:30<Tab>Lab<Tab>One<Alt-Enter>Two<Tab>weekly<Tab>1d, 10m<Enter>",
    );
    let fields = amended!(Fields {
        title: Some("Demo".into()),
        start: Some(local(25, "14:00")),
        end: Some(End::At(local(25, "15:30"))),
        location: Some("Lab".into()),
        description: Some("One\nTwo".into()),
        repeat: Some(Repeat::Rule("FREQ=WEEKLY".into())),
        alarms: Some(vec![length(1, 0), length(0, 600)]),
        ..Fields::default()
    });
    let view = Some("Gifford.CSL".into());
    assert_eq!(
        desk.pending(),
        Some(&Request::Add {
            view,
            fields,
            uid: None,
            into: None
        })
    );
    desk.rows.push(event("Rival", 25, "14:00", "14:30"));
    desk.accept(event("Demo", 25, "14:00", "15:30"));
    assert_eq!(desk.shows("Created “Demo”.").selected(), "Demo");
}

#[test]
fn create_suggests_the_first_free_hour_that_is_still_to_come() {
    busy_time().keys("llla").shows("Fri 19 Jan 18:00–19:00");
    let mut desk = busy_time();
    desk.model.clock.now = at(16, "09:10");
    desk.keys("a").shows("Tue 16 Jan 12:00–13:00");
}

#[test]
fn starts_and_ends_are_read_in_the_light_of_each_other() {
    let date = |date| Moment::Date(day(date));
    for (typed, start, end) in [
        ("14:00", local(18, "14:00"), End::After(length(0, 3600))),
        ("tomorrow", date(17), End::After(length(1, 0))),
        (
            "22:00<Tab>02:00",
            local(18, "22:00"),
            End::At(local(19, "02:00")),
        ),
        ("22 jan<Tab>wed", date(22), End::At(date(25))),
        (
            "9am<Tab>fri",
            local(18, "09:00"),
            End::At(local(20, "00:00")),
        ),
    ] {
        let fields = seminars()
            .keys(&format!("llaX<Tab>{typed}<Enter>"))
            .fields();
        assert_eq!(
            (fields.start, fields.end),
            (Some(start), Some(end)),
            "{typed}"
        );
    }
}

#[test]
fn a_field_that_cannot_be_read_gets_the_focus_and_nothing_is_sent() {
    for (typed, complaint) in [
        ("", "Give the event a title."),
        ("X<Tab>monkey<Tab>", "\"monkey\" is not a date or time"),
        ("X<Tab>fri<Tab>2h", "An all-day event lasts whole days"),
        ("X<Tab>fri<Tab>1979-01-18", "The end is before the start."),
        ("X<Tab><Up><Up><Up><Up>soon", "\"soon\" is not a duration"),
        (
            "X<Tab><Tab><Tab><Tab><Tab>often",
            "\"often\" is not a way to repeat",
        ),
        ("X<Tab><Up><Up><Up>Mars", "Unknown time zone \"Mars\""),
        ("X 30 feb", "February has no day 30"),
    ] {
        let mut desk = seminars();
        desk.keys(&format!("a{typed}<Enter>")).shows(complaint);
        assert_eq!(desk.pending(), None);
    }
    let mut desk = seminars();
    let fields = desk.keys("aX<Tab>monkey<Tab><Enter>noon<Enter>").fields();
    assert_eq!(fields.start, Some(local(16, "12:00")));
}

#[test]
fn change_sends_only_what_was_changed() {
    let mut desk = working_week();
    desk.keys("je<Tab><Tab><Tab><Tab><Tab><Tab><Enter>")
        .shows("Nothing was changed.");
    let title = Some("Review 2".into());
    assert_eq!(
        desk.keys("e 2<Enter>").fields(),
        amended!(Fields {
            title,
            ..Fields::default()
        })
    );

    let start = Some(local(16, "11:00"));
    let fields = working_week().keys("je<Tab>11:00<Enter>").fields();
    assert_eq!(
        fields,
        amended!(Fields {
            start,
            ..Fields::default()
        })
    );

    let fields = working_week()
        .keys("je")
        .click("Description")
        .keys("End<Enter>")
        .fields();
    assert_eq!(
        fields.description.unwrap(),
        "Agenda:\r\n\t1. Voting \n\t2. Locks\nEnd"
    );
}

#[test]
fn a_click_puts_the_cursor_in_the_text() {
    let fields = working_week()
        .keys("je")
        .click("35  ")
        .keys("B<Enter>")
        .fields();
    assert_eq!(fields.location.unwrap(), "Room B35");
}

#[test]
fn a_paste_is_text_and_never_keys() {
    let mut desk = working_week();
    desk.input(Input::Paste("dq".into()));
    assert_eq!(
        (desk.model.next_effect(), desk.model.dialogs.len()),
        (None, 0)
    );
    let pasted = || Input::Paste("One\r\n\x1b[2JTwo\r".into());
    desk.keys("a")
        .input(pasted())
        .keys("<Tab>")
        .click("Description")
        .input(pasted());
    assert_eq!(desk.pending(), None);
    let fields = desk.keys("<Enter>").fields();
    assert_eq!(fields.title.unwrap(), "One [2JTwo");
    assert_eq!(fields.description.unwrap(), "One\n[2JTwo\n");
}

#[test]
fn a_refused_form_stays_open_with_its_text_and_the_reason() {
    let mut desk = busy_time();
    desk.keys("aPlanning<Tab>10:00<Enter>")
        .refuse("Taylor.CSL is busy then");
    desk.shows("Taylor.CSL is busy then");
    let fields = desk.keys("<Ctrl-u>16:00<Enter>").fields();
    assert_eq!(
        (fields.title.unwrap().as_str(), fields.start),
        ("Planning", Some(local(16, "16:00")))
    );
}

#[test]
fn a_series_asks_which_occurrences_are_meant() {
    let this = Moment::Utc(at(16, "09:00"));
    for (key, edited, deleted) in [
        ("<Enter>", Scope::Only(this), Scope::Only(this)),
        ("f", Scope::Following(this), Scope::Following(this)),
        ("a", Scope::Every(this), Scope::All),
    ] {
        let mut desk = working_week();
        desk.keys(&format!("e{key}!<Enter>"));
        assert!(matches!(desk.pending(), Some(Request::Edit { scope, .. }) if *scope == edited));
        let mut desk = working_week();
        desk.keys(&format!("d{key}"));
        assert!(matches!(desk.pending(), Some(Request::Delete { scope, .. }) if *scope == deleted));
    }
    assert_eq!(working_week().keys("d").click("Cancel").pending(), None);
}

#[test]
fn a_copy_pasted_on_itself_goes_to_the_default_view_unless_told_otherwise() {
    let copy = |occurrence, to: &str, start| Request::Copy {
        from: "Gifford.CSL".into(),
        uid: "Standup".into(),
        occurrence,
        to: to.into(),
        fields: amended!(Fields {
            start,
            ..Fields::default()
        }),
    };
    let mut desk = working_week();
    assert_eq!(
        desk.keys("yap<Enter>").pending(),
        Some(&copy(None, "Personal.local", None))
    );
    let (this, start) = (Moment::Utc(at(16, "09:00")), local(16, "17:00"));
    let mut desk = working_week();
    desk.keys("ytpta<Tab><Tab>5pm<Enter>");
    assert_eq!(
        desk.pending(),
        Some(&copy(Some(this), "Taylor.CSL", Some(start)))
    );
}

#[test]
fn busy_time_says_why_it_cannot_be_touched() {
    for (key, treated) in [("e", "changed"), ("d", "deleted"), ("y", "copied")] {
        let mut desk = busy_time();
        desk.keys(key)
            .shows(&format!("Busy time cannot be {treated}"));
        assert_eq!((desk.pending(), desk.model.dialogs.len()), (None, 0));
    }
}

#[test]
fn overwriting_what_someone_changed_meanwhile_needs_a_second_word() {
    let mut desk = working_week();
    desk.keys("je of mine");
    change_review(&mut desk, |row| {
        with(row, |details| details.title = "Audit".into())
    });
    desk.shows("Review of mine")
        .keys("<Enter>")
        .shows("Title is now “Audit”.");
    assert_eq!(desk.keys("<Enter>").shows("Review of mine").pending(), None);
    assert_eq!(
        desk.keys("<Enter>o").fields().title.unwrap(),
        "Review of mine"
    );
}

#[test]
fn a_change_to_another_field_meanwhile_is_no_obstacle() {
    let mut desk = working_week();
    desk.keys("je!");
    change_review(&mut desk, |row| {
        amended!(Row {
            when: event("", 17, "08:00", "09:00").when,
            ..row
        })
    });
    assert_eq!(desk.keys("<Enter>").fields().start, None);
    desk.refuse("try again");
    desk.keys("<Tab><Tab>2h<Enter>")
        .shows("It is now Wed 17 Jan 08:00–09:00.");
}

#[test]
fn an_event_that_has_left_the_screen_is_not_changed_blindly() {
    let mut desk = working_week();
    desk.keys("je!").rows.clear();
    desk.repaint();
    assert_eq!(
        desk.keys("<Enter>").shows("moved or deleted").pending(),
        None
    );
}

#[test]
fn a_copy_is_pasted_on_the_cursors_day_or_free_hour_in_its_own_calendar() {
    for (keys, start) in [("wylp", local(17, "14:00")), ("wyklp", local(17, "13:00"))] {
        let mut desk = working_week().in_grid();
        desk.keys(keys).keys("<Enter>");
        assert!(matches!(desk.pending(), Some(Request::Copy { to, .. }) if to == "Gifford.CSL"));
        assert_eq!(desk.fields().start, Some(start), "{keys}");
    }
    working_week().keys("p").shows("nothing to paste");
}

#[test]
fn one_line_says_how_it_is_read_and_takes_the_rest_from_the_cursor() {
    for (line, reading) in [
        ("Demo", "Thu 18 Jan 10:00–11:00  “Demo”"),
        ("Demo 2pm", "Thu 18 Jan 14:00–15:00  “Demo”"),
        ("Demo for 20m", "Thu 18 Jan 10:00–10:20  “Demo”"),
        ("Demo tomorrow 2-3:30pm", "Wed 17 Jan 14:00–15:30  “Demo”"),
        ("Trip 2-4 March", "Fri 2 Mar – Sun 4 Mar  “Trip”"),
        (
            "Gym every mon",
            "Mon 22 Jan 10:00–11:00, every week on Mon  “Gym”",
        ),
    ] {
        working_week().keys("lla").keys(line).shows(reading);
    }
}

#[test]
fn the_full_form_sends_what_the_line_would_have() {
    for line in ["Demo", "Gym every mon 7am for 45m", "Trip fri"] {
        let [quick, full] = ["", "<Tab>"].map(|tab| {
            working_week()
                .keys(&format!("a{line}{tab}<Enter>"))
                .fields()
        });
        assert_eq!(
            (quick.title, quick.start, quick.repeat),
            (full.title, full.start, full.repeat)
        );
        assert_eq!(
            quick.end.or(Some(End::After(length(1, 0)))),
            full.end,
            "{line}"
        );
    }
}

#[test]
fn a_new_event_goes_into_the_calendar_last_chosen() {
    let into = |desk: &Desk| match desk.pending() {
        Some(Request::Add { into, .. }) => into.clone(),
        other => panic!("{other:?}"),
    };
    let mut desk = Desk::new("Gifford.CSL + Systems.CSL + Taylor.CSL", Vec::new());
    assert_eq!(into(desk.keys("aOne<Enter>")).unwrap(), "Gifford.CSL");
    desk.refuse("no");
    assert_eq!(into(desk.keys("<Down><Enter>")).unwrap(), "Taylor.CSL");
    desk.accept(event("One", 16, "09:00", "10:00"));
    assert_eq!(into(desk.keys("aTwo<Tab><Enter>")).unwrap(), "Taylor.CSL");
}

#[test]
fn times_in_another_zone_are_shown_in_ones_own() {
    let mut desk = working_week();
    desk.keys("je<Up><Right><Up>asia/tokyo")
        .shows("Tue 16 Jan 05:00 your time");
    let fields = amended!(Fields {
        start: Some(local(16, "14:00")),
        zone: Some("Asia/Tokyo".into()),
        busy: Some(false),
        ..Fields::default()
    });
    assert_eq!(desk.keys("<Enter>").fields(), fields);
}

#[test]
fn in_a_union_a_new_event_goes_into_ones_own_calendar_unless_all_are_chosen() {
    let into = |view, keys| match Desk::new(view, Vec::new()).keys(keys).pending() {
        Some(Request::Add { into, .. }) => into.clone().unwrap_or("all".into()),
        other => panic!("{other:?}"),
    };
    let view = "Systems.CSL ∪ Taylor.CSL ∪ Personal.local";
    assert_eq!(into(view, "aX<Enter>"), "Personal.local");
    assert_eq!(into(view, "aX<Up><Enter>"), "Taylor.CSL");
    assert_eq!(into(view, "aX<Down><Enter>"), "all");
    assert_eq!(into("@pair ∪ Personal.local", "aX<Enter>"), "all");
}

#[test]
fn what_may_only_be_read_says_so_before_anything_is_typed() {
    let talk = amended!(Row {
        calendars: ["Systems.CSL".to_owned()].into(),
        ..event("Talk", 16, "09:00", "10:00")
    });
    let mut desk = Desk::new("Systems.CSL", vec![talk]);
    for key in ["a", "e", "d", "J"] {
        desk.keys(key).shows("You may not write Systems.CSL.");
        assert!(desk.pending().is_none() && desk.model.dialogs.is_empty());
    }
    desk.keys("<Enter>").shows("Details");
    desk.keys("<Esc>y").shows("p pastes it into Personal.local");
}
