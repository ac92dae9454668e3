//! What a client does on its travels.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use dfs_server::protocol::Outcome;

use super::diary::{Diary, Entry, Key, Sighting, Token};
use crate::level1::lock;
use crate::simulation::desk::{
    Desk, Inbox, LOCAL, SHARED, all_time, is_excusable, start_of, union,
};
use crate::simulation::history::Verdict;
use crate::{
    Error, ErrorKind, Fields, Mode, Moment, OfflineRequest, Pending, PendingEdit, Reply, Request,
    Row, Scope, SessionKind, State, When,
};

/// Bookings want one of so many slots, so that they collide. Other events lie beyond those.
const SLOTS: u32 = 12;

pub(super) struct Traveller {
    pub(super) desk: Arc<Desk>,
    pub(super) diary: Arc<Mutex<Diary>>,
    /// Whether it uses its local calendar. That of a copied home is not what the diary says.
    pub(super) is_original: bool,
    /// The entries whose answers were lost with the process.
    doubts: Mutex<Vec<(usize, Arc<Inbox>)>>,
}

fn tokens(row: &Row) -> Vec<Token> {
    let fields = [&row.details.title, &row.details.location];
    fields
        .into_iter()
        .flat_map(|field| field.split_whitespace())
        .map(String::from)
        .collect()
}

fn sighting(row: &Row) -> Sighting {
    let booked = match row.when {
        When::Timed { start, .. } if start < start_of(SLOTS) => Some(start.timestamp()),
        _ => None,
    };
    Sighting {
        tokens: tokens(row),
        booked,
    }
}

impl Traveller {
    pub(super) fn new(desk: Arc<Desk>, diary: &Arc<Mutex<Diary>>, is_original: bool) -> Arc<Self> {
        Arc::new(Self {
            desk,
            diary: diary.clone(),
            is_original,
            doubts: Mutex::default(),
        })
    }

    pub(super) async fn ask(&self, request: OfflineRequest) -> Result<Reply, Error> {
        let (name, text) = (&self.desk.machine.name, format!("{request:?}"));
        let reply = self.desk.command(Request::Offline(request)).await;
        self.desk
            .cluster
            .chance
            .note(format!("{name}: {text}: {:?}", reply.as_ref().err()));
        reply.inspect_err(|error| assert!(is_excusable(error), "no fault explains: {error}"))
    }

    pub(super) async fn do_something(&self) {
        let chance = &self.desk.cluster.chance;
        let mut calendars = chance.some(&SHARED, 1 + usize::from(chance.one_in(3)));
        if self.is_original && chance.one_in(6) {
            calendars.insert(chance.below(2), LOCAL);
        }
        let _recorded = match chance.below(24) {
            0..3 => self
                .ask(OfflineRequest::Mode(Some(chance.pick(&Mode::ALL))))
                .await
                .map(drop),
            3 => self.ask(OfflineRequest::Sync).await.map(drop),
            4..8 => self.create(&calendars, None).await.map(drop),
            8..11 => self
                .create(&calendars, Some(chance.below(SLOTS as usize) as u32))
                .await
                .map(drop),
            11..21 => self.revise(calendars[0], false).await,
            _ => self.revise(calendars[0], true).await,
        };
    }

    fn begin(
        &self,
        keys: impl FnOnce(&str) -> Vec<Key>,
        deletes: Option<(Sighting, bool)>,
        inbox: Arc<Inbox>,
    ) -> (usize, Token) {
        let entries = &mut lock(&self.diary).entries;
        let (index, token) = (entries.len(), format!("t{}", entries.len()));
        entries.push(Entry {
            keys: keys(&token),
            token: token.clone(),
            deletes,
            verdict: Verdict::Unknown,
        });
        lock(&self.doubts).push((index, inbox));
        (index, token)
    }

    fn end(&self, index: usize, result: Result<Reply, Error>) -> Result<Reply, Error> {
        let verdict = match &result {
            Ok(_) => Verdict::Committed,
            Err(error) if error.kind == ErrorKind::OutcomeUnknown => Verdict::Unknown,
            Err(error) => {
                // An event can go between being listed and being edited.
                assert!(
                    is_excusable(error) || error.message.contains("no event"),
                    "no fault explains: {error}"
                );
                Verdict::Failed
            }
        };
        let entry = &mut lock(&self.diary).entries[index];
        entry.verdict = verdict;
        let name = &self.desk.machine.name;
        self.desk
            .cluster
            .chance
            .note(format!("{name} ends {entry:?}: {result:?}"));
        lock(&self.doubts).retain(|(doubted, _)| *doubted != index);
        result
    }

