//! Replica groups in the directory: members joining, replacing others, and changing their address.

use std::collections::BTreeMap;
use std::time::Duration;

use dfs_server::group::{Report, Role, Seat};
use dfs_server::net::Pulse;
use dfs_server::protocol::{Lock, ServerId};
use futures_util::future::join_all;
use sha2::{Digest, Sha256};

use super::Node;
use super::admission::{Acceptance, MAX_ADDRESS_BYTES};
use super::applications::{Application, Enrolment, Unanswered, submit};
use super::directory::{
    self, InvitationEntry, Invitee, MemberEntry, ServerEntry, Site, check_name, find_server,
};
use super::invitation::Invitation;
use super::known::Known;
use super::routes::Transport;
use super::users::commit;
use crate::level2::Workspace;
use crate::level3::error::{Error, ErrorKind, Fault};

/// How long a member may be silent when it is asked for its report.
const REPORT_LIMIT: Duration = Duration::from_secs(1);

/// A member's place in its cluster.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Place {
    /// The group's identity as a server.
    pub(crate) id: ServerId,
    pub(crate) group: String,
    pub(crate) role: Role,
    /// Whether it is the first to have that role.
    pub(crate) is_first: bool,
}

/// Redeems an invitation for the transport's `key`, as a member of a group.
pub(crate) async fn enrol(
    transport: &dyn Transport,
    key: ServerId,
    invitation: &Invitation,
    address: &str,
    (group, role): (&str, Role),
) -> Result<(Acceptance, Place), Fault> {
    check_name("group", group)?;
    let application = Application::Enrol(Enrolment {
        secret: invitation.secret.clone(),
        address: address.into(),
        group: group.into(),
        role,
    });
    let answer = submit::<Result<Acceptance, Error>>(transport, &invitation.servers, &application);
    let acceptance = answer.await.map_err(Unanswered::for_invitee)??;
    let lost = || {
        Fault::failed(
            "this member has been replaced",
            "empty the folder and join again",
        )
    };
    let place = acceptance.known.place_of(key).ok_or_else(lost)?;
    Ok((acceptance, place))
}

impl Known {
    pub(super) fn place_of(&self, key: ServerId) -> Option<Place> {
        self.servers().find_map(|(id, entry)| {
            let (role, member) = entry.member(key)?;
            Some(Place {
                id,
                group: entry.name.clone(),
                role,
                is_first: member.seat.generation == 0,
            })
        })
    }
}

impl Node {
    /// Gives the key its role, and spends the invitation. The outer refusal is of the invitation,
    /// and the inner of the role. Returns the member's name.
    pub(super) async fn enrol(
        &self,
        mut workspace: Workspace,
        key: ServerId,
        enrolment: &Enrolment,
    ) -> Result<Result<Result<String, Error>, String>, Fault> {
        let Enrolment {
            secret,
            address,
            group,
            role,
        } = enrolment;
        let mut directory = directory::open(&mut workspace, Lock::Read).await?;
        let servers = directory::servers(&mut directory).await?;
        if let Some((_, member)) = servers.iter().find_map(|(_, entry)| entry.member(key)) {
            return Ok(Ok(Ok(member.name.clone())));
        }
        let name = match self.invitee(&mut directory, secret).await? {
            Ok(Invitee::Server(name)) => name,
            Ok(Invitee::User(_)) => {
                return Ok(Err("the invitation is for a user, not a server".into()));
            }
            Err(why) => return Ok(Err(why)),
        };
        if check_name("group", group).is_err() || address.len() > MAX_ADDRESS_BYTES {
            return Ok(Err("that is no application".into()));
        }
        let id = find_server(&servers, group).unwrap_or_else(|| identity_from(key));
        let entry = servers.into_iter().find(|(own, _)| *own == id);
        let is_newcomer = entry.as_ref().is_none_or(|(_, entry)| entry.is_newcomer);
        let (group, mut members) = match entry.map(|(_, entry)| (entry.name, entry.site)) {
            None => (group.clone(), BTreeMap::new()),
            Some((name, Site::Group(members))) => (name, members),
            Some((name, _)) => {
                let error = Error::new(
                    ErrorKind::Refused,
                    format!("{name} is a server, and no group"),
                );
                return Ok(Ok(Err(error.hint("give the group another name"))));
            }
        };
        if let Err(error) = self.check_vacancy(&members, enrolment).await {
            return Ok(Ok(Err(error)));
        }
        let generation = members
            .remove(role)
            .map_or(0, |old| old.seat.generation + 1);
        let is_same = |taken: &String| taken.to_lowercase() == name.to_lowercase();
        let name = match is_same(&group) || members.values().any(|member| is_same(&member.name)) {
            true => format!("{group}-{role}"),
            false => name,
        };
        let member = MemberEntry {
            name: name.clone(),
            address: address.clone(),
            seat: Seat { key, generation },
        };
        members.insert(*role, member);
        let entry = ServerEntry {
            name: group.clone(),
            site: Site::Group(members),
            is_newcomer,
            is_retired: false,
        };
        directory.set(id.0, Some(entry)).await?;
        directory
            .set::<InvitationEntry>(secret.digest(), None)
            .await?;
        commit(workspace).await?;
        tracing::info!(name, group, %role, generation, "redeemed an invitation");
        Ok(Ok(Ok(name)))
    }

