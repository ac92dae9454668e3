//! Clients with different releases of the zone data. In the newer release, which these tests write,
//! Tokyo is eight hours east of UTC and not nine, and there is one more zone.

use std::fs;
use std::path::PathBuf;

use serde_json::json;
use tests::{Cluster, Home, Run, wait_until};

use crate::member::{Member, WEEK};
use crate::office::{NOTHING, Traveller, assert_mentions, text};

const NEWER: &str = "2999a";
const NEW_ZONE: &str = "Asia/New_City";

/// A TZif file of a zone that is always this many hours east.
fn zone_file(hours: i32) -> Vec<u8> {
    let mut block = b"TZif2".to_vec();
    block.extend([0; 31]);
    block.extend([1, 4, hours * 3600].into_iter().flat_map(i32::to_be_bytes));
    block.extend(b"\0\0ABC\0");
    [&block, &block, format!("\nABC-{hours}\n").as_bytes()].concat()
}

/// Writes the newer data into a home's working folder, and returns the value for `TZDIR`.
fn install(home: &Home) -> PathBuf {
    home.write("tz/Asia/Tokyo", zone_file(8));
    home.write(&format!("tz/{NEW_ZONE}"), zone_file(5));
    home.write("tz/tzdata.zi", format!("# version {NEWER}\n"));
    "tz".into()
}

/// A home whose commands run with `TZDIR` set.
struct Shell<'a> {
    home: &'a Home,
    tzdir: PathBuf,
}

impl<'a> Shell<'a> {
    fn newer(home: &'a Home) -> Self {
        let tzdir = install(home);
        Self { home, tzdir }
    }

    /// With the bundled data alone.
    fn older(home: &'a Home) -> Self {
        let tzdir = "nowhere".into();
        Self { home, tzdir }
    }

    fn release(&self) -> String {
        text(&self.asks("status")["zone_release"])
    }
}

impl Member for Shell<'_> {
    fn home(&self) -> &Home {
        self.home
    }

    fn attempt(&self, line: &str) -> Run {
        let mut command = self.home.command(&[]);
        command.env("TZDIR", &self.tzdir);
        tests::run(command.args(shlex::split(line).unwrap()), b"")
    }
}

impl Traveller for Shell<'_> {}

/// The command that adds an hour on Monday, by the clock of `zone`.
fn add(view: &str, title: &str, hour: u32, zone: &str) -> String {
    format!("add '{view}' {title} --uid {title} --start 2026-03-02T{hour:02}:00 --zone {zone}")
}

/// A server, and two homes that may both write the room `Room.CSL`.
fn office() -> (Home, Home, Cluster) {
    let cluster = Cluster::new(1);
    let (gifford, taylor) = (cluster.user("gifford"), cluster.user("taylor"));
    taylor.opens("Room.CSL", "write");
    taylor.does("calendar set Room.CSL --exclusive");
    (gifford, taylor, cluster)
}

#[test]
fn only_data_that_states_a_later_release_is_used() {
    let home = Home::new();
    let bundled = Shell::older(&home).release();
    Shell::older(&home).does(&add("Personal", "Call", 12, "Asia/Tokyo"));
    let shell = Shell::newer(&home);
    for (file, stated, release, start) in [
        ("tzdata.zi", "", &*bundled, "2T03 Call"),
        ("tzdata.zi", "# version unknown\n", &bundled, "2T03 Call"),
        ("tzdata.zi", "# version 2020a\n", &bundled, "2T03 Call"),
        ("+VERSION", "2998z\n", "2998z", "2T04 Call"),
        ("tzdata.zi", "# version 2999a-dirty\n", NEWER, "2T04 Call"),
    ] {
        home.write(&format!("tz/{file}"), stated);
        assert_eq!(shell.release(), release, "{stated}");
        assert_eq!(shell.week("Personal"), [start], "{stated}");
        assert_mentions(&shell.does("status"), &format!("{release}, "));
    }
    assert!(text(&shell.asks("status")["zone_folder"]).ends_with("/tz"));
    shell.does("check");
    shell.does("delete Personal Call");
    assert_eq!(shell.week("Personal"), NOTHING);
}

