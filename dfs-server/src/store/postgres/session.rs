//! Connections to whichever of a database's hosts takes writes.

use std::collections::BTreeMap;
use std::error::Error as _;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures_util::stream::FuturesUnordered;
use futures_util::{StreamExt, future};
use tokio::task::AbortHandle;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_postgres::error::{Severity, SqlState};
use tokio_postgres::types::ToSql;
use tokio_postgres::{AsyncMessage, Client, Row, Statement};

use super::login::{Failure, log_in};
use super::settings::{Host, Settings};
use super::tls::Tls;
use crate::store::StoreError;

/// How long after one host that takes writes the others may answer. An old primary that has not
/// been told of a failover takes writes too, on an earlier timeline.
const RIVAL_LIMIT: Duration = Duration::from_millis(200);

/// Commits must be synchronous whatever the database's default is. The plans are fixed, since ones
/// made while the tables were small would be kept when they are large.
const SET_UP: &str = "
    SET default_transaction_isolation = 'read committed';
    SET client_min_messages = warning;
    SET statement_timeout = 0;
    SET lock_timeout = '2s';
    SET idle_in_transaction_session_timeout = '10s';
    SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off;
    SET enable_hashjoin = off;
    SET enable_mergejoin = off;
    SET jit = off;
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') <> 'remote_apply'";
const TIMELINE: &str = "
    SELECT left(pg_walfile_name(pg_current_wal_lsn()), 8)
    WHERE NOT pg_is_in_recovery() AND current_setting('transaction_read_only') = 'off'";
const SYSTEM: &str = "SELECT system_identifier FROM pg_control_system()";

/// Why a statement has no result.
#[derive(Clone, Debug)]
pub(super) enum Trouble {
    /// It may have taken effect. Another connection may do better.
    Passing(String),
    /// It has not, and would fail again.
    Lasting(StoreError),
}

impl Trouble {
    pub(super) fn stalled() -> Self {
        Self::Passing(
            "it does not answer in time; if it has a synchronous standby, is that running?".into(),
        )
    }

    pub(super) fn behind() -> Self {
        Self::Passing(
            "it lacks commits that it had acknowledged, as after a failover to a standby that was not synchronous".into(),
        )
    }
}

impl From<Trouble> for StoreError {
    fn from(trouble: Trouble) -> Self {
        match trouble {
            Trouble::Passing(why) => Self::Database(why),
            Trouble::Lasting(error) => error,
        }
    }
}

impl From<tokio_postgres::Error> for Trouble {
    fn from(error: tokio_postgres::Error) -> Self {
        let Some(refusal) = error.as_db_error() else {
            let cause = error.source().map(|cause| format!(": {cause}"));
            return Self::Passing(format!("{error}{}", cause.unwrap_or_default()));
        };
        let (code, message) = (refusal.code(), refusal.message());
        // Connections, deadlocks, resources, locks and shutdowns.
        let passes = ["08", "25", "40", "53", "55", "57"]
            .iter()
            .any(|class| code.code().starts_with(class));
        match *code {
            SqlState::DISK_FULL => Self::Lasting(StoreError::Full),
            SqlState::INSUFFICIENT_PRIVILEGE => Self::Lasting(StoreError::Database(format!(
                "{message}; the role must own the schema violet, or have CREATE on the database to make it"
            ))),
            SqlState::LOCK_NOT_AVAILABLE => Self::stalled(),
            _ if passes => Self::Passing(message.into()),
            _ => Self::Lasting(StoreError::Database(message.into())),
        }
    }
}

impl From<Failure> for Trouble {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Attempt(error) => error.into(),
            Failure::BothWays(with, without) => {
                let [with, without] = [with, without].map(|it| StoreError::from(Self::from(it)));
                Self::Passing(format!("with TLS: {with}; without: {without}"))
            }
            Failure::Peer(why) => Self::Passing(why),
        }
    }
}

/// The `system_identifier` that `initdb` chose, which standbys share and `pg_upgrade` changes.
/// Each system numbers its timelines from 1. `None` if the role may not read it.
type System = Option<i64>;

