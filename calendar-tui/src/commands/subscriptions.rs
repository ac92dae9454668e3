//! `violet subscribe`, `unsubscribe`, `refresh` and `subscriptions`.

use std::io::{self, BufRead, Read};

use chrono::{DateTime, SecondsFormat, Utc};
use clap::Subcommand;
use serde_json::{Value, json};
use violet_core::{Error, FeedRequest, Refreshed, Reply, Request, SessionKind, Subscribed, Zone};

use super::context::Context;
use super::failure::{failed, misuse, unexpected};
use super::values;
use crate::output::{Answer, Cell, Tone, phrase};
use crate::typed;

/// Above the longest URL, which the agent refuses.
const MAX_INPUT_BYTES: u64 = 64 << 10;

const SUBSCRIBE: &str = "\
The calendar is made if it is missing, and is read-only for everyone. This
client's agent refreshes it while it runs, and the URL stays on this machine.

Examples:
  violet subscribe Holidays https://example.org/holidays.ics --every 1d
  violet subscribe Rota.CSL - < secret-url.txt";

#[derive(Subcommand)]
#[command(defer = true)]
pub(super) enum Command {
    /// Mirror an http, https or webcal feed into a read-only calendar
    #[command(after_help = SUBSCRIBE)]
    Subscribe {
        /// A new calendar, an empty one, or one that is subscribed
        calendar: String,
        /// The feed; - reads it from standard input
        url: String,
        /// The time from one refresh to the next [default: 1h]
        #[arg(long, value_name = "D")]
        every: Option<String>,
    },
    /// Make a subscribed calendar an ordinary one, which keeps its events
    #[command(after_help = "Example:\n  violet unsubscribe Holidays")]
    Unsubscribe {
        /// The calendar
        calendar: String,
    },
    /// Fetch subscribed calendars now
    #[command(after_help = "Example:\n  violet refresh Holidays")]
    Refresh {
        /// The calendar [default: all]
        calendar: Option<String>,
    },
    /// List the feeds that this client fetches
    #[command(after_help = "Example:\n  violet subscriptions --json")]
    Subscriptions,
}

impl Command {
    pub(super) fn run(self) -> Result<Answer, Error> {
        let is_subscribing = matches!(self, Self::Subscribe { .. });
        let request = Request::Feeds(self.request()?);
        let mut context = Context::new(SessionKind::Command)?;
        Ok(match context.call(&request)? {
            Reply::Refreshed(reports) => refreshed(&reports, is_subscribing),
            Reply::Unsubscribed(name) => {
                let sentence = format!("Unsubscribed {name}; no event was deleted");
                Answer::sentence(json!({ "calendar": name }), sentence)
            }
            Reply::Subscriptions(feeds) if feeds.is_empty() => none(),
            Reply::Subscriptions(feeds) => {
                let row = |feed: &Subscribed| {
                    let every = format!("every {}", phrase::seconds(feed.every_seconds));
                    vec![
                        (Tone::Strong, feed.calendar.clone()),
                        (Tone::Plain, feed.source.clone()),
                        (Tone::Faint, every),
                        standing(feed, context.zone()),
                    ]
                };
                let json = feeds.iter().map(to_json).collect();
                Answer::table(json, feeds.iter().map(row).collect())
            }
            _ => return Err(unexpected()),
        })
    }

    fn request(self) -> Result<FeedRequest, Error> {
        Ok(match self {
            Self::Subscribe {
                calendar,
                url,
                every,
            } => FeedRequest::Subscribe {
                calendar: name(calendar)?,
                every_seconds: every.as_deref().map(seconds).transpose()?,
                url: if url == "-" { read_url()? } else { url },
            },
            Self::Unsubscribe { calendar } => FeedRequest::Unsubscribe {
                calendar: name(calendar)?,
            },
            Self::Refresh { calendar } => FeedRequest::Refresh {
                calendar: calendar.map(name).transpose()?,
            },
            Self::Subscriptions => FeedRequest::List,
        })
    }
}

/// A URL in the wrong place must not be quoted.
fn name(text: String) -> Result<String, Error> {
    if text.contains("://") {
        return Err(misuse("a URL stands where the calendar's name should"));
    }
    values::calendar(text)
}

fn seconds(text: &str) -> Result<u64, Error> {
    let length = values::flag("--every", typed::length(text))?;
    Ok(u64::from(length.days) * 86_400 + u64::from(length.seconds))
}

fn read_url() -> Result<String, Error> {
    let mut line = String::new();
    let read = (io::stdin().lock().take(MAX_INPUT_BYTES)).read_line(&mut line);
    read.map_err(|error| failed(format!("cannot read the URL: {error}")))?;
    Ok(line)
}

fn none() -> Answer {
    let sentence = "No subscriptions. `violet subscribe CALENDAR URL` makes one.";
    Answer::sentence(json!([]), sentence)
}

fn refreshed(reports: &[Refreshed], is_subscribing: bool) -> Answer {
    let describe = |report: &Refreshed| {
        let mut json = to_json(&report.feed);
        json["added"] = report.added.into();
        json["changed"] = report.changed.into();
        json["deleted"] = report.deleted.into();
        json
    };
    let json = match reports {
        [] => return none(),
        [only] if is_subscribing => describe(only),
        _ => reports.iter().map(describe).collect(),
    };
    let row = |report: &Refreshed| {
        let feed = &report.feed;
        let outcome = match (report.added, report.changed, report.deleted) {
            _ if feed.error.is_some() => (Tone::Fault, "failed".into()),
            (0, 0, 0) => (Tone::Plain, "unchanged".into()),
            (added, changed, deleted) => (
                Tone::Plain,
                format!("{added} added, {changed} changed, {deleted} deleted"),
            ),
        };
        let every = phrase::seconds(feed.every_seconds);
        let source = (Tone::Faint, format!("from {} every {every}", feed.source));
        vec![(Tone::Strong, feed.calendar.clone()), outcome, source]
    };
    let cause = |Refreshed { feed, .. }: &Refreshed| {
        let error = feed.error.as_ref()?;
        Some(format!("{} was not refreshed: {error}", feed.calendar))
    };
    let causes: Vec<_> = reports.iter().filter_map(cause).collect();
    let hint = "the last good copy is kept; `violet unsubscribe` ends the attempts";
    Answer::Table {
        json,
        rows: reports.iter().map(row).collect(),
        failure: (!causes.is_empty()).then(|| failed(causes.join("\n")).hint(hint)),
    }
}

pub(super) fn to_json(feed: &Subscribed) -> Value {
    let stamp = |time: DateTime<Utc>| time.to_rfc3339_opts(SecondsFormat::Secs, true);
    let mut json = json!(feed);
    json["refreshed"] = feed.refreshed.map(stamp).into();
    json["due"] = stamp(feed.due).into();
    json
}

/// How old the calendar's copy is, and what is wrong.
pub(super) fn standing(feed: &Subscribed, zone: &Zone) -> Cell {
    let age = match feed.refreshed {
        Some(time) => format!("refreshed {}", values::point(zone.wall(time))),
        None => "not refreshed yet".into(),
    };
    match (&feed.error, feed.skipped) {
        (Some(error), _) => (Tone::Fault, format!("failed: {error} ({age})")),
        (None, 0) => (Tone::Plain, age),
        (None, skipped) => {
            let skipped = phrase::count(skipped, "event");
            (Tone::Warning, format!("{age}; {skipped} cannot be read"))
        }
    }
}
