//! Single stories, and how long they take on the simulated clock, where a message takes 10 ms and nothing else any.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::protocol::{self, FileName, Principal, ToClient, ToServer};
use futures_util::StreamExt;
use tokio::time::{Instant, sleep};

use super::cluster::{CONTAINERS, Cluster, Layout, SERVERS, votes};
use super::desk::{Desk, LOCAL, SHARED, Wish, all_time};
use super::simulate;
use super::world::{Chance, Death, Step};
use crate::level1::lock;
use crate::{Error, ErrorKind, Management, Request, SessionKind};

const ROUND_TRIP: Duration = Duration::from_millis(20);

/// Runs a story about two clients of three equal servers, once their connections are warm.
pub(super) fn with_two_clients(story: impl AsyncFnOnce(&Cluster, [Arc<Desk>; 2])) {
    with_clients_of(Layout::plain(), story);
}

/// The same in any cluster.
pub(super) fn with_clients_of<const N: usize>(
    layout: Layout,
    story: impl AsyncFnOnce(&Cluster, [Arc<Desk>; N]),
) {
    let run = async {
        let layout = Layout {
            clients: N,
            ..layout
        };
        let cluster = Box::pin(Cluster::new(Arc::new(Chance::new(1)), layout)).await;
        let desks = std::array::from_fn(|index| Desk::new(&cluster, &cluster.clients[index]));
        let create = Request::CreateCalendar {
            name: SHARED[0].into(),
            zone: None,
            properties: Default::default(),
        };
        desks[0].command(create).await.unwrap();
        for desk in &desks {
            add(desk).await.unwrap();
        }
        sleep(Duration::from_secs(1)).await;
        Box::pin(story(&cluster, desks)).await;
        cluster.shut_down();
    };
    simulate(run).unwrap();
}

pub(super) async fn add(desk: &Desk) -> Result<(), Error> {
    let wish = Wish {
        into: &SHARED[..1],
        free_in: &[],
        slot: 0,
    };
    Box::pin(desk.add(SessionKind::Command, &[], wish)).await
}

pub(super) async fn timed<T>(work: impl Future<Output = T>) -> (T, Duration) {
    let began = Instant::now();
    (work.await, began.elapsed())
}

#[test]
fn a_warm_commit_takes_three_round_trips_and_a_warm_read_one() {
    with_two_clients(async |_, [_, desk]| {
        // The other client's event may have pages of its own.
        desk.read(&SHARED[..1]).await.unwrap();
        assert_eq!(timed(add(&desk)).await, (Ok(()), ROUND_TRIP * 3));
        assert_eq!(timed(desk.read(&SHARED[..1])).await.1, ROUND_TRIP);
    });
}

fn watching(view: &str) -> Request {
    Request::Watch {
        view: Some(view.into()),
        window: all_time(),
    }
}

#[test]
fn a_repaint_comes_one_round_trip_after_the_commit_is_acknowledged() {
    with_two_clients(async |_, [watcher, writer]| {
        let (mut session, inbox) = watcher.session(SessionKind::Command);
        session.handle(watching(SHARED[0])).await.unwrap();
        for events in 3..8 {
            let repaint = async {
                let shown = || lock(&inbox.screen).take().map(|it| it.rows.unwrap().len());
                while shown() != Some(events) {
                    inbox.stale.notified().await;
                    session.refresh().await;
                }
            };
            let (commit, repaint) = tokio::join!(biased; timed(add(&writer)), timed(repaint));
            assert_eq!(repaint.1, commit.1 + ROUND_TRIP, "with {events} events");
            sleep(ROUND_TRIP).await;
        }
    });
}

#[test]
fn a_screen_follows_a_watch_that_failed_for_want_of_servers() {
    with_two_clients(async |cluster, [desk, _]| {
        let (mut session, inbox) = desk.session(SessionKind::Interactive);
        session.handle(watching(LOCAL)).await.unwrap();
        for server in &cluster.servers[..2] {
            server.process().die(Death::Killed);
        }
        session.handle(watching(SHARED[0])).await.unwrap_err();
        *lock(&inbox.screen) = None;
        assert!(session.needs_retry());
        session.refresh().await;
        assert!(lock(&inbox.screen).take().unwrap().rows.is_ok() && !session.needs_retry());
    });
}

