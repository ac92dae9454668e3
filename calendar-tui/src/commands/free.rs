//! `violet free`.

use chrono::{DurationRound, TimeDelta, Utc};
use serde_json::json;
use violet_core::{Error, FreeQuery, Length, Moment, Reply, Request, Window, Zone};

use super::context::Context;
use super::failure::{misuse, unexpected};
use super::values::{self, WindowFlags, flag};
use crate::output::{Answer, Cell, Stamp, Tone, phrase};
use crate::{text, typed};

const EXAMPLES: &str = "\
Examples:
  violet free 'Gifford + Taylor' --duration 1h
  violet free @team --duration 30m --from mon --to sat --hours 13:00-18:00";

#[derive(clap::Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("from", |arg| arg.help("The first moment, such as mon or \"tomorrow 2pm\" [default: now]"))
)]
pub(super) struct Args {
    /// Whose time must be free [default: the default view]
    view: Option<String>,
    /// The shortest stretch that is of use, such as 45m
    #[arg(long, value_name = "D")]
    duration: String,
    #[command(flatten)]
    window: WindowFlags,
    /// The hours of each day to look in
    #[arg(long, default_value = "09:00-17:00")]
    hours: String,
    /// Look in Saturdays and Sundays too
    #[arg(long)]
    weekends: bool,
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let view = values::optional_view(self.view)?;
        let length = flag("--duration", typed::length(&self.duration))?;
        if length == Length::default() {
            return Err(misuse("--duration: must be more than nothing").hint("try 30m"));
        }
        let (opens, closes) = flag("--hours", typed::hours(&self.hours))?;
        let now = Utc::now();
        let next_minute = now.duration_round_up(TimeDelta::minutes(1)).unwrap_or(now);
        let window = self.window.read_from(Moment::Utc(next_minute), context)?;
        let query = FreeQuery {
            window,
            length,
            opens,
            closes,
            weekends: self.weekends,
        };
        let Reply::Free(stretches) = context.call(&Request::Free { view, query })? else {
            return Err(unexpected());
        };
        let json = stretches.iter().map(
            |free| json!({"start": Stamp::Instant(free.from), "end": Stamp::Instant(free.to)}),
        );
        let rows = if stretches.is_empty() {
            let length = text::length(length);
            let window = phrase::window(window, context.zone());
            let advice = "Try a later --to, wider --hours, or --weekends.";
            vec![
                vec![(Tone::Plain, format!("No free {length}: {window}."))],
                vec![(Tone::Faint, advice.to_owned())],
            ]
        } else {
            table(&stretches, context.zone())
        };
        Ok(Answer::table(json.collect(), rows))
    }
}

fn table(stretches: &[Window], zone: &Zone) -> Vec<Vec<Cell>> {
    let mut previous = None;
    let row = |free: &Window| {
        let (start, end) = (zone.wall(free.from), zone.wall(free.to));
        let is_new_day = previous.replace(start.date()) != Some(start.date());
        let day = is_new_day.then(|| phrase::day(start.date()));
        let seconds = (free.to - free.from).num_seconds().unsigned_abs();
        vec![
            (Tone::Strong, day.unwrap_or_default()),
            (Tone::Accent, phrase::hours(start, end)),
            (Tone::Faint, phrase::seconds(seconds)),
        ]
    };
    stretches.iter().map(row).collect()
}
