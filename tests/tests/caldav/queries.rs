//! `calendar-query`, with expansion, and `free-busy-query`.

use tests::Response;

use crate::site::{Multistatus, Phone, Site, assert_refused, series};

/// The calendar is in Berlin, whose clocks change on 28 March 2027.
fn filled() -> Site {
    let mut site = Site::new();
    let berlin = "TZID=Europe/Berlin";
    let weekly = [
        &*format!(
            "DTSTART;{berlin}:20270308T100000 DURATION:PT1H RRULE:FREQ=WEEKLY SUMMARY:Standup \
             EXDATE;{berlin}:20270315T100000"
        ),
        &format!(
            "RECURRENCE-ID;{berlin}:20270322T100000 DTSTART;{berlin}:20270323T120000 \
             DURATION:PT1H SUMMARY:Moved"
        ),
    ];
    let lunch = "DTSTART:20270302T110000Z DTEND:20270302T120000Z SUMMARY:Lunch\\,Café \
        CATEGORIES:food,team ATTENDEE;PARTSTAT=ACCEPTED:mailto:a@example.org \
        BEGIN:VALARM ACTION:DISPLAY TRIGGER:-PT15M END:VALARM";
    for (uid, parts) in [
        ("weekly", &weekly[..]),
        ("lunch", &[lunch]),
        ("day", &["DTSTART;VALUE=DATE:20270304 TRANSP:TRANSPARENT"]),
        (
            "off",
            &["DTSTART:20270305T090000Z DURATION:PT1H STATUS:CANCELLED"],
        ),
        ("old", &["DTSTART:19690720T201700Z"]),
    ] {
        site.phone
            .put(&format!("Work.local/{uid}"), &series(uid, parts));
    }
    site
}

fn ask(phone: &mut Phone, data: &str, events: &str) -> Response {
    let content = format!(
        "<prop><getetag/>{data}</prop><c:filter><c:comp-filter name='VCALENDAR'>{events}\
         </c:comp-filter></c:filter>"
    );
    phone.report("Work.local/", "c:calendar-query", &content)
}

fn events(conditions: &str) -> String {
    format!("<c:comp-filter name='VEVENT'>{conditions}</c:comp-filter>")
}

/// An element with a range such as `20270301T00 20270302T12`, where `-` is an open end.
fn range(name: &str, hours: &str) -> String {
    let ends = ["start", "end"].into_iter().zip(hours.split(' '));
    let given = ends.filter(|(_, hour)| *hour != "-");
    let attributes: String = given
        .map(|(end, hour)| format!(" {end}='{hour}0000Z'"))
        .collect();
    format!("<c:{name}{attributes}/>")
}

#[test]
fn a_time_range_finds_the_events_that_take_place_in_it() {
    let Site { phone, .. } = &mut filled();
    for (hours, expected) in [
        ("20270301T00 20270308T00", "day lunch off"),
        ("20270302T10 20270302T11", ""),
        ("20270302T12 20270302T13", ""),
        ("20270303T23 20270304T00", "day"),
        ("20270304T23 20270305T00", ""),
        ("20270315T00 20270323T00", ""),
        ("20270323T11 20270323T12", "weekly"),
        ("20270329T08 20270329T09", "weekly"),
        ("20270329T09 20270329T10", ""),
        ("30270101T00 30270108T00", "weekly"),
        ("20270305T00 -", "off weekly"),
        ("- 20270303T00", "lunch old"),
    ] {
        let found = ask(phone, "", &events(&range("time-range", hours)));
        assert_eq!(Multistatus::of(&found).names(), expected, "{hours}");
    }
    let tokyo = format!(
        "<prop/><c:filter><c:comp-filter name='VCALENDAR'>{}</c:comp-filter></c:filter>\
         <c:timezone>BEGIN:VTIMEZONE\nTZID:Asia/Tokyo\n</c:timezone>",
        events(&range("time-range", "20270303T15 20270303T16"))
    );
    let found = phone.report("Work.local/", "c:calendar-query", &tokyo);
    assert_eq!(Multistatus::of(&found).names(), "day");
}

#[test]
fn a_query_of_one_event_needs_that_event_and_no_time_is_busy_for_no_time() {
    let Site { phone, .. } = &mut filled();
    let found = phone.report("Work.local/lunch", "c:calendar-query", "");
    assert_eq!(Multistatus::of(&found).names(), "lunch");
    let absent = phone.report("Work.local/absent", "c:calendar-query", "");
    assert_eq!(absent.status, 404);

    let instant = "<c:time-range start='20270302T113000Z' end='20270302T113000Z'/>";
    let busy = phone.report("Work.local/", "c:free-busy-query", instant);
    assert_eq!(busy.status, 200);
    assert!(!busy.body.contains("FBTYPE"), "{busy:?}");
}

