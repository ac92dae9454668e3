//! One calendar: finding events by time or UID, and storing them.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::claims::Claims;
use super::filing::Alias;
use super::history::Commit;
use super::index::{Definition, Digest, EventKey, Location, Summary, Text, digest};
use super::journal::Journal;
use super::original::Original;
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::error::Fault;
use crate::level3::events::{Budget, Event, Occurrence, Schedule};
use crate::level3::time::{Window, Zone, ZoneOverrides};
use crate::level3::tuples::TupleStore;

pub(crate) struct Calendar<P> {
    pub(super) store: TupleStore<P>,
    pub(super) summary: Summary,
    overrides: ZoneOverrides,
    /// Where a room notes the events that are stored in it.
    pub(super) claims: Option<Claims>,
    /// The commit that its changes are recorded under.
    pub(super) commit: Option<Commit>,
}

/// What storing some events did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stored {
    pub(crate) added: u64,
    pub(crate) replaced: u64,
    pub(crate) unchanged: u64,
}

/// An event that is being stored, with its key and the digest of its UID.
type Written<'a> = (EventKey, Digest, &'a Event);

/// Digests of zone definitions, computed once for each.
#[derive(Default)]
struct Digests {
    recent: Vec<(Arc<str>, Digest)>,
    all: HashMap<Arc<str>, Digest>,
}

impl Digests {
    fn of(&mut self, event: &Event) -> Vec<Digest> {
        let mut one = |text: &Arc<str>| {
            // The events of a file share a few definitions, which need not even be hashed.
            if let Some((_, known)) = self
                .recent
                .iter()
                .find(|(known, _)| Arc::ptr_eq(known, text))
            {
                return *known;
            }
            let known = *self.all.entry(text.clone()).or_insert_with(|| digest(text));
            self.recent.truncate(7);
            self.recent.insert(0, (text.clone(), known));
            known
        };
        event.definitions().iter().map(&mut one).collect()
    }
}

impl<P: Pages> Calendar<P> {
    /// Makes a calendar of an empty file. `identity` is to be random.
    pub(crate) async fn create(pages: P, zone: Zone, identity: u64) -> Result<Self, Error> {
        let mut store = TupleStore::open(pages).await?;
        let summary = Summary {
            zone,
            events: 0,
            next_serial: 0,
            journal: Journal::new(identity),
            frames: 0,
        };
        store.set((), Some(summary.clone())).await?;
        let mut calendar = Self {
            overrides: ZoneOverrides::default(),
            store,
            summary,
            claims: None,
            commit: None,
        };
        calendar.keep_zone_rules().await?;
        Ok(calendar)
    }

    pub(super) async fn open(pages: P) -> Result<Self, Error> {
        let mut store = TupleStore::open(pages).await?;
        let is_sound = |summary: &Summary| summary.next_serial < u64::MAX / 2;
        let summary = store.get(&()).await?.filter(is_sound);
        let summary = summary.ok_or_else(|| store.damaged("it is not a calendar"))?;
        Ok(Self {
            overrides: ZoneOverrides::default(),
            store,
            summary,
            claims: None,
            commit: None,
        })
    }

    /// Has its zone and its schedules follow these rules in place of this process's.
    pub(crate) fn under(mut self, overrides: &ZoneOverrides) -> Self {
        if !overrides.is_empty() {
            self.summary.zone = self.summary.zone.under(overrides);
            self.overrides = overrides.clone();
        }
        self
    }

    /// The zone in which its floating and all-day events are busy.
    pub(crate) fn zone(&self) -> &Zone {
        &self.summary.zone
    }

    pub(crate) fn len(&self) -> u64 {
        self.summary.events
    }

    pub(super) fn next_serial(&self) -> u64 {
        self.summary.next_serial
    }

    /// The occurrences in a window, in order of key. This reads outline pages alone.
    pub(crate) async fn occurrences(
        &mut self,
        window: Window,
        local: &Zone,
        budget: &mut Budget,
    ) -> Result<Vec<(EventKey, Occurrence)>, Fault> {
        let (mut all, mut own) = (Vec::new(), Vec::new());
        let expand = |key, schedule: Schedule| {
            let schedule = schedule.under(&self.overrides);
            schedule.occurrences(window, local, budget, &mut own)?;
            all.extend(own.drain(..).map(|occurrence| (key, occurrence)));
            Ok::<_, Fault>(())
        };
        self.store.scan(&EventKey::ranges(window), expand).await?;
        Ok(all)
    }

