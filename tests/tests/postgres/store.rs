//! The database as a store: the contract, lost answers, and fencing.

use std::sync::Arc;
use std::time::{Duration, Instant};

use dfs_server::protocol::{Cursor, Stored};
use dfs_server::store::postgres::{Database, Settings, Tenure};
use dfs_server::store::{Batch, FileKey, Operation, Store, StoreError};
use futures_util::FutureExt;
use tests::{DEADLINE, Postgres};
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use crate::conformance::{Subject, conforms, noise};
use crate::relay::{MARK, Mishap, Relay};

const POLL: Duration = Duration::from_millis(10);

pub fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

/// A server's hold on a database.
struct Holder {
    url: String,
    tenure: Arc<Tenure>,
    keeper: JoinHandle<()>,
}

impl Holder {
    async fn of(url: &str) -> Self {
        let (settings, began) = (Settings::read(url, |_| None).unwrap(), Instant::now());
        let (database, _) = Database::open(settings, Arc::new(move || began.elapsed()))
            .await
            .unwrap();
        let tenure = Arc::new(database.take_over(drop).await);
        let kept = tenure.clone();
        let keeper = tokio::spawn(async move { kept.keep().await });
        Self {
            url: url.into(),
            tenure,
            keeper,
        }
    }

    async fn set(&self, value: &[u8]) -> Result<(), StoreError> {
        let record = Operation::Record(b"key".into(), Some(value.into()));
        self.tenure.write(Batch::new(vec![record], true)).await
    }

    async fn get(&self) -> Vec<u8> {
        self.tenure.contents().await.unwrap().records.remove(0).1
    }
}

impl Subject for Holder {
    fn store(&self) -> &dyn Store {
        &*self.tenure
    }

    /// Every batch is committed when it is written, so a server has nothing to lose.
    async fn after_crash(self, _: u64) -> Self {
        self.tenure.release().await;
        Self::of(&self.url).await
    }
}

#[test]
fn postgres_conforms() {
    let postgres = Postgres::new(&[]);
    let url = postgres.url().replace("violet:", "postgres:");
    conforms(12, runtime, async || {
        postgres.sql("DROP SCHEMA IF EXISTS violet CASCADE");
        Holder::of(&url).await
    });
}

#[test]
fn a_write_is_applied_once_whatever_becomes_of_its_statement_or_its_answer() {
    let postgres = Postgres::new(&[]);
    let (relay, host) = Relay::to(postgres.host());
    let sequence = || {
        postgres
            .sql("SELECT sequence FROM violet.tenure")
            .parse::<u64>()
            .unwrap()
    };
    runtime().block_on(async {
        let holder = Holder::of(&Postgres::url_on(&[host])).await;
        for mishap in [Mishap::Lost, Mishap::Unanswered, Mishap::Late] {
            let before = sequence();
            *relay.next.lock().unwrap() = Some(mishap);
            holder.set(MARK).await.unwrap();
            assert_eq!(*relay.next.lock().unwrap(), None);
            assert_eq!(
                (holder.get().await, sequence()),
                (MARK.into(), before + 1),
                "{mishap:?}"
            );
            holder.set(b"later").await.unwrap();
        }
        relay.release();
        assert_eq!(holder.get().await, b"later");
    });
}

#[test]
fn a_server_that_stops_renewing_is_succeeded_and_can_neither_answer_nor_write() {
    let postgres = Postgres::new(&[]);
    runtime().block_on(async {
        let old = Holder::of(&postgres.url()).await;
        old.set(b"old").await.unwrap();
        old.keeper.abort();
        let new = Holder::of(&postgres.url()).await;
        assert_eq!(old.tenure.confirm().now_or_never(), None);
        assert!(matches!(
            old.set(b"stale").await,
            Err(StoreError::Deposed(_))
        ));
        assert!(matches!(
            old.tenure.confirm().await,
            Err(StoreError::Deposed(_))
        ));
        assert_eq!(new.get().await, b"old");
    });
}

