//! Reading the files of an import, before any lock is taken.

use std::collections::HashMap;
use std::sync::Arc;

use super::Outbox;
use super::protocol::{ImportFile, Notice, Progress, Stage};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::{self, Event, ReadError, ReadOptions};

/// The warnings of one import that are spelt out. A folder may hold thousands of files.
const MAX_WARNINGS: usize = 100;

/// The events of all files, one for each UID.
pub(super) struct Imported {
    pub(super) events: Arc<[Event]>,
    pub(super) skipped: u64,
}

impl Imported {
    pub(super) fn read(
        files: Vec<ImportFile>,
        skip_invalid: bool,
        outbox: &dyn Outbox,
    ) -> Result<Self, Error> {
        let total: u64 = files.iter().map(|file| file.bytes.len() as u64).sum();
        if files
            .iter()
            .any(|file| file.bytes.len() as u64 > ImportFile::MAX_BYTES)
            || total > ImportFile::MAX_TOTAL_BYTES
        {
            return Err(Fault::failed(
                "an import takes at most 1 GiB a file and 2 GiB in all",
                "import it in parts",
            )
            .into());
        }
        let (mut events, mut positions) = (Vec::<Event>::new(), HashMap::<String, usize>::new());
        let (mut warnings, mut skipped, mut before, is_single) =
            (Vec::new(), 0, 0, files.len() == 1);
        for ImportFile { name, bytes } in files {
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
                let position = *positions.entry(event.uid().into()).or_insert(events.len());
                match events.get_mut(position) {
                    Some(earlier) => {
                        *earlier = events::combine(earlier, &event).map_err(Fault::from)?
                    }
                    None => events.push(event),
                }
            }
        }
        if warnings.len() > MAX_WARNINGS {
            let rest = warnings.split_off(MAX_WARNINGS).len();
            warnings.push(format!("and {rest} more warnings"));
        }
        warnings
            .into_iter()
            .for_each(|warning| outbox.notice(Notice::Warning(warning)));
        Ok(Self {
            events: events.into(),
            skipped,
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
