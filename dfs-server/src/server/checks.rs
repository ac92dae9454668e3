//! Whether a plan is well formed, permitted, and based on this server's versions.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use super::Server;
use super::records::encoded_len;
use crate::limits;
use crate::protocol::{
    Body, FileName, Placement, Plan, Principal, Refusal, Right, Seal, Step, Ticket, Write,
};

fn require(holds: bool, what: &str) -> Result<(), Refusal> {
    if holds {
        Ok(())
    } else {
        Err(Refusal::Invalid(what.into()))
    }
}

pub(super) fn name(file: &FileName) -> Result<(), Refusal> {
    require(
        file.container().len() + file.name().len() <= limits::NAME_BYTES,
        "a name is too long",
    )
}

fn placement(placement: &Placement) -> Result<(), Refusal> {
    require(
        placement.servers().len() <= limits::SERVERS_PER_COMMIT,
        "too many servers",
    )?;
    require(placement.is_quorum(|_| true), "a placement without votes")
}

pub(super) fn ticket(ticket: &Ticket, principal: &Principal) -> Result<(), Refusal> {
    if !principal.is_server() && principal.account() != ticket.client {
        return Err(Refusal::NotPermitted);
    }
    require(
        ticket.parties.len() <= limits::SERVERS_PER_COMMIT,
        "too many servers",
    )?;
    if encoded_len(ticket) > limits::TICKET_BYTES {
        return Err(Refusal::Limit("containers in a commit".into()));
    }
    placement(&ticket.deciders)
}

pub(super) fn seals(seals: &[Seal]) -> Result<(), Refusal> {
    require(seals.len() <= limits::SERVERS_PER_COMMIT, "too many seals")
}

pub(super) fn written_containers(plan: &Plan) -> BTreeSet<&str> {
    let written = plan.steps.iter().filter(|step| step.write.is_some());
    written.map(|step| step.file.container()).collect()
}

/// The checks that need no state.
pub(super) fn shape(plan: &Plan, principal: &Principal) -> Result<(), Refusal> {
    require(
        plan.steps.len() <= limits::FILES_PER_TRANSACTION,
        "too many files",
    )?;
    require(
        plan.steps.is_sorted_by(|a, b| a.file < b.file),
        "steps out of order",
    )?;
    let mut root = None;
    for step in &plan.steps {
        name(&step.file)?;
        // Even a read lock on the directory would let a user put off their own removal.
        if step.file.container() == FileName::SYSTEM && !principal.administers() {
            return Err(Refusal::NotPermitted);
        }
        if step.file.is_root() {
            root = Some(step);
        }
        let root = root.filter(|root| root.file.container() == step.file.container());
        let root = root.ok_or(Refusal::Invalid(
            "a file without its container's root".into(),
        ))?;
        if let Some(write) = &step.write {
            let moves = !step.file.is_root() && root.write.is_some();
            require(!moves, "a file written while its container changes")?;
            write
                .body
                .iter()
                .try_for_each(|new| body(&step.file, new))?;
        }
    }
    Ok(())
}

fn body(file: &FileName, body: &Body) -> Result<(), Refusal> {
    let users = &body.rights.users;
    let short = |text: &str| text.len() <= limits::NAME_BYTES;
    require(
        short(&body.label) && users.keys().all(|user| short(user.as_str())),
        "a name is too long",
    )?;
    if encoded_len(body) > limits::HEADER_BYTES {
        return Err(Refusal::Limit("users named in a file's rights".into()));
    }
    require(
        body.placement.is_some() == file.is_root(),
        "only roots have placements, and all do",
    )?;
    body.placement.iter().try_for_each(placement)
}

/// A write may leave no page unwritten, so that a file never shows what it held before.
fn pages(write: &Write, old_size: u32) -> Result<(), Refusal> {
    let size = write.body.as_ref().map_or(0, |body| body.size);
    let numbers: BTreeSet<_> = write.pages.iter().map(|&(number, _)| number).collect();
    require(numbers.len() == write.pages.len(), "a page written twice")?;
    require(
        numbers.last().is_none_or(|&last| last < size),
        "a page beyond the file's end",
    )?;
    let grown = numbers.range(old_size..).count();
    require(
        grown as u64 == u64::from(size.saturating_sub(old_size)),
        "growth without pages",
    )
}

