//! The database as a store, for the server that is active on it.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use super::session::{Connector, Line, Session, Trouble};
use super::writing::{Effects, file_column, written_column, written_of};
use super::{ANSWER_LIMIT, RETRY_PAUSE, TRUSTED_LEASE};
use crate::protocol::{Cursor, PageNo, Stored};
use crate::store::packing::unpack;
use crate::store::{Batch, Changes, Clock, Contents, FileKey, Store, StoreError, parcels};

/// How old a lease is when it is renewed, unless a write has done that.
const RENEWAL: Duration = Duration::from_millis(200);
/// A batch above this takes several statements, in one transaction.
const STATEMENT_BYTES: usize = 4 << 20;
const READERS: usize = 4;

/// It is a write, so its answer also means that the standby has all that came before.
const RENEW: &str = "
    UPDATE violet.tenure SET beat = beat + 1, sequence = greatest(sequence, $3::bigint + $2)
    WHERE epoch = $1 AND sequence >= $3 RETURNING sequence";
const EPOCH: &str = "SELECT epoch FROM violet.tenure";
const RELEASE: &str =
    "UPDATE violet.tenure SET is_held = false WHERE epoch = $1 AND sequence >= $2";

// Each of these has no row on a host that lacks the write `$1`.
const CONTENTS: &str = "
    SELECT is_file, key, value FROM violet.tenure LEFT JOIN (
        SELECT false is_file, key, value FROM violet.records
        UNION ALL SELECT true, file, header FROM violet.files
    ) everything ON true WHERE sequence >= $1";
const READ: &str = "
    SELECT wanted, (SELECT packed FROM violet.pages WHERE file = $2 AND number = wanted)
    FROM violet.tenure LEFT JOIN unnest($3::bigint[]) wanted ON true WHERE sequence >= $1";
const CHANGES: &str = "
    SELECT (SELECT header FROM violet.files WHERE file = $2),
        array_agg(written ORDER BY written, number) FILTER (WHERE number IS NOT NULL),
        array_agg(number ORDER BY written, number) FILTER (WHERE number IS NOT NULL)
    FROM violet.tenure LEFT JOIN (
        SELECT written, number FROM violet.pages WHERE file = $2 AND (written, number) > ($3, $4)
        ORDER BY file, written, number LIMIT $5
    ) changed ON true WHERE sequence >= $1 GROUP BY sequence";

type Parameter = Box<dyn ToSql + Send + Sync>;

/// One server's time as the active one. Every batch is committed synchronously.
///
/// While the database is out of reach everything waits, and goes on when it is back.
pub struct Tenure {
    connector: Arc<Connector>,
    clock: Clock,
    epoch: i64,
    state: Mutex<State>,
    changed: Notify,
    keeper: Line,
    writer: Line,
    readers: [Arc<Line>; READERS],
    reads: AtomicUsize,
}

struct State {
    /// The number of the last write that is known to be committed.
    sequence: i64,
    /// When the last statement that renewed the lease was sent.
    renewed: Duration,
    trouble: Option<String>,
    end: Option<StoreError>,
}

fn damaged(what: &str) -> StoreError {
    StoreError::Damaged(format!("{what} cannot be read"))
}

impl Tenure {
    pub(super) fn new(
        connector: Arc<Connector>,
        clock: Clock,
        epoch: i64,
        sequence: i64,
        renewed: Duration,
    ) -> Self {
        let (changed, keeper, writer, readers, reads) = Default::default();
        let (trouble, end) = (None, None);
        let state = Mutex::new(State {
            sequence,
            renewed,
            trouble,
            end,
        });
        Self {
            connector,
            clock,
            epoch,
            state,
            changed,
            keeper,
            writer,
            readers,
            reads,
        }
    }

    /// Keeps the lease, until another server has taken over. Nothing is served unless this is polled.
    pub async fn keep(&self) {
        while self.state().end.is_none() {
            let age = (self.clock)().saturating_sub(self.state().renewed);
            if age < RENEWAL {
                sleep(RENEWAL - age).await;
                continue;
            }
            let renewal = self.keeper.run(&self.connector, async |session| {
                let renewal = timeout(ANSWER_LIMIT, self.renew(&session, 0)).await;
                // Others may be waiting in vain for a host that is silent, or has been left.
                let origin = renewal.is_ok().then_some(&session.origin);
                let lines = self.readers.iter().map(Arc::as_ref).chain([&self.writer]);
                lines.for_each(|line| line.hang_up(origin));
                renewal.unwrap_or_else(|_| Err(Trouble::stalled()))
            });
            if let Err(trouble) = renewal.await {
                self.note(StoreError::from(trouble).to_string());
                sleep(RETRY_PAUSE).await;
            }
        }
    }

