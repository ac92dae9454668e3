//! Hearing which servers are in reach and who else is editing, and saying what this session edits.
//!
//! A task keeps one `Attend` unanswered at every server. Its answer brings news of editors, and its
//! failure is the news that the server is lost. No request of the session waits for any of this.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dfs_server::protocol::{
    Editors, FileName, Interest, Principal, Reply, Request, ServerId, TxnId,
};
use futures_util::FutureExt;
use futures_util::future::join_all;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::Outbox;
use super::protocol::{OtherEditor, Presence, ServerReach};
use crate::cluster::Node;
use crate::level1::network::{Failure, Link};
use crate::level1::{Task, lock};
use crate::level3::calendars::Name;

/// The pause before a server is dialled again: after its link broke, and after a failed attempt.
const PAUSE_AFTER_LOSS: Duration = Duration::from_millis(200);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(2);

/// A session's attendance at the servers, which ends when this is dropped.
pub(super) struct Attendance {
    listener: Arc<Listener>,
    interest: watch::Sender<Interest>,
    _task: Task,
}

struct Listener {
    node: Arc<Node>,
    session: TxnId,
    outbox: Arc<dyn Outbox>,
    heard: Mutex<BTreeMap<ServerId, Heard>>,
}

#[derive(Clone, Default, PartialEq, Eq)]
struct Heard {
    in_reach: bool,
    editors: Editors,
}

/// Tells a server that the session is gone, even if its task is dropped.
struct Leaving(Arc<Link>, TxnId);

impl Drop for Leaving {
    fn drop(&mut self) {
        drop(self.0.call(Request::Leave { session: self.1 }));
    }
}

impl Attendance {
    pub(super) fn start(node: &Arc<Node>, outbox: &Arc<dyn Outbox>) -> Self {
        // The client's own server is never news.
        let own = Heard {
            in_reach: true,
            editors: Editors::new(),
        };
        let listener = Arc::new(Listener {
            node: node.clone(),
            session: TxnId(node.platform().random()),
            outbox: outbox.clone(),
            heard: Mutex::new([(node.id(), own)].into()),
        });
        let (interest, receiver) = watch::channel(Interest::default());
        let _task = node
            .platform()
            .spawn(listener.clone().run(receiver).boxed());
        Self {
            listener,
            interest,
            _task,
        }
    }

    /// `editing` is `None` while it is not known, and so stays as it was.
    pub(super) fn declare(&self, watched: &[Name], editing: Option<BTreeSet<FileName>>) {
        self.interest.send_if_modified(|old| {
            let new = Interest {
                watching: watched.iter().map(|name| name.file().clone()).collect(),
                editing: editing.unwrap_or_else(|| old.editing.clone()),
            };
            std::mem::replace(old, new) != *old
        });
    }

    pub(super) fn describe(&self, watched: &[Name]) -> Presence {
        let (node, heard) = (&self.listener.node, lock(&self.listener.heard).clone());
        let reach = |server| ServerReach {
            name: node.transactions.network.dialer().name(server),
            in_reach: heard.get(&server).map(|heard| heard.in_reach),
        };
        let mut servers: Vec<_> = node.server_ids().into_iter().map(reach).collect();
        servers.sort_by(|a, b| a.name.cmp(&b.name));
        let (mut editors, own) = (BTreeMap::<_, BTreeSet<_>>::new(), node.user());
        for (principal, file) in heard.values().flat_map(|heard| &heard.editors) {
            let user = match principal {
                Principal::User(user) if Some(user) != own.as_ref() => Some(user.to_string()),
                _ => None,
            };
            if let Some(name) = watched.iter().find(|name| name.file() == file) {
                editors.entry(user).or_default().insert(name.to_string());
            }
        }
        let editors = editors.into_iter().map(|(user, names)| OtherEditor {
            user,
            calendars: names.into_iter().collect(),
        });
        Presence {
            servers,
            editors: editors.collect(),
            ..Presence::default()
        }
    }
}

impl Listener {
    async fn run(self: Arc<Self>, interest: watch::Receiver<Interest>) {
        loop {
            let shared = self.node.server_ids();
            let servers = || shared.iter().copied().chain([self.node.id()]);
            lock(&self.heard).retain(|known, _| servers().any(|server| server == *known));
            let attending = servers().map(|server| self.attend(server, interest.clone()));
            tokio::select! {
                biased;
                () = self.node.servers_differ_from(&shared) => self.outbox.stale(),
                _ = join_all(attending) => return,
            }
        }
    }

    async fn attend(&self, server: ServerId, mut interest: watch::Receiver<Interest>) {
        loop {
            let network = &self.node.transactions.network;
            let (hope, link) = (network.reach().hope(), network.link(server));
            let pause = if link.clock().await.is_ok() {
                self.converse(server, Leaving(link, self.session), &mut interest)
                    .await;
                PAUSE_AFTER_LOSS
            } else {
                PAUSE_AFTER_FAILURE
            };
            self.note(server, Heard::default());
            drop(timeout(pause, hope).await);
        }
    }

    /// Goes on until the link is lost.
    async fn converse(
        &self,
        server: ServerId,
        seat: Leaving,
        interest: &mut watch::Receiver<Interest>,
    ) {
        let mut editors = Editors::new();
        loop {
            self.note(
                server,
                Heard {
                    in_reach: true,
                    editors: editors.clone(),
                },
            );
            let answer = seat.0.call(Request::Attend {
                session: self.session,
                interest: self.kept_at(server, &interest.borrow_and_update()),
                known: editors.clone(),
            });
            tokio::select! {
                biased;
                answer = answer => match answer {
                    Ok(Reply::Editors(news)) => editors = news,
                    Err(Failure::Lost(_)) => return,
                    Ok(_) | Err(Failure::Refused(_)) => sleep(PAUSE_AFTER_FAILURE).await,
                },
                Ok(()) = interest.changed() => {}
            }
        }
    }

    /// A server hears only of its own files, so that the names of local calendars stay private.
    fn kept_at(&self, server: ServerId, interest: &Interest) -> Interest {
        let is_kept = |file: &&FileName| {
            let location = self.node.transactions.containers.locate(file.container());
            location.is_some_and(|location| location.placement.includes(server))
        };
        Interest {
            watching: interest.watching.iter().filter(is_kept).cloned().collect(),
            editing: interest.editing.iter().filter(is_kept).cloned().collect(),
        }
    }

    fn note(&self, server: ServerId, heard: Heard) {
        if lock(&self.heard).insert(server, heard.clone()) != Some(heard) {
            self.outbox.stale();
        }
    }
}
