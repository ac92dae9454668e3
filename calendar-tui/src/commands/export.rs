//! `violet export`.

use violet_core::{Error, Piece, Reply, Request};

use super::context::Context;
use super::failure::{failed, unexpected};
use super::values;
use crate::output::{Answer, Document};

const EXAMPLES: &str = "\
Examples:
  violet export Work > work.ics
  violet export 'Work[review]' | violet import Reviews -";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// What to export [default: the default view]
    view: Option<String>,
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let view = values::optional_view(self.view)?;
        let mut document = Ok(Document::new());
        let mut take = |piece| match (piece, &mut document) {
            (Piece::Start, _) => document = Ok(Document::new()),
            (Piece::Text(text), Ok(so_far)) => {
                if let Err(error) = so_far.append(&text) {
                    document = Err(error);
                }
            }
            _ => {}
        };
        let Reply::Done = context.stream(&Request::StreamExport { view }, &mut take)? else {
            return Err(unexpected());
        };
        document.map(Answer::Document).map_err(|error| {
            let folder = std::env::temp_dir();
            failed(format!(
                "cannot write a temporary file in {}: {error}",
                folder.display()
            ))
            .hint("nothing was exported; set TMPDIR to a folder with room for the export")
        })
    }
}
