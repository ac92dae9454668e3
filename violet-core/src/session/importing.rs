//! Reading the files of an import, before any lock is taken.

use std::collections::HashMap;
use std::sync::Arc;

use super::Outbox;
use super::protocol::{ImportFile, Notice, Progress, Stage};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::{self, Event, ReadError, ReadOptions};

/// The warnings of one import that are spelt out. A folder may hold thousands of files.
const MAX_WARNINGS: usize = 100;
/// How much of a UID a warning quotes.
const MAX_UID_CHARS: usize = 200;

/// The events of all files, one for each UID.
pub(super) struct Imported {
    pub(super) events: Arc<[Event]>,
    pub(super) skipped: u64,
    pub(super) warnings: Vec<String>,
}

impl Imported {
    pub(super) fn read(
        files: Vec<ImportFile>,
        skip_invalid: bool,
        outbox: &dyn Outbox,
    ) -> Result<Self, Error> {
        let total: u64 = files.iter().map(ImportFile::size).sum();
        if files.iter().any(|file| file.size() > ImportFile::MAX_BYTES)
            || total > ImportFile::MAX_TOTAL_BYTES
        {
            return Err(Fault::failed(
                "an import takes at most 1 GiB a file and 2 GiB in all",
                "import it in parts",
            )
            .into());
        }
        let (mut events, mut positions) = (Vec::<Event>::new(), HashMap::new());
        let mut names = Vec::<String>::new();
        let (mut warnings, mut skipped, mut before, is_single) =
            (Vec::new(), 0, 0, files.len() == 1);
        for file in files {
            let name = file.name.clone();
            let unsent = || Error::new(ErrorKind::Failed, format!("{name} has not arrived"));
            let bytes = file.into_bytes().ok_or_else(unsent)?;
            let mut progress = |done: u64| {
                outbox.notice(Notice::Progress(Progress {
                    stage: Stage::Reading,
                    done: total.min(before + done),
                    total,
                }));
            };
            let reading = match events::read(&bytes, &ReadOptions { skip_invalid }, &mut progress) {
                Ok(reading) => reading,
                Err(error) => return Err(refusal(&name, &error)),
            };
            before += bytes.len() as u64;
            skipped += reading.skipped;
            warnings.extend(
                reading
                    .warnings
                    .into_iter()
                    .map(|warning| format!("{name}: {warning}")),
            );
            if is_single {
                events = reading.events;
                break;
            }
            for event in reading.events {
                let place = (events.len(), names.len());
                let (position, file) = *positions.entry(event.uid().to_owned()).or_insert(place);
                match events.get_mut(position).zip(names.get(file)) {
                    Some((earlier, first)) => {
                        warnings.push(format!(
                            "{name}: the UID {} is also in {first}, and the two make one event; \
                             where they differ, the higher SEQUENCE, or else the later file, is used",
                            event.uid().chars().take(MAX_UID_CHARS).collect::<String>()
                        ));
                        *earlier = events::combine(earlier, &event).map_err(Fault::from)?;
                    }
                    None => events.push(event),
                }
            }
            names.push(name);
        }
        if warnings.len() > MAX_WARNINGS {
            let rest = warnings.split_off(MAX_WARNINGS).len();
            warnings.push(format!("and {rest} more warnings"));
        }
        Ok(Self {
            events: events.into(),
            skipped,
            warnings,
        })
    }
}

fn refusal(file: &str, error: &ReadError) -> Error {
    let hint = if error.skippable {
        "nothing was imported; --skip-invalid takes the rest"
    } else {
        "nothing was imported"
    };
    Error::new(
        ErrorKind::Failed,
        format!("{file}, line {}: {}", error.line, error.message),
    )
    .hint(hint)
}
