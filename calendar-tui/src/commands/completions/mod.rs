//! `violet completions`.
//!
//! The scripts know nothing of the commands. They hand the line back to `violet completions`, so
//! they stay right after an upgrade, and no name is ever evaluated by a shell.

mod line;
mod names;
mod offers;

use std::io;

use self::line::Line;
use self::offers::Offers;
use crate::output::{Output, Tone};

const EXAMPLES: &str = "\
The folder must exist; `mkdir -p` makes it.

Examples:
  violet completions bash > ~/.local/share/bash-completion/completions/violet
  violet completions zsh > ~/.zfunc/_violet
  violet completions fish > ~/.config/fish/completions/violet.fish";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The shell to print the script for
    shell: Shell,
    /// Complete this line, which ends at the cursor
    #[arg(long, hide = true)]
    line: Option<String>,
    /// The end of the line that the shell will replace, if that is not its last word
    #[arg(long, hide = true, requires = "line")]
    replaced: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Shell {
    Bash,
    Zsh,
    Fish,
}

impl Args {
    pub(super) fn run(self, root: clap::Command, out: &mut Output) -> io::Result<()> {
        match &self.line {
            Some(line) => self.complete(&Line::split(line), root, out)?,
            None => out.text(match self.shell {
                Shell::Bash => include_str!("violet.bash"),
                Shell::Zsh => include_str!("violet.zsh"),
                Shell::Fish => include_str!("violet.fish"),
            })?,
        }
        out.flush()
    }

    /// Prints one replacement a line, or `:files` to leave it to the shell.
    fn complete(&self, line: &Line, root: clap::Command, out: &mut Output) -> io::Result<()> {
        let Offers::Words { stem, words } = offers::at_end_of(line, root, names::fetch) else {
            return out.line(Tone::Plain, ":files");
        };
        let replaced = self.replaced.as_deref().unwrap_or(&line.last);
        for word in words {
            // Bash breaks words at `@` and `=`, so it may replace less than the stem.
            let offer = match replaced.strip_suffix(stem) {
                // Fish only adds to a word that has a bracket. Names are matched in any case.
                Some(head) if self.shell == Shell::Fish && head.contains(['{', '(']) => {
                    let rest: String = word.chars().skip(stem.chars().count()).collect();
                    Some(format!("{replaced}{rest}"))
                }
                Some(head) => Some(format!("{head}{word}")),
                None => stem
                    .strip_suffix(replaced)
                    .and_then(|head| word.strip_prefix(head))
                    .map(Into::into),
            };
            offer.map_or(Ok(()), |offer| out.line(Tone::Plain, &offer))?;
        }
        Ok(())
    }
}
