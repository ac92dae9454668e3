//! View changes, as the member that is to be the primary runs them.
//!
//! It calls the other two and chooses a partner. In phase one both promise a new number, on disk,
//! and so leave every earlier view; each first waits out any lease that a third holds from it. Any
//! two views share a member, so the better of the two logs has every committed record, and the
//! caller adopts it. Phase two is the view's first record: see `leading`.

use std::pin::pin;
use std::time::Duration;

use futures_util::future::{Either, select};
use tokio::time::{Instant, sleep, timeout};

use super::bounds::{ANSWER_LIMIT, INTERREGNUM, NEAR_BYTES, PARCEL_LIMIT, WINDOW_BYTES};
use super::leading::Pact;
use super::log::Lapse;
use super::messages::{Line, Message, Parting, Standing, out_of_turn};
use super::report::Duty;
use super::seats::Role;
use super::state::{Core, Post, State};

/// The pause between two attempts.
const SEEK_PAUSE: Duration = Duration::from_millis(50);
/// The same for a member that has long been alone.
const LONELY_PAUSE: Duration = Duration::from_millis(250);
/// How much later than the witness the other copy may answer, and still be chosen.
const PREFERENCE: Duration = Duration::from_millis(50);
/// How long the designated backup, or a member that is far behind, leaves it to the other to form a
/// view.
const DEFERENCE: Duration = Duration::from_millis(1500);

impl Core {
    /// Forms one view after another and leads each, until an offer from another member is accepted.
    pub(super) async fn keep_leading(&self) {
        let (mut since, mut next) = (Instant::now(), None);
        loop {
            self.announce(|state| state.post = Post::default());
            let formed = async {
                let (mut line, standing) = match next.take() {
                    Some(call) => call,
                    None => self.find_partner(since).await,
                };
                let pact = self.invite(&mut line, &standing).await;
                (line, pact)
            };
            let (line, pact) = self.within_interregnum(since, formed).await;
            let role = line.role;
            let outcome = async { self.lead(line, pact?).await }.await;
            let has_led = self.state().post.duty == Duty::Primary;
            if has_led {
                since = Instant::now();
            }
            match outcome {
                Ok(call) => next = Some(call),
                Err(why) if has_led => tracing::warn!(with = %role, why, "the view is over"),
                Err(why) => {
                    self.announce(|state| state.post = Post::default());
                    self.put_off(role, why, since).await;
                }
            }
        }
    }

    async fn put_off(&self, role: Role, why: Parting, since: Instant) {
        self.update(|state| state.obstacles.insert(role, why));
        let is_lonely = since.elapsed() > ANSWER_LIMIT;
        sleep(if is_lonely { LONELY_PAUSE } else { SEEK_PAUSE }).await;
    }

    /// Clients wait through a short view change. After that they are told that there is no primary.
    async fn within_interregnum<T>(&self, since: Instant, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        let patience = INTERREGNUM.saturating_sub(since.elapsed());
        if let Ok(result) = timeout(patience, &mut work).await {
            return result;
        }
        self.announce(|state| (state.term, state.is_forlorn) = (None, true));
        work.await
    }

    pub(super) async fn call(&self, role: Role) -> Result<(Line, Standing), Parting> {
        let key = self.state().log.vows().seating.key(role);
        let dial = self.setup.switchboard.call(key.ok_or("it has not joined")?);
        let wire = timeout(ANSWER_LIMIT, dial).await;
        let mut line = Line::new(role, wire.map_err(|_| "it does not answer")??);
        let standing = line.ear.standing(ANSWER_LIMIT).await?;
        Ok((line, standing))
    }

    /// The other copy of the pages if that can join at once, else the witness.
    async fn find_partner(&self, since: Instant) -> (Line, Standing) {
        self.until_true(|state| state.log.vows().has_vote && !state.copy.is_needed)
            .await;
        loop {
            let mate = pin!(self.keep_calling(self.setup.role.third(Role::Witness), since));
            let witness = pin!(self.keep_calling(Role::Witness, since));
            let mate = match select(mate, witness).await {
                Either::Left((mate, _)) if is_near(&mate.1, &self.standing()) => mate,
                Either::Left((mate, witness)) => match timeout(PREFERENCE, witness).await {
                    Ok(witness) => return witness,
                    Err(_) => mate,
                },
                Either::Right((witness, mate)) => match timeout(PREFERENCE, mate).await {
                    Ok(mate) if is_near(&mate.1, &self.standing()) => mate,
                    _ => return witness,
                },
            };
            let is_first = self.setup.role == Role::Primary && is_near(&self.standing(), &mate.1);
            if is_first || since.elapsed() >= DEFERENCE {
                return mate;
            }
            sleep(SEEK_PAUSE).await;
        }
    }

