//! Work grows in proportion to what is asked. It is counted in pages, not timed.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::TimeDelta;

use super::*;
use crate::level2::traffic;
use crate::level3::calendars::Name;
use crate::level3::changes::{Change, Deferred};
use crate::level3::events;
use crate::session::protocol::{ImportFile, Piece, Screen};

/// Creates calendars in two zones, and returns the view of their busy time.
async fn team(office: &Office, size: usize) -> String {
    let names = Vec::from_iter((0..size).map(|number| format!("C{number}")));
    for (name, zone) in names.iter().zip(["UTC", "Asia/Tokyo"].iter().cycle()) {
        let request = Request::CreateCalendar {
            name: name.clone(),
            zone: Some(zone.to_string()),
            properties: Default::default(),
        };
        office.run(request).await;
    }
    format!("{{{}}}", names.join(" + "))
}

/// The pages that each step takes, of booking a meeting in so many calendars and changing it.
async fn pages_to_book(size: usize) -> [usize; 5] {
    let office = Office::new().await;
    let (view, seat) = (team(&office, size).await, office.open(Interactive));
    let commit = async |request| {
        seat.run(request).await;
        seat.run(Request::Commit).await
    };
    let refused = async {
        let why = seat.refusal(add(&view, 9, "Second")).await;
        assert_eq!(why.matches(" is busy ").count(), size);
    };
    let pages = [
        traffic::of(commit(add(&view, 9, "First"))).await,
        traffic::of(refused).await,
        traffic::of(commit(edit(&view, "First", at(11)))).await,
        traffic::of(commit(delete(&view, "First"))).await,
        traffic::of(seat.run(Request::Undo)).await,
    ];
    assert_eq!(office.list("C0 + C1").await, ["11 First"]);
    pages
}

#[tokio::test(start_paused = true)]
async fn booking_moving_and_undoing_are_linear_in_the_calendars() {
    let (few, many) = (pages_to_book(10).await, pages_to_book(40).await);
    let is_linear = |(few, many): (&usize, &usize)| *many <= 4 * few;
    assert!(few.iter().zip(&many).all(is_linear), "{few:?} {many:?}");
}

/// A file of short events on many days.
fn file_of(count: usize, title: &str) -> Vec<u8> {
    let event = |number| {
        let start = format!("{}01{:02}T090000Z", 1980 + number % 40, 1 + number % 27);
        format!("BEGIN:VEVENT\nUID:{number}\nDTSTART:{start}\nSUMMARY:{title}\nEND:VEVENT\n")
    };
    let events = String::from_iter((0..count).map(event));
    format!("BEGIN:VCALENDAR\n{events}END:VCALENDAR\n").into_bytes()
}

fn import(calendar: &str, file: Vec<u8>) -> Request {
    Request::Import {
        calendar: calendar.into(),
        files: vec![ImportFile::new("file.ics".into(), file)],
        skip_invalid: false,
    }
}

#[tokio::test(start_paused = true)]
async fn a_logged_import_costs_about_as_much_as_a_direct_one() {
    let office = Office::new().await;
    office.run(import("Gifford", file_of(2000, "Old"))).await;
    let name = Name::parse("Gifford").unwrap();
    let events = events::read(&file_of(2000, "New"), &Default::default(), &mut drop);
    let change = Change::Import {
        calendar: name.clone(),
        events: events.unwrap().events.into(),
    };
    let direct = traffic::of(async { change.apply(&mut office.calendars()).await.unwrap() }).await;

    let mut logged = None;
    let to_log = traffic::of(async {
        let work = Deferred::new(&[change]).unwrap();
        logged = work.grounded(office.calendars()).await.ok();
    });
    let (to_log, logged) = (to_log.await, logged.unwrap());
    assert_eq!(logged.edits().flat_map(|edit| edit.base).count(), 2000);
    let to_show = traffic::of(async {
        let mut all = office.calendars();
        all.lock(std::slice::from_ref(&name), &[]).await.unwrap();
        let mut calendar = all.calendar(&name).await.unwrap();
        let shown = Deferred::show(&[&logged], &name, &mut calendar).await;
        shown.unwrap();
    });
    let to_show = to_show.await;
    let mut all = office.calendars();
    let to_replay = traffic::of(async { logged.apply(&mut all).await.unwrap() }).await;
    all.workspace.commit(&|_| Ok(())).await.unwrap();

    let costs = [to_log, to_show, to_replay];
    assert!(
        costs.iter().all(|&it| it < 2 * direct),
        "{costs:?} {direct}"
    );
    let again = office.run(import("Gifford", file_of(2000, "New"))).await;
    assert!(matches!(again, Reply::Imported(report) if report.unchanged == 2000));
}

