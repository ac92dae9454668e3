//! What questions about collections and resources ask for, and are answered with.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::level3::answers::CalendarInfo;
use crate::level3::calendars::Properties;
use crate::level3::events::{Filter, Unfit, zone_file};
use crate::level3::time::{Window, Zone};

/// A calendar, as a collection of resources.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Collection {
    /// Its name and properties, and the user's right.
    pub info: CalendarInfo,
    /// Its name, unless a program made it at another address.
    pub address: String,
    /// Changes whenever a resource does.
    pub token: String,
    /// What other programs keep with it. There is nothing for a user who may not read it.
    pub notes: BTreeMap<String, String>,
}

impl Collection {
    /// An iCalendar file with the `VTIMEZONE` of the calendar's zone, if this program knows the zone.
    pub fn zone_file(&self) -> Option<String> {
        Zone::named(&self.info.zone).ok().as_ref().map(zone_file)
    }
}

/// Changes to a collection's own properties.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    /// Those that Violet knows.
    pub properties: Properties,
    /// The others, each with its new text unless it is removed.
    pub notes: BTreeMap<String, Option<String>>,
}

/// One event, as a file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Resource {
    /// Its name in its collection, which it keeps for life.
    pub name: String,
    /// Changes whenever the file does.
    pub tag: String,
    /// The iCalendar text, if that was asked for.
    pub file: Option<String>,
}

/// Which resources are wanted.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Selection {
    /// Every one.
    All,
    /// Those that have these names.
    Named(Vec<String>),
    /// Those that match.
    Matching {
        /// The condition on a `VCALENDAR`.
        filter: Filter,
        /// Where floating times and whole days are read, if not in the calendar's own zone.
        zone: Option<String>,
    },
    /// Those that have changed, the earliest change first.
    Since {
        /// From an earlier answer. Without one, all are new.
        token: Option<String>,
        /// The most changes in the answer.
        limit: Option<usize>,
    },
}

/// What is wanted of each resource besides its name and tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Content {
    /// Nothing.
    None,
    /// Its file: as it was put, unless it has been edited since.
    Whole,
    /// A file of its occurrences in a window.
    Expanded(Window),
}

/// Some of a collection's resources.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Listing {
    /// The collection, at the same moment.
    pub collection: Collection,
    /// The resources, in no order.
    pub resources: Vec<Resource>,
    /// For [`Selection::Since`], the names that are gone.
    pub removed: Vec<String>,
    /// If a limit has cut the changes short, the token with which to ask for the rest.
    pub rest: Option<String>,
}

/// What a resource must be like for a change to go ahead.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Condition {
    /// It exists, with one of these tags.
    pub matches: Option<Tags>,
    /// It does not exist with one of these.
    pub differs: Option<Tags>,
}

/// A set of tags.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Tags {
    /// All that there are.
    Any,
    /// Just these.
    These(Vec<String>),
}

impl Tags {
    /// Whether there is a tag, and it is in the set.
    pub fn include(&self, tag: Option<&str>) -> bool {
        tag.is_some_and(|tag| match self {
            Self::Any => true,
            Self::These(tags) => tags.iter().any(|one| one == tag),
        })
    }
}

impl Condition {
    pub(crate) fn holds(&self, tag: Option<&str>) -> bool {
        self.matches.as_ref().is_none_or(|tags| tags.include(tag))
            && !self.differs.as_ref().is_some_and(|tags| tags.include(tag))
    }
}

/// Why a request about resources came to nothing, where a program must tell the reasons apart.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Objection {
    /// There is no such calendar, or the user has no right to it at all.
    NoCollection,
    /// There is no such resource.
    NoResource,
    /// There is a calendar of that name already.
    Exists,
    /// No calendar can be made under that name, for this reason.
    BadAddress(String),
    /// The condition does not hold.
    ConditionFails,
    /// The resource of this name has the UID already, or is to be replaced and has another.
    UidConflict(String),
    /// The file is not one event.
    Unfit(Unfit),
    /// The token is too old, or not of this calendar, or of a state that a restore has undone.
    UnknownToken,
    /// The answer would be over this limit.
    TooLarge(String),
}
