//! Work without the servers, after Coda.
//!
//! The disk cache holds whole calendars as weak representatives. A commit that cannot or need not
//! reach the servers now goes to the replay log, and a view is the calendars with the log's pending
//! edits laid over them in private buffers. Replay applies the log with the function that applies
//! every change, and parks what conflicts.
//!
//! | module | job |
//! |---|---|
//! | `settings`, `reports` | what the person chooses, and is told |
//! | `marks`, `records`, `log`, `queue` | numbering transactions, keeping them, adding and withdrawing them |
//! | `notes`, `refreshing`, `hoarding`, `walking` | what is cached, and keeping it fresh |
//! | `footing`, `overlay` | where one transaction reads from, and the pending edits that it sees |
//! | `replay`, `verdicts`, `conflicts` | getting the log to the servers |
//! | `upkeep` | the background tasks |

mod conflicts;
mod footing;
mod hoarding;
mod log;
mod marks;
mod notes;
mod overlay;
mod queue;
mod records;
mod refreshing;
mod replay;
pub(crate) mod reports;
pub(crate) mod settings;
mod upkeep;
mod verdicts;
mod walking;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use dfs_server::protocol::{FileName, ServerId};
use tokio::sync::Notify;

pub(crate) use self::conflicts::Revision;
pub(crate) use self::footing::{Footing, Source};
use self::log::Log;
use self::marks::Numbering;
use self::notes::Notes;
use self::overlay::Overlays;
pub(crate) use self::queue::{Entry, Origin};
use self::refreshing::Callbacks;
use self::replay::Tally;
use self::settings::{Mode, Settings};
use crate::cluster::Node;
use crate::level1::weak::{Cellar, WeakStore, cellar_in_memory};
use crate::level1::{Task, lock};
use crate::level3::calendars::LOCAL;
use crate::level3::error::Fault;

/// How long a change of mode waits for the cache to catch up before the servers are let go.
const LAST_REFRESH: Duration = Duration::from_secs(2);

/// How long it then waits for a commit of replay that is under way.
const LAST_COMMIT: Duration = Duration::from_secs(5);

/// All that one client has of its shared calendars.
pub(crate) struct Offline {
    node: Arc<Node>,
    cache: Arc<WeakStore>,
    log: Log,
    numbering: Numbering,
    overlays: Overlays,
    notes: Mutex<Notes>,
    callbacks: Mutex<Option<Callbacks>>,
    /// Calendars that are in use and not cached.
    wanted: Mutex<BTreeSet<FileName>>,
    tally: Mutex<Tally>,
    /// Each is held for as long as its work takes. Replay may refresh, and not the reverse.
    refreshing: tokio::sync::Mutex<()>,
    replaying: tokio::sync::Mutex<()>,
    /// The explicit requests for which the mode `disconnected` is lifted.
    errands: Mutex<usize>,
    bell: Arc<Bell>,
    tasks: Mutex<Vec<Task>>,
}

type Listener = dyn Fn() + Send + Sync;

/// Rung when the mode, the log, the cache or the servers in reach may have changed.
#[derive(Default)]
struct Bell {
    waiting: Notify,
    listeners: Mutex<Vec<Weak<Listener>>>,
}

impl Bell {
    fn ring(&self) {
        self.waiting.notify_waiters();
        let listeners: Vec<_> = lock(&self.listeners)
            .iter()
            .filter_map(Weak::upgrade)
            .collect();
        listeners.iter().for_each(|listener| listener());
    }

    async fn until(&self, holds: impl Fn() -> bool) {
        loop {
            let rung = self.waiting.notified();
            if holds() {
                return;
            }
            rung.await;
        }
    }
}

/// A listener is called for as long as this lives.
pub(crate) struct Subscription {
    _listener: Arc<Listener>,
}

/// Lifts the mode `disconnected` for as long as it lives.
struct Errand<'a>(&'a Offline);

impl<'a> Errand<'a> {
    fn new(offline: &'a Offline) -> Self {
        *lock(&offline.errands) += 1;
        offline.obey_settings();
        Self(offline)
    }
}

impl Drop for Errand<'_> {
    fn drop(&mut self) {
        *lock(&self.0.errands) -= 1;
        self.0.obey_settings();
    }
}

impl Offline {
    /// Nothing is known, and nothing happens in the background, until [`Self::load`] and
    /// [`Self::start`].
    pub(crate) fn new(node: Arc<Node>, cellar: Box<dyn Cellar>) -> Arc<Self> {
        let bell = Arc::<Bell>::default();
        let ringer = || {
            let bell = bell.clone();
            move || bell.ring()
        };
        node.transactions.network.reach().observe(ringer());
        Arc::new(Self {
            cache: Arc::new(WeakStore::new(cellar, ringer())),
            log: Log::new(node.clone(), bell.clone()),
            numbering: Numbering::new(node.transactions.clone()),
            overlays: Overlays::default(),
            notes: Mutex::default(),
            callbacks: Mutex::default(),
            wanted: Mutex::default(),
            tally: Mutex::default(),
            refreshing: tokio::sync::Mutex::default(),
            replaying: tokio::sync::Mutex::default(),
            errands: Mutex::default(),
            tasks: Mutex::default(),
            node,
            bell,
        })
    }