#[tokio::test(start_paused = true)]
async fn the_rows_of_a_series_are_sent_and_held_with_one_copy_of_its_details() {
    let office = Office::new().await;
    // Once for each of the 3,650 rows, these would be more than an answer may hold.
    let person = |number| format!("ATTENDEE;CN={number:0200}:mailto:{number}@example.org\n");
    let file = format!(
        "BEGIN:VCALENDAR\nBEGIN:VEVENT\nUID:all\nDTSTART:19790117T090000Z\n\
         RRULE:FREQ=DAILY;COUNT=3650\n{}END:VEVENT\nEND:VCALENDAR\n",
        String::from_iter((0..2000).map(person))
    );
    for name in ["Gifford", "Taylor"] {
        office.run(import(name, file.clone().into())).await;
    }
    let (view, mut window) = (Some("Gifford + Taylor".into()), wednesday());
    window.to += TimeDelta::days(3650);
    let reply = office.run(Request::List { view, window }).await;
    let Reply::Rows(rows) = &reply else {
        panic!("no rows");
    };
    let mut screen = Screen::of("a view".into(), window);
    screen.rows = Ok(rows.clone());

    let sent = postcard::to_stdvec(&(&reply, screen)).unwrap();
    assert!(
        sent.len() < 2 * (2 * file.len() + 3650 * 64),
        "{}",
        sent.len()
    );
    let (Reply::Rows(listed), Screen { rows: shown, .. }) = postcard::from_bytes(&sent).unwrap()
    else {
        panic!("no rows");
    };
    for received in [listed, shown.unwrap()] {
        assert_eq!((received.len(), &received[3649]), (3650, &rows[3649]));
        let first = &received[0];
        assert_eq!(first.details.attendees.len(), 2000);
        assert_eq!(*first.calendars, ["Gifford.local", "Taylor.local"]);
        for row in &received {
            assert!(Arc::ptr_eq(&row.details, &first.details));
            assert!(Arc::ptr_eq(&row.calendars, &first.calendars));
        }
    }
}

/// The files that the pieces since the last start make. An export is one file without a name.
fn files_in(pieces: Vec<Piece>) -> BTreeMap<String, String> {
    let (mut files, mut name) = (BTreeMap::<_, String>::new(), String::new());
    for piece in pieces {
        match piece {
            Piece::Start => files.clear(),
            Piece::Calendar(next) => name = next,
            Piece::Text(text) => {
                assert!(text.len() < 65 << 10, "a piece of {} bytes", text.len());
                files.entry(name.clone()).or_default().push_str(&text);
            }
        }
    }
    files
}

#[tokio::test(start_paused = true)]
async fn a_streamed_export_is_the_same_file_in_small_pieces() {
    let office = Office::new().await;
    office.run(import("Gifford", file_of(2000, "Talk"))).await;
    office.run(import("Taylor", file_of(4000, "Talk"))).await;
    let (view, seat) = (Some("Gifford + Taylor".to_owned()), office.open(Command));
    let Reply::Exported(whole) = office.run(Request::Export { view: view.clone() }).await else {
        panic!("no file");
    };
    assert_eq!(seat.run(Request::StreamExport { view }).await, Reply::Done);
    assert_eq!(whole.matches("BEGIN:VEVENT").count(), 4000);
    assert!(whole.len() > 4 * (65 << 10));
    assert_eq!(files_in(seat.pieces()), [(String::new(), whole)].into());
}

#[tokio::test(start_paused = true)]
async fn a_streamed_backup_is_the_same_backup_in_small_pieces() {
    let office = Office::new().await;
    office.run(import("Gifford", file_of(4000, "Talk"))).await;
    let (seat, skip_unavailable) = (office.open(Command), false);
    let request = Request::StreamBackup { skip_unavailable };
    let Reply::Backup { mut backup, .. } = seat.run(request).await else {
        panic!("no backup");
    };
    let mut files = files_in(seat.pieces());
    for calendar in &mut backup.calendars {
        assert!(calendar.ics.is_empty());
        calendar.ics = files.remove(&calendar.name).unwrap().into();
    }
    let whole = office.run(Request::Backup { skip_unavailable }).await;
    assert!(matches!(whole, Reply::Backup { backup: whole, .. } if whole == backup));
}
