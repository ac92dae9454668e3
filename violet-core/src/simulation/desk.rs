//! A client's sessions, and the history's record of what they are told.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use chrono::{DateTime, TimeDelta, Utc};
use dfs_server::protocol::Outcome;
use tokio::sync::Notify;

use super::cluster::Cluster;
use super::history::{Addition, Calendar, Contents, Verdict};
use super::machine::Machine;
use crate::level1::{self, Receipt, lock};
use crate::session::{Outbox, Session};
use crate::{
    Error, ErrorKind, Fields, Moment, Notice, Person, Reply, Request, Row, Screen, SessionKind,
    Window, Zone,
};

/// The calendars that the history is about.
pub(super) const SHARED: [&str; 3] = ["A.X", "B.X", "C.Y"];
pub(super) const LOCAL: &str = "Personal.local";

/// One client's person. It outlives the client's processes, as a front end does.
pub(super) struct Desk {
    pub(super) cluster: Arc<Cluster>,
    pub(super) machine: Arc<Machine>,
    /// The commits whose outcome is not known, by their place in the history.
    doubts: Mutex<Vec<(usize, Arc<Inbox>)>>,
    /// What the watched view last showed, unless that was an error.
    pub(super) shown: Mutex<Option<Contents>>,
    /// Whether it has finished the last of its random work.
    pub(super) is_idle: AtomicBool,
}

#[derive(Default)]
pub(super) struct Inbox {
    pub(super) screen: Mutex<Option<Screen>>,
    pub(super) warnings: Mutex<Vec<String>>,
    pub(super) stale: Notify,
    receipt: Mutex<Option<Receipt>>,
}

impl Inbox {
    /// The receipt of the last commit that was announced.
    pub(super) fn receipt(&self) -> Option<Receipt> {
        lock(&self.receipt).clone()
    }
}

impl Outbox for Inbox {
    fn notice(&self, notice: Notice) {
        match notice {
            Notice::Screen(screen) => *lock(&self.screen) = Some(screen),
            Notice::Warning(warning) => lock(&self.warnings).push(warning),
            _ => {}
        }
    }

    fn committing(&self, receipt: Receipt, _: &Reply) -> Result<(), level1::Error> {
        *lock(&self.receipt) = Some(receipt);
        Ok(())
    }

    fn stale(&self) {
        self.stale.notify_one();
    }
}

pub(super) fn start_of(slot: u32) -> DateTime<Utc> {
    DateTime::UNIX_EPOCH + TimeDelta::days(3300) + TimeDelta::hours(slot.into())
}

/// Every slot.
pub(super) fn all_time() -> Window {
    Window {
        from: start_of(0),
        to: start_of(100_000),
    }
}

pub(super) fn union(calendars: &[&str]) -> String {
    calendars.join(" ∪ ")
}

/// An event to add to the calendars `into`, if its slot is free in all of `free_in`.
pub(super) struct Wish<'a> {
    pub(super) into: &'a [&'a str],
    pub(super) free_in: &'a [&'a str],
    pub(super) slot: u32,
}

impl Desk {
    pub(super) fn new(cluster: &Arc<Cluster>, machine: &Arc<Machine>) -> Arc<Self> {
        Arc::new(Self {
            cluster: cluster.clone(),
            machine: machine.clone(),
            doubts: Mutex::default(),
            shown: Mutex::default(),
            is_idle: AtomicBool::default(),
        })
    }

    pub(super) fn session(&self, kind: SessionKind) -> (Session, Arc<Inbox>) {
        let person = Person {
            name: self.machine.name.clone(),
            zone: Zone::utc(),
        };
        let inbox = Arc::<Inbox>::default();
        (
            Session::new(self.machine.backend(), kind, person, inbox.clone()),
            inbox,
        )
    }

    /// A request that the history is not about.
    pub(super) async fn command(&self, request: Request) -> Result<Reply, Error> {
        self.session(SessionKind::Command).0.handle(request).await
    }

    pub(super) fn key(&self, calendar: &str) -> Calendar {
        match calendar {
            LOCAL => format!("{}'s {LOCAL}", self.machine.name),
            shared => shared.into(),
        }
    }

    pub(super) fn contents(&self, calendars: &[&str], rows: &[Row]) -> Contents {
        let uids = |calendar: &str| {
            let held = rows
                .iter()
                .filter(|row| row.calendars.iter().any(|it| it == calendar));
            held.map(|row| row.uid.as_deref().unwrap().to_owned())
                .collect()
        };
        calendars
            .iter()
            .map(|calendar| (self.key(calendar), uids(calendar)))
            .collect()
    }

    pub(super) fn begin(&self) -> usize {
        lock(&self.cluster.history).begin()
    }

