//! Commit, Abort and Quit, and input that runs ahead of the agent.

use violet_core::{Alarm, Notice, OtherEditor, Presence, Reply, Request, ServerReach, State};

use super::desk::{Desk, at, event, item};
use super::paper::working_week;
use crate::ui::model::{Effect, Lane};
use crate::ui::parts::input::Input;

fn with_draft() -> Desk {
    let mut desk = working_week();
    desk.keys("aDemo<Enter>")
        .accept(event("Demo", 16, "10:00", "11:00"));
    desk
}

fn end_transaction(desk: &mut Desk, request: Request) {
    assert_eq!(desk.pending(), Some(&request));
    desk.draft.clear();
    desk.answer(Ok(Reply::Committed(State::Committed)));
}

#[test]
fn commit_needs_a_draft_and_empties_it() {
    assert_eq!(
        working_week()
            .keys("c")
            .shows("The draft is empty")
            .pending(),
        None
    );
    let mut desk = with_draft();
    desk.shows("Draft: 1 change").click("Commit");
    end_transaction(&mut desk, Request::Commit);
    desk.shows("Committed.").lacks("Draft:");
}

#[test]
fn abort_asks_first_and_enter_keeps_the_draft() {
    let mut desk = with_draft();
    assert_eq!(desk.keys("x<Enter>").pending(), None);
    end_transaction(desk.keys("xy"), Request::Abort);
}

#[test]
fn quit_with_a_draft_commits_discards_or_stays() {
    for (key, request) in [("c", Request::Commit), ("d", Request::Abort)] {
        let mut desk = with_draft();
        assert_eq!(
            desk.keys("qs<Ctrl-c><Esc>q").keys(key).model.next_effect(),
            None
        );
        end_transaction(&mut desk, request);
        assert_eq!(desk.model.next_effect(), Some(Effect::Quit));
    }
}

#[test]
fn quit_can_leave_the_draft_for_next_time() {
    let mut desk = with_draft();
    assert_eq!(desk.keys("qk").pending(), None);
    assert_eq!(desk.model.next_effect(), Some(Effect::Quit));
}

#[test]
fn a_refused_commit_opens_the_conflicts_instead_of_quitting() {
    let mut desk = with_draft();
    desk.draft
        .push(item(8, "change Tea", Some("someone moved it")));
    desk.draft
        .push(item(9, "change Lunch", Some("someone deleted it")));
    desk.keys("qc").refuse("the draft has conflicts");
    assert_eq!(desk.model.next_effect(), None);

    assert_eq!(
        desk.keys("o").pending(),
        Some(&Request::Overwrite { item: 8 })
    );
    desk.draft[1].conflict = None;
    desk.answer(Ok(Reply::Done));
    assert_eq!(
        desk.click("d Discard").pending(),
        Some(&Request::Discard { item: 9 })
    );
    desk.draft.pop();
    desk.answer(Ok(Reply::Done));
    end_transaction(desk.keys("c"), Request::Commit);
}

#[test]
fn a_conflict_that_arrives_unasked_does_not_take_the_keyboard() {
    let mut desk = with_draft();
    desk.draft[0].conflict = Some("the slot is taken".into());
    desk.repaint();
    desk.lacks("Created").shows("Press r to resolve.");
    assert_eq!(desk.shows("1 conflict").keys("j").selected(), "Review");
    desk.keys("r")
        .shows("the slot is taken")
        .keys("d")
        .draft
        .clear();
    desk.answer(Ok(Reply::Done));
    assert!(desk.model.dialogs.is_empty());
}

#[test]
fn keys_typed_ahead_wait_for_the_screen_that_they_were_meant_for() {
    let mut desk = working_week();
    desk.rows.push(event("Next week's", 23, "09:00", "10:00"));
    desk.is_stalled = true;
    desk.keys("]e!<Enter>cq");
    desk.is_stalled = false;
    desk.serve();
    assert_eq!(desk.fields().title.unwrap(), "Next week's!");
    desk.accept(event("Next week's", 23, "09:00", "10:00"));
    assert_eq!(desk.model.next_effect(), None);
    end_transaction(&mut desk, Request::Commit);
    assert_eq!(desk.model.next_effect(), Some(Effect::Quit));
}

#[test]
fn keys_typed_ahead_of_a_refusal_are_not_typed_into_the_form() {
    let mut desk = working_week();
    desk.keys("aDemo<Enter>cq").refuse("the slot is taken");
    desk.shows("Ignored 2 keys typed ahead.");
    let fields = desk.keys("<Enter>").fields();
    assert_eq!(fields.title.unwrap(), "Demo");
}

