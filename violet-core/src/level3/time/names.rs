//! The names that calendar programs give to zones of the IANA database.

use super::windows::WINDOWS_ZONES;

/// The most parts that an IANA name has, as in `America/Argentina/Salta`.
const MAX_NAME_PARTS: usize = 3;
/// The most places that Outlook lists in one label.
const MAX_PLACES: usize = 8;

const REGIONS: [&str; 7] = [
    "Europe",
    "America",
    "Asia",
    "Africa",
    "Australia",
    "Pacific",
    "Atlantic",
];

/// Labels and names that are in neither the IANA database nor the Windows list.
const ALIASES: [(&str, &str); 8] = [
    ("Z", "UTC"),
    ("Coordinated Universal Time", "UTC"),
    ("tzone://Microsoft/Utc", "UTC"),
    ("Eastern Time (US & Canada)", "America/New_York"),
    ("Central Time (US & Canada)", "America/Chicago"),
    ("Mountain Time (US & Canada)", "America/Denver"),
    ("Pacific Time (US & Canada)", "America/Los_Angeles"),
    ("Atlantic Time (Canada)", "America/Halifax"),
];

/// The zone that an IANA name, a Windows name, a vendor's path or an Outlook label stands for,
/// among those that `iana` finds by their IANA names.
pub(super) fn any<Z>(name: &str, iana: fn(&str) -> Option<Z>) -> Option<Z> {
    iana(name)
        .or_else(|| listed(name, iana))
        .or_else(|| prefixed(name, iana))
        .or_else(|| labelled(name, iana))
}

fn listed<Z>(name: &str, iana: fn(&str) -> Option<Z>) -> Option<Z> {
    let mut known = WINDOWS_ZONES.iter().chain(&ALIASES);
    iana(known.find(|(key, _)| key.eq_ignore_ascii_case(name))?.1)
}

/// Reads `/mozilla.org/20070129_1/America/New_York` by the longest ending that is a name.
fn prefixed<Z>(name: &str, iana: fn(&str) -> Option<Z>) -> Option<Z> {
    let slashes = name.rmatch_indices('/').take(MAX_NAME_PARTS);
    slashes.filter_map(|(at, _)| iana(&name[at + 1..])).last()
}

/// Reads `(UTC+01:00) Amsterdam, Berlin, Bern` by the first place that names a zone.
fn labelled<Z>(name: &str, iana: fn(&str) -> Option<Z>) -> Option<Z> {
    let label = name.strip_prefix("(UTC").or(name.strip_prefix("(GMT"))?;
    let places = label.split_once(')')?.1.trim();
    listed(places, iana).or_else(|| {
        let mut places = places.split([',', '/', ';', ':']).take(MAX_PLACES);
        places.find_map(|place| {
            let city = place.trim().replace(' ', "_");
            let within = |region| iana(&format!("{region}/{city}"));
            REGIONS.into_iter().find_map(within)
        })
    })
}
