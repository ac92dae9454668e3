//! What is recorded about a calendar itself.
//!
//! Whoever sees its busy time also sees its [`Marks`]. Its [`Labels`] are text, so they lie on
//! detail pages. A calendar that has neither spends no page on them.

use serde::{Deserialize, Serialize};

use super::calendar::Calendar;
use crate::level1;
use crate::level2::Pages;
use crate::level3::error::{Error, ErrorKind};
use crate::level3::tuples::postcard_tuple;

const MAX_NAME_BYTES: usize = 1 << 10;
const MAX_DESCRIPTION_BYTES: usize = 64 << 10;
/// Above the length of every colour's name in CSS.
const MAX_COLOUR_BYTES: usize = 24;

/// Properties to give a calendar. `None` leaves one as it is, and empty text removes it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Properties {
    /// Whether it is a room, in which busy events may not overlap.
    pub exclusive: Option<bool>,
    /// What other apps call it.
    pub display_name: Option<String>,
    /// What it is for.
    pub description: Option<String>,
    /// `#RGB`, `#RRGGBB`, `#RRGGBBAA`, or a colour's name.
    pub colour: Option<String>,
}

impl Properties {
    /// Refuses values that no calendar can have.
    pub fn validate(&self) -> Result<(), Error> {
        let texts = [
            ("display name", &self.display_name, MAX_NAME_BYTES),
            ("description", &self.description, MAX_DESCRIPTION_BYTES),
        ];
        for (what, text, most) in texts {
            if text.as_ref().is_some_and(|text| text.len() > most) {
                let message = format!("a calendar's {what} takes at most {} KiB", most >> 10);
                return Err(Error::new(ErrorKind::Usage, message).hint("shorten it"));
            }
        }
        if !self.colour.as_deref().is_none_or(is_colour) {
            let error = Error::new(ErrorKind::Usage, "a calendar's colour is a code or a name");
            return Err(error.hint("write it as #RRGGBB"));
        }
        Ok(())
    }
}

fn is_colour(text: &str) -> bool {
    match text.strip_prefix('#') {
        Some(digits) => {
            matches!(digits.len(), 3 | 6 | 8) && digits.bytes().all(|it| it.is_ascii_hexdigit())
        }
        None => text.len() <= MAX_COLOUR_BYTES && text.bytes().all(|it| it.is_ascii_alphabetic()),
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Marks {
    pub(crate) exclusive: bool,
    /// Whether it mirrors a feed, and so is written by nothing else.
    pub(crate) subscribed: bool,
    pub(crate) colour: Option<String>,
}
postcard_tuple!(Marks, table 7, Outline, key ());

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Labels {
    pub(crate) display_name: Option<String>,
    pub(crate) description: Option<String>,
    /// A random name for the feed that it mirrors. Only the subscriber's home has the address.
    pub(crate) feed: Option<String>,
}
postcard_tuple!(Labels, table 8, Detail, key ());

impl<P: Pages> Calendar<P> {
    pub(crate) async fn marks(&mut self) -> Result<Marks, level1::Error> {
        Ok(self.store.get(&()).await?.unwrap_or_default())
    }

    /// This needs the right `read`.
    pub(crate) async fn labels(&mut self) -> Result<Labels, level1::Error> {
        Ok(self.store.get(&()).await?.unwrap_or_default())
    }

    /// The properties that would make a new calendar like this one.
    pub(crate) async fn properties(&mut self) -> Result<Properties, level1::Error> {
        let (marks, labels) = (self.marks().await?, self.labels().await?);
        Ok(Properties {
            exclusive: marks.exclusive.then_some(true),
            display_name: labels.display_name,
            description: labels.description,
            colour: marks.colour,
        })
    }

    pub(crate) async fn set_properties(&mut self, new: &Properties) -> Result<(), level1::Error> {
        let set = |old: &mut Option<String>, new: &Option<String>| {
            if let Some(new) = new {
                *old = (!new.is_empty()).then(|| new.clone());
            }
        };
        self.revise(|marks, labels| {
            marks.exclusive = new.exclusive.unwrap_or(marks.exclusive);
            set(&mut marks.colour, &new.colour);
            set(&mut labels.display_name, &new.display_name);
            set(&mut labels.description, &new.description);
        })
        .await
    }

    pub(crate) async fn set_feed(&mut self, id: Option<String>) -> Result<(), level1::Error> {
        self.revise(|marks, labels| (marks.subscribed, labels.feed) = (id.is_some(), id))
            .await
    }

    /// Writes only what the revision changes.
    async fn revise(
        &mut self,
        revision: impl FnOnce(&mut Marks, &mut Labels) + Send,
    ) -> Result<(), level1::Error> {
        let old = (self.marks().await?, self.labels().await?);
        let (mut marks, mut labels) = old.clone();
        revision(&mut marks, &mut labels);
        if marks != old.0 {
            self.store.set((), Some(marks)).await?;
        }
        if labels != old.1 {
            self.store.set((), Some(labels)).await?;
        }
        Ok(())
    }
}
