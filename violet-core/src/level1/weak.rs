//! Weak representatives: a client's copies of whole suites, which have no votes.
//!
//! They hold committed versions only, and may be thrown away at any time. Several are brought up to
//! date in one batch, and a transaction reads them as they were when it began, so pages of two
//! versions never mix.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use dfs_server::protocol::{Cursor, FileName, PageNo, Right, Stat, Stored};
use dfs_server::store::{Batch, Contents, FileKey, Operation, Store, StoreError};
use sha2::{Digest, Sha256};

use super::{Changed, Error, lock};

/// The first byte of every header and record. A cache in any other format is thrown away.
const FORMAT: u8 = 1;
/// Beyond this many changed pages, buffers do better to start afresh.
const MAX_CHANGED: usize = 4096;

/// Where the copies are kept.
pub(crate) trait Cellar: Send + Sync + 'static {
    /// The store, which is not loaded yet.
    fn open(&self) -> Arc<dyn Store>;

    /// Destroys what the store held. It is closed.
    fn empty(&self);
}

/// A cellar in memory.
impl Cellar for Mutex<Arc<dfs_server::store::MemoryStore>> {
    fn open(&self) -> Arc<dyn Store> {
        lock(self).clone()
    }

    fn empty(&self) {
        *lock(self) = Arc::default();
    }
}

pub(crate) fn cellar_in_memory() -> Box<dyn Cellar> {
    Box::<Mutex<Arc<dfs_server::store::MemoryStore>>>::default()
}

type Stats = Arc<BTreeMap<FileName, Stat>>;

pub(crate) struct WeakStore {
    cellar: Box<dyn Cellar>,
    state: Mutex<State>,
    /// Held from the start of a write until `state` shows it. It says whether a flush is due.
    writing: tokio::sync::Mutex<bool>,
    /// Told whenever a copy has changed.
    on_change: Box<dyn Fn() + Send + Sync>,
}

#[derive(Clone, Default)]
struct State {
    store: Option<Arc<dyn Store>>,
    stats: Stats,
    /// Counts the times that the store was let go of. Loaded again, it may lack unflushed versions.
    era: u64,
    /// The store may turn out to have older versions than `stats` says.
    is_reopening: bool,
    /// The versions that this run last fetched. Any later ones are its own commits.
    fetched: Arc<BTreeMap<FileName, u64>>,
}

/// One suite's next state in the cache.
pub(crate) struct Install {
    pub(crate) file: FileName,
    pub(crate) stat: Stat,
    /// The version since which `pages` were written; `None` if they are all the pages.
    pub(crate) since: Option<u64>,
    pub(crate) pages: Vec<Stored>,
}

impl Install {
    fn follows(&self, old: Option<&Stat>) -> bool {
        self.since.is_none_or(|since| {
            old.is_some_and(|old| {
                since <= old.header.version.number && shows_alike(old, &self.stat)
            })
        })
    }
}

/// Whether two rights to a suite show the same kinds of page.
pub(crate) fn shows_alike(one: &Stat, other: &Stat) -> bool {
    one.right.min(Right::Read) == other.right.min(Right::Read)
}

fn key_of(file: &FileName) -> FileKey {
    let digest = Sha256::digest(postcard::to_stdvec(file).unwrap_or_default());
    FileKey(u128::from_be_bytes(std::array::from_fn(|index| {
        digest[index]
    })))
}

fn removal(file: &FileName) -> Operation {
    Operation::File {
        key: key_of(file),
        header: None,
        size: 0,
        pages: Vec::new(),
    }
}

fn failed(cause: &StoreError) -> Error {
    Error::Failed(format!("the cache cannot be written: {cause}"))
}

/// The headers, and the owner's notes.
fn decode(contents: Contents) -> Option<(Stats, Vec<u8>)> {
    let header =
        |(_, bytes): &(_, Vec<u8>)| postcard::from_bytes(bytes.strip_prefix(&[FORMAT])?).ok();
    let stats = contents.headers.iter().map(header).collect::<Option<_>>()?;
    let notes = match contents.records.first() {
        Some((_, notes)) => notes.strip_prefix(&[FORMAT])?.to_vec(),
        None => Vec::new(),
    };
    Some((Arc::new(stats), notes))
}

impl WeakStore {
    /// A cache that is empty until it is loaded.
    pub(crate) fn new(
        cellar: Box<dyn Cellar>,
        on_change: impl Fn() + Send + Sync + 'static,
    ) -> Self {
        let (state, writing) = Default::default();
        Self {
            cellar,
            state,
            writing,
            on_change: Box::new(on_change),
        }
    }

