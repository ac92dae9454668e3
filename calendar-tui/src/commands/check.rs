//! `violet check`.

use serde_json::json;
use violet_core::{Error, Reply, Request};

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
        let mut damaged = Vec::new();
        for report in &reports {
            let verdict = if report.faults.is_empty() {
                (Tone::Plain, "ok".to_owned())
            } else {
                damaged.push(report.name.as_str());
                (Tone::Fault, "damaged".to_owned())
            };
            let size = (Tone::Faint, phrase::count(report.pages.into(), "page"));
            rows.push(vec![(Tone::Strong, report.name.clone()), verdict, size]);
            let faults = report.faults.iter();
            rows.extend(faults.map(|fault| vec![(Tone::Plain, format!("  {fault}"))]));
        }
        let failure = (!damaged.is_empty()).then(|| {
            failed(format!("found damage in {}", damaged.join(", ")))
                .hint("export what can still be read, and import it into a new calendar")
        });
        Ok(Answer::Table {
            json: json!(reports),
            rows,
            failure,
        })
    }
}