    /// The schedules of all events that may have occurrences in a window, without expanding them.
    pub(crate) async fn schedules_near(
        &mut self,
        window: Window,
    ) -> Result<BTreeMap<EventKey, Schedule>, Error> {
        let mut found = BTreeMap::new();
        let keep = |key, schedule: Schedule| {
            found.insert(key, schedule.under(&self.overrides));
            Ok::<_, Error>(())
        };
        self.store.scan(&EventKey::ranges(window), keep).await?;
        Ok(found)
    }

    /// Visits the texts of the events with these keys, in order of key.
    pub(crate) async fn texts(
        &mut self,
        keys: &[EventKey],
        mut visit: impl FnMut(EventKey, &str) -> Result<(), Fault> + Send,
    ) -> Result<(), Fault> {
        self.store
            .get_each(keys, |key, text: Text| visit(key, &text.text))
            .await
    }

    /// Visits the text of every event.
    pub(crate) async fn all_texts(
        &mut self,
        mut visit: impl FnMut(EventKey, &str) -> Result<(), Fault> + Send,
    ) -> Result<(), Fault> {
        self.store
            .scan_all(|key, text: Text| visit(key, &text.text))
            .await
    }

    /// Visits the schedules of the events with these keys, in order of key.
    pub(crate) async fn schedules(
        &mut self,
        keys: &[EventKey],
        mut visit: impl FnMut(EventKey, Schedule) -> Result<(), Fault> + Send,
    ) -> Result<(), Fault> {
        let visit = |key, schedule: Schedule| visit(key, schedule.under(&self.overrides));
        self.store.get_each(keys, visit).await
    }

    /// Visits every event, in order of key.
    pub(crate) async fn events(
        &mut self,
        mut visit: impl FnMut(EventKey, Event) -> Result<(), Fault> + Send,
    ) -> Result<(), Fault> {
        let definitions = self.definitions().await?;
        let lacking = self.store.damaged("a zone's definition is missing");
        self.store
            .scan_all(|key, text| visit(key, assemble(text, &definitions, &lacking)?))
            .await
    }

    pub(super) async fn definitions(&mut self) -> Result<BTreeMap<Digest, Arc<str>>, Error> {
        let all = self.store.all::<Definition>().await?.into_iter();
        Ok(all.map(|(key, text)| (key, text.0.into())).collect())
    }

    pub(super) async fn text_of(&mut self, uid: &str) -> Result<Option<(EventKey, Text)>, Error> {
        let Some(key) = self.key_of(uid).await? else {
            return Ok(None);
        };
        let text = self.store.get(&key).await?;
        let text = text.ok_or_else(|| self.store.damaged("a part of an event is missing"))?;
        Ok(Some((key, text)))
    }

    pub(crate) async fn key_of(&mut self, uid: &str) -> Result<Option<EventKey>, Error> {
        Ok(self
            .store
            .get::<Location>(&digest(uid))
            .await?
            .map(|location| location.0))
    }

    pub(super) async fn event_of(&mut self, text: Text) -> Result<Event, Fault> {
        let lacking = self.store.damaged("a part of an event is missing");
        let mut definitions = BTreeMap::new();
        let keep = |key, text: Definition| {
            definitions.insert(key, text.0.into());
            Ok::<_, Error>(())
        };
        self.store.get_each(&text.definitions, keep).await?;
        assemble(text, &definitions, &lacking)
    }