    /// Adds an event, through `{…}` if it has a slot to book.
    pub(super) async fn create(
        &self,
        calendars: &[&str],
        slot: Option<u32>,
    ) -> Result<Reply, Error> {
        let (mut session, inbox) = self.desk.session(SessionKind::Command);
        let keys = |uid: &str| {
            calendars
                .iter()
                .map(|calendar| (self.desk.key(calendar), uid.into()))
                .collect()
        };
        let (index, token) = self.begin(keys, None, inbox);
        let view = union(calendars);
        let request = Request::Add {
            view: Some(if slot.is_some() {
                format!("{{{view}}}")
            } else {
                view
            }),
            fields: Fields {
                title: Some(token.clone()),
                start: Some(Moment::Utc(start_of(slot.unwrap_or(SLOTS + index as u32)))),
                ..Fields::default()
            },
            uid: Some(token),
            into: None,
        };
        self.end(index, session.handle(request).await)
    }

    /// Lists a calendar, and in the same transaction changes or deletes one of its later events.
    pub(super) async fn revise(&self, calendar: &str, deletes: bool) -> Result<(), Error> {
        let ((mut session, inbox), chance) = (
            self.desk.session(SessionKind::Batch),
            &self.desk.cluster.chance,
        );
        let view = Some(calendar.to_owned());
        let Reply::Rows(rows) = session
            .handle(Request::List {
                view: view.clone(),
                window: all_time(),
            })
            .await?
        else {
            panic!("a list has rows");
        };
        let Some(row) = rows.iter().rev().nth(chance.below(3)).or(rows.first()) else {
            return Ok(());
        };
        let uid = row.uid.as_deref().unwrap().to_owned();
        let seen = deletes.then(|| (sighting(row), row.state == State::Pending));
        let (index, token) = self.begin(
            |_| vec![(self.desk.key(calendar), uid.clone())],
            seen,
            inbox,
        );
        let fields = match chance.one_in(2) {
            true => Fields {
                title: Some(format!("{} {token}", row.details.title)),
                ..Fields::default()
            },
            false => Fields {
                location: Some(format!("{} {token}", row.details.location).trim().into()),
                ..Fields::default()
            },
        };
        let request = match deletes {
            true => Request::Delete {
                view,
                uid,
                scope: Scope::All,
            },
            false => Request::Edit {
                view,
                uid,
                scope: Scope::All,
                fields,
                new_uid: None,
                into: None,
            },
        };
        let work = async {
            session.handle(request).await?;
            session.handle(Request::Commit).await
        };
        self.end(index, work.await).map(drop)
    }

    /// Asks what became of the commits that were cut short, as a front end does.
    pub(super) async fn clear_doubts(&self) {
        let doubts = std::mem::take(&mut *lock(&self.doubts));
        for (index, inbox) in doubts {
            let outcome = match inbox.receipt() {
                Some(receipt) => {
                    receipt
                        .outcome(&self.desk.machine.node().transactions.network)
                        .await
                }
                None => Ok(Outcome::Aborted),
            };
            self.desk
                .cluster
                .chance
                .note(format!("t{index} turns out {outcome:?}"));
            lock(&self.diary).entries[index].verdict = match outcome {
                Ok(Outcome::Committed) => Verdict::Committed,
                Ok(Outcome::Aborted) => Verdict::Failed,
                Err(_) => Verdict::Unknown,
            };
        }
    }

    /// The events of the calendars that the diary speaks of.
    pub(super) async fn events(&self) -> Result<BTreeMap<Key, Sighting>, Error> {
        let mut events = BTreeMap::new();
        for calendar in SHARED.into_iter().chain(self.is_original.then_some(LOCAL)) {
            let request = Request::List {
                view: Some(calendar.into()),
                window: all_time(),
            };
            let Reply::Rows(rows) = self.desk.command(request).await? else {
                panic!("a list has rows");
            };
            let key = |row: &Row| {
                (
                    self.desk.key(calendar),
                    row.uid.as_deref().unwrap().to_owned(),
                )
            };
            events.extend(rows.iter().map(|row| (key(row), sighting(row))));
        }
        Ok(events)
    }

    /// Each edit of some logged transactions, with the tokens that it adds.
    pub(super) fn edits_of(&self, transactions: &[Pending]) -> Vec<(Key, Option<Vec<Token>>)> {
        let edits = transactions
            .iter()
            .flat_map(|transaction| &transaction.edits);
        let describe = |edit: &PendingEdit| {
            let before = edit.before.as_ref().map(tokens).unwrap_or_default();
            let added = |row| {
                tokens(row)
                    .into_iter()
                    .filter(|token| !before.contains(token))
                    .collect()
            };
            (
                (self.desk.key(&edit.calendar), edit.uid.clone()),
                edit.after.as_ref().map(added),
            )
        };
        edits.map(describe).collect()
    }

    pub(super) async fn conflicts(&self) -> Result<Vec<Pending>, Error> {
        match self.ask(OfflineRequest::Conflicts).await? {
            Reply::Conflicts(all) => Ok(all
                .into_iter()
                .map(|conflict| conflict.transaction)
                .collect()),
            other => panic!("{other:?}"),
        }
    }

    /// Succeeds once nothing is pending.
    pub(super) async fn sync(&self) -> Result<(), Error> {
        match self.ask(OfflineRequest::Sync).await? {
            Reply::Synced(report) if report.pending == 0 => Ok(()),
            other => Err(Error::new(ErrorKind::Unavailable, format!("{other:?}"))),
        }
    }
}
