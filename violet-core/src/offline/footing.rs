//! Where one transaction reads from: the servers or the cache, with or without the pending edits.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use dfs_server::protocol::{FileName, Lock, Right, ServerId};
use futures_util::future::join_all;
use tokio::time::timeout;

use super::Offline;
use super::log::Contents;
use super::notes::Reading;
use super::reports::Stale;
use super::settings::Mode;
use crate::level1::transactions::{Cached, StandIn};
use crate::level1::{Age, lock};
use crate::level2::Workspace;
use crate::level3::answers::CalendarInfo;
use crate::level3::calendars::{Calendars, LOCAL, Name, OnOutage};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::time::Zone;

/// How long a command waits to hear whether servers that refused at once are back.
const GLANCE: Duration = Duration::from_millis(100);

/// Where shared calendars are read from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Source {
    /// As the mode has it.
    #[default]
    Usual,
    /// The servers, in any mode, and without the pending edits.
    Servers,
    /// The cache, since the servers have failed in a way that no container is known to have.
    Cache,
}

/// What a transaction stands on, besides the servers' locks.
#[derive(Clone)]
pub(crate) struct Footing {
    pub(crate) source: Source,
    log: Arc<Contents>,
    cached: Cached,
}

impl Footing {
    pub(crate) fn mode(&self) -> Mode {
        self.log.settings.mode
    }

    pub(crate) fn is_cached(&self, name: &Name) -> bool {
        self.cached.stand_in.covers(name.file().container())
    }

    pub(crate) fn has_read_cache(&self) -> bool {
        !lock(&self.cached.wanted).is_empty()
    }

    /// Aborts unless the same transactions are pending on these calendars now.
    pub(super) fn check_log(
        &self,
        now: &Contents,
        calendars: &BTreeSet<Name>,
    ) -> Result<(), Fault> {
        let changed = |log: &Contents, name| Some(log.records.backlog(name)?.changed);
        let is_same = |name| changed(&self.log, name) == changed(now, name);
        match calendars.iter().all(is_same) {
            true => Ok(()),
            false => Err(Fault::Aborted("the replay log has changed".into())),
        }
    }

    fn misses(&self) -> Vec<FileName> {
        let wanted = lock(&self.cached.wanted);
        wanted
            .iter()
            .filter(|(_, found)| !**found)
            .map(|(file, _)| file.clone())
            .collect()
    }
}

impl Offline {
    fn stand_in(&self, mode: Mode, source: Source) -> StandIn {
        match (source, mode) {
            (Source::Servers, _) | (_, Mode::Connected) => StandIn::NONE,
            (Source::Usual, Mode::Auto) => StandIn::For(self.outages().into_keys().collect()),
            _ if self.node.user().is_none() => StandIn::NONE,
            _ => StandIn::ForAllBut(LOCAL),
        }
    }

    pub(crate) fn begin(&self, age: Age, zone: &Zone, source: Source) -> (Calendars, Footing) {
        // A record leaves the log only once the cache has it, so the log must be looked at first.
        let log = self.log.contents();
        let cached = Cached {
            copies: self.cache.copies(),
            stand_in: self.stand_in(log.settings.mode, source),
            wanted: Arc::default(),
        };
        let footing = Footing {
            source,
            log,
            cached,
        };
        (self.begin_on(&footing, age, zone), footing)
    }

    fn begin_on(
        &self,
        Footing {
            source,
            log,
            cached,
        }: &Footing,
        age: Age,
        zone: &Zone,
    ) -> Calendars {
        let mut txn = self.node.transactions.begin(age);
        txn.use_copies(cached.clone());
        let workspace = Workspace::new(txn, self.node.buffers.clone());
        let mut calendars = Calendars::new(workspace, zone.clone());
        calendars.on_outage = match (log.settings.mode, source) {
            (Mode::Auto, Source::Usual) => OnOutage::BeginAgain,
            (Mode::Disconnected, _) => OnOutage::LeaveOut,
            _ => OnOutage::LeaveOutUnlessCutOff,
        };
        if let Some(overlay) = self.overlays.of(log).filter(|_| *source != Source::Servers) {
            calendars.set_overlay(overlay);
        }
        calendars
    }

    /// Begins a transaction on the very footing of another.
    pub(crate) fn begin_again(&self, footing: &Footing, zone: &Zone) -> Calendars {
        let mut calendars = self.begin_on(footing, self.node.transactions.age(), zone);
        calendars.write_lock = Lock::Read;
        calendars
    }

    /// Begins a transaction that sees the committed calendars alone.
    pub(crate) fn begin_bare(&self, zone: &Zone) -> Calendars {
        self.begin(self.node.transactions.age(), zone, Source::Servers)
            .0
    }

    /// Whether a transaction that began now would stand on the same.
    pub(crate) fn holds(&self, footing: &Footing) -> bool {
        let Footing {
            source,
            log,
            cached,
        } = footing;
        Arc::ptr_eq(log, &self.log.contents())
            && cached.stand_in == self.stand_in(log.settings.mode, *source)
            && cached.copies.still_hold(lock(&cached.wanted).keys())
    }