#[test]
fn filters_match_texts_parameters_alarms_and_what_is_absent() {
    let Site { phone, .. } = &mut filled();
    let property =
        |name, inner: &str| format!("<c:prop-filter name='{name}'>{inner}</c:prop-filter>");
    let text = |how, text| format!("<c:text-match {how}>{text}</c:text-match>");
    let title = |how, words| property("SUMMARY", &text(how, words));
    let answer = |word| {
        format!(
            "<c:param-filter name='PARTSTAT'>{}</c:param-filter>",
            text("", word)
        )
    };
    let alarm = |inner: &str| format!("<c:comp-filter name='VALARM'>{inner}</c:comp-filter>");
    let (absent, week) = (
        "<c:is-not-defined/>",
        range("time-range", "20270308T00 20270315T00"),
    );
    for (conditions, expected) in [
        (String::new(), "day lunch off old weekly"),
        (title("", "NCH,c"), "lunch"),
        (title("", "CAFÉ"), ""),
        (title("collation='i;unicode-casemap'", "CAFÉ"), "lunch"),
        (title("collation='i;octet'", "lunch"), ""),
        (title("negate-condition='yes'", "lunch"), "weekly"),
        (title("", "moved"), "weekly"),
        (title("", "moved") + &week, ""),
        (title("", "standup") + &week, "weekly"),
        (property("summary", absent), "day off old"),
        (property("UID", &text("", "old")), "old"),
        (property("CATEGORIES", &text("", "team")), "lunch"),
        (property("ATTENDEE", &answer("accepted")), "lunch"),
        (property("ATTENDEE", &answer("declined")), ""),
        (property("DTSTART", &week), "weekly"),
        (alarm(absent), "day off old weekly"),
        (
            alarm(&range("time-range", "20270302T10 20270302T11")),
            "lunch",
        ),
        (alarm(&range("time-range", "20270302T11 -")), ""),
        (absent.into(), ""),
    ] {
        let found = ask(phone, "", &events(&conditions));
        assert_eq!(Multistatus::of(&found).names(), expected, "{conditions}");
    }
    let tasks = ask(phone, "", "<c:comp-filter name='VTODO'/>");
    assert_eq!(Multistatus::of(&tasks).names(), "");
    let odd = ask(phone, "", &events(&title("collation='i;odd'", "x")));
    assert_refused(&odd, 403, "supported-collation");
    assert_refused(&ask(phone, "", "<c:comp-filter/>"), 403, "valid-filter");
}

#[test]
fn expansion_gives_each_occurrence_in_utc_without_rules() {
    let Site { phone, .. } = &mut filled();
    let mut expand = |hours| {
        let data = format!(
            "<c:calendar-data>{}</c:calendar-data>",
            range("expand", hours)
        );
        let found = Multistatus::of(&ask(phone, &data, &events(&range("time-range", hours))));
        let files = found.0.iter().map(|entry| &entry.found["calendar-data"]);
        let lines = files.flat_map(|file| file.lines());
        let telling = [
            "DTSTART", "DTEND", "DUR", "R", "EX", "SUMMARY", "STATUS", "TZ",
        ];
        let lines = lines.filter(|line| telling.iter().any(|name| line.starts_with(name)));
        lines.collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        expand("20270309T00 20270401T00"),
        "RECURRENCE-ID:20270322T090000Z DTSTART:20270323T110000Z SUMMARY:Moved \
         DTEND:20270323T120000Z \
         DTSTART:20270329T080000Z SUMMARY:Standup DTEND:20270329T090000Z \
         RECURRENCE-ID:20270329T080000Z"
    );
    assert_eq!(
        expand("20270304T00 20270306T00"),
        "DTSTART;VALUE=DATE:20270304 \
         DTSTART:20270305T090000Z STATUS:CANCELLED DTEND:20270305T100000Z"
    );
}

#[test]
fn free_busy_leaves_out_what_is_transparent_or_cancelled() {
    let Site { phone, .. } = &mut filled();
    let asked = range("time-range", "20270301T00 20270322T00");
    let answer = phone.report("Work.local/", "c:free-busy-query", &asked);
    let periods = answer
        .body
        .lines()
        .filter_map(|line| line.strip_prefix("FREEBUSY;FBTYPE=BUSY:"));
    assert_eq!(
        periods.collect::<Vec<_>>(),
        [
            "20270302T110000Z/20270302T120000Z",
            "20270308T090000Z/20270308T100000Z"
        ]
    );
}

#[test]
fn an_event_that_repeats_every_second_is_found_but_not_expanded_without_end() {
    let Site { phone, .. } = &mut Site::new();
    let ticks = "DTSTART:20270301T000000Z RRULE:FREQ=SECONDLY \
        BEGIN:VALARM TRIGGER:-PT1M DURATION:PT1S REPEAT:3 END:VALARM";
    phone.put("Work.local/tick", &series("tick", &[ticks]));
    let due = range("time-range", "20300101T00 -");
    let alarms = events(&format!(
        "<c:comp-filter name='VALARM'>{due}</c:comp-filter>"
    ));
    assert_eq!(Multistatus::of(&ask(phone, "", &alarms)).names(), "tick");
    let open = events(&range("time-range", "20300101T00 -"));
    assert_eq!(Multistatus::of(&ask(phone, "", &open)).names(), "tick");
    let data = format!(
        "<c:calendar-data>{}</c:calendar-data>",
        range("expand", "20300101T00 20400101T00")
    );
    assert_refused(
        &ask(phone, &data, &open),
        403,
        "number-of-matches-within-limits",
    );
}
