//! From TOML text to settings.

use chrono::Weekday;
use toml::de::DeTable;
use views_grammar::View;
use violet_core::Zone;

use super::value::{Mistake, Value, values};
use super::{Dial, HUES, Keymap, Layout, Settings};
use crate::text::plain;
use crate::typed;

const NAMES: [&str; 10] = [
    "layout",
    "week_start",
    "clock",
    "working_hours",
    "working_days",
    "second_zone",
    "autocommit",
    "colours",
    "keys",
    "remind",
];

pub(super) fn settings(text: &str) -> Result<Settings, Mistake> {
    let table = DeTable::parse(text).map_err(|error| Mistake {
        at: error.span().map_or(0, |span| span.start),
        cause: plain(error.message()).into_owned(),
        advice: "each line is NAME = VALUE, with text in straight quotes: layout = \"week\"".into(),
    })?;
    let mut settings = Settings::default();
    for value in values(table.get_ref()) {
        set(&mut settings, value)?;
    }
    Ok(settings)
}

fn set(settings: &mut Settings, value: Value) -> Result<(), Mistake> {
    match value.name {
        "layout" => settings.layout = value.one_of(&Layout::ALL)?,
        "week_start" => settings.week_start = weekday(value)?,
        "clock" => {
            settings.dial = match value.digits() {
                Some("12") => Dial::Twelve,
                Some("24") => Dial::TwentyFour,
                _ => return Err(value.must_be("12 or 24", "12")),
            }
        }
        "working_hours" => {
            settings.working_hours = typed::hours(value.text("09:00-17:00")?)
                .map_err(|error| value.mistake(error.cause, error.advice))?;
        }
        "working_days" => {
            let days = value.list().filter(|days| !days.is_empty());
            let days = days.ok_or_else(|| value.must_be("a list of days", r#"["mon", "tue"]"#))?;
            settings.working_days = days.into_iter().map(weekday).collect::<Result<_, _>>()?;
        }
        "second_zone" => {
            let name = value.text("Europe/Berlin")?;
            settings.second_zone = Some(Zone::named(name).map_err(|_| {
                let cause = format!("there is no time zone \"{name}\"");
                value.mistake(cause, "use a name such as Europe/Berlin or UTC")
            })?);
        }
        "autocommit" => settings.autocommit = value.switch()?,
        "colours" | "colors" => settings.colours.extend(colours(value)?),
        "keys" => settings.keys = Keymap::read(&section(value)?)?,
        "remind" => {
            for value in section(value)? {
                match value.name {
                    "command" => settings.remind_command = command(value)?,
                    _ => return Err(value.unknown("remind setting", ["command"])),
                }
            }
        }
        _ => return Err(value.unknown("setting", NAMES)),
    }
    Ok(())
}

/// A table's values. A general setting that was added at the end of the file falls into the last.
fn section(table: Value) -> Result<Vec<Value>, Mistake> {
    let values = table.table()?;
    match values.iter().find(|value| NAMES.contains(&value.name)) {
        Some(stray) => Err(stray.mistake(
            format!("{} does not belong under [{}]", stray.name, table.name),
            "move it to the top of the file",
        )),
        None => Ok(values),
    }
}

fn weekday(value: Value) -> Result<Weekday, Mistake> {
    let text = value.text("monday")?;
    text.trim().parse().map_err(|_| {
        let cause = format!("\"{text}\" is not a day of the week");
        value.mistake(cause, "use a name such as \"monday\" or \"mon\"")
    })
}

/// TOML reads `Work.CSL = …` without quotes as a table, which is taken as it was meant.
fn colours(table: Value) -> Result<Vec<(String, usize)>, Mistake> {
    let hues: Vec<_> = HUES.into_iter().zip(0..).collect();
    let mut named = Vec::new();
    for value in section(table)? {
        match value.table() {
            Ok(groups) => {
                let full = |group: Value| format!("{}.{}", value.name, group.name);
                named.extend(groups.into_iter().map(|group| (full(group), group)));
            }
            Err(_) => named.push((value.name.to_owned(), value)),
        }
    }
    let colour = |(name, value): (String, Value)| {
        let Ok(View::Calendar(calendar)) = name.parse() else {
            let cause = format!("\"{name}\" is not a calendar's name");
            return Err(value.mistake(cause, "for example: \"Work.local\" = \"blue\""));
        };
        let name = format!(
            "{}.{}",
            calendar.object(),
            calendar.group().unwrap_or("local")
        );
        Ok((name.to_lowercase(), value.one_of(&hues)?))
    };
    named.into_iter().map(colour).collect()
}

fn command(value: Value) -> Result<Vec<String>, Mistake> {
    let wrong = || {
        let kind = "a list of the program and its arguments, since no shell splits it";
        value.must_be(kind, r#"["notify-send", "--urgency=critical"]"#)
    };
    let words = value.list().ok_or_else(wrong)?.into_iter();
    let words = words.map(|word| match word.digits() {
        Some(digits) if digits.parse::<i64>().is_ok() => Ok(digits.to_owned()),
        Some(_) => word.text("").map(str::to_owned),
        None => Err(wrong()),
    });
    let words: Vec<_> = words.collect::<Result<_, _>>()?;
    match words.first() {
        Some(program) if program.trim().is_empty() => Err(wrong()),
        _ => Ok(words),
    }
}