    /// Tries again the servers that refused at once or were `spared`, so that a command finds them
    /// as soon as they are back. Those that have just been silent are left to the background.
    pub(crate) async fn glance(&self, spared: &[ServerId]) {
        let network = &self.node.transactions.network;
        if self.mode() == Mode::Auto && !self.outages().is_empty() {
            let prompt = network
                .reach()
                .outages()
                .into_iter()
                .filter(|(server, outage)| outage.is_prompt || spared.contains(server));
            let links: Vec<_> = prompt
                .map(|(server, _)| network.link_at_once(server))
                .collect();
            drop(timeout(GLANCE, join_all(links.iter().map(|link| link.clock()))).await);
        }
    }

    /// Deals with a transaction that found its data unavailable. Returns the source to try again
    /// with, having fetched what was missing if the mode allows.
    pub(crate) async fn recover(&self, footing: &Footing, error: &Error) -> Result<Source, Error> {
        let (mode, misses, outages) = (footing.mode(), footing.misses(), self.outages());
        let explain = |why: &str, hint: &str| {
            Error::new(ErrorKind::Unavailable, format!("{error}, and {why}")).hint(hint)
        };
        let outage = misses.iter().find_map(|file| outages.get(file.container()));
        let hoard = "`violet hoard add` keeps a calendar for such times";
        match (mode, footing.source) {
            (_, source) if mode != self.mode() => Ok(source),
            (Mode::Disconnected, Source::Servers) => {
                let error = Error::new(
                    ErrorKind::Unavailable,
                    "this needs the servers, and the mode is `disconnected`",
                );
                Err(error.hint("nothing was changed; `violet mode auto` connects again"))
            }
            (Mode::Auto, Source::Usual) if misses.is_empty() && self.node.user().is_some() => {
                let is_news = footing.cached.stand_in != self.stand_in(mode, Source::Usual);
                Ok(if is_news {
                    Source::Usual
                } else {
                    Source::Cache
                })
            }
            _ if misses.is_empty() => Err(error.clone()),
            (Mode::Disconnected, _) => Err(explain(
                "the mode is `disconnected`",
                &format!("`violet mode fetch-only` fetches it; {hoard}"),
            )),
            (Mode::Partial | Mode::FetchOnly, source) => {
                match self.demand(misses).await.map_err(Error::from) {
                    Ok(()) => Ok(source),
                    Err(cause) if cause.kind == ErrorKind::Unavailable => {
                        Err(explain(&cause.message, hoard))
                    }
                    Err(cause) => Err(cause),
                }
            }
            (_, source) => match outage {
                Some(why) => Err(explain(why, hoard)),
                None if source == Source::Usual => Ok(source),
                None => Err(explain("the servers cannot supply it now", hoard)),
            },
        }
    }

    /// Takes note of calendars that are in use, and so worth caching.
    pub(crate) fn note_use(&self, used: &BTreeSet<Name>) {
        for file in used.iter().filter(|name| !name.is_local()).map(Name::file) {
            lock(&self.notes)
                .used
                .insert(file.clone(), self.node.platform().now());
            if !self.cache.copies().stats().contains_key(file)
                && lock(&self.wanted).insert(file.clone())
            {
                self.bell.ring();
            }
        }
    }

    /// Those of the calendars that a transaction has read which may be stale. They are noted for
    /// the report after reintegration.
    pub(crate) fn stale<'a>(
        &self,
        footing: &Footing,
        read: impl IntoIterator<Item = &'a Name>,
    ) -> Vec<Stale> {
        let stale = |name: &Name| {
            let (file, container) = (name.file(), name.file().container());
            let copy = footing
                .cached
                .copies
                .stats()
                .get(file)
                .filter(|_| footing.is_cached(name))?;
            if footing.mode() == Mode::Partial && self.is_vouched_for(file) {
                return None;
            }
            let (calendar, checked) = (name.to_string(), self.checked(container));
            let mut notes = lock(&self.notes);
            if notes
                .stale_reads
                .get(file)
                .is_none_or(|earlier| earlier.has_changed.is_some())
            {
                let version = copy.header.version.number;
                notes.stale_reads.insert(
                    file.clone(),
                    Reading {
                        name: calendar.clone(),
                        version,
                        has_changed: None,
                        is_told: false,
                    },
                );
            }
            Some(Stale { calendar, checked })
        };
        read.into_iter().filter_map(stale).collect()
    }

    /// Adds the calendars that the last walk found in containers which are read from the cache.
    /// Returns whether the list may be stale.
    pub(crate) fn complete_list(&self, footing: &Footing, list: &mut Vec<CalendarInfo>) -> bool {
        if footing.cached.stand_in == StandIn::NONE {
            return false;
        }
        let (notes, cached) = (lock(&self.notes), &footing.cached);
        let is_left_out = |file: &FileName| {
            cached.stand_in.covers(file.container()) && !cached.copies.stats().contains_key(file)
        };
        let known = notes
            .catalogue
            .iter()
            .filter(|(file, listed)| is_left_out(file) && listed.info.right > Right::None);
        list.extend(known.map(|(_, listed)| listed.info.clone()));
        list.sort_by_cached_key(|info| Name::parse(&info.name).ok());
        true
    }
}
