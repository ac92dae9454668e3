//! The replay log and the settings, kept in a file of the container `local`.
//!
//! So they are as durable as the local calendars, and a change to them is one atomic commit. That
//! commit never involves a server, whose loss could leave the file locked.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use dfs_server::protocol::{Body, FileName, Lock, Version};
use serde::{Deserialize, Serialize};

use super::Bell;
use super::records::{Record, Records};
use super::settings::{Mode, Settings};
use crate::cluster::Node;
use crate::level1::transactions::Announce;
use crate::level1::{self, lock};
use crate::level2::Workspace;
use crate::level3::calendars::LOCAL;
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::tuples::{TupleStore, postcard_tuple};

/// Raise it with any change to how the settings or a record are encoded. Version 2 is encoded as
/// version 1 is, but a reader of that would look up its records' streams under the wrong horizon.
const FORMAT: u32 = 2;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Head {
    format: u32,
    last_id: u64,
}
postcard_tuple!(Head, table 0, Detail, key ());
postcard_tuple!(Settings, table 1, Detail, key ());
// The key is the id, big-endian.
postcard_tuple!(Record, table 2, Detail, key [u8; 8]);

/// The file at one moment.
#[derive(Clone, Default)]
pub(super) struct Contents {
    pub(super) settings: Settings,
    pub(super) records: Records,
    last_id: u64,
    version: Version,
    /// Why the file cannot be read. It is then left as it is.
    pub(super) fault: Option<Error>,
}

/// What this run knows of records that the servers may have.
#[derive(Default)]
pub(super) struct Flight {
    /// Those in a commit that is under way.
    pub(super) sending: BTreeSet<u64>,
    /// Those in a commit that may have happened.
    pub(super) sent: BTreeSet<u64>,
}

pub(super) struct Log {
    node: Arc<Node>,
    bell: Arc<Bell>,
    contents: Mutex<Arc<Contents>>,
    /// Held by whoever changes the file, or chooses records to send.
    pub(super) flight: tokio::sync::Mutex<Flight>,
}

/// No calendar can have this name.
fn file() -> FileName {
    FileName::new(LOCAL, "@offline")
}

impl Log {
    pub(super) fn new(node: Arc<Node>, bell: Arc<Bell>) -> Self {
        let (contents, flight) = Default::default();
        Self {
            node,
            bell,
            contents,
            flight,
        }
    }

    pub(super) fn contents(&self) -> Arc<Contents> {
        lock(&self.contents).clone()
    }

    fn publish(&self, contents: Contents) {
        *lock(&self.contents) = Arc::new(contents);
        self.bell.ring();
    }

    /// Stands for an empty log in the mode `connected`, in place of the file.
    pub(super) fn forgo(&self) {
        let mut contents = Contents::default();
        contents.settings.mode = Mode::Connected;
        self.publish(contents);
    }

    /// Reads the file. If that fails, [`Contents::fault`] says why.
    pub(super) async fn load(&self) {
        if let Err(fault) = self.edit().await {
            let fault = Some(fault.into());
            self.publish(Contents {
                fault,
                ..Contents::default()
            });
        }
    }

    /// Begins a change. It first reads the file again, if a commit that failed has left it otherwise
    /// than is thought.
    pub(super) async fn edit(&self) -> Result<Editor<'_>, Fault> {
        let flight = self.flight.lock().await;
        let open = |mut workspace: Workspace| async move {
            workspace.open(&[(file(), Lock::IntentionWrite)]).await?;
            let version = workspace
                .txn()
                .stat(&file())
                .map(|stat| stat.header.version)
                .unwrap_or_default();
            let known = self.contents();
            if version != known.version || known.fault.is_some() {
                self.publish(read(&mut workspace, version).await.map_err(unreadable)?);
            }
            Ok(workspace)
        };
        let workspace = self.node.transact(open).await?;
        let old = self.contents();
        Ok(Editor {
            log: self,
            flight,
            workspace,
            new: Contents::clone(&old),
            old,
            changed: BTreeSet::new(),
        })
    }
}

fn unreadable(fault: Fault) -> Fault {
    match fault {
        Fault::Final(error) => Fault::failed(
            format!("the replay log cannot be read: {error}"),
            "it is left as it is; until it can be read, shared calendars need their servers",
        ),
        aborted @ Fault::Aborted(_) => aborted,
    }
}

async fn read(workspace: &mut Workspace, version: Version) -> Result<Contents, Fault> {
    let mut store = TupleStore::open(workspace.file(&file())).await?;
    let head = store.get::<Head>(&()).await?;
    if let Some(Head { format, .. }) = head.filter(|head| head.format > FORMAT) {
        let message = format!(
            "it is in format {format}, but this Violet reads only up to {FORMAT}: upgrade it"
        );
        return Err(Error::new(ErrorKind::Failed, message).into());
    }
    let mut records = Records::default();
    for (key, record) in store.all::<Record>().await? {
        records.set(u64::from_be_bytes(key), Some(record), version.number);
    }
    Ok(Contents {
        records,
        settings: store.get(&()).await?.unwrap_or_default(),
        last_id: head.map_or(0, |head| head.last_id),
        version,
        fault: None,
    })
}

