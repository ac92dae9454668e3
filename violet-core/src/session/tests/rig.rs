//! An office with the calendars Gifford and Taylor, and people who use them on one Wednesday.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Timelike, Utc};
use dfs_server::protocol::{Cursor, PageKind, PageNo, Stored};
use dfs_server::store::{Batch, Changes, Contents, FileKey, MemoryStore, Store, StoreError};
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, TryFutureExt};
use tokio::sync::Notify;

use crate::cluster::Node;
use crate::level1::{self, Machine, Platform, Receipt, Task, lock};
use crate::level2::Buffers;
use crate::level3::answers::{Row, State};
use crate::level3::calendars::Calendars;
use crate::level3::error::{Error, ErrorKind};
use crate::level3::events::{Fields, Scope};
use crate::level3::time::{Moment, When, Window, Zone};
use crate::session::protocol::{DraftItem, Notice, Piece, Reply, Request, Screen, SessionKind};
use crate::session::{Backend, Outbox, Person, Session};

pub(super) struct Office {
    backend: Arc<Backend>,
    store: Arc<NotingStore>,
}

impl Office {
    pub(super) async fn new() -> Self {
        let store = Arc::new(NotingStore::default());
        let platform = Arc::new(Machine::new(tokio::runtime::Handle::current()).unwrap());
        // With next to no buffers, the store sees what is read.
        let node = Node::embedded(store.clone(), platform, Buffers::with_capacity(0)).await;
        let backend = Arc::new(Backend::new(
            node.unwrap(),
            None,
            level1::weak::cellar_in_memory(),
        ));
        backend.furnish(&Zone::utc()).await.unwrap();
        let office = Self { backend, store };
        for name in ["Gifford", "Taylor"] {
            let name = name.into();
            office
                .run(Request::CreateCalendar {
                    name,
                    zone: None,
                    properties: Default::default(),
                })
                .await;
        }
        office
    }

    /// A session that is repainted as soon as it is stale, as the agent's are.
    pub(super) fn open(&self, kind: SessionKind) -> Seat {
        let front = Arc::new(Front::default());
        let person = Person {
            name: "gifford".into(),
            zone: Zone::utc(),
        };
        let session = Session::new(self.backend.clone(), kind, person, front.clone());
        let session = Arc::new(tokio::sync::Mutex::new(session));
        let (woken, repainted) = (front.clone(), session.clone());
        let repaint = async move {
            loop {
                woken.stale.notified().await;
                repainted.lock().await.refresh().await;
            }
        };
        let platform: &dyn Platform = &**self.backend.node.platform();
        Seat {
            session,
            front,
            _repainting: platform.spawn(repaint.boxed()),
        }
    }

    /// An interactive session that shows the Wednesday of `view`.
    pub(super) async fn terminal(&self, view: &str) -> Seat {
        let seat = self.open(SessionKind::Interactive);
        seat.run(Request::Watch {
            view: Some(view.into()),
            window: wednesday(),
        })
        .await;
        seat
    }

    /// Does a request as a command of its own, and lets everyone hear of it.
    pub(super) async fn run(&self, request: Request) -> Reply {
        self.open(SessionKind::Command).run(request).await
    }

    /// What is committed.
    pub(super) async fn list(&self, view: &str) -> Vec<String> {
        self.open(SessionKind::Command).list(view).await
    }

    /// A transaction without a session.
    pub(super) fn calendars(&self) -> Calendars {
        self.backend.offline.begin_bare(&Zone::utc())
    }

    pub(super) fn aborts(&self) -> u64 {
        self.backend.node.host().gauges().unwrap().aborts
    }

    /// The kinds of the pages that were read since this was last asked.
    pub(super) fn kinds_read(&self) -> Vec<PageKind> {
        std::mem::take(&mut lock(&self.store.kinds))
    }
}

pub(super) struct Seat {
    pub(super) session: Arc<tokio::sync::Mutex<Session>>,
    front: Arc<Front>,
    _repainting: Task,
}

impl Seat {
    pub(super) async fn ask(&self, request: Request) -> Result<Reply, Error> {
        let reply = self.session.lock().await.handle(request).await;
        // The paused clock moves only once every task has done all that it can.
        tokio::time::sleep(Duration::from_millis(1)).await;
        reply
    }

    pub(super) async fn run(&self, request: Request) -> Reply {
        self.ask(request).await.unwrap()
    }

    /// Why the request was refused.
    pub(super) async fn refusal(&self, request: Request) -> String {
        let error = self.ask(request).await.unwrap_err();
        assert_eq!(error.kind, ErrorKind::Refused, "{error}");
        error.message
    }

