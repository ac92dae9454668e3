//! Links to servers, made when they are first needed and made again when they are lost.

mod link;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dfs_server::Connection;
use dfs_server::protocol::{Principal, Reply, Request, ServerId};
use futures_util::future::BoxFuture;
use tokio::time::Instant;

pub(crate) use self::link::{Failure, Link, Listener, Loss, SILENCE_LIMIT};
use super::{Platform, Task, lock};

/// The least time between two attempts to reach one server.
const REDIAL_PAUSE: Duration = Duration::from_millis(50);

/// How servers are reached.
pub(crate) trait Dialer: Send + Sync + 'static {
    /// Connects, and makes sure that it is this server that answers.
    fn dial(&self, server: ServerId) -> BoxFuture<'static, Result<Connection, Loss>>;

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
    links: Mutex<BTreeMap<ServerId, Dialed>>,
}

struct Dialed {
    link: Arc<Link>,
    at: Instant,
    _task: Task,
}

impl Network {
    pub(crate) fn new(dialer: Arc<dyn Dialer>, platform: Arc<dyn Platform>) -> Self {
        Self {
            dialer,
            platform,
            links: Mutex::default(),
        }
    }

    pub(crate) fn dialer(&self) -> &dyn Dialer {
        &*self.dialer
    }

    pub(crate) fn platform(&self) -> &Arc<dyn Platform> {
        &self.platform
    }

    /// A link that is up, or is being dialled and meanwhile queues what is sent.
    pub(crate) fn link(&self, server: ServerId) -> Arc<Link> {
        let mut links = lock(&self.links);
        let at = match links.get(&server) {
            Some(dialed) if !dialed.link.is_closed() => return dialed.link.clone(),
            Some(dialed) => Instant::now().max(dialed.at + REDIAL_PAUSE),
            None => Instant::now(),
        };
        let link = Arc::new(Link::new(server));
        let work = link.clone().run(self.dialer.clone(), at);
        links.insert(
            server,
            Dialed {
                link: link.clone(),
                at,
                _task: self.platform.spawn(Box::pin(work)),
            },
        );
        link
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
