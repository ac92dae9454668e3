//! The primary's care for the member that is not in its view.
//!
//! One that keeps pages is brought up to date while service goes on, and only then joins a view. A
//! witness is told to drop its log once both copies of the pages have all of it.

use std::time::Duration;

use tokio::time::sleep;

use super::bounds::{ANSWER_LIMIT, CHECKPOINT_BYTES, NEAR_BYTES, TRUSTED_LEASE};
use super::leading::Pact;
use super::log::Offset;
use super::messages::{Ack, Line, Message, Mouth, Parting, Standing};
use super::seats::Role;
use super::state::Core;

/// The pause between two calls to a member that is away.
const CALL_PAUSE: Duration = Duration::from_millis(200);

impl Core {
    /// Ends with a call to the designated backup, if that is ready to join a view. `opening` is
    /// the end of this view's first record.
    pub(super) async fn keep_tutoring(
        &self,
        role: Role,
        pact: &Pact,
        opening: Offset,
    ) -> (Line, Standing) {
        loop {
            match self.tutor(role, pact, opening).await {
                Ok(line) if role == Role::Primary => {
                    self.update(|state| state.post.yields = true);
                    line.mouth.say(&Message::TakeOver);
                    sleep(ANSWER_LIMIT).await;
                    self.update(|state| state.post.yields = false);
                }
                Ok(_line) => {
                    if let Ok(call) = self.call(role).await {
                        return call;
                    }
                }
                Err(why) => tracing::debug!(%role, why, "a member is away"),
            }
            sleep(CALL_PAUSE).await;
        }
    }

    /// Ends well once a member that keeps pages has caught up.
    async fn tutor(&self, role: Role, pact: &Pact, opening: Offset) -> Result<Line, Parting> {
        let (mut line, _) = self.call(role).await?;
        line.mouth.say(&Message::Tutor {
            view: pact.number,
            seating: pact.seating,
        });
        let standing = line.ear.standing(ANSWER_LIMIT).await?;
        let mut pupil = Pupil {
            core: self,
            has_vote: standing.vows.has_vote,
            goal: opening,
        };
        if !role.keeps_pages() {
            let mut resting = 0;
            line.mouth.say(&Message::Resume(standing.outline.top));
            let on_ack = |ack, mouth: &_| {
                pupil.demote(ack, mouth, &mut resting);
                None
            };
            return self.feed(&mut line, None, on_ack).await;
        }
        let own = self.standing().outline;
        let start = if !standing.needs_copy && own.can_supply(&standing.outline) {
            let agreed = own.agreed_with(&standing.outline);
            line.mouth.say(&Message::Resume(agreed));
            agreed
        } else {
            pupil.has_vote = false;
            self.send_copy(&mut line).await?
        };
        // Any copy that it has, of this call or an earlier one, is exact from here on.
        pupil.goal = self.state().points.committed.max(opening);
        let on_ack = |ack, mouth: &_| pupil.has_caught_up(ack, mouth).then_some(());
        self.feed(&mut line, Some(start), on_ack).await?;
        Ok(line)
    }
}

struct Pupil<'a> {
    core: &'a Core,
    has_vote: bool,
    /// How far it must have come to count as up to date.
    goal: Offset,
}

impl Pupil<'_> {
    fn has_caught_up(&mut self, ack: Ack, mouth: &Mouth) -> bool {
        let committed = self.core.update(|state| {
            state.raise_global(ack.stable);
            state.points.committed
        });
        let is_near = committed <= ack.stable + CHECKPOINT_BYTES + NEAR_BYTES;
        let is_prompt = ack
            .echo
            .is_some_and(|sent| self.core.now() < sent + TRUSTED_LEASE);
        // Its pages have been flushed, so a member whose disk keeps failing never gets this far.
        ack.stable >= self.goal && self.enlist(mouth) && is_near && is_prompt
    }

    /// Keeps a witness at the GLB, where it needs no records and can tell a member whose folder is
    /// an old copy.
    fn demote(&mut self, ack: Ack, mouth: &Mouth, resting: &mut Offset) {
        if *resting > 0 && ack.flushed == *resting {
            self.enlist(mouth);
        }
        let state = self.core.state();
        let global = state.points.global;
        if global >= self.goal && global > *resting && (self.has_vote || *resting == 0) {
            *resting = global;
            mouth.say(&Message::Reset(state.log.outline().at(global)));
        }
    }

    /// Gives it a vote. The lease shows that neither of the others has begun another view since
    /// the call, so no promise that it has forgotten can matter. Returns whether it has one.
    fn enlist(&mut self, mouth: &Mouth) -> bool {
        let lease = self.core.state().term.map(|term| term.lease);
        if !self.has_vote && lease.is_some_and(|lease| self.core.now() < lease) {
            mouth.say(&Message::Enlist);
            self.has_vote = true;
        }
        self.has_vote
    }
}
