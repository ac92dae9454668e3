//! An event written out as its single occurrences, for programs that do not follow rules.

use super::draft::Draft;
use super::event::Event;
use super::recur::{Budget, TooMany};
use super::schedule::Instance;
use super::syntax::Component;
use super::syntax::value::Stamp;
use super::timing::SERIES_PROPERTIES;
use super::write::{BEGINNING, END, write};
use super::zones::{Clocks, Frame, Time};
use crate::level3::time::{Window, Zone};

impl Event {
    /// A file with a `VEVENT` for each occurrence in the window, cancelled ones too, that names no
    /// rule and no zone. `None` if that would be longer than `max_bytes`.
    pub(crate) fn expanded(
        &self,
        window: Window,
        local: &Zone,
        budget: &mut Budget,
        max_bytes: usize,
    ) -> Result<Option<String>, TooMany> {
        let (mut instances, parts) = (Vec::new(), Draft::of(self).parts);
        self.schedule()
            .instances(window, local, budget, &mut |one| instances.push(one))?;
        instances.sort_by_key(|one| (one.from, one.key));
        let mut file = String::new();
        write(BEGINNING, &mut file);
        for instance in instances {
            if let Some(part) = parts.get(instance.occurrence.part as usize) {
                write(&self.alone(part.clone(), &instance).text(), &mut file);
            }
            if file.len() > max_bytes {
                return Ok(None);
            }
        }
        write(END, &mut file);
        Ok(Some(file))
    }

    fn alone(&self, mut part: Component, instance: &Instance) -> Component {
        let clocks = &self.schedule().clocks;
        let period = instance.period(clocks);
        let start = period.start;
        let end = match start.frame.is_anchored() {
            true => Time {
                wall: instance.to,
                frame: Frame::Utc,
            },
            false => start.at(start.wall + period.wall_length()),
        };
        part.remove(&SERIES_PROPERTIES);
        part.put(time_line("DTSTART", start, clocks));
        // A duration's days may last 23 or 25 hours, which UTC does not tell.
        let has_end = part.get("DTEND").or(part.get("DURATION")).is_some();
        if has_end || (instance.to > instance.from && !start.is_date()) {
            part.put(time_line("DTEND", end, clocks));
            part.remove(&["DURATION"]);
        }
        if self.schedule().series.is_some() {
            part.put(time_line("RECURRENCE-ID", instance.slot, clocks));
        }
        part
    }
}

fn time_line(name: &str, time: Time, clocks: &Clocks) -> String {
    match time.frame {
        Frame::Date => format!("{name};VALUE=DATE:{}", Stamp::Date(time.wall)),
        Frame::Floating => format!("{name}:{}", Stamp::Local(time.wall)),
        Frame::Utc | Frame::Zoned(_) => format!("{name}:{}", Stamp::Utc(clocks.utc(time))),
    }
}
