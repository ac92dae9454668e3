//! A session's requests about working offline, and what it says of stale answers.

use super::Session;
use super::protocol::{Notice, OfflineRequest, Progress, Reply, Stage};
use super::transacting::Intent;
use crate::level1::Retry;
use crate::level3::answers::State;
use crate::level3::calendars::Name;
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::Editor;
use crate::offline::Revision;
use crate::offline::reports::{Choice, Stale};

impl Session {
    pub(super) async fn work_offline(&mut self, request: &OfflineRequest) -> Result<Reply, Error> {
        let (offline, outbox, zone) = (
            self.backend.offline.clone(),
            self.outbox.clone(),
            self.person.zone.clone(),
        );
        let warn = |warning| outbox.notice(Notice::Warning(warning));
        let progress =
            |stage, done, total| outbox.notice(Notice::Progress(Progress { stage, done, total }));
        // Replay and refreshes need the locks that this session may hold.
        if let Some(work) = &mut self.work {
            work.workspace.txn().yield_locks();
        }
        match request {
            OfflineRequest::Mode(mode) => {
                if let Some(mode) = mode.filter(|&mode| mode != offline.mode()) {
                    offline.set_mode(mode).await?;
                }
                return Ok(Reply::Mode(offline.mode()));
            }
            &OfflineRequest::Shares(shares) => {
                if let Some(shares) = shares {
                    offline
                        .configure(|settings| {
                            settings.shares = shares;
                            Ok(())
                        })
                        .await?;
                }
                return Ok(Reply::Shares(offline.settings().shares));
            }
            OfflineRequest::Pending => return Ok(Reply::Pending(offline.pending(&zone)?)),
            &OfflineRequest::Withdraw { id } => {
                let (withdrawn, is_doubtful) = offline.withdraw(id, &zone).await?;
                if is_doubtful {
                    warn(
                        "it may have reached the servers already; look once they are in reach"
                            .into(),
                    );
                }
                return Ok(Reply::Pending(vec![withdrawn]));
            }
            OfflineRequest::Sync => {
                let report = offline
                    .sync(&|done, total| progress(Stage::Replaying, done, total))
                    .await?;
                return Ok(Reply::Synced(report));
            }
            OfflineRequest::Conflicts => return Ok(Reply::Conflicts(offline.conflicts(&zone)?)),
            &OfflineRequest::Resolve {
                id,
                choice: Choice::Theirs,
                ..
            } => {
                let reply = Reply::Committed(State::Committed);
                offline
                    .concede(id, &|receipt| outbox.committing(receipt, &reply))
                    .await?;
                return Ok(reply);
            }
            OfflineRequest::Resolve {
                id,
                choice,
                into,
                start,
            } => {
                let revision = Revision {
                    keeps_both: *choice == Choice::Both,
                    into: into.as_deref().map(Name::parse).transpose()?,
                    start: *start,
                    by: self.editor(),
                };
                return self.resolve(*id, &revision).await.map(Reply::Committed);
            }
            OfflineRequest::Hoard => {}
            OfflineRequest::ChangeHoard(changes) => {
                offline
                    .configure(|settings| settings.change_hoard(changes))
                    .await?;
                offline.call_for_walk();
            }
            &OfflineRequest::LimitCache { bytes } => {
                offline
                    .configure(|settings| {
                        settings.limit_bytes = bytes;
                        Ok(())
                    })
                    .await?;
                offline.trim().await?;
                offline.call_for_walk();
            }
            OfflineRequest::Walk => {
                let missed = offline
                    .walk(&|done, total| progress(Stage::Fetching, done, total))
                    .await?;
                if !missed.is_empty() {
                    let error = Error::new(ErrorKind::Unavailable, missed.join("; "));
                    return Err(error.hint(
                        "the other containers were walked; the copies of these stay as they were",
                    ));
                }
                offline.shortfalls().into_iter().for_each(warn);
            }
        }
        Ok(Reply::Hoard(offline.hoard()))
    }

    pub(super) fn editor(&self) -> Editor {
        Editor {
            author: self.backend.author(&self.person),
            zone: self.person.zone.clone(),
            now: self.backend.node.platform().now(),
        }
    }

    async fn resolve(&mut self, id: u64, revision: &Revision) -> Result<State, Error> {
        let mut retry = Retry::default();
        let requeued = loop {
            let attempt = self.requeue(id, revision, &retry).await;
            if let Some(result) = self.conclude(attempt, &mut retry).await {
                break result?;
            }
        };
        match requeued {
            Some(id) => self.backend.offline.await_replay(id).await,
            None => Ok(State::Committed),
        }
    }

    async fn requeue(
        &mut self,
        id: u64,
        revision: &Revision,
        retry: &Retry,
    ) -> Result<Option<u64>, Fault> {
        self.work = None;
        let ((mut calendars, footing), offline) =
            (self.begin(Intent::Read, retry), &self.backend.offline);
        let revised = offline.revise(id, revision, &mut calendars).await?;
        drop(calendars);
        let announce = |receipt| {
            self.outbox
                .committing(receipt, &Reply::Committed(State::Pending))
        };
        offline
            .requeue(id, revised, revision, &footing, &announce)
            .await
    }

    /// Takes note of the calendars that the request has read so far.
    pub(super) fn note_use(&mut self) {
        let (Some(work), Some(footing)) = (&mut self.work, &self.footing) else {
            return;
        };
        let used = std::mem::take(&mut work.used);
        if !used.is_empty() {
            self.backend.offline.note_use(&used);
            self.stale = self.backend.offline.stale(footing, &used);
        }
    }

    /// Warns a front end that has no status line. The calendars of one age share a line.
    pub(super) fn warn_of(&self, stale: &[Stale]) {
        let now = self.backend.node.platform().now();
        let all = stale.chunk_by(|a, b| a.age(now) == b.age(now));
        for alike in all.filter(|_| self.kind.is_at_shell()) {
            let names: Vec<_> = alike.iter().map(|one| one.calendar.as_str()).collect();
            let age = alike.first().map(|one| one.age(now)).unwrap_or_default();
            let warning = format!(
                "stale: {} came from the cache, last checked {age} ago",
                names.join(", ")
            );
            self.outbox.notice(Notice::Warning(warning));
        }
    }

    pub(super) fn tell_news(&self) {
        let news = self.backend.offline.take_news(self.kind.is_at_shell());
        news.into_iter()
            .for_each(|line| self.outbox.notice(Notice::Warning(line)));
    }
}
