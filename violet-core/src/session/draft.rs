//! A session's uncommitted changes, and applying them again after an abort.

use std::collections::BTreeMap;

use dfs_server::protocol::{FileName, Lock, Version};
use serde::{Deserialize, Serialize};

use super::protocol::DraftItem;
use crate::level1::Receipt;
use crate::level1::transactions::Transaction;
use crate::level3::calendars::{Calendars, Name};
use crate::level3::changes::{Booked, Change, Effect};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::Editor;
use crate::level3::refusal::Refusal;
use crate::level3::time::Moment;

/// A saved draft is this byte, the items and the receipt in postcard, and a CRC-32 of all that.
/// Raise it with any change to how an item or a receipt is encoded.
const FORMAT: u8 = 1;

/// Why a saved draft cannot be restored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Unreadable {
    #[error("it is damaged")]
    Damaged,
    #[error("it was saved by a newer Violet")]
    Newer,
}

#[derive(Default)]
pub(super) struct Draft {
    items: Vec<Item>,
    last_id: u64,
    /// If not, no item administers, and a long batch is spared a look at each for every request.
    may_administer: bool,
    /// Counts the changes to `items`, and says which count was last saved.
    revision: u64,
    saved_revision: u64,
    /// Tells what became of the items in doubt.
    receipt: Option<Receipt>,
    /// Once a batch has shown results: the versions that it has seen, which must still hold.
    seen: Option<BTreeMap<FileName, Seen>>,
    /// Whether some of those results came from the cache.
    has_shown_cache: bool,
    /// Why a batch's transaction cannot go on.
    doom: Option<Error>,
}

/// A file as a batch saw it.
struct Seen {
    version: Version,
    /// For a cached copy, which the replay of the batch's own earlier commits moves on.
    foreign: Option<u64>,
}

