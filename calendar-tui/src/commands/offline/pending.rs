//! `violet pending`.

use clap::Subcommand;
use serde_json::{Value, json};
use violet_core::{Error, OfflineRequest, Pending, PendingEdit, Reply, Zone};

use super::{ask, sides};
use crate::commands::context::Context;
use crate::commands::failure::{failed, unexpected};
use crate::output::{Answer, Cell, Occurrence, Stamp, Tone, phrase};
use crate::versions;

#[derive(clap::Args)]
#[command(
    args_conflicts_with_subcommands = true,
    after_help = "Examples:\n  violet pending\n  violet pending --long\n  violet pending withdraw 3"
)]
pub(in crate::commands) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// Show what each transaction does to each event
    #[arg(short, long)]
    long: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Show what one transaction does to each event
    #[command(after_help = "Example:\n  violet pending show 3")]
    Show {
        /// Its number in `violet pending`
        id: u64,
    },
    /// Drop a transaction, unless a later one builds on it
    #[command(after_help = "Example:\n  violet pending withdraw 3")]
    Withdraw {
        /// Its number in `violet pending`
        id: u64,
    },
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let request = match self.command {
            Some(Command::Withdraw { id }) => OfflineRequest::Withdraw { id },
            _ => OfflineRequest::Pending,
        };
        let Reply::Pending(all) = ask(request, context)? else {
            return Err(unexpected());
        };
        let zone = context.zone();
        let find = |id| {
            all.iter().find(|one| one.id == id).ok_or_else(|| {
                failed(format!("no transaction {id} is pending")).hint(
                    "it has been applied or parked; see `violet pending` and `violet conflicts`",
                )
            })
        };
        Ok(match self.command {
            Some(Command::Show { id }) => {
                let one = find(id)?;
                Answer::table(to_json(one), in_full(one, zone))
            }
            Some(Command::Withdraw { id }) => {
                let one = find(id)?;
                Answer::sentence(to_json(one), format!("Withdrew {id}: {}", one.summary))
            }
            None if all.is_empty() => Answer::sentence(json!([]), "Nothing is pending."),
            None => {
                let rows = if self.long {
                    let each: Vec<_> = all.iter().map(|one| in_full(one, zone)).collect();
                    each.join(&Vec::new())
                } else {
                    all.iter().map(|one| in_brief(one, zone)).collect()
                };
                Answer::table(all.iter().map(to_json).collect(), rows)
            }
        })
    }
}

pub(super) fn to_json(one: &Pending) -> Value {
    let describe = |edit: &PendingEdit| {
        json!({
            "calendar": edit.calendar,
            "uid": edit.uid,
            "before": edit.before.as_ref().map(Occurrence::from),
            "after": edit.after.as_ref().map(Occurrence::from),
        })
    };
    json!({
        "id": one.id,
        "made": Stamp::Instant(one.made),
        "summary": one.summary,
        "calendars": one.calendars,
        "booking": one.is_booking,
        "edits": one.edits.iter().map(describe).collect::<Value>(),
        "edit_count": one.edit_count,
    })
}

fn summary(one: &Pending) -> String {
    let booking = if one.is_booking {
        " · tentative booking"
    } else {
        ""
    };
    format!("{}{booking}", one.summary)
}

fn made(one: &Pending, zone: &Zone) -> String {
    zone.wall(one.made).format("%a %-d %b %H:%M").to_string()
}

fn in_brief(one: &Pending, zone: &Zone) -> Vec<Cell> {
    vec![
        (Tone::Strong, one.id.to_string()),
        (Tone::Faint, made(one, zone)),
        (Tone::Plain, summary(one)),
    ]
}

fn in_full(one: &Pending, zone: &Zone) -> Vec<Vec<Cell>> {
    let heading = format!("{}  {}  {}", one.id, made(one, zone), summary(one));
    let mut rows = vec![vec![(Tone::Strong, heading)]];
    for edit in &one.edits {
        rows.push(vec![(
            Tone::Accent,
            format!("  {} in {}", edit.uid, edit.calendar),
        )]);
        let versions = [edit.before.as_ref(), edit.after.as_ref()];
        let fields = versions::compare(versions, ["new", "deleted"], zone);
        rows.extend(sides::rows(["before", "after"], &fields));
    }
    let more = one.edit_count.saturating_sub(one.edits.len() as u64);
    if more > 0 {
        rows.push(vec![(
            Tone::Faint,
            format!("  and {}", phrase::count(more, "more edit")),
        )]);
    }
    rows
}