#[test]
fn a_frozen_or_dead_minority_costs_no_time() {
    for (victim, dies) in (0..3).flat_map(|victim| [(victim, false), (victim, true)]) {
        with_two_clients(async |cluster, [_, desk]| {
            let process = cluster.servers[victim].process();
            if dies {
                process.die(Death::Killed)
            } else {
                process.freeze()
            }
            // For long enough that the server is given up, and dialled again.
            for _ in 0..50 {
                let (result, taken) = timed(add(&desk)).await;
                assert!(
                    result.is_ok() && taken <= ROUND_TRIP * 4,
                    "{result:?} in {taken:?}"
                );
                sleep(ROUND_TRIP * 2).await;
            }
        });
    }
}

#[test]
fn without_a_majority_the_missing_servers_are_named_within_three_seconds() {
    with_two_clients(async |cluster, [desk, _]| {
        cluster.servers[0].process().freeze();
        cluster.servers[2].process().die(Death::Unplugged);
        for _ in 0..3 {
            let (result, taken) = timed(add(&desk)).await;
            let error = result.unwrap_err();
            assert!(
                error.kind == ErrorKind::Unavailable && taken < Duration::from_secs(3),
                "{error} in {taken:?}"
            );
            assert!(
                error.message.contains("a (") && error.message.contains("c ("),
                "{error}"
            );
        }
    });
}

#[test]
fn a_client_that_dies_in_a_commit_holds_others_up_for_under_two_seconds() {
    let steps = [Step::Prepare, Step::Propose, Step::Apply];
    for fuse in steps
        .into_iter()
        .flat_map(|step| (0..3).map(move |sent| (step, sent)))
    {
        with_two_clients(async |cluster, [dying, other]| {
            cluster.servers[1].process().freeze();
            let process = dying.machine.process();
            process.set_fuse(Some(fuse));
            drop(process.run(async move { add(&dying).await }));
            process.until_dead().await;
            let (result, taken) = timed(add(&other)).await;
            assert!(
                result.is_ok() && taken < Duration::from_secs(2),
                "{fuse:?}: {result:?} in {taken:?}"
            );
        });
    }
}

#[test]
fn a_move_to_servers_that_have_died_is_called_off_without_them() {
    with_two_clients(async |cluster, [admin, other]| {
        let set = async |counts: &[u16]| {
            let (name, votes) = (CONTAINERS[0].into(), Some(votes(&SERVERS, counts)));
            admin
                .command(Request::Manage(Management::SetContainer {
                    name,
                    votes,
                    everyone: None,
                }))
                .await
        };
        let target = cluster.servers[2].process();
        // It lives to say yes to the first step of the move, and no longer.
        target.set_fuse(Some((Step::Done, 0)));
        assert_eq!(
            set(&[0, 0, 1]).await.unwrap_err().kind,
            ErrorKind::Unavailable
        );
        assert_eq!(add(&other).await.unwrap_err().kind, ErrorKind::Unavailable);
        set(&[1, 1, 1]).await.unwrap();
        add(&other).await.unwrap();
    });
}

#[test]
fn a_read_that_waits_while_a_store_is_loaded_again_gets_no_answer() {
    with_two_clients(async |cluster, _| {
        let (server, node) = (&cluster.servers[0], cluster.servers[0].node());
        let connection = node
            .host()
            .connect(Principal::Server(server.id()))
            .await
            .unwrap();
        let (file, pages) = (FileName::new("x", "a"), vec![0]);
        let read = protocol::Request::Read {
            file,
            version: 3,
            pages,
        };
        server.disk.set_failing(true);
        for (number, request) in [(0, read), (4, protocol::Request::RaiseFloor)] {
            (connection.outgoing)(ToServer::Request(number, request));
        }
        sleep(ROUND_TRIP).await;
        let heard: Vec<_> = connection.incoming.collect().await;
        assert!(
            !heard
                .iter()
                .any(|message| matches!(message, ToClient::Reply(..))),
            "{heard:?}"
        );
    });
}
