//! Stories of servers whose disks hang or are full, on the simulated clock.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use dfs_server::protocol::Principal;
use futures_util::StreamExt;
use tokio::time::{sleep, timeout};

use super::cluster::{Cluster, Layout};
use super::desk::{Desk, LOCAL, SHARED, Wish};
use super::timing::{add, timed, with_clients_of, with_two_clients};
use super::world::{Condition, Death};
use crate::{ErrorKind, HoardChange, HoardEntry, Mode, OfflineRequest, Request, SessionKind};

const SECOND: Duration = Duration::from_secs(1);

/// Has a client cache every calendar, and log what it cannot commit.
async fn use_auto(desk: &Desk) {
    desk.machine.take_up_travel();
    let (pattern, priority) = ("*".into(), 1);
    for request in [
        OfflineRequest::Mode(Some(Mode::Auto)),
        OfflineRequest::ChangeHoard(vec![HoardChange::Add(HoardEntry { pattern, priority })]),
        OfflineRequest::Walk,
    ] {
        desk.command(Request::Offline(request)).await.unwrap();
    }
}

fn pending(desk: &Desk) -> u64 {
    desk.machine.backend().offline.counts().0
}

async fn count_events(desk: &Desk) -> usize {
    Box::pin(desk.read(&SHARED[..1])).await.unwrap()[SHARED[0]].len()
}

/// Both clients write and read for a while, and none of that may fail or take three seconds.
async fn work(desks: &[Arc<Desk>; 2], rounds: usize) {
    let keep_working = async |desk: &Desk| {
        for _ in 0..rounds {
            let (added, taken) = timed(add(desk)).await;
            assert!(
                added.is_ok() && taken < 3 * SECOND,
                "{added:?} in {taken:?}"
            );
            assert!(timed(count_events(desk)).await.1 < 3 * SECOND);
            sleep(SECOND / 2).await;
        }
    };
    tokio::join!(biased; keep_working(&desks[0]), keep_working(&desks[1]));
}

#[test]
fn a_voter_that_cannot_write_delays_nobody_and_has_no_decisions_kept_for_it() {
    for condition in [Condition::Hung, Condition::Full] {
        with_two_clients(async |cluster, desks| {
            let [victim, sound] = [0, 1].map(|index| &cluster.servers[index]);
            sleep(45 * SECOND).await;
            victim.set_disks(condition);
            work(&desks, 60).await;
            assert!(victim.node().host().store_fault().is_some());
            sleep(45 * SECOND).await;
            let kept = sound.gauges().decisions;
            assert!(
                kept <= 15,
                "{kept} of 120 with a disk that is {condition:?}"
            );

            victim.set_disks(Condition::Sound);
            sleep(45 * SECOND).await;
            assert_eq!(victim.node().host().store_fault(), None);
            assert_eq!(sound.gauges().decisions, 0);
            sound.process().die(Death::Killed);
            work(&desks, 1).await;
        });
    }
}

#[test]
fn a_group_goes_on_within_three_seconds_without_a_member_whose_disk_hangs() {
    let disks = [(true, true), (true, false), (false, true)];
    for (member, (log, pages)) in (1..4).flat_map(|member| disks.map(|it| (member, it))) {
        let layout = Layout {
            servers: 2,
            groups: vec![("b", false)],
            ..Layout::with_votes(&[0, 1])
        };
        let story = async |cluster: &Cluster, desks| {
            let victim = &cluster.servers[member];
            for (disk, hangs) in [(&victim.disk, log), (&victim.cache, pages)] {
                hangs.then(|| disk.set_condition(Condition::Hung));
            }
            work(&desks, 10).await;
            victim.set_disks(Condition::Sound);
            cluster.check_groups(|_| true).await;
        };
        with_clients_of(layout, story);
    }
}

#[test]
fn an_edit_is_logged_within_ten_seconds_if_the_only_server_cannot_write() {
    for condition in [Condition::Hung, Condition::Full] {
        with_clients_of(Layout::with_votes(&[1]), async |cluster, [desk, other]| {
            use_auto(&desk).await;
            cluster.servers[0].set_disks(condition);
            let both = tokio::join!(biased; timed(add(&desk)), async {
                sleep(SECOND / 10).await;
                timed(count_events(&desk)).await.1
            });
            let ((added, adding), listing) = both;
            assert_eq!((added, pending(&desk)), (Ok(()), 1));
            assert!(adding.max(listing) < 10 * SECOND, "{adding:?}, {listing:?}");

            cluster.servers[0].set_disks(Condition::Sound);
            sleep(30 * SECOND).await;
            assert_eq!((pending(&desk), count_events(&other).await), (0, 3));
        });
    }
}