#[test]
fn a_damaged_or_missing_zone_file_leaves_the_bundled_rules() {
    let home = Home::new();
    let shell = Shell::newer(&home);
    home.write("tz/Asia/Tokyo", &zone_file(8)[..60]);
    shell.does(&add("Personal", "Tokyo", 12, "Asia/Tokyo"));
    shell.does(&add("Personal", "Berlin", 12, "Europe/Berlin"));
    assert_eq!(shell.week("Personal"), ["2T03 Tokyo", "2T11 Berlin"]);
    home.write("Outside", zone_file(1));
    shell.is_refused(2, &add("Personal", "x", 1, "Asia/../../Outside"), "unknown");
}

#[test]
fn the_agent_and_its_commands_agree_whatever_their_environments() {
    let home = Home::in_zone("Asia/Tokyo");
    let (older, newer) = (Shell::older(&home), Shell::newer(&home));
    older.does(&add("Personal", "Early", 0, "Asia/Tokyo"));
    let agent = home.agent_pid();
    for shell in [&older, &newer, &older] {
        let day = shell.does("list --from 2026-03-02 --to 2026-03-03");
        assert_mentions(&day, "00:00–01:00  Early");
    }
    assert_eq!((older.release(), home.agent_pid()), (NEWER.into(), agent));

    let stated = home.write("tz/tzdata.zi", "");
    fs::remove_file(stated).unwrap();
    wait_until("the agent drops the folder", || older.release() != NEWER);
    install(&home);
    assert_eq!(newer.release(), NEWER);
    older.does("agent stop");
    assert_ne!(older.release(), NEWER);
}

#[test]
fn a_client_with_older_rules_cannot_double_book_a_room() {
    let (gifford, taylor, _cluster) = &office();
    let (older, newer) = (Shell::older(gifford), Shell::newer(taylor));
    // The room names no zone yet. Noon in Tokyo is 04:00 UTC now, and was 03:00.
    newer.does(&add("Room.CSL", "Exact", 4, "UTC"));
    older.is_refused(3, &add("Room.CSL", "Clash", 12, "Asia/Tokyo"), NEWER);
    newer.does(&add("Room.CSL", "Zoned", 18, "Asia/Tokyo"));
    older.is_refused(3, &add("Room.CSL", "Clash", 10, "UTC"), "Zoned");
    older.does(&add("Room.CSL", "Freed", 9, "UTC"));
    assert_eq!(
        newer.week("Room.CSL"),
        ["2T04 Exact", "2T09 Freed", "2T10 Zoned"]
    );
    older.does("check");
    newer.does("check");
}

#[test]
fn a_booking_heeds_the_newer_rules_of_a_calendar_whose_busy_time_alone_it_sees() {
    let (gifford, taylor, _cluster) = &office();
    let (older, newer) = (Shell::older(gifford), Shell::newer(taylor));
    newer.does("calendar create Taylor.CSL --zone Asia/Tokyo");
    newer.does("calendar share Taylor.CSL everyone busy");
    newer.does(&add("Taylor.CSL", "Zoned", 18, "Asia/Tokyo"));
    newer.does("add Taylor.CSL Holiday --start 2026-03-04");
    let both = "{Personal + Taylor.CSL}";
    let book = |line: String| format!("{line} --into Personal");
    older.is_refused(3, &book(add(both, "Clash", 10, "UTC")), NEWER);
    // The last hour of the holiday.
    let late = format!("add '{both}' Clash --start 2026-03-04T15:00");
    older.is_refused(3, &book(late), NEWER);
    older.does(&book(add(both, "Fine", 11, "UTC")));
}

#[test]
fn a_logged_booking_is_parked_if_newer_rules_have_arrived_meanwhile() {
    for (mark, view) in [
        ("--exclusive", "Room.CSL"),
        ("--no-exclusive", "{Room.CSL}"),
    ] {
        let (gifford, taylor, _cluster) = &office();
        taylor.does(&format!("calendar set Room.CSL {mark}"));
        let (older, newer) = (Shell::older(gifford), Shell::newer(taylor));
        older.does("mode auto");
        older.hoards("Room.CSL");
        older.does("mode disconnected");
        older.logs(&add(view, "Mine", 12, "Asia/Tokyo"));
        newer.does(&add(view, "Theirs", 4, "UTC"));
        let [conflict] = older.meets();
        older.settles(&conflict, "--mine --start 2026-03-02T07:00");
        assert_eq!(newer.week("Room.CSL"), ["2T04 Theirs", "2T08 Mine"]);
    }
}

