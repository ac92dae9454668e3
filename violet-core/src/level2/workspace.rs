//! One transaction's files: committed pages through the cache, and written pages kept private.

use std::collections::BTreeMap;
use std::sync::Arc;

use dfs_server::protocol::{Body, FileName, Lock, Page, PageNo, Right, Stored, Version};
use rpds::RedBlackTreeMapSync;

use super::{Buffers, Pages};
use crate::level1::transactions::{Announce, Ending, Transaction, Update};
use crate::level1::{Changed, Error};

/// Beyond this many written pages of a file, the rest are kept compressed.
const PLAIN_PAGES: usize = 1024;

/// A transaction with its buffers. No server sees a write before [`Self::commit`].
pub(crate) struct Workspace {
    txn: Transaction,
    buffers: Arc<Buffers>,
    files: BTreeMap<FileName, File>,
    /// How to take back the writes since the last checkpoint: one entry for those before the first
    /// savepoint, and one for those after each.
    undo: Vec<BTreeMap<FileName, Undo>>,
    insistent: bool,
}

struct File {
    base: Version,
    right: Right,
    /// Whether the cache is ready for readers of `base`.
    admitted: bool,
    /// Whether it shows writes that are not this transaction's, and so cannot be committed.
    is_tentative: bool,
    /// The state that a commit would give it.
    next: Next,
}

struct Next {
    body: Option<Body>,
    pages: BTreeMap<PageNo, Page>,
    /// What shows in place of the committed pages, where none has been written.
    layer: Layer,
    is_written: bool,
}

/// Private pages of one file, which pass from one transaction to the next without being copied.
#[derive(Clone, Default)]
pub(crate) struct Layer {
    pages: RedBlackTreeMapSync<PageNo, Page>,
    size: PageNo,
}

impl Next {
    fn page(&self, number: &PageNo) -> Option<&Page> {
        (self.pages.get(number)).or_else(|| self.layer.pages.get(number))
    }
}

/// A file as it was at a checkpoint or savepoint. Only the first change to each page is noted, so
/// memory grows with the pages that are written, and not with how often they are.
struct Undo {
    body: Option<Body>,
    layer: Layer,
    is_written: bool,
    /// `None` for a page that had not been written.
    pages: BTreeMap<PageNo, Option<Page>>,
}

impl Undo {
    fn restore(self, next: &mut Next) {
        (next.body, next.layer, next.is_written) = (self.body, self.layer, self.is_written);
        for (number, page) in self.pages {
            match page {
                Some(page) => next.pages.insert(number, page),
                None => next.pages.remove(&number),
            };
        }
    }
}

impl Workspace {
    pub(crate) fn new(txn: Transaction, buffers: Arc<Buffers>) -> Self {
        Self {
            txn,
            buffers,
            files: BTreeMap::new(),
            undo: Vec::new(),
            insistent: false,
        }
    }

    pub(crate) fn txn(&mut self) -> &mut Transaction {
        &mut self.txn
    }

    /// While set, shared suites that are opened for reading are queued for as a writer would, so
    /// that work which has been aborted again and again gets its turn.
    pub(crate) fn set_insistent(&mut self, insistent: bool) {
        self.insistent = insistent;
    }

    /// Opens suites, and the roots of their containers.
    pub(crate) async fn open(&mut self, files: &[(FileName, Lock)]) -> Result<(), Error> {
        let insist = |file: &FileName| self.insistent && !file.is_root();
        let lock = |(file, lock): &(FileName, Lock)| {
            (
                file.clone(),
                if insist(file) {
                    Lock::IntentionWrite
                } else {
                    *lock
                },
            )
        };
        self.txn
            .open(&files.iter().map(lock).collect::<Vec<_>>())
            .await?;
        for name in files
            .iter()
            .flat_map(|(file, _)| [file.root(), file.clone()])
        {
            let Some(stat) = self.txn.stat(&name) else {
                continue;
            };
            self.files.entry(name).or_insert_with(|| File {
                base: stat.header.version,
                right: stat.right,
                admitted: false,
                is_tentative: false,
                next: Next {
                    body: stat.header.body.clone(),
                    pages: BTreeMap::new(),
                    layer: Layer::default(),
                    is_written: false,
                },
            });
        }
        Ok(())
    }

    /// An opened file's body as this transaction has left it; `None` if it does not exist.
    pub(crate) fn body(&self, name: &FileName) -> Option<&Body> {
        self.files.get(name)?.next.body.as_ref()
    }

    /// The client's right to an opened file. Whoever makes a file may fill it.
    pub(crate) fn right(&self, name: &FileName) -> Right {
        let existed = self
            .txn
            .stat(name)
            .is_some_and(|stat| stat.header.body.is_some());
        self.files.get(name).map_or(
            Right::None,
            |file| if existed { file.right } else { Right::Owner },
        )
    }