impl Server {
    /// Checks a well-formed plan against the files. `Behind` may pass once the file is repaired.
    ///
    /// A file that is only read may be older here: this server's yes says only that it has seen
    /// no later commit. A written file must match, and so must its root, whose placement says
    /// which seals count.
    pub(super) fn check(&self, plan: &Plan, principal: &Principal) -> Result<(), Refusal> {
        let containers = written_containers(plan);
        let mut behind = None;
        for Step { file, base, write } in &plan.steps {
            let own = self.version(file);
            let exact =
                write.is_some() || (file.is_root() && containers.contains(file.container()));
            match own.number.cmp(&base.number) {
                Ordering::Greater => return Err(Refusal::Stale(file.clone())),
                Ordering::Equal if own != *base => return Err(Refusal::Diverged(file.clone())),
                Ordering::Less if exact => behind = behind.or(Some(file)),
                Ordering::Less | Ordering::Equal => {}
            }
        }
        if let Some(file) = behind {
            return Err(Refusal::Behind(file.clone()));
        }
        let is_new = |step: &&Step| step.write.is_some() && !self.files.contains_key(&step.file);
        let created = plan.steps.iter().filter(is_new).count();
        if created > 0 && self.files.len() + created > limits::FILES {
            return Err(Refusal::Limit("files".into()));
        }
        plan.steps
            .iter()
            .try_for_each(|step| self.check_write(step, principal))
    }

    /// A user could otherwise hold locks for ever, under deciders that are down or do not exist. An
    /// honest client has heard of a move or a new server sooner than this one has, and tries again.
    pub(super) fn check_deciders(&self, deciders: &Placement, plan: &Plan) -> Result<(), Refusal> {
        let files = plan
            .steps
            .iter()
            .map(|step| &step.file)
            .chain(self.files.keys());
        let mut placements = files
            .filter(|file| file.is_root())
            .filter_map(|root| self.placement(root));
        let is_serving = |server| self.roster.serving.contains(&server);
        if deciders.is_quorum(is_serving) && placements.any(|votes| votes.in_force() == *deciders) {
            return Ok(());
        }
        Err(Refusal::Behind(FileName::root_of(FileName::SYSTEM)))
    }

    /// Makes sure that a checked plan cannot be applied without a quorum of each container that it
    /// writes. Roots are left out, since only trusted clients write those.
    pub(super) fn check_claims(&self, plan: &Plan, ticket: Option<&Ticket>) -> Result<(), Refusal> {
        let (own, id) = (plan.claims(|root| self.placement(root)), self.id());
        match ticket {
            Some(ticket) if !ticket.party(id).is_some_and(|party| party.embedded) => {
                let claimed = ticket
                    .claims
                    .iter()
                    .filter(|claim| claim.placement.includes(id));
                require(claimed.eq(&own), "the ticket is for other writes")
            }
            _ => require(
                own.iter()
                    .all(|claim| claim.placement.is_quorum(|server| server == id)),
                "this server alone is no quorum",
            ),
        }
    }

    fn check_write(&self, step: &Step, principal: &Principal) -> Result<(), Refusal> {
        let (file, Some(write)) = (&step.file, &step.write) else {
            return Ok(());
        };
        let old = self.body(file);
        let needed = match (old, &write.body) {
            (None, _) if file.is_root() && !principal.administers() => {
                return Err(Refusal::NotPermitted);
            }
            (None, _) => Right::None,
            (Some(old), Some(new))
                if Body {
                    size: old.size,
                    ..new.clone()
                } == *old =>
            {
                Right::Write
            }
            (Some(_), _) => Right::Owner,
        };
        if self.right(principal, file) < needed {
            return Err(Refusal::Forbidden(file.clone(), needed));
        }
        let kept_here = self
            .placement(file)
            .is_some_and(|placement| placement.includes(self.id()));
        require(
            file.is_root() || kept_here,
            "the container is not kept on this server",
        )?;
        pages(write, old.map_or(0, |old| old.size))
    }
}