#[test]
fn check_names_the_overlaps_that_newer_rules_cause() {
    let (gifford, taylor, _cluster) = &office();
    let (older, newer) = (Shell::older(gifford), Shell::newer(taylor));
    taylor.opens("Team.CSL", "write");
    for calendar in ["Room.CSL", "Team.CSL"] {
        older.does(&add(calendar, "Zoned", 12, "Asia/Tokyo"));
        older.does(&add(calendar, "Exact", 4, "UTC"));
    }
    older.does(&add("Team.CSL", "Always", 20, "Asia/Tokyo"));
    older.does(&add("Team.CSL", "Together", 20, "Asia/Tokyo"));
    older.does("check");

    let pair = r#""Exact" (Exact) and "Zoned" (Zoned) on 2026-03-02 from 04:00 to 05:00"#;
    let team = &newer.asks("check Team.CSL")[0];
    assert_eq!(
        json!([team["faults"], team["overlaps"]]),
        json!([[], [pair]])
    );
    // The older client learns the rules from the next write.
    newer.does(&add("Room.CSL", "Other", 20, "UTC"));
    for shell in [&newer, &older] {
        let run = shell.attempt("check Room.CSL");
        assert_mentions(&run.stdout, pair);
        assert_mentions(&run.fails(1), "overlapping bookings in Room.CSL");
    }
    newer.does("edit Room.CSL Zoned --start 2026-03-02T06:00");
    older.does("check Room.CSL");
}

#[test]
fn an_end_that_newer_rules_put_before_its_start_is_no_damage() {
    let home = Home::new();
    let (older, newer) = (Shell::older(&home), Shell::newer(&home));
    let flight = "BEGIN:VEVENT\nUID:Hop\nDTSTART;TZID=Asia/Tokyo:20260302T120000\n\
                  DTEND:20260302T033000Z\nEND:VEVENT\n";
    home.write("hop.ics", flight);
    older.does("import Personal hop.ics");
    newer.does("check");
    newer.does("delete Personal Hop");
    newer.does("check");
}

#[test]
fn a_zone_that_a_client_lacks_is_read_from_the_definition_that_was_kept() {
    let (gifford, taylor, _cluster) = &office();
    let (older, newer) = (Shell::older(gifford), Shell::newer(taylor));
    newer.does(&format!("calendar create New.CSL --zone {NEW_ZONE}"));
    newer.does(&add("New.CSL", "Added", 12, NEW_ZONE));
    newer.does("add New.CSL Holiday --start 2026-03-04");
    let bare = format!(
        "BEGIN:VEVENT\nUID:i\nSUMMARY:Imported\nDTSTART;TZID={NEW_ZONE}:20260302T140000\n\
         DURATION:PT1H\nEND:VEVENT\n"
    );
    taylor.write("bare.ics", bare);
    newer.does("import New.CSL bare.ics");
    let busy = ["2T07 Unavailable", "2T09 Unavailable", "3T19 Unavailable"];
    assert_eq!(older.week("{New.CSL}"), busy);

    newer.does("calendar share New.CSL gifford write");
    older.does("edit New.CSL Added --start 2026-03-02T05:00");
    gifford.write("copy.ics", older.does("export New.CSL"));
    older.does("import Personal copy.ics");
    for (shell, view) in [
        (&older, "New.CSL"),
        (&newer, "New.CSL"),
        (&older, "Personal"),
    ] {
        let rows = shell.asks(&format!("list {view} {WEEK}"));
        assert_eq!(rows[0]["start"], "2026-03-02T05:00:00Z");
        assert_eq!(rows[0]["zone"], NEW_ZONE);
        assert_eq!(rows[1]["start"], "2026-03-02T09:00:00Z");
        assert_mentions(&shell.does("calendar list"), NEW_ZONE);
        shell.does("check");
    }
}
