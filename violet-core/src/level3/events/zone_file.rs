//! Writing a zone alone as an iCalendar file.

use super::syntax::text;
use super::write::{BEGINNING, END, write};
use super::zones::vtimezone;
use crate::level3::time::Zone;

/// A `VCALENDAR` whose only component defines the zone from 1970 on.
pub(crate) fn zone_file(zone: &Zone) -> String {
    let definition = vtimezone(zone, &text::escape(zone.name()), 0);
    let mut out = String::new();
    write(&[BEGINNING, &definition, END].concat(), &mut out);
    out
}