    pub(super) fn saw(&self, index: usize, contents: Contents) {
        lock(&self.cluster.history).transactions[index]
            .reads
            .push(contents);
    }

    pub(super) fn end<T>(&self, index: usize, result: Result<T, Error>) -> Result<T, Error> {
        let verdict = match &result {
            Ok(_) => Verdict::Committed,
            Err(error) if error.kind == ErrorKind::OutcomeUnknown => Verdict::Unknown,
            Err(error) => {
                assert!(is_excusable(error), "no fault explains: {error}");
                Verdict::Failed
            }
        };
        let said = result.as_ref().err().map(|error| &error.message);
        let name = &self.machine.name;
        self.cluster
            .chance
            .note(format!("{name} ends t{index}: {verdict:?} {said:?}"));
        lock(&self.cluster.history).end(index, verdict);
        if verdict != Verdict::Unknown {
            lock(&self.doubts).retain(|(doubted, _)| *doubted != index);
        }
        result
    }

    async fn list(
        &self,
        session: &mut Session,
        index: usize,
        calendars: &[&str],
    ) -> Result<Contents, Error> {
        let request = Request::List {
            view: Some(union(calendars)),
            window: all_time(),
        };
        let Reply::Rows(rows) = session.handle(request).await? else {
            panic!("a list has rows");
        };
        let contents = self.contents(calendars, &rows);
        self.saw(index, contents.clone());
        Ok(contents)
    }

    pub(super) async fn read(&self, calendars: &[&str]) -> Result<Contents, Error> {
        let (index, (mut session, _)) = (self.begin(), self.session(SessionKind::Command));
        self.end(index, self.list(&mut session, index, calendars).await)
    }

    /// Lists each of `reads` in turn, and then adds an event, in one transaction.
    pub(super) async fn add(
        &self,
        kind: SessionKind,
        reads: &[&str],
        wish: Wish<'_>,
    ) -> Result<(), Error> {
        let (index, (mut session, inbox)) = (self.begin(), self.session(kind));
        let keys = |calendars: &[&str]| calendars.iter().map(|it| self.key(it)).collect();
        let uid = format!("t{index}");
        lock(&self.cluster.history).transactions[index].addition = Some(Addition {
            uid: uid.clone(),
            into: keys(wish.into),
            slot: wish.slot,
            free_in: keys(wish.free_in),
        });
        lock(&self.doubts).push((index, inbox));
        let chance = &self.cluster.chance;
        let fields = Fields {
            title: Some(uid.clone()),
            start: Some(Moment::Utc(start_of(wish.slot))),
            description: chance.one_in(12).then(|| "long ".repeat(2000)),
            ..Fields::default()
        };
        let (view, into) = match wish.free_in {
            [] => (union(wish.into), None),
            all if all == wish.into => (format!("{{{}}}", union(all)), None),
            all => (format!("{{{}}}", union(all)), Some(wish.into[0].into())),
        };
        let work = async {
            for calendar in reads {
                self.list(&mut session, index, &[calendar]).await?;
            }
            session
                .handle(Request::Add {
                    view: Some(view),
                    fields,
                    uid: Some(uid),
                    into,
                })
                .await?;
            if kind == SessionKind::Interactive {
                // A person thinks, sometimes for longer than the lock time-out.
                tokio::time::sleep(chance.millis(0..=1300)).await;
            }
            if kind != SessionKind::Command {
                session.handle(Request::Commit).await?;
            }
            Ok(())
        };
        self.end(index, work.await)
    }

    /// Asks how the commits ended whose answers were lost. What is learnt must hold too.
    pub(super) async fn clear_doubts(&self) {
        let doubts = std::mem::take(&mut *lock(&self.doubts));
        for (index, inbox) in doubts {
            let outcome = match inbox.receipt() {
                Some(receipt) => {
                    receipt
                        .outcome(&self.machine.node().transactions.network)
                        .await
                }
                None => Ok(Outcome::Aborted),
            };
            let verdict = match outcome {
                Ok(Outcome::Committed) => Verdict::Committed,
                Ok(Outcome::Aborted) => Verdict::Failed,
                Err(_) => Verdict::Unknown,
            };
            self.cluster
                .chance
                .note(format!("t{index} turns out {verdict:?}"));
            lock(&self.cluster.history).end(index, verdict);
        }
    }
}

/// Whether crashes, a bad network or a failing disk can account for the error.
pub(super) fn is_excusable(error: &Error) -> bool {
    match error.kind {
        ErrorKind::Refused | ErrorKind::Unavailable | ErrorKind::OutcomeUnknown => true,
        ErrorKind::Failed => ["a simulated fault", "the disk is full"]
            .iter()
            .any(|cause| error.message.contains(cause)),
        ErrorKind::Usage | ErrorKind::Forbidden => false,
    }
}