#[test]
fn a_batch_of_several_statements_is_whole_or_absent() {
    let postgres = Postgres::new(&[]);
    let batch = |written| {
        let page = |number| Stored {
            number,
            written,
            page: noise(number.into()),
        };
        let file = Operation::File {
            key: FileKey(1),
            header: Some(Vec::new()),
            size: 2500,
            pages: (0..2500).map(page).collect(),
        };
        Batch::new(vec![file], true)
    };
    runtime().block_on(async {
        let old = Holder::of(&postgres.url()).await;
        old.tenure.write(batch(1)).await.unwrap();
        old.keeper.abort();
        let new = Holder::of(&postgres.url()).await;
        assert!(old.tenure.write(batch(2)).await.is_err());
        let cursors = new
            .tenure
            .changes(FileKey(1), Cursor::after(0), usize::MAX)
            .await
            .unwrap()
            .cursors;
        assert!(cursors.len() == 2500 && cursors.iter().all(|cursor| cursor.written == 1));
    });
}

#[test]
fn a_database_that_has_lost_commits_is_neither_read_nor_written() {
    let postgres = Postgres::new(&[]);
    runtime().block_on(async {
        let holder = Holder::of(&postgres.url()).await;
        holder.set(b"kept").await.unwrap();
        postgres.sql("UPDATE violet.tenure SET sequence = sequence - 1");
        let work = async {
            tokio::select! {
                _ = holder.get() => {}
                _ = holder.set(b"more") => {}
            }
        };
        assert!(timeout(Duration::from_millis(500), work).await.is_err());
        while !holder
            .tenure
            .trouble()
            .is_some_and(|why| why.contains("lacks commits"))
        {
            sleep(POLL).await;
        }
    });
}

/// Makes the primary wait for a standby that it does not have.
fn demand_a_standby(postgres: &Postgres, names: &str) {
    postgres.sql(&format!(
        "ALTER SYSTEM SET synchronous_standby_names = '{names}'"
    ));
    postgres.sql("SELECT pg_reload_conf()");
}

const WAITING: &str = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'";

#[test]
fn a_write_whose_wait_for_the_standby_is_cancelled_is_not_acknowledged() {
    let postgres = Postgres::new(&["client_min_messages = error"]);
    runtime().block_on(async {
        let holder = Holder::of(&postgres.url()).await;
        demand_a_standby(&postgres, "absent");
        while postgres.sql(&format!("SELECT count(*) {WAITING}")) == "0" {
            sleep(POLL).await;
        }
        let mut write = holder.set(b"value").boxed_local();
        let mut cancellations = 0;
        while cancellations < 3 {
            assert!(timeout(POLL * 5, &mut write).await.is_err());
            postgres.sql(&format!("SELECT pg_cancel_backend(pid) {WAITING}"));
            cancellations +=
                usize::from(postgres.sql("SELECT count(*) FROM violet.records") == "1");
        }
        demand_a_standby(&postgres, "");
        assert_eq!(write.await, Ok(()));
    });
}

#[test]
fn a_write_that_waits_on_an_old_primary_goes_to_the_new_one() {
    let primary = Postgres::new(&[]);
    let standby = primary.standby();
    runtime().block_on(async {
        let holder = Holder::of(&Postgres::url_on(&[primary.host(), standby.host()])).await;
        holder.set(b"before").await.unwrap();
        assert_eq!(holder.get().await, b"before");
        standby.sql("SELECT pg_promote()");
        timeout(DEADLINE, holder.set(b"after"))
            .await
            .unwrap()
            .unwrap();
        assert_eq!(
            standby.sql("SELECT encode(value, 'escape') FROM violet.records"),
            "after"
        );
        for _ in 0..4 {
            assert_eq!(holder.get().await, b"after");
        }
    });
}
