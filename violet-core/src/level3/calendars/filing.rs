//! Events as files, which is how other programs see them: each has a name, and a tag that changes
//! with its text.
//!
//! An event is called `UID.ics`, which takes no storage, unless it was put under another name, its
//! UID is unfit for a URL, or that name was taken. It keeps its name until it is removed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::calendar::{Calendar, assemble};
use super::index::{Digest, EventKey, Location, Text, digest};
use super::original::Original;
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::error::Fault;
use crate::level3::events::{Event, uid_of};
use crate::level3::tuples::postcard_tuple;

const EXTENSION: &str = ".ics";
/// The longest UID that a name is made of. Some programs keep events in files of those names.
const MAX_PLAIN_UID_BYTES: usize = 200;

/// The digest of an event's UID, under the digest of a name that is not `UID.ics`.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Alias(pub(super) Digest);
postcard_tuple!(Alias, table 11, Detail, key Digest);

/// One event, of which no more is worked out than is asked for.
pub(crate) struct Filed<'a> {
    pub(crate) key: EventKey,
    text: Text,
    definitions: &'a BTreeMap<Digest, Arc<str>>,
    lacking: &'a Error,
}

impl Filed<'_> {
    pub(crate) fn name(&self) -> String {
        self.text.file_name()
    }

    pub(crate) fn tag(&self) -> String {
        self.text.tag()
    }

    /// Whether [`Calendar::originals`] has its file.
    pub(crate) fn has_original(&self) -> bool {
        self.text.original.is_some()
    }

    pub(crate) fn event(self) -> Result<Event, Fault> {
        assemble(self.text, self.definitions, self.lacking)
    }
}

impl Text {
    pub(super) fn file_name(&self) -> String {
        let plain = || plain_name(&uid_of(&self.text));
        self.name.clone().unwrap_or_else(plain)
    }

    pub(super) fn tag(&self) -> String {
        hex(self.original.unwrap_or_else(|| {
            let parts = self.definitions.iter().copied();
            let mixed = |sum: u128, part| sum ^ u128::from_be_bytes(part);
            let own = u128::from_be_bytes(digest(&self.text));
            parts.fold(own, mixed).to_be_bytes()
        }))
    }
}

fn hex(digest: Digest) -> String {
    format!("{:032x}", u128::from_be_bytes(digest))
}

fn plain_name(uid: &str) -> String {
    [uid, EXTENSION].concat()
}

/// Whether a UID makes a name that passes through proxies and file systems unharmed.
fn is_plain(uid: &str) -> bool {
    let fits = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.@".contains(&byte);
    uid.len() <= MAX_PLAIN_UID_BYTES
        && uid.starts_with(|first: char| first.is_ascii_alphanumeric())
        && uid.bytes().all(fits)
}

