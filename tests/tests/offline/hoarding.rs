//! What the cache holds.

use std::fs;

use serde_json::json;
use tests::{Home, wait_until};

use crate::member::{Member, add, column};
use crate::office::{NOTHING, Office, Traveller, assert_mentions};

#[test]
fn own_calendars_and_the_default_view_are_hoarded_unasked() {
    let Office {
        gifford,
        taylor,
        mut cluster,
    } = Office::new();
    taylor.opens("Board.CSL", "read");
    taylor.opens("Other.CSL", "read");
    taylor.adds("Board.CSL", "Talk", 15);
    let desktop = cluster.user("gifford");
    desktop.opens("Gifford.CSL", "busy");
    desktop.adds("Gifford.CSL", "Dentist", 8);
    gifford.does("view default 'Personal + Board.CSL'");
    wait_until("both are cached", || {
        gifford.cached() == ["Board.CSL", "Gifford.CSL", "Team.CSL"]
    });
    cluster["a"].kill();
    gifford.does("agent stop");
    assert_eq!(
        gifford.titles("Gifford.CSL + Board.CSL"),
        ["Dentist", "Talk"]
    );
    assert_mentions(
        &gifford.lists("Other.CSL").fails(4),
        "Other.CSL is not cached",
    );
}

#[test]
fn a_pattern_covers_future_calendars_and_a_walk_brings_copies_up_to_date() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    gifford.does("mode fetch-only");
    gifford.does("hoard add 'room-?.*' --priority 7");
    assert_mentions(&gifford.attempt("hoard walk").stderr, "room-?.* matches no");
    taylor.opens("Room-4.CSL", "read");
    taylor.opens("Room-42.CSL", "read");
    taylor.does("delete Team.CSL Lunch");
    assert_mentions(&gifford.does("hoard walk"), "holds 2 calendars");
    gifford.does("mode disconnected");
    assert_eq!(gifford.cached(), ["Room-4.CSL", "Team.CSL"]);
    assert_eq!(gifford.titles("Team.CSL + Room-4.CSL"), ["Review"]);
}

#[test]
fn eviction_goes_by_priority_and_then_by_use_and_spares_pending_edits() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    gifford.does("hoard clear");
    for name in ["Edited", "High", "Idle", "Used"] {
        taylor.opens(&format!("{name}.CSL"), "write");
        taylor.adds(&format!("{name}.CSL"), "Event", 9);
    }
    gifford
        .feed(
            &["hoard", "load", "-"],
            "Edited.CSL 1\nHigh.CSL 900\nIdle.CSL 200\nUsed.CSL 200",
        )
        .ok();
    let each = gifford.asks("hoard walk")["calendars"][0]["bytes"]
        .as_u64()
        .unwrap();
    gifford.does("mode disconnected");
    gifford.logs(&add("Edited.CSL", "Mine", 10));
    gifford.lists("Used.CSL").ok();
    let all = ["Edited.CSL", "High.CSL", "Used.CSL", "Idle.CSL"];
    for room in (0..=all.len()).rev() {
        gifford.does(&format!("hoard limit {}", room as u64 * each));
        let mut expected = all[..room.max(1)].to_vec();
        expected.sort();
        assert_eq!(gifford.cached(), expected);
    }
    assert_eq!(gifford.week("Edited.CSL"), ["2T09 Event", "2T10 Mine ~"]);
    gifford.lists("High.CSL").fails(4);

    gifford.does("sync");
    gifford.does("mode fetch-only");
    gifford.does(&format!("hoard limit {each}"));
    assert_mentions(
        &gifford.attempt("hoard walk").stderr,
        "no room for Edited.CSL, Idle.CSL, Used.CSL",
    );
    assert_eq!(gifford.cached(), ["High.CSL"]);
}