    /// For a client that has neither cache nor log, and so is always in the mode `connected`. It
    /// is never loaded, started or configured.
    pub(crate) fn absent(node: Arc<Node>) -> Arc<Self> {
        let offline = Self::new(node, cellar_in_memory());
        offline.log.forgo();
        offline
    }

    /// Reads the log, and the cache of a client that has joined. Call it before the node dials
    /// anyone.
    pub(crate) async fn load(&self, has_joined: bool) {
        self.log.load().await;
        self.obey_settings();
        if has_joined {
            let notes = self.cache.load().await;
            *lock(&self.notes) = Notes::decode(&notes);
        }
    }

    /// Stops the background work, and closes the cache.
    pub(crate) async fn stop(&self) {
        self.drop_callbacks();
        if !self.cache.copies().stats().is_empty() {
            drop(self.flush().await);
        }
        lock(&self.tasks).clear();
        self.cache.close().await;
    }

    /// Has `listener` called, from any task, when a transaction's footing may have changed.
    pub(crate) fn subscribe(&self, listener: impl Fn() + Send + Sync + 'static) -> Subscription {
        let (listener, mut all): (Arc<Listener>, _) =
            (Arc::new(listener), lock(&self.bell.listeners));
        all.retain(|other| other.strong_count() > 0);
        all.push(Arc::downgrade(&listener));
        Subscription {
            _listener: listener,
        }
    }

    pub(crate) fn settings(&self) -> Settings {
        self.log.contents().settings.clone()
    }

    pub(crate) fn mode(&self) -> Mode {
        self.log.contents().settings.mode
    }

    pub(crate) async fn set_mode(&self, mode: Mode) -> Result<(), Fault> {
        if self.is_in_touch() && mode.reads_cache() {
            let is_ready = || self.is_cache_ready() || !self.outages().is_empty();
            drop(tokio::time::timeout(LAST_REFRESH, self.bell.until(is_ready)).await);
        }
        // A commit that is cut off can leave a local calendar locked, so replay may finish its own.
        let errand = (self.mode() != Mode::Disconnected).then(|| Errand::new(self));
        let choose = |settings: &mut Settings| {
            settings.mode = mode;
            Ok(())
        };
        self.configure(choose).await?;
        if errand.is_some() && !mode.keeps_in_touch() {
            drop(tokio::time::timeout(LAST_COMMIT, self.replaying.lock()).await);
        }
        Ok(())
    }

    /// Changes the settings, durably.
    pub(crate) async fn configure(
        &self,
        change: impl FnOnce(&mut Settings) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut editor = self.log.edit().await?;
        change(editor.settings())?;
        editor.commit(&|_| Ok(())).await?;
        self.obey_settings();
        Ok(())
    }

    fn obey_settings(&self) {
        let errands = lock(&self.errands);
        let is_cut_off = self.mode() == Mode::Disconnected && *errands == 0;
        let network = &self.node.transactions.network;
        network.suspend(is_cut_off.then_some("the mode is `disconnected`"));
        network.set_shares(self.log.contents().settings.shares);
    }

    /// Whether there are servers, and the mode lets work with them go on unasked.
    fn is_in_touch(&self) -> bool {
        self.mode().keeps_in_touch() && self.node.user().is_some()
    }

    /// The servers that give no answer and that the background keeps trying, with why.
    pub(crate) fn silent_servers(&self) -> BTreeMap<ServerId, String> {
        let is_probing = self.is_in_touch() && !self.outages().is_empty();
        let lost = self.node.transactions.network.reach().outages().into_iter();
        let silent = lost.filter(|(_, outage)| is_probing && !outage.is_prompt);
        silent
            .map(|(server, outage)| (server, outage.why))
            .collect()
    }

    /// The shared containers that had no majority when their servers were last tried, and why.
    fn outages(&self) -> BTreeMap<String, String> {
        let network = &self.node.transactions.network;
        let lost = network.reach().outages();
        if lost.is_empty() {
            return BTreeMap::new();
        }
        let mut outages = BTreeMap::new();
        for (container, location) in self.node.transactions.containers.all() {
            let is_out = !location
                .placement
                .is_quorum(|server| !lost.contains_key(&server));
            if is_out && container != LOCAL && container != FileName::SYSTEM {
                let missing = lost
                    .iter()
                    .filter(|(server, _)| location.placement.includes(**server));
                let mut missing: Vec<_> = missing
                    .map(|(&server, outage)| {
                        format!("{} ({})", network.dialer().name(server), outage.why)
                    })
                    .collect();
                missing.sort();
                let why = format!(
                    "the container {container} has no majority: cannot reach {}",
                    missing.join(", ")
                );
                outages.insert(container, why);
            }
        }
        outages
    }
}
