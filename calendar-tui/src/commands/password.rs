//! `violet password`.

use std::io::{self, IsTerminal};

use clap::Subcommand;
use serde_json::json;
use violet_core::{Error, Login, Management, PasswordInfo, Reply, SessionKind};

use super::context::Context;
use super::failure::unexpected;
use super::values::point;
use crate::output::{Answer, Stamp, Tone, report};

const CREATE: &str = "\
The password is shown only this once. It opens your shared calendars at any
`violet caldav` of the cluster, and this home's local ones at this home's.

Example:
  violet password create phone";

#[derive(Subcommand)]
pub(super) enum Command {
    /// Make a password for one app or device
    #[command(after_help = CREATE)]
    Create {
        /// What it is for
        label: String,
    },
    /// List your passwords' labels
    #[command(after_help = "Example:\n  violet password list")]
    List,
    /// End a password at once
    #[command(after_help = "Example:\n  violet password revoke phone")]
    Revoke {
        /// Its label
        label: String,
    },
}

impl Command {
    pub(super) fn run(self) -> Result<Answer, Error> {
        let context = &mut Context::new(SessionKind::Command)?;
        match self {
            Self::Create { label } => create(context, label),
            Self::List => list(context),
            Self::Revoke { label } => {
                let sentence = format!("Revoked the password {label}.");
                let answer = Answer::sentence(json!({ "label": label }), sentence);
                context.manage(Management::RevokePassword { label })?;
                Ok(answer)
            }
        }
    }
}

fn create(context: &mut Context, label: String) -> Result<Answer, Error> {
    let reply = context.manage(Management::CreatePassword { label })?;
    let Reply::Password(Login { user, password }) = reply else {
        return Err(unexpected());
    };
    if io::stdout().is_terminal() {
        report::hint("enter these in the app now, dashes or not; they are not shown again");
    }
    let row =
        |name: &str, value: &str| vec![(Tone::Faint, name.into()), (Tone::Strong, value.into())];
    let rows = vec![row("user", &user), row("password", &password)];
    Ok(Answer::table(
        json!({ "user": user, "password": password }),
        rows,
    ))
}

fn list(context: &mut Context) -> Result<Answer, Error> {
    let Reply::Passwords(all) = context.manage(Management::Passwords)? else {
        return Err(unexpected());
    };
    if all.is_empty() {
        let sentence = "No passwords. `violet password create LABEL` makes one.";
        return Ok(Answer::sentence(json!([]), sentence));
    }
    let object =
        |one: &PasswordInfo| json!({ "label": one.label, "created": Stamp::Instant(one.created) });
    let row = |one: &PasswordInfo| {
        let made = format!("made {}", point(context.zone().wall(one.created)));
        vec![(Tone::Strong, one.label.clone()), (Tone::Faint, made)]
    };
    Ok(Answer::table(
        all.iter().map(object).collect(),
        all.iter().map(row).collect(),
    ))
}
