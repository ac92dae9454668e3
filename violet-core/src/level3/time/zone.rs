//! A time zone, and the conversions between instants and its wall clock.
//!
//! Every conversion is total. A wall time that the clocks skipped is read with the offset from
//! before the gap, and one that they repeated means its first pass, as in RFC 5545.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

use chrono::{DateTime, NaiveDateTime, Utc};
use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_bytes::Bytes;

use super::database::{self, ZoneDatabase, ZoneFile};
use super::names;
use super::overrides::ZoneOverrides;
use super::seconds::{self, DAY};
use super::values::{Length, Moment, When, Window};

/// The name of a zone that is known only by the contents of a file.
const UNNAMED: &str = "Local";
/// Comes between the TZif data of a stored zone and its name. Readers of TZif ignore what follows
/// the data, so a client that does not expect the name still has the rules.
const NAME_MARK: &str = "\nX-VIOLET-ZONE:";

thread_local! {
    /// The last name that deserialization did not find, since postcard drops an error's text.
    static MISSING: Cell<Option<String>> = const { Cell::new(None) };
}

/// The rules that relate instants to a wall clock.
#[derive(Clone)]
pub struct Zone {
    rules: TimeZone,
    source: Source,
    /// The generation of the database that `rules` came from, if the zone follows the database.
    generation: Option<u32>,
}

#[derive(Clone, PartialEq, Eq)]
enum Source {
    /// A name in the baseline.
    Baseline,
    /// A name that the database gained later, with its TZif data.
    Recent(Arc<[u8]>),
    Posix(Arc<str>),
    Tzif(Arc<[u8]>),
}

/// Why there is no zone to use.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ZoneError {
    /// No zone has this name.
    #[error("unknown time zone {0:?}; use a name such as Europe/Berlin or UTC")]
    Unknown(String),
    /// `TZ` holds this value, which is not a zone's name, rule or file.
    #[error("unknown time zone {0:?} in TZ; set TZ to a name such as Europe/Berlin, or unset it")]
    Environment(String),
}

impl Zone {
    /// Coordinated Universal Time.
    pub fn utc() -> Zone {
        Zone::fixed(TimeZone::UTC, Source::Baseline)
    }

    /// The zone with an IANA name in any case, a Windows name, or a vendor's path that ends in an
    /// IANA name.
    pub fn named(name: &str) -> Result<Zone, ZoneError> {
        names::any(name.trim(), Zone::iana).ok_or_else(|| ZoneError::Unknown(name.to_owned()))
    }

    /// The zone whose IANA name this is.
    pub(crate) fn iana(name: &str) -> Option<Zone> {
        if name.eq_ignore_ascii_case("UTC") {
            return Some(Zone::utc());
        }
        // Read first, so that the rules are never older than the generation says.
        let generation = Some(database::generation());
        let file = ZoneDatabase::current().get(name)?;
        Some(Zone {
            generation,
            ..Zone::from_file(&file)
        })
    }

    /// [`Zone::iana`], for the names that every version of Violet knows.
    pub(crate) fn baseline_iana(name: &str) -> Option<Zone> {
        Zone::iana(name).filter(Zone::is_in_baseline)
    }

    /// [`Zone::named`], for the names that every version of Violet knows.
    pub(crate) fn baseline_named(name: &str) -> Option<Zone> {
        names::any(name.trim(), Zone::baseline_iana)
    }

    /// The zone that a POSIX rule such as `CET-1CEST,M3.5.0,M10.5.0/3` describes.
    pub(crate) fn posix(rule: &str) -> Option<Zone> {
        let rules = TimeZone::posix(rule).ok()?;
        Some(Zone::fixed(rules, Source::Posix(rule.into())))
    }

    pub(super) fn tzif(data: &[u8]) -> Option<Zone> {
        let rules = TimeZone::tzif(UNNAMED, data).ok()?;
        Some(Zone::fixed(rules, Source::Tzif(data.into())))
    }

    fn from_file(file: &ZoneFile) -> Zone {
        let source = match file.has_baseline_name {
            true => Source::Baseline,
            false => Source::Recent(file.data.clone()),
        };
        Zone::fixed(file.rules.clone(), source)
    }

    /// A zone whose rules stay the same whatever becomes of the database.
    fn fixed(rules: TimeZone, source: Source) -> Zone {
        Zone {
            rules,
            source,
            generation: None,
        }
    }

    /// The same zone, with the rules that `overrides` has for it, if any.
    pub(crate) fn under(&self, overrides: &ZoneOverrides) -> Zone {
        match overrides.get(self.name()).filter(|_| self.is_iana()) {
            Some(file) => Zone::from_file(file),
            None => self.clone(),
        }
    }