    pub(super) async fn list(&self, view: &str) -> Vec<String> {
        match self.run(listing(view)).await {
            Reply::Rows(rows) => rows.iter().map(line).collect(),
            other => panic!("{other:?}"),
        }
    }

    /// The pieces of answers so far.
    pub(super) fn pieces(&self) -> Vec<Piece> {
        lock(&self.front.pieces).clone()
    }

    pub(super) fn paints(&self) -> usize {
        lock(&self.front.screens).len()
    }

    /// The rows of every screen so far.
    pub(super) fn history(&self) -> Vec<Vec<String>> {
        let lines = |screen: &Screen| screen.rows.as_ref().unwrap().iter().map(line).collect();
        lock(&self.front.screens).iter().map(lines).collect()
    }

    pub(super) fn shows(&self) -> Vec<String> {
        self.history().pop().unwrap()
    }

    pub(super) fn draft(&self) -> Vec<DraftItem> {
        lock(&self.front.screens).last().unwrap().draft.clone()
    }
}

/// The hour, the title, any place, and a star for a draft.
fn line(row: &Row) -> String {
    let When::Timed { start, .. } = row.when else {
        panic!("{row:?}");
    };
    let mut line = format!("{} {}", start.hour(), row.details.title);
    if !row.details.location.is_empty() {
        line += &format!(" in {}", row.details.location);
    }
    line + if row.state == State::Draft { "*" } else { "" }
}

#[derive(Default)]
struct Front {
    screens: Mutex<Vec<Screen>>,
    pieces: Mutex<Vec<Piece>>,
    stale: Notify,
}

impl Outbox for Front {
    fn notice(&self, notice: Notice) {
        match notice {
            Notice::Screen(screen) => lock(&self.screens).push(screen),
            Notice::Piece(piece) => lock(&self.pieces).push(piece),
            _ => {}
        }
    }

    fn committing(&self, _: Receipt, _: &Reply) -> Result<(), level1::Error> {
        Ok(())
    }

    fn stale(&self) {
        self.stale.notify_one();
    }
}

#[derive(Default)]
struct NotingStore {
    inner: MemoryStore,
    kinds: Mutex<Vec<PageKind>>,
}

impl Store for NotingStore {
    fn load(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        self.inner.load()
    }

    fn contents(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        self.inner.contents()
    }

    fn write(&self, batch: Batch) -> BoxFuture<'_, Result<(), StoreError>> {
        self.inner.write(batch)
    }

    fn read<'a>(
        &'a self,
        file: FileKey,
        pages: &'a [PageNo],
    ) -> BoxFuture<'a, Result<Vec<Stored>, StoreError>> {
        let note = |pages: &Vec<Stored>| {
            lock(&self.kinds).extend(pages.iter().map(|stored| stored.page.kind()));
        };
        self.inner.read(file, pages).inspect_ok(note).boxed()
    }

    fn changes(
        &self,
        file: FileKey,
        after: Cursor,
        limit: usize,
    ) -> BoxFuture<'_, Result<Changes, StoreError>> {
        self.inner.changes(file, after, limit)
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        self.inner.close()
    }
}

fn instant(hour: i64) -> DateTime<Utc> {
    "1979-01-17T00:00:00Z".parse::<DateTime<Utc>>().unwrap() + TimeDelta::hours(hour)
}

pub(super) fn wednesday() -> Window {
    Window {
        from: instant(0),
        to: instant(24),
    }
}

pub(super) fn listing(view: &str) -> Request {
    Request::List {
        view: Some(view.into()),
        window: wednesday(),
    }
}

pub(super) fn at(hour: i64) -> Fields {
    Fields {
        start: Some(Moment::Utc(instant(hour))),
        ..Fields::default()
    }
}

pub(super) fn titled(title: &str) -> Fields {
    Fields {
        title: Some(title.into()),
        ..Fields::default()
    }
}

pub(super) fn placed(place: &str) -> Fields {
    Fields {
        location: Some(place.into()),
        ..Fields::default()
    }
}

/// An event of one hour, whose UID is its first title.
pub(super) fn add(view: &str, hour: i64, title: &str) -> Request {
    Request::Add {
        view: Some(view.into()),
        fields: Fields {
            title: Some(title.into()),
            ..at(hour)
        },
        uid: Some(title.into()),
        into: None,
    }
}

pub(super) fn edit(view: &str, uid: &str, fields: Fields) -> Request {
    Request::Edit {
        view: Some(view.into()),
        uid: uid.into(),
        scope: Scope::All,
        fields,
        new_uid: None,
        into: None,
    }
}

pub(super) fn delete(view: &str, uid: &str) -> Request {
    Request::Delete {
        view: Some(view.into()),
        uid: uid.into(),
        scope: Scope::All,
    }
}
