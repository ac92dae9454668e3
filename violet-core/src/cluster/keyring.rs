//! The passwords that were made in one home.
//!
//! They alone open its `local` calendars, so nobody who can write the directory gets to those.
//! Until the home joins a cluster, this is all there is of them. Then they are *enrolled* in the
//! directory, which from there on says which are valid.

use std::path::Path;

use dfs_server::net::Proof;
use dfs_server::protocol::User;
use serde::{Deserialize, Serialize};

use super::Node;
use super::directory::check_name;
use super::guest::Pass;
use super::password::{Login, Password, PasswordEntry, PasswordInfo, check_new, free_label};
use super::petitions::Amendment;
use super::secrets::SecretFile;
use crate::level3::error::{Error, Fault};

/// The name to sign in with, for a person whose own cannot be a user's.
const FALLBACK_NAME: &str = "me";

pub(crate) struct Keyring {
    file: SecretFile,
    changing: tokio::sync::Mutex<()>,
}

#[derive(Serialize, Deserialize)]
struct Kept {
    entry: PasswordEntry,
    /// The name that it was given out with, which goes on working after the home has joined.
    name: User,
    is_enrolled: bool,
}

impl Keyring {
    pub(super) fn beside(device: &Path) -> Self {
        Self {
            file: SecretFile(device.with_file_name("passwords")),
            changing: tokio::sync::Mutex::default(),
        }
    }

    fn read(&self) -> Result<Vec<Kept>, Error> {
        let hint = "if it cannot be mended, move it away and make new passwords";
        let all = self.file.read().map_err(|error| error.hint(hint))?;
        Ok(all.unwrap_or_default())
    }

    /// `person` names the user of a home that has not joined.
    pub(crate) async fn create(
        &self,
        node: &Node,
        label: &str,
        person: &str,
    ) -> Result<Login, Fault> {
        let (label, user) = (label.trim(), node.user());
        check_new(label, &[])?;
        self.enrol(node).await?;
        let _alone = self.changing.lock().await;
        let (valid, mut all) = (self.valid(node).await?, self.read()?);
        check_new(label, &valid)?;
        let password = Password::generate(&**node.platform());
        let entry = PasswordEntry {
            info: PasswordInfo {
                label: label.into(),
                created: node.platform().now(),
            },
            digest: password.digest(),
        };
        let own = check_name("user", person).map_or(FALLBACK_NAME, |()| person);
        let name = user.clone().unwrap_or_else(|| User::new(own));
        let is_valid = |kept: &Kept| valid.iter().any(|one| one.digest == kept.entry.digest);
        all.retain(|kept| !kept.is_enrolled || is_valid(kept));
        all.push(Kept {
            entry: entry.clone(),
            name: name.clone(),
            is_enrolled: user.is_some(),
        });
        self.file.write(&all)?;
        if let Some(user) = &user {
            let add = |others: &[_]| {
                check_new(label, others).map(|()| Some(Amendment::Add(entry.clone())))
            };
            node.amend_passwords(user, add).await?;
        }
        Ok(Login {
            user: name.to_string(),
            password: password.to_text(),
        })
    }

    pub(crate) async fn list(&self, node: &Node) -> Result<Vec<PasswordInfo>, Fault> {
        self.enrol(node).await?;
        let mut all = Vec::from_iter(self.valid(node).await?.into_iter().map(|one| one.info));
        all.sort_by_key(|info| info.created);
        Ok(all)
    }

    pub(crate) async fn revoke(&self, node: &Node, label: &str) -> Result<(), Fault> {
        self.enrol(node).await?;
        let (label, _alone) = (label.trim(), self.changing.lock().await);
        let valid = self.valid(node).await?;
        let Some(digest) = valid
            .iter()
            .find(|one| one.is_labelled(label))
            .map(|one| one.digest)
        else {
            return Err(Fault::failed(
                format!("you have no password labelled {label}"),
                "`violet password list` shows them",
            ));
        };
        if let Some(user) = node.user() {
            node.amend_passwords(&user, |_| Ok(Some(Amendment::Revoke(digest))))
                .await?;
        }
        let mut all = self.read()?;
        all.retain(|kept| kept.entry.digest != digest);
        Ok(self.file.write(&all)?)
    }

    /// The user's passwords, wherever they were made.
    async fn valid(&self, node: &Node) -> Result<Vec<PasswordEntry>, Fault> {
        Ok(match node.user() {
            Some(user) => node.user_entry(&user).await?.passwords,
            None => {
                let own = self.read()?.into_iter().filter(|kept| !kept.is_enrolled);
                own.map(|kept| kept.entry).collect()
            }
        })
    }

    /// Enters in the directory those that were made before the home joined, as far as there is room.
    pub(super) async fn enrol(&self, node: &Node) -> Result<(), Fault> {
        let Some(user) = node.user() else {
            return Ok(());
        };
        let _alone = self.changing.lock().await;
        let mut all = self.read()?;
        while let Some(kept) = all.iter_mut().find(|kept| !kept.is_enrolled) {
            let add = |others: &[_]| {
                let mut entry = kept.entry.clone();
                entry.info.label = free_label(&entry.info.label, others);
                let fits = check_new(&entry.info.label, others).is_ok();
                Ok(fits.then_some(Amendment::Add(entry)))
            };
            node.amend_passwords(&user, add).await?;
            kept.is_enrolled = true;
            self.file.write(&all)?;
        }
        Ok(())
    }

    /// What a login opens if the servers agree. `None` if it is wrong whatever they say.
    pub(crate) async fn pass(&self, node: &Node, login: &Login) -> Result<Option<Pass>, Fault> {
        let password = Password::parse(&login.password);
        let Some(password) = password.filter(|_| check_name("user", &login.user).is_ok()) else {
            return Ok(None);
        };
        let (name, digest, owner) = (User::new(&login.user), password.digest(), node.user());
        let is_named = |kept: &Kept| kept.name == name || owner.as_ref() == Some(&name);
        let mut all = self.read()?.into_iter();
        let kept = all.find(|kept| kept.entry.digest == digest && is_named(kept));
        let secret = password.proof();
        Ok(match (owner, kept) {
            // One of a cluster that the home has left may have been revoked there.
            (None, kept) => kept.filter(|kept| !kept.is_enrolled).map(|_| Pass::Local),
            (Some(_), None) => Some(Pass::Shared(Proof { user: name, secret })),
            (Some(user), Some(kept)) => {
                if !kept.is_enrolled {
                    self.enrol(node).await?;
                }
                Some(Pass::Both(Proof { user, secret }))
            }
        })
    }
}
