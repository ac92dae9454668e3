//! Members that come back, and new ones.

use std::time::Duration;

use dfs_server::group::{Duty, LogDisk, LogWrite, Member, RedbLog, Role};
use dfs_server::store::{Store, StoreError};
use tokio::time::sleep;

use crate::rig::*;

#[tokio::test(start_paused = true)]
async fn any_member_is_replaced_while_commits_go_on() {
    for role in Role::ALL {
        let group = Group::new(false).await;
        group.write(Primary, version(1, 0..1500, true)).await;
        group.settles().await;
        group.kill(role);
        let store = group
            .tenure(if role == Primary { Backup } else { Primary })
            .await;
        group.install(role, 1);
        group.start(role).await;
        let (mut written, mut lag) = (1, 0);
        while !group.report(role).has_vote {
            lag = lag.max(group.report(role).lag_bytes);
            written += 1;
            let first = (written * 37 % 1400) as u32;
            let (result, taken) =
                timed(store.write(version(written, first..first + 5, true))).await;
            assert!(taken < Duration::from_millis(200), "{taken:?}");
            if let Err(error) = result {
                // A new primary takes over as soon as it has its vote. A client would ask it.
                let is_taking_over = role == Primary && group.report(role).has_vote;
                assert!(is_taking_over && matches!(error, StoreError::Deposed(_)));
                let store = group.tenure(Primary).await;
                let again = version(written, first..first + 5, true);
                store.write(again).await.unwrap();
            }
        }
        group.settles().await;
        assert!(
            role == Witness || lag > 10_000,
            "the {role} lagged by {lag}"
        );
        let expected = versions(&group.tenure(Primary).await).await;
        assert_eq!((expected.0, expected.1.len()), (written, 1500));
        assert_eq!(versions(&*group.machine(Backup).pages).await, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_new_member_has_no_vote_before_it_has_caught_up() {
    let group = Group::new(false).await;
    group.write(Primary, version(1, 0..1, true)).await;
    group.kill(Primary);
    group.kill(Backup);
    group.install(Backup, 1);
    group.start(Backup).await;
    assert!(!group.comes_to_serve(Backup).await);
    group.start(Primary).await;
    group.settles().await;
    assert_eq!(versions(&*group.machine(Backup).pages).await.0, 1);
}

#[tokio::test(start_paused = true)]
async fn a_member_that_was_replaced_is_shut_out() {
    let group = Group::new(false).await;
    group.kill(Backup);
    let old = group.machine(Backup);
    group.install(Backup, 1);
    group.start(Backup).await;
    group.settles().await;
    group.kill(Primary);
    group.kill(Backup);
    group.put(Backup, old);
    group.start(Backup).await;
    assert!(!group.comes_to_serve(Backup).await);
}

#[tokio::test(start_paused = true)]
async fn an_old_copy_of_a_folder_forms_no_view_and_is_copied_over() {
    let group = Group::new(false).await;
    group.stop(Backup).await;
    let old = group.copy(Backup).await;
    group.start(Backup).await;
    group.write(Primary, version(1, 0..1, true)).await;
    group.settles().await;
    sleep(Duration::from_secs(1)).await;

    group.kill(Primary);
    group.kill(Backup);
    group.put(Backup, old);
    group.start(Backup).await;
    assert!(!group.comes_to_serve(Backup).await);
    assert!(
        group
            .report(Backup)
            .warning
            .unwrap()
            .contains("commits that this member lacks")
    );
    group.start(Primary).await;
    group.settles().await;
    assert_eq!(versions(&*group.machine(Backup).pages).await.0, 1);
}

#[tokio::test(start_paused = true)]
async fn the_witness_warns_at_half_of_its_bound_and_is_full_until_the_other_is_back() {
    let group = Group::bounded(false, 100 * 4096).await;
    let store = group.tenure(Primary).await;
    group.kill(Backup);
    let mut states = Vec::new();
    for written in 1..=3 {
        store.write(version(written, 0..40, true)).await.unwrap();
        let warnings = [Primary, Witness].map(|role| group.report(role).warning.is_some());
        states.push((warnings, store.congestion().is_some()));
    }
    assert_eq!(
        states,
        [([false; 2], false), ([true; 2], false), ([true; 2], true)]
    );
    assert_eq!(group.report(Witness).duty, Duty::Backup);
    group.start(Backup).await;
    group.settles().await;
    assert_eq!(
        (store.congestion(), group.report(Witness).warning),
        (None, None)
    );
}

#[tokio::test]
async fn a_log_on_redb_cuts_sweeps_and_reads_by_key() {
    let folder = tempfile::tempdir().unwrap();
    let log = RedbLog::at(folder.path().join("log"));
    assert_eq!(log.load().await, Ok(None));
    let write = |cut, base, keys: &[u64]| LogWrite {
        cut,
        base,
        records: keys
            .iter()
            .map(|&key| (key << 20, vec![key as u8; 10]))
            .collect(),
        head: vec![1, base as u8],
    };
    let keys = async |after, bytes| {
        let records = log.read(after, u64::MAX - 1, bytes).await.unwrap();
        Vec::from_iter(records.iter().map(|(key, _)| key >> 20))
    };
    assert_eq!(
        log.write(write(None, 0, &[1, 2, 3, 4, 5, 6, 7, 8])).await,
        Ok(false)
    );
    assert_eq!(keys(2 << 20, 25).await, [3, 4, 5]);
    let cutting = write(Some(7 << 20), 6 << 20, &[9]);
    assert_eq!(log.write(cutting).await, Ok(true));
    assert_eq!(log.write(write(None, 6 << 20, &[])).await, Ok(false));
    assert_eq!(log.write(write(None, 6 << 20, &[10])).await, Ok(false));
    log.close().await;
    assert_eq!(log.load().await, Ok(Some(vec![1, 0])));
    assert_eq!(keys(0, u64::MAX).await, [7, 9, 10]);

    // Loading a log that was not closed finds what only its write-ahead log has.
    for (cut, key) in [(None, 11), (None, 12), (Some(11 << 20), 13), (None, 14)] {
        let head = vec![key as u8];
        let write = write(cut, 6 << 20, &[key]);
        log.write(LogWrite { head, ..write }).await.unwrap();
    }
    assert_eq!(keys(9 << 20, u64::MAX).await, [10, 11, 13, 14]);
    assert_eq!(log.load().await, Ok(Some(vec![14])));
    assert_eq!(keys(9 << 20, u64::MAX).await, [10, 11, 13, 14]);
}

#[tokio::test(start_paused = true)]
async fn a_log_of_a_later_release_is_refused() {
    let group = Group::new(false).await;
    group.kill(Witness);
    let log = group.machine(Witness).log;
    let (cut, base, records) = Default::default();
    log.write(LogWrite {
        cut,
        base,
        records,
        head: vec![2],
    })
    .await
    .unwrap();
    Member::found(&*log).await.unwrap();
    let refusal = Member::load(group.setup(Witness)).await.err();
    assert_eq!(refusal, Some(StoreError::Newer { found: 2, known: 1 }));
}

#[tokio::test(start_paused = true)]
async fn the_last_copy_of_a_commit_is_not_wiped_for_a_view_that_was_formed_from_old_folders() {
    let group = Group::new(false).await;
    group.stop(Backup).await;
    let old = group.copy(Backup).await;
    group.kill(Witness);
    group.start(Backup).await;
    group.write(Primary, version(1, 0..1, true)).await;
    sleep(Duration::from_secs(5)).await;
    group.kill(Primary);
    group.kill(Backup);
    group.put(Backup, old);
    group.start(Backup).await;
    group.start(Witness).await;
    assert!(group.comes_to_serve(Backup).await);
    group.start(Primary).await;
    assert!(!group.comes_to_serve(Primary).await);
    assert!(
        group
            .report(Primary)
            .warning
            .unwrap()
            .contains("commits that the others lack")
    );
    assert_eq!(versions(&*group.machine(Primary).pages).await.0, 1);
}
