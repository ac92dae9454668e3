//! What all sessions of one client share.

use std::sync::Arc;

use dfs_server::protocol::{Body, FileName, Lock, Placement};
use tokio::sync::OnceCell;

use super::Person;
use crate::cluster::{Device, Keyring, Node, Pass};
use crate::feeds::Feeds;
use crate::level1::containers::Location;
use crate::level1::weak::Cellar;
use crate::level3::calendars::{
    Calendars, DEFAULT_CALENDAR, LOCAL, Name, Properties, saved_views_file,
};
use crate::level3::changes::Change;
use crate::level3::error::{Error, Fault};
use crate::level3::time::Zone;
use crate::offline::Offline;

pub(crate) struct Backend {
    pub(crate) node: Arc<Node>,
    /// How this client joins a cluster, if it can.
    pub(super) device: Option<Arc<Device>>,
    pub(crate) offline: Arc<Offline>,
    pub(crate) feeds: Feeds,
    furnished: OnceCell<()>,
    /// Whether it serves an app that has signed in with a password.
    pub(super) is_guest: bool,
}

impl Backend {
    /// A backend whose container `local` is kept on the node's own server.
    pub(crate) fn new(
        node: Arc<Node>,
        device: Option<Arc<Device>>,
        cellar: Box<dyn Cellar>,
    ) -> Self {
        node.transactions
            .containers
            .learn(LOCAL, Location::planned(Placement::single(node.id())));
        let offline = Offline::new(node.clone(), cellar);
        Self {
            feeds: Feeds::new(node.clone(), offline.clone()),
            offline,
            node,
            device,
            furnished: OnceCell::new(),
            is_guest: false,
        }
    }

    /// A backend for the holder of a pass, which shares no buffer, cache or log with this one.
    pub(crate) fn guest(&self, pass: &Pass) -> Result<Self, Error> {
        let node = self.node.guest(pass)?;
        let offline = Offline::absent(node.clone());
        Ok(Self {
            feeds: Feeds::new(node.clone(), offline.clone()),
            offline,
            node,
            device: None,
            furnished: OnceCell::new(),
            is_guest: true,
        })
    }

    pub(crate) fn keyring(&self) -> Result<&Keyring, Fault> {
        let keyring = self.device.as_ref().map(|device| &device.keyring);
        keyring.ok_or_else(|| Fault::failed("this client has no passwords", "use the agent"))
    }

    /// Makes what is there from the first run, unless it has been made: the container `local`, and
    /// in it the saved views and a first calendar, in the zone of the first person to come.
    pub(crate) async fn furnish(&self, zone: &Zone) -> Result<(), Error> {
        let furnish = async || {
            let placement = Placement::single(self.node.id());
            let root = Body {
                label: LOCAL.into(),
                placement: Some(placement),
                ..Body::default()
            };
            if let Some(calendars) = self.create(FileName::root_of(LOCAL), root, zone).await? {
                calendars.workspace.commit(&|_| Ok(())).await?;
            }
            let views = Body {
                label: "the saved views".into(),
                ..Body::default()
            };
            if let Some(mut calendars) = self.create(saved_views_file(), views, zone).await? {
                Change::CreateCalendar {
                    name: Name::parse(DEFAULT_CALENDAR)?,
                    zone: zone.clone(),
                    properties: Properties::default(),
                }
                .apply(&mut calendars)
                .await?;
                calendars.workspace.commit(&|_| Ok(())).await?;
            }
            Ok::<_, Fault>(())
        };
        self.furnished.get_or_try_init(furnish).await?;
        Ok(())
    }

    /// A transaction that has created the file, unless that exists.
    async fn create(
        &self,
        file: FileName,
        body: Body,
        zone: &Zone,
    ) -> Result<Option<Calendars>, Fault> {
        let mut workspace = self.node.workspace(self.node.transactions.age());
        workspace.open(&[(file.clone(), Lock::Read)]).await?;
        if workspace.body(&file).is_some() {
            return Ok(None);
        }
        workspace.set_body(&file, Some(body));
        Ok(Some(Calendars::new(workspace, zone.clone())))
    }

    /// The name that the person's events carry: the user's in the cluster, once there is one.
    pub(super) fn author(&self, person: &Person) -> String {
        self.node
            .user()
            .map_or_else(|| person.name.clone(), |user| user.to_string())
    }
}
