//! A store in PostgreSQL, which several servers may name. One is active, and the others stand by.
//!
//! One row holds an *epoch*, which a server raises to become the active one, and the *sequence*
//! number of the last write.
//!
//! - **Writes are fenced.** Each raises the sequence in its own statement, and does nothing unless
//!   the epoch is still its server's. If its answer is lost, the sequence says whether it happened.
//! - **Reads are fenced.** Each write or renewal raises a *beat* in that row, and gives a lease. No
//!   answer leaves the server without one. Another takes over only once it has seen the beat stand
//!   still for longer than that, by its own clock.
//! - **A host that is behind is noticed**, since every statement checks the sequence.

mod certificate;
mod login;
mod parameters;
mod schema;
mod session;
mod settings;
mod tenure;
mod tls;
mod verifier;
mod writing;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::{sleep, timeout};
use tokio_postgres::Row;
use tokio_postgres::types::{FromSqlOwned, ToSql};

use self::session::{Connector, Line, Session, Trouble};
pub use self::settings::Settings;
pub use self::tenure::Tenure;
use self::tls::Tls;
use super::{Clock, StoreError};

/// How long the beat must stand still before another server takes over.
const LEASE: Duration = Duration::from_secs(1);
/// How much of that the active server counts on. So its clock may run a fifth slower than another's.
const TRUSTED_LEASE: Duration = Duration::from_millis(800);
/// How long a short statement may take before its connection is given up.
const ANSWER_LIMIT: Duration = Duration::from_secs(3);
/// The pause between two attempts, and between two looks at the beat.
const RETRY_PAUSE: Duration = Duration::from_millis(100);
/// How long the database may take to make or check the schema.
const START_LIMIT: Duration = Duration::from_secs(40);

const LOOK: &str = "SELECT epoch, beat, is_held, sequence FROM violet.tenure WHERE sequence >= $1";
/// A server that froze in the middle of a write holds rows, and must be cut off.
const CUT_OFF: &str = "
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity JOIN pg_locks USING (pid)
    WHERE datname = current_database() AND usename = current_user AND wait_event = 'ClientRead'
        AND relation = 'violet.tenure'::regclass AND mode = 'RowExclusiveLock'";
/// The step is random, so that a database which is restored gives no epoch twice.
const TAKE: &str = "
    UPDATE violet.tenure
    SET epoch = epoch + 1 + (random() * 4e9)::bigint, is_held = true, sequence = sequence + 1
    WHERE epoch = $1 AND beat = $2 AND sequence >= $3 RETURNING epoch, sequence";
const SET_PAPERS: &str =
    "UPDATE violet.server SET papers = $2 WHERE papers IS NOT DISTINCT FROM $1 RETURNING 1";
const CHECK_IN: &str = "
    WITH gone AS (DELETE FROM violet.processes WHERE seen < now() - interval '1 day' AND address <> $1)
    INSERT INTO violet.processes VALUES ($1, now()) ON CONFLICT (address) DO UPDATE SET seen = now()";
const ADDRESSES: &str =
    "SELECT address FROM violet.processes ORDER BY address = $1 DESC, seen DESC LIMIT 8";

/// A database that has Violet's schema.
pub struct Database {
    connector: Arc<Connector>,
    clock: Clock,
    line: Line,
}

impl Database {
    /// Connects, and makes the schema unless it is there. Returns it with the ways in which it is
    /// set up to lose commits.
    pub async fn open(
        settings: Settings,
        clock: Clock,
    ) -> Result<(Self, Vec<&'static str>), StoreError> {
        let (tls, hosts) = (
            Tls::new(&settings).map_err(StoreError::Database)?,
            settings.hosts.len(),
        );
        let (timelines, sequence) = Default::default();
        let database = Self {
            connector: Arc::new(Connector {
                settings,
                tls,
                timelines,
                sequence,
            }),
            clock,
            line: Line::default(),
        };
        let prepare = database.line.run(&database.connector, async |session| {
            within(START_LIMIT, schema::prepare(&session)).await?;
            within(ANSWER_LIMIT, schema::hazards(&session, hosts)).await
        });
        let hazards = prepare.await?;
        Ok((database, hazards))
    }

    /// What the servers have noted about who they are.
    pub async fn papers(&self) -> Result<Option<Vec<u8>>, StoreError> {
        let rows = self.query("SELECT papers FROM violet.server", &[]).await?;
        Ok(column::<Option<_>>(&rows)?.pop().flatten())
    }

