//! The addresses of collections.
//!
//! A calendar's address is its name. But programs make calendars under addresses of their own
//! choosing, which name no group and may have any character, and expect to find them there. Such a calendar is made in the
//! user's usual group, and found by asking every container for it. The address holds for its maker
//! alone, and for neither of two calendars that claim it, so that nobody else's calendar takes the
//! place of one that a phone writes to.

use std::collections::{BTreeMap, BTreeSet};

use dfs_server::protocol::{FileName, Lock, Principal, Right, User};
use futures_util::future::join_all;

use super::terms::{Collection, Objection};
use crate::level1;
use crate::level3::calendars::{Address, Calendars, LOCAL, Name, fold};
use crate::level3::error::{Error, ErrorKind, Fault};

/// How much of an address that is no name is kept in the name that is made of it.
const MAX_STEM_CHARS: usize = 60;

/// What stands before the dot in the name of a calendar at this address, unless that is a full name.
fn object_at(address: &str) -> Option<String> {
    if address.trim() == address && Name::parse(address).is_ok() {
        return (!address.contains('.')).then(|| address.into());
    }
    let fit = |letter: char| {
        if letter.is_alphanumeric() {
            letter
        } else {
            '-'
        }
    };
    let stem: String = address.chars().take(MAX_STEM_CHARS).map(fit).collect();
    let sum = crc32fast::hash(fold(address).as_bytes());
    Some(format!("{stem}-{sum:08x}"))
}

/// The record of an address at which this user makes a calendar, unless it is a full name.
pub(crate) fn chosen(all: &mut Calendars, address: &str) -> Option<Address> {
    object_at(address).map(|_| Address {
        text: address.into(),
        user: user(all),
    })
}

fn user(all: &mut Calendars) -> Option<User> {
    match all.workspace.txn().manager().network.dialer().principal() {
        Principal::User(user) => Some(user),
        _ => None,
    }
}

/// The calendar at an address, locked, if the user has any right to it.
pub(crate) async fn find(
    all: &mut Calendars,
    address: &str,
    is_written: bool,
) -> Result<Option<Name>, Fault> {
    let Some(object) = object_at(address) else {
        return visible(all, &Name::parse(address)?, is_written).await;
    };
    let ((names, outage), mut own, mut local) = (namesakes(all, &object).await?, Vec::new(), None);
    for name in names {
        let Some(name) = visible(all, &name, is_written).await? else {
            continue;
        };
        if fold(&describe(all, &name).await?.address) == fold(address) {
            own.push(name);
        } else if name.is_local() {
            local = Some(name);
        }
    }
    match (&own[..], outage) {
        ([], Some(outage)) => Err(outage.into()),
        // As at the shell.
        ([], None) => Ok(local),
        ([only], _) => Ok(Some(only.clone())),
        _ => Ok(None),
    }
}

async fn visible(
    all: &mut Calendars,
    name: &Name,
    is_written: bool,
) -> Result<Option<Name>, Fault> {
    let files = [(name.file().clone(), lock_for(all, is_written))];
    match all.workspace.open(&files).await {
        Err(level1::Error::NoContainer(_)) => return Ok(None),
        opened => opened?,
    }
    if all.workspace.body(name.file()).is_none() || all.right(name) == Right::None {
        return Ok(None);
    }
    all.require(name, Right::Busy).await.map(Some)
}

fn lock_for(all: &Calendars, is_written: bool) -> Lock {
    if is_written {
        all.write_lock
    } else {
        Lock::Read
    }
}

fn groups(all: &mut Calendars) -> Vec<String> {
    let containers = all.workspace.txn().manager().containers.all().into_keys();
    containers.filter(|name| name != FileName::SYSTEM).collect()
}

/// The calendars that may have this name before their dot, and why a container could not be asked.
/// Each is asked in a transaction of its own, so that one without a majority stops no other.
async fn namesakes(
    all: &mut Calendars,
    object: &str,
) -> Result<(Vec<Name>, Option<level1::Error>), Fault> {
    let manager = &all.workspace.txn().manager().clone();
    let (mut asked, mut found, mut outage) = (BTreeSet::new(), Vec::new(), None);
    for is_last in [false, true] {
        let new = groups(all)
            .into_iter()
            .filter(|it| asked.insert(it.clone()));
        let names = new.filter_map(|group| Name::parse(&format!("{object}.{group}")).ok());
        let probes = names.map(|name| async move {
            let mut txn = manager.begin(manager.age());
            txn.open(&[(name.file().clone(), Lock::Read)]).await?;
            let body = txn.stat(name.file()).and_then(|it| it.header.body.as_ref());
            Ok(body.is_some().then_some(name))
        });
        for probe in join_all(Vec::from_iter(probes)).await {
            match probe {
                Ok(name) => found.extend(name),
                Err(level1::Error::NoContainer(_)) => {}
                Err(error @ level1::Error::Unavailable(_)) => outage = Some(error),
                Err(error) => return Err(error.into()),
            }
        }
        if is_last || !found.is_empty() {
            break;
        }
        all.discover().await;
    }
    Ok((found, outage))
}