/// Where a session leads.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Origin {
    host: Host,
    system: System,
    timeline: u32,
}

pub(super) struct Session {
    pub(super) client: Client,
    statements: Mutex<BTreeMap<&'static str, Statement>>,
    pub(super) origin: Origin,
    /// Whether a warning has come. A commit whose wait for the standby is cancelled succeeds with
    /// one, which has no code of its own.
    is_doubtful: Arc<AtomicBool>,
    task: AbortHandle,
}

impl Drop for Session {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Session {
    async fn open(settings: &Settings, tls: &Tls, host: &Host) -> Result<Self, Trouble> {
        let (client, messages) = log_in(settings, tls, host).await?;
        let is_doubtful = Arc::<AtomicBool>::default();
        let doubt = is_doubtful.clone();
        let task = tokio::spawn(messages.all(move |message| {
            if matches!(&message, Ok(AsyncMessage::Notice(notice)) if notice.parsed_severity() == Some(Severity::Warning)) {
                doubt.store(true, Ordering::SeqCst);
            }
            future::ready(message.is_ok())
        }));
        let mut session = Self {
            client,
            origin: Origin {
                host: host.clone(),
                system: None,
                timeline: 0,
            },
            statements: Mutex::default(),
            is_doubtful,
            task: task.abort_handle(),
        };
        session.client.batch_execute(SET_UP).await?;
        let timeline = session.client.query_typed(TIMELINE, &[]).await?.pop();
        let timeline = timeline.ok_or(Trouble::Passing("it takes no writes".into()))?;
        session.origin.timeline = u32::from_str_radix(timeline.try_get(0)?, 16).unwrap_or_default();
        session.origin.system = match session.client.query_typed(SYSTEM, &[]).await {
            Ok(rows) => rows.first().map(|row| row.try_get(0)).transpose()?,
            Err(error) => match Trouble::from(error) {
                Trouble::Lasting(_) => None,
                passing => return Err(passing),
            },
        };
        // Those at logging in, as about collations, mean nothing here.
        session.is_doubtful.store(false, Ordering::SeqCst);
        Ok(session)
    }

    /// Runs a statement, which is prepared once.
    pub(super) async fn query(
        &self,
        text: &'static str,
        parameters: &[&(dyn ToSql + Sync)],
    ) -> Result<Vec<Row>, Trouble> {
        let statements = || {
            self.statements
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        let known = statements().get(text).cloned();
        let statement = match known {
            Some(statement) => statement,
            None => {
                let statement = self.client.prepare(text).await?;
                statements().insert(text, statement.clone());
                statement
            }
        };
        let rows = self.client.query(&statement, parameters).await?;
        self.check().map(|()| rows)
    }

    pub(super) async fn execute(&self, script: &str) -> Result<(), Trouble> {
        self.client.batch_execute(script).await?;
        self.check()
    }

    fn check(&self) -> Result<(), Trouble> {
        match self.is_doubtful.load(Ordering::SeqCst) {
            true => Err(Trouble::Passing(
                "the wait for its standby was cancelled".into(),
            )),
            false => Ok(()),
        }
    }
}

/// How to connect.
pub(super) struct Connector {
    pub(super) settings: Settings,
    pub(super) tls: Tls,
    /// The latest timeline that has been seen of each system.
    pub(super) timelines: Mutex<BTreeMap<System, u32>>,
    /// The number of the last write that has been seen.
    pub(super) sequence: AtomicI64,
}

impl Connector {
    fn is_superseded(&self, origin: &Origin) -> bool {
        let mut timelines = self
            .timelines
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let latest = timelines.entry(origin.system).or_default();
        *latest = origin.timeline.max(*latest);
        *latest > origin.timeline
    }

