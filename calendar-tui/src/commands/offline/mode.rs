//! `violet mode`.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use serde_json::json;
use violet_core::{Error, Mode, OfflineRequest, Reply, Request, Shares};

use crate::commands::context::Context;
use crate::commands::failure::unexpected;
use crate::output::{Answer, phrase};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  violet mode\n  violet mode disconnected\n  violet mode partial --tickets 8:1:3"
)]
pub(in crate::commands) struct Args {
    /// The mode to change to
    #[arg(value_parser = parser())]
    mode: Option<Mode>,
    /// The shares of a slow link for interactive, fetch and replay traffic; 8:3:1 at first
    #[arg(long, value_name = "I:F:R")]
    tickets: Option<Shares>,
}

fn parser() -> impl TypedValueParser<Value = Mode> {
    let values = Mode::ALL.map(|mode| PossibleValue::new(mode.name()).help(phrase::mode(mode)));
    let find = |name: String| Mode::ALL.into_iter().find(|mode| mode.name() == name);
    PossibleValuesParser::new(values).map(move |name| find(name).unwrap_or_default())
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let mut call = |request| context.call(&Request::Offline(request));
        let (Reply::Mode(mode), Reply::Shares(shares)) = (
            call(OfflineRequest::Mode(self.mode))?,
            call(OfflineRequest::Shares(self.tickets))?,
        ) else {
            return Err(unexpected());
        };
        let text = match self.tickets.is_some() || shares != Shares::default() {
            true => format!("{mode}, with the tickets {shares}"),
            false => mode.to_string(),
        };
        let json = json!({ "mode": mode, "tickets": shares.to_string() });
        Ok(Answer::sentence(json, text))
    }
}