#[test]
fn a_full_disk_that_costs_the_majority_is_named_at_once_and_reads_go_on() {
    for (votes, has_dead_voter) in [(&[1][..], false), (&[1, 1, 1], true)] {
        with_clients_of(Layout::with_votes(votes), async |cluster, [desk, _]| {
            if has_dead_voter {
                cluster.servers[2].process().die(Death::Killed);
            }
            // Until a flush, the last commit would be in doubt again, with no majority to decide it.
            sleep(6 * SECOND).await;
            cluster.servers[0].set_disks(Condition::Full);
            if has_dead_voter {
                // So would one that came before the server knows.
                sleep(6 * SECOND).await;
            }
            for _ in 0..8 {
                let (added, taken) = timed(add(&desk)).await;
                let error = added.unwrap_err();
                assert!(
                    error.kind == ErrorKind::Unavailable && taken < 2 * SECOND,
                    "{error} in {taken:?}"
                );
                let says = |words| error.message.contains(words);
                assert!(
                    says("the server a takes no commits") && says("disk is full"),
                    "{error}"
                );
                assert_eq!(count_events(&desk).await, 2);
                sleep(SECOND).await;
            }
            cluster.servers[0].set_disks(Condition::Sound);
            sleep(6 * SECOND).await;
            add(&desk).await.unwrap();
        });
    }
}

#[test]
fn reads_go_on_at_whatever_step_of_a_commit_the_only_servers_disk_fills() {
    const BOTH: [&str; 2] = [SHARED[0], LOCAL];
    let mut outcomes = BTreeSet::new();
    for millis in (5..140).step_by(10) {
        with_clients_of(Layout::with_votes(&[1]), async |cluster, [desk, _]| {
            let server = &cluster.servers[0];
            let add_twice = async {
                let mut added = 0;
                for slot in [1, 2] {
                    let (into, free_in) = (&BOTH, &[]);
                    let wish = Wish {
                        into,
                        free_in,
                        slot,
                    };
                    match Box::pin(desk.add(SessionKind::Command, &[], wish)).await {
                        Ok(()) => added += 1,
                        Err(error) => assert!(error.message.contains("disk is full"), "{error}"),
                    }
                }
                added
            };
            let fill = async {
                sleep(Duration::from_millis(millis)).await;
                server.set_disks(Condition::Full);
            };
            let (added, ()) = tokio::join!(biased; add_twice, fill);
            outcomes.insert(added);
            for restarts in [false, true] {
                if restarts {
                    server.process().die(Death::Killed);
                    server.set_disks(Condition::Sound);
                    server.start().await;
                }
                sleep(6 * SECOND).await;
                let contents = Box::pin(desk.read(&BOTH)).await.unwrap();
                let counts = [
                    contents[SHARED[0]].len() - 2,
                    contents[&desk.key(LOCAL)].len(),
                ];
                assert_eq!(counts, [added; 2], "after {millis} ms");
            }
        });
    }
    assert!(
        outcomes.contains(&0) && outcomes.contains(&1),
        "{outcomes:?}"
    );
}

#[test]
fn a_server_with_no_room_for_a_decided_commit_stays_up_for_its_other_calendars() {
    with_clients_of(Layout::with_votes(&[1]), async |cluster, [desk, _]| {
        let server = &cluster.servers[0];
        sleep(6 * SECOND).await;
        server.set_disks(Condition::NearlyFull);
        let (into, free_in, slot) = (&[SHARED[0], LOCAL], &[], 1);
        let wish = Wish {
            into,
            free_in,
            slot,
        };
        desk.add(SessionKind::Command, &[], wish).await.unwrap();
        // Each failed write closes every connection.
        let (host, mut closed) = (server.node().host().clone(), 0);
        let count_closings = async {
            loop {
                let connection = host.connect(Principal::Server(host.id())).await.unwrap();
                connection.incoming.count().await;
                closed += 1;
            }
        };
        drop(timeout(20 * SECOND, count_closings).await);
        assert!((1..=12).contains(&closed), "{closed} times in 20 s");

        server.set_disks(Condition::Sound);
        sleep(6 * SECOND).await;
        assert_eq!(count_events(&desk).await, 3);
    });
}

#[test]
fn a_group_serves_on_disks_that_are_only_slow() {
    let layout = Layout {
        servers: 2,
        groups: vec![("b", false)],
        ..Layout::with_votes(&[0, 1])
    };
    with_clients_of(layout, async |cluster, [desk, _]| {
        for member in cluster.members() {
            member.set_disks(Condition::Slow);
        }
        // Each disk's first slow flush is taken for a hung one, and costs a view change.
        sleep(60 * SECOND).await;
        for _ in 0..3 {
            add(&desk).await.unwrap();
        }
    });
}
