//! While all three are well.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dfs_server::group::bounds::{BACKLOG_BYTES, LEISURE};
use dfs_server::store::{Contents, Durability, Store};
use tokio::time::{sleep, timeout};

use crate::rig::*;

#[tokio::test(start_paused = true)]
async fn a_commit_takes_one_round_trip_and_the_two_flushes_overlap() {
    let group = Group::new(false).await;
    let store = group.tenure(Primary).await;
    sleep(Duration::from_secs(3)).await;
    assert_eq!(
        timed(store.write(version(1, 0..1, true))).await,
        (Ok(()), HOP * 2 + FLUSH)
    );
    assert_eq!(versions(&store).await, (1, vec![1]));
}

#[tokio::test(start_paused = true)]
async fn with_a_ups_a_commit_waits_for_no_flush_unless_it_must_be_on_disk() {
    let group = Group::new(true).await;
    let store = group.tenure(Primary).await;
    sleep(Duration::from_secs(3)).await;
    assert_eq!(timed(store.write(version(1, 0..1, true))).await.1, HOP * 2);
    let mut batch = version(2, 0..1, true);
    batch.durability = Durability::Disk;
    assert_eq!(timed(store.write(batch)).await.1, HOP * 2 + FLUSH);

    sleep(Duration::from_secs(3)).await;
    group.member(Backup).lose_ups();
    sleep(Duration::from_secs(3)).await;
    assert_eq!(
        timed(store.write(version(3, 0..1, true))).await.1,
        HOP * 2 + FLUSH
    );
}

#[tokio::test(start_paused = true)]
async fn records_go_out_without_waiting_for_each_other_and_share_a_flush() {
    let group = Group::new(false).await;
    let store = group.tenure(Primary).await;
    sleep(Duration::from_secs(3)).await;
    let flushes = || group.machine(Backup).log.flushes.load(Relaxed);
    let before = flushes();
    let writes = async {
        for written in 1..=50 {
            store
                .write(version(written, 0..0, written == 50))
                .await
                .unwrap();
        }
    };
    assert_eq!(timed(writes).await.1, HOP * 2 + FLUSH);
    assert_eq!(flushes() - before, 1);
}

#[tokio::test(start_paused = true)]
async fn a_commit_does_not_wait_for_the_round_trip_of_the_one_before() {
    let group = Group::new(true).await;
    let store = group.tenure(Primary).await;
    sleep(Duration::from_secs(3)).await;
    let commits = async {
        let first = store.begin(version(1, 0..1, true)).await.unwrap();
        sleep(HOP).await;
        let second = store.begin(version(2, 0..1, true)).await.unwrap();
        assert_eq!(timed(first).await, (Ok(()), HOP));
        second.await
    };
    assert_eq!(timed(commits).await, (Ok(()), HOP * 3));
}

#[tokio::test(start_paused = true)]
async fn both_copies_are_applied_in_the_background_the_primarys_first_and_the_witness_has_none() {
    let group = Group::new(false).await;
    let store = group.tenure(Primary).await;
    store.write(version(1, 0..3, true)).await.unwrap();
    let committed = group.report(Primary).points.committed;
    let applied = |role| group.report(role).points.applied;
    assert!(applied(Primary) < committed);
    until(|| {
        assert!(applied(Backup) <= applied(Primary));
        applied(Backup) == committed
    })
    .await;
    group.settles().await;
    assert_eq!(group.report(Primary).points.global, committed);
    for role in [Primary, Backup] {
        let pages = group.machine(role).pages.after_crash(0);
        assert_eq!(versions(&pages).await, (1, vec![1; 3]));
    }
    assert_eq!(
        group.machine(Witness).pages.contents().await,
        Ok(Contents::default())
    );
}

#[tokio::test(start_paused = true)]
async fn writes_wait_while_the_log_is_full() {
    let group = Group::new(false).await;
    let store = group.tenure(Primary).await;
    let (mut batch, mut longest) = (version(1, 0..64, false), 0);
    batch.operations = batch.operations.iter().cycle().take(16).cloned().collect();
    let size = 16 * 64 * 4200;
    group.cut_off(&[Backup]);
    while timeout(LEISURE / 20, store.write(batch.clone()))
        .await
        .is_ok()
    {
        longest = group.report(Primary).log_bytes;
    }
    assert!(
        (BACKLOG_BYTES..BACKLOG_BYTES + size).contains(&longest),
        "{longest}"
    );
    group.cut_off(&[]);
    store.write(version(2, 0..1, true)).await.unwrap();
    assert_eq!(group.report(Primary).view, group.report(Backup).view);
}

#[tokio::test(start_paused = true)]
async fn a_short_silence_holds_answers_back_and_changes_no_view() {
    let group = Group::new(false).await;
    let (store, view) = (group.tenure(Primary).await, group.report(Primary).view);
    group.cut_off(&[Backup]);
    sleep(Duration::from_millis(300)).await;
    assert!(
        timeout(Duration::from_millis(300), store.confirm())
            .await
            .is_err()
    );
    group.cut_off(&[]);
    assert_eq!(store.confirm().await, Ok(()));
    sleep(Duration::from_secs(5)).await;
    assert_eq!(group.report(Primary).view, view);
}

#[tokio::test(start_paused = true)]
async fn a_large_batch_on_a_slow_link_costs_neither_the_lease_nor_the_view() {
    for (megabits, pages) in [(1, 100), (20, 2000)] {
        let group = Group::new(false).await;
        let (store, view) = (group.tenure(Primary).await, group.report(Primary).view);
        group.slow_down(megabits);
        let waits = async {
            loop {
                assert!(timed(store.confirm()).await.1 < Duration::from_millis(200));
                sleep(LEISURE).await;
            }
        };
        let (result, taken) = tokio::select! {
            written = timed(store.write(version(1, 0..pages, true))) => written,
            never = waits => never,
        };
        let least = Duration::from_micros(u64::from(pages) * 4096 * 8 / megabits);
        assert!(
            result.is_ok() && taken < least * 5 / 4,
            "{taken:?}, not {least:?}"
        );
        assert_eq!(group.report(Primary).view, view);
    }
}
