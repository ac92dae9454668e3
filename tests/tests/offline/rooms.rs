//! Shared rooms: racing for them, and booking them without the servers.

use std::thread;

use serde_json::json;

use crate::member::{Member, add, rows};
use crate::office::{Office, Traveller, assert_mentions};

fn left_with_room() -> Office {
    let office = Office::new();
    office.taylor.does("calendar set Team.CSL --exclusive");
    office.gifford.does("hoard walk");
    office.gifford.does("mode disconnected");
    office
}

#[test]
fn only_an_owner_sets_properties_and_busy_sees_no_text() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    gifford.is_refused(5, "calendar set Team.CSL --exclusive", "owner");
    taylor.does("calendar set Team.CSL --exclusive --colour '#f00' --description Secret");
    let seen = || {
        let list = gifford.asks("calendar list");
        let team = rows(&list).find(|one| one["name"] == "Team.CSL").unwrap();
        json!([team["exclusive"], team["colour"], team["description"]])
    };
    assert_eq!(seen(), json!([true, "#f00", "Secret"]));
    taylor.does("calendar share Team.CSL gifford busy");
    assert_eq!(seen(), json!([true, "#f00", null]));
}

#[test]
fn of_processes_that_race_for_a_room_one_gets_it() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    gifford.does("mode connected");
    taylor.does("calendar set Team.CSL --exclusive");
    for hour in 14..17 {
        let mut codes: Vec<_> = thread::scope(|scope| {
            let racers = [&gifford, &taylor].repeat(3).into_iter().enumerate();
            let race = |(index, home): (usize, &'_ tests::Home)| {
                home.attempt(&add("Team.CSL", &format!("{hour}-{index}"), hour))
            };
            let racers: Vec<_> = racers.map(|one| scope.spawn(move || race(one))).collect();
            let runs = racers.into_iter().map(|racer| racer.join().unwrap());
            runs.map(|run| run.code.unwrap()).collect()
        });
        codes.sort_unstable();
        assert_eq!(codes, [0, 3, 3, 3, 3, 3]);
    }
    assert_eq!(taylor.week("Team.CSL").len(), 5);
}

#[test]
fn of_a_marking_and_an_overlap_that_race_one_is_refused() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    gifford.does("mode connected");
    for _ in 0..5 {
        let (added, marked) = thread::scope(|scope| {
            let adding = scope.spawn(|| gifford.attempt(&add("Team.CSL", "Clash", 9)));
            let marked = taylor.attempt("calendar set Team.CSL --exclusive");
            (adding.join().unwrap(), marked)
        });
        match (added.code, marked.code) {
            (Some(0), Some(3)) => taylor.does("delete Team.CSL Clash"),
            (Some(3), Some(0)) => taylor.does("calendar set Team.CSL --no-exclusive"),
            _ => panic!("{added:?} {marked:?}"),
        };
    }
}

#[test]
fn a_slot_that_was_taken_meanwhile_is_parked_until_it_has_another_time() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = left_with_room();
    gifford.is_refused(3, &add("Team.CSL", "Clash", 9), "taken");
    let lines = [add("Team.CSL", "Fine", 7), add("Team.CSL", "Mine", 14)];
    assert_mentions(&gifford.commits(&lines).stderr, "tentative");
    taylor.adds("Team.CSL", "Theirs", 14);
    let [conflict] = gifford.meets();
    assert_eq!(conflict["uid"], "Mine");
    for flag in ["--mine", "--both"] {
        gifford.is_refused(3, &format!("resolve {} {flag}", conflict["id"]), "taken");
    }
    gifford.settles(&conflict, "--mine --start 2026-03-02T15:00");
    let week = [
        "2T07 Fine",
        "2T09 Review",
        "2T12 Lunch",
        "2T14 Theirs",
        "2T15 Mine",
    ];
    assert_eq!(taylor.week("Team.CSL"), week);
}

#[test]
fn a_marking_holds_for_what_was_logged_before_it() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs(&add("Team.CSL", "Clash", 9));
    taylor.does("calendar set Team.CSL --exclusive");
    let [conflict] = gifford.meets();
    assert_eq!(conflict["uid"], "Clash");
    assert_eq!(taylor.week("Team.CSL"), ["2T09 Review", "2T12 Lunch"]);
}

#[test]
fn swaps_and_slots_that_were_given_up_replay_without_conflict() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = left_with_room();
    let to = |uid, hour| format!("edit Team.CSL {uid} --start 2026-03-02T{hour}:00");
    gifford
        .commits(&[to("Review", "12"), to("Lunch", "09")])
        .ok();
    gifford.logs(&to("Review", "15"));
    gifford.logs(&add("Team.CSL", "Noon", 12));
    gifford.logs(&to("Review", "16"));
    gifford.does("sync");
    let week = ["2T09 Lunch", "2T12 Noon", "2T16 Review"];
    assert_eq!(taylor.week("Team.CSL"), week);
}
