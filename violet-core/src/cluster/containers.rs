//! Creating containers, and moving them while they are in use.
//!
//! A move has three steps, each of which leaves the container whole, so it can be interrupted and
//! run again:
//!
//! 1. The root is given both sets of votes. From then on every transaction needs a majority of each.
//! 2. Every file is brought up to date on a majority of the new votes.
//! 3. The root is given the new votes alone. Servers that it no longer names drop their copies.
//!
//! Before the last step, a majority of the old votes alone can call the move off.

use std::sync::Arc;

use dfs_server::protocol::{Body, FileName, Lock, Placement, Right, Rights, Votes};
use futures_util::future::try_join_all;

use super::Node;
use super::directory::{self, ContainerEntry, require_server};
use super::reports::ContainerInfo;
use super::users::commit;
use crate::level1;
use crate::level1::containers::{Discovery, Location};
use crate::level2::Workspace;
use crate::level3::calendars::{LOCAL, Name};
use crate::level3::error::{Error, ErrorKind, Fault};

/// The files that are copied together.
const FILES_PER_STEP: usize = 16;

/// Told how many files have been copied, and of how many.
pub(super) type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// The root of the container that a person calls `name`.
fn root_named(name: &str) -> Result<FileName, Fault> {
    let invalid = |_| {
        Fault::usage(
            format!("{name:?} cannot be the name of a container"),
            "use letters, digits, `-` and `_`",
        )
    };
    let root = Name::parse(&format!("a.{name}"))
        .map_err(invalid)?
        .file()
        .root();
    if root.container() == LOCAL {
        return Err(Fault::failed(
            "the container local is on each client's own machine",
            "choose another name",
        ));
    }
    Ok(root)
}

fn check_everyone(right: Right) -> Result<(), Fault> {
    match right {
        Right::Owner => Err(Fault::usage(
            "everyone cannot own each new calendar",
            "use none, busy, read or write",
        )),
        _ => Ok(()),
    }
}

/// The votes of servers, given their names.
async fn resolve(workspace: &mut Workspace, named: &[(String, u16)]) -> Result<Votes, Fault> {
    let servers = directory::servers(&mut directory::open(workspace, Lock::Read).await?).await?;
    let mut votes = Votes::default();
    for (name, count) in named {
        if votes
            .0
            .insert(require_server(&servers, name)?, *count)
            .is_some()
        {
            return Err(Fault::usage(
                format!("the server {name} is named twice"),
                "give each server its votes once",
            ));
        }
    }
    if votes.0.values().all(|&count| count == 0) {
        return Err(Fault::usage(
            "no server has a vote",
            "give at least one server a vote, as in a=1",
        ));
    }
    Ok(votes)
}

/// A root's body and placement, and the number of its version.
pub(super) async fn open_root(
    workspace: &mut Workspace,
    root: &FileName,
    lock: Lock,
) -> Result<(Body, Placement, u64), Fault> {
    workspace.open(&[(root.clone(), lock)]).await?;
    let version = workspace
        .txn()
        .stat(root)
        .map_or(0, |stat| stat.header.version.number);
    let found = workspace
        .body(root)
        .and_then(|body| Some((body.clone(), body.placement.clone()?, version)));
    Ok(found.ok_or(level1::Error::NoContainer(root.container().into()))?)
}

