//! The weeks of the paper's figures, and a working week beside them.

use violet_core::{Row, When};

use super::desk::{Desk, at, day, event, with};

/// Figure 3: a bulletin board.
pub fn seminars() -> Desk {
    #[rustfmt::skip]
    let talks = [
        (16, "10:30", "12:00", "Prof. Steven Ward of MIT", "CSL Commons", "The MuNet: A Scalable Multiprocessor Architecture"),
        (17, "13:15", "15:00", "Dave Gifford, CSL", "CSL Commons", "Dealer: The Architecture of Violet"),
        (18, "15:45", "17:00", "Don Scifres, GSL", "PARC Cafeteria", "Forum: Exploring the Light Fantastic"),
        (19, "15:00", "16:00", "Prof. Yutake Toyozawa", "GSL Conference Room #1077", "Bistability and Anomalies in Resonant Scattering of Intense Light"),
    ];
    let rows = talks.map(|(date, from, to, speaker, place, title)| {
        amended!(Row {
            calendars: ["Seminars.CSL".to_owned()].into(),
            ..with(event(title, date, from, to), |details| {
                details.location = place.into();
                details.description = speaker.into();
                details.author = "gifford".into();
            })
        })
    });
    Desk::new("Seminars.CSL", rows.into())
}

/// Figure 4: the scheduling operator on a union.
pub fn busy_time() -> Desk {
    let taylor = &["Taylor.CSL"][..];
    let blocks = [
        (15, "11:00", "12:00", taylor),
        (15, "13:00", "17:00", taylor),
        (16, "10:00", "12:00", taylor),
        (16, "13:00", "15:30", taylor),
        (17, "11:00", "12:00", taylor),
        (17, "13:15", "17:00", &["Gifford.CSL", "Taylor.CSL"]),
        (18, "10:30", "12:00", taylor),
        (18, "13:00", "17:00", taylor),
        (19, "09:00", "17:30", taylor),
    ];
    let rows = blocks.map(|(date, from, to, busy)| {
        amended!(Row {
            uid: None,
            calendars: busy.iter().map(|name| name.to_string()).collect(),
            ..event("Unavailable", date, from, to)
        })
    });
    Desk::new("{Gifford.CSL ∪ Taylor.CSL}", rows.into())
}

/// Tuesday has Standup, a daily series, then Review and Tea.
pub fn working_week() -> Desk {
    let standups = (15..20).map(|date| {
        with(event("Standup", date, "09:00", "09:15"), |details| {
            details.in_series = true;
            details.rule = Some("FREQ=WEEKLY;BYDAY=MO,TU,WE,TH,FR".into());
        })
    });
    let review = with(event("Review", 16, "14:00", "15:30"), |details| {
        details.location = "Room 35".into();
        details.description = "Agenda:\r\n\t1. Voting \n\t2. Locks\n".into();
        details.author = "taylor".into();
        details.alarms = vec![86_400, 600, -300];
    });
    let (start, end) = (day(18), day(21));
    let retreat = amended!(Row {
        when: When::AllDay { start, end },
        ..event("Retreat", 18, "00:00", "00:00")
    });
    let (start, end) = (at(14, "22:00"), at(15, "02:00"));
    let backup = amended!(Row {
        when: When::Timed { start, end },
        ..event("Backup", 14, "00:00", "00:00")
    });
    let others = [
        review,
        event("Tea", 16, "16:00", "16:30"),
        event("Lunch", 17, "12:00", "13:00"),
        retreat,
        backup,
    ];
    Desk::new("Gifford.CSL", standups.chain(others).collect())
}

/// Tuesday has twelve entries, from `Slot 8` to `Slot 19`.
pub fn crowded_day() -> Desk {
    let slot = |hour| {
        event(
            &format!("Slot {hour}"),
            16,
            &format!("{hour}:00"),
            &format!("{hour}:30"),
        )
    };
    Desk::new("Gifford.CSL", (8..20).map(slot).collect())
}
