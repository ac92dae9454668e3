//! A real host on a [`Disk`], and a client whose every commit rewrites two files.

use std::sync::Arc;

use dfs_server::protocol::*;
use dfs_server::store::StoreError;
use dfs_server::{Connection, Host, Identity, Volume};
use futures_util::StreamExt;
use tokio::task::JoinHandle;

use crate::disk::Disk;
use crate::noise;

const HERE: ServerId = ServerId([1; 16]);

pub struct Running {
    host: Host,
    task: JoinHandle<()>,
}

impl Running {
    pub async fn on(disk: &Disk) -> Result<Self, StoreError> {
        let identity = Identity {
            id: HERE,
            seal_key: [7; 32],
        };
        let (host, _) = Host::new(identity, Volume::load(Arc::new(disk.store())).await?)?;
        let task = tokio::spawn(host.clone().run());
        Ok(Self { host, task })
    }

    /// A server on an empty disk, which is given its container and the first edition.
    pub async fn furnished(disk: &Disk) -> Self {
        let server = Self::on(disk).await.unwrap();
        let mut client = server.connect().await.unwrap();
        let header = Header {
            version: Version::default().next(TxnId([9; 16])),
            body: Some(Body {
                placement: Some(Placement::single(HERE)),
                ..Body::default()
            }),
        };
        let install = Request::Install {
            file: FileName::root_of("csl"),
            base: Version::default(),
            header: Box::new(header),
            pages: Vec::new(),
        };
        assert_eq!(client.ask(install).await, Ok(Reply::Done));
        client.commit(Edition(1)).await.unwrap();
        server
    }

    pub async fn connect(&self) -> Result<Client, StoreError> {
        let mut connection = self.host.connect(Principal::Server(HERE)).await?;
        match connection.incoming.next().await {
            Some(ToClient::Heartbeat(stamp)) => Ok(Client { connection, stamp }),
            other => panic!("a connection began with {other:?}"),
        }
    }

    pub async fn stop(self) {
        self.task.abort();
        self.host.close().await;
    }
}

/// One state of both files. Its number decides their size and every page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edition(pub u8);

impl Edition {
    /// One that does not fit into a new database's file.
    pub const LARGE: Self = Self(200);

    fn txn(self) -> TxnId {
        TxnId([self.0; 16])
    }

    fn pages(self, file: usize) -> Vec<(PageNo, Page)> {
        let size = match self {
            Self::LARGE => 150,
            Self(number) => 1 + (PageNo::from(number) + file as PageNo) % 4,
        };
        let seed = |number| u64::from(self.0) << 32 | (file as u64) << 16 | u64::from(number);
        (0..size)
            .map(|number| (number, noise(seed(number))))
            .collect()
    }
}

pub struct Client {
    connection: Connection,
    pub stamp: Stamp,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Failure {
    Refused(Refusal),
    /// The server closed the connection, for this reason.
    Closed(String),
}

fn files() -> [FileName; 3] {
    let file = |name| FileName::new("csl", name);
    [FileName::root_of("csl"), file("a"), file("b")]
}

impl Client {
    async fn ask(&mut self, request: Request) -> Result<Reply, Failure> {
        (self.connection.outgoing)(ToServer::Request(0, request));
        match self.connection.incoming.next().await {
            Some(ToClient::Reply(_, response)) => response.map_err(Failure::Refused),
            Some(ToClient::Closing(reason)) => Err(Failure::Closed(reason)),
            other => panic!("a request was answered with {other:?}"),
        }
    }

    async fn stats(&mut self, request: Request) -> Vec<Stat> {
        match self.ask(request).await {
            Ok(Reply::Opened(stats)) => stats,
            other => panic!("the files were not opened: {other:?}"),
        }
    }

    pub async fn commit(&mut self, edition: Edition) -> Result<(), Failure> {
        let (txn, age) = (edition.txn(), Age(1));
        let locks = [Lock::Read, Lock::IntentionWrite, Lock::IntentionWrite];
        let locked = files().into_iter().zip(locks).collect();
        let open = Request::Open {
            txn,
            age,
            files: locked,
        };
        let step = |(index, (file, stat)): (usize, (FileName, Stat))| {
            let pages = edition.pages(index);
            let write = Write {
                body: Some(Body {
                    size: pages.len() as PageNo,
                    ..Body::default()
                }),
                pages,
                staged: 0,
            };
            Step {
                write: (!file.is_root()).then_some(write),
                base: stat.header.version,
                file,
            }
        };
        let opened = files().into_iter().zip(self.stats(open).await);
        let steps = opened.enumerate().map(step).collect();
        let (plan, stamp) = (Plan { txn, age, steps }, self.stamp);
        self.ask(Request::Commit { plan, stamp }).await.map(drop)
    }

    /// Whether the commit of `edition`, sent with this stamp, took effect.
    pub async fn was_committed(&mut self, edition: Edition, stamp: Stamp) -> bool {
        let txn = edition.txn();
        match self.ask(Request::Outcome { txn, stamp }).await {
            Ok(Reply::Outcome(outcome)) => outcome == Outcome::Committed,
            other => panic!("the outcome is not known: {other:?}"),
        }
    }

    /// The edition that the server holds, after asserting that all of both files belongs to it.
    pub async fn edition(&mut self) -> Edition {
        let peek = Request::Peek {
            files: files().into(),
        };
        let stats = self.stats(peek).await;
        let edition = Edition(stats[1].header.version.txn.0[0]);
        for (index, (file, stat)) in files().into_iter().zip(stats).enumerate().skip(1) {
            assert_eq!(stat.header.version.txn, edition.txn(), "half a commit");
            let read = Request::Read {
                file,
                version: stat.header.version.number,
                pages: (0..stat.header.body.unwrap().size).collect(),
            };
            let pages = match self.ask(read).await {
                Ok(Reply::Pages { pages, .. }) => pages.into_iter(),
                other => panic!("the pages were not read: {other:?}"),
            };
            let pages: Vec<_> = pages.map(|stored| (stored.number, stored.page)).collect();
            assert!(pages == edition.pages(index), "pages of another commit");
        }
        edition
    }
}
