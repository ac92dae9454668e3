//! A session's uncommitted changes, and applying them again after an abort.

use std::collections::BTreeMap;

use dfs_server::protocol::{FileName, Lock, Version};
use serde::{Deserialize, Serialize};

use super::protocol::DraftItem;
use crate::level1::transactions::Transaction;
use crate::level3::calendars::Calendars;
use crate::level3::changes::Change;
use crate::level3::error::{Error, ErrorKind, Fault};

/// The format of a saved draft. It is its first byte.
const FORMAT: u8 = 1;

#[derive(Default)]
pub(super) struct Draft {
    items: Vec<Item>,
    last_id: u64,
    /// Counts the changes to `items`, and says which count was last saved.
    revision: u64,
    saved_revision: u64,
    /// Once a batch has shown results: the versions that it has seen, which must still hold.
    seen: Option<BTreeMap<FileName, Version>>,
    /// Why a batch's transaction cannot go on.
    doom: Option<Error>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Item {
    id: u64,
    summary: String,
    change: Change,
    #[serde(skip)]
    conflict: Option<String>,
}

impl Item {
    /// Applies the change, or notes why it conflicts.
    async fn apply(&mut self, calendars: &mut Calendars) -> Result<(), Fault> {
        self.conflict = match self.change.apply(calendars).await {
            Ok(_) => None,
            Err(Fault::Final(error)) if error.kind != ErrorKind::Unavailable => Some(error.message),
            Err(passing) => return Err(passing),
        };
        Ok(())
    }
}

impl Draft {
    pub(super) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub(super) fn revision(&self) -> u64 {
        self.revision
    }

    pub(super) fn push(&mut self, change: Change, summary: String) {
        self.last_id += 1;
        self.revision += 1;
        self.items.push(Item {
            id: self.last_id,
            summary,
            change,
            conflict: None,
        });
    }

    pub(super) fn clear(&mut self) {
        self.revision += 1;
        (self.items, self.seen, self.doom) = (Vec::new(), None, None);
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

    /// Bases an item on what those before it leave in a new transaction, if it then applies.
    pub(super) async fn overwrite(
        &mut self,
        id: u64,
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
        change.rebase(calendars).await?;
        change.apply(calendars).await?;
        item.change = change;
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
            let has_changed = |(file, version): &(&FileName, &Version)| {
                !file.is_root()
                    && txn
                        .stat(file)
                        .is_none_or(|stat| stat.header.version != **version)
            };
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
            self.doom(Error::new(ErrorKind::Refused, conflict).hint("nothing was changed"));
        }
        self.check_doom()
    }

    pub(super) fn first_conflict(&self) -> Option<String> {
        self.items
            .iter()
            .find_map(|item| Some(format!("{}: {}", item.summary, item.conflict.as_ref()?)))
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

    pub(super) fn note_versions(&mut self, txn: &Transaction) {
        if let Some(seen) = &mut self.seen {
            seen.extend(
                txn.opened()
                    .map(|(file, stat)| (file.clone(), stat.header.version)),
            );
        }
    }

    pub(super) fn describe(&self) -> Vec<DraftItem> {
        let describe = |item: &Item| DraftItem {
            id: item.id,
            summary: item.summary.clone(),
            conflict: item.conflict.clone(),
        };
        self.items.iter().map(describe).collect()
    }

    /// The items as bytes, which are none for an empty draft.
    pub(super) fn save_if_changed(&mut self) -> Option<Vec<u8>> {
        if std::mem::replace(&mut self.saved_revision, self.revision) == self.revision {
            return None;
        }
        if self.is_empty() {
            Some(Vec::new())
        } else {
            postcard::to_stdvec(&(FORMAT, &self.items)).ok()
        }
    }

    pub(super) fn restore(bytes: &[u8]) -> Option<Self> {
        let items: Vec<Item> = postcard::from_bytes(bytes.strip_prefix(&[FORMAT])?).ok()?;
        Some(Self {
            last_id: items.last().map_or(0, |item| item.id),
            items,
            ..Self::default()
        })
    }
}
