//! One of the processes that serve from a PostgreSQL database: the active one, or one that stands by.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dfs_server::net::{Admission, Credential, Denial, Fingerprint, Gate, Listener};
use dfs_server::store::StoreError;
use dfs_server::store::postgres::{Database, Settings, Tenure};
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, pending};
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::errands::{Errands, REPORT_LIMIT, SETTLE_LIMIT, WITNESS_LIMIT};
use super::folder::Folder;
use super::metrics::Vitals;
use super::papers::{Enrolled, Safe};
use super::{Premises, failure, uptime};
use crate::cluster::{Charter, Known, Node, Office, decode, encode};
use crate::level1::lock;
use crate::level3::error::{Error, ErrorKind};

/// How often a process tells the database that it is there.
const CHECK_IN_INTERVAL: Duration = Duration::from_secs(60);
/// How often the active one looks for new ones, and leaves them what it knows of the directory.
const UPKEEP_INTERVAL: Duration = Duration::from_millis(500);

/// A variable as libpq sees it. One that is not UTF-8 must not count as unset, and without `HOME`
/// the certificates in the account's home folder still apply.
fn variable(name: &str) -> Option<String> {
    let value = match name {
        "HOME" => std::env::home_dir()?.into_os_string(),
        _ => std::env::var_os(name)?,
    };
    Some(value.to_string_lossy().into_owned())
}

pub(super) async fn connect(url: &str) -> Result<Database, Error> {
    let settings = Settings::read(url, variable).map_err(|why| {
        Error::new(ErrorKind::Usage, format!("cannot read --store: {why}"))
            .hint("write it as postgres://USER@HOST:PORT,HOST:PORT/DATABASE?NAME=VALUE; what it leaves out comes from the PG variables")
    })?;
    let (database, hazards) = Database::open(settings, Arc::new(uptime))
        .await
        .map_err(|cause| unusable(&cause))?;
    for hazard in hazards {
        tracing::warn!("the database can lose commits: {hazard}");
    }
    Ok(database)
}

fn unusable(cause: &StoreError) -> Error {
    let error = Error::new(
        ErrorKind::Failed,
        format!("cannot use the database: {cause}"),
    );
    match cause {
        StoreError::Database(_) => error.hint("check --store and the PG variables; `psql` with the same URL shows whether it lets the role in"),
        _ => error,
    }
}

/// What the listener and the metrics see of the process.
struct Post {
    office: Office,
    tenure: Mutex<Option<Arc<Tenure>>>,
    /// While it stands by: why it cannot watch the database, if it cannot.
    trouble: Mutex<Option<String>>,
}

impl Post {
    fn trouble(&self) -> Option<String> {
        let trouble = match &*lock(&self.tenure) {
            Some(tenure) => tenure.trouble(),
            None => lock(&self.trouble).clone(),
        };
        trouble.map(|why| format!("it cannot use its database: {why}"))
    }

    async fn gate(&self) -> Result<Arc<Charter>, Denial> {
        let why_not = || self.trouble().unwrap_or("it stands by".into());
        self.office.charter(pending(), why_not).await
    }
}

impl Gate for Post {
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

struct Process<'a> {
    post: Arc<Post>,
    database: &'a Database,
    folder: &'a Folder,
    enrolled: &'a Enrolled,
    address: &'a str,
    /// Whether admin's devices are still to be cut off.
    resets_admin: Mutex<bool>,
    /// Rung when it is active and settled, or has seen that another is.
    active: Notify,
    standing_by: Notify,
}

/// Why a process no longer serves.
enum Ending {
    /// It may come to serve again.
    Interrupted(StoreError),
    Fatal(Error),
}

impl Ending {
    fn of(error: Error) -> Self {
        match error.kind {
            ErrorKind::Unavailable => Self::Interrupted(StoreError::Database(error.message)),
            _ => Self::Fatal(error),
        }
    }
}

impl From<StoreError> for Ending {
    fn from(cause: StoreError) -> Self {
        match cause {
            StoreError::Damaged(_) | StoreError::Newer { .. } => Self::Fatal(unusable(&cause)),
            _ => Self::Interrupted(cause),
        }
    }
}

pub(super) async fn serve(
    premises: Premises<'_>,
    enrolled: Enrolled,
    database: &Database,
) -> Result<(), Error> {
    let Premises {
        options,
        folder,
        platform,
        address,
        socket,
        metrics,
        mut signals,
        on_ready,
    } = premises;
    Safe::Database(database)
        .check(enrolled.identity.id, None)
        .await?;
    database
        .check_in(&address)
        .await
        .map_err(|cause| unusable(&cause))?;
    let (tenure, trouble, active, standing_by) = Default::default();
    let office = Office::new(enrolled.identity.clone(), platform.clone());
    let post = Arc::new(Post {
        office,
        tenure,
        trouble,
    });
    let listener = Listener::new(&enrolled.key, post.clone()).map_err(|error| failure(&error))?;
    let _listening = platform.spawn(Box::pin(listener.run(socket)));
    let watched = post.clone();
    let _reporting = metrics.serve(&*platform, move || Vitals {
        ailment: watched.trouble(),
        gauges: watched.office.gauges(),
        member: None,
    });
    let process = Process {
        post,
        database,
        folder: &folder,
        enrolled: &enrolled,
        address: &address,
        resets_admin: Mutex::new(options.invite_admin),
        active,
        standing_by,
    };
    let attend = async {
        let is_active = timeout(SETTLE_LIMIT, process.until_settled()).await.ok();
        if options.invite_admin && is_active == Some(false) {
            let error = Error::new(
                ErrorKind::Refused,
                "another process is active on this database",
            );
            return Err(error.hint("stop that one first, or give --invite-admin to another server"));
        }
        tracing::info!(name = enrolled.name, address, is_active, "ready");
        on_ready();
        loop {
            sleep(CHECK_IN_INTERVAL).await;
            drop(database.check_in(&address).await);
        }
    };
    let stop = async {
        signals.stop().await;
        if let Some(node) = process.post.office.node() {
            drop(timeout(REPORT_LIMIT, node.keeper.report()).await);
        }
    };
    let result = tokio::select! {
        error = process.keep_serving() => Err(error),
        refused = attend => refused,
        () = stop => Ok(()),
    };
    process.step_down().await;
    result
}

