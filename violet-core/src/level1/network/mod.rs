//! Links to servers, made when they are first needed and made again when they are lost.

mod dates;
mod link;
mod reach;
mod respite;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use chrono::{DateTime, Utc};
use dfs_server::Connection;
use dfs_server::net::Pulse;
use dfs_server::protocol::{Principal, Reply, Request, ServerId, Shares};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::Instant;

pub(crate) use self::dates::Dates;
pub(crate) use self::link::{Failure, Link, Listener, Loss, SILENCE_LIMIT};
pub(crate) use self::reach::Reach;
use super::{Platform, Task, lock};

/// The least time between two attempts to reach one server.
const REDIAL_PAUSE: Duration = Duration::from_millis(50);

/// A new connection, and the server's date if it told that.
pub(crate) type Greeted = (Connection, Option<DateTime<Utc>>);

/// How servers are reached.
pub(crate) trait Dialer: Send + Sync + 'static {
    /// Connects, and makes sure that it is this server that answers.
    fn dial(&self, server: ServerId, pulse: Pulse) -> BoxFuture<'static, Result<Greeted, Loss>>;

    /// What people call the server.
    fn name(&self, server: ServerId) -> String;

    /// Who this process is to the servers of its cluster.
    fn principal(&self) -> Principal;

    /// The server inside this process, which needs no heartbeats.
    fn own_server(&self) -> ServerId;

    /// Whether `server` is inside a client, where no other process can reach it.
    fn is_embedded(&self, server: ServerId) -> bool {
        server == self.own_server() && self.principal() != Principal::Server(server)
    }
}

pub(crate) struct Network {
    dialer: Arc<dyn Dialer>,
    platform: Arc<dyn Platform>,
    links: Mutex<Links>,
    reach: Arc<Reach>,
}

#[derive(Default)]
struct Links {
    dialed: BTreeMap<ServerId, Dialed>,
    /// Why no other process is to be dialled, if none is.
    suspension: Option<&'static str>,
    shares: Shares,
}

struct Dialed {
    link: Arc<Link>,
    at: Instant,
    task: Task,
    /// During a respite, the task of the last link that was dialled, whose call is still open.
    call: Option<Task>,
}

impl Network {
    pub(crate) fn new(dialer: Arc<dyn Dialer>, platform: Arc<dyn Platform>) -> Self {
        Self {
            dialer,
            links: Mutex::default(),
            reach: Arc::new(Reach::new(platform.clone())),
            platform,
        }
    }

    pub(crate) fn dialer(&self) -> &dyn Dialer {
        &*self.dialer
    }

    pub(crate) fn platform(&self) -> &Arc<dyn Platform> {
        &self.platform
    }

    pub(crate) fn reach(&self) -> &Arc<Reach> {
        &self.reach
    }

    pub(crate) fn is_suspended(&self) -> bool {
        lock(&self.links).suspension.is_some()
    }

    /// Closes the links to other processes, and has new ones fail for this reason; or with `None`
    /// allows them again.
    pub(crate) fn suspend(&self, why: Option<&'static str>) {
        let (ended, why): (Vec<_>, _) = {
            let (mut links, own) = (lock(&self.links), self.dialer.own_server());
            let before = std::mem::replace(&mut links.suspension, why);
            let Some(why) = why.xor(before) else { return };
            (
                links
                    .dialed
                    .extract_if(.., |server, _| *server != own)
                    .collect(),
                why,
            )
        };
        for (
            server,
            Dialed {
                link, task, call, ..
            },
        ) in ended
        {
            drop((task, call));
            link.close(&Loss::Unreachable(why.into()));
            self.reach.note(server, None);
        }
        self.reach.raise_hope();
    }

    /// Sets how the lanes share each link, now and later.
    pub(crate) fn set_shares(&self, shares: Shares) {
        let mut links = lock(&self.links);
        if std::mem::replace(&mut links.shares, shares) != shares {
            let dialed = links.dialed.values();
            dialed.for_each(|dialed| dialed.link.set_shares(shares));
        }
    }

    /// A link that is up, or is being dialled and meanwhile queues what is sent.
    pub(crate) fn link(&self, server: ServerId) -> Arc<Link> {
        self.link_after(server, REDIAL_PAUSE)
    }

    /// The same without a pause between attempts, for a caller that will not ask again.
    pub(crate) fn link_at_once(&self, server: ServerId) -> Arc<Link> {
        self.link_after(server, Duration::ZERO)
    }

    fn link_after(&self, server: ServerId, pause: Duration) -> Arc<Link> {
        let mut links = lock(&self.links);
        let at = match links.dialed.get(&server) {
            Some(dialed) if !dialed.link.is_closed() => return dialed.link.clone(),
            Some(dialed) => Instant::now().max(dialed.at + pause),
            None => Instant::now(),
        };
        let link = Arc::new(Link::new(server));
        if links.shares != Shares::default() {
            link.set_shares(links.shares);
        }
        let work = match links
            .suspension
            .filter(|_| server != self.dialer.own_server())
        {
            Some(why) => link.clone().fail(why, at).boxed(),
            None => link
                .clone()
                .run(self.dialer.clone(), self.reach.clone(), at)
                .boxed(),
        };
        let task = self.platform.spawn(work);
        let call = (links.dialed.remove(&server))
            .filter(|_| self.reach.respite.covers(server))
            .map(|last| last.call.unwrap_or(last.task));
        links.dialed.insert(
            server,
            Dialed {
                link: link.clone(),
                at,
                task,
                call,
            },
        );
        link
    }

    /// The dates of those of the servers that are connected now.
    pub(crate) fn dates(&self, servers: impl IntoIterator<Item = ServerId>) -> Dates {
        let own = self.platform.now();
        let date = |server| match server == self.dialer.own_server() {
            true => Some((own, server)),
            false => {
                let link = lock(&self.links).dialed.get(&server)?.link.clone();
                Some((link.date()?, server))
            }
        };
        let mut servers: Vec<_> = servers.into_iter().filter_map(date).collect();
        servers.sort();
        Dates { own, servers }
    }

    /// Sends a request at once, whether or not the result is awaited.
    pub(crate) fn call(
        &self,
        server: ServerId,
        request: Request,
    ) -> impl Future<Output = Result<Reply, Failure>> + Send + use<> {
        self.link(server).call(request)
    }
}
