//! Being the primary of a view: committing records, and holding a lease.

use std::sync::{Mutex, PoisonError};

use super::bounds::{HANDOVER_PAUSE, TRUSTED_LEASE};
use super::log::{Offset, Record, View};
use super::messages::{Ack, Line, Message, Parting, Standing};
use super::report::Duty;
use super::seats::{Role, Seating};
use super::state::{Core, State, Term};

/// A view whose two members have promised.
pub(super) struct Pact {
    pub(super) number: u64,
    /// What both knew of the members then.
    pub(super) seating: Seating,
    pub(super) backup: Standing,
}

impl Core {
    /// Phase two of a view change, and all that follows. It ends with a call to a member that
    /// should be in the view in place of the witness, or with why the view is over.
    pub(super) async fn lead(
        &self,
        mut line: Line,
        pact: Pact,
    ) -> Result<(Line, Standing), Parting> {
        let (role, own) = (line.role, self.standing().outline);
        let start = if own.can_supply(&pact.backup.outline) {
            let agreed = own.agreed_with(&pact.backup.outline);
            line.mouth.say(&Message::Resume(agreed));
            agreed
        } else {
            // Only a witness can be this far behind. It needs no more than the absent member lacks.
            line.mouth.say(&Message::Reset(own.at(own.base)));
            own.base
        };
        let opening = self.update(|state| {
            let opening = state.log.append(Record::View(View {
                number: pact.number,
                start: state.log.top(),
                pair: [self.setup.key, pact.backup.key],
            }));
            state.urge.flushed = opening;
            state.log.demand();
            opening
        });
        let last_ack = Mutex::new(Ack::default());
        let last_ack = || last_ack.lock().unwrap_or_else(PoisonError::into_inner);
        let feeding = self.feed(&mut line, Some(start), |ack, mouth| {
            self.update(|state| {
                *last_ack() = ack;
                let now = self.now();
                if role == Role::Primary && ack.stable >= opening && now >= state.next_handover {
                    state.next_handover = now + HANDOVER_PAUSE;
                    mouth.say(&Message::TakeOver);
                }
            });
            None
        });
        let committing = async {
            let is_open = |state: &State| state.log.flushed().min(last_ack().flushed) >= opening;
            self.until_true(is_open).await;
            let log_limit = pact.backup.log_limit.min(self.setup.log_limit);
            self.open_view(opening, (!role.keeps_pages()).then_some(log_limit));
            tracing::info!(view = pact.number, with = %role, "serving as the primary");
            let keep_committing = async {
                let mut seen = None;
                loop {
                    let inputs = |state: &State| {
                        (
                            *last_ack(),
                            state.held(),
                            state.log.flushed(),
                            state.points.stable,
                        )
                    };
                    let now = self
                        .until(|state| Some(inputs(state)).filter(|now| seen != Some(*now)))
                        .await;
                    seen = Some(now);
                    self.update(|state| advance(state, now.0, role.keeps_pages()));
                }
            };
            let reseated = self.until_true(|state| state.log.vows().seating != pact.seating);
            tokio::select! {
                biased;
                never = keep_committing => never,
                () = reseated => Err("the group's members have changed".into()),
                better = self.keep_tutoring(self.setup.role.third(role), &pact, opening) => Ok(better),
            }
        };
        tokio::select! {
            biased;
            parted = feeding => parted,
            ended = committing => ended,
        }
    }

    /// The view's first record is on both disks, so all before it is committed.
    fn open_view(&self, opening: Offset, log_limit: Option<u64>) {
        self.announce(|state| {
            if state.is_halted() {
                return;
            }
            state.last_term += u64::from(state.term.is_none());
            state.term = Some(Term {
                number: state.last_term,
                lease: self.now(),
                flushed: opening,
                log_limit,
            });
            (state.post.duty, state.is_forlorn) = (Duty::Primary, false);
            state.obstacles.clear();
            (state.allowed, state.needed) = (Offset::MAX, state.needed.max(opening));
        });
    }
}

/// Moves the commit point, the lease and the GLB as far as the backup's answer allows.
fn advance(state: &mut State, ack: Ack, backup_keeps_pages: bool) {
    let committed = state.held().min(ack.held);
    state.points.committed = state.points.committed.max(committed);
    state.heard = state.points.committed;
    if let Some(term) = &mut state.term {
        term.flushed = state.log.flushed().min(ack.flushed);
        term.lease = ack.echo.map_or(term.lease, |sent| sent + TRUSTED_LEASE);
    }
    if backup_keeps_pages {
        state.raise_global(ack.stable);
    }
}
