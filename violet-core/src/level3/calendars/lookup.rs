//! Finding events by UID. However many are wanted, it takes one pass over each table.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::calendar::{Calendar, assemble};
use super::index::{Definition, Location, Text, digest};
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::error::Fault;
use crate::level3::events::{Event, Schedule};

impl<P: Pages> Calendar<P> {
    pub(crate) async fn find(&mut self, uid: &str) -> Result<Option<Event>, Fault> {
        Ok(self.find_all(&[(uid, None)]).await?.pop().flatten())
    }

    /// The events with these UIDs, which must differ, in the same order.
    ///
    /// Each UID comes with the event that the caller expects, if any. Where that is what is stored
    /// it is returned, which saves parsing the text and holding it twice.
    pub(crate) async fn find_all(
        &mut self,
        wanted: &[(&str, Option<&Event>)],
    ) -> Result<Vec<Option<Event>>, Fault> {
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        let uids = Vec::from_iter(wanted.iter().map(|(uid, _)| digest(uid)));
        let indexes: HashMap<_, _> = uids.iter().zip(0_usize..).collect();
        debug_assert_eq!(indexes.len(), wanted.len(), "a UID is wanted twice");
        let mut unread = HashMap::new();
        let locate = |uid, Location(key)| {
            unread.extend(indexes.get(&uid).map(|&index| (key, index)));
            Ok::<_, Error>(())
        };
        self.store.get_each(&uids, locate).await?;

        let (mut found, mut texts) = (vec![None; wanted.len()], Vec::new());
        let keys = Vec::from_iter(unread.keys().copied());
        let read = |key, text: Text| {
            let Some(index) = unread.remove(&key) else {
                return Ok(());
            };
            let is_stored = |event: &&Event| {
                let definitions = event.definitions().iter().map(|it| digest(it));
                event.text() == text.text && definitions.eq(text.definitions.iter().copied())
            };
            match wanted[index].1.filter(is_stored) {
                Some(expected) => found[index] = Some((key, expected.clone())),
                None => texts.push((index, key, text)),
            }
            Ok::<_, Error>(())
        };
        if !keys.is_empty() {
            self.store.get_each(&keys, read).await?;
        }
        let lacking = self.store.damaged("a part of an event is missing");
        if !unread.is_empty() {
            return Err(lacking.into());
        }

        let needed = BTreeSet::from_iter(texts.iter().flat_map(|(.., text)| &text.definitions));
        let mut definitions = BTreeMap::new();
        let keep = |key, text: Definition| {
            definitions.insert(key, text.0.into());
            Ok::<_, Error>(())
        };
        if !needed.is_empty() {
            self.store.get_each(needed, keep).await?;
        }
        for (index, key, text) in texts {
            found[index] = Some((key, assemble(text, &definitions, &lacking)?));
        }
        for (key, event) in found.iter_mut().flatten() {
            // Such an event is either floating, or was stored with the bare name of a recent zone.
            // An edit must not turn the second into the first.
            if event.lacks_a_definition()
                && let Some(stored) = self.store.get::<Schedule>(key).await?
                && stored.names_a_recent_zone()
            {
                *event = event.with_recent_zones_defined()?;
            }
        }
        Ok(found.into_iter().map(|it| Some(it?.1)).collect())
    }
}
