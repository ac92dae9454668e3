//! Stories of machines whose date is wrong.

use std::time::Duration;

use chrono::TimeDelta;
use tokio::time::sleep;

use super::cluster::{Cluster, Layout};
use super::desk::Desk;
use super::fairness::count_turns;
use super::machine::{Machine, Role};
use super::timing::{with_clients_of, with_two_clients};
use super::world::Death;
use crate::cluster::{Invitation, Invitee, apply};
use crate::{Reply, Request};

const YEARS: TimeDelta = TimeDelta::days(1000);

async fn set_skew(machine: &Machine, skew: TimeDelta) {
    machine.set_skew(skew);
    // A server takes this long to notice.
    sleep(Duration::from_secs(2)).await;
}

#[test]
fn writers_take_turns_whichever_clock_is_wrong() {
    let skews = [TimeDelta::seconds(1), TimeDelta::seconds(-1), YEARS, -YEARS];
    for (votes, skew) in [&[1][..], &[1, 1, 1]]
        .into_iter()
        .flat_map(|it| skews.map(|skew| (it, skew)))
    {
        with_clients_of::<3>(Layout::with_votes(votes), async |cluster, desks| {
            for machine in [&cluster.clients[1], &cluster.servers[0]] {
                set_skew(machine, skew).await;
                let counts = count_turns(&desks, 30).await;
                assert!(
                    counts.iter().all(|&count| count >= 9),
                    "{counts:?} at {skew}"
                );
            }
        });
    }
}

#[test]
fn a_client_that_is_years_ahead_gets_a_turn_for_its_first_commit() {
    with_clients_of(Layout::plain(), async |_, [one, other, late]| {
        late.machine.set_skew(YEARS);
        late.machine.process().die(Death::Killed);
        late.machine.start().await;
        let counts = count_turns(&[one, other, late], 15).await;
        assert!(counts[2] >= 2, "{counts:?}");
    });
}

async fn invite(cluster: &Cluster, user: &str) -> Invitation {
    let (admin, user) = (cluster.clients[0].node(), Invitee::user(user).unwrap());
    Invitation::parse(&admin.invite(&user, None).await.unwrap().text).unwrap()
}

/// Whether a new device can join, if it reaches only the first server.
async fn is_accepted(cluster: &Cluster, invitation: &Invitation) -> bool {
    let (disk, network) = (cluster.clients[0].disk.blank(), &cluster.network);
    let device = Machine::new("new", Role::Client, disk, network, &cluster.chance, None);
    for server in &cluster.servers[1..] {
        network.block(&device.name, &server.name);
    }
    apply(&device.port(), invitation, None).await.is_ok()
}

#[test]
fn no_single_date_decides_whether_an_invitation_has_expired() {
    for (is_server, skew) in [
        (true, YEARS),
        (true, -YEARS),
        (false, YEARS),
        (false, -YEARS),
    ] {
        with_two_clients(async |cluster, _| {
            let earlier = invite(cluster, "earlier").await;
            let wrong = if is_server {
                &cluster.servers[0]
            } else {
                &cluster.clients[0]
            };
            set_skew(wrong, skew).await;
            let (fresh, unused) = (
                invite(cluster, "fresh").await,
                invite(cluster, "unused").await,
            );
            assert!(is_accepted(cluster, &earlier).await && is_accepted(cluster, &fresh).await);

            for machine in cluster.machines().filter(|it| it.name != wrong.name) {
                set_skew(machine, TimeDelta::days(8)).await;
            }
            assert!(!is_accepted(cluster, &unused).await);
        });
    }
}

#[test]
fn an_only_server_that_is_years_ahead_accepts_a_fresh_invitation() {
    let layout = Layout {
        servers: 1,
        ..Layout::with_votes(&[1])
    };
    with_clients_of::<1>(layout, async |cluster, _| {
        set_skew(&cluster.servers[0], YEARS).await;
        assert!(is_accepted(cluster, &invite(cluster, "fresh").await).await);
    });
}

async fn wrong_clocks(desk: &Desk) -> Vec<(Option<String>, i64)> {
    let Ok(Reply::Status(status)) = desk.command(Request::Status).await else {
        panic!("a status was due");
    };
    let clocks = status.wrong_clocks.into_iter();
    clocks.map(|it| (it.server, it.seconds_ahead)).collect()
}

#[test]
fn status_names_the_machine_whose_clock_is_wrong_until_it_is_set() {
    with_two_clients(async |cluster, [desk, other]| {
        assert_eq!(wrong_clocks(&desk).await, []);
        set_skew(&desk.machine, TimeDelta::seconds(1)).await;
        assert_eq!(wrong_clocks(&desk).await, [(None, 1)]);
        assert_eq!(wrong_clocks(&other).await, []);
        set_skew(&cluster.servers[1], -YEARS).await;
        let server = (Some("b".into()), -YEARS.num_seconds());
        assert_eq!(wrong_clocks(&other).await, [server]);
        set_skew(&cluster.servers[1], TimeDelta::zero()).await;
        assert_eq!(wrong_clocks(&other).await, []);
    });
}
