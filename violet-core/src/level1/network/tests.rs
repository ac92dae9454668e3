//! How often a server that gives no answer is dialled.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use dfs_server::protocol::User;
use futures_util::future::ready;
use futures_util::{StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio::time::sleep;

use super::*;
use crate::level1::Machine;

const SILENT: ServerId = ServerId([1; 16]);
const DEAD: ServerId = ServerId([2; 16]);
const POLL: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Exchange {
    /// The calls to the silent server.
    calls: AtomicUsize,
    refuses: AtomicBool,
    /// Has it answer the calls that are open.
    thaw: Arc<Notify>,
}

impl Dialer for Exchange {
    fn dial(&self, server: ServerId, _: Pulse) -> BoxFuture<'static, Result<Greeted, Loss>> {
        self.calls.fetch_add(usize::from(server == SILENT), Relaxed);
        match server == DEAD || self.refuses.load(Relaxed) {
            true => ready(Err(Loss::Unreachable("refused".into()))).boxed(),
            false => (self.thaw.clone().notified_owned())
                .map(|()| {
                    let (outgoing, incoming) = (Box::new(drop), stream::pending().boxed());
                    Ok((Connection { outgoing, incoming }, None))
                })
                .boxed(),
        }
    }

    fn name(&self, _: ServerId) -> String {
        "a".into()
    }

    fn principal(&self) -> Principal {
        Principal::User(User::new("taylor"))
    }

    fn own_server(&self) -> ServerId {
        ServerId([0; 16])
    }
}

struct Rig(Network, Arc<Exchange>);

impl Rig {
    fn new(is_client: bool) -> Self {
        let (exchange, machine) = (
            Arc::<Exchange>::default(),
            Machine::seeded(Handle::current()),
        );
        let network = Network::new(exchange.clone(), Arc::new(machine));
        if is_client {
            network.reach().respite.give();
        }
        Self(network, exchange)
    }

    /// Has the background try the silent server so often, and counts the calls that this makes.
    async fn calls_in(&self, attempts: usize) -> usize {
        self.1.calls.store(0, Relaxed);
        for _ in 0..attempts {
            let loss = self.0.link(SILENT).clock().await.unwrap_err();
            assert!(matches!(loss, Loss::Unreachable(_)));
            sleep(POLL).await;
        }
        self.1.calls.load(Relaxed)
    }

    async fn until_respite(&self) {
        while !self.0.reach().respite.covers(SILENT) {
            self.calls_in(1).await;
        }
        assert_eq!(self.calls_in(1).await, 0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_calls_a_silent_server_ever_less_often_and_never_gives_up() {
    let rig = Rig::new(true);
    assert_eq!(rig.calls_in(2).await, 2);
    rig.calls_in(200).await;
    let calls = rig.calls_in(2000).await;
    assert!((2000 / 40..2000 / 12).contains(&calls), "{calls}");
}

#[tokio::test(start_paused = true)]
async fn a_server_keeps_calling_and_so_does_a_client_that_is_refused_at_once() {
    assert_eq!(Rig::new(false).calls_in(100).await, 100);
    let rig = Rig::new(true);
    rig.1.refuses.store(true, Relaxed);
    assert_eq!(rig.calls_in(100).await, 100);
}

#[tokio::test(start_paused = true)]
async fn a_persons_request_and_the_death_of_another_server_end_the_respite() {
    let rig = Rig::new(true);
    rig.calls_in(100).await;
    rig.until_respite().await;
    let urgency = rig.0.reach().respite.urge();
    assert_eq!(rig.calls_in(10).await, 10);
    drop(urgency);

    rig.until_respite().await;
    rig.0.link(DEAD).clock().await.unwrap_err();
    assert_eq!(rig.calls_in(1).await, 1);
}

#[tokio::test(start_paused = true)]
async fn a_command_waits_for_a_spared_server_only_if_it_has_not_just_been_silent() {
    let rig = Rig::new(true);
    let respite = &rig.0.reach().respite;
    rig.calls_in(100).await;
    drop(respite.urge());
    rig.until_respite().await;
    assert!(respite.urge().spared.is_empty());
    while !respite.covers(SILENT) {
        rig.calls_in(1).await;
        sleep(POLL * 3).await;
    }
    assert_eq!(respite.urge().spared, [SILENT]);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_wakes_during_its_respite_is_found_by_the_call_that_was_left_open() {
    let rig = Rig::new(true);
    rig.calls_in(200).await;
    rig.until_respite().await;
    let hope = rig.0.reach().hope();
    rig.1.thaw.notify_waiters();
    tokio::time::timeout(POLL, hope).await.unwrap();
    assert!(rig.0.reach().outages().is_empty() && !rig.0.reach().respite.covers(SILENT));
}
