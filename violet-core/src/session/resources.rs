//! Requests about collections and their resources.

use std::slice::from_ref;

use dfs_server::protocol::Right;

use super::Session;
use super::committing::Work;
use super::protocol::{Reply, ResourceReply, ResourceRequest};
use super::transacting::Intent;
use crate::level1::Retry;
use crate::level3::calendars::{Address, Calendars, Name, Properties, fold};
use crate::level3::changes::{Applied, Change, Filing, Noting};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::{Event, read_single};
use crate::level3::resources::{self, Condition, Content, Objection, Selection, Settings};
use crate::level3::time::Zone;
use crate::level3::views::busy_blocks;

/// Why a request has no reply of the kind that it asks for.
enum Stop {
    Objection(Objection),
    Fault(Fault),
}

impl From<Objection> for Stop {
    fn from(objection: Objection) -> Self {
        Self::Objection(objection)
    }
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl Session {
    pub(super) async fn serve(
        &mut self,
        request: &ResourceRequest,
        retry: &Retry,
    ) -> Result<Reply, Fault> {
        if !self.kind.commits_each_request() {
            return Err(Error::new(ErrorKind::Usage, "that request cannot join a draft").into());
        }
        // A screen's transaction may show pending edits.
        self.work = None;
        let mut serving = Serving {
            all: self.calendars(Intent::Write, retry).await?,
            changes: Vec::new(),
        };
        let reply = Reply::Resources(match serving.answer(request).await {
            Ok(reply) => reply,
            Err(Stop::Objection(objection)) => ResourceReply::Objection(objection),
            Err(Stop::Fault(fault)) => return Err(fault),
        });
        let Serving { all, changes } = serving;
        let is_objection = matches!(reply, Reply::Resources(ResourceReply::Objection(_)));
        if is_objection || all.workspace.written().next().is_none() {
            all.workspace.txn().confirm().await?;
            self.work = None;
            return Ok(reply);
        }
        self.commit_work(Work {
            changes: &changes,
            summary: "A change from another program",
            reply,
        })
        .await
    }
}

/// One attempt at a request.
struct Serving<'a> {
    all: &'a mut Calendars,
    changes: Vec<Change>,
}