    fn rules(&self) -> Cow<'_, TimeZone> {
        let is_outdated = |own| own != database::generation();
        if self.generation.is_some_and(is_outdated)
            && let Some(file) = ZoneDatabase::current().get(self.name())
        {
            return Cow::Owned(file.rules.clone());
        }
        Cow::Borrowed(&self.rules)
    }

    /// Runs `decode`, and returns the name of a stored zone that it met and the database lacks.
    pub(crate) fn missing_in(decode: impl FnOnce()) -> Option<String> {
        MISSING.set(None);
        decode();
        MISSING.take()
    }

    /// The IANA name, or else the POSIX rule, or else `Local`.
    pub fn name(&self) -> &str {
        match &self.source {
            Source::Posix(rule) => rule,
            _ => self.rules.iana_name().unwrap_or(UNNAMED),
        }
    }

    /// Whether the name alone tells another program which zone this is.
    pub(crate) fn is_iana(&self) -> bool {
        matches!(self.source, Source::Baseline | Source::Recent(_))
    }

    /// Whether every version of Violet knows its name.
    pub(crate) fn is_in_baseline(&self) -> bool {
        self.source == Source::Baseline
    }

    /// The instant at which the clock shows `wall`. A skipped time shifts forward, and a repeated
    /// one means the first.
    pub fn instant(&self, wall: NaiveDateTime) -> DateTime<Utc> {
        seconds::to_instant(self.instant_of(seconds::of_wall(wall)))
    }

    /// What the clock shows at `instant`, to the second.
    pub fn wall(&self, instant: DateTime<Utc>) -> NaiveDateTime {
        seconds::to_wall(self.wall_of(instant.timestamp()))
    }

    /// The instant that a person in this zone means. A date is its first instant.
    pub fn resolve(&self, moment: Moment) -> DateTime<Utc> {
        match moment {
            Moment::Date(date) => seconds::to_instant(self.instant_of(seconds::of_date(date))),
            Moment::Local(wall) => self.instant(wall),
            Moment::Utc(instant) => instant,
        }
    }

    /// The instants that an occurrence covers, with whole days read in this zone.
    pub fn bounds(&self, when: When) -> Window {
        let (from, to) = match when {
            When::Timed { start, end } => (start, end),
            When::AllDay { start, end } => (
                self.resolve(Moment::Date(start)),
                self.resolve(Moment::Date(end)),
            ),
        };
        Window { from, to }
    }

    /// The instant that comes `length` after `start`, or the last one there is.
    pub fn after(&self, start: DateTime<Utc>, length: Length) -> DateTime<Utc> {
        let mut instant = start.timestamp();
        if length.days > 0 {
            instant = self.instant_of(self.wall_of(instant) + i64::from(length.days) * DAY);
        }
        seconds::to_instant(instant + i64::from(length.seconds))
    }

    /// Seconds east of UTC at an instant.
    pub(crate) fn offset_at(&self, instant: i64) -> i32 {
        self.rules().to_offset(timestamp(instant)).seconds()
    }

    /// [`Zone::wall`] in seconds.
    pub(crate) fn wall_of(&self, instant: i64) -> i64 {
        instant + i64::from(self.offset_at(instant))
    }

    /// [`Zone::instant`] in seconds.
    pub(crate) fn instant_of(&self, wall: i64) -> i64 {
        let reading = Offset::UTC.to_datetime(timestamp(wall));
        let offset = match self.rules().to_ambiguous_timestamp(reading).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset,
            AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
        };
        wall - i64::from(offset.seconds())
    }

    /// The later instants at which the rules change, each with the offset from then on.
    pub(crate) fn changes_after(&self, instant: i64) -> impl Iterator<Item = (i64, i32)> {
        let rules = self.rules();
        let next = move |instant| {
            let change = rules.following(timestamp(instant)).next()?;
            Some((change.timestamp().as_second(), change.offset().seconds()))
        };
        std::iter::successors(next(instant), move |&(instant, _)| next(instant))
    }
}

fn timestamp(seconds: i64) -> Timestamp {
    let seconds = seconds.clamp(Timestamp::MIN.as_second(), Timestamp::MAX.as_second());
    Timestamp::from_second(seconds).unwrap_or(Timestamp::UNIX_EPOCH)
}

impl PartialEq for Zone {
    fn eq(&self, other: &Zone) -> bool {
        let is_same_kind = (self.is_iana() && other.is_iana()) || self.source == other.source;
        is_same_kind && self.name() == other.name()
    }
}

impl Eq for Zone {}

impl fmt::Debug for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Zone({})", self.name())
    }
}

/// All that another process needs to make the same zone.
#[derive(Serialize, Deserialize)]
enum Stored<'a> {
    Database(Cow<'a, str>),
    Posix(Cow<'a, str>),
    Tzif(Cow<'a, Bytes>),
}

impl Serialize for Zone {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = match &self.source {
            Source::Baseline => Stored::Database(self.name().into()),
            Source::Recent(data) => {
                let named = [data, NAME_MARK.as_bytes(), self.name().as_bytes()].concat();
                Stored::Tzif(Cow::Owned(named.into()))
            }
            Source::Posix(rule) => Stored::Posix(Cow::Borrowed(rule)),
            Source::Tzif(data) => Stored::Tzif(Cow::Borrowed(Bytes::new(data))),
        };
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Zone {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Zone, D::Error> {
        let zone = match Stored::deserialize(deserializer)? {
            Stored::Database(name) => Zone::iana(&name).or_else(|| {
                MISSING.set(Some(name.into_owned()));
                None
            }),
            Stored::Posix(rule) => Zone::posix(&rule),
            Stored::Tzif(data) => named_tzif(&data).or_else(|| Zone::tzif(&data)),
        };
        zone.ok_or_else(|| de::Error::custom("unknown time zone"))
    }
}

/// A zone that was stored with its name: the database's, or else the rules that came with it.
fn named_tzif(stored: &[u8]) -> Option<Zone> {
    let (data, rest) = stored.split_at(memchr::memmem::rfind(stored, NAME_MARK.as_bytes())?);
    let name = str::from_utf8(&rest[NAME_MARK.len()..]).ok()?;
    Zone::iana(name).or_else(|| {
        let rules = database::is_zone_name(name).then(|| TimeZone::tzif(name, data).ok())??;
        Some(Zone::fixed(rules, Source::Recent(data.into())))
    })
}
