//! Figure 4 of Gifford's "Violet, an Experimental Decentralized System" (1979).

use serde_json::json;

use crate::user::User;

const FIGURE_4: &str = "list '{Gifford ∪ Taylor}' --from 1979-01-14 --to 1979-01-21";

fn gifford_and_taylor() -> User {
    let user = User::with(&["Gifford", "Taylor"]);
    let script = "\
        add Taylor 'Staff 15 Jan 1979 11:00-12:00'
        add Taylor 'Budget 15 Jan 1979 13:00-17:00'
        add Taylor 'Visitors 16 Jan 1979 10:00-12:00'
        add Taylor 'Hiring 16 Jan 1979 13:00-15:30'
        add Taylor 'Staff 17 Jan 1979 11:00-12:00'
        add Gifford 'Dealer: The Architecture of Violet 17 Jan 1979 13:15-15:00'
        add Taylor 'Planning 17 Jan 1979 14:30-17:00'
        add Taylor 'Reviews 18 Jan 1979 10:30-12:00'
        add Taylor 'Reviews 18 Jan 1979 13:00-15:45'
        add Taylor 'Forum 18 Jan 1979 15:45-17:00'
        add Taylor 'Away 19 Jan 1979 9:00-17:30'
        commit";
    user.feed("batch", script).ok();
    user
}

#[test]
fn the_scheduling_operator_gives_figure_4() {
    let user = gifford_and_taylor();
    insta::assert_snapshot!(user.ok(FIGURE_4), @r"
    Monday 15 January 1979
      11:00–12:00  Unavailable  Taylor.local
      13:00–17:00  Unavailable  Taylor.local

    Tuesday 16 January 1979
      10:00–12:00  Unavailable  Taylor.local
      13:00–15:30  Unavailable  Taylor.local

    Wednesday 17 January 1979
      11:00–12:00  Unavailable  Taylor.local
      13:15–17:00  Unavailable  Gifford.local, Taylor.local

    Thursday 18 January 1979
      10:30–12:00  Unavailable  Taylor.local
      13:00–17:00  Unavailable  Taylor.local

    Friday 19 January 1979
      09:00–17:30  Unavailable  Taylor.local
    ");
    let block = &user.json(FIGURE_4)[5];
    assert_eq!(block["start"], "1979-01-17T13:15:00Z");
    assert_eq!(block["end"], "1979-01-17T17:00:00Z");
    assert_eq!(block["calendars"], json!(["Gifford.local", "Taylor.local"]));
}

#[test]
fn the_two_meet_in_a_gap_of_figure_4() {
    let user = gifford_and_taylor();
    let book = |time| format!("add '{{Gifford ∪ Taylor}}' 'Meeting 17 Jan 1979 {time}'");
    user.fails(3, &book("13:00-14:00"), "Gifford.local");
    user.ok(&book("12:00-13:15"));
    let block = &user.json(FIGURE_4)[4];
    assert_eq!(block["start"], "1979-01-17T11:00:00Z");
    assert_eq!(block["end"], "1979-01-17T17:00:00Z");
}
