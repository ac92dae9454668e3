//! Being called: as the backup of a view, or as the member that is kept up to date beside one.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::sleep;

use super::bounds::{ANSWER_LIMIT, LEASE, PARCEL_LIMIT, SUSPICION};
use super::log::{Offset, Outline};
use super::messages::{Ack, Cargo, Feed, Line, Message, Parting, out_of_turn};
use super::report::Duty;
use super::seats::{Role, Seating};
use super::state::{Core, Grant, Post, State};
use crate::protocol::ServerId;

/// Within this time and these bytes of its last answer, a member that is flushing saves another.
const QUIET_TIME: Duration = Duration::from_millis(10);
const QUIET_BYTES: u64 = 16 << 10;

/// A call from another member, with what it wants.
pub(super) struct Offer {
    pub(super) line: Line,
    pub(super) key: ServerId,
    pub(super) view: u64,
    pub(super) seating: Seating,
    /// Whether it is an invitation to the view, not an offer to be kept up to date beside it.
    pub(super) is_invitation: bool,
}

impl Core {
    /// Whether to drop the present duty for an offer. If so, the member has that post from now on.
    pub(super) fn accept(&self, offer: &Offer) -> bool {
        let (own, caller) = (self.setup.role, offer.line.role);
        self.announce(|state| {
            state.log.vow(|vows| vows.seating.merge(&offer.seating));
            let (vows, post) = (*state.log.vows(), state.post);
            let is_seated = vows.seating.key(caller) == Some(offer.key)
                && vows.seating.key(own) == Some(self.setup.key);
            let is_free = match (offer.is_invitation, post.duty) {
                (false, Duty::CatchingUp | Duty::Witness) => offer.view >= post.view,
                (false, _) => offer.view > post.view,
                (true, Duty::Primary) => post.yields,
                (true, Duty::Backup) => post.with == Some(caller),
                // Of two that invite each other, the designated primary prevails.
                (true, Duty::Waiting) => own != Role::Primary || post.view == 0,
                (true, Duty::CatchingUp | Duty::Witness) => true,
            };
            let is_sound = match offer.is_invitation {
                true => vows.has_vote && offer.view > vows.promised,
                false => offer.view >= state.log.outline().last_number(),
            };
            if !(is_seated && is_free && is_sound && caller.keeps_pages()) {
                return false;
            }
            (state.term, state.allowed) = (None, 0);
            (state.is_forlorn, state.next_handover) = (false, Duration::ZERO);
            state.post = Post {
                duty: match (offer.is_invitation, own.keeps_pages()) {
                    (true, _) => Duty::Backup,
                    (false, true) => Duty::CatchingUp,
                    (false, false) => Duty::Witness,
                },
                view: offer.view,
                with: Some(caller),
                yields: false,
            };
            true
        })
    }

    /// Does what an accepted offer asks, until the caller is lost.
    pub(super) async fn follow(&self, mut offer: Offer) -> Result<(), Parting> {
        let line = &mut offer.line;
        if offer.is_invitation {
            self.update(|state| state.log.vow(|vows| vows.promised = offer.view));
            self.outwait_lease(offer.key).await;
            self.save().await;
        }
        line.mouth.say(&Message::Standing(self.standing().into()));
        let mut patience = ANSWER_LIMIT;
        loop {
            match line.ear.hear(patience).await? {
                Message::Fetch { after } => {
                    let records = self.own(self.records(after, Offset::MAX).await)?;
                    line.mouth.say(&Message::Fetched(records));
                    patience = PARCEL_LIMIT;
                    continue;
                }
                Message::Resume(agreed) => {
                    self.update(|state| state.truncate(agreed, self.setup.role.keeps_pages()))?
                }
                Message::Reset(outline) => self.rest_at(outline)?,
                Message::Wipe(source) if !offer.is_invitation => {
                    self.receive_copy(line, &source).await?
                }
                _ => return Err(out_of_turn()),
            }
            break;
        }
        let (duty, role) = (self.state().post.duty, line.role);
        tracing::info!(view = offer.view, %duty, of = %role, "following");
        self.update(|state| state.obstacles.clear());
        self.take_feeds(line, offer.is_invitation.then_some(offer.key))
            .await
    }

