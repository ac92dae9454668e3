//! The three uses, on shared servers: a meeting, a bulletin board, and a server that dies.

use tests::{Cluster, Home};

use crate::week::{add, committed, open};

/// A user with a calendar, to which everyone has `right`.
fn owner(cluster: &Cluster, user: &str, calendar: &str, right: &str) -> Home {
    let home = cluster.user(user);
    home.ok(&["calendar", "create", calendar]);
    home.ok(&["calendar", "share", calendar, "everyone", right]);
    home
}

#[test]
fn a_meeting_of_three_takes_seven_keys_and_its_title() {
    let cluster = Cluster::new(1);
    let director = owner(&cluster, "director", "Director.CSL", "write");
    let gifford = owner(&cluster, "gifford", "Gifford.CSL", "write");
    let taylor = owner(&cluster, "taylor", "Taylor.CSL", "write");
    add(&director, "Director.CSL", "Budget", "09:00", &[]);
    add(&taylor, "Taylor.CSL", "Visitors", "10:00", &[]);

    let mut pty = open(&gifford, "Gifford.CSL");
    pty.keys("f24\r").sees("▐Director").sees("▐Taylor");
    pty.keys("\rPlanning\rc").sees("Committed.");
    for calendar in ["Director.CSL", "Gifford.CSL", "Taylor.CSL"] {
        assert!(committed(&gifford, calendar).contains(&"17T11:00 Planning".into()));
    }

    // The next slot is taken between the booking and its commit.
    pty.keys("f24\r\rSequel\r").sees("Draft: 1 change");
    add(&taylor, "Taylor.CSL", "Lunch", "12:00", &[]);
    pty.sees("Slot taken: Taylor.CSL is busy then");
    pty.keys("c").sees("Next free time").keys("\r");
    pty.sees("13:00–14:00").keys("\rc").sees("Committed.");

    // The director no longer lets others write.
    director.ok(&["calendar", "share", "Director.CSL", "everyone", "busy"]);
    pty.keys("f24\r").sees("You may not write Director.CSL.");
    pty.keys("\rPair\r")
        .sees("Book it in Gifford.CSL and Taylor.CSL?");
    pty.keys("\rc").sees("Committed.");
    assert_eq!(
        committed(&gifford, "Gifford.CSL"),
        ["17T11:00 Planning", "17T13:00 Sequel", "17T14:00 Pair"]
    );
    assert_eq!(committed(&director, "Director.CSL").len(), 3);
}

#[test]
fn a_talk_that_is_posted_to_a_board_is_read_and_copied() {
    let cluster = Cluster::new(1);
    let taylor = owner(&cluster, "taylor", "Seminars.CSL", "read");
    let gifford = owner(&cluster, "gifford", "Gifford.CSL", "busy");
    let mut reader = open(&gifford, "Gifford.CSL + Seminars.CSL");
    let mut poster = open(&taylor, "Seminars.CSL");
    poster.keys("aDealer 13:15-15:00\t\t\tCommons\tThe architecture of Violet\rc");
    poster.sees("Committed.");

    reader.sees("Dealer").keys("i").sees("taylor");
    reader.sees("Commons").sees("The architecture of Violet");
    reader.keys("qd").sees("You may not write Seminars.CSL.");
    reader.keys("yp\r").sees("Copied “Dealer” to Gifford.CSL.");
    reader.keys("c").sees("Committed.");
    assert_eq!(committed(&gifford, "Gifford.CSL"), ["17T13:15 Dealer"]);
    assert_eq!(committed(&gifford, "Seminars.CSL"), ["17T13:15 Dealer"]);
}

#[test]
fn two_screens_go_on_without_one_server_and_come_back_after_two() {
    let mut cluster = Cluster::new(3);
    let gifford = owner(&cluster, "gifford", "Team.CSL", "write");
    let taylor = cluster.user("taylor");
    let (mut first, mut second) = (open(&gifford, "Team.CSL"), open(&taylor, "Team.CSL"));
    first.sees("3/3 servers").keys("aFirst\r").sees("*First");
    second.sees("gifford is editing");

    cluster["a"].kill();
    first.sees("2/3 servers");
    second.keys("laSecond\rc").sees("Committed.");
    first.sees("Second").sees("*First");

    cluster["b"].kill();
    first.sees("cannot be shown").sees("1/3 servers");
    assert!(!first.screen().contains("Second"));
    cluster["a"].restart();
    first.sees("Second").sees("*First").keys("c");
    second.sees("First").stops_seeing("editing");
    assert_eq!(
        committed(&taylor, "Team.CSL"),
        ["17T09:00 First", "18T09:00 Second"]
    );
}

#[test]
fn local_calendars_are_listed_without_servers_and_the_rest_when_those_are_back() {
    let mut cluster = Cluster::new(1);
    let gifford = owner(&cluster, "gifford", "Gifford.CSL", "busy");
    cluster["a"].kill();
    let mut pty = open(&gifford, "Personal");
    pty.keys("s").sees("■ Personal").sees("0/1 servers");
    pty.keys("aAlone\rc").sees("Committed.");
    cluster["a"].restart();
    pty.sees("□ Gifford");
}

#[test]
fn a_screen_that_opens_without_its_servers_fills_when_they_are_back() {
    let mut cluster = Cluster::new(1);
    let gifford = owner(&cluster, "gifford", "Gifford.CSL", "busy");
    add(&gifford, "Gifford.CSL", "Budget", "09:00", &[]);
    cluster["a"].kill();
    let mut pty = open(&gifford, "Gifford.CSL");
    pty.sees("cannot be shown");
    cluster["a"].restart();
    pty.sees("Budget");
}