    /// Opens the cache, or throws it away if it cannot be read. Returns the notes kept with it.
    pub(crate) async fn load(&self) -> Vec<u8> {
        let _writing = self.writing.lock().await;
        self.reopen(self.cellar.open()).await
    }

    async fn reopen(&self, store: Arc<dyn Store>) -> Vec<u8> {
        let why = match store.load().await.map(decode) {
            Ok(Some((stats, notes))) => {
                self.publish(Some(store), stats);
                return notes;
            }
            Ok(None) => "it is in another format".into(),
            // The copies may be sound, and there is no room for others.
            Err(StoreError::Full) => {
                self.publish(None, Stats::default());
                return Vec::new();
            }
            Err(error) => error.to_string(),
        };
        self.throw_away(&*store, &why).await;
        Vec::new()
    }

    async fn throw_away(&self, old: &dyn Store, why: &str) {
        tracing::warn!(why, "the cache is thrown away");
        self.publish(None, Stats::default());
        old.close().await;
        self.cellar.empty();
    }

    fn publish(&self, store: Option<Arc<dyn Store>>, stats: Stats) {
        {
            let mut state = lock(&self.state);
            state.era += u64::from(store.is_none());
            (state.store, state.stats, state.is_reopening) = (store, stats, false);
        }
        (self.on_change)();
    }

    pub(crate) async fn close(&self) {
        let store = lock(&self.state).store.clone();
        if let Some(store) = store {
            store.close().await;
        }
    }

    /// The copies as they are now.
    pub(crate) fn copies(self: &Arc<Self>) -> Copies {
        Copies {
            owner: self.clone(),
            state: lock(&self.state).clone(),
        }
    }

    /// Installs one snapshot of several suites, drops others, and keeps the owner's `notes`, all
    /// durably. A copy that has meanwhile gone further is left alone.
    pub(crate) async fn install(
        &self,
        mut installs: Vec<Install>,
        dropped: &[FileName],
        notes: &[u8],
    ) -> Result<(), Error> {
        let mut is_dirty = self.writing.lock().await;
        let state = self.opened().await?;
        installs.retain(|install| {
            let (old, new) = (
                state.stats.get(&install.file),
                install.stat.header.version.number,
            );
            install.since.is_none() || old.is_none_or(|old| old.header.version.number < new)
        });
        if !installs
            .iter()
            .all(|install| install.follows(state.stats.get(&install.file)))
        {
            return Err(Error::Aborted("the cache has changed".into()));
        }
        for Install { file, stat, .. } in &installs {
            Arc::make_mut(&mut lock(&self.state).fetched)
                .insert(file.clone(), stat.header.version.number);
        }
        let notes = Operation::Record(Vec::new(), Some([&[FORMAT], notes].concat()));
        let batch = Batch::new(vec![notes], true);
        self.write(state, batch, installs, dropped).await?;
        *is_dirty = false;
        Ok(())
    }

    /// Takes in this client's own commit, if every copy that it wrote was current. New suites are
    /// taken in too. It is not flushed, and the servers have it if it fails.
    pub(super) async fn advance(&self, mut installs: Vec<Install>) {
        let mut is_dirty = self.writing.lock().await;
        let Ok(state) = self.opened().await else {
            return;
        };
        installs
            .retain(|install| install.since.is_none() || state.stats.contains_key(&install.file));
        let is_next = |install: &Install| {
            let old = state.stats.get(&install.file);
            install.follows(old)
                && old.is_none_or(|old| {
                    old.header.version.number < install.stat.header.version.number
                })
        };
        if !installs.is_empty() && installs.iter().all(is_next) {
            *is_dirty = true;
            drop(self.write(state, Batch::default(), installs, &[]).await);
        }
    }

    /// Whether a crash could take back something that was installed.
    pub(crate) async fn is_dirty(&self) -> bool {
        *self.writing.lock().await
    }

    async fn opened(&self) -> Result<State, Error> {
        if lock(&self.state).store.is_none() {
            let store = self.cellar.open();
            let contents = store.load().await.map_err(|error| failed(&error))?;
            self.publish(Some(store), decode(contents).unwrap_or_default().0);
        }
        Ok(lock(&self.state).clone())
    }

