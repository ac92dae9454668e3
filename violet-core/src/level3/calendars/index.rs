//! A calendar's tables.
//!
//! Outline pages hold when events take place and nothing else, so that busy time can be read
//! without the right to read text. Schedules and texts share one key, (length class, start,
//! serial number): the events of a window are then a short run in each class, in both tables.

use std::ops::RangeInclusive;

use dfs_server::protocol::PageKind;
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use super::filing::Alias;
use super::history::Batch;
use super::journal::{Journal, Removed, Written};
use super::ledger::{Horizon, Numbers, Retention};
use super::notes::Notes;
use super::original::{Frame, Original};
use super::properties::{Labels, Marks};
use super::zone_rules::{KeptReleases, KeptRules};
use crate::level3::events::{Schedule, Span};
use crate::level3::time::{Window, Zone};
use crate::level3::tuples::{Key, Tuple, postcard_tuple};

const DAY: i64 = 86_400;
/// Class `c` holds spans of up to 4^c days. The last holds all longer and endless ones.
const LAST_CLASS: u8 = 7;
/// Spans are wall-clock times, which no zone puts this far from UTC.
const ZONE_SLACK: i64 = DAY + 7200;

/// The kind of page of each table, by number.
pub(super) const TABLE_KINDS: [PageKind; 19] = [
    Summary::KIND,
    Schedule::KIND,
    Text::KIND,
    Location::KIND,
    Definition::KIND,
    Numbers::KIND,
    Horizon::KIND,
    Marks::KIND,
    Labels::KIND,
    Written::KIND,
    Removed::KIND,
    Alias::KIND,
    Original::KIND,
    Notes::KIND,
    Frame::KIND,
    KeptReleases::KIND,
    KeptRules::KIND,
    Retention::KIND,
    Batch::KIND,
];

/// The one tuple that describes the calendar.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Summary {
    /// The zone in which its floating and all-day events are busy.
    pub(super) zone: Zone,
    pub(super) events: u64,
    /// Every write or removal of an event takes a new serial number.
    pub(super) next_serial: u64,
    pub(super) journal: Journal,
    /// How many frames of files are stored.
    pub(super) frames: u32,
}
postcard_tuple!(Summary, table 0, Outline, key ());

impl Tuple for Schedule {
    const TABLE: u8 = 1;
    const KIND: PageKind = PageKind::Outline;

    type Key = EventKey;

    fn encode(self) -> Vec<u8> {
        self.to_bytes()
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        Self::from_bytes(bytes).ok()
    }
}

/// An event's iCalendar text, and the zone definitions that it needs.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Text {
    pub(super) definitions: Vec<Digest>,
    pub(super) text: String,
    /// Its name as a file, unless that is `UID.ics`.
    pub(super) name: Option<String>,
    /// The digest of the file that it was put as, unless it came another way or was edited since.
    pub(super) original: Option<Digest>,
}
postcard_tuple!(Text, table 2, Detail, key EventKey);

/// Where the event of a UID is, under the UID's digest.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Location(pub(super) EventKey);
postcard_tuple!(Location, table 3, Detail, key Digest);

/// A `VTIMEZONE`, stored once under its digest, however many events need it.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Definition(pub(super) String);
postcard_tuple!(Definition, table 4, Detail, key Digest);

/// Half of a SHA-256, which makes a short key of text of any length.
pub(super) type Digest = [u8; 16];

pub(super) fn digest(text: &str) -> Digest {
    let full = Sha256::digest(text);
    std::array::from_fn(|index| full[index])
}

/// Where one version of an event stands in the time index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct EventKey {
    class: u8,
    start: i64,
    serial: u64,
}

fn longest_of(class: u8) -> i64 {
    if class < LAST_CLASS {
        DAY << (2 * class)
    } else {
        i64::MAX
    }
}

impl EventKey {
    pub(super) fn new(span: Span, serial: u64) -> Self {
        let length = span
            .last
            .map_or(i64::MAX, |last| last.saturating_sub(span.first));
        let class = (0..LAST_CLASS)
            .find(|&class| length <= longest_of(class))
            .unwrap_or(LAST_CLASS);
        Self {
            class,
            start: span.first,
            serial,
        }
    }

    pub(super) fn serial(self) -> u64 {
        self.serial
    }

    /// The keys of all events that could reach into `window`.
    pub(super) fn ranges(window: Window) -> Vec<RangeInclusive<Self>> {
        let (from, to) = (
            window.from.timestamp() - ZONE_SLACK,
            window.to.timestamp() + ZONE_SLACK,
        );
        let range = |class| {
            let earliest = Self {
                class,
                start: from.saturating_sub(longest_of(class)),
                serial: 0,
            };
            earliest..=Self {
                class,
                start: to,
                serial: u64::MAX,
            }
        };
        (0..=LAST_CLASS).map(range).collect()
    }
}

impl Key for EventKey {
    fn to_bytes(&self) -> Vec<u8> {
        // With its sign flipped, a start sorts as its bytes do.
        [
            &[self.class][..],
            &(self.start ^ i64::MIN).to_be_bytes(),
            &self.serial.to_be_bytes(),
        ]
        .concat()
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&class, rest) = bytes.split_first()?;
        let (start, serial) = rest.split_first_chunk()?;
        let serial = u64::from_be_bytes(serial.try_into().ok()?);
        Some(Self {
            class,
            start: i64::from_be_bytes(*start) ^ i64::MIN,
            serial,
        })
    }
}
