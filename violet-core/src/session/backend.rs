//! What all sessions of one client share.

use std::sync::Arc;

use dfs_server::protocol::{Body, FileName, Lock, Placement};
use tokio::sync::OnceCell;

use super::Person;
use super::protocol::Status;
use crate::level1::containers::Location;
use crate::level1::network::Network;
use crate::level1::transactions::Transactions;
use crate::level2::{Buffers, Workspace};
use crate::level3::calendars::{Calendars, DEFAULT_CALENDAR, LOCAL, Name, saved_views_file};
use crate::level3::changes::Change;
use crate::level3::error::{Error, Fault};
use crate::level3::time::Zone;

pub(crate) struct Backend {
    pub(crate) transactions: Transactions,
    pub(crate) buffers: Arc<Buffers>,
    furnished: OnceCell<()>,
}

impl Backend {
    /// A backend whose container `local` is kept on the network's own server.
    pub(crate) fn new(network: Arc<Network>, buffers: Buffers) -> Self {
        let local = Location::planned(Placement::single(network.dialer().own_server()));
        let transactions = Transactions::new(network);
        transactions.containers.learn(LOCAL, local);
        Self {
            transactions,
            buffers: Arc::new(buffers),
            furnished: OnceCell::new(),
        }
    }

    /// Makes what is there from the first run, unless it has been made: the container `local`, and
    /// in it the saved views and a first calendar, in the zone of the first person to come.
    pub(crate) async fn furnish(&self, zone: &Zone) -> Result<(), Error> {
        let furnish = async || {
            let placement = Placement::single(self.transactions.network.dialer().own_server());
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
                }
                .apply(&mut calendars)
                .await?;
                calendars.workspace.commit(&|_| Ok(())).await?;
            }
            Ok::<_, Fault>(())
        };
        *self.furnished.get_or_try_init(furnish).await?;
        Ok(())
    }

    /// A transaction that has created the file, unless that exists.
    async fn create(
        &self,
        file: FileName,
        body: Body,
        zone: &Zone,
    ) -> Result<Option<Calendars>, Fault> {
        let mut workspace = Workspace::new(
            self.transactions.begin(self.transactions.age()),
            self.buffers.clone(),
        );
        workspace.open(&[(file.clone(), Lock::Read)]).await?;
        if workspace.body(&file).is_some() {
            return Ok(None);
        }
        workspace.set_body(&file, Some(body));
        Ok(Some(Calendars::new(workspace, zone.clone())))
    }

    pub(super) fn author(&self, person: &Person) -> String {
        person.name.clone()
    }

    pub(super) fn status(&self) -> Status {
        Status {
            mode: "auto".into(),
            servers: Vec::new(),
            pending: 0,
            conflicts: 0,
        }
    }
}
