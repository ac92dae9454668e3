//! `violet status`.

use serde_json::json;
use violet_core::{Error, Reply, Request};

use super::cluster::servers;
use super::context::Context;
use super::failure::unexpected;
use crate::output::{Answer, Tone};

pub(super) fn run(context: &mut Context) -> Result<Answer, Error> {
    let Reply::Status(status) = context.call(&Request::Status)? else {
        return Err(unexpected());
    };
    let servers = if status.servers.is_empty() {
        "none: all calendars are on this machine".to_owned()
    } else {
        let names = status.servers.iter().map(|server| match server.response {
            Ok(_) => server.name.clone(),
            Err(_) => format!("{} (unreachable)", server.name),
        });
        names.collect::<Vec<_>>().join(", ")
    };
    let facts = [
        ("mode", status.mode.to_string()),
        ("servers", servers),
        ("pending", status.pending.to_string()),
        ("conflicts", status.conflicts.to_string()),
    ];
    let user = status.user.clone().map(|user| ("user", user));
    let row = |(label, value): (&str, _)| vec![(Tone::Faint, label.into()), (Tone::Plain, value)];
    let mut json = json!(status);
    json["servers"] = servers::to_json(&status.servers);
    Ok(Answer::table(
        json,
        user.into_iter().chain(facts).map(row).collect(),
    ))
}
