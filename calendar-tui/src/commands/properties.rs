//! The flags of `violet calendar create` and `violet calendar set`.

use violet_core::{CalendarInfo, Error, Properties};

use super::failure::misuse;
use crate::settings::{HUES, hue_code};

#[derive(clap::Args)]
pub(super) struct Flags {
    /// Make it a room: no overlapping busy events, from anyone
    #[arg(long, conflicts_with = "no_exclusive")]
    exclusive: bool,
    /// Let its events overlap
    #[arg(long)]
    no_exclusive: bool,
    /// #RRGGBB or a name such as teal, for everyone's screens and apps; '' removes it
    #[arg(long, visible_alias = "color")]
    colour: Option<String>,
    /// What other apps call it; '' removes it
    #[arg(long, value_name = "TEXT")]
    display_name: Option<String>,
    /// What it is for; '' removes it
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
}

impl Flags {
    pub(super) fn read(self) -> Result<Properties, Error> {
        let properties = amended!(Properties {
            exclusive: (self.exclusive || self.no_exclusive).then_some(self.exclusive),
            display_name: self.display_name,
            description: self.description,
            colour: self.colour.map(colour).transpose()?,
            ..Properties::default()
        });
        properties.validate().map(|()| properties)
    }
}

/// Other apps do not know the screen's names, so those are stored as codes.
fn colour(text: String) -> Result<String, Error> {
    if text.is_empty() || text.starts_with('#') {
        return Ok(text);
    }
    hue_code(&text).ok_or_else(|| {
        let hint = format!("give '#RRGGBB', or one of {}", HUES.join(", "));
        misuse(format!("--colour: {text:?} is not a colour")).hint(hint)
    })
}

/// What sets a calendar apart, if anything does.
pub(super) fn remarks(info: &CalendarInfo) -> Option<String> {
    let remarks = [
        info.exclusive.then(|| "exclusive".to_owned()),
        info.subscribed.then(|| "subscribed".to_owned()),
        info.colour.clone(),
        info.display_name.as_ref().map(|name| format!("\"{name}\"")),
    ];
    let remarks: Vec<_> = remarks.into_iter().flatten().collect();
    (!remarks.is_empty()).then(|| remarks.join(", "))
}
