//! Writing a view as iCalendar.

use std::collections::HashMap;

use dfs_server::protocol::Right;

use super::{Resolved, Source};
use crate::level3::calendars::Calendars;
use crate::level3::error::Fault;
use crate::level3::events::{self, Event, Writer};

impl Resolved {
    /// The view's events, and a warning for each UID whose copies differ: a file can hold only one.
    pub(crate) async fn export(
        &self,
        calendars: &mut Calendars,
    ) -> Result<(String, Vec<String>), Fault> {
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
        let (mut writer, mut warnings) = (Writer::new(&self.printed), Vec::new());
        let sources = self.visible(calendars).events;
        let (mut written, is_union) = (HashMap::<String, Event>::new(), sources.len() > 1);
        for (name, filters) in sources {
            let takes_all = filters.iter().any(|filter| filter.0.is_empty());
            let admits = |event: &Event| {
                events::details(event.text())
                    .iter()
                    .any(|details| filters.iter().any(|filter| filter.admits(details)))
            };
            let write = |_, event: Event| {
                match written.get(event.uid()) {
                    _ if !takes_all && !admits(&event) => {}
                    Some(first) if *first == event => {}
                    Some(_) => warnings.push(format!(
                        "the copy of {} in {name} differs from another and is left out; export {name} alone to have it",
                        event.uid()
                    )),
                    None => {
                        writer.push(&event);
                        if is_union {
                            written.insert(event.uid().into(), event);
                        }
                    }
                }
                Ok(())
            };
            calendars.calendar(name).await?.events(write).await?;
        }
        Ok((writer.finish(), warnings))
    }
}
