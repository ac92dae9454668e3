//! Bringing obsolete files up to date.
//!
//! Only the server's own process installs pages, and it takes them only from other servers, so no
//! user ever carries pages or rights from one server to another. An install makes no new version,
//! so it breaks no reader, unless it is of a root: that may take the container's files away, and
//! their readers would hear no more of them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::journal::Effect;
use super::locks::Mode;
use super::{Action, Answer, CHORE_REPEAT, Caller, Chore, ClientId, Server};
use crate::limits;
use crate::protocol::{FileName, Header, Refusal, Reply, Stored, Version};

const VERSIONS_PER_REPLY: usize = 1024;
const MAX_CATCH_UPS: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct Copying {
    /// The files in the order of their last change, for `Survey`, and the reverse.
    changes: BTreeMap<u64, FileName>,
    positions: BTreeMap<FileName, u64>,
    last_position: u64,
    installing: BTreeSet<FileName>,
    catch_ups: Vec<CatchUp>,
}

#[derive(Debug)]
struct CatchUp {
    caller: Caller,
    file: FileName,
    version: u64,
    since: Duration,
    next_chore: Duration,
}

impl Copying {
    pub(super) fn is_idle(&self) -> bool {
        self.catch_ups.is_empty()
    }

    pub(super) fn is_installing(&self, file: &FileName) -> bool {
        self.installing.contains(file)
    }

    pub(super) fn installing(&self) -> impl Iterator<Item = &FileName> {
        self.installing.iter()
    }

    pub(super) fn finish_install(&mut self, file: &FileName) {
        self.installing.remove(file);
    }

    pub(super) fn note_change(&mut self, file: &FileName, kept: bool) {
        if let Some(position) = self.positions.remove(file) {
            self.changes.remove(&position);
        }
        if kept {
            self.last_position += 1;
            self.positions.insert(file.clone(), self.last_position);
            self.changes.insert(self.last_position, file.clone());
        }
    }
}

impl Server {
    pub(super) fn survey(&mut self, client: ClientId) -> Reply {
        let mut versions = Vec::new();
        let mut position = self
            .clients
            .get(&client)
            .map_or(0, |client| client.surveyed);
        for (&at, file) in self
            .copying
            .changes
            .range(position + 1..)
            .take(VERSIONS_PER_REPLY)
        {
            versions.push((file.clone(), self.version(file).number));
            position = at;
        }
        self.clients
            .entry(client)
            .and_modify(|client| client.surveyed = position);
        Reply::Versions(versions)
    }

    pub(super) fn install(
        &mut self,
        caller: Caller,
        file: FileName,
        base: Version,
        header: Header,
        pages: Vec<Stored>,
    ) -> Answer {
        self.check_congestion(&file)?;
        if self.version(&file) != base || header.version.number <= base.number {
            return Err(Refusal::Stale(file));
        }
        // A root may take its files away, so it also waits for those who only read it.
        let wanted = if file.is_root() {
            Mode::Commit
        } else {
            Mode::Read
        };
        let is_busy = |file: &FileName, wanted| {
            let mut conflicts = self.locks.obstacles(file, wanted);
            self.copying.is_installing(file) || conflicts.any(|(_, held)| held.is_firm())
        };
        if is_busy(&file, wanted) || is_busy(&file.root(), Mode::Read) {
            return Err(Refusal::Contended(file));
        }
        if !file.is_root()
            && !self
                .placement(&file)
                .is_some_and(|votes| votes.includes(self.id()))
        {
            return Err(Refusal::Behind(file.root()));
        }
        if file.is_root() {
            self.overtake(&file, header.version.number);
        }
        self.copying.installing.insert(file.clone());
        self.totals.repairs += 1;
        self.store_file(file.clone(), header, pages);
        self.journal.then(Effect::Installed(file));
        self.journal.durably(Effect::Reply(caller, Ok(Reply::Done)));
        Ok(None)
    }

    pub(super) fn catch_up(&mut self, caller: Caller, file: FileName, version: u64) -> Answer {
        super::checks::name(&file)?;
        if self.copying.catch_ups.len() >= MAX_CATCH_UPS {
            return Err(Refusal::Limit("files being copied".into()));
        }
        let now = self.now;
        self.copying.catch_ups.push(CatchUp {
            caller,
            file,
            version,
            since: now,
            next_chore: now,
        });
        self.watch_catch_ups();
        Ok(None)
    }

    pub(super) fn watch_catch_ups(&mut self) {
        for mut waiting in std::mem::take(&mut self.copying.catch_ups) {
            if self.version(&waiting.file).number >= waiting.version {
                self.reply(waiting.caller, Ok(Reply::Done));
            } else if self.now >= waiting.since + limits::PARK_LIMIT {
                self.reply(waiting.caller, Err(Refusal::Behind(waiting.file)));
            } else {
                if self.now >= waiting.next_chore {
                    waiting.next_chore = self.now + CHORE_REPEAT;
                    self.actions.push(Action::Chore(Chore::Repair(
                        waiting.file.clone(),
                        waiting.version,
                    )));
                }
                self.copying.catch_ups.push(waiting);
            }
        }
    }
}