    /// Replaces the papers if they are still `old`, and returns whether they were.
    pub async fn set_papers(&self, old: Option<&[u8]>, new: &[u8]) -> Result<bool, StoreError> {
        Ok(!self.query(SET_PAPERS, &[&old, &new]).await?.is_empty())
    }

    /// What the active server has left for its successors.
    pub async fn bulletin(&self) -> Result<Option<Vec<u8>>, StoreError> {
        let rows = self
            .query("SELECT bulletin FROM violet.server", &[])
            .await?;
        Ok(column::<Option<_>>(&rows)?.pop().flatten())
    }

    /// Replaces that.
    pub async fn post_bulletin(&self, bytes: &[u8]) -> Result<(), StoreError> {
        self.query("UPDATE violet.server SET bulletin = $1", &[&bytes])
            .await
            .map(drop)
    }

    /// Notes that a server listens at this address. It is forgotten after a day.
    pub async fn check_in(&self, address: &str) -> Result<(), StoreError> {
        self.query(CHECK_IN, &[&address]).await.map(drop)
    }

    /// Where the last eight servers to check in listen, sorted. `own` is among them.
    pub async fn addresses(&self, own: &str) -> Result<Vec<String>, StoreError> {
        let mut addresses: Vec<String> = column(&self.query(ADDRESSES, &[&own]).await?)?;
        addresses.sort();
        Ok(addresses)
    }

    /// Waits until no other server is active, and becomes the one. `on_look` hears after each look
    /// whether another has just shown that it is alive, or why the database cannot be used.
    pub async fn take_over(&self, on_look: impl Fn(Result<bool, String>)) -> Tenure {
        let mut seen = None;
        loop {
            let before = seen;
            match self.try_to_take_over(&mut seen).await {
                Ok(Some(tenure)) => return tenure,
                Ok(None) => on_look(Ok(before.is_some() && before != seen)),
                Err(error) => {
                    // The active server has lost it too, and gets its time to come back.
                    seen = None;
                    on_look(Err(error.to_string()));
                }
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    /// `seen` is the epoch and the beat, and since when they have been so.
    async fn try_to_take_over(
        &self,
        seen: &mut Option<([i64; 2], Duration)>,
    ) -> Result<Option<Tenure>, StoreError> {
        let least = self.connector.sequence.load(Ordering::Relaxed);
        let Some(row) = self.query(LOOK, &[&least]).await?.pop() else {
            self.line.hang_up(None);
            return Err(Trouble::behind().into());
        };
        let sequence = row.try_get(3).map_err(Trouble::from)?;
        self.connector
            .sequence
            .fetch_max(sequence, Ordering::Relaxed);
        let ([epoch, beat], now) = (pair(&row)?, (self.clock)());
        seen.take_if(|(last, _)| *last != [epoch, beat]);
        let (_, since) = *seen.get_or_insert(([epoch, beat], now));
        if row.try_get(2).map_err(Trouble::from)? {
            if now < since + LEASE {
                return Ok(None);
            }
            // A site may have withdrawn the right. The holder is then cut off by its time-out.
            drop(self.query(CUT_OFF, &[]).await);
        }
        let sent = (self.clock)();
        let Some(row) = self.query(TAKE, &[&epoch, &beat, &least]).await?.pop() else {
            return Ok(None);
        };
        let [epoch, sequence] = pair(&row)?;
        Ok(Some(Tenure::new(
            self.connector.clone(),
            self.clock.clone(),
            epoch,
            sequence,
            sent,
        )))
    }

    async fn query(
        &self,
        text: &'static str,
        parameters: &[&(dyn ToSql + Sync)],
    ) -> Result<Vec<Row>, StoreError> {
        let query = |session: Arc<Session>| async move {
            within(ANSWER_LIMIT, session.query(text, parameters)).await
        };
        Ok(self.line.share(&self.connector, query).await?)
    }
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, Trouble>>,
) -> Result<T, Trouble> {
    timeout(limit, work)
        .await
        .unwrap_or_else(|_| Err(Trouble::stalled()))
}

fn column<T: FromSqlOwned>(rows: &[Row]) -> Result<Vec<T>, Trouble> {
    rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
}

fn pair(row: &Row) -> Result<[i64; 2], Trouble> {
    Ok([row.try_get(0)?, row.try_get(1)?])
}
