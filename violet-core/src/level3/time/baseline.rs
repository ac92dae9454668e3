//! The zone data that every version of Violet has: IANA release 2026f, which the first one bundled.
//!
//! Whatever is not in the baseline may be unknown to another client of a calendar, and so has to be
//! stored there. `baseline.txt` lists each zone with a checksum of its rules. It must stay as it is
//! when the bundled data is updated.

use jiff::Timestamp;
use jiff::tz::TimeZone;

/// The name of the release.
pub(super) const RELEASE: &str = "2026f";

/// Sorted lines of one length: a padded name, a space, eight hexadecimal digits and a line feed.
const LINES: &[[u8; 42]] = include_bytes!("baseline.txt").as_chunks().0;
const NAME_WIDTH: usize = 32;
/// The checksum covers the years 2026 to 2069. Corrections to earlier years affect no booking.
const COMPARED: std::ops::Range<i64> = 1_767_225_600..3_155_760_000;

/// Whether the baseline has a zone of exactly this name.
pub(super) fn has_name(name: &str) -> bool {
    checksum_of(name).is_some()
}

/// Whether the baseline has the zone, with the same offsets as `rules`.
pub(super) fn agrees(name: &str, rules: &TimeZone) -> bool {
    checksum_of(name) == Some(format!("{:08x}", checksum(rules)).as_bytes())
}

fn checksum_of(name: &str) -> Option<&'static [u8]> {
    let order = |line: &[u8; 42]| line[..NAME_WIDTH].trim_ascii_end().cmp(name.as_bytes());
    let index = LINES.binary_search_by(order).ok()?;
    Some(LINES[index][NAME_WIDTH..].trim_ascii())
}

/// The CRC-32 of the first instant and each change of offset, as big-endian instants and offsets.
fn checksum(rules: &TimeZone) -> u32 {
    let start = Timestamp::from_second(COMPARED.start).unwrap_or_default();
    let changes = rules
        .following(start)
        .map(|change| (change.timestamp().as_second(), change.offset()))
        .take_while(|(instant, _)| COMPARED.contains(instant));
    let (mut hasher, mut previous) = (crc32fast::Hasher::new(), None);
    for (instant, offset) in
        std::iter::once((COMPARED.start, rules.to_offset(start))).chain(changes)
    {
        if previous.replace(offset) != Some(offset) {
            hasher.update(&instant.to_be_bytes());
            hasher.update(&offset.seconds().to_be_bytes());
        }
    }
    hasher.finalize()
}
