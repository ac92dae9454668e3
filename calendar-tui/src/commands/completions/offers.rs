//! What may come next on a line, by the commands' own definitions.

use clap::{Arg, Command};

use super::line::Line;
use super::names::is_in_name;

const RIGHTS: [&str; 5] = ["none", "busy", "read", "write", "owner"];
const RULES: [&str; 6] = [
    "daily", "weekdays", "weekly", "biweekly", "monthly", "yearly",
];

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Offers<'a> {
    /// Each of `words` may replace `stem`, which ends the line.
    Words {
        stem: &'a str,
        words: Vec<String>,
    },
    Files,
}

/// Where the finished words have led.
struct Place<'a> {
    command: &'a Command,
    /// The subcommands so far, with blanks between.
    path: String,
    positionals: usize,
    /// The flag whose value comes next.
    flag: Option<&'a Arg>,
    is_past_flags: bool,
}

impl<'a> Place<'a> {
    fn after(words: &[String], root: &'a Command) -> Self {
        let mut place = Self {
            command: root,
            path: String::new(),
            positionals: 0,
            flag: None,
            is_past_flags: false,
        };
        for word in words {
            let subcommand = place
                .command
                .find_subcommand(word)
                .filter(|_| place.positionals == 0);
            if place.flag.take().is_some() {
            } else if word == "--" {
                place.is_past_flags = true;
            } else if place.is_flag(word) {
                place.flag = place.taking_value(word);
            } else if let Some(command) = subcommand {
                place.command = command;
                place.path = format!("{} {word}", place.path).trim_start().into();
            } else {
                place.positionals += 1;
            }
        }
        place
    }

    fn is_flag(&self, word: &str) -> bool {
        word.starts_with('-') && !self.is_past_flags
    }

    fn taking_value(&self, word: &str) -> Option<&'a Arg> {
        let long = word.strip_prefix("--")?;
        let mut flags = self.command.get_arguments();
        flags.find(|flag| flag.get_long() == Some(long) && flag.get_action().takes_values())
    }

    fn positional(&self) -> Option<&'a Arg> {
        let all = || {
            self.command
                .get_positionals()
                .filter(|arg| !arg.is_last_set())
        };
        let takes_many = |arg: &&Arg| {
            arg.get_num_args()
                .is_some_and(|range| range.max_values() > 1)
        };
        all()
            .nth(self.positionals)
            .or_else(|| all().last().filter(takes_many))
    }
}

/// `names` is called only if they are needed.
pub(super) fn at_end_of(
    line: &Line,
    mut root: Command,
    names: impl FnOnce() -> Vec<String>,
) -> Offers<'_> {
    root.build();
    let place = Place::after(line.before.get(1..).unwrap_or_default(), &root);
    let (mut stem, mut words) = (line.last.as_str(), Vec::new());
    let argument = match (place.flag, stem.split_once('=')) {
        (Some(flag), _) => Some(flag),
        (None, Some((flag, value))) if place.is_flag(flag) => {
            stem = value;
            place.taking_value(flag)
        }
        _ if place.is_flag(stem) => {
            let flags = place
                .command
                .get_arguments()
                .filter(|flag| !flag.is_hide_set());
            words.extend(flags.filter_map(|flag| Some(format!("--{}", flag.get_long()?))));
            None
        }
        _ => {
            let commands = place
                .command
                .get_subcommands()
                .filter(|it| !it.is_hide_set() && place.positionals == 0);
            words.extend(commands.map(|command| command.get_name().into()));
            // A bare `violet` lists the commands alone.
            place
                .positional()
                .filter(|_| !(place.path.is_empty() && stem.is_empty()))
        }
    };
    if let Some(argument) = argument {
        let choices = argument.get_possible_values();
        words.extend(choices.iter().map(|choice| choice.get_name().into()));
        let shown = argument.get_value_names().and_then(<[_]>::first);
        match (place.path.as_str(), shown.map_or("", |name| name.as_str())) {
            (_, "FILE" | "FOLDER" | "DIR" | "PROGRAM") => return Offers::Files,
            (_, "RIGHT") => words.extend(RIGHTS.map(Into::into)),
            (_, "RULE") => words.extend(RULES.map(Into::into)),
            ("view delete", "NAME") => words.extend(
                names()
                    .iter()
                    .filter_map(|name| Some(name.strip_prefix('@')?.into())),
            ),
            (_, "CALENDAR" | "OLD" | "PATTERN")
            | (
                "calendar delete" | "calendar set" | "calendar share" | "calendar replicas",
                "NAME",
            ) => {
                stem = last_name(stem);
                words.extend(names().into_iter().filter(|name| !name.starts_with('@')));
            }
            ("add", "TITLE") if place.positionals > 0 => {}
            (_, "VIEW") | ("add", "TITLE") => {
                if last_name(stem) != stem {
                    (stem, words) = (last_name(stem), Vec::new());
                }
                words.extend(names());
            }
            _ => {}
        }
    }
    let start = stem.to_lowercase();
    words.retain(|word| word.to_lowercase().starts_with(&start));
    Offers::Words { stem, words }
}

/// The name that is being typed at the end of a view expression.
fn last_name(view: &str) -> &str {
    view.rsplit(|letter| !is_in_name(letter))
        .next()
        .unwrap_or(view)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;
    use crate::commands::Cli;

    #[test]
    fn each_place_on_a_line_has_its_own_offers() {
        let names = || ["Work.local", "Taylor.CSL", "@team"].map(Into::into).into();
        for (line, expected) in [
            ("wa", "watch"),
            ("wo", "Work.local"),
            ("--json calendar re", "rename replicas"),
            ("agent ", "status stop help"),
            ("list ", "Work.local Taylor.CSL @team"),
            ("list --from mon --long @", "@team"),
            ("list --from ", ""),
            ("list --f", "--from"),
            ("list Work ", ""),
            ("free '{Work ∪ ta", "Taylor.CSL"),
            (r"free Work\ +\ ta", "Taylor.CSL"),
            ("add w", "Work.local"),
            ("add Work w", ""),
            ("add 'a b' --into=", "Work.local Taylor.CSL"),
            ("add x --repeat m", "monthly"),
            ("search w", ""),
            ("search '' w", "Work.local"),
            ("calendar create w", ""),
            ("calendar rename w", "Work.local"),
            ("calendar share Work taylor r", "read"),
            ("view delete ", "team"),
            ("completions z", "zsh"),
            ("hoard add t", "Taylor.CSL"),
            ("mode f", "fetch-only"),
            ("hoard load ", "files"),
            ("resolve 3 --mine --into w", "Work.local"),
            ("import w", "Work.local"),
            ("import Work a.ics ", "files"),
            ("server --data ", "files"),
        ] {
            let typed = Line::split(&format!("violet {line}"));
            let offered = match at_end_of(&typed, Cli::command(), names) {
                Offers::Words { words, .. } => words.join(" "),
                Offers::Files => "files".into(),
            };
            assert_eq!(offered, expected, "{line}");
        }
    }
}
