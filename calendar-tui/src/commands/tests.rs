//! The commands' definitions, and the examples in their help.

use clap::{CommandFactory, Parser};

use super::Cli;

/// The command and all below it that people are told of.
fn listed(command: &clap::Command) -> Vec<&clap::Command> {
    let below = command
        .get_subcommands()
        .filter(|one| !one.is_hide_set() && one.get_name() != "help");
    std::iter::once(command)
        .chain(below.flat_map(listed))
        .collect()
}

/// The words of each `violet` command in a help text. Three blanks begin a remark.
fn examples(help: &str) -> Vec<Vec<String>> {
    let lines = help
        .lines()
        .filter_map(|line| line.strip_prefix("  ")?.split("   ").next());
    let commands = lines
        .flat_map(|line| line.split(" | "))
        .filter(|text| text.split(' ').next() == Some("violet"));
    let words = |text| {
        let words = shlex::split(text).unwrap_or_else(|| panic!("{text} is badly quoted"));
        words
            .into_iter()
            .take_while(|word| !word.starts_with(['<', '>']))
            .collect()
    };
    commands.map(words).collect()
}

#[test]
fn the_flags_of_all_commands_are_consistent() {
    Cli::command().debug_assert();
}

#[test]
fn every_command_has_an_example_of_itself_and_all_examples_parse() {
    let mut root = Cli::command();
    root.build();
    let mut lacking = Vec::new();
    for command in listed(&root) {
        let name = command.get_bin_name().unwrap();
        let examples = examples(
            &command
                .get_after_help()
                .map(ToString::to_string)
                .unwrap_or_default(),
        );
        if !examples
            .iter()
            .any(|words| words.join(" ").starts_with(name))
        {
            lacking.push(name);
        }
        for words in examples {
            if let Err(error) = Cli::try_parse_from(&words) {
                panic!("{words:?} in the help of {name}: {error}");
            }
        }
    }
    assert!(lacking.is_empty(), "without an example: {lacking:?}");
}

#[test]
fn building_a_commands_flags_leaves_its_summary_alone() {
    let (listed, mut built) = (Cli::command(), Cli::command());
    built.build();
    for (listed, built) in listed.get_subcommands().zip(built.get_subcommands()) {
        assert_eq!(listed.get_about(), built.get_about());
    }
}
