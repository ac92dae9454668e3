use dfs_server::protocol::{Stamp, TxnId};

use super::*;
use crate::session::draft::Unreadable;

impl Office {
    async fn heir(&self, keepsake: &[u8]) -> Seat {
        let mut heir = self.ui();
        heir.session.take_up(keepsake).await.unwrap();
        heir.watch("A").await;
        heir
    }
}

impl Seat {
    fn has_recovered(&self) -> bool {
        lock(&self.inbox.notices).contains(&Notice::Recovered { changes: 1 })
    }
}

#[tokio::test]
async fn a_draft_whose_commit_took_effect_is_not_applied_again() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.commit([add("A", "x", 9)]).await;
    office.run(delete("A", "x")).await;
    let last_kept = lock(&ui.inbox.kept).clone();
    let mut heir = office.heir(&last_kept).await;
    assert!(!heir.has_recovered() && heir.draft().is_empty());
    assert!(heir.sees("A").await.is_empty());
}

#[tokio::test]
async fn a_draft_whose_commit_never_left_is_taken_up_whole() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.ok(add("A", "x", 9)).await;
    *lock(&ui.inbox.dies_committing) = true;
    ui.fails(Request::Commit).await;
    let last_kept = lock(&ui.inbox.kept).clone();
    drop(ui);
    let mut heir = office.heir(&last_kept).await;
    assert!(heir.has_recovered());
    heir.ok(Request::Commit).await;
    assert_eq!(office.committed("A").await, ["x@9"]);
}

#[tokio::test(start_paused = true)]
async fn a_draft_whose_commit_cannot_be_settled_waits_for_the_person() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.ok(add("A", "x", 9)).await;
    let server = dfs_server::protocol::ServerId([7; 16]);
    ui.session.draft.doubt(Receipt::OneStep {
        server,
        txn: TxnId([1; 16]),
        stamp: Stamp(0),
    });
    let keepsake = ui.session.keepsake().unwrap();
    drop(ui);
    let mut heir = office.heir(&keepsake).await;
    assert!(heir.sees("A").await.is_empty());
    let error = heir.fails(Request::Commit).await;
    assert!(error.message.contains("may have taken effect"), "{error}");
    let item = heir.draft().remove(0);
    assert!(item.can_overwrite);
    heir.commit([Request::Overwrite { item: item.id }]).await;
    assert_eq!(office.committed("A").await, ["x@9"]);
}

#[tokio::test]
async fn any_damage_to_a_keepsake_is_noticed_and_a_later_format_is_named() {
    let mut ui = Office::new().await.ui();
    ui.ok(add("A", "x", 9)).await;
    let good = ui.session.keepsake().unwrap();
    for at in 0..good.len() {
        let mut bad = good.clone();
        bad[at] ^= 4;
        for bytes in [&bad[..], &good[..at]] {
            assert_eq!(ui.session.take_up(bytes).await, Err(Unreadable::Damaged));
        }
    }
    let newer = [&[2][..], &crc32fast::hash(&[2]).to_le_bytes()].concat();
    assert_eq!(ui.session.take_up(&newer).await, Err(Unreadable::Newer));
}

/// The file books x at 9 in `{A + B}`, makes `A + B` the default view, and moves x to 10.
#[tokio::test]
async fn a_draft_of_format_1_is_still_read() {
    let office = Office::new().await;
    let mut heir = office.heir(include_bytes!("format-1.draft")).await;
    assert_eq!(heir.draft().len(), 3);
    heir.ok(Request::Commit).await;
    for calendar in ["A", "B"] {
        assert_eq!(office.committed(calendar).await, ["x@10"]);
    }
}
