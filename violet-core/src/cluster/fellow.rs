//! A member of a replica group as part of its cluster.
//!
//! Only the primary has a node, and watches the directory. It passes what it sees to the others, so
//! that a successor knows whom to admit. A member that is in no view asks the cluster itself.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use dfs_server::group::{Duty, LogDisk, Member, Report, Role, Setup, Switchboard, Wire};
use dfs_server::net::{Admission, Credential, Denial, Fingerprint, Gate};
use dfs_server::protocol::ServerId;
use dfs_server::store::{Clock, Store, StoreError};
use dfs_server::{Gauges, Identity};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::{Instant, sleep};

use super::applications::{Application, Unanswered, submit};
use super::office::Office;
use super::{Known, Membership, Node};
use crate::level1::{Platform, lock};
use crate::level3::error::Error;

/// How often a member that is in no view asks the cluster for news, at first and in the end.
const CHECK_IN_PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(5)];
/// How often a warning is logged again while it holds.
const WARNING_INTERVAL: Duration = Duration::from_secs(60);
/// The pause before a store or a directory that could not be read is tried again.
const RELOAD_PAUSE: Duration = Duration::from_millis(250);

/// What a member has on its machine.
pub(crate) struct Equipment {
    pub(crate) key: ServerId,
    pub(crate) role: Role,
    pub(crate) address: String,
    pub(crate) log: Arc<dyn LogDisk>,
    pub(crate) pages: Arc<dyn Store>,
    pub(crate) clock: Clock,
    pub(crate) has_ups: bool,
    pub(crate) log_limit: u64,
}

pub(crate) struct Fellow {
    /// Whoever starts a fellow also runs this.
    pub(crate) member: Arc<Member>,
    key: ServerId,
    address: String,
    book: Arc<Book>,
    office: Office,
}

/// Why a member must stop for good.
#[derive(Debug)]
pub(crate) enum Dismissal {
    Replaced,
    /// The server of this name remembers a later state of the group than it has.
    RolledBack(String),
}

/// What is known of the directory, for finding the other members.
struct Book {
    group: ServerId,
    membership: Membership,
    known: Mutex<Known>,
    learning: Mutex<()>,
}

impl Switchboard for Book {
    fn call(&self, member: ServerId) -> BoxFuture<'_, Result<Wire, String>> {
        let address = {
            let known = lock(&self.known);
            let entry = known.atlas.servers.get(&self.group);
            entry.and_then(|entry| Some(entry.member(member)?.1.address.clone()))
        };
        let call = async move {
            let address = address.ok_or("its address is not known")?;
            let wire = self.membership.transport.ring(member, &address).await;
            wire.map_err(|error| error.to_string())
        };
        call.boxed()
    }
}

impl Book {
    /// Takes in news of the directory, and returns whether there was any.
    fn learn(&self, news: Known, member: &Member) -> bool {
        // The member's own thread needs `known`, and must not wait for the disk.
        let _turn = lock(&self.learning);
        let (is_news, known) = {
            let mut known = lock(&self.known);
            (known.merge(news), known.clone())
        };
        let entry = known.atlas.servers.get(&self.group);
        for (role, entry) in entry.iter().flat_map(|entry| entry.members()) {
            member.seat(role, entry.seat);
        }
        if is_news {
            (self.membership.remember)(&known);
        }
        is_news
    }

    fn publish(&self, member: &Member) {
        member.post_bulletin(postcard::to_stdvec(&*lock(&self.known)).unwrap_or_default());
    }
}

impl Fellow {
    /// `identity` and `membership` are the group's.
    pub(crate) async fn load(
        equipment: Equipment,
        identity: Identity,
        membership: Membership,
        known: Known,
        platform: Arc<dyn Platform>,
    ) -> Result<Arc<Self>, StoreError> {
        let Equipment {
            key,
            role,
            address,
            log,
            pages,
            clock,
            has_ups,
            log_limit,
        } = equipment;
        let book = Arc::new(Book {
            group: identity.id,
            membership,
            known: Mutex::new(known),
            learning: Mutex::default(),
        });
        let switchboard = book.clone();
        let setup = Setup {
            key,
            role,
            log,
            pages,
            switchboard,
            clock,
            has_ups,
            log_limit,
        };
        let member = Arc::new(Member::load(setup).await?);
        book.learn(Known::default(), &member);
        Ok(Arc::new(Self {
            member,
            key,
            address,
            book,
            office: Office::new(identity, platform),
        }))
    }

    /// Serves whenever the member is the primary, and keeps it informed. Call [`Self::stop`] after.
    pub(crate) async fn run(&self) -> Dismissal {
        let read = |bytes: &[u8]| {
            if let Ok(news) = postcard::from_bytes(bytes) {
                self.book.learn(news, &self.member);
            }
        };
        tokio::select! {
            biased;
            dismissal = self.keep_serving() => dismissal,
            () = self.keep_in_touch() => Dismissal::Replaced,
            () = self.member.read_bulletins(read) => Dismissal::Replaced,
        }
    }

    pub(crate) async fn stop(&self) {
        self.member.stop();
        self.office.close().await;
    }

    /// The node, while this member is the primary.
    pub(crate) fn node(&self) -> Option<Arc<Node>> {
        self.office.node()
    }

