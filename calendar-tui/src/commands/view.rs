//! `violet view`.

use clap::Subcommand;
use serde_json::json;
use violet_core::{Error, Reply, Request, SavedView};

use super::context::Context;
use super::failure::unexpected;
use super::values;
use crate::output::{Answer, Tone};

#[derive(Subcommand)]
pub(super) enum Command {
    /// Give a view a name, for use as @NAME
    #[command(after_help = "Example:\n  violet view save team 'Gifford + Taylor'")]
    Save {
        /// Letters, digits, - and _
        name: String,
        /// The view
        view: String,
    },
    /// List the saved views
    List,
    /// Forget a saved view
    Delete {
        /// Its name
        name: String,
    },
    /// Choose the view that is used when none is given
    Default {
        /// The view; without it, the default is shown
        view: Option<String>,
    },
}

impl Command {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        match self {
            Self::Save { name, view } => {
                let (name, view) = (values::saved_name(&name)?, values::view(view)?);
                let saved = change(&Request::SaveView { name, view }, context)?;
                let sentence = format!("Saved {} as @{}", saved.view, saved.name);
                Ok(Answer::sentence(json!(saved), sentence))
            }
            Self::Delete { name } => {
                let name = values::saved_name(&name)?;
                let saved = change(&Request::DeleteView { name }, context)?;
                let sentence = format!("Deleted @{}, which was {}", saved.name, saved.view);
                Ok(Answer::sentence(json!(saved), sentence))
            }
            Self::Default { view } => {
                let view = match values::optional_view(view)? {
                    Some(view) => change(&Request::SetDefaultView { view }, context)?.view,
                    None => all(context)?.0,
                };
                let sentence = format!("The default view is {view}");
                Ok(Answer::sentence(json!({ "view": view }), sentence))
            }
            Self::List => {
                let (default, saved) = all(context)?;
                let mut rows = vec![vec![
                    (Tone::Faint, "default".into()),
                    (Tone::Plain, default),
                ]];
                rows.extend(saved.iter().map(|SavedView { name, view }| {
                    vec![
                        (Tone::Strong, format!("@{name}")),
                        (Tone::Plain, view.clone()),
                    ]
                }));
                Ok(Answer::table(json!(saved), rows))
            }
        }
    }
}

fn change(request: &Request, context: &mut Context) -> Result<SavedView, Error> {
    match context.call(request)? {
        Reply::View(view) => Ok(view),
        _ => Err(unexpected()),
    }
}

/// The default view, and the saved ones.
fn all(context: &mut Context) -> Result<(String, Vec<SavedView>), Error> {
    match context.call(&Request::Views)? {
        Reply::Views { default, saved } => Ok((default, saved)),
        _ => Err(unexpected()),
    }
}
