//! `violet calendar`.

use std::io::{self, IsTerminal, Write};

use clap::Subcommand;
use serde_json::json;
use violet_core::{CalendarInfo, Error, Properties, Reply, Request, Right};

use super::context::Context;
use super::failure::{failed, misuse, offer_skipping, unexpected};
use super::{properties, sharing, values, view};
use crate::output::{Answer, Tone, phrase};

#[derive(Subcommand)]
pub(super) enum Command {
    /// Make an empty calendar
    #[command(
        after_help = "Example:\n  violet calendar create Room-4.CSL --exclusive --zone Europe/Oslo"
    )]
    Create {
        /// Letters, digits, - and _, such as Work or Room-4
        name: String,
        /// The zone in which its all-day events are busy [default: the local zone]
        #[arg(long)]
        zone: Option<String>,
        #[command(flatten)]
        flags: properties::Flags,
    },
    /// Make a calendar a room, or change its colour or description
    #[command(
        after_help = "Examples:\n  violet calendar set Room-4.CSL --exclusive\n  violet calendar set Work --colour teal"
    )]
    Set {
        /// The calendar
        name: String,
        #[command(flatten)]
        flags: properties::Flags,
    },
    /// Delete a calendar and all its events
    #[command(after_help = "Example:\n  violet calendar delete Work --yes")]
    Delete {
        /// The calendar
        name: String,
        /// Do not ask first
        #[arg(short, long)]
        yes: bool,
    },
    /// Rename a calendar, in saved views too
    #[command(
        after_help = "Example:\n  violet calendar rename Work Work.CSL    moves it to the servers"
    )]
    Rename {
        /// The calendar
        old: String,
        /// Its new name
        new: String,
    },
    /// List the calendars that you may see, with your right to each
    #[command(after_help = "Example:\n  violet calendar list --json")]
    List {
        /// Leave out the containers that have no majority
        #[arg(long)]
        skip_unavailable: bool,
    },
    /// Give a user, or everyone, a right to a shared calendar
    #[command(after_help = sharing::RIGHTS)]
    Share {
        /// The calendar
        name: String,
        /// A user, or `everyone` for all who are not named
        user: String,
        /// none, busy, read, write or owner
        #[arg(value_parser = values::right)]
        right: Right,
    },
    /// Show each server's copy of a calendar
    #[command(after_help = "Example:\n  violet calendar replicas Seminars.CSL")]
    Replicas {
        /// The calendar
        name: String,
    },
}

impl Command {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        match self {
            Self::Create { name, zone, flags } => {
                let name = values::calendar(name)?;
                let zone = zone.as_deref().map(values::zone).transpose()?;
                let zone = zone.map(|zone| zone.name().to_owned());
                let properties = flags.read()?;
                let info = change(
                    &Request::CreateCalendar {
                        name,
                        zone,
                        properties,
                    },
                    context,
                )?;
                let remarks = properties::remarks(&info).map(|remarks| format!(", {remarks}"));
                let remarks = remarks.unwrap_or_default();
                let sentence = format!("Created {} ({}{remarks})", info.name, info.zone);
                Ok(Answer::sentence(json!(info), sentence))
            }
            Self::Set { name, flags } => {
                let (name, properties) = (values::calendar(name)?, flags.read()?);
                if properties == Properties::default() {
                    let hint = "give --exclusive, --no-exclusive, --colour, --display-name or --description";
                    return Err(misuse("there is nothing to set").hint(hint));
                }
                let info = change(&Request::SetProperties { name, properties }, context)?;
                let remarks = properties::remarks(&info).unwrap_or("not exclusive".into());
                let sentence = format!("Set {} ({remarks})", info.name);
                Ok(Answer::sentence(json!(info), sentence))
            }
            Self::Delete { name, yes } => {
                let name = values::calendar(name)?;
                if !yes {
                    confirm(&name, context)?;
                }
                let info = change(&Request::DeleteCalendar { name }, context)?;
                view::warn_of_those_naming(&info.name, context);
                let sentence = format!("Deleted {}", with_events(&info));
                Ok(Answer::sentence(json!(info), sentence))
            }
            Self::Rename { old, new } => {
                let (old, new) = (values::calendar(old)?, values::calendar(new)?);
                let opening = format!("Renamed {old} to ");
                let info = change(&Request::RenameCalendar { old, new }, context)?;
                Ok(Answer::sentence(json!(info), opening + &info.name))
            }
            Self::List { skip_unavailable } => {
                let calendars = all(skip_unavailable, context).map_err(offer_skipping)?;
                Ok(listing(&calendars))
            }
            Self::Share { name, user, right } => sharing::share(name, &user, right, context),
            Self::Replicas { name } => sharing::replicas(name, context),
        }
    }
}

fn change(request: &Request, context: &mut Context) -> Result<CalendarInfo, Error> {
    match context.call(request)? {
        Reply::Calendar(info) => Ok(info),
        _ => Err(unexpected()),
    }
}

fn all(skip_unavailable: bool, context: &mut Context) -> Result<Vec<CalendarInfo>, Error> {
    let request = match skip_unavailable {
        true => Request::CalendarsInReach,
        false => Request::Calendars,
    };
    match context.call(&request)? {
        Reply::Calendars(calendars) => Ok(calendars),
        _ => Err(unexpected()),
    }
}

fn listing(calendars: &[CalendarInfo]) -> Answer {
    if calendars.is_empty() {
        let sentence = "No calendars. `violet calendar create NAME` makes one.";
        return Answer::sentence(json!([]), sentence);
    }
    let rows = calendars.iter().map(|info| {
        let mut row = vec![
            (Tone::Strong, info.name.clone()),
            (Tone::Plain, info.right.to_string()),
            (Tone::Plain, phrase::count(info.events, "event")),
            (Tone::Faint, info.zone.clone()),
        ];
        row.extend(properties::remarks(info).map(|remarks| (Tone::Plain, remarks)));
        row
    });
    Answer::table(json!(calendars), rows.collect())
}

fn with_events(info: &CalendarInfo) -> String {
    format!("{} ({})", info.name, phrase::count(info.events, "event"))
}

fn confirm(name: &str, context: &mut Context) -> Result<(), Error> {
    if context.in_batch() || !io::stdin().is_terminal() {
        let error = misuse(format!("deleting {name} and its events needs confirmation"));
        return Err(error.hint("add --yes"));
    }
    let calendars = all(true, context)?;
    let spellings = [name.to_lowercase(), name.to_lowercase() + ".local"];
    let known = calendars
        .iter()
        .find(|info| spellings.contains(&info.name.to_lowercase()));
    let subject = known.map_or(name.to_owned(), with_events);
    let mut answer = String::new();
    write!(io::stderr(), "Delete {subject} for good? [y/N] ")
        .and_then(|()| io::stdin().read_line(&mut answer))
        .map_err(|error| failed(format!("cannot ask: {error}")).hint("add --yes"))?;
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(failed(format!("{name} was not deleted"))),
    }
}