impl Serving<'_> {
    async fn answer(&mut self, request: &ResourceRequest) -> Result<ResourceReply, Stop> {
        use ResourceRequest as Asked;
        Ok(match request {
            Asked::Collections => {
                ResourceReply::Collections(resources::describe_all(self.all).await?)
            }
            Asked::Describe { address } => {
                let name = self.find(address, Intent::Read).await?;
                ResourceReply::Collection(resources::describe(self.all, &name).await?.into())
            }
            Asked::Select {
                address,
                selection,
                content,
            } => {
                let name = self.find(address, Intent::Read).await?;
                let listing = resources::select(self.all, &name, selection, *content).await??;
                ResourceReply::Listing(listing.into())
            }
            Asked::Busy { address, window } => {
                let name = self.find(address, Intent::Read).await?;
                ResourceReply::Busy(busy_blocks(self.all, &name, *window).await?)
            }
            Asked::Put {
                address,
                name,
                file,
                condition,
            } => {
                let event = read_single(file).map_err(Objection::Unfit);
                let calendar = self.writable(address).await?;
                let new = Some((event?, file.clone()));
                self.file(&calendar, name, new, condition).await?
            }
            Asked::Move {
                from,
                name,
                condition,
                to,
                new_name,
                may_replace,
            } => {
                let from = self.writable(from).await;
                let from = from.map_err(|stop| match stop {
                    Stop::Objection(_) => Objection::NoResource.into(),
                    fault => fault,
                })?;
                let to = self.writable(to).await?;
                let file = self.take(&from, name, condition).await?;
                let (file, any) = (file.ok_or(Objection::NoResource)?, &Condition::default());
                let is_new = self.take(&to, new_name, any).await?.is_none();
                if !is_new && !may_replace {
                    return Err(Objection::ConditionFails.into());
                }
                let new = Some((read_single(&file).map_err(Objection::Unfit)?, file));
                match self.file(&to, new_name, new, any).await? {
                    ResourceReply::Put { tag, .. } => ResourceReply::Put { tag, is_new },
                    other => other,
                }
            }
            Asked::Remove {
                address,
                name,
                condition,
            } => {
                let calendar = self.writable(address).await?;
                self.file(&calendar, name, None, condition).await?
            }
            Asked::Create {
                address,
                zone,
                settings,
            } => {
                let name = resources::vacant(self.all, address).await??;
                let zone = zone.as_deref().and_then(|name| Zone::named(name).ok());
                self.apply(Change::CreateCalendar {
                    name: name.clone(),
                    zone: zone.unwrap_or_else(|| self.all.zone.clone()),
                    properties: Properties::default(),
                })
                .await?;
                let made_at = resources::chosen(self.all, address);
                self.set(&name, made_at, settings).await?
            }
            Asked::Set { address, settings } => {
                let name = self.find(address, Intent::Write).await?;
                self.set(&name, None, settings).await?
            }
            Asked::SetIf {
                address,
                settings,
                condition,
            } => {
                let name = self.find(address, Intent::Write).await?;
                self.require(&name, condition).await?;
                self.set(&name, None, settings).await?
            }
            Asked::Delete { address, condition } => {
                let name = self.find(address, Intent::Write).await?;
                self.all.require(&name, Right::Owner).await?;
                // A short name leads to `local` once the calendar that was made there is gone, so a
                // request that is sent twice would delete both.
                if !address.contains('.')
                    && fold(&resources::describe(self.all, &name).await?.address) != fold(address)
                {
                    return Err(Objection::NoCollection.into());
                }
                self.require(&name, condition).await?;
                self.apply(Change::DeleteCalendar { name }).await?;
                ResourceReply::Done
            }
        })
    }

    async fn find(&mut self, address: &str, intent: Intent) -> Result<Name, Stop> {
        let name = resources::find(self.all, address, intent == Intent::Write).await?;
        Ok(name.ok_or(Objection::NoCollection)?)
    }

    async fn writable(&mut self, address: &str) -> Result<Name, Stop> {
        let name = self.find(address, Intent::Write).await?;
        self.all.require_writable(from_ref(&name)).await?;
        Ok(name)
    }

    /// Checks a condition on a whole calendar, whose tag is its token.
    async fn require(&mut self, name: &Name, condition: &Condition) -> Result<(), Stop> {
        if *condition != Condition::default()
            && !condition.holds(Some(&resources::describe(self.all, name).await?.token))
        {
            return Err(Objection::ConditionFails.into());
        }
        Ok(())
    }

    async fn apply(&mut self, change: Change) -> Result<Applied, Fault> {
        let applied = change.apply(self.all).await?;
        self.changes.push(change);
        Ok(applied)
    }

    async fn file(
        &mut self,
        calendar: &Name,
        name: &str,
        new: Option<(Event, String)>,
        condition: &Condition,
    ) -> Result<ResourceReply, Stop> {
        let filing = Filing::plan(self.all, calendar, name, new, condition).await??;
        let is_new = filing.is_new();
        Ok(match self.apply(Change::File(filing)).await? {
            Applied::Filed(Some(tag)) => ResourceReply::Put { tag, is_new },
            _ => ResourceReply::Done,
        })
    }

    /// Removes a resource if it is there, and returns its file.
    async fn take(
        &mut self,
        calendar: &Name,
        name: &str,
        condition: &Condition,
    ) -> Result<Option<String>, Stop> {
        let named = Selection::Named(vec![name.into()]);
        let mut listing = resources::select(self.all, calendar, &named, Content::Whole).await??;
        let file = listing.resources.pop().and_then(|resource| resource.file);
        if file.is_some() {
            self.file(calendar, name, None, condition).await?;
        }
        Ok(file)
    }

    async fn set(
        &mut self,
        name: &Name,
        made_at: Option<Address>,
        Settings { properties, notes }: &Settings,
    ) -> Result<ResourceReply, Stop> {
        let known = (*properties != Properties::default()).then(|| Change::SetProperties {
            name: name.clone(),
            properties: properties.clone(),
        });
        for change in known.into_iter().chain(Noting::plan(name, made_at, notes)) {
            self.apply(change).await?;
        }
        Ok(ResourceReply::Done)
    }
}