impl Seen {
    fn holds(&self, file: &FileName, txn: &Transaction) -> bool {
        txn.stat(file)
            .is_some_and(|stat| stat.header.version == self.version)
            || self
                .foreign
                .is_some_and(|foreign| txn.foreign_version(file) == Some(foreign))
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Item {
    id: u64,
    summary: String,
    change: Change,
    /// Whether it was in a commit whose outcome is not known.
    is_in_doubt: bool,
    #[serde(skip)]
    conflict: Option<Error>,
    /// What it did when it was last applied.
    #[serde(skip)]
    effect: Effect,
}

impl Item {
    /// Applies the change, or notes why it conflicts.
    async fn apply(&mut self, calendars: &mut Calendars) -> Result<(), Fault> {
        if self.is_in_doubt {
            let doubt = "its commit was cut short, and may have taken effect";
            self.conflict = Some(Error::new(ErrorKind::Refused, doubt));
            return Ok(());
        }
        self.conflict = match self.change.apply(calendars).await {
            Ok(applied) => {
                self.effect = applied.into_effect();
                None
            }
            Err(Fault::Final(error)) if error.kind != ErrorKind::Unavailable => Some(error),
            Err(passing) => return Err(passing),
        };
        Ok(())
    }

    fn refusal(&self) -> Option<&Refusal> {
        self.conflict.as_ref()?.refusal.as_deref()
    }

    fn can_overwrite(&self) -> bool {
        self.is_in_doubt || matches!(self.refusal(), Some(Refusal::Edited { .. }))
    }
}

fn administers(change: &Change) -> bool {
    !change.is_deferrable() && !change.touched().all(Name::is_local)
}

/// How the person mends an item that conflicts.
pub(super) enum Remedy {
    /// It replaces whatever is there.
    Overwrite,
    /// It books another time.
    Reschedule(Moment, Editor),
}

impl Draft {
    pub(super) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub(super) fn len(&self) -> usize {
        self.items.len()
    }

    pub(super) fn revision(&self) -> u64 {
        self.revision
    }

    pub(super) fn push(&mut self, change: Change, summary: String, effect: Effect) {
        self.may_administer |= administers(&change);
        self.last_id += 1;
        self.revision += 1;
        self.items.push(Item {
            id: self.last_id,
            summary,
            change,
            is_in_doubt: false,
            conflict: None,
            effect,
        });
    }

    /// Takes out the latest change, with its summary.
    pub(super) fn pop(&mut self) -> Option<(Change, String)> {
        let item = self.items.pop()?;
        self.revision += 1;
        Some((item.change, item.summary))
    }

    pub(super) fn changes(&self) -> impl Iterator<Item = &Change> {
        self.items.iter().map(|item| &item.change)
    }

    /// Whether it changes a shared calendar itself, and not only events.
    pub(super) fn administers(&self) -> bool {
        self.may_administer && self.changes().any(administers)
    }

    /// What the whole draft does. Its bookings are noted in `booked`.
    pub(super) fn net_effect(&self, booked: &mut Booked) -> Effect {
        let mut effect = Effect::default();
        for item in &self.items {
            booked.note(&item.effect);
            effect.extend(&item.effect);
        }
        effect
    }

    /// The whole draft in a line.
    pub(super) fn summary(&self) -> String {
        let is_edit = |item: &&Item| matches!(item.change, Change::Events(_));
        let mut named: Vec<_> = self.items.iter().filter(is_edit).collect();
        if named.is_empty() {
            named.extend(&self.items);
        }
        match named[..] {
            [] => String::new(),
            [only] => only.summary.clone(),
            [first, _] => format!("{} and 1 more change", first.summary),
            [first, ..] => format!("{} and {} more changes", first.summary, named.len() - 1),
        }
    }

    pub(super) fn clear(&mut self) {
        self.revision += 1;
        (self.items, self.seen, self.doom) = (Vec::new(), None, None);
        (self.has_shown_cache, self.may_administer) = (false, false);
    }

    fn position(&self, id: u64) -> Result<usize, Error> {
        let position = self.items.iter().position(|item| item.id == id);
        position
            .ok_or_else(|| Error::new(ErrorKind::Failed, "that change is no longer in the draft"))
    }

    pub(super) fn discard(&mut self, id: u64) -> Result<(), Error> {
        self.items.remove(self.position(id)?);
        self.revision += 1;
        Ok(())
    }

    /// Mends an item, if it then applies after those before it in a new transaction.
    pub(super) async fn mend(
        &mut self,
        id: u64,
        remedy: &Remedy,
        calendars: &mut Calendars,
    ) -> Result<(), Fault> {
        let position = self.position(id)?;
        let (earlier, [item, ..]) = self.items.split_at_mut(position) else {
            return Ok(());
        };
        for other in earlier {
            other.apply(calendars).await?;
        }
        let mut change = item.change.clone();
        match (remedy, item.refusal()) {
            (Remedy::Overwrite, _) => change.rebase(calendars).await?,
            (Remedy::Reschedule(start, by), Some(Refusal::Taken(taken))) => {
                change.reschedule(taken, *start, by)?
            }
            (Remedy::Reschedule(..), _) => {
                return Err(
                    Error::new(ErrorKind::Failed, "the time of that change is not taken").into(),
                );
            }
        }
        change.apply(calendars).await?;
        (item.change, item.is_in_doubt) = (change, false);
        self.revision += 1;
        Ok(())
    }

    /// Applies the draft in a new transaction. A `strict` draft is doomed if any of it conflicts,
    /// or if results were shown and something that it had read has changed.
    pub(super) async fn replay(
        &mut self,
        calendars: &mut Calendars,
        strict: bool,
    ) -> Result<(), Fault> {
        if let Some(seen) = &self.seen {
            calendars
                .workspace
                .open(
                    &seen
                        .keys()
                        .map(|file| (file.clone(), Lock::Read))
                        .collect::<Vec<_>>(),
                )
                .await?;
            let txn = calendars.workspace.txn();
            let has_changed =
                |(file, seen): &(&FileName, &Seen)| !file.is_root() && !seen.holds(file, txn);
            if let Some((file, _)) = seen.iter().find(has_changed) {
                let name = calendars
                    .workspace
                    .body(file)
                    .map_or(file.to_string(), |body| body.label.clone());
                self.doom(
                    Fault::Aborted(format!(
                        "someone else changed {name} after results were shown"
                    ))
                    .into(),
                );
                return self.check_doom();
            }
        }
        for item in &mut self.items {
            item.apply(calendars).await?;
        }
        if let Some(conflict) = self.first_conflict().filter(|_| strict) {
            calendars.workspace.txn().confirm().await?;
            self.doom(conflict.hint("nothing was changed"));
        }
        self.check_doom()
    }

    pub(super) fn first_conflict(&self) -> Option<Error> {
        self.items.iter().find_map(|item| {
            let conflict = item.conflict.as_ref()?;
            Some(Error {
                refusal: conflict.refusal.clone(),
                ..Error::new(ErrorKind::Refused, format!("{}: {conflict}", item.summary))
            })
        })
    }

    /// Fails every request until the transaction is ended.
    pub(super) fn doom(&mut self, error: Error) {
        self.doom = Some(error);
    }

    pub(super) fn check_doom(&self) -> Result<(), Fault> {
        self.doom.clone().map_or(Ok(()), |error| Err(error.into()))
    }

    pub(super) fn note_shown(&mut self) {
        self.seen.get_or_insert_default();
    }

    pub(super) fn has_shown_cache(&self) -> bool {
        self.has_shown_cache
    }

    pub(super) fn note_versions(&mut self, txn: &Transaction) {
        if let Some(seen) = &mut self.seen {
            for (file, stat) in txn.opened() {
                let (version, foreign) = (stat.header.version, txn.foreign_version(file));
                self.has_shown_cache |= foreign.is_some();
                seen.insert(file.clone(), Seen { version, foreign });
            }
        }
    }

    pub(super) fn describe(&self) -> Vec<DraftItem> {
        let describe = |item: &Item| DraftItem {
            id: item.id,
            summary: item.summary.clone(),
            conflict: item.conflict.as_ref().map(Error::to_string),
            refusal: item.refusal().cloned(),
            can_overwrite: item.can_overwrite(),
        };
        self.items.iter().map(describe).collect()
    }

    /// The receipt that would settle the items in doubt, if there are any.
    pub(super) fn receipt(&self) -> Option<Receipt> {
        let is_in_doubt = self.items.iter().any(|item| item.is_in_doubt);
        self.receipt.clone().filter(|_| is_in_doubt)
    }

    /// Puts all items in doubt, until the commit with this receipt is settled.
    pub(super) fn doubt(&mut self, receipt: Receipt) {
        self.items
            .iter_mut()
            .for_each(|item| item.is_in_doubt = true);
        self.receipt = Some(receipt);
        self.revision += 1;
    }

    pub(super) fn settle(&mut self, is_committed: bool) {
        self.items
            .retain_mut(|item| !(std::mem::take(&mut item.is_in_doubt) && is_committed));
        self.receipt = None;
        self.revision += 1;
    }

    /// The draft as bytes, which are none for an empty one.
    pub(super) fn save(&self) -> Option<Vec<u8>> {
        if self.is_empty() {
            return Some(Vec::new());
        }
        let mut bytes = postcard::to_stdvec(&(FORMAT, &self.items, &self.receipt)).ok()?;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Some(bytes)
    }

    pub(super) fn save_if_changed(&mut self) -> Option<Vec<u8>> {
        let has_changed =
            std::mem::replace(&mut self.saved_revision, self.revision) != self.revision;
        has_changed.then(|| self.save()).flatten()
    }

    pub(super) fn restore(bytes: &[u8]) -> Result<Self, Unreadable> {
        let intact = bytes
            .split_last_chunk()
            .filter(|(rest, sum)| crc32fast::hash(rest).to_le_bytes() == **sum);
        let (items, receipt): (Vec<Item>, _) = match intact.and_then(|(rest, _)| rest.split_first())
        {
            Some((&FORMAT, rest)) => postcard::from_bytes(rest).map_err(|_| Unreadable::Damaged)?,
            Some((&format, _)) if format > FORMAT => return Err(Unreadable::Newer),
            _ => return Err(Unreadable::Damaged),
        };
        Ok(Self {
            last_id: items.last().map_or(0, |item| item.id),
            may_administer: true,
            items,
            receipt,
            revision: 1,
            ..Self::default()
        })
    }
}