    /// Ends the tenure, so that another server need not wait for the lease to run out.
    pub async fn release(&self) {
        self.end("the server has stopped");
        let sequence = self.state().sequence;
        self.connector.sequence.fetch_max(sequence, Relaxed);
        let release = self.keeper.run(&self.connector, async |session| {
            session.query(RELEASE, &[&self.epoch, &sequence]).await
        });
        drop(timeout(TRUSTED_LEASE, release).await);
    }

    /// Why the database cannot be used just now, if it cannot.
    pub fn trouble(&self) -> Option<String> {
        self.state().trouble.clone()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn end(&self, why: &str) -> StoreError {
        let error = self
            .state()
            .end
            .get_or_insert(StoreError::Deposed(why.into()))
            .clone();
        self.changed.notify_waiters();
        error
    }

    fn note(&self, why: String) {
        let mut state = self.state();
        if state.end.is_none() && state.trouble.as_ref() != Some(&why) {
            tracing::warn!(why, "waiting for the database");
            state.trouble = Some(why);
        }
    }

    fn note_renewal(&self, sent: Duration) {
        let mut state = self.state();
        state.renewed = state.renewed.max(sent);
        if state.trouble.take().is_some() {
            tracing::info!("the database is back");
        }
        self.changed.notify_waiters();
    }

    /// Renews the lease, and returns the number of the last write, having made sure that it is at
    /// least `skipped` above the last that is known.
    async fn renew(&self, session: &Session, skipped: i64) -> Result<i64, Trouble> {
        let (sent, least) = ((self.clock)(), self.state().sequence);
        if let Some(row) = session
            .query(RENEW, &[&self.epoch, &skipped, &least])
            .await?
            .first()
        {
            self.note_renewal(sent);
            return Ok(row.try_get(0)?);
        }
        match session.query(EPOCH, &[]).await?.first() {
            Some(row) if row.try_get::<_, i64>(0)? > self.epoch => Err(Trouble::Lasting(
                self.end("another server has taken its database over"),
            )),
            _ => Err(Trouble::behind()),
        }
    }

    /// Tries until there is a result, or trouble that lasts.
    async fn insist<T, F: Future<Output = Result<T, Trouble>>>(
        &self,
        attempt: impl Fn() -> F,
    ) -> Result<T, StoreError> {
        loop {
            self.state().end.clone().map_or(Ok(()), Err)?;
            match attempt().await {
                Err(Trouble::Passing(why)) => tracing::debug!(why, "trying a statement again"),
                result => return Ok(result?),
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    /// It runs as a task, since a session stalls for all who share it while one answer is not taken.
    async fn select(
        &self,
        text: &'static str,
        mut parameters: Vec<Parameter>,
    ) -> Result<Vec<Row>, StoreError> {
        parameters.insert(0, Box::new(self.state().sequence));
        let parameters = Arc::new(parameters);
        let line = &self.readers[self.reads.fetch_add(1, Relaxed) % READERS];
        let attempt = || {
            let (line, connector, parameters) =
                (line.clone(), self.connector.clone(), parameters.clone());
            let select = move |session: Arc<Session>| async move {
                let borrowed: Vec<&(dyn ToSql + Sync)> =
                    parameters.iter().map(|it| &**it as _).collect();
                let rows = session.query(text, &borrowed).await?;
                Some(rows)
                    .filter(|rows| !rows.is_empty())
                    .ok_or_else(Trouble::behind)
            };
            let task = tokio::spawn(async move { line.share(&connector, select).await });
            task.map(|joined| {
                joined.unwrap_or_else(|error| Err(Trouble::Passing(error.to_string())))
            })
        };
        self.insist(attempt).await
    }

    async fn commit(&self, batch: Batch) -> Result<(), StoreError> {
        let mut parts = Vec::new();
        for operations in parcels(batch.operations, STATEMENT_BYTES) {
            if !parts.is_empty() {
                // The lease must be renewed during a long batch.
                tokio::task::yield_now().await;
            }
            parts.push(Effects::of(operations));
        }
        let (parts, next, was_sent) = (
            &parts[..],
            self.state().sequence + 1,
            &AtomicBool::new(false),
        );
        let attempt = move |session: Arc<Session>| async move {
            // An earlier attempt either is found here, or has its number taken by this one.
            if was_sent.swap(true, Relaxed) && self.renew(&session, 0).await? >= next {
                return Ok(());
            }
            self.write_parts(&session, parts, next).await
        };
        self.insist(|| self.writer.run(&self.connector, attempt))
            .await?;
        self.state().sequence = next;
        Ok(())
    }

    /// The fence comes last, so that a long transaction holds up no renewal.
    async fn write_parts(
        &self,
        session: &Session,
        parts: &[Effects],
        sequence: i64,
    ) -> Result<(), Trouble> {
        let Some((last, others)) = parts.split_last() else {
            return Ok(());
        };
        if !others.is_empty() {
            session.execute("BEGIN").await?;
        }
        for part in others {
            part.write(session, self.epoch, None).await?;
        }
        let sent = (self.clock)();
        if !last.write(session, self.epoch, Some(sequence)).await? {
            return Err(Trouble::Passing("the fence has stopped a write".into()));
        }
        if !others.is_empty() {
            session.execute("COMMIT").await?;
        }
        self.note_renewal(sent);
        Ok(())
    }
}

impl Store for Tenure {
    fn load(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        let load = async move {
            // A failed write that is still on its way finds its number gone.
            let skip = move |session: Arc<Session>| async move { self.renew(&session, 2).await };
            let sequence = self
                .insist(|| self.writer.run(&self.connector, skip))
                .await?;
            self.state().sequence = sequence;
            self.contents().await
        };
        load.boxed()
    }

    fn contents(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        let contents = async {
            let mut contents = Contents::default();
            for row in self.select(CONTENTS, Vec::new()).await? {
                match (row.try_get(0), row.try_get::<_, Vec<u8>>(1), row.try_get(2)) {
                    (Ok(None), ..) => {}
                    (Ok(Some(false)), Ok(key), Ok(value)) => contents.records.push((key, value)),
                    (Ok(Some(true)), Ok(key), Ok(header)) => {
                        let key = key.try_into().map_err(|_| damaged("a file's key"))?;
                        contents
                            .headers
                            .push((FileKey(u128::from_be_bytes(key)), header));
                    }
                    _ => return Err(damaged("a record")),
                }
            }
            contents.records.sort_unstable();
            contents.headers.sort_unstable();
            Ok(contents)
        };
        contents.boxed()
    }

    fn write(&self, batch: Batch) -> BoxFuture<'_, Result<(), StoreError>> {
        self.commit(batch).boxed()
    }

    fn read<'a>(
        &'a self,
        file: FileKey,
        pages: &'a [PageNo],
    ) -> BoxFuture<'a, Result<Vec<Stored>, StoreError>> {
        let read = async move {
            let numbers: Vec<_> = pages.iter().copied().map(i64::from).collect();
            let rows = self
                .select(READ, vec![Box::new(file_column(file)), Box::new(numbers)])
                .await?;
            let found = |row: &'_ Row| row.try_get::<_, i64>(0).ok();
            let rows: BTreeMap<_, _> = rows
                .iter()
                .filter_map(|row| Some((found(row)?, row)))
                .collect();
            let page = |&number: &PageNo| {
                let packed = rows
                    .get(&number.into())?
                    .try_get::<_, Option<_>>(1)
                    .transpose()?
                    .ok();
                Some(
                    packed
                        .and_then(|packed| unpack(number, packed))
                        .ok_or_else(|| damaged("a page")),
                )
            };
            pages.iter().filter_map(page).collect()
        };
        read.boxed()
    }

    fn changes(
        &self,
        file: FileKey,
        after: Cursor,
        limit: usize,
    ) -> BoxFuture<'_, Result<Changes, StoreError>> {
        let changes = async move {
            let (written, number) = (written_column(after.written), i64::from(after.number));
            let limit = i64::try_from(limit).unwrap_or(i64::MAX);
            let rows = self
                .select(
                    CHANGES,
                    vec![
                        Box::new(file_column(file)),
                        Box::new(written),
                        Box::new(number),
                        Box::new(limit),
                    ],
                )
                .await?;
            let read = |row: &Row| {
                let column = |index: usize| {
                    row.try_get::<_, Option<Vec<i64>>>(index)
                        .ok()
                        .map(Option::unwrap_or_default)
                };
                let cursor = |(written, number): (i64, i64)| {
                    Some(Cursor {
                        written: written_of(written),
                        number: number.try_into().ok()?,
                    })
                };
                Some(Changes {
                    header: row.try_get(0).ok()?,
                    cursors: column(1)?
                        .into_iter()
                        .zip(column(2)?)
                        .map(cursor)
                        .collect::<Option<_>>()?,
                })
            };
            rows.first().and_then(read).ok_or_else(|| damaged("a file"))
        };
        changes.boxed()
    }

    fn can_pass(&self) -> bool {
        true
    }

    fn confirm(&self) -> BoxFuture<'_, Result<(), StoreError>> {
        let confirm = async {
            loop {
                let changed = self.changed.notified();
                match &*self.state() {
                    State { end: Some(end), .. } => return Err(end.clone()),
                    State { renewed, .. } if (self.clock)() < *renewed + TRUSTED_LEASE => {
                        return Ok(());
                    }
                    _ => {}
                }
                changed.await;
            }
        };
        confirm.boxed()
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        ready(()).boxed()
    }
}