    /// The files that this transaction has written.
    pub(crate) fn written(&self) -> impl Iterator<Item = &FileName> {
        self.files
            .iter()
            .filter(|(_, file)| file.next.is_written)
            .map(|(name, _)| name)
    }

    /// The private pages of an opened file.
    pub(crate) fn layer(&self, name: &FileName) -> Layer {
        let Some(File { next, .. }) = self.files.get(name) else {
            return Layer::default();
        };
        let mut pages = next.layer.pages.clone();
        for (&number, page) in &next.pages {
            pages.insert_mut(number, page.clone());
        }
        let size = next.body.as_ref().map_or(0, |body| body.size);
        Layer { pages, size }
    }

    /// Shows what [`Self::layer`] gave for the same version of a file, which has not been written.
    /// The file must then be [made tentative](Self::make_tentative), or this be rolled back.
    pub(crate) fn put_on(&mut self, name: &FileName, layer: Layer) {
        let Some((next, _)) = self.change(name) else {
            return;
        };
        next.body.iter_mut().for_each(|body| body.size = layer.size);
        next.layer = layer;
    }

    /// Creates, changes or with `None` deletes an opened file. Pages beyond its size are dropped,
    /// and a file grows only by [`Pages::write`].
    pub(crate) fn set_body(&mut self, name: &FileName, body: Option<Body>) {
        let Some((next, undo)) = self.change(name) else {
            return;
        };
        let old_size = next.body.as_ref().map_or(0, |body| body.size);
        next.body = body.map(|body| Body {
            size: body.size.min(old_size),
            ..body
        });
        let size = next.body.as_ref().map_or(0, |body| body.size);
        for (number, page) in next.pages.split_off(&size) {
            undo.pages.entry(number).or_insert(Some(page));
        }
        next.is_written = true;
    }

    /// An opened file that is about to be changed, and where to note the pages that it loses.
    fn change(&mut self, name: &FileName) -> Option<(&mut Next, &mut Undo)> {
        let next = &mut self.files.get_mut(name)?.next;
        if self.undo.is_empty() {
            self.undo.push(BTreeMap::new());
        }
        let undo = self.undo.last_mut()?.entry(name.clone());
        let undo = undo.or_insert_with(|| Undo {
            body: next.body.clone(),
            layer: next.layer.clone(),
            is_written: next.is_written,
            pages: BTreeMap::new(),
        });
        Some((next, undo))
    }

    /// The pages that are kept for the commit or for a roll-back.
    #[cfg(test)]
    pub(super) fn pages_kept(&self) -> usize {
        let written = self.files.values().map(|file| file.next.pages.len());
        let undo = self.undo.iter().flat_map(BTreeMap::values);
        written.chain(undo.map(|undo| undo.pages.len())).sum()
    }