    async fn write(
        &self,
        state: State,
        mut batch: Batch,
        installs: Vec<Install>,
        dropped: &[FileName],
    ) -> Result<(), Error> {
        let State {
            store: Some(store),
            mut stats,
            ..
        } = state
        else {
            return Ok(());
        };
        let has_changed = !(installs.is_empty() && dropped.is_empty());
        for file in dropped {
            Arc::make_mut(&mut stats).remove(file);
            batch.operations.push(removal(file));
        }
        for Install {
            file,
            stat,
            since,
            pages,
        } in installs
        {
            batch
                .operations
                .extend(since.is_none().then(|| removal(&file)));
            batch.operations.push(Operation::File {
                key: key_of(&file),
                header: postcard::to_stdvec(&(FORMAT, &file, &stat)).ok(),
                size: stat.header.body.as_ref().map_or(0, |body| body.size),
                pages,
            });
            Arc::make_mut(&mut stats).insert(file, stat);
        }
        match store.write(batch).await {
            Ok(()) if has_changed => self.publish(Some(store), stats),
            Ok(()) => {}
            Err(error) => {
                {
                    let mut state = lock(&self.state);
                    (state.era, state.is_reopening) = (state.era + 1, true);
                }
                self.reopen(store).await;
                return Err(failed(&error));
            }
        }
        Ok(())
    }
}

/// The weak representatives at one moment.
#[derive(Clone)]
pub(crate) struct Copies {
    pub(super) owner: Arc<WeakStore>,
    state: State,
}

impl Copies {
    pub(crate) fn stats(&self) -> &BTreeMap<FileName, Stat> {
        &self.state.stats
    }

    /// A number that stays the same while only this client changes a copy.
    pub(super) fn foreign_version(&self, file: &FileName) -> u64 {
        let fetched = self.state.fetched.get(file).copied().unwrap_or(0);
        // It is noted just before the copy is written.
        fetched.min(
            self.stats()
                .get(file)
                .map_or(0, |stat| stat.header.version.number),
        )
    }

    /// Whether none of these files has changed, come or gone since.
    pub(crate) fn still_hold<'a>(&self, mut files: impl Iterator<Item = &'a FileName>) -> bool {
        let now = lock(&self.owner.state).stats.clone();
        Arc::ptr_eq(&now, &self.state.stats)
            || files.all(|file| now.get(file) == self.stats().get(file))
    }

    /// The suites of a container that the client may see.
    pub(super) fn list(&self, container: &str) -> BTreeMap<FileName, Right> {
        let is_listed = |(file, stat): &(&FileName, &Stat)| {
            file.container() == container && stat.right > Right::None
        };
        self.stats()
            .iter()
            .filter(is_listed)
            .map(|(file, stat)| (file.clone(), stat.right))
            .collect()
    }

    pub(super) async fn read(
        &self,
        file: &FileName,
        numbers: &[PageNo],
    ) -> Result<Vec<Stored>, Error> {
        let (Some(store), Some(stat)) = (&self.state.store, self.stats().get(file)) else {
            return Err(Error::NotCached(vec![file.clone()]));
        };
        let is_right = |page: &Stored| page.written <= stat.header.version.number;
        let found = store.read(key_of(file), numbers).await;
        if self.state.is_reopening || lock(&self.owner.state).era != self.state.era {
            return Err(Error::Aborted("the cache was opened again".into()));
        }
        let why = match found {
            Ok(pages) if pages.len() == numbers.len() && pages.iter().all(is_right) => {
                return Ok(pages);
            }
            Ok(_) => "a page is missing".into(),
            Err(error) => error.to_string(),
        };
        let _writing = self.owner.writing.lock().await;
        if Arc::ptr_eq(&lock(&self.owner.state).stats, &self.state.stats) {
            if stat.right < Right::Read {
                return Err(Error::Forbidden(file.clone(), Right::Read));
            }
            self.owner.throw_away(&**store, &why).await;
        }
        Err(Error::Aborted(format!(
            "the cached copy of {file} has changed"
        )))
    }

    /// As [`Transaction::changed`](super::transactions::Transaction::changed).
    pub(super) async fn changed(&self, file: &FileName, since: u64) -> Option<Changed> {
        let (store, stat) = (self.state.store.as_ref()?, self.stats().get(file)?);
        // A copy without its detail pages cannot say which outline pages have become details.
        let size = stat
            .header
            .body
            .as_ref()
            .filter(|_| stat.right >= Right::Read)?
            .size;
        let changes = store
            .changes(key_of(file), Cursor::after(since), MAX_CHANGED)
            .await
            .ok()?;
        let (_, _, found): (u8, FileName, Stat) = postcard::from_bytes(&changes.header?).ok()?;
        let numbers = changes.cursors.iter().map(|cursor| cursor.number);
        (found == *stat && numbers.len() < MAX_CHANGED).then(|| Changed {
            pages: numbers.collect(),
            kept: size,
            newest: Vec::new(),
        })
    }
}
