//! `violet man`: one manual page, made from the commands' own definitions.

use std::io;

use clap::{Arg, Command};

use crate::output::Output;

pub(super) const EXAMPLES: &str = "\
Examples:
  violet man | man -l -
  mkdir -p ~/.local/share/man/man1
  violet man > ~/.local/share/man/man1/violet.1";

const DESCRIPTION: &str = "\
Violet keeps calendars on this machine and on shared servers. Without a command it opens a view in \
the terminal UI, where ? lists the keys. A calendar is named Object.Group, in any case; a name \
without a group is on this machine alone.";

/// Sections that are lists of terms.
const GLOSSARIES: [(&str, &[(&str, &str)]); 4] = [
    (
        "VALUES",
        &[
            (
                "VIEW",
                "A calendar; A + B for both; {A + B} for their busy time, in which a booking needs a free slot; A[text] for the events that contain the text; @name for a saved view.",
            ),
            (
                "WHEN",
                "2026-03-02, 2026-03-02T09:30, RFC 3339, or as people type it: tomorrow 2pm, fri 9:30, 2 March 2026. Ends are exclusive.",
            ),
            ("D", "A duration: 45m, 1h30m, 2d."),
        ],
    ),
    (
        "ENVIRONMENT",
        &[
            (
                "VIOLET_HOME",
                "The folder for all state and settings. Two homes are two independent clients.",
            ),
            (
                "VIOLET_IDLE_SECONDS",
                "How long an idle agent stays; 600 by default.",
            ),
            (
                "VIOLET_LOG",
                "How much agents, servers and gateways log: error, warn, info, debug or trace.",
            ),
            (
                "USER",
                "The author of new events, until the home joins a cluster.",
            ),
            ("TZ", "The zone in which times are read and shown."),
            ("NO_COLOR", "Turns colour off."),
        ],
    ),
    (
        "FILES",
        &[
            (
                "~/.config/violet/config.toml",
                "The settings. XDG_CONFIG_HOME is honoured.",
            ),
            (
                "~/.local/share/violet",
                "The local calendars, the replay log, the cache, the drafts and the agent's log. XDG_DATA_HOME is honoured.",
            ),
        ],
    ),
    (
        "EXIT STATUS",
        &[
            ("0", "Done, or the reader closed the pipe."),
            ("1", "Failed: a bad file, no such calendar or event."),
            ("2", "Wrong usage, or a bad view."),
            (
                "3",
                "Refused, and nothing changed: a taken slot, a conflicting edit.",
            ),
            (
                "4",
                "Unavailable, and nothing changed: no majority, or not cached.",
            ),
            ("5", "Not permitted."),
            (
                "6",
                "Contact was lost during a commit that is not logged, whose outcome is unknown.",
            ),
        ],
    ),
];

pub(super) fn run(mut root: Command, out: &mut Output) -> io::Result<()> {
    root.build();
    let mut page = Page(format!(
        ".TH VIOLET 1 \"\" \"violet {}\"\n",
        env!("CARGO_PKG_VERSION")
    ));
    page.put(
        ".SH NAME",
        &format!("violet - {}", about(&root).to_lowercase()),
    );
    page.put(".SH SYNOPSIS", "");
    page.verbatim(&usage(&root));
    page.put(".SH DESCRIPTION", DESCRIPTION);
    page.details(&root, true);
    page.put(".SH COMMANDS", "");
    page.subcommands(&root);
    for (heading, terms) in GLOSSARIES {
        page.put(&format!(".SH {heading}"), "");
        terms.iter().for_each(|(term, text)| page.term(term, text));
    }
    out.text(&page.0)?;
    out.flush()
}

/// The page so far, in roff.
struct Page(String);

impl Page {
    /// Adds a request as it is, and then any text.
    fn put(&mut self, request: &str, text: &str) {
        self.0 += &format!("{request}\n");
        for line in text.lines() {
            self.0 += &format!("\\&{}\n", escaped(line));
        }
    }

    fn verbatim(&mut self, text: &str) {
        self.put(".nf", text);
        self.put(".fi", "");
    }

    fn term(&mut self, term: &str, text: &str) {
        self.put(&format!(".TP\n\\fB{}\\fR", escaped(term)), text);
    }

    fn subcommands(&mut self, parent: &Command) {
        for command in parent.get_subcommands() {
            if command.is_hide_set() || command.get_name() == "help" {
            } else if command.has_subcommands() && command.is_subcommand_required_set() {
                self.subcommands(command);
            } else {
                let name = command.get_bin_name().unwrap_or_default();
                self.put(
                    &format!(".SS {}", escaped(name)),
                    &format!("{}.", about(command)),
                );
                self.put(".PP", "");
                self.verbatim(&usage(command));
                self.details(command, false);
                self.subcommands(command);
            }
        }
    }

    /// A command's arguments and its examples. Those that all commands take are listed once.
    fn details(&mut self, command: &Command, is_root: bool) {
        let is_own = |arg: &&Arg| is_root || !(arg.is_global_set() || arg.get_id() == "help");
        for arg in command
            .get_arguments()
            .filter(|arg| !arg.is_hide_set())
            .filter(is_own)
        {
            let help = arg.get_help().map(ToString::to_string).unwrap_or_default();
            self.term(&arg.to_string(), &help);
        }
        let notes = command
            .get_after_help()
            .map(ToString::to_string)
            .unwrap_or_default();
        for paragraph in notes.split("\n\n").filter(|text| !text.is_empty()) {
            if paragraph.contains("\n  ") {
                self.put(".PP", "");
                self.verbatim(paragraph);
            } else {
                self.put(".PP", paragraph);
            }
        }
    }
}

fn about(command: &Command) -> String {
    command
        .get_about()
        .map(ToString::to_string)
        .unwrap_or_default()
}

fn usage(command: &Command) -> String {
    let text = command.clone().render_usage().to_string();
    let lines: Vec<_> = text
        .trim_start_matches("Usage:")
        .lines()
        .map(str::trim)
        .collect();
    lines.join("\n")
}

/// Keeps dashes and quotes as they are typed, so that examples can be pasted.
fn escaped(text: &str) -> String {
    let escape = |letter| match letter {
        '\\' => r"\e".into(),
        '-' => r"\-".into(),
        '\'' => r"\(aq".into(),
        '`' => r"\(ga".into(),
        '~' => r"\(ti".into(),
        ' '..='}' => String::from(letter),
        _ => format!(r"\[u{:04X}]", u32::from(letter)),
    };
    text.chars().map(escape).collect()
}
