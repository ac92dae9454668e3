//! `violet view`.

use clap::Subcommand;
use serde_json::json;
use views_grammar::View;
use violet_core::{Error, Reply, Request, SavedView};

use super::context::Context;
use super::failure::unexpected;
use super::values;
use crate::output::{Answer, Tone, report};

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
    #[command(after_help = "Example:\n  violet view list")]
    List,
    /// Forget a saved view
    #[command(after_help = "Example:\n  violet view delete team")]
    Delete {
        /// Its name
        name: String,
    },
    /// Choose the view that is used when none is given
    #[command(after_help = "Example:\n  violet view default 'Personal + Work'")]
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

/// Warns of the default and saved views that the deletion of `calendar` has broken.
pub(super) fn warn_of_those_naming(calendar: &str, context: &mut Context) {
    // A batch that has asked a question is no longer retried when it is aborted.
    if context.in_batch() {
        return;
    }
    // The deletion is committed, so the command must succeed whatever happens here.
    let Ok((default, saved)) = all(context) else {
        return;
    };
    let is_broken = |view: &str| view.parse().is_ok_and(|view| names(&view, calendar));
    if is_broken(&default) {
        report::warning(&format!(
            "the default view still names {calendar}; choose another with `violet view default VIEW`"
        ));
    }
    for SavedView { name, .. } in saved.iter().filter(|saved| is_broken(&saved.view)) {
        report::warning(&format!(
            "@{name} still names {calendar}; change it with `violet view save {name} VIEW`"
        ));
    }
}

/// Saved views hold names in full.
fn names(view: &View, calendar: &str) -> bool {
    match view {
        View::Calendar(name) => name.to_string().to_lowercase() == calendar.to_lowercase(),
        View::Saved(_) => false,
        View::Union(views) => views.iter().any(|view| names(view, calendar)),
        View::Busy(view) | View::Filter(view, _) => names(view, calendar),
    }
}
