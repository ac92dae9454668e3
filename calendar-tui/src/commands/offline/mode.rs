//! `violet mode`.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use serde_json::json;
use violet_core::{Error, Mode, OfflineRequest, Reply, Request};

use crate::commands::context::Context;
use crate::commands::failure::unexpected;
use crate::output::Answer;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  violet mode\n  violet mode disconnected")]
pub(in crate::commands) struct Args {
    /// The mode to change to
    #[arg(value_parser = parser())]
    mode: Option<Mode>,
}

fn meaning(mode: Mode) -> &'static str {
    match mode {
        Mode::Auto => "uses the servers, and the cache and the log while they are out of reach",
        Mode::Connected => "uses the servers, or fails",
        Mode::Partial => "uses the cache and the log, and keeps both in step in the background",
        Mode::FetchOnly => "uses the cache and the log, and fetches only what is missing",
        Mode::Disconnected => "uses the cache and the log, and no network",
    }
}

fn parser() -> impl TypedValueParser<Value = Mode> {
    let values = Mode::ALL.map(|mode| PossibleValue::new(mode.name()).help(meaning(mode)));
    let find = |name: String| Mode::ALL.into_iter().find(|mode| mode.name() == name);
    PossibleValuesParser::new(values).map(move |name| find(name).unwrap_or_default())
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let Reply::Mode(mode) = context.call(&Request::Offline(OfflineRequest::Mode(self.mode)))?
        else {
            return Err(unexpected());
        };
        Ok(Answer::sentence(json!({ "mode": mode }), mode.name()))
    }
}
