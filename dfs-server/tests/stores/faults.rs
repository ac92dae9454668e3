//! Commits on a disk that fails: each is whole or absent, and is what its client was told.

use std::collections::BTreeSet;
use std::time::Duration;

use dfs_server::protocol::Stamp;

use crate::client::{Client, Edition, Failure, Running};
use crate::disk::{Disk, Fault, Operation, Spared};

const BEFORE: Edition = Edition(1);
const TRIED: Edition = Edition(2);
const LATER: Edition = Edition(3);

/// A commit that was sent while a fault was armed.
struct Trial {
    disk: Disk,
    server: Running,
    edition: Edition,
    stamp: Stamp,
    is_acknowledged: bool,
}

impl Trial {
    async fn new(edition: Edition, arm: impl FnOnce(&Disk)) -> Self {
        let disk = Disk::default();
        let server = Running::furnished(&disk).await;
        let mut client = server.connect().await.unwrap();
        arm(&disk);
        let result = client.commit(edition).await;
        assert!(
            !matches!(result, Err(Failure::Refused(_))),
            "a refusal says that nothing changed, which nobody knows: {result:?}"
        );
        Self {
            disk,
            server,
            edition,
            stamp: client.stamp,
            is_acknowledged: result.is_ok(),
        }
    }

    /// Whether the commit took effect, after asserting that the outcome and the pages agree.
    async fn settle(&self, client: &mut Client) -> bool {
        let committed = client.was_committed(self.edition, self.stamp).await;
        assert!(committed || !self.is_acknowledged, "a commit was lost");
        let expected = if committed { self.edition } else { BEFORE };
        assert_eq!(client.edition().await, expected);
        committed
    }

    async fn settle_after_crash(&self, spared: Spared) -> bool {
        let server = Running::on(&Disk::holding(self.disk.image(spared))).await;
        let server = server.unwrap();
        let committed = self.settle(&mut server.connect().await.unwrap()).await;
        server.stop().await;
        committed
    }

    /// Settles it on the server that saw the failure. That answer must outlast a crash, and the
    /// server must go on committing.
    async fn settle_and_go_on(self, seed: u64) -> bool {
        let mut client = self.reconnect().await;
        let committed = self.settle(&mut client).await;
        for spared in [Spared::Nothing, Spared::Some(seed)] {
            let after_crash = self.settle_after_crash(spared).await;
            assert_eq!(after_crash, committed, "a crash changed the outcome");
        }
        client.commit(LATER).await.unwrap();
        let restarted = Running::on(&Disk::holding(self.disk.image(Spared::Nothing))).await;
        let restarted = restarted.unwrap();
        assert_eq!(restarted.connect().await.unwrap().edition().await, LATER);
        restarted.stop().await;
        self.server.stop().await;
        committed
    }

    async fn reconnect(&self) -> Client {
        let connected = async {
            loop {
                match self.server.connect().await {
                    Ok(client) => return client,
                    Err(_) => tokio::time::sleep(Duration::from_millis(10)).await,
                }
            }
        };
        let connected = tokio::time::timeout(Duration::from_secs(120), connected).await;
        connected.expect("the server recovers once its disk works")
    }
}

#[tokio::test]
async fn a_crash_at_any_write_or_sync_leaves_the_commit_whole_or_absent() {
    let mut seen = BTreeSet::new();
    for before in 0.. {
        let trial = Trial::new(TRIED, |disk| disk.fail_after(before, Fault::Fatal)).await;
        let struck = trial.disk.disarm();
        let torn = (0..3).map(|seed| Spared::Some(before as u64 * 3 + seed));
        for spared in torn.chain([Spared::Nothing, Spared::Everything]) {
            println!("{struck:?} number {before} fails, and the crash spares {spared:?}");
            seen.insert((struck, trial.settle_after_crash(spared).await));
        }
        assert_eq!(trial.is_acknowledged, struck.is_none());
        trial.server.stop().await;
        if struck.is_none() {
            break;
        }
    }
    let (write, sync) = (Some(Operation::Write), Some(Operation::Sync));
    let expected = [(write, false), (sync, false), (sync, true), (None, true)];
    assert!(seen.is_superset(&expected.into()), "{seen:?}");
}

/// Fails every `stride`th operation of a commit in turn, and says how those commits ended.
async fn fail_in_turn(
    edition: Edition,
    fault: Fault,
    stride: usize,
) -> BTreeSet<(Operation, bool)> {
    let mut seen = BTreeSet::new();
    for before in (0..).step_by(stride) {
        let trial = Trial::new(edition, |disk| disk.fail_after(before, fault)).await;
        let Some(struck) = trial.disk.disarm() else {
            trial.server.stop().await;
            break;
        };
        println!("{struck:?} number {before} is {fault:?}");
        seen.insert((struck, trial.settle_and_go_on(before as u64).await));
    }
    seen
}

#[tokio::test]
async fn after_any_failed_write_or_sync_the_server_tells_the_true_outcome_and_goes_on() {
    for fault in [Fault::Refused, Fault::Torn, Fault::Unconfirmed] {
        let seen = fail_in_turn(TRIED, fault, 1).await;
        let expected = [(Operation::Write, false), (Operation::Sync, true)];
        assert!(seen.is_superset(&expected.into()), "{fault:?}: {seen:?}");
    }
}

#[tokio::test]
async fn a_commit_that_cannot_grow_the_file_is_absent() {
    for fault in [Fault::Refused, Fault::Unconfirmed] {
        let seen = fail_in_turn(Edition::LARGE, fault, 10_000).await;
        assert_eq!(seen, [(Operation::Resize, false)].into());
    }
}

#[tokio::test]
async fn a_crash_at_any_step_of_recovery_is_recovered_from() {
    let trial = Trial::new(TRIED, |_| ()).await;
    for before in 0.. {
        let disk = Disk::holding(trial.disk.image(Spared::Nothing));
        disk.fail_after(before, Fault::Fatal);
        let recovered = Running::on(&disk).await;
        let again = Running::on(&Disk::holding(disk.image(Spared::Some(before as u64)))).await;
        assert!(
            trial
                .settle(&mut again.unwrap().connect().await.unwrap())
                .await
        );
        if recovered.is_ok() {
            assert!(before > 0, "recovery writes");
            break;
        }
    }
}

#[tokio::test]
async fn a_disk_that_fills_at_any_block_of_a_commit_loses_nothing() {
    for room in 0.. {
        let trial = Trial::new(TRIED, |disk| disk.set_room(Some(room))).await;
        if trial.is_acknowledged {
            assert!(room > 0, "the commit needs room");
            break;
        }
        println!("there is room for {room} blocks");
        trial.disk.set_room(None);
        assert!(!trial.settle_and_go_on(room as u64).await);
    }
}

#[tokio::test]
async fn a_full_disk_is_named_as_the_cause_and_can_still_be_read() {
    let disk = Disk::default();
    let server = Running::furnished(&disk).await;
    disk.set_room(Some(0));
    let failed = server.connect().await.unwrap().commit(Edition::LARGE).await;
    assert_eq!(failed, Err(Failure::Closed("the disk is full".into())));
    assert_eq!(server.connect().await.unwrap().edition().await, BEFORE);
}
