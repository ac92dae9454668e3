//! Writing a view as iCalendar, a piece at a time.

use std::collections::{BTreeMap, HashMap};

use dfs_server::protocol::Right;
use sha2::{Digest, Sha256};

use super::{Filter, Resolved, Source};
use crate::level3::calendars::{Calendars, Name};
use crate::level3::error::Fault;
use crate::level3::events::{self, Event, Writer};

/// A piece of a file ends with the event that brings it to this size.
const PIECE_BYTES: usize = 64 << 10;

/// Takes the pieces of a file in order. Each is whole lines.
pub(crate) type Sink<'a> = &'a mut (dyn FnMut(String) -> Result<(), Fault> + Send);

/// An event is written if any of its calendar's filters admits it.
type Sources<'a> = BTreeMap<&'a Name, Vec<&'a Filter>>;

impl Resolved {
    /// Writes the view's events. Returns a warning for each UID whose copies differ: a file can hold
    /// only one.
    pub(crate) async fn export(
        &self,
        calendars: &mut Calendars,
        sink: Sink<'_>,
    ) -> Result<Vec<String>, Fault> {
        if self
            .parts
            .iter()
            .any(|part| matches!(part.source, Source::Busy(_)))
        {
            return Err(Fault::usage(
                "busy time has no events to export",
                "export the view without its braces",
            ));
        }
        for name in self.calendars() {
            calendars.require(&name, Right::Read).await?;
        }
        let sources = self.visible(calendars).events;
        write(calendars, &self.printed, &sources, sink).await
    }
}

/// Writes all events of a locked calendar that the user may read.
pub(crate) async fn export_calendar(
    calendars: &mut Calendars,
    name: &Name,
    sink: Sink<'_>,
) -> Result<(), Fault> {
    let all = Filter::default();
    let sources = Sources::from([(name, vec![&all])]);
    write(calendars, &name.to_string(), &sources, sink).await?;
    Ok(())
}

/// Both passes are in one transaction, and so see the same events.
async fn write(
    calendars: &mut Calendars,
    title: &str,
    sources: &Sources<'_>,
    sink: Sink<'_>,
) -> Result<Vec<String>, Fault> {
    let mut writer = Writer::new(title);
    let survey = |event: &Event| {
        writer.survey(event);
        Ok(())
    };
    visit_events(calendars, sources, survey).await?;
    let mut body = writer.begin();
    let write = |event: &Event| {
        body.push(event);
        body.take_at_least(PIECE_BYTES).map_or(Ok(()), &mut *sink)
    };
    let warnings = visit_events(calendars, sources, write).await?;
    sink(body.finish())?;
    Ok(warnings)
}

/// Visits the first copy of each event, and returns warnings about other copies that differ.
async fn visit_events(
    calendars: &mut Calendars,
    sources: &Sources<'_>,
    mut visit: impl FnMut(&Event) -> Result<(), Fault> + Send,
) -> Result<Vec<String>, Fault> {
    // The fingerprints of the events of earlier calendars, by those of their UIDs.
    let (mut visited, mut warnings) = (HashMap::new(), Vec::new());
    for (index, (name, filters)) in sources.iter().enumerate() {
        let takes_all = filters.iter().any(|filter| filter.0.is_empty());
        let admits = |event: &Event| {
            events::details(event.text())
                .iter()
                .any(|details| filters.iter().any(|filter| filter.admits(details)))
        };
        let content = |event: &Event| {
            let definitions = event.definitions().iter().map(|text| &**text);
            fingerprint(definitions.chain([event.text()]))
        };
        let take = |_, event: Event| {
            if !takes_all && !admits(&event) {
                return Ok(());
            }
            if sources.len() == 1 {
                return visit(&event);
            }
            let uid = fingerprint([event.uid()]);
            match visited.get(&uid) {
                Some(first) if *first == content(&event) => {}
                Some(_) => warnings.push(format!(
                    "the copy of {} in {name} differs from another and is left out; export {name} alone to have it",
                    event.uid()
                )),
                None => {
                    visit(&event)?;
                    if index + 1 < sources.len() {
                        visited.insert(uid, content(&event));
                    }
                }
            }
            Ok(())
        };
        calendars.calendar(name).await?.events(take).await?;
    }
    Ok(warnings)
}

/// Half of the SHA-256 of the texts in a row.
fn fingerprint<'a>(texts: impl IntoIterator<Item = &'a str>) -> [u8; 16] {
    let hash = texts.into_iter().fold(Sha256::new(), Digest::chain_update);
    let full = hash.finalize();
    std::array::from_fn(|index| full[index])
}