    /// Stores events, each in place of any other of its UID. Their UIDs must differ. An event that
    /// is there already is left alone, so that storing it again writes nothing.
    pub(crate) async fn put(&mut self, events: &[Event]) -> Result<Stored, Error> {
        let uids: Vec<_> = events.iter().map(|event| digest(event.uid())).collect();
        let mut digests = Digests::default();
        let mut old_keys = HashMap::new();
        let note = |uid, Location(key)| {
            old_keys.insert(uid, key);
            Ok::<_, Error>(())
        };
        self.store.get_each(&uids, note).await?;

        let mut changed: BTreeMap<EventKey, &Event> = events
            .iter()
            .zip(&uids)
            .filter_map(|(event, uid)| Some((*old_keys.get(uid)?, event)))
            .collect();
        let keys: Vec<_> = changed.keys().copied().collect();
        let mut names = BTreeMap::new();
        let compare = |key, old: Text| {
            if changed
                .get(&key)
                .is_some_and(|new| old.text == new.text() && old.definitions == digests.of(new))
            {
                changed.remove(&key);
            } else if let Some((name, new)) = old.name.zip(changed.get(&key)) {
                names.insert(digest(new.uid()), name);
            }
            Ok::<_, Error>(())
        };
        self.store.get_each(&keys, compare).await?;

        let is_written = |(_, uid): &(&Event, Digest)| {
            old_keys
                .get(uid)
                .is_none_or(|key| changed.contains_key(key))
        };
        let written = events
            .iter()
            .zip(uids)
            .filter(is_written)
            .zip(self.summary.next_serial..);
        let mut written: Vec<_> = written
            .map(|((event, uid), serial)| {
                (EventKey::new(event.schedule().span(), serial), uid, event)
            })
            .collect();
        let (count, replaced) = (written.len() as u64, changed.len() as u64);
        let stored = Stored {
            added: count - replaced,
            replaced,
            unchanged: events.len() as u64 - count,
        };
        if count == 0 {
            return Ok(stored);
        }
        if let Some(claims) = &self.claims {
            claims.note(written.iter().map(|(_, uid, _)| *uid));
        }

        let new = written.iter().filter(|one| !old_keys.contains_key(&one.1));
        let new = new.map(|(_, uid, event)| (*uid, event.uid())).collect();
        names.append(&mut self.christen(new).await?);

        let keys: Vec<_> = written.iter().map(|(key, ..)| *key).collect();
        written.sort_unstable_by_key(|(key, ..)| *key);
        let old: Vec<_> = changed.into_keys().collect();
        let schedule = |(key, _, event): &Written<'_>| (*key, event.schedule().clone());
        self.store.replace(old.clone(), &written, schedule).await?;
        let text = |(key, uid, event): &Written<'_>| {
            let text = Text {
                definitions: digests.of(event),
                text: event.text().into(),
                name: names.remove(uid),
                original: None,
            };
            (*key, text)
        };
        self.store.replace(old.clone(), &written, text).await?;
        written.sort_unstable_by_key(|(_, uid, _)| *uid);
        let location = |(key, uid, _): &Written<'_>| (*uid, Location(*key));
        self.store.replace(Vec::new(), &written, location).await?;
        self.add_definitions(digests).await?;
        self.keep_zone_rules().await?;
        self.summary.events = self.summary.events.saturating_add(stored.added);
        self.summary.next_serial += count;
        let originals = old.iter().map(|key| (*key, None::<Original>));
        self.store.apply(Vec::from_iter(originals)).await?;
        self.note_writes(&old, &keys).await?;
        self.store.set((), Some(self.summary.clone())).await?;
        Ok(stored)
    }

    async fn add_definitions(&mut self, digests: Digests) -> Result<(), Error> {
        let mut new: BTreeMap<_, _> = digests
            .all
            .into_iter()
            .map(|(text, key)| (key, text))
            .collect();
        let keys: Vec<_> = new.keys().copied().collect();
        self.store
            .get_each(&keys, |key, _: Definition| {
                new.remove(&key);
                Ok::<_, Error>(())
            })
            .await?;
        self.store
            .apply(
                new.into_iter()
                    .map(|(key, text)| (key, Some(Definition(text.to_string())))),
            )
            .await
    }

    pub(crate) async fn remove(&mut self, uid: &str) -> Result<(), Error> {
        let Some((key, text)) = self.text_of(uid).await? else {
            return Ok(());
        };
        self.store.set::<Schedule>(key, None).await?;
        self.store.set::<Text>(key, None).await?;
        self.store.set::<Location>(digest(uid), None).await?;
        self.store.set::<Original>(key, None).await?;
        if let Some(name) = &text.name {
            self.store.set::<Alias>(digest(name), None).await?;
        }
        self.summary.events = self.summary.events.saturating_sub(1);
        self.keep_zone_rules().await?;
        self.note_removal(key, text.file_name()).await?;
        self.store.set((), Some(self.summary.clone())).await
    }
}

pub(super) fn assemble(
    text: Text,
    definitions: &BTreeMap<Digest, Arc<str>>,
    lacking: &Error,
) -> Result<Event, Fault> {
    let own = text
        .definitions
        .iter()
        .map(|key| definitions.get(key).cloned())
        .collect::<Option<_>>();
    Ok(Event::from_stored(
        text.text,
        own.ok_or_else(|| lacking.clone())?,
    )?)
}
