//! Work grows in proportion to what is asked. It is counted in pages, not timed.

use super::*;
use crate::level2::traffic;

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
