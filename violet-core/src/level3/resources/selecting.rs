//! Finding a collection's resources, and their files.

use std::collections::BTreeMap;

use dfs_server::protocol::Right;

use super::addresses::describe;
use super::terms::{Content, Listing, Objection, Resource, Selection};
use crate::level2::Pages;
use crate::level3::calendars::{Calendar, Calendars, EventKey, Filed, Name, Token};
use crate::level3::error::Fault;
use crate::level3::events::{Budget, Event, Filter, SingleWriter};
use crate::level3::time::{Window, Zone};

/// The most iCalendar text in one answer.
const MAX_BYTES: usize = 256 << 20;

/// Some resources of a locked calendar that exists.
pub(crate) async fn select(
    all: &mut Calendars,
    name: &Name,
    selection: &Selection,
    content: Content,
) -> Result<Result<Listing, Objection>, Fault> {
    all.require(name, Right::Read).await?;
    let collection = describe(all, name).await?;
    let mut calendar = all.calendar(name).await?;
    let mut gathering = Gathering {
        filter: None,
        content,
        zone: calendar.zone().clone(),
        budget: Budget::new(),
        writer: SingleWriter::default(),
        room: Some(MAX_BYTES),
        found: BTreeMap::new(),
        put: BTreeMap::new(),
    };
    let (mut removed, mut rest) = (Vec::new(), None);
    let keys = match selection {
        Selection::All => None,
        Selection::Named(names) => Some(calendar.locate(names).await?.into_values().collect()),
        Selection::Matching { filter, zone } => {
            let zone = zone.as_deref().and_then(|name| Zone::named(name).ok());
            gathering.filter = Some(filter);
            gathering.zone = zone.unwrap_or(gathering.zone);
            match filter.window() {
                Some(window) => Some(gathering.keys_in(window, &mut calendar).await?),
                None => None,
            }
        }
        Selection::Since { token, limit } => {
            let news = match token.as_deref().map(Token::parse) {
                Some(None) => None,
                since => {
                    let limit = limit.unwrap_or(usize::MAX);
                    calendar.news(since.flatten(), limit).await?
                }
            };
            let Some(news) = news else {
                return Ok(Err(Objection::UnknownToken));
            };
            rest = Some(news.token.to_string()).filter(|token| *token != collection.token);
            removed = news.removed;
            Some(news.written)
        }
    };
    calendar
        .filed(keys.as_deref(), |filed| gathering.take(filed))
        .await?;
    if gathering.room.is_some() {
        for (key, file) in calendar.originals(&gathering.put).await? {
            gathering.attach(key, Some(file));
        }
    }
    if gathering.room.is_none() {
        let limit = "one answer holds at most 256 MiB of events; ask for fewer at a time";
        return Ok(Err(Objection::TooLarge(limit.into())));
    }
    Ok(Ok(Listing {
        collection,
        resources: gathering.found.into_values().collect(),
        removed,
        rest,
    }))
}

/// The name, tag and event under a key, if there is one.
pub(crate) async fn look_up(
    calendar: &mut Calendar<impl Pages>,
    key: Option<EventKey>,
) -> Result<Option<(String, String, Event)>, Fault> {
    let mut found = None;
    let keep = |filed: Filed<'_>| {
        found = Some((filed.name(), filed.tag(), filed.event()?));
        Ok(())
    };
    calendar.filed(Some(key.as_slice()), keep).await?;
    Ok(found)
}

/// An answer in the making.
struct Gathering<'a> {
    filter: Option<&'a Filter>,
    content: Content,
    zone: Zone,
    budget: Budget,
    writer: SingleWriter,
    /// The bytes that files may still take; `None` once they have taken more.
    room: Option<usize>,
    found: BTreeMap<EventKey, Resource>,
    /// The texts of the events whose files are to be those that they were put as.
    put: BTreeMap<EventKey, String>,
}

impl Gathering<'_> {
    /// The events that take place in a window, by the time index.
    async fn keys_in(
        &mut self,
        window: Window,
        calendar: &mut Calendar<impl Pages>,
    ) -> Result<Vec<EventKey>, Fault> {
        let mut keys = Vec::new();
        for (key, schedule) in calendar.schedules_near(window).await? {
            let parts = schedule.parts_in(window, &self.zone, &mut self.budget)?;
            keys.extend((!parts.is_empty()).then_some(key));
        }
        Ok(keys)
    }

    fn take(&mut self, filed: Filed<'_>) -> Result<(), Fault> {
        let Some(room) = self.room else { return Ok(()) };
        let (key, has_original) = (filed.key, filed.has_original());
        let resource = Resource {
            name: filed.name(),
            tag: filed.tag(),
            file: None,
        };
        if self.filter.is_none() && self.content == Content::None {
            self.found.insert(key, resource);
            return Ok(());
        }
        let event = filed.event()?;
        if let Some(filter) = self.filter
            && !filter.admits(&event, &self.zone, &mut self.budget)?
        {
            return Ok(());
        }
        self.found.insert(key, resource);
        match self.content {
            Content::None => {}
            Content::Whole if has_original => _ = self.put.insert(key, event.text().into()),
            Content::Whole => {
                let file = self.writer.file(&event);
                self.attach(key, Some(file));
            }
            Content::Expanded(window) => {
                let file = event.expanded(window, &self.zone, &mut self.budget, room)?;
                self.attach(key, file);
            }
        }
        Ok(())
    }

    /// `None` stands for a file that was too long to make.
    fn attach(&mut self, key: EventKey, file: Option<String>) {
        let sizes = self.room.zip(file.as_ref());
        self.room = sizes.and_then(|(room, file)| room.checked_sub(file.len()));
        if let Some(resource) = self.found.get_mut(&key) {
            resource.file = file;
        }
    }
}
