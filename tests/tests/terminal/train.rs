//! A journey without the servers, and the conflict that comes of it.

use tests::Cluster;

use crate::week::{add, committed, open};

#[test]
fn edits_on_a_train_are_pending_and_a_conflict_is_resolved_side_by_side() {
    let cluster = Cluster::new(1);
    let (gifford, taylor) = (cluster.user("gifford"), cluster.user("taylor"));
    for calendar in ["Team.CSL", "Room.CSL"] {
        taylor.ok(&["calendar", "create", calendar]);
        taylor.ok(&["calendar", "share", calendar, "everyone", "write"]);
    }
    add(&taylor, "Team.CSL", "Review", "09:00", &[]);
    gifford.ok(&["hoard", "add", "Team.CSL"]);
    gifford.ok(&["hoard", "walk"]);

    let mut pty = open(&gifford, "Team.CSL");
    pty.keys("md")
        .sees("stale ")
        .sees("The mode is disconnected.");
    pty.keys("e\x15Critique\rc")
        .sees("~Critique")
        .sees("~Pending: 1");
    pty.keys("aPlanning 14:00\rc").sees("~Pending: 2");
    pty.keys("vRoom.CSL\r").sees("Room.CSL is not cached");
    pty.keys("\x03").stops_seeing("not cached");

    taylor.ok(&["edit", "Team.CSL", "Review", "--title", "Retrospective"]);
    pty.keys("S")
        .sees("Sent 1 transaction; 1 conflict.")
        .sees("Conflicts: 1");
    // A draft outlasts a decision.
    pty.keys("aDrinks 16:00\r").sees("*Drinks");
    pty.keys("C")
        .sees("≠ title   Critique")
        .sees("│ Retrospective");
    pty.keys("b")
        .sees("Kept both versions (pending).")
        .sees("*Drinks");
    pty.keys("ma")
        .stops_seeing("Pending: 1")
        .stops_seeing("stale ");
    pty.keys("c").sees("Committed.");
    let mut week = committed(&taylor, "Team.CSL");
    week.sort();
    assert_eq!(
        week,
        [
            "17T09:00 Critique",
            "17T09:00 Retrospective",
            "17T14:00 Planning",
            "17T16:00 Drinks"
        ]
    );
}
