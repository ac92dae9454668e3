//! What waits to be stored, and what happens once it is.
//!
//! All that arrives until the store can take a batch joins it, so concurrent transactions share a
//! flush.

use std::collections::VecDeque;
use std::time::Duration;

use super::records::{encode, file_key};
use super::{Caller, Server};
use crate::limits;
use crate::protocol::{FileName, Header, PAGE_BYTES, PageNo, Refusal, Reply, Stored, TxnId};
use crate::store::{Batch, Durability, Operation};

#[derive(Debug)]
pub(super) enum Effect {
    Reply(Caller, Result<Reply, Refusal>),
    /// A file's new header becomes visible; `None` drops the file from this server.
    Publish(FileName, Option<Header>),
    Release(TxnId),
    Installed(FileName),
}

#[derive(Debug, Default)]
pub(super) struct Journal {
    batch: Batch,
    effects: Vec<Effect>,
    /// The effects of each batch that is being written, oldest first.
    writing: VecDeque<Vec<Effect>>,
    /// The pages written or dropped since the last durable batch. Records count by their size.
    unflushed_pages: usize,
}

impl Journal {
    /// Adds to the next batch. That is written only when some effect waits for it.
    pub(super) fn push(&mut self, operation: Operation) {
        self.unflushed_pages += match &operation {
            Operation::Record(_, value) => value.as_ref().map_or(0, Vec::len) / PAGE_BYTES,
            Operation::File { pages, .. } => pages.len(),
        };
        self.batch.operations.push(operation);
    }

    /// Has `effect` happen when all that was pushed is in the store.
    pub(super) fn then(&mut self, effect: Effect) {
        self.effects.push(effect);
    }

    /// Makes the next batch one that survives a crash.
    pub(super) fn flush(&mut self) {
        self.flush_to(Durability::Usual);
    }

    pub(super) fn flush_to(&mut self, durability: Durability) {
        self.batch.durability = self.batch.durability.max(durability);
    }

    /// Has `effect` happen when all that was pushed would survive a crash.
    pub(super) fn durably(&mut self, effect: Effect) {
        self.flush();
        self.then(effect);
    }
}

impl Server {
    pub(crate) fn has_batch(&self) -> bool {
        !self.journal.effects.is_empty()
    }

    /// How long a sound disk may take over the next batch.
    pub(crate) fn write_limit(&self) -> Duration {
        let pages = u32::try_from(self.journal.unflushed_pages).unwrap_or(u32::MAX);
        limits::WRITE_LIMIT + limits::WRITE_LIMIT_PER_PAGE * pages
    }

    pub(crate) fn batch_ends_a_commit(&self) -> bool {
        let mut effects = self.journal.effects.iter();
        effects.any(|effect| matches!(effect, Effect::Release(_)))
    }

    /// The next batch to write. Call [`Self::batch_stored`] for each, in the same order.
    pub(crate) fn take_batch(&mut self) -> Option<Batch> {
        self.has_batch().then(|| {
            let effects = std::mem::take(&mut self.journal.effects);
            self.journal.writing.push_back(effects);
            if self.journal.batch.is_durable() {
                self.totals.flushes += 1;
                self.journal.unflushed_pages = 0;
            }
            std::mem::take(&mut self.journal.batch)
        })
    }

    pub(crate) fn batch_stored(&mut self) {
        for effect in self.journal.writing.pop_front().unwrap_or_default() {
            match effect {
                Effect::Reply(caller, result) => self.reply(caller, result),
                Effect::Publish(file, header) => self.publish(file, header),
                Effect::Release(txn) => self.release(txn),
                Effect::Installed(file) => self.copying.finish_install(&file),
            }
        }
        self.watch_catch_ups();
        self.make_progress();
    }

    /// Writes a file's next version. A root that no longer names this server takes the container's
    /// files with it, in the same batch, so that they cannot be counted on and then dropped.
    pub(super) fn store_file(&mut self, file: FileName, header: Header, pages: Vec<Stored>) {
        let body = header.body.as_ref();
        let placement = body.and_then(|body| body.placement.as_ref());
        if file.is_root() && !placement.is_some_and(|placement| placement.includes(self.id())) {
            let installing = self
                .copying
                .installing()
                .filter(|name| name.root() == file && !name.is_root());
            let mut members = self.members(&file);
            members.extend(installing.cloned());
            for name in members {
                self.count_dropped_pages(&name, 0);
                self.journal.push(Operation::removal(file_key(&name)));
                self.journal.then(Effect::Publish(name, None));
            }
        }
        let (key, size) = (file_key(&file), body.map_or(0, |body| body.size));
        self.count_dropped_pages(&file, size);
        self.journal.push(Operation::File {
            key,
            header: Some(encode(&(&file, &header))),
            size,
            pages,
        });
        self.journal.then(Effect::Publish(file, Some(header)));
    }

    fn count_dropped_pages(&mut self, file: &FileName, new_size: PageNo) {
        let old_size = self.body(file).map_or(0, |body| body.size);
        self.journal.unflushed_pages += old_size.saturating_sub(new_size) as usize;
    }

    /// The stored files of a root's container.
    fn members(&self, root: &FileName) -> Vec<FileName> {
        let later = self.files.range(root.clone()..).map(|(name, _)| name);
        let members = later.take_while(|name| name.container() == root.container());
        members.filter(|name| !name.is_root()).cloned().collect()
    }

    pub(super) fn publish(&mut self, file: FileName, header: Option<Header>) {
        // A peer to which the container returns has dropped files that it was told of before.
        if file.is_root() {
            self.members(&file)
                .iter()
                .for_each(|name| self.copying.note_change(name, true));
        }
        self.copying.note_change(&file, header.is_some());
        match header {
            Some(header) => self.files.insert(file, header),
            None => self.files.remove(&file),
        };
    }
}
