//! A value in the file, which knows its setting's name and its place, so as to complain well.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::text::plain;

/// How alike two words must be for one to be offered in place of the other.
const LEAST_LIKENESS: f64 = 0.8;

#[derive(Debug)]
pub(super) struct Mistake {
    /// The byte of the text at which it is.
    pub at: usize,
    pub cause: String,
    pub advice: String,
}

#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    pub name: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

/// A table's values, in the order of the file.
pub(super) fn values<'a>(table: &'a DeTable<'a>) -> Vec<Value<'a>> {
    let values = table.iter().map(|(name, value)| Value {
        name: name.get_ref(),
        value,
    });
    let mut values: Vec<_> = values.collect();
    values.sort_by_key(|value| value.value.span().start);
    values
}

/// The advice for a word that is none of `known`.
pub(super) fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<_> = known.into_iter().map(str::to_lowercase).collect();
    let likeness = |name: &String| strsim::jaro(&word.to_lowercase(), name);
    match (known.iter()).max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(name) if likeness(name) >= LEAST_LIKENESS => format!("did you mean {name}?"),
        _ => format!("use one of {}", known.join(", ")),
    }
}

impl<'a> Value<'a> {
    pub fn mistake(self, cause: impl AsRef<str>, advice: impl Into<String>) -> Mistake {
        Mistake {
            at: self.value.span().start,
            cause: plain(cause.as_ref()).into_owned(),
            advice: advice.into(),
        }
    }

    /// Refuses a name that is none of `known`.
    pub fn unknown<'k>(self, kind: &str, known: impl IntoIterator<Item = &'k str>) -> Mistake {
        let cause = format!("there is no {kind} \"{}\"", self.name);
        self.mistake(cause, suggestion(self.name, known))
    }

    /// Refuses a value of the wrong kind.
    pub fn must_be(self, kind: &str, example: &str) -> Mistake {
        let name = plain(self.name);
        let cause = format!("{name} must be {kind}");
        self.mistake(cause, format!("for example: {name} = {example}"))
    }

    pub fn text(self, example: &str) -> Result<&'a str, Mistake> {
        match self.value.get_ref().as_str() {
            Some(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
                let cause = format!("{} is not in UTF-8", self.name);
                Err(self.mistake(cause, "save the file as UTF-8"))
            }
            Some(text) => Ok(text),
            None => Err(self.must_be("text in quotes", &format!("\"{example}\""))),
        }
    }

    /// The digits of a whole number, or text that may be such.
    pub fn digits(self) -> Option<&'a str> {
        let value = self.value.get_ref();
        let number = value.as_integer().filter(|number| number.radix() == 10);
        number.map(|number| number.as_str()).or(value.as_str())
    }

    pub fn switch(self) -> Result<bool, Mistake> {
        let switch = self.value.get_ref().as_bool();
        switch.ok_or_else(|| self.must_be("true or false, without quotes", "true"))
    }

    /// The items of an array.
    pub fn list(self) -> Option<Vec<Self>> {
        let items = self.value.get_ref().as_array()?.iter();
        Some(items.map(|value| Self { value, ..self }).collect())
    }

    pub fn table(self) -> Result<Vec<Self>, Mistake> {
        self.value.get_ref().as_table().map(values).ok_or_else(|| {
            let advice = format!(
                "put its settings under a line that says [{}]",
                plain(self.name)
            );
            self.mistake(format!("{} must be a table", self.name), advice)
        })
    }

    /// The option that the text names, in any case.
    pub fn one_of<T: Copy>(self, options: &[(&str, T)]) -> Result<T, Mistake> {
        let names = || options.iter().map(|(name, _)| *name);
        let text = self.text(&names().next().unwrap_or_default().to_lowercase())?;
        let named = (options.iter()).find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        named.map(|(_, option)| *option).ok_or_else(|| {
            let cause = format!("{} cannot be \"{text}\"", self.name);
            self.mistake(cause, suggestion(text, names()))
        })
    }
}