impl Node {
    pub(crate) async fn create_container(
        &self,
        name: &str,
        named: &[(String, u16)],
        everyone: Right,
    ) -> Result<ContainerInfo, Fault> {
        self.require_admin()?;
        check_everyone(everyone)?;
        let root = &root_named(name)?;
        let attempt = |mut workspace: Workspace| async move {
            let mut directory = directory::open(&mut workspace, Lock::IntentionWrite).await?;
            if directory
                .get::<ContainerEntry>(&root.container().into())
                .await?
                .is_some()
            {
                return Err(Fault::failed(
                    format!("there is already a container named {name}"),
                    "`violet container set` changes it",
                ));
            }
            let placement = Placement {
                votes: resolve(&mut workspace, named).await?,
                next: None,
            };
            self.know_servers_of(&placement.votes).await?;
            workspace
                .txn()
                .plan_container(root.container(), placement.clone());
            workspace
                .open(&[(root.clone(), Lock::IntentionWrite)])
                .await?;
            let entry = ContainerEntry(Location {
                root: 1,
                placement: Arc::new(placement.clone()),
            });
            directory::open(&mut workspace, Lock::IntentionWrite)
                .await?
                .set(root.container().into(), Some(entry))
                .await?;
            let rights = Rights {
                everyone,
                ..Rights::default()
            };
            let body = Body {
                size: 0,
                label: name.into(),
                rights,
                placement: Some(placement),
            };
            workspace.set_body(root, Some(body.clone()));
            commit(workspace).await.map(|()| body)
        };
        Ok(self.describe_container(&self.transact(attempt).await?))
    }

    /// Makes sure that a server which has only just joined can be dialled.
    async fn know_servers_of(&self, votes: &Votes) -> Result<(), Fault> {
        let known = self.known();
        if !votes
            .0
            .keys()
            .all(|server| known.atlas.servers.contains_key(server))
        {
            self.refresh().await?;
        }
        Ok(())
    }

    pub(crate) async fn set_container(
        &self,
        name: &str,
        named: Option<&[(String, u16)]>,
        everyone: Option<Right>,
        progress: Progress<'_>,
    ) -> Result<ContainerInfo, Fault> {
        self.require_admin()?;
        everyone.map(check_everyone).transpose()?;
        let root = &root_named(name)?;
        let target = match named {
            Some(named) => Some(self.retarget(root, named).await?),
            None => None,
        };
        self.relocate(root, target.as_ref(), progress).await?;
        let attempt = |mut workspace: Workspace| async move {
            let (mut body, ..) = open_root(&mut workspace, root, Lock::Read).await?;
            if let Some(everyone) = everyone.filter(|&everyone| everyone != body.rights.everyone) {
                body.rights.everyone = everyone;
                workspace.set_body(root, Some(body.clone()));
            }
            commit(workspace).await.map(|()| body)
        };
        Ok(self.describe_container(&self.transact(attempt).await?))
    }

    /// Returns the votes that are named, having called off any move to others.
    async fn retarget(&self, root: &FileName, named: &[(String, u16)]) -> Result<Votes, Fault> {
        let find =
            || self.transact(|mut workspace| async move { resolve(&mut workspace, named).await });
        let target = match find().await {
            // The directory itself may be stuck on its way to servers that are gone.
            Err(Fault::Final(error))
                if error.kind == ErrorKind::Unavailable && root.container() == FileName::SYSTEM =>
            {
                self.transact(|workspace| call_off_move(workspace, root, None))
                    .await?;
                find().await?
            }
            found => found?,
        };
        self.transact(|workspace| call_off_move(workspace, root, Some(&target)))
            .await?;
        Ok(target)
    }

    /// Finishes any move under way, and then moves the container to `target`, if that is given.
    pub(super) async fn relocate(
        &self,
        root: &FileName,
        target: Option<&Votes>,
        progress: Progress<'_>,
    ) -> Result<(), Fault> {
        let mut has_begun = false;
        let result = async {
            while let Some((version, next)) = self
                .transact(|workspace| self.begin_move(workspace, root, target))
                .await?
            {
                has_begun = true;
                self.publish_location(root).await?;
                self.copy_files(root, version, &next, progress).await?;
                self.transact(|workspace| finish_move(workspace, root, version))
                    .await?;
            }
            self.publish_location(root).await
        };
        match result.await {
            Err(Fault::Final(error)) if has_begun && error.kind == ErrorKind::Unavailable => {
                Err(error
                    .hint("the move has begun and nothing is lost; the same command finishes it, and other votes call it off")
                    .into())
            }
            result => result,
        }
    }

