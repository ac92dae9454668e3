//! `violet status`.

use serde_json::json;
use violet_core::{Error, Mode, Reply, Request, Status, WrongClock};

use super::cluster::servers;
use super::context::Context;
use super::failure::unexpected;
use super::subscriptions;
use crate::output::{Answer, Tone, phrase};

pub(super) fn run(context: &mut Context) -> Result<Answer, Error> {
    let Reply::Status(status) = context.call(&Request::Status)? else {
        return Err(unexpected());
    };
    let servers = if status.servers.is_empty() {
        "none: all calendars are on this machine".to_owned()
    } else {
        let names = status.servers.iter().map(|server| match server.response {
            Ok(_) => server.name.clone(),
            Err(_) if status.mode == Mode::Disconnected => format!("{} (not tried)", server.name),
            Err(_) => format!("{} (unreachable)", server.name),
        });
        names.collect::<Vec<_>>().join(", ")
    };
    let facts = [
        ("mode", status.mode.to_string()),
        ("servers", servers),
        ("pending", status.pending.to_string()),
        ("conflicts", status.conflicts.to_string()),
        ("zones", zone_data(&status)),
    ];
    let user = status.user.clone().map(|user| ("user", user));
    let row = |(label, value): (&str, _)| vec![(Tone::Faint, label.into()), (Tone::Plain, value)];
    let mut json = json!(status);
    json["servers"] = servers::to_json(&status.servers);
    json["subscriptions"] = (status.subscriptions.iter().map(subscriptions::to_json)).collect();
    let mut rows: Vec<_> = user.into_iter().chain(facts).map(row).collect();
    rows.extend(status.subscriptions.iter().map(|feed| {
        let (tone, standing) = subscriptions::standing(feed, context.zone());
        let standing = (tone, format!("{} {standing}", feed.calendar));
        vec![(Tone::Faint, "feed".into()), standing]
    }));
    let clocks = status.wrong_clocks.iter().map(describe_clock);
    rows.extend(clocks.map(|text| vec![(Tone::Faint, "clock".into()), (Tone::Warning, text)]));
    rows.extend(next_steps(&status).map(|step| row(("next", step.into()))));
    Ok(Answer::table(json, rows))
}

/// The release of the zone data, and where it comes from.
fn zone_data(status: &Status) -> String {
    let release = &status.zone_release;
    match &status.zone_folder {
        Some(folder) => format!("{release}, from {folder}"),
        None if std::env::var_os("TZDIR").is_some_and(|folder| !folder.is_empty()) => {
            format!("{release}, built in; TZDIR states no later release in tzdata.zi or +VERSION")
        }
        None => format!("{release}, built in"),
    }
}

fn describe_clock(clock: &WrongClock) -> String {
    const YEAR: u64 = 365 * 86_400;
    let units = [
        (YEAR, "year"),
        (86_400, "day"),
        (3600, "hour"),
        (60, "minute"),
    ];
    let seconds = clock.seconds_ahead.unsigned_abs();
    let largest = units
        .into_iter()
        .find(|&(size, _)| seconds >= size - size / 100);
    let (size, unit) = largest.unwrap_or((1, "second"));
    let amount = phrase::count((seconds + size / 2) / size, unit);
    let side = match clock.seconds_ahead > 0 {
        true => "ahead of",
        false => "behind",
    };
    match &clock.server {
        Some(name) => format!("the server {name} is {amount} {side} the others"),
        None => format!("this machine is {amount} {side} its servers"),
    }
}

fn next_steps(status: &Status) -> impl Iterator<Item = &'static str> {
    let pending = match status.mode {
        Mode::FetchOnly | Mode::Disconnected => {
            "`violet sync` sends what is pending; `violet pending` shows it"
        }
        _ => "what is pending is sent as the servers allow; `violet pending` shows it",
    };
    let steps = [
        (
            status.conflicts > 0,
            "`violet conflicts` shows what awaits your decision",
        ),
        (status.pending > 0, pending),
        (
            status.subscriptions.iter().any(|feed| feed.error.is_some()),
            "`violet refresh` tries the feeds again; their last good copies are kept",
        ),
        (
            status.mode != Mode::Disconnected
                && status.servers.iter().any(|it| it.response.is_err()),
            "`violet servers` says why a server does not answer",
        ),
        (
            !status.wrong_clocks.is_empty(),
            "set the date on the machine where it is wrong; alarms and `today` go by it",
        ),
        (
            status.mode == Mode::Disconnected,
            "`violet mode auto` connects again",
        ),
    ];
    steps
        .into_iter()
        .filter_map(|(is_due, step)| is_due.then_some(step))
}
