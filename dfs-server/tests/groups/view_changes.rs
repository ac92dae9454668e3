//! Losing members.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dfs_server::group::bounds::LEASE;
use dfs_server::group::{Duty, Role};
use dfs_server::store::{Store, StoreError};
use futures_util::FutureExt;
use tokio::time::sleep;

use crate::rig::*;

#[tokio::test(start_paused = true)]
async fn the_backup_takes_over_once_the_lease_has_run_out_and_makes_way_again() {
    let group = Group::new(false).await;
    group.write(Primary, version(1, 0..2, true)).await;
    group.kill(Primary);
    let (store, taken) = timed(group.tenure(Backup)).await;
    assert!(
        (LEASE - FLUSH * 2..LEASE + FLUSH * 5).contains(&taken),
        "{taken:?}"
    );
    assert_eq!(group.report(Witness).duty, Duty::Backup);
    store.write(version(2, 1..3, true)).await.unwrap();
    assert!(group.report(Witness).log_bytes > 8192);

    group.start(Primary).await;
    group.settles().await;
    assert!(matches!(store.confirm().await, Err(StoreError::Deposed(_))));
    assert_eq!(
        versions(&group.tenure(Primary).await).await,
        (2, vec![1, 2, 2])
    );
}

#[tokio::test(start_paused = true)]
async fn the_primary_goes_on_through_the_loss_and_return_of_either_other() {
    for role in [Backup, Witness] {
        let group = Group::new(false).await;
        let store = group.tenure(Primary).await;
        group.kill(role);
        store.write(version(1, 0..1, true)).await.unwrap();
        group.start(role).await;
        group.settles().await;
        store.write(version(2, 1..2, true)).await.unwrap();
        assert_eq!(versions(&store).await, (2, vec![1, 2]));
    }
}

#[tokio::test(start_paused = true)]
async fn a_primary_that_is_cut_off_answers_nothing_once_another_serves() {
    let group = Group::new(false).await;
    let old = group.tenure(Primary).await;
    group.cut_off(&[Primary]);
    let lost = old.write(version(9, 0..1, true));
    let (lost, new) = tokio::join!(lost, async {
        let new = group.tenure(Backup).await;
        assert_eq!(old.confirm().now_or_never(), None);
        new
    });
    assert!(matches!(lost, Err(StoreError::Deposed(_))));
    new.write(version(1, 0..1, true)).await.unwrap();
    group.cut_off(&[]);
    group.settles().await;
    assert_eq!(versions(&group.tenure(Primary).await).await, (1, vec![1]));
}

#[tokio::test(start_paused = true)]
async fn a_member_that_was_away_gets_from_the_witness_what_only_that_and_a_lost_one_had() {
    let group = Group::new(false).await;
    let store = group.tenure(Primary).await;
    group.kill(Backup);
    for written in 1..=3 {
        store.write(version(written, 0..700, true)).await.unwrap();
    }
    group.kill(Primary);
    group.kill(Witness);
    group.start(Backup).await;
    assert!(!group.comes_to_serve(Backup).await);
    let warning = group.report(Backup).warning.unwrap();
    assert!(
        warning.contains("the primary (refused) or the witness (refused)"),
        "{warning}"
    );
    group.start(Witness).await;
    assert_eq!(
        versions(&group.tenure(Backup).await).await,
        (3, vec![3; 700])
    );
}

#[tokio::test(start_paused = true)]
async fn a_batch_of_many_records_is_whole_or_absent() {
    let mut seen = Vec::new();
    for millis in [1, 10, 25, 120] {
        let group = Group::new(false).await;
        let store = group.tenure(Primary).await;
        store.write(version(1, 0..2200, false)).await.unwrap();
        sleep(Duration::from_millis(millis)).await;
        group.kill(Primary);
        let store = group.tenure(Backup).await;
        store.write(version(2, 0..1, true)).await.unwrap();
        seen.push(versions(&store).await.1.len());
    }
    seen.dedup();
    assert_eq!(seen, [1, 2200]);
}

#[tokio::test(start_paused = true)]
async fn a_member_that_lost_its_memory_forms_no_view_without_the_one_that_has_it() {
    let group = Group::new(true).await;
    group.write(Primary, version(1, 0..1, true)).await;
    group.kill(Primary);
    group.cut_off(&[Backup]);
    group.start(Primary).await;
    assert!(!group.comes_to_serve(Primary).await);
    assert!(group.report(Primary).warning.unwrap().contains("--ups"));
    group.cut_off(&[]);
    group.settles().await;
    assert_eq!(versions(&group.tenure(Primary).await).await.0, 1);
}

#[tokio::test(start_paused = true)]
async fn with_a_ups_a_stop_or_a_warning_of_power_failure_loses_nothing() {
    for is_warned in [false, true] {
        let group = Group::new(true).await;
        group.write(Primary, version(1, 0..1, true)).await;
        group.kill(Backup);
        group.kill(Witness);
        if is_warned {
            group.member(Primary).lose_ups();
            sleep(FLUSH * 4).await;
            group.kill(Primary);
        } else {
            group.stop(Primary).await;
        }
        for role in [Primary, Witness] {
            group.start(role).await;
        }
        assert_eq!(versions(&group.tenure(Primary).await).await.0, 1);
    }
}

#[tokio::test(start_paused = true)]
async fn if_both_lose_power_at_once_with_a_ups_only_the_last_moments_are_lost() {
    let group = Group::new(true).await;
    let store = group.tenure(Primary).await;
    store.write(version(1, 0..1, true)).await.unwrap();
    sleep(Duration::from_millis(50)).await;
    store.write(version(2, 1..2, true)).await.unwrap();
    Role::ALL.into_iter().for_each(|role| group.kill(role));
    for role in Role::ALL {
        group.start(role).await;
    }
    group.settles().await;
    assert_eq!(versions(&group.tenure(Primary).await).await, (1, vec![1]));
}

#[tokio::test(start_paused = true)]
async fn with_a_ups_full_disks_lose_nothing_that_is_in_memory() {
    let group = Group::new(true).await;
    let store = group.tenure(Primary).await;
    let fill = |is_full| {
        [Primary, Backup].map(|role| group.machine(role).log.is_full.store(is_full, Relaxed))
    };
    fill(true);
    store.write(version(1, 0..1, true)).await.unwrap();
    store.ended().await;
    sleep(Duration::from_secs(3)).await;
    fill(false);
    group.settles().await;
    assert_eq!(versions(&group.tenure(Primary).await).await.0, 1);
}

#[tokio::test(start_paused = true)]
async fn the_designated_primary_serves_again_however_it_comes_back() {
    for millis in (0..300).step_by(50) {
        let group = Group::new(false).await;
        group.kill(Witness);
        group.kill(Primary);
        sleep(Duration::from_millis(5000 + millis)).await;
        group.start(Primary).await;
        assert!(group.comes_to_serve(Primary).await);
    }
}
