//! Making a member's report.

use super::bounds::SUSPICION;
use super::report::{Duty, Report};
use super::state::{Core, State};

impl Core {
    pub(super) fn report(&self) -> Report {
        let state = self.state();
        let duty = state.post.duty;
        Report {
            role: self.setup.role,
            duty,
            view: match duty {
                Duty::Waiting => state.log.outline().last_number(),
                _ => state.post.view,
            },
            points: state.points,
            lag_bytes: match duty {
                Duty::Waiting | Duty::Witness => 0,
                _ => state.heard.saturating_sub(state.points.applied),
            },
            log_bytes: state.log.len(),
            log_limit: self.log_limit(&state).unwrap_or(self.setup.log_limit),
            has_ups: state.has_ups,
            has_vote: state.log.vows().has_vote,
            warning: self.warning(&state),
        }
    }

    /// The log's bound, if this member is in a view with the witness.
    fn log_limit(&self, state: &State) -> Option<u64> {
        let is_promoted = state.post.duty == Duty::Backup && !self.setup.role.keeps_pages();
        let own = is_promoted.then_some(self.setup.log_limit);
        state.term.and_then(|term| term.log_limit).or(own)
    }

    /// The gravest thing that is wrong.
    fn warning(&self, state: &State) -> Option<String> {
        let (duty, kept) = (state.post.duty, state.log.len());
        let is_lapsed = state
            .term
            .is_some_and(|term| term.lease + SUSPICION < self.now());
        if let Some(fault) = &state.fault {
            Some(fault.to_string())
        } else if state.is_forked {
            Some("it has commits that the others lack, as if one had been started from an old copy of its folder, and stays out to keep them".into())
        } else if !state.log.vows().has_vote {
            Some("it has yet to catch up with a view of the other two".into())
        } else if duty == Duty::Primary && is_lapsed {
            Some("it answers nobody, since its backup is too far away to give it a lease".into())
        } else if let Some(limit) = self.log_limit(state).filter(|limit| kept >= limit / 2) {
            let percent = kept.saturating_mul(100) / limit.max(1);
            Some(format!(
                "the log kept for the member that is away is at {percent}% of its bound, where \
                 commits are refused: start that member, or replace it"
            ))
        } else if duty == Duty::Waiting && !state.obstacles.is_empty() {
            let obstacles = state
                .obstacles
                .iter()
                .map(|(role, why)| format!("the {role} ({why})"));
            Some(format!(
                "it can form no view with {}",
                Vec::from_iter(obstacles).join(" or ")
            ))
        } else {
            None
        }
    }
}