    /// A member may be replaced only if it is away and the others are not. That keeps a slip from
    /// shutting out a sound member, and the group from being left without two that have a vote.
    async fn check_vacancy(
        &self,
        members: &BTreeMap<Role, MemberEntry>,
        Enrolment {
            address,
            group,
            role,
            ..
        }: &Enrolment,
    ) -> Result<(), Error> {
        if !members.contains_key(role) {
            return Ok(());
        }
        // The newcomer has taken over the address, and does not answer yet.
        let asked = members
            .iter()
            .filter(|(own, member)| *own != role || member.address != *address);
        let asked =
            asked.map(|(own, member)| async move { (own, member, self.report_of(member).await) });
        for (own, MemberEntry { name, .. }, report) in join_all(asked).await {
            let needed = |why: &str| {
                let message = format!(
                    "the {role} of {group} cannot be replaced without the {own}, {name}: {why}"
                );
                Error::new(ErrorKind::Unavailable, message)
                    .hint("run the same command again when that has caught up")
            };
            match report {
                Ok(_) if own == role => {
                    let message = format!("the {role} of {group} is {name}, which is running");
                    let hint = "choose another --role, or stop that member to replace it";
                    return Err(Error::new(ErrorKind::Refused, message).hint(hint));
                }
                Ok(report) if !report.has_vote => return Err(needed("it is new itself")),
                Err(why) if own != role => return Err(needed(&why)),
                _ => {}
            }
        }
        Ok(())
    }

    pub(super) async fn report_of(&self, member: &MemberEntry) -> Result<Report, String> {
        let transport = self.routes.membership().ok_or("it is not known")?.transport;
        let pulse = Pulse::default();
        let report = transport.report(member.seat.key, &member.address, &pulse);
        let report = pulse.attend(REPORT_LIMIT, report).await;
        report
            .ok_or("no answer")?
            .map_err(|error| error.to_string())
    }

    /// Has the directory give the member's address.
    pub(super) async fn check_in(
        &self,
        mut workspace: Workspace,
        key: ServerId,
        address: &str,
    ) -> Result<Result<(), String>, Fault> {
        let mut directory = directory::open(&mut workspace, Lock::Read).await?;
        for (id, mut entry) in directory::servers(&mut directory).await? {
            let Site::Group(members) = &mut entry.site else {
                continue;
            };
            let Some(member) = members.values_mut().find(|member| member.seat.key == key) else {
                continue;
            };
            if member.address != address && address.len() <= MAX_ADDRESS_BYTES {
                member.address = address.into();
                directory.set(id.0, Some(entry)).await?;
            }
            return commit(workspace).await.map(Ok);
        }
        Ok(Err(
            "this member has been replaced, or its group retired".into()
        ))
    }
}

/// A group's identity, which must be that of no key: its first member may be replaced.
fn identity_from(key: ServerId) -> ServerId {
    let digest = Sha256::new()
        .chain_update(b"group")
        .chain_update(key.0)
        .finalize();
    ServerId(std::array::from_fn(|index| digest[index]))
}