/// A change to the file that is not committed yet. No other can begin meanwhile.
pub(super) struct Editor<'a> {
    log: &'a Log,
    pub(super) flight: tokio::sync::MutexGuard<'a, Flight>,
    workspace: Workspace,
    pub(super) old: Arc<Contents>,
    new: Contents,
    changed: BTreeSet<u64>,
}

impl Editor<'_> {
    pub(super) fn settings(&mut self) -> &mut Settings {
        &mut self.new.settings
    }

    pub(super) fn records(&self) -> &Records {
        &self.new.records
    }

    /// Adds a record at the end, and returns its id.
    pub(super) fn push(&mut self, record: Record) -> u64 {
        self.new.last_id += 1;
        self.set(self.new.last_id, Some(record));
        self.new.last_id
    }

    pub(super) fn set(&mut self, id: u64, record: Option<Record>) {
        self.changed.insert(id);
        let version = self.old.version.number + 1;
        self.new.records.set(id, record, version);
    }

    pub(super) async fn commit(self, announce: Announce<'_>) -> Result<(), Fault> {
        let Self {
            log,
            mut flight,
            mut workspace,
            old,
            mut new,
            changed,
        } = self;
        if workspace.body(&file()).is_none() {
            let label = "the replay log".into();
            workspace.set_body(
                &file(),
                Some(Body {
                    label,
                    ..Body::default()
                }),
            );
        }
        let mut store = TupleStore::open(workspace.file(&file())).await?;
        store
            .set(
                (),
                Some(Head {
                    // Without records, the first release can read it too.
                    format: if new.records.count() > 0 { FORMAT } else { 1 },
                    last_id: new.last_id,
                }),
            )
            .await?;
        if new.settings != old.settings {
            store.set((), Some(new.settings.clone())).await?;
        }
        let record = |id: &u64| {
            (
                id.to_be_bytes(),
                new.records.get(*id).map(|record| Record::clone(record)),
            )
        };
        store
            .apply(changed.iter().map(record).collect::<Vec<_>>())
            .await?;
        new.version = old.version.next(workspace.txn().id());
        let result = workspace.commit(announce).await;
        match &result {
            Ok(()) => {
                flight.sent.retain(|&id| new.records.get(id).is_some());
                log.publish(new);
            }
            Err(level1::Error::OutcomeUnknown(_)) => {
                drop(flight);
                Box::pin(log.load()).await;
            }
            Err(_) => {}
        }
        Ok(result?)
    }
}

#[cfg(test)]
mod tests {
    use dfs_server::protocol::Placement;
    use dfs_server::store::MemoryStore;

    use super::*;
    use crate::level1::Machine;
    use crate::level1::containers::Location;
    use crate::level2::Buffers;
    use crate::offline::reports::ConflictKind;

    /// The settings and the records that a client left: a booking whose slot was taken, an edit
    /// that builds on it, and a pending import.
    const STORED: &[u8] = include_bytes!("format-1.log");

    #[test]
    fn a_log_in_format_1_is_read_whole() {
        let stored: (Settings, Vec<Record>) = postcard::from_bytes(STORED).unwrap();
        assert_eq!(postcard::to_stdvec(&stored).unwrap(), STORED);
        let (settings, records) = stored;
        assert_eq!(
            (settings.mode, settings.hoard.len()),
            (Mode::Disconnected, 1)
        );
        let kinds = records
            .iter()
            .map(|record| Some(record.parked.as_ref()?.kind));
        assert!(kinds.eq([
            Some(ConflictKind::Taken),
            Some(ConflictKind::Dependent),
            None
        ]));
    }

    #[tokio::test(start_paused = true)]
    async fn a_newer_log_is_refused_and_left_alone() {
        let platform = Arc::new(Machine::new(tokio::runtime::Handle::current()).unwrap());
        let store = Arc::new(MemoryStore::default());
        let node = Node::embedded(store, platform, Buffers::default())
            .await
            .unwrap();
        let placement = Placement::single(node.id());
        node.transactions
            .containers
            .learn(LOCAL, Location::planned(placement.clone()));
        for (name, placement) in [(file().root(), Some(placement)), (file(), None)] {
            let mut workspace = node.workspace(node.transactions.age());
            workspace.open(&[(name.clone(), Lock::Read)]).await.unwrap();
            workspace.set_body(
                &name,
                Some(Body {
                    placement,
                    ..Body::default()
                }),
            );
            let mut store = TupleStore::open(workspace.file(&name)).await.unwrap();
            store
                .set(
                    (),
                    Some(Head {
                        format: FORMAT + 1,
                        last_id: 0,
                    }),
                )
                .await
                .unwrap();
            workspace.commit(&|_| Ok(())).await.unwrap();
        }
        let log = Log::new(node, Arc::default());
        log.load().await;
        assert!(
            log.contents()
                .fault
                .as_ref()
                .unwrap()
                .message
                .ends_with("upgrade it")
        );
        assert!(log.edit().await.is_err());
    }
}
