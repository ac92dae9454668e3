//! `violet sync`.

use serde_json::{Value, json};
use violet_core::{Error, ErrorKind, OfflineRequest, Reply, StaleRead, SyncReport};

use super::ask;
use crate::commands::context::Context;
use crate::commands::failure::unexpected;
use crate::output::{Answer, Tone, phrase};

pub(super) const EXAMPLES: &str = "\
It exits with 4 if some transactions stay pending, or else with 3 if conflicts
remain. The report covers all that was sent since the last one.

Example:
  violet sync";

pub(super) fn run(context: &mut Context) -> Result<Answer, Error> {
    let Reply::Synced(report) = ask(OfflineRequest::Sync, context)? else {
        return Err(unexpected());
    };
    let mut rows = vec![vec![(Tone::Plain, phrase::synced(&report))]];
    if !report.stale_reads.is_empty() {
        rows.push(vec![(Tone::Plain, "Read while stale:".into())]);
    }
    rows.extend(report.stale_reads.iter().map(|read| {
        let verdict = match read.has_changed {
            true => (Tone::Warning, "others had changed it; look again"),
            false => (Tone::Faint, "unchanged"),
        };
        vec![
            (Tone::Strong, format!("  {}", read.calendar)),
            (verdict.0, verdict.1.into()),
        ]
    }));
    let describe =
        |read: &StaleRead| json!({ "calendar": read.calendar, "changed": read.has_changed });
    let json = json!({
        "applied": report.applied,
        "pending": report.pending,
        "conflicts": report.conflicts,
        "stale_reads": report.stale_reads.iter().map(describe).collect::<Value>(),
    });
    Ok(Answer::Table {
        json,
        rows,
        failure: failure(&report),
    })
}

fn failure(report: &SyncReport) -> Option<Error> {
    if report.pending > 0 {
        let why = report.obstacle.as_ref().map(|error| format!(": {error}"));
        let message = format!(
            "some of the log is still pending{}",
            why.unwrap_or_default()
        );
        let error = Error::new(ErrorKind::Unavailable, message);
        return Some(error.hint("nothing is lost; `violet pending` shows what waits"));
    }
    (report.conflicts > 0).then(|| {
        Error::new(
            ErrorKind::Refused,
            "some of the log conflicts, and is parked",
        )
        .hint("`violet conflicts` shows both versions")
    })
}