    /// Waits until no primary but `partner` can count on a lease from this member.
    pub(super) async fn outwait_lease(&self, partner: ServerId) {
        loop {
            let Grant { holder, until } = self.state().grant;
            let left = until.saturating_sub(self.now());
            if holder == Some(partner) || left.is_zero() {
                return;
            }
            sleep(left).await;
        }
    }

    /// Has a witness drop its records.
    fn rest_at(&self, outline: Outline) -> Result<(), Parting> {
        if self.setup.role.keeps_pages() {
            return Err(out_of_turn());
        }
        self.update(|state| state.log.reset(outline));
        Ok(())
    }

    /// Appends records and acknowledges them. A `lessee` gets a lease with each answer.
    async fn take_feeds(&self, line: &mut Line, lessee: Option<ServerId>) -> Result<(), Parting> {
        let (asked, leader) = (Notify::new(), line.role);
        let (heard, Line { mouth, ear, .. }) = (Mutex::new(Ack::default()), line);
        let heard = || heard.lock().unwrap_or_else(PoisonError::into_inner);
        let receive = async {
            let mut pieces = Vec::new();
            loop {
                match ear.hear(SUSPICION).await? {
                    Message::Feed(feed) => {
                        pieces.extend(&*feed.piece);
                        if feed.is_last {
                            let cargo = postcard::from_bytes(&std::mem::take(&mut pieces));
                            self.unload(cargo.map_err(|_| out_of_turn())?);
                        }
                        let until = self.now() + LEASE;
                        self.update(|state| {
                            if let holder @ Some(_) = lessee {
                                state.grant = Grant { holder, until };
                            }
                            self.take_note(state, &feed);
                            let ack = &mut *heard();
                            (ack.echo, ack.delivered) =
                                (Some(feed.sent), ack.delivered + feed.piece.len() as u64);
                        });
                    }
                    Message::Reset(outline) => self.rest_at(outline)?,
                    Message::Enlist => {
                        tracing::info!("caught up, and may form views from now on");
                        self.update(|state| state.log.vow(|vows| vows.has_vote = true));
                    }
                    Message::TakeOver if lessee.is_some() => asked.notify_one(),
                    Message::TakeOver => return Ok(()),
                    _ => return Err(out_of_turn()),
                }
            }
        };
        let answer = async {
            let (mut last, mut due) = (Ack::default(), Duration::ZERO);
            loop {
                let news = |state: &State| {
                    let ack = with_progress(state, *heard());
                    // The end of a flush, or the next heartbeat, brings an answer soon enough.
                    let may_wait = ack.held == last.held
                        && state.log.is_demanded()
                        && ack.delivered - last.delivered < QUIET_BYTES
                        && self.now() < due;
                    (ack != last && !may_wait).then_some(ack)
                };
                last = self.until(news).await;
                due = self.now() + QUIET_TIME;
                mouth.say(&Message::Ack(last));
            }
        };
        // A backup that left its view, and could not call the other to form the next, would stop both.
        let can_take_over = async {
            asked.notified().await;
            while self.call(leader).await.is_err() {
                asked.notified().await;
            }
        };
        tokio::select! {
            biased;
            parted = receive => parted,
            () = can_take_over => Ok(()),
            never = answer => never,
        }
    }

    fn unload(&self, cargo: Cargo) {
        match cargo {
            Cargo::Bulletin(bulletin) => self.announce(|state| state.bulletin = bulletin),
            Cargo::Records(records) => self.update(|state| {
                for record in records {
                    state.log.append(record);
                }
            }),
        }
    }

    fn take_note(&self, state: &mut State, feed: &Feed) {
        state.heed(feed.urge);
        state.heard = feed.committed;
        state.allowed = feed.applied;
        let committed = feed.committed.min(state.log.top());
        let points = &mut state.points;
        points.committed = points.committed.max(committed);
        if !self.setup.role.keeps_pages() {
            points.committed = committed;
            points.applied = committed.min(state.log.flushed());
            (points.stable, points.global) = (points.applied, points.global.min(points.applied));
        }
        state.raise_global(feed.global);
    }
}

fn with_progress(state: &State, heard: Ack) -> Ack {
    Ack {
        held: state.held(),
        flushed: state.log.flushed(),
        stable: state.points.stable,
        ..heard
    }
}
