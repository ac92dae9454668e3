//! `violet check`.

use serde_json::json;
use violet_core::{CheckReport, Error, Reply, Request};

use super::context::Context;
use super::failure::{failed, unexpected};
use super::values;
use crate::output::{Answer, Tone, phrase};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The calendar to verify [default: all]
    calendar: Option<String>,
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let calendar = self.calendar.map(values::calendar).transpose()?;
        let Reply::Checked(reports) = context.call(&Request::Check { calendar })? else {
            return Err(unexpected());
        };
        let mut rows = Vec::new();
        for report in &reports {
            let (tone, verdict) = match Problem::of(report) {
                Some(Problem::Damaged) => (Tone::Fault, "damaged"),
                Some(Problem::DoubleBooked) => (Tone::Fault, "double-booked"),
                Some(Problem::Unverified) => (Tone::Fault, "not verified"),
                None => (Tone::Plain, "ok"),
            };
            let size = (Tone::Faint, phrase::count(report.pages.into(), "page"));
            let name = (Tone::Strong, report.name.clone());
            rows.push(vec![name, (tone, verdict.to_owned()), size]);
            let heading = (!report.exclusive && !report.overlaps.is_empty())
                .then(|| "newer zone rules make these overlap:".to_owned());
            let lines = (report.faults.iter().chain(&report.unverified))
                .chain(heading.iter().chain(&report.overlaps));
            rows.extend(lines.map(|line| vec![(Tone::Plain, format!("  {line}"))]));
        }
        Ok(Answer::Table {
            json: json!(reports),
            rows,
            failure: failure(&reports),
        })
    }
}

/// What makes the command fail, the gravest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Problem {
    Damaged,
    DoubleBooked,
    Unverified,
}

impl Problem {
    fn of(report: &CheckReport) -> Option<Self> {
        if !report.faults.is_empty() {
            Some(Self::Damaged)
        } else if report.exclusive && !report.overlaps.is_empty() {
            Some(Self::DoubleBooked)
        } else {
            report.unverified.as_ref().map(|_| Self::Unverified)
        }
    }
}

fn failure(reports: &[CheckReport]) -> Option<Error> {
    let gravest = reports.iter().filter_map(Problem::of).min()?;
    let affected = reports.iter().filter(|it| Problem::of(it) == Some(gravest));
    let names = Vec::from_iter(affected.map(|report| report.name.as_str())).join(", ");
    Some(match gravest {
        Problem::Damaged => failed(format!("found damage in {names}"))
            .hint("export what can still be read, and import it into a new calendar"),
        Problem::DoubleBooked => failed(format!("found overlapping bookings in {names}"))
            .hint("move or delete one of each pair; a change of zone rules can cause this"),
        Problem::Unverified => failed(format!("this client lacks a time zone of {names}"))
            .hint("update Violet, or the system's zone data, or set TZDIR to newer data"),
    })
}
