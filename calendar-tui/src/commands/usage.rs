//! Wrong usage, explained in the same form as every other error.

use clap::error::ErrorKind;
use violet_core::Error;

use super::failure::misuse;

/// Words that people bring from other programs, and the commands that they mean.
const SYNONYMS: [(&str, &str); 9] = [
    ("agenda", "list"),
    ("calendars", "calendar"),
    ("create", "add"),
    ("find", "search"),
    ("ls", "list"),
    ("new", "add"),
    ("remove", "delete"),
    ("rm", "delete"),
    ("show", "list"),
];

/// Turns the parser's complaint about `words` into an error.
pub(super) fn explain(
    error: &clap::Error,
    root: &clap::Command,
    words: impl IntoIterator<Item = String>,
) -> Error {
    let first = words.into_iter().find(|word| word != "--json");
    if let Some(error) = first.and_then(|word| misspelt(&word, root)) {
        return error;
    }
    let text = error.render().to_string();
    let mut text = match error.kind() {
        ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            format!("a subcommand is missing\n\n{text}")
        }
        _ => text.strip_prefix("error: ").unwrap_or(&text).to_owned(),
    };
    // A script gets the cause alone, without the usage that follows it.
    if let Some(end) = text.find("\n\n").filter(|_| in_batch(root)) {
        text.truncate(end);
    }
    misuse(without_urls(text.trim_end()))
}

/// A URL may hold a password, so the parser's quotations of one stop at its scheme.
fn without_urls(text: &str) -> String {
    let hide = |piece: &str| match piece.split_once("://") {
        Some((scheme, _)) if !piece.contains('\n') => format!("{scheme}://…"),
        _ => piece.to_owned(),
    };
    Vec::from_iter(text.split('\'').map(hide)).join("'")
}

/// The error for a word that is no command, but is close to one.
pub(super) fn misspelt(word: &str, root: &clap::Command) -> Option<Error> {
    let meant = near_command(word, root)?;
    let error = misuse(format!("there is no command \"{word}\""));
    let program = if in_batch(root) { "" } else { "violet " };
    Some(error.hint(format!("did you mean `{program}{meant}`?")))
}

fn in_batch(root: &clap::Command) -> bool {
    root.is_no_binary_name_set()
}

pub(super) fn near_command<'a>(word: &str, root: &'a clap::Command) -> Option<&'a str> {
    if root.find_subcommand(word).is_some() {
        return None;
    }
    let word = word.to_lowercase();
    if let Some((_, meant)) = SYNONYMS.iter().find(|(synonym, _)| *synonym == word) {
        return Some(meant);
    }
    let names = root.get_subcommands().map(clap::Command::get_name);
    names
        .filter(|name| name.len().abs_diff(word.len()) <= 2)
        .map(|name| (strsim::osa_distance(name, &word), name))
        .filter(|(slips, name)| *slips <= name.len() / 3)
        .min()
        .map(|(_, name)| name)
}