    pub(crate) fn gauges(&self) -> Option<Gauges> {
        self.office.gauges()
    }

    /// Whether enough members have joined to form a view.
    pub(crate) fn has_company(&self) -> bool {
        let known = lock(&self.book.known);
        let entry = known.atlas.servers.get(&self.book.group);
        entry.is_some_and(|entry| entry.members().count() > 1)
    }

    async fn keep_serving(&self) -> Dismissal {
        loop {
            let tenure = Arc::new(self.member.tenure().await);
            let served = tokio::select! {
                biased;
                () = tenure.ended() => None,
                served = self.serve(tenure.clone()) => Some(served),
            };
            self.office.close().await;
            match served {
                Some(Ok(dismissal)) => return dismissal,
                None | Some(Err(StoreError::Deposed(_))) => tracing::info!("no longer the primary"),
                Some(Err(cause)) => {
                    tracing::error!(%cause, "the group's pages cannot be served");
                    sleep(RELOAD_PAUSE).await;
                }
            }
        }
    }

    async fn serve(&self, tenure: Arc<dyn Store>) -> Result<Dismissal, StoreError> {
        let (book, member) = (self.book.clone(), self.member.clone());
        let remember = Arc::new(move |news: &Known| {
            if book.learn(news.clone(), &member) {
                book.publish(&member);
            }
        });
        self.book.publish(&self.member);
        let membership = Membership {
            remember,
            ..self.book.membership.clone()
        };
        let known = lock(&self.book.known).clone();
        let node = self.office.start(tenure.clone(), membership, known).await?;
        self.office.open();
        let settle_in = async {
            while let Err(fault) = node.settle_in().await {
                tracing::warn!(error = %Error::from(fault), "waiting for the directory");
                sleep(RELOAD_PAUSE).await;
            }
            std::future::pending().await
        };
        let finding = tokio::select! {
            biased;
            finding = node.keeper.keep_reporting() => finding,
            never = settle_in => never,
        };
        Office::accuser(&node, &*tenure, finding)
            .await
            .map(Dismissal::RolledBack)
    }

    /// Ends if the directory no longer has this member.
    async fn keep_in_touch(&self) {
        let ([shortest, longest], mut warned) = (CHECK_IN_PAUSES, None::<Instant>);
        let (mut settled, mut due) = (Instant::now(), Instant::now());
        loop {
            let (address, endpoints) = {
                let known = lock(&self.book.known);
                let entry = known
                    .servers()
                    .find_map(|(_, entry)| entry.member(self.key));
                let Some((_, entry)) = entry else { return };
                (entry.address.clone(), known.endpoints())
            };
            let Report { duty, warning, .. } = self.member.report();
            if duty != Duty::Waiting && address == self.address {
                (settled, due) = (Instant::now(), Instant::now() + shortest);
            } else if Instant::now() >= due {
                let address = self.address.clone();
                let (transport, application) = (
                    &*self.book.membership.transport,
                    Application::CheckIn { address },
                );
                match submit(transport, &endpoints, &application).await {
                    Ok(news) => drop(self.book.learn(news, &self.member)),
                    Err(Unanswered::Rejected(_)) => return,
                    Err(Unanswered::Missing(why)) => {
                        tracing::debug!(why, "the directory is out of reach")
                    }
                }
                due = Instant::now() + (settled.elapsed() / 50).min(longest);
            }
            // A view change is not worth a warning.
            let is_lasting = duty != Duty::Waiting || settled.elapsed() >= longest;
            match warning.filter(|_| is_lasting) {
                Some(warning) if warned.is_none_or(|at| at.elapsed() >= WARNING_INTERVAL) => {
                    tracing::warn!("{warning}");
                    warned = Some(Instant::now());
                }
                Some(_) => {}
                None => warned = None,
            }
            sleep(shortest).await;
        }
    }

    async fn gate(&self) -> Result<Arc<impl Gate + use<>>, Denial> {
        let why_not = || match self.member.report() {
            Report {
                duty: Duty::Waiting,
                warning: Some(why),
                ..
            } => why,
            Report {
                duty: Duty::Primary,
                ..
            } => "it has lost touch with its backup".into(),
            _ => "it is not the primary".into(),
        };
        // The caller may have slept through the replacement of the member that serves.
        let refer = |denial: Denial| {
            let (known, group) = (lock(&self.book.known), self.book.group);
            let entry = known.atlas.servers.get(&group);
            let endpoints = entry.map(|entry| entry.endpoints(group));
            Denial::Referred(denial.to_string(), endpoints.unwrap_or_default())
        };
        let charter = self.office.charter(self.member.until_forlorn(), why_not);
        charter.await.map_err(refer)
    }
}

impl Gate for Fellow {
    fn admit(&self, credential: Credential) -> BoxFuture<'_, Result<Admission, Denial>> {
        async { self.gate().await?.admit(credential).await }.boxed()
    }

    fn consider(
        &self,
        key: Fingerprint,
        application: Vec<u8>,
    ) -> BoxFuture<'_, Result<Vec<u8>, Denial>> {
        async move { self.gate().await?.consider(key, application).await }.boxed()
    }
}