/// The name, locked, that a new calendar at this address gets.
pub(crate) async fn vacant(
    all: &mut Calendars,
    address: &str,
) -> Result<Result<Name, Objection>, Fault> {
    let bad = |why: &str| Ok(Err(Objection::BadAddress(why.into())));
    if find(all, address, true).await?.is_some() {
        return Ok(Err(Objection::Exists));
    }
    let name = match object_at(address) {
        None => Name::parse(address)?,
        Some(object) => match usual_group(all).await? {
            Some(group) => Name::parse(&format!("{object}.{group}"))?,
            None => return bad("there is no container yet; `violet container create` makes one"),
        },
    };
    let files = [(name.file().clone(), all.write_lock)];
    match all.workspace.open(&files).await {
        Err(error @ level1::Error::NoContainer(_)) => return bad(&error.to_string()),
        opened => opened?,
    }
    if name.file().container() == FileName::SYSTEM {
        return bad("the container system holds no calendars");
    }
    match all.workspace.body(name.file()) {
        Some(_) => bad(&format!("the name {name} is taken; choose another")),
        None => Ok(Ok(name)),
    }
}

/// `local` if the user has it, as at the shell. Else the group in which they own most calendars.
async fn usual_group(all: &mut Calendars) -> Result<Option<String>, Fault> {
    let groups = groups(all);
    if groups.iter().any(|group| group == LOCAL) {
        return Ok(Some(LOCAL.into()));
    }
    let mut owned: BTreeMap<_, usize> = groups.into_iter().map(|group| (group, 0)).collect();
    if owned.len() > 1 {
        for name in all.all().await? {
            let count = owned.entry(name.file().container().into()).or_default();
            *count += usize::from(all.right(&name) == Right::Owner);
        }
    }
    let most = owned.into_iter().rev().max_by_key(|(_, count)| *count);
    Ok(most.map(|(group, _)| group))
}

/// Describes a locked calendar that exists.
pub(crate) async fn describe(all: &mut Calendars, name: &Name) -> Result<Collection, Fault> {
    let (info, may_read) = (all.describe(name).await?, all.right(name) >= Right::Read);
    let user = user(all);
    let mut calendar = all.calendar(name).await?;
    let notes = match may_read {
        true => calendar.notes().await?,
        false => Default::default(),
    };
    let own = info.name.split('.').next().map(fold);
    let holds = |address: &Address| {
        (name.is_local() || (address.user == user && info.right == Right::Owner))
            && object_at(&address.text).map(|object| fold(&object)) == own
    };
    let address = notes.made_at.filter(holds).map(|address| address.text);
    Ok(Collection {
        address: address.unwrap_or_else(|| info.name.clone()),
        info,
        token: calendar.token(may_read).await?.to_string(),
        notes: notes.texts,
    })
}

/// Every calendar that the user may read. It fails unless all are in reach, since a program takes
/// one that is missing for deleted.
pub(crate) async fn describe_all(all: &mut Calendars) -> Result<Vec<Collection>, Fault> {
    let (mut collections, mut addresses) = (Vec::new(), BTreeMap::<_, usize>::new());
    for name in all.all().await? {
        if all.right(&name) < Right::Read {
            continue;
        }
        let collection = match describe(all, &name).await {
            // A damaged calendar must not hide the others.
            Err(Fault::Final(Error {
                kind: ErrorKind::Failed,
                ..
            })) => Collection {
                info: all.describe(&name).await?,
                address: name.to_string(),
                token: String::new(),
                notes: BTreeMap::new(),
            },
            other => other?,
        };
        *addresses.entry(fold(&collection.address)).or_default() += 1;
        collections.push(collection);
    }
    for Collection { address, info, .. } in &mut collections {
        if addresses.get(&fold(address)) != Some(&1) {
            address.clone_from(&info.name);
        }
    }
    Ok(collections)
}
