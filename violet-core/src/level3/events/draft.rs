//! An event taken apart for a change.

use super::assemble::Assembly;
use super::error::EventError;
use super::event::{CONTINUED_IN, Event, schedule_of};
use super::recur::Rule;
use super::schedule::{Extent, Instance, Listed, Period, Schedule};
use super::syntax::value::{Stamp, duration};
use super::syntax::{self, Component, Line};
use super::timing::{SERIES_PROPERTIES, TimeReader};
use super::zones::{Resolver, Time};

/// The `VEVENT`s of one event, open to change. Lines that are not touched keep their spelling.
#[derive(Clone, Default)]
pub(super) struct Draft {
    /// The master first, if there is one; indexed by `Occurrence::part`.
    pub(super) parts: Vec<Component>,
    pub(super) zones: Resolver,
}

impl Draft {
    pub(super) fn of(event: &Event) -> Draft {
        let parts = syntax::parts(event.text()).map(Component::parse).collect();
        Draft {
            parts,
            zones: Resolver::new(event.zones()),
        }
    }

    /// The schedule as it stands, on this draft's clocks.
    pub(super) fn schedule(&mut self) -> Result<Schedule, EventError> {
        let text: String = self.parts.iter().map(Component::text).collect();
        Ok(schedule_of(&text, &mut self.zones, &mut Vec::new())?)
    }

    pub(super) fn finish(self, uid: &str) -> Result<Event, EventError> {
        let mut assembly = Assembly::default();
        for part in &self.parts {
            assembly.add(part.text(), &self.zones.definitions)?;
        }
        assembly.finish(uid.to_owned(), &mut Vec::new())
    }

    /// An override that says of an instance just what the event says now.
    pub(super) fn override_for(&self, instance: &Instance) -> Component {
        let mut part = self.parts[instance.occurrence.part as usize].clone();
        let is_onward = part
            .get("RECURRENCE-ID")
            .is_some_and(|id| id.parameter("RANGE").is_some());
        if !instance.overridden || is_onward {
            part.put(self.id_line(instance.slot, false));
        }
        if !instance.overridden {
            part.remove(&SERIES_PROPERTIES);
            part.remove(&[CONTINUED_IN]);
            write_period(
                &mut part,
                None,
                instance.period(&self.zones.clocks),
                &self.zones,
            );
        }
        part
    }

    pub(super) fn id_line(&self, slot: Time, onward: bool) -> String {
        let name = if onward {
            "RECURRENCE-ID;RANGE=THISANDFUTURE"
        } else {
            "RECURRENCE-ID"
        };
        self.zones.line(name, slot, "")
    }

    /// Keeps the parts whose index is wanted.
    pub(super) fn retain(&mut self, wanted: impl Fn(u32) -> bool) {
        let mut indices = 0..;
        self.parts.retain(|_| indices.next().is_some_and(&wanted));
    }

    /// Maps the values of the master's `RDATE`s or `EXDATE`s, in the series that begins at `first`.
    pub(super) fn rewrite_dates(
        &mut self,
        name: &str,
        first: Time,
        map: impl Fn(Listed) -> Option<Listed>,
    ) -> Result<(), EventError> {
        let mut lines = Vec::new();
        for line in self.parts[0].all(name).filter_map(Line::parse) {
            let old = TimeReader {
                zones: &mut self.zones,
                repairs: &mut Vec::new(),
            }
            .dates(line, first)?;
            let new: Vec<Listed> = old.iter().copied().filter_map(&map).collect();
            if new == old {
                lines.push(line.text().to_owned());
            } else {
                lines.extend(
                    new.into_iter()
                        .map(|date| date_line(name, date, &self.zones)),
                );
            }
        }
        self.parts[0].replace(name, lines);
        Ok(())
    }

    /// The master's `RRULE`s or `EXRULE`s, each with its text.
    pub(super) fn rules(
        &mut self,
        name: &str,
        first: Time,
    ) -> Result<Vec<(String, Rule)>, EventError> {
        let mut rules: Vec<(String, Rule)> = Vec::new();
        for line in self.parts[0]
            .all(name)
            .filter_map(Line::parse)
            .filter(|line| !line.says(""))
        {
            let rule = TimeReader {
                zones: &mut self.zones,
                repairs: &mut Vec::new(),
            }
            .rule(line, first)?;
            if rules.iter().all(|(_, known)| *known != rule) {
                rules.push((line.value().to_owned(), rule));
            }
        }
        Ok(rules)
    }

    pub(super) fn set_rules(&mut self, name: &str, rules: Vec<String>) {
        self.parts[0].replace(name, rules.into_iter().map(|rule| format!("{name}:{rule}")));
    }
}

/// Gives a part the period `new`, leaving alone what it already says of `old`.
pub(super) fn write_period(
    part: &mut Component,
    old: Option<Period>,
    new: Period,
    zones: &Resolver,
) {
    if old == Some(new) {
        return;
    }
    if old.is_none_or(|old| old.start != new.start) {
        part.put(zones.line("DTSTART", new.start, ""));
    }
    let (has_end, has_duration) = (part.get("DTEND").is_some(), part.get("DURATION").is_some());
    let same =
        old.is_some_and(|old| old.extent == new.extent && old.start.frame == new.start.frame);
    let end = match new.extent {
        Extent::Until(_) if same => return,
        Extent::For(_) if same && !has_end => return,
        Extent::Until(end) => end,
        Extent::For(_) if new.start.is_date() && (has_end || !has_duration) => {
            new.start.at(new.start.wall + new.wall_length())
        }
        Extent::For(length) => {
            part.put(format!("DURATION:{}", duration(length)));
            return part.remove(&["DTEND"]);
        }
    };
    part.put(zones.line("DTEND", end, ""));
    part.remove(&["DURATION"]);
}

fn date_line(name: &str, date: Listed, zones: &Resolver) -> String {
    let Listed { start, extent } = date;
    let rest = match extent {
        None => return zones.line(name, start, ""),
        Some(Extent::For(length)) => duration(length),
        Some(Extent::Until(end)) if end.frame == start.frame && !start.frame.is_anchored() => {
            Stamp::Local(end.wall).to_string()
        }
        Some(Extent::Until(end)) => Stamp::Utc(zones.clocks.utc(end)).to_string(),
    };
    let kind = if start.is_date() { "" } else { ";VALUE=PERIOD" };
    zones.line(&format!("{name}{kind}"), start, &format!("/{rest}"))
}
