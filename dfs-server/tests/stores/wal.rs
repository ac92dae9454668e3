//! A store with a write-ahead log, on two disks that fail on their own.

use dfs_server::protocol::Stored;
use dfs_server::store::{Batch, FileKey, Operation, RedbStore, Store, StoreError};

use crate::conformance::{Subject, conforms};
use crate::disk::{Disk, Fault, Spared};
use crate::{noise, runtime};

struct Logged {
    store: RedbStore,
    /// The database's, and the log's.
    disks: [Disk; 2],
}

impl Logged {
    fn on(disks: [Disk; 2]) -> Self {
        let log = disks[1].clone();
        let store = disks[0].store();
        let store = store.with_wal_opener(move || Ok(Box::new(log.clone())));
        Self { store, disks }
    }

    /// One that has had the steps up to `last`.
    async fn after(last: u8) -> Self {
        let logged = Self::on(Default::default());
        logged.store.load().await.unwrap();
        for number in 1..=last {
            logged.step(number).await.unwrap();
        }
        logged
    }

    fn crashed(&self, spared: Spared) -> Self {
        Self::on((self.disks.each_ref()).map(|disk| Disk::holding(disk.image(spared))))
    }

    /// Writes a page without a flush, and then flushes a record. Every fifth removes a file in
    /// the flush too, and so goes to the database.
    async fn step(&self, number: u8) -> Result<(), StoreError> {
        let page = Operation::File {
            key: FileKey(1),
            header: Some(vec![number]),
            size: 1,
            pages: vec![page_of(number)],
        };
        let mut flushed = vec![Operation::Record(vec![1], Some(vec![number]))];
        flushed.extend(
            number
                .is_multiple_of(5)
                .then(|| Operation::removal(FileKey(2))),
        );
        self.store.write(Batch::new(vec![page], false)).await?;
        self.store.write(Batch::new(flushed, true)).await
    }

    /// The last step that is there, after asserting that it is whole.
    async fn load(&self) -> u8 {
        let contents = self.store.load().await.unwrap();
        let number = contents.records[0].1[0];
        assert_eq!(contents.headers, [(FileKey(1), vec![number])]);
        let pages = self.store.read(FileKey(1), &[0]).await;
        assert_eq!(pages, Ok(vec![page_of(number)]));
        number
    }
}

fn page_of(step: u8) -> Stored {
    Stored {
        number: 0,
        written: step.into(),
        page: noise(step.into()),
    }
}

impl Subject for Logged {
    fn store(&self) -> &dyn Store {
        &self.store
    }

    async fn after_crash(self, seed: u64) -> Self {
        self.crashed(Spared::Some(seed))
    }
}

#[test]
fn it_conforms() {
    conforms(40, runtime, async || Logged::on(Default::default()));
}

#[tokio::test]
async fn a_step_that_fails_anywhere_is_whole_or_absent_and_stays_so() {
    let mut seen = std::collections::BTreeSet::new();
    // The first write after a clean stop is the one that takes the log into use.
    for (disk, step, was_closed) in [(1, 4, false), (0, 5, false), (1, 4, true), (0, 4, true)] {
        for fault in [Fault::Refused, Fault::Torn, Fault::Unconfirmed] {
            for before in 0.. {
                let logged = Logged::after(step - 1).await;
                if was_closed {
                    logged.store.close().await;
                    logged.load().await;
                }
                logged.disks[disk].fail_after(before, fault);
                let result = logged.step(step).await;
                if logged.disks[disk].disarm().is_none() {
                    break;
                }
                let allowed = step - u8::from(result.is_err())..=step;
                let at_once = logged.crashed(Spared::Some(before as u64)).load().await;
                let found = logged.load().await;
                assert!(allowed.contains(&at_once) && allowed.contains(&found));
                assert_eq!(logged.crashed(Spared::Nothing).load().await, found);
                seen.insert((disk, found == step));
                for later in [6, 7] {
                    logged.step(later).await.unwrap();
                    assert_eq!(logged.crashed(Spared::Nothing).load().await, later);
                }
            }
        }
    }
    assert_eq!(seen.len(), 4, "{seen:?}");
}

#[tokio::test]
async fn a_full_log_starts_afresh_and_its_old_entries_never_return() {
    let logged = Logged::after(1).await;
    for number in 0..45 {
        let record = Operation::Record(vec![2], Some(vec![number; 100_000]));
        let batch = Batch::new(vec![record], true);
        logged.store.write(batch).await.unwrap();
        let found = logged.crashed(Spared::Nothing).store.load().await;
        assert_eq!(found.unwrap().records[1].1[0], number);
    }
}

#[tokio::test]
async fn a_log_that_is_lost_foreign_or_has_a_gap_is_noticed_unless_the_store_was_closed() {
    let logged = Logged::after(4).await;
    let load = async |log| {
        let database = logged.disks[0].image(Spared::Nothing);
        let other = Logged::on([database, log].map(Disk::holding));
        other.store.load().await.map(|found| found.records[0].1[0])
    };
    let mut log = logged.disks[1].image(Spared::Nothing);
    assert_eq!(load(log.clone()).await, Ok(4));
    // An entry of two blocks, and its copy.
    log[5000] ^= 1;
    log[5000 + 2 * 4096] ^= 1;
    let foreign = Logged::after(4).await.disks[1].image(Spared::Nothing);
    for log in [log, foreign, Vec::new()] {
        let refusal = load(log).await.unwrap_err();
        assert!(refusal.to_string().contains("write-ahead log"), "{refusal}");
    }
    logged.store.close().await;
    assert_eq!(load(Vec::new()).await, Ok(4));
}

#[tokio::test]
async fn a_full_disk_can_still_be_read() {
    let logged = Logged::after(4).await;
    logged.disks.iter().for_each(|disk| disk.set_room(Some(0)));
    assert_eq!(logged.step(6).await, Err(StoreError::Full));
    assert_eq!(logged.load().await, 4);
}