#[test]
fn a_double_click_does_not_reach_the_next_item() {
    let mut desk = with_draft();
    desk.draft.push(item(8, "change Tea", None));
    desk.repaint();
    let discard = desk.keys("r").target("Discard");
    desk.input(Input::Click(discard.clone()))
        .input(Input::Click(discard));
    desk.draft.pop();
    desk.answer(Ok(Reply::Done));
    assert_eq!(desk.pending(), None);
}

#[test]
fn a_warning_from_the_agent_outlasts_the_success_that_follows() {
    let mut desk = working_week();
    desk.keys("aDemo<Enter>")
        .model
        .notice(Notice::Warning("that hour is skipped".into()));
    desk.accept(event("Demo", 16, "10:00", "11:00"));
    desk.shows("hat hour is skipped");
}

#[test]
fn an_agent_that_hangs_does_not_hold_the_terminal() {
    let mut desk = with_draft();
    desk.keys("c<Ctrl-z>");
    assert_eq!(desk.model.next_effect(), Some(Effect::Suspend));
    desk.model.grow_slow(Lane::Main);
    desk.shows("Waiting for an answer").keys("<Ctrl-c>");
    assert_eq!(desk.model.next_effect(), Some(Effect::Quit));
}

#[test]
fn one_can_look_around_during_a_commit_and_quit_while_a_read_hangs() {
    let mut desk = with_draft();
    desk.keys("c]]]").shows("February 1979");
    let mut desk = working_week();
    desk.is_stalled = true;
    assert_eq!(desk.keys("]q").model.next_effect(), None);
    desk.model.grow_slow(Lane::Main);
    assert_eq!(desk.model.next_effect(), Some(Effect::Quit));
}

#[test]
fn with_autocommit_every_edit_is_committed_at_once() {
    let mut desk = working_week().reopen(|settings| settings.autocommit = true);
    desk.keys("aDemo<Enter>")
        .accept(event("Demo", 16, "10:00", "11:00"));
    end_transaction(&mut desk, Request::Commit);
    desk.shows("Created “Demo”.").lacks("Draft:");
}

#[test]
fn someone_elses_change_is_marked_for_a_moment_and_ones_own_is_not() {
    let mut desk = with_draft().in_grid();
    desk.keys("aMine<Enter>")
        .accept(event("Mine", 16, "11:00", "12:00"));
    desk.lacks("●")
        .rows
        .push(event("Theirs", 17, "15:00", "16:00"));
    desk.repaint();
    desk.shows("●Theirs").shows("“Theirs” has just been added.");
    desk.model.tick(at(16, "08:01"));
    desk.lacks("●")
        .rows
        .retain(|row| row.details.title != "Tea");
    desk.repaint();
    desk.shows("“Tea” has just been deleted");
}

#[test]
fn the_status_line_has_the_mode_the_servers_and_the_other_editors() {
    let mut desk = with_draft();
    let server = |(name, in_reach): (&str, bool)| ServerReach {
        name: name.into(),
        in_reach: Some(in_reach),
    };
    desk.model.notice(Notice::Presence(amended!(Presence {
        servers: [("a", true), ("b", false), ("c", true)].map(server).into(),
        editors: vec![OtherEditor {
            user: Some("taylor".into()),
            calendars: vec!["Gifford.CSL".into()],
        }],
        ..Presence::default()
    })));
    desk.shows("*Draft: 1  taylor editing  auto · 2/3");
    desk.sized(120, 44)
        .shows("*Draft: 1 change  taylor is editing  auto · 2/3 servers")
        .shows("○ b out of reach")
        .shows("taylor Gifford.CSL");
}

#[test]
fn an_alarm_rings_and_stays_through_typing_until_it_is_dismissed() {
    let mut desk = working_week();
    let row = event("Standup", 16, "08:10", "08:25");
    desk.keys("aHalf").model.notice(Notice::Alarm(Alarm {
        due: at(16, "08:00"),
        row,
    }));
    assert_eq!(desk.model.next_effect(), Some(Effect::Bell));
    desk.keys(" typed").shows("Half typed");
    desk.keys("<Esc>l").shows("Reminder: Standup  in 10m");
    desk.keys("<Esc>").lacks("Reminder");
}

#[test]
fn a_list_of_calendars_that_hangs_holds_up_neither_the_days_nor_an_edit() {
    let mut desk = working_week();
    desk.is_side_stalled = true;
    desk.rows.push(event("Later", 23, "09:00", "10:00"));
    desk.keys("<Ctrl-l>]").shows("Later");
    desk.model.grow_slow(Lane::Side);
    desk.lacks("Waiting").keys("vta<Tab>").shows("Taylor.CSL");
    assert!(desk.keys("<Esc>aDemo<Enter>").pending().is_some());
}