impl<P: Pages> Calendar<P> {
    /// Visits the events with these keys, or else all, in order of key.
    pub(crate) async fn filed(
        &mut self,
        keys: Option<&[EventKey]>,
        mut visit: impl FnMut(Filed<'_>) -> Result<(), Fault> + Send,
    ) -> Result<(), Fault> {
        let definitions = &self.definitions().await?;
        let lacking = &self.store.damaged("a zone's definition is missing");
        let visit = |key, text| {
            visit(Filed {
                key,
                text,
                definitions,
                lacking,
            })
        };
        match keys {
            Some(keys) => self.store.get_each(keys, visit).await,
            None => self.store.scan_all(visit).await,
        }
    }

    /// The keys of the events that have these names.
    pub(crate) async fn locate(
        &mut self,
        names: &[String],
    ) -> Result<BTreeMap<String, EventKey>, Error> {
        let plain = names.iter().filter_map(|name| name.strip_suffix(EXTENSION));
        let mut uids: Vec<_> = plain.map(digest).collect();
        let (digests, mut keys) = (Vec::from_iter(names.iter().map(|it| digest(it))), vec![]);
        let note = |_, Alias(uid)| {
            uids.push(uid);
            Ok::<_, Error>(())
        };
        self.store.get_each(&digests, note).await?;
        let note = |_, Location(key)| {
            keys.push(key);
            Ok::<_, Error>(())
        };
        self.store.get_each(&uids, note).await?;
        let (wanted, mut found) = (BTreeSet::from_iter(names), BTreeMap::new());
        let note = |key, text: Text| {
            let name = text.file_name();
            found.extend(wanted.contains(&name).then_some((name, key)));
            Ok::<_, Error>(())
        };
        self.store.get_each(&keys, note).await?;
        Ok(found)
    }

    /// Finds names for events that are new. Returns those that are not `UID.ics`, by the digest of
    /// the UID.
    pub(super) async fn christen(
        &mut self,
        mut new: Vec<(Digest, &str)>,
    ) -> Result<BTreeMap<Digest, String>, Error> {
        if !self.store.has::<Alias>() {
            new.retain(|(_, uid)| !is_plain(uid));
        }
        let (mut given, mut round) = (BTreeMap::new(), 0);
        while !new.is_empty() {
            // No plain name begins like a made one, so only an alias can be in the way of either.
            let made = |&(key, uid): &(Digest, &str)| {
                (round > 0 || !is_plain(uid)).then(|| format!("_{}-{round}{EXTENSION}", hex(key)))
            };
            let place = |one: &(Digest, &str)| digest(&made(one).unwrap_or(plain_name(one.1)));
            let (places, mut taken) = (Vec::from_iter(new.iter().map(place)), BTreeSet::new());
            let note = |place, _: Alias| {
                taken.insert(place);
                Ok::<_, Error>(())
            };
            self.store.get_each(&places, note).await?;
            for (one, place) in std::mem::take(&mut new).into_iter().zip(places) {
                match taken.contains(&place) {
                    true => new.push(one),
                    false => given.extend(made(&one).map(|name| (one.0, name))),
                }
            }
            round += 1;
        }
        let aliases = given.iter();
        let aliases = aliases.map(|(uid, name)| (digest(name), Some(Alias(*uid))));
        self.store.apply(Vec::from_iter(aliases)).await?;
        Ok(given)
    }

    /// Records that an event was put as `file`, under a name that is its own or, for an event that
    /// this transaction has added, free. Returns its tag.
    pub(crate) async fn file_as(
        &mut self,
        event: &Event,
        name: &str,
        file: &str,
    ) -> Result<String, Error> {
        let (uid, original) = (digest(event.uid()), digest(file));
        let found = self.text_of(event.uid()).await?;
        let (key, old) = found.ok_or_else(|| self.store.damaged("an event is missing"))?;
        let is_usual = is_plain(event.uid()) && name == plain_name(event.uid());
        let name = (!is_usual).then(|| name.to_owned());
        if (&old.name, old.original) == (&name, Some(original)) {
            return Ok(old.tag());
        }
        if old.name != name {
            let gone = old.name.as_deref().map(|name| (digest(name), None));
            let come = name.as_deref().map(|name| (digest(name), Some(Alias(uid))));
            self.store.apply(gone.into_iter().chain(come)).await?;
        }
        let new_key = EventKey::new(event.schedule().span(), self.summary.next_serial);
        let pieces = self.original(&old.text, file).await?;
        let text = Text {
            name,
            original: Some(original),
            ..old
        };
        let (tag, schedule) = (text.tag(), event.schedule().clone());
        let store = &mut self.store;
        store
            .apply([(key, None), (new_key, Some(schedule))])
            .await?;
        store.apply([(key, None), (new_key, Some(text))]).await?;
        store.apply([(key, None), (new_key, Some(pieces))]).await?;
        store.set(uid, Some(Location(new_key))).await?;
        self.summary.next_serial += 1;
        self.note_writes(&[key], &[new_key]).await?;
        self.store.set((), Some(self.summary.clone())).await?;
        Ok(tag)
    }

    /// Verifies that the aliases and the originals are those that the events say.
    pub(super) async fn check_filing(&mut self) -> Result<(), Fault> {
        let (mut aliases, mut texts, mut sums) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
        let note = |key, text: Text| {
            let alias = text.name.map(|name| (digest(&name), uid_of(&text.text)));
            aliases.extend(alias);
            sums.extend(text.original);
            texts.extend(text.original.map(|_| (key, text.text)));
            Ok::<_, Error>(())
        };
        self.store.scan_all(note).await?;
        let mut is_sound = true;
        let compare = |name, Alias(uid)| {
            is_sound &= aliases.remove(&name).is_some_and(|own| digest(&own) == uid);
            Ok::<_, Error>(())
        };
        self.store.scan_all(compare).await?;
        let compare = |key, _: Original| {
            is_sound &= texts.contains_key(&key);
            Ok::<_, Error>(())
        };
        self.store.scan_all(compare).await?;
        let files = self.originals(&texts).await?;
        is_sound &= files.values().map(|file| digest(file)).eq(sums);
        if !is_sound || !aliases.is_empty() {
            let what = "its events' names or files disagree with the events";
            return Err(self.store.damaged(what).into());
        }
        Ok(())
    }
}