    /// The pages of an opened file.
    pub(crate) fn file(&mut self, name: &FileName) -> OpenFile<'_> {
        OpenFile {
            workspace: self,
            name: name.clone(),
        }
    }

    /// Makes all writes so far safe from [`Self::roll_back`].
    pub(crate) fn checkpoint(&mut self) {
        self.undo = Vec::new();
    }

    /// A point to which later writes can be taken back.
    pub(crate) fn savepoint(&mut self) -> usize {
        self.undo.push(BTreeMap::new());
        self.undo.len() - 1
    }

    /// Has the writes since `savepoint`, all of which went to one file, pass for part of that file.
    pub(crate) fn make_tentative(&mut self, name: &FileName, savepoint: usize) {
        self.undo.truncate(savepoint);
        if let Some(file) = self.files.get_mut(name) {
            (file.is_tentative, file.next.is_written) = (true, false);
        }
    }

    pub(crate) fn is_tentative(&self, name: &FileName) -> bool {
        self.files.get(name).is_some_and(|file| file.is_tentative)
    }

    /// Takes back every write since the last checkpoint.
    pub(crate) fn roll_back(&mut self) {
        self.roll_back_to(0);
    }

    pub(crate) fn roll_back_to(&mut self, savepoint: usize) {
        let later = self.undo.split_off(savepoint.min(self.undo.len()));
        for (name, undo) in later.into_iter().rev().flatten() {
            if let Some(file) = self.files.get_mut(&name) {
                undo.restore(&mut file.next);
            }
        }
    }

    /// Commits, and leaves the written pages in the cache for the next transaction.
    pub(crate) async fn commit(self, announce: Announce<'_>) -> Result<(), Error> {
        if let Some(name) = self.written().find(|name| self.is_tentative(name)) {
            return Err(Error::Failed(format!(
                "{name} has pending edits, which must go first"
            )));
        }
        let Self {
            txn,
            buffers,
            files,
            ..
        } = self;
        let (mut updates, mut bases) = (BTreeMap::new(), Vec::new());
        for (name, File { base, next, .. }) in
            files.into_iter().filter(|(_, file)| file.next.is_written)
        {
            updates.insert(
                name,
                Update {
                    body: next.body,
                    pages: next.pages.into_iter().collect(),
                },
            );
            bases.push(base);
        }
        let updates = Arc::new(updates);
        let written = updates.clone();
        txn.register(move |ending| {
            let Ending::Committed(id) = ending else {
                return;
            };
            for ((name, update), base) in written.iter().zip(bases) {
                let (version, size) = (
                    base.next(*id),
                    update.body.as_ref().map_or(0, |body| body.size),
                );
                let changed = Changed {
                    pages: update.pages.iter().map(|&(number, _)| number).collect(),
                    kept: size,
                    newest: Vec::new(),
                };
                buffers.advance(name, base.number, (version, size), Some(&changed));
                let stored = |(number, page): &(PageNo, Page)| Stored {
                    number: *number,
                    written: version.number,
                    page: page.clone(),
                };
                buffers.put(name, version.number, update.pages.iter().map(stored));
            }
        });
        txn.commit(&updates, announce).await
    }

    /// Brings the cache up to the version that this transaction reads, by replacing what changed.
    async fn admit(&mut self, name: &FileName) -> Result<(), Error> {
        let Some(file) = self.files.get_mut(name).filter(|file| !file.admitted) else {
            return Ok(());
        };
        let size = self
            .txn
            .stat(name)
            .and_then(|stat| stat.header.body.as_ref())
            .map_or(0, |body| body.size);
        if let Some(since) = self.buffers.admit(name, file.base, size) {
            // The newest pages would each take a round trip, as a tree is walked.
            let changed = self.txn.changed(name, since, true).await?;
            self.buffers
                .advance(name, since, (file.base, size), changed.as_ref());
            let lost = changed.as_ref().filter(|_| self.txn.intends(name));
            let lost = lost.map(|changed| self.buffers.lost_trail(name, changed));
            let newest = changed.into_iter().flat_map(|changed| changed.newest);
            self.buffers.put(name, file.base.number, newest);
            // Other writers may be waiting, and this one will most likely walk the same way again.
            if let Some(lost) = lost.filter(|lost| lost.len() > 1)
                && let Ok((pages, current)) = self.txn.read(name, &lost).await
            {
                self.buffers.put(name, current, pages.into_iter());
            }
        }
        file.admitted = true;
        Ok(())
    }
}

/// One file of a workspace.
pub(crate) struct OpenFile<'a> {
    workspace: &'a mut Workspace,
    name: FileName,
}

impl Pages for OpenFile<'_> {
    fn name(&self) -> &FileName {
        &self.name
    }

    fn size(&self) -> PageNo {
        self.workspace.body(&self.name).map_or(0, |body| body.size)
    }

    async fn read(&mut self, numbers: &[PageNo]) -> Result<Vec<Page>, Error> {
        #[cfg(test)]
        super::traffic::count(numbers.len());
        let (name, size) = (&self.name, self.size());
        let file = self.workspace.files.get(name);
        let Some(file) = file.filter(|_| numbers.iter().all(|&number| number < size)) else {
            return Err(Error::Damaged(name.clone(), "a page is missing".into()));
        };
        let mut found: Vec<_> = numbers
            .iter()
            .map(|number| file.next.page(number).cloned())
            .collect();
        if found.iter().any(Option::is_none) {
            let version = file.base.number;
            self.workspace.admit(name).await?;
            let Workspace { txn, buffers, .. } = &*self.workspace;
            buffers.get(name, version, numbers, &mut found);
            let missing = numbers
                .iter()
                .zip(&found)
                .filter(|(_, page)| page.is_none());
            let missing: Vec<_> = missing.map(|(&number, _)| number).collect();
            if !missing.is_empty() {
                let (fetched, current) = txn.read(name, &missing).await?;
                for (place, stored) in found.iter_mut().filter(|page| page.is_none()).zip(&fetched)
                {
                    *place = Some(stored.page.clone());
                }
                buffers.put(name, current, fetched.into_iter());
            }
        }
        Ok(found.into_iter().flatten().collect())
    }

    fn write(&mut self, number: PageNo, page: Page) {
        #[cfg(test)]
        super::traffic::count(1);
        let Some((next, undo)) = self.workspace.change(&self.name) else {
            return;
        };
        let Some(body) = &mut next.body else { return };
        body.size = body.size.max(number.saturating_add(1));
        next.is_written = true;
        let is_bulk = next.pages.len() >= PLAIN_PAGES;
        let page = if is_bulk { page.packed() } else { page };
        let replaced = next.pages.insert(number, page);
        undo.pages.entry(number).or_insert(replaced);
    }
}
