//! Undo and redo: of the draft's items, and with an empty draft of the session's commits.

use std::collections::VecDeque;

use super::Session;
use super::committing::Work;
use super::protocol::{Reply, SessionKind};
use super::transacting::Intent;
use crate::level1::Retry;
use crate::level3::answers::State;
use crate::level3::changes::{Booked, Change};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::refusal::Refusal;

/// The commits that can be undone.
const MAX_COMMITS: usize = 1000;

#[derive(Default)]
pub(super) struct History {
    /// Oldest first.
    commits: VecDeque<Step>,
    /// The next to redo is the last. Commits lie above items, since the draft is undone first.
    undone: Vec<Undone>,
    booked: Booked,
}

/// A commit, and the change that undoes it or, once that is done, redoes it.
#[derive(Clone)]
pub(super) struct Step {
    summary: String,
    change: Option<Change>,
}

#[derive(Clone)]
enum Undone {
    Item { summary: String, change: Change },
    Commit(Step),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Undo,
    Redo,
}

impl Direction {
    fn verb(self) -> &'static str {
        match self {
            Self::Undo => "undo",
            Self::Redo => "redo",
        }
    }

    fn reply(self, summary: &str, state: State) -> Reply {
        let line = match self {
            Self::Undo => format!("Undid: {summary}"),
            Self::Redo => format!("Redid: {summary}"),
        };
        Reply::Undone { line, state }
    }

    fn refuse(self, summary: &str, fault: Fault) -> Fault {
        match fault {
            Fault::Final(mut error) => {
                error.message = format!("cannot {} {summary}: {error}", self.verb());
                error.into()
            }
            aborted @ Fault::Aborted(_) => aborted,
        }
    }
}

impl History {
    pub(super) fn forget_undone(&mut self) {
        self.undone.clear();
    }

    pub(super) fn record(&mut self, step: Step) {
        if self.commits.len() == MAX_COMMITS {
            self.commits.pop_front();
        }
        self.commits.push_back(step);
    }

    fn drop_next(&mut self, direction: Direction) {
        match direction {
            Direction::Undo => drop(self.commits.pop_back()),
            Direction::Redo => drop(self.undone.pop()),
        }
    }
}

impl Session {
    /// How to undo the draft, which the current transaction is about to commit.
    pub(super) async fn way_back(&mut self) -> Result<Option<Step>, Fault> {
        let is_kept = self.kind == SessionKind::Interactive && !self.draft.is_empty();
        let Some(calendars) = self.work.as_mut().filter(|_| is_kept) else {
            return Ok(None);
        };
        let (summary, effect) = (
            self.draft.summary(),
            self.draft.net_effect(&mut self.history.booked),
        );
        let change = effect.inverse(calendars, &self.history.booked).await?;
        Ok(Some(Step { summary, change }))
    }

    pub(super) async fn travel(&mut self, direction: Direction) -> Result<Reply, Error> {
        if self.kind != SessionKind::Interactive {
            return Err(Error::new(
                ErrorKind::Usage,
                "only an interactive session keeps a history",
            ));
        }
        if direction == Direction::Undo
            && let Some((change, summary)) = self.draft.pop()
        {
            self.work = None;
            let reply = direction.reply(&summary, State::Draft);
            self.history.undone.push(Undone::Item { summary, change });
            return Ok(reply);
        }
        let next = match direction {
            Direction::Undo => self.history.commits.back().cloned().map(Undone::Commit),
            Direction::Redo => self.history.undone.last().cloned(),
        };
        let verb = direction.verb();
        let next = next
            .ok_or_else(|| Error::new(ErrorKind::Failed, format!("there is nothing to {verb}")))?;
        let mut retry = Retry::default();
        let result = loop {
            let attempt = match &next {
                Undone::Item { summary, change } => self.redo_item(summary, change, &retry).await,
                Undone::Commit(step) => self.revert(step, direction, &retry).await,
            };
            if let Some(result) = self.conclude(attempt, &mut retry).await {
                break result;
            }
        };
        result.map_err(|error| {
            // A slot may come free, and a server come back. Anything else would bar the way for good.
            let is_lasting = matches!(error.kind, ErrorKind::Failed | ErrorKind::Forbidden)
                || matches!(error.refusal.as_deref(), Some(Refusal::Edited { .. }));
            if !is_lasting {
                return error;
            }
            self.history.drop_next(direction);
            error.hint(format!(
                "nothing was changed; the next {verb} passes over it"
            ))
        })
    }

    async fn redo_item(
        &mut self,
        summary: &str,
        change: &Change,
        retry: &Retry,
    ) -> Result<Reply, Fault> {
        let calendars = self.calendars(Intent::Write, retry).await?;
        let applied = change.apply(calendars).await;
        let applied = applied.map_err(|fault| Direction::Redo.refuse(summary, fault))?;
        self.history.drop_next(Direction::Redo);
        self.draft
            .push(change.clone(), summary.into(), applied.into_effect());
        Ok(Direction::Redo.reply(summary, State::Draft))
    }

    async fn revert(
        &mut self,
        Step { summary, change }: &Step,
        direction: Direction,
        retry: &Retry,
    ) -> Result<Reply, Fault> {
        let refuse = |fault| direction.refuse(summary, fault);
        let change = change.as_ref().ok_or_else(|| {
            refuse(Error::new(ErrorKind::Failed, "that commit left no event edited").into())
        })?;
        let calendars = self.calendars(Intent::Write, retry).await?;
        let effect = change.apply(calendars).await.map_err(refuse)?.into_effect();
        // The transaction now holds what the draft does not, so it must not outlive a failure.
        let mut calendars = self.work.take().ok_or(Fault::Aborted("it ended".into()))?;
        let back = Step {
            summary: summary.clone(),
            change: effect.inverse(&mut calendars, &self.history.booked).await?,
        };
        self.work = Some(calendars);
        let reply = direction.reply(summary, State::Committed);
        let changes = std::slice::from_ref(change);
        let summary = &format!(
            "{}{summary}",
            if direction == Direction::Undo {
                "Undo: "
            } else {
                ""
            }
        );
        let reply = self
            .commit_work(Work {
                changes,
                summary,
                reply,
            })
            .await?;
        self.history.drop_next(direction);
        match direction {
            Direction::Undo => self.history.undone.push(Undone::Commit(back)),
            Direction::Redo => self.history.record(back),
        }
        Ok(reply)
    }
}
