use chrono::{DateTime, NaiveDateTime, Utc};

use super::system::from_variable;
use super::windows::WINDOWS_ZONES;
use super::*;

fn wall(text: &str) -> NaiveDateTime {
    text.parse().unwrap()
}

fn utc(text: &str) -> DateTime<Utc> {
    wall(text).and_utc()
}

/// A version 1 zone file that is always 90 minutes east.
fn zone_file() -> Vec<u8> {
    let mut data = b"TZif".to_vec();
    data.extend([0; 32]);
    data.extend([1, 4, 5400].into_iter().flat_map(i32::to_be_bytes));
    data.extend(b"\0\0ABC\0");
    data
}

#[test]
fn a_skipped_time_shifts_forward_and_a_repeated_one_is_the_first() {
    let berlin = Zone::named("Europe/Berlin").unwrap();
    let skipped = berlin.instant(wall("2026-03-29T02:30:00"));
    assert_eq!(berlin.wall(skipped), wall("2026-03-29T03:30:00"));
    let repeated = berlin.instant(wall("2026-10-25T02:30:00"));
    assert_eq!(repeated, utc("2026-10-25T00:30:00"));
}

#[test]
fn a_calendar_day_may_last_23_hours() {
    let berlin = Zone::named("Europe/Berlin").unwrap();
    let length = Length {
        days: 1,
        seconds: 60,
    };
    let end = berlin.after(utc("2026-03-28T11:00:00"), length);
    assert_eq!(end, utc("2026-03-29T10:01:00"));
}

#[test]
fn zones_are_found_by_the_names_that_programs_write() {
    for (written, name) in [
        ("europe/BERLIN", "Europe/Berlin"),
        ("w. europe standard time", "Europe/Berlin"),
        ("/Europe/Berlin", "Europe/Berlin"),
        (
            "/example.org/1/America/Argentina/Salta",
            "America/Argentina/Salta",
        ),
        ("(UTC+09:00) Osaka, Sapporo, Tokyo", "Asia/Tokyo"),
        ("(GMT-05:00) Eastern Time (US & Canada)", "America/New_York"),
    ] {
        assert_eq!(Zone::named(written).unwrap().name(), name);
    }
    for (windows, _) in WINDOWS_ZONES {
        assert!(Zone::named(windows).is_ok(), "{windows}");
    }
    for unknown in ["", "Europe/Atlantis", "Etc/Unknown"] {
        assert!(Zone::named(unknown).is_err(), "{unknown}");
    }
}

#[test]
fn every_form_of_tz_gives_a_zone_that_survives_being_stored() {
    let folder = tempfile::tempdir().unwrap();
    let (copy, link) = (folder.path().join("copy"), folder.path().join("link"));
    std::fs::write(&copy, zone_file()).unwrap();
    std::os::unix::fs::symlink("../zoneinfo/Asia/Tokyo", &link).unwrap();
    for (value, noon) in [
        ("", "12:00"),
        (":Asia/Tokyo", "21:00"),
        ("CET-1CEST,M3.5.0,M10.5.0/3", "14:00"),
        ("UTC+3", "09:00"),
        (copy.to_str().unwrap(), "13:30"),
        (link.to_str().unwrap(), "21:00"),
    ] {
        let zone = from_variable(value).unwrap();
        let stored: Zone = postcard::from_bytes(&postcard::to_stdvec(&zone).unwrap()).unwrap();
        assert_eq!(stored, zone);
        let shown = stored.wall(utc("2026-07-01T12:00:00"));
        assert_eq!(shown, wall(&format!("2026-07-01T{noon}:00")), "{value}");
    }
}

#[test]
fn an_unknown_tz_is_named_in_the_error() {
    let error = from_variable("Europe/Atlantis").unwrap_err();
    assert!(error.to_string().contains("\"Europe/Atlantis\" in TZ"));
}

#[test]
fn conversions_hold_at_the_ends_of_time() {
    let tokyo = Zone::named("Asia/Tokyo").unwrap();
    for end in [wall("0001-01-01T00:00:00"), wall("9999-12-31T23:59:59")] {
        assert_eq!(tokyo.wall(tokyo.instant(end)), end);
    }
    assert_eq!(tokyo.instant(NaiveDateTime::MIN), DateTime::<Utc>::MIN_UTC);
    let longest = Length {
        days: u32::MAX,
        seconds: u32::MAX,
    };
    let end = tokyo.after(utc("2026-01-01T00:00:00"), longest);
    assert_eq!(end, DateTime::<Utc>::MAX_UTC);
}

#[test]
fn releases_are_ordered_by_year_and_then_by_letters() {
    let names = ["2025z", "2026a", "2026f-dirty", "2026z", "2026za", "2027a"];
    let releases = names.map(|name| ZoneRelease::parse(name).unwrap());
    assert!(releases.is_sorted_by(|a, b| a < b));
    for unusable in ["", "unknown", "2026", "26a", "202\u{e9}a"] {
        assert_eq!(ZoneRelease::parse(unusable), None, "{unusable}");
    }
}

#[test]
fn the_baseline_tells_which_zones_a_later_release_has_revised() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("+VERSION"), "2999a").unwrap();
    std::fs::write(folder.path().join("Japan"), zone_file()).unwrap();
    let later = ZoneDatabase::newest([folder.path().to_owned()]);
    let bundled = ZoneDatabase::newest([]);
    let mut revised = Vec::from_iter(later.revised().iter().map(|zone| &zone.name));
    // With the baseline itself bundled, this compares the checksums of all its zones.
    revised.retain(|&name| bundled.revised().iter().all(|zone| zone.name != *name));
    assert_eq!(revised, ["Japan"]);
    for line in include_str!("baseline.txt").lines() {
        let name = line.split(' ').next().unwrap();
        assert!(Zone::baseline_iana(name).is_some(), "{name}");
    }
}

#[test]
fn a_stored_zone_of_a_recent_name_has_its_rules_for_clients_that_lack_the_name() {
    let data = [&zone_file()[..], b"\nX-VIOLET-ZONE:Asia/Later"].concat();
    let stored = postcard::to_stdvec(&(2u8, serde_bytes::Bytes::new(&data))).unwrap();
    let zone: Zone = postcard::from_bytes(&stored).unwrap();
    assert_eq!((zone.name(), zone.offset_at(0)), ("Asia/Later", 5400));
    assert_eq!(postcard::to_stdvec(&zone).unwrap(), stored);
    // As Violet 0.1.0 reads it.
    assert_eq!(Zone::tzif(&data).unwrap().offset_at(0), 5400);
}