#[test]
fn a_damaged_cache_is_thrown_away_and_the_log_is_not() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs(&add("Team.CSL", "Train", 14));
    gifford.does("agent stop");
    let path = gifford.path().join("cache.redb");
    let sound = fs::read(&path).unwrap();
    let mut one_letter = sound.clone();
    for at in (0..sound.len()).filter(|&at| sound[at..].starts_with(b"Review")) {
        one_letter[at] = b'r';
    }
    assert!(one_letter != sound);
    for damaged in [
        &b""[..],
        b"no database",
        &sound[..sound.len() / 3],
        &one_letter,
    ] {
        fs::write(&path, damaged).unwrap();
        assert_mentions(&gifford.lists("Team.CSL").fails(4), "Team.CSL");
        assert_eq!(gifford.backlog(), (1, 0));
        gifford.does("agent stop");
    }
    gifford.does("sync");
    assert_eq!(taylor.titles("Team.CSL"), ["Review", "Lunch", "Train"]);
    gifford.does("mode auto");
    wait_until("it is cached again", || gifford.cached() == ["Team.CSL"]);
}

#[test]
fn a_profile_is_loaded_whole_or_not_at_all_however_it_was_saved() {
    let home = Home::new();
    let entries = || home.asks("hoard list")["entries"].take();
    home.does("hoard add Old.CSL");
    home.write("bad", "clear\nA.CSL\n\nB.CSL high\n");
    home.is_refused(1, "hoard load bad", "bad, line 4: \"high\" is no priority");
    home.is_refused(1, "hoard load missing", "cannot read missing");
    home.write(
        "long",
        (0..=10_000)
            .map(|n| format!("C{n}.CSL\n"))
            .collect::<String>(),
    );
    home.is_refused(1, "hoard load long", "10000 entries");
    assert_eq!(column(&entries(), "pattern"), ["Old.CSL"]);

    let profile = "\u{feff}clear\r\n*.CSL # all\r\nadd Café.PARC 600:d+\r\n";
    home.write(
        "wide",
        profile
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    home.does("hoard load wide");
    home.does("agent stop");
    let expected =
        json!([{"pattern": "*.CSL", "priority": 100}, {"pattern": "Café.PARC", "priority": 600}]);
    assert_eq!(entries(), expected);

    home.is_refused(2, "hoard add 'A.CSL + B.CSL'", "no pattern");
    home.is_refused(2, "hoard add A.CSL --priority 1001", "0 to 1000");
    home.is_refused(2, "hoard limit lots", "500M");
    home.is_refused(1, "hoard delete Old.CSL", "no entry");
    home.does("hoard delete '*.csl'");
    assert_eq!(column(&entries(), "pattern"), ["Café.PARC"]);
    home.does("hoard clear");
    assert_eq!(column(&entries(), "pattern"), NOTHING);
}

#[test]
fn a_copy_follows_the_right_to_it() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    let give = |right| {
        taylor.does(&format!("calendar share Team.CSL everyone {right}"));
        gifford.does("sync");
    };
    give("busy");
    assert_eq!(gifford.titles("Team.CSL"), ["Unavailable"; 2]);
    give("none");
    gifford.lists("Team.CSL").fails(5);
    give("read");
    assert_eq!(gifford.titles("Team.CSL"), ["Review", "Lunch"]);
}

#[test]
fn among_very_many_calendars_a_walk_looks_only_at_those_that_it_may_hoard() {
    let Office {
        gifford,
        taylor,
        mut cluster,
    } = Office::new();
    gifford.does("mode fetch-only");
    taylor.does("mode connected");
    let creations = (0..500).map(|number| format!("calendar create Desk-{number}.CSL\n"));
    let script = String::from_iter(creations) + "commit\n";
    taylor.feed(&["batch"], script).ok();
    let desktop = cluster.user("gifford");
    desktop.does("mode connected");
    desktop.opens("Gifford.CSL", "busy");
    gifford.does("hoard add 'desk-49?.CSL'");
    let before = cluster["a"].metric("pages_read_total");
    assert_mentions(&gifford.does("hoard walk"), "holds 12 calendars");
    let read = cluster["a"].metric("pages_read_total") - before;
    assert!(read < 100, "it read {read} pages");
    cluster["a"].kill();
    assert!(gifford.cached().contains(&"Gifford.CSL".into()));
}
