//! Creating, deleting, renaming and sharing calendars, and setting their properties.

use std::slice::from_ref;

use dfs_server::protocol::{Body, FileName, Principal, Right, Rights, User};

use super::rooms;
use crate::level1;
use crate::level3::answers::CalendarInfo;
use crate::level3::calendars::{Calendar, Calendars, Feed, LOCAL, Name, Properties};
use crate::level3::error::Fault;
use crate::level3::time::Zone;

/// Checks that a locked name is free, and returns it spelt as its container is, with the rights
/// that a new calendar of this user gets there.
fn vacancy(all: &mut Calendars, name: &Name) -> Result<(Name, Rights), Fault> {
    let container = name.file().container();
    if container == FileName::SYSTEM {
        return Err(Fault::failed(
            "the container system holds no calendars",
            "choose another group",
        ));
    }
    let user = all.workspace.txn().manager().network.dialer().principal();
    let root = all
        .workspace
        .body(&name.file().root())
        .ok_or(level1::Error::NoContainer(container.into()))?;
    let mut rights = Rights {
        everyone: root.rights.everyone,
        ..Rights::default()
    };
    if let Principal::User(user) = user
        && container != LOCAL
    {
        rights.users.insert(user, Right::Owner);
    }
    match all.workspace.body(name.file()) {
        Some(taken) => Err(Fault::failed(
            format!(
                "there is already a calendar named {}",
                name.respelt(&taken.label)
            ),
            "choose another name",
        )),
        None => Ok((name.in_group(&root.label), rights)),
    }
}

fn body(name: &Name, rights: Rights) -> Option<Body> {
    Some(Body {
        size: 0,
        label: name.to_string(),
        rights,
        placement: None,
    })
}

pub(super) async fn create(all: &mut Calendars, name: &Name, zone: &Zone) -> Result<(), Fault> {
    all.lock(&[], from_ref(name)).await?;
    let (name, rights) = vacancy(all, name)?;
    all.workspace.set_body(name.file(), body(&name, rights));
    let platform = all.workspace.txn().manager().network.platform();
    let identity = platform.random_number();
    Calendar::create(all.workspace.file(name.file()), zone.clone(), identity).await?;
    Ok(())
}

pub(super) async fn set(
    all: &mut Calendars,
    name: &Name,
    properties: &Properties,
) -> Result<CalendarInfo, Fault> {
    properties.validate()?;
    all.lock(&[], from_ref(name)).await?;
    let name = all.require(name, Right::Owner).await?;
    if properties.exclusive == Some(true) {
        rooms::require_no_overlaps(all, &name).await?;
    }
    let mut calendar = all.calendar(&name).await?;
    calendar.set_properties(properties).await?;
    calendar.keep_zone_rules().await?;
    all.describe(&name).await
}

pub(super) async fn delete(all: &mut Calendars, name: &Name) -> Result<CalendarInfo, Fault> {
    all.lock(&[], from_ref(name)).await?;
    let name = all.require(name, Right::Owner).await?;
    let info = all.describe(&name).await?;
    all.workspace.set_body(name.file(), None);
    if info.subscribed {
        all.take_feed(&name).await?;
    }
    Ok(info)
}

/// A name is a file, so a new name takes a copy of the pages. That also moves a calendar from one
/// container to another.
pub(super) async fn rename(
    all: &mut Calendars,
    old: &Name,
    new: &Name,
) -> Result<CalendarInfo, Fault> {
    all.lock(&[], &[old.clone(), new.clone()]).await?;
    let old = all.require(old, Right::Owner).await?;
    let before = all.workspace.body(old.file()).cloned().unwrap_or_default();
    if old == *new {
        let group = all
            .workspace
            .body(&old.file().root())
            .map(|root| root.label.clone());
        let new = new.in_group(&group.unwrap_or_default());
        all.workspace.set_body(
            old.file(),
            Some(Body {
                label: new.to_string(),
                ..before
            }),
        );
        return follow_rename(all, &old, new).await;
    }
    let (new, fresh) = vacancy(all, new)?;
    let is_private = [&old, &new]
        .iter()
        .any(|name| name.file().container() == LOCAL);
    all.workspace.set_body(
        new.file(),
        body(&new, if is_private { fresh } else { before.rights }),
    );
    all.copy_pages(&old, &new).await?;
    all.workspace.set_body(old.file(), None);
    follow_rename(all, &old, new).await
}

/// Has this client's feed, if there is one, go to the new name.
async fn follow_rename(all: &mut Calendars, old: &Name, new: Name) -> Result<CalendarInfo, Fault> {
    let info = all.describe(&new).await?;
    if info.subscribed
        && let Some(feed) = all.take_feed(old).await?
    {
        all.put_feed(Feed {
            calendar: new,
            ..feed
        })
        .await?;
    }
    Ok(info)
}

pub(super) async fn share(
    all: &mut Calendars,
    name: &Name,
    user: Option<&User>,
    right: Right,
) -> Result<CalendarInfo, Fault> {
    all.lock(&[], from_ref(name)).await?;
    let name = all.require(name, Right::Owner).await?;
    if name.file().container() == LOCAL {
        let hint = "move it to a shared container first, with `violet calendar rename`";
        return Err(Fault::failed(
            format!("{name} is on this machine alone, where no one else can reach it"),
            hint,
        ));
    }
    let info = all.describe(&name).await?;
    let mut body = all.workspace.body(name.file()).cloned().unwrap_or_default();
    let rights = &mut body.rights;
    match user {
        None => rights.everyone = right,
        Some(user) if right == rights.everyone && right != Right::Owner => {
            rights.users.remove(user);
        }
        Some(user) => {
            rights.users.insert(user.clone(), right);
        }
    }
    if rights.everyone != Right::Owner && !rights.users.values().any(|&right| right == Right::Owner)
    {
        return Err(Fault::failed(
            format!("that would leave {name} without an owner"),
            "make someone else its owner first",
        ));
    }
    all.workspace.set_body(name.file(), Some(body));
    Ok(info)
}
