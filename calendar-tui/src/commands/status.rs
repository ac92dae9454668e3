//! `violet status`.

use serde_json::json;
use violet_core::{Error, Reply, Request};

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
        let names = status.servers.iter().map(|server| server.name.as_str());
        names.collect::<Vec<_>>().join(", ")
    };
    let facts = [
        ("mode", status.mode.clone()),
        ("servers", servers),
        ("pending", status.pending.to_string()),
        ("conflicts", status.conflicts.to_string()),
    ];
    let rows = facts.map(|(label, value)| vec![(Tone::Faint, label.into()), (Tone::Plain, value)]);
    Ok(Answer::table(json!(status), rows.into()))
}
