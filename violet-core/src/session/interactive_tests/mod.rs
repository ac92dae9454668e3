//! What an interactive session offers its screen, against one client's own server.

mod alarms;
mod keeping;
mod refusals;
mod rooms;
mod undo;

use std::sync::{Arc, Mutex};

use chrono::{DateTime, TimeDelta, Utc};
use dfs_server::store::MemoryStore;
use futures_util::future::BoxFuture;
use tokio::sync::Notify;
use tokio::time::Instant;

use super::{Backend, Outbox, Session};
use crate::cluster::Node;
use crate::level1::{self, Machine, Platform, Receipt, Task, lock};
use crate::level2::Buffers;
use crate::*;

/// An hour of Monday, 2 March 2026, or of the days after it.
fn hour(hour: i64) -> DateTime<Utc> {
    "2026-03-02T00:00:00Z".parse::<DateTime<Utc>>().unwrap() + TimeDelta::hours(hour)
}

fn hours(from: i64, to: i64) -> Window {
    Window {
        from: hour(from),
        to: hour(to),
    }
}

/// A wall clock that runs with Tokio's, from a time that can be set.
struct Clock {
    machine: Machine,
    set: Mutex<(DateTime<Utc>, Instant)>,
}

impl Platform for Clock {
    fn spawn(&self, work: BoxFuture<'static, ()>) -> Task {
        self.machine.spawn(work)
    }

    fn random(&self) -> [u8; 16] {
        self.machine.random()
    }

    fn now(&self) -> DateTime<Utc> {
        let (wall, at) = *lock(&self.set);
        wall + at.elapsed()
    }
}

/// A client with the empty calendars A, B and C.
struct Office {
    backend: Arc<Backend>,
    clock: Arc<Clock>,
}

impl Office {
    async fn new() -> Self {
        let clock = Arc::new(Clock {
            machine: Machine::new(tokio::runtime::Handle::current()).unwrap(),
            set: Mutex::new((hour(0), Instant::now())),
        });
        let store = Arc::new(MemoryStore::default());
        let node = Node::embedded(store, clock.clone(), Buffers::default()).await;
        let backend = Arc::new(Backend::new(
            node.unwrap(),
            None,
            level1::weak::cellar_in_memory(),
        ));
        backend.furnish(&Zone::utc()).await.unwrap();
        let office = Self { backend, clock };
        for name in ["A", "B", "C"] {
            office
                .run(Request::CreateCalendar {
                    name: name.into(),
                    zone: None,
                    properties: Default::default(),
                })
                .await;
        }
        office
    }

    fn set_clock(&self, wall: DateTime<Utc>) {
        *lock(&self.clock.set) = (wall, Instant::now());
    }

    fn seat(&self, kind: SessionKind) -> Seat {
        let person = Person {
            name: "gifford".into(),
            zone: Zone::utc(),
        };
        let inbox = Arc::<Inbox>::default();
        let session = Session::new(self.backend.clone(), kind, person, inbox.clone());
        Seat { session, inbox }
    }

    fn ui(&self) -> Seat {
        self.seat(SessionKind::Interactive)
    }

    /// Someone else's command.
    async fn run(&self, request: Request) -> Reply {
        self.seat(SessionKind::Command).ok(request).await
    }

    async fn committed(&self, view: &str) -> Vec<String> {
        self.seat(SessionKind::Command).sees(view).await
    }
}

#[derive(Default)]
struct Inbox {
    notices: Mutex<Vec<Notice>>,
    stale: Notify,
    /// The keepsake that the last commit left behind.
    kept: Mutex<Vec<u8>>,
    dies_committing: Mutex<bool>,
}

impl Outbox for Inbox {
    fn notice(&self, notice: Notice) {
        lock(&self.notices).push(notice);
    }

    fn committing(&self, _: Receipt, _: &Reply) -> Result<(), level1::Error> {
        match *lock(&self.dies_committing) {
            true => Err(level1::Error::Failed("gone".into())),
            false => Ok(()),
        }
    }

    fn keep(&self, keepsake: Vec<u8>) -> Result<(), level1::Error> {
        *lock(&self.kept) = keepsake;
        Ok(())
    }

    fn stale(&self) {
        self.stale.notify_one();
    }
}

struct Seat {
    session: Session,
    inbox: Arc<Inbox>,
}

impl Seat {
    async fn ok(&mut self, request: Request) -> Reply {
        self.session.handle(request).await.unwrap()
    }

    async fn fails(&mut self, request: Request) -> Error {
        self.session.handle(request).await.unwrap_err()
    }

    async fn commit(&mut self, requests: impl IntoIterator<Item = Request>) {
        for request in requests.into_iter().chain([Request::Commit]) {
            self.ok(request).await;
        }
    }

    async fn watch(&mut self, view: &str) {
        self.ok(Request::Watch {
            view: Some(view.into()),
            window: hours(0, 1000),
        })
        .await;
    }

    /// Each occurrence as its title and its hour.
    async fn sees(&mut self, view: &str) -> Vec<String> {
        let request = Request::List {
            view: Some(view.into()),
            window: hours(0, 1000),
        };
        let Reply::Rows(rows) = self.ok(request).await else {
            panic!("a list has rows")
        };
        let at = |row: &Row| (Zone::utc().bounds(row.when).from - hour(0)).num_hours();
        rows.iter()
            .map(|row| format!("{}@{}", row.details.title, at(row)))
            .collect()
    }

    fn draft(&self) -> Vec<DraftItem> {
        let notices = lock(&self.inbox.notices);
        let draft = notices.iter().rev().find_map(|notice| match notice {
            Notice::Screen(screen) => Some(screen.draft.clone()),
            _ => None,
        });
        draft.unwrap()
    }
}

fn at(start: i64) -> Fields {
    Fields {
        start: Some(Moment::Utc(hour(start))),
        ..Fields::default()
    }
}

fn titled(title: &str) -> Fields {
    Fields {
        title: Some(title.into()),
        ..Fields::default()
    }
}

/// Adds an event whose title is its UID.
fn add_with(view: &str, uid: &str, fields: Fields) -> Request {
    Request::Add {
        view: Some(view.into()),
        fields: Fields {
            title: Some(uid.into()),
            ..fields
        },
        uid: Some(uid.into()),
        into: None,
    }
}

fn add(view: &str, uid: &str, start: i64) -> Request {
    add_with(view, uid, at(start))
}

fn three_days_from(start: i64) -> Fields {
    Fields {
        repeat: Some(Repeat::Rule("FREQ=DAILY;COUNT=3".into())),
        ..at(start)
    }
}

fn edit_some(view: &str, uid: &str, scope: Scope, fields: Fields) -> Request {
    Request::Edit {
        view: Some(view.into()),
        uid: uid.into(),
        scope,
        fields,
        new_uid: None,
        into: None,
    }
}

fn edit(view: &str, uid: &str, fields: Fields) -> Request {
    edit_some(view, uid, Scope::All, fields)
}

fn delete(view: &str, uid: &str) -> Request {
    Request::Delete {
        view: Some(view.into()),
        uid: uid.into(),
        scope: Scope::All,
    }
}