    /// Returns the move that is under way afterwards, if any: the root's version and the new votes.
    async fn begin_move(
        &self,
        mut workspace: Workspace,
        root: &FileName,
        target: Option<&Votes>,
    ) -> Result<Option<(u64, Votes)>, Fault> {
        let (body, placement, version) = open_root(&mut workspace, root, Lock::Read).await?;
        let target = match (placement.next, target) {
            (Some(next), _) => return Ok(Some((version, next))),
            (None, Some(target)) if *target != placement.votes => target,
            (None, _) => return Ok(None),
        };
        // Reading the directory here keeps a server from being retired and given votes at once.
        let servers =
            directory::servers(&mut directory::open(&mut workspace, Lock::Read).await?).await?;
        if !target
            .0
            .keys()
            .all(|server| servers.iter().any(|(id, _)| id == server))
        {
            return Err(Error::new(
                ErrorKind::Refused,
                "one of those servers has just been retired",
            )
            .into());
        }
        self.know_servers_of(target).await?;
        let placement = Placement {
            votes: placement.votes,
            next: Some(target.clone()),
        };
        workspace.set_body(
            root,
            Some(Body {
                placement: Some(placement),
                ..body
            }),
        );
        commit(workspace).await?;
        Ok(Some((version + 1, target.clone())))
    }

    /// Copies the files for the move that began with the root's version `version`, while it lasts.
    async fn copy_files(
        &self,
        root: &FileName,
        version: u64,
        next: &Votes,
        progress: Progress<'_>,
    ) -> Result<(), Fault> {
        let list = |mut workspace: Workspace| async move {
            Ok(workspace.txn().list(root.container()).await?)
        };
        let files: Vec<_> = self.transact(list).await?.into_keys().collect();
        for (step, some) in files.chunks(FILES_PER_STEP).enumerate() {
            progress((step * FILES_PER_STEP) as u64, files.len() as u64);
            // Each in a transaction of its own, or busy files would keep aborting the rest.
            let copy = |file| {
                self.transact(move |mut workspace: Workspace| async move {
                    workspace
                        .txn()
                        .open(&[(FileName::clone(file), Lock::Read)])
                        .await?;
                    if open_root(&mut workspace, root, Lock::Read).await?.2 == version {
                        workspace.txn().spread(file, next).await?;
                    }
                    Ok(())
                })
            };
            try_join_all(some.iter().map(copy)).await?;
        }
        progress(files.len() as u64, files.len() as u64);
        Ok(())
    }

    /// Notes in the directory where the container is, for clients that know none of its servers.
    pub(super) async fn publish_location(&self, root: &FileName) -> Result<(), Fault> {
        let attempt = |mut workspace: Workspace| async move {
            let Some(location) = self.transactions.containers.locate(root.container()) else {
                return Ok(());
            };
            let mut directory = directory::open(&mut workspace, Lock::Read).await?;
            let entry = directory
                .get::<ContainerEntry>(&root.container().into())
                .await?;
            if entry.is_none_or(|ContainerEntry(noted)| noted.root < location.root) {
                directory
                    .set(root.container().into(), Some(ContainerEntry(location)))
                    .await?;
            }
            commit(workspace).await
        };
        self.transact(attempt).await
    }
}

/// Ends the move that began with the root's version `version`, unless the root has changed since.
async fn finish_move(mut workspace: Workspace, root: &FileName, version: u64) -> Result<(), Fault> {
    let (body, placement, found) = open_root(&mut workspace, root, Lock::IntentionWrite).await?;
    if let Some(votes) = placement.next.filter(|_| found == version) {
        workspace.set_body(
            root,
            Some(Body {
                placement: Some(Placement { votes, next: None }),
                ..body
            }),
        );
    }
    commit(workspace).await
}

/// Puts a container back to the votes in force, unless it is on its way to `wanted`.
async fn call_off_move(
    mut workspace: Workspace,
    root: &FileName,
    wanted: Option<&Votes>,
) -> Result<(), Fault> {
    workspace.txn().ignore_moves();
    let (body, placement, _) = open_root(&mut workspace, root, Lock::Read).await?;
    if placement.next.is_some() && placement.next.as_ref() != wanted {
        let placement = Some(placement.in_force());
        workspace.set_body(root, Some(Body { placement, ..body }));
    }
    commit(workspace).await
}
