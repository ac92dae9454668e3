//! How long calendars remember which edits they have had, under right and wrong dates.

use std::sync::Arc;

use chrono::TimeDelta;

use super::run::{have, order};
use super::stories::{clear, create, set_mode, with_two_travellers};
use super::traveller::Traveller;
use crate::level3::calendars::{Name, Stream};
use crate::simulation::desk::SHARED;
use crate::simulation::world::Death;
use crate::{ConflictKind, Mode, OfflineRequest, Reply, Zone};

/// Replays a traveller's log, and returns the kinds of its conflicts.
async fn replay(traveller: &Arc<Traveller>) -> Vec<ConflictKind> {
    have("replay", traveller, async |it| it.sync().await).await;
    let Reply::Conflicts(all) = order(traveller, OfflineRequest::Conflicts).await else {
        panic!("conflicts were due");
    };
    all.iter().map(|conflict| conflict.kind).collect()
}

#[test]
fn commits_from_years_ahead_park_nobody_elses_edits() {
    with_two_travellers(async |journey, [away, wrong]| {
        create(&away, &[SHARED[0]]).await;
        set_mode(&away, Mode::Disconnected).await;
        for days in [1000, 3000, 0] {
            create(&away, &[SHARED[0]]).await;
            // It shares its machine with every server.
            for machine in journey.cluster.servers.iter().chain([&wrong.desk.machine]) {
                machine.set_skew(TimeDelta::days(days));
                machine.process().die(Death::Killed);
                machine.start().await;
            }
            create(&wrong, &[SHARED[0]]).await;
            assert_eq!(replay(&wrong).await, []);
            assert_eq!(replay(&away).await, []);
        }
    });
}

#[test]
fn a_calendar_that_the_first_release_left_with_a_future_horizon_takes_edits() {
    with_two_travellers(async |_, [away, other]| {
        let mut calendars = other
            .desk
            .machine
            .backend()
            .offline
            .begin_bare(&Zone::utc());
        let name = Name::parse(SHARED[0]).unwrap();
        let horizon = Stream::of_first_release(calendars.now() + TimeDelta::days(1000));
        calendars
            .lock(&[], std::slice::from_ref(&name))
            .await
            .unwrap();
        let mut calendar = calendars.calendar(&name).await.unwrap();
        calendar.set_first_horizon(horizon).await.unwrap();
        assert_eq!(calendar.account(horizon).await.unwrap().has(1), None);
        calendars.workspace.commit(&|_| Ok(())).await.unwrap();

        set_mode(&away, Mode::Disconnected).await;
        create(&away, &[SHARED[0]]).await;
        assert_eq!(replay(&away).await, []);
    });
}

#[test]
fn an_edit_too_old_for_its_calendar_to_remember_is_parked_and_not_repeated() {
    with_two_travellers(async |journey, [away, other]| {
        set_mode(&away, Mode::Disconnected).await;
        create(&away, &[SHARED[0]]).await;
        let copy = away.desk.machine.copy();
        assert_eq!(replay(&away).await, []);
        clear(&other).await;
        // A client that keeps running begins a new stream every month.
        for month in 1..=367 {
            for machine in journey.cluster.machines() {
                machine.set_skew(TimeDelta::days(31 * month));
            }
            create(&other, &[SHARED[0]]).await;
        }
        assert_eq!(
            replay(&journey.adopt(copy).await).await,
            [ConflictKind::Uncertain]
        );
        create(&away, &[SHARED[0]]).await;
        assert_eq!(replay(&away).await, []);
    });
}
