//! Fetching the occurrences of a view in a window.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use dfs_server::protocol::Right;

use super::busy::{UNAVAILABLE, blocks, busy_row};
use super::rows::{Rows, sorted};
use super::{Filter, Resolved, Source};
use crate::level3::answers::{Row, State};
use crate::level3::calendars::{Calendars, EventKey, Name};
use crate::level3::error::Fault;
use crate::level3::events::{self, Budget, Details, Occurrence};
use crate::level3::time::Window;

/// A view's parts as this user may see them, so that no calendar is read twice for the same thing.
#[derive(Default)]
pub(super) struct Visible<'a> {
    /// An event is shown if any of its calendar's filters admits it.
    pub(super) events: BTreeMap<&'a Name, Vec<&'a Filter>>,
    pub(super) busy: BTreeSet<&'a [Name]>,
}

/// What the rows of one event share.
pub(super) struct Shown {
    uid: Arc<str>,
    details: Vec<Option<Arc<Details>>>,
}

impl Shown {
    /// Keeps the details of those of the event's parts that `admits` accepts.
    pub(super) fn new(text: &str, admits: impl Fn(&Details) -> bool) -> Self {
        let details = events::details(text)
            .into_iter()
            .map(|details| admits(&details).then(|| Arc::new(details)));
        Self {
            uid: events::uid_of(text).into(),
            details: details.collect(),
        }
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = bool> {
        self.details.iter().map(Option::is_some)
    }

    pub(super) fn row(
        &self,
        occurrence: &Occurrence,
        calendars: &Arc<[String]>,
        state: State,
    ) -> Option<Row> {
        let details = self.details.get(occurrence.part as usize)?.clone()?;
        let (uid, calendars) = (Some(self.uid.clone()), calendars.clone());
        Some(Row {
            uid,
            when: occurrence.when,
            details,
            calendars,
            state,
        })
    }
}

impl Resolved {
    /// A calendar that shows the user only its busy time is seen as if it stood in braces. A busy
    /// block has no text but its title, so that is all that a filter sees of it.
    pub(super) fn visible(&self, calendars: &Calendars) -> Visible<'_> {
        let mut visible = Visible::default();
        let block = Details {
            title: UNAVAILABLE.into(),
            ..Details::default()
        };
        for part in &self.parts {
            match &part.source {
                Source::Events(name) if calendars.right(name) >= Right::Read => {
                    visible.events.entry(name).or_default().push(&part.filter);
                }
                source if part.filter.admits(&block) => {
                    visible.busy.insert(source.calendars());
                }
                _ => {}
            }
        }
        visible
    }

    pub(crate) async fn list(
        &self,
        calendars: &mut Calendars,
        window: Window,
    ) -> Result<Vec<Row>, Fault> {
        let (mut rows, budget) = (Rows::default(), &mut Budget::new());
        let (visible, zone) = (self.visible(calendars), calendars.zone.clone());
        for (name, filters) in visible.events {
            let mut calendar = calendars.calendar(name).await?;
            let occurrences = calendar.occurrences(window, &zone, budget).await?;
            let events: Vec<_> = occurrences.chunk_by(|a, b| a.0 == b.0).collect();
            let keys: Vec<EventKey> = events
                .iter()
                .filter_map(|own| Some(own.first()?.0))
                .collect();
            let (mut texts, admits) = (Vec::new(), |details: &Details| {
                filters.iter().any(|filter| filter.admits(details))
            });
            calendar
                .texts(&keys, |_, text| {
                    texts.push(Shown::new(text, admits));
                    Ok(())
                })
                .await?;
            if texts.len() != events.len() {
                return Err(Fault::failed(
                    format!("{name} is damaged: an event has no text"),
                    "run `violet check`",
                ));
            }
            let label = sorted([name.to_string()].into_iter());
            for (shown, own) in texts.iter().zip(events) {
                let mut own = own.iter().filter_map(|(key, occurrence)| {
                    shown.row(occurrence, &label, calendars.state_of(name, *key))
                });
                own.try_for_each(|row| rows.push(row))?;
            }
        }
        for names in visible.busy {
            for block in blocks(calendars, names, window, budget).await? {
                let who = block
                    .who
                    .iter()
                    .filter_map(|&index| Some(names.get(index)?.to_string()));
                rows.push(busy_row(block.time, sorted(who), block.state))?;
            }
        }
        Ok(rows.finish(&zone))
    }
}
