//! Whether an event matches a query of the kind that RFC 4791 defines, in its section 9.7.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::alarms::Alarms;
use super::event::Event;
use super::recur::{Budget, TooMany};
use super::syntax::text::unescape;
use super::syntax::value::Stamp;
use super::syntax::{Line, items, name_of, parts, properties};
use super::write::BEGINNING;
use crate::level3::time::seconds::to_instant;
use crate::level3::time::{Window, Zone};

/// A condition on the components, properties or parameters of one name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Filter {
    /// Their name, in any case.
    pub name: String,
    /// Whether there must be none. Otherwise one of them must meet all that follows.
    pub is_absent: bool,
    /// An event takes place, an alarm is due, or a property's time lies in this.
    pub during: Option<Window>,
    /// The value of a property or parameter matches these.
    pub texts: Vec<TextMatch>,
    /// Conditions on a component's properties, or on a property's parameters.
    pub fields: Vec<Filter>,
    /// Conditions on a component's components.
    pub components: Vec<Filter>,
}

/// A search in a value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TextMatch {
    /// What is looked for.
    pub text: String,
    /// Which letters count as the same.
    pub collation: Collation,
    /// Whether the value must not contain it.
    pub is_negated: bool,
}

/// How texts are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Collation {
    /// Exactly.
    Octet,
    /// Whatever the case of ASCII letters.
    Ascii,
    /// Whatever the case of any letter.
    Unicode,
}

impl TextMatch {
    fn admits(&self, value: &str) -> bool {
        let folded = |text: &str| match self.collation {
            Collation::Octet => text.to_owned(),
            Collation::Ascii => text.to_ascii_uppercase(),
            Collation::Unicode => text.to_uppercase(),
        };
        folded(value).contains(&folded(&self.text)) != self.is_negated
    }
}

impl Filter {
    /// For the filter of a `VCALENDAR`: a time in which every event that matches takes place.
    pub(crate) fn window(&self) -> Option<Window> {
        let mut needed = self.components.iter().filter(|one| !one.is_absent);
        needed.find_map(|one| one.during.filter(|_| one.is("VEVENT")))
    }

    /// Whether the event's `VCALENDAR` matches. Floating times and whole days are read in `zone`.
    pub(crate) fn admits(
        &self,
        event: &Event,
        zone: &Zone,
        budget: &mut Budget,
    ) -> Result<bool, TooMany> {
        if !self.is("VCALENDAR") || self.is_absent {
            return Ok(!self.is("VCALENDAR") && self.is_absent);
        }
        for filter in &self.components {
            let holds = if filter.is("VEVENT") && !filter.is_absent {
                filter.admits_part_of(event, zone, budget)?
            } else {
                let zones = event.definitions().iter().map(|text| &**text);
                filter.holds_among(parts(event.text()).chain(zones), zone)
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(self.admits_content(BEGINNING, &[], zone))
    }

    fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    fn admits_part_of(
        &self,
        event: &Event,
        zone: &Zone,
        budget: &mut Budget,
    ) -> Result<bool, TooMany> {
        let mut fitting: BTreeSet<u32> = (0..)
            .zip(parts(event.text()))
            .filter(|(_, part)| self.admits_content(part, &self.components, zone))
            .map(|(index, _)| index)
            .collect();
        if let Some(window) = self.during.filter(|_| !fitting.is_empty()) {
            fitting = &fitting & &event.schedule().parts_in(window, zone, budget)?;
        }
        let alarms = self.components.iter().filter(|one| one.is("VALARM"));
        for window in alarms.filter_map(|one| one.during) {
            let Some(own) = Alarms::of(event.text()) else {
                return Ok(false);
            };
            fitting = &fitting & &own.parts_due_in(event.schedule(), window, zone, budget)?;
        }
        Ok(!fitting.is_empty())
    }

    /// The condition on components, without regard to their times.
    fn holds_among<'a>(&self, items: impl Iterator<Item = &'a str>, zone: &Zone) -> bool {
        let mut named = items.filter(|item| item.starts_with("BEGIN:") && self.is(name_of(item)));
        match self.is_absent {
            true => named.next().is_none(),
            false => named.any(|item| self.admits_content(item, &self.components, zone)),
        }
    }

    fn admits_content(&self, component: &str, nested: &[Filter], zone: &Zone) -> bool {
        let has_property = |filter: &Filter| {
            let mut named = properties(component).filter(|line| line.is(&filter.name));
            match filter.is_absent {
                true => named.next().is_none(),
                false => named.any(|line| filter.admits_property(line, zone)),
            }
        };
        self.fields.iter().all(has_property)
            && nested
                .iter()
                .all(|filter| filter.holds_among(items(component), zone))
    }

    fn admits_property(&self, line: Line<'_>, zone: &Zone) -> bool {
        let has_parameter = |filter: &Filter| match line.parameter(&filter.name) {
            None => filter.is_absent,
            Some(value) => !filter.is_absent && filter.texts.iter().all(|it| it.admits(value)),
        };
        let lies_in = |window: Window| {
            let own = line.zone().and_then(|name| Zone::named(name).ok());
            let mut instants = line.value().split(',').filter_map(Stamp::parse);
            instants.any(|stamp| {
                let instant = match stamp {
                    Stamp::Utc(instant) => instant,
                    wall => own.as_ref().unwrap_or(zone).instant_of(wall.seconds()),
                };
                (window.from..window.to).contains(&to_instant(instant))
            })
        };
        let value = unescape(line.value());
        self.texts.iter().all(|text| text.admits(&value))
            && self.during.is_none_or(lies_in)
            && self.fields.iter().all(has_parameter)
    }
}