impl Process<'_> {
    /// Waits until clients can find this process, and returns whether it is the active one.
    async fn until_settled(&self) -> bool {
        let is_listed = async {
            self.standing_by.notified().await;
            while !self
                .known()
                .await
                .is_ok_and(|known| known.has_address(self.address))
            {
                sleep(UPKEEP_INTERVAL / 5).await;
            }
        };
        tokio::select! {
            () = self.active.notified() => true,
            () = is_listed => false,
        }
    }

    /// What this process and the active ones before it know of the directory.
    async fn known(&self) -> Result<Known, StoreError> {
        let (mut known, bulletin) = (self.enrolled.known.clone(), self.database.bulletin().await?);
        if let Some(Ok(news)) = bulletin.map(|bytes| decode(&bytes, "the database".as_ref())) {
            known.merge(news);
        }
        Ok(known)
    }

    async fn keep_serving(&self) -> Error {
        let on_look = |look: Result<bool, String>| {
            if look == Ok(true) {
                self.standing_by.notify_one();
            }
            let old = std::mem::replace(&mut *lock(&self.post.trouble), look.clone().err());
            if let Some(why) = look.err().filter(|why| old.as_ref() != Some(why)) {
                tracing::warn!(why, "waiting for the database");
            }
        };
        loop {
            let tenure = Arc::new(self.database.take_over(on_look).await);
            tracing::info!("this is the active server now");
            *lock(&self.post.tenure) = Some(tenure.clone());
            // As a task it keeps the lease while this one loads a large store.
            let kept = tenure.clone();
            let mut keeping = JoinSet::new();
            keeping.spawn(async move { kept.keep().await });
            let ending = tokio::select! {
                _ = keeping.join_next() => Ending::Interrupted(StoreError::Deposed("another has taken over".into())),
                Err(ending) = self.serve(&tenure) => ending,
            };
            keeping.shutdown().await;
            self.step_down().await;
            match ending {
                Ending::Fatal(error) => return error,
                Ending::Interrupted(cause) => tracing::warn!(%cause, "standing by"),
            }
            sleep(UPKEEP_INTERVAL).await;
        }
    }

    async fn step_down(&self) {
        self.post.office.close().await;
        let tenure = lock(&self.post.tenure).take();
        if let Some(tenure) = tenure {
            tenure.release().await;
        }
    }

    async fn serve(&self, tenure: &Arc<Tenure>) -> Result<Infallible, Ending> {
        let Enrolled {
            identity,
            membership,
            name,
            ..
        } = self.enrolled;
        let (known, mut safe) = (self.known().await?, Safe::Database(self.database));
        safe.check(identity.id, None).await.map_err(Ending::of)?;
        let node = self
            .post
            .office
            .start(tenure.clone(), membership.clone(), known)
            .await?;
        let errands = Errands {
            folder: self.folder,
            node: &node,
            is_founder: identity.id == membership.cluster,
        };
        errands
            .found(name, self.address)
            .await
            .map_err(Ending::Fatal)?;
        let finding = match timeout(WITNESS_LIMIT, node.keeper.report()).await {
            Ok(Err(finding)) => finding,
            _ => {
                self.post.office.open();
                tokio::select! {
                    finding = node.keeper.keep_reporting() => finding,
                    never = self.keep_up(&errands, &node) => never,
                }
            }
        };
        let accuser = Office::accuser(&node, &**tenure, finding).await?;
        let refusal = safe.check(identity.id, Some(accuser)).await.err();
        Err(Ending::Fatal(
            refusal.unwrap_or_else(|| failure(&"its data is an old copy")),
        ))
    }

    /// Keeps the directory's addresses, and the database's copy of the directory, up to date.
    async fn keep_up<T>(&self, errands: &Errands<'_>, node: &Node) -> T {
        let mut posted = None;
        loop {
            if let Ok(addresses) = self.database.addresses(self.address).await {
                let resets_admin = *lock(&self.resets_admin);
                match errands.settle_in(&addresses, resets_admin).await {
                    Ok(()) => *lock(&self.resets_admin) = false,
                    Err(error) => {
                        tracing::warn!(%error, "the directory cannot be brought up to date")
                    }
                }
                self.active.notify_one();
            }
            let known = node.known();
            if posted.as_ref() != Some(&known)
                && self.database.post_bulletin(&encode(&known)).await.is_ok()
            {
                posted = Some(known);
            }
            sleep(UPKEEP_INTERVAL).await;
        }
    }
}