    /// Calls all hosts at once, so that a frozen one costs no time.
    pub(super) async fn connect(&self) -> Result<Session, Trouble> {
        let Self { settings, tls, .. } = self;
        let call = |host| async move {
            let opened = timeout(settings.connect_limit, Session::open(settings, tls, host));
            let silent = |_| Err(Trouble::Passing("it does not answer".into()));
            (host, opened.await.unwrap_or_else(silent))
        };
        let mut calls: FuturesUnordered<_> = settings.hosts.iter().map(call).collect();
        let (mut open, mut refusals) = (BTreeMap::new(), Vec::new());
        let mut deadline = Instant::now() + settings.connect_limit * 2;
        while let Ok(Some((host, answer))) = timeout_at(deadline, calls.next()).await {
            match answer {
                Ok(session) if self.is_superseded(&session.origin) => {
                    refusals.push(format!("{host} (another host has been promoted since)"));
                }
                Ok(session) => {
                    let Origin {
                        system, timeline, ..
                    } = session.origin;
                    open.entry((system, timeline)).or_insert(session);
                    deadline = deadline.min(Instant::now() + RIVAL_LIMIT);
                }
                Err(trouble) => refusals.push(format!("{host} ({})", StoreError::from(trouble))),
            }
        }
        // Nothing says which of two systems is the later, and to use the wrong one loses commits.
        let mut origins = open.values().map(|session| &session.origin);
        if let Some((one, other)) = origins.next().zip(origins.next_back())
            && one.system != other.system
        {
            return Err(Trouble::Passing(format!(
                "{} and {} both take writes, and neither is a replica of the other: stop the one \
                 that is out of date, or take it out of the URL",
                one.host, other.host
            )));
        }
        refusals.sort();
        let unreachable =
            || Trouble::Passing(format!("cannot connect to {}", refusals.join(" or ")));
        open.into_values().next_back().ok_or_else(unreachable)
    }
}

/// A session that is opened when it is needed, and again after any trouble.
#[derive(Default)]
pub(super) struct Line(tokio::sync::Mutex<Option<Arc<Session>>>);

/// Closes a line's session unless it is defused, since work that was given up may have left a
/// transaction open there, or a statement waiting.
struct Fuse<'a>(&'a Line, Option<Arc<Session>>);

impl Drop for Fuse<'_> {
    fn drop(&mut self) {
        if let Some(session) = self.1.take() {
            session.task.abort();
            if let Ok(mut slot) = self.0.0.try_lock() {
                slot.take_if(|open| Arc::ptr_eq(open, &session));
            }
        }
    }
}

impl Line {
    /// Runs work that may share the session with other work, and be abandoned at any time.
    pub(super) async fn share<T, F: Future<Output = Result<T, Trouble>>>(
        &self,
        connector: &Connector,
        work: impl FnOnce(Arc<Session>) -> F,
    ) -> Result<T, Trouble> {
        let session = self.session(connector).await?;
        let result = work(session.clone()).await;
        drop(Fuse(self, result.is_err().then_some(session)));
        result
    }

    /// Runs work that has the session to itself.
    pub(super) async fn run<T, F: Future<Output = Result<T, Trouble>>>(
        &self,
        connector: &Connector,
        work: impl FnOnce(Arc<Session>) -> F,
    ) -> Result<T, Trouble> {
        let session = self.session(connector).await?;
        let mut fuse = Fuse(self, Some(session.clone()));
        let result = work(session).await;
        fuse.1.take_if(|_| result.is_ok());
        result
    }

    /// Ends the session, and so all work on it, unless it leads to `kept`.
    pub(super) fn hang_up(&self, kept: Option<&Origin>) {
        let is_doomed = |session: &mut Arc<Session>| Some(&session.origin) != kept;
        let session = self
            .0
            .try_lock()
            .ok()
            .and_then(|mut slot| slot.take_if(is_doomed));
        drop(Fuse(self, session));
    }

    async fn session(&self, connector: &Connector) -> Result<Arc<Session>, Trouble> {
        let mut slot = self.0.lock().await;
        match slot.take().filter(|session| !session.client.is_closed()) {
            Some(session) => Ok(slot.insert(session).clone()),
            None => Ok(slot.insert(Arc::new(connector.connect().await?)).clone()),
        }
    }
}
