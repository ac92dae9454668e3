//! Three servers at the far end of one modem.

use serde_json::json;
use tests::{Cluster, Home, Line, Quality, wait_until};

use crate::member::{Member, add};

const EVENTS: usize = 12;
const NOTES_BYTES: usize = 1500;
const PAYLOAD: u64 = (EVENTS * NOTES_BYTES) as u64;

/// Events whose notes do not compress. Three copies of them take the line ten seconds.
fn talks() -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(1995);
    let talk = |number| {
        let notes: String = (0..NOTES_BYTES).map(|_| random.alphanumeric()).collect();
        let line = add("Taylor.CSL", &format!("Talk {number}"), 9);
        format!("{line} --description {notes}")
    };
    (0..EVENTS).map(talk).collect()
}

fn weaken(cluster: &Cluster) -> Line {
    let line = Line::new(Quality::WEAK);
    cluster.switch_to(&line);
    line
}

#[test]
fn a_client_on_a_weak_link_joins_and_commits_and_another_reads_each_page_once() {
    let cluster = Cluster::behind_proxies(3);
    let (near, reader) = (cluster.user("taylor"), cluster.user("gifford"));
    let (far, invitation) = (Home::new(), cluster.invite(&["taylor"]));
    near.does("calendar create Taylor.CSL");
    near.does("calendar share Taylor.CSL gifford read");
    let line = weaken(&cluster);
    far.ok(&["join", &invitation]);
    far.does("mode connected");
    std::thread::scope(|scope| {
        scope.spawn(|| far.commits(&talks()).ok());
        wait_until("the pages are under way", || line.bytes_up() > PAYLOAD);
        near.adds("Taylor.CSL", "Meanwhile", 11);
    });
    assert_eq!(near.titles("Taylor.CSL").len(), EVENTS + 1);
    assert!(line.bytes_up() > PAYLOAD * 2, "the line was not used");

    reader.does("mode fetch-only");
    reader.does("agent stop");
    let line = weaken(&cluster);
    assert_eq!(reader.titles("Taylor.CSL").len(), EVENTS + 1);
    let read = line.bytes_down();
    assert!((PAYLOAD..PAYLOAD * 2).contains(&read), "{read} bytes");
}

#[test]
fn in_partial_edits_trickle_back_while_those_of_others_come_in() {
    let cluster = Cluster::behind_proxies(3);
    let (near, far) = (cluster.user("taylor"), cluster.user("taylor"));
    near.does("calendar create Taylor.CSL");
    near.does("calendar create Seminars.CSL");
    far.does("hoard walk");
    far.is_refused(2, "mode --tickets 8:0:1", "from 1 to 100");
    let chosen = json!({"mode": "partial", "tickets": "4:2:1"});
    assert_eq!(far.asks("mode partial --tickets 4:2:1"), chosen);
    far.does("agent stop");
    let line = weaken(&cluster);
    assert_eq!(far.does("mode"), "partial, with the tickets 4:2:1\n");
    far.commits(&talks()).ok();
    assert_eq!(far.titles("Taylor.CSL").len(), EVENTS);
    wait_until("replay is under way", || line.bytes_up() > PAYLOAD / 2);
    near.adds("Seminars.CSL", "Lottery", 11);
    wait_until("it shows", || far.titles("Seminars.CSL") == ["Lottery"]);
    wait_until("the log is empty", || far.asks("status")["pending"] == 0);
    assert_eq!(near.titles("Taylor.CSL"), far.titles("Taylor.CSL"));
    assert_eq!(near.titles("Taylor.CSL").len(), EVENTS);
}