    /// Calls a member until it could be this one's backup.
    async fn keep_calling(&self, role: Role, since: Instant) -> (Line, Standing) {
        loop {
            let call = self.call(role).await.and_then(|(line, standing)| {
                self.check_free(role, &standing)?;
                check_pair(&self.standing(), &standing, role)?;
                Ok((line, standing))
            });
            match call {
                Ok(call) => return call,
                Err(why) => self.put_off(role, why, since).await,
            }
        }
    }

    /// A member that is at work in a view is left there.
    fn check_free(&self, role: Role, other: &Standing) -> Result<(), Parting> {
        let primary = other.outline.last_view().map(|view| view.pair[0]);
        match other.duty {
            Duty::Primary if !other.yields => Err("it is serving".into()),
            Duty::Backup if !role.keeps_pages() && primary != Some(self.setup.key) => {
                Err("it is in a view".into())
            }
            _ => Ok(()),
        }
    }

    /// Phase one.
    async fn invite(&self, line: &mut Line, other: &Standing) -> Result<Pact, Parting> {
        // Waiting first leaves the partner free meanwhile.
        self.outwait_lease(other.key).await;
        let (number, seating) = self.announce(|state| {
            state.log.vow(|vows| {
                vows.seating.merge(&other.vows.seating);
                vows.promised = vows.promised.max(other.vows.promised) + 1;
            });
            let vows = state.log.vows();
            (state.post.view, state.post.with) = (vows.promised, Some(line.role));
            (vows.promised, vows.seating)
        });
        let seats = [(self.setup.role, self.setup.key), (line.role, other.key)];
        if seats
            .iter()
            .any(|&(role, key)| seating.key(role) != Some(key))
        {
            return Err("one of the two has been replaced".into());
        }
        let view = number;
        line.mouth.say(&Message::Invite { view, seating });
        self.save().await;
        let backup = line.ear.standing(ANSWER_LIMIT).await?;
        let own = self.standing();
        check_pair(&own, &backup, line.role)?;
        if backup.outline.rank() > own.outline.rank() {
            self.adopt(line, &backup).await?;
        }
        Ok(Pact {
            number,
            seating,
            backup,
        })
    }

    /// Makes this member's log the same as its partner's.
    async fn adopt(&self, line: &mut Line, other: &Standing) -> Result<(), Parting> {
        let mut after = self.announce(|state| {
            // Another member has been the primary since this one was.
            state.term = None;
            let agreed = state.log.outline().agreed_with(&other.outline);
            state.truncate(agreed, true).map(|()| agreed)
        })?;
        while after < other.outline.top {
            line.mouth.say(&Message::Fetch { after });
            let Message::Fetched(records) = line.ear.hear(PARCEL_LIMIT).await? else {
                return Err(out_of_turn());
            };
            let append = |state: &mut State| {
                let ends = records.into_iter().map(|record| state.log.append(record));
                ends.max().ok_or_else(out_of_turn)
            };
            after = self.update(append)?;
            if after > self.state().log.flushed() + WINDOW_BYTES {
                self.save().await;
            }
        }
        Ok(())
    }
}

/// Whether `one` lacks so little of the other's log that getting it delays no view.
fn is_near(one: &Standing, other: &Standing) -> bool {
    other.outline.top <= other.outline.agreed_with(&one.outline) + NEAR_BYTES
}

/// Whether the two have every committed record between them, and can give it to each other.
fn check_pair(own: &Standing, other: &Standing, role: Role) -> Result<(), Parting> {
    if !other.vows.has_vote || other.needs_copy {
        return Err("it has yet to catch up".into());
    }
    for (one, two) in [(own, other), (other, own)] {
        // If the partner has been replaced, nobody is left who could tell.
        let is_open = |lapse: &Lapse| {
            let last = one.outline.last_number().max(two.outline.last_number());
            last <= lapse.view
                && two.key != lapse.partner
                && own.vows.seating.role_of(lapse.partner).is_some()
        };
        if one.vows.lapse.as_ref().is_some_and(is_open) {
            return Err(
                "after a crash under --ups, only the third member may have the last commits".into(),
            );
        }
    }
    match other.outline.rank() > own.outline.rank() {
        true if !other.outline.can_supply(&own.outline) => {
            Err("it has seen commits that this member lacks, and does not keep them".into())
        }
        false if role.keeps_pages() && !own.outline.can_supply(&other.outline) => {
            Err("it needs a full copy".into())
        }
        _ => Ok(()),
    }
}
