//! A user's passwords in the directory.
//!
//! Users cannot write the directory, so a device *petitions* a server, which knows it by its key.
//! An app has no such key, and so can neither make nor revoke a password.

use dfs_server::net::Fingerprint;
use dfs_server::protocol::{Lock, User};
use serde::{Deserialize, Serialize};

use super::Node;
use super::applications::{Application, Unanswered, submit};
use super::directory::{self, UserEntry};
use super::password::{Digest, PasswordEntry, check_new};
use super::users::commit;
use crate::level2::Workspace;
use crate::level3::error::{Error, ErrorKind, Fault};

/// How often another device of the user may get in first.
const MAX_ROUNDS: usize = 50;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Amendment {
    Add(PasswordEntry),
    Revoke(Digest),
}

impl Amendment {
    fn is_in(&self, passwords: &[PasswordEntry]) -> bool {
        let has = |digest| passwords.iter().any(|entry| entry.digest == digest);
        match self {
            Self::Add(entry) => has(entry.digest),
            Self::Revoke(digest) => !has(*digest),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Petition {
    user: User,
    /// What it was decided on. So a copy that a slow server gets to late cannot undo a revocation.
    revision: u64,
    amendment: Amendment,
}

impl Node {
    pub(super) async fn user_entry(&self, user: &User) -> Result<UserEntry, Fault> {
        let attempt = |mut workspace: Workspace| async move {
            let mut directory = directory::open(&mut workspace, Lock::Read).await?;
            Ok(directory.get(&user.to_string()).await?.unwrap_or_default())
        };
        self.transact(attempt).await
    }

    /// Makes the amendment that `decide` chooses for the user's passwords, if it chooses one.
    pub(super) async fn amend_passwords(
        &self,
        user: &User,
        decide: impl Fn(&[PasswordEntry]) -> Result<Option<Amendment>, Fault>,
    ) -> Result<(), Fault> {
        let transport = self.require_membership()?.transport;
        for _ in 0..MAX_ROUNDS {
            let entry = self.user_entry(user).await?;
            let Some(amendment) = decide(&entry.passwords)? else {
                return Ok(());
            };
            let petition = Application::Passwords(Petition {
                user: user.clone(),
                revision: entry.revision,
                amendment: amendment.clone(),
            });
            match submit(&*transport, &self.known().endpoints(), &petition).await {
                Ok(true) => return Ok(()),
                Ok(false) => {}
                Err(Unanswered::Rejected(why)) => {
                    return Err(Error::new(ErrorKind::Forbidden, why).into());
                }
                Err(Unanswered::Missing(why)) => {
                    let now = self.user_entry(user).await;
                    if now.is_ok_and(|entry| amendment.is_in(&entry.passwords)) {
                        return Ok(());
                    }
                    let message = format!("no server confirmed the change of passwords: {why}");
                    let error = Error::new(ErrorKind::OutcomeUnknown, message);
                    return Err(error
                        .hint("`violet password list` shows how it ended")
                        .into());
                }
            }
        }
        Err(Fault::Aborted("your passwords keep changing".into()))
    }

    /// A server's side. `Ok(false)` if the passwords have changed since the petition was made.
    pub(super) async fn grant(
        &self,
        mut workspace: Workspace,
        key: Fingerprint,
        petition: &Petition,
    ) -> Result<Result<bool, String>, Fault> {
        // Read first, so that strangers never queue ahead of the administrator.
        let mut directory = directory::open(&mut workspace, Lock::Read).await?;
        let entry = directory.get(&petition.user.to_string()).await?;
        let Some(mut entry) = entry.filter(|entry: &UserEntry| entry.devices.contains(&key)) else {
            return Ok(Err(
                "only a user's own devices manage their passwords".into()
            ));
        };
        if petition.amendment.is_in(&entry.passwords) {
            return Ok(Ok(true));
        }
        if petition.revision != entry.revision {
            return Ok(Ok(false));
        }
        match &petition.amendment {
            Amendment::Add(new) => match check_new(&new.info.label, &entry.passwords) {
                Ok(()) => entry.passwords.push(new.clone()),
                Err(fault) => return Ok(Err(Error::from(fault).message)),
            },
            Amendment::Revoke(digest) => entry.passwords.retain(|old| old.digest != *digest),
        }
        entry.revision = entry.revision.wrapping_add(1);
        directory
            .set(petition.user.to_string(), Some(entry))
            .await?;
        commit(workspace).await?;
        tracing::info!(user = %petition.user, "changed a user's passwords");
        Ok(Ok(true))
    }
}
