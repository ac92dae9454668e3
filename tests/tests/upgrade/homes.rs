//! Homes that the last release has used, and today's code takes over.

use std::fs;

use tests::Build::{self, New, Old};
use tests::{App, Cluster, Gateway, Home, Response};

use crate::member::{Member, add, column, files_in, rows};
use crate::team::{insist, user};

/// An old home with enough events for its tree to have several levels, and then one more commit.
fn old_home() -> Home {
    let home = Home::of(Old);
    home.does("calendar create Archive");
    let line = |number| format!("add Archive Past-{number} --start 2020-01-01T09:00");
    home.commits(&Vec::from_iter((0..300).map(line))).ok();
    home.does("view save all 'Personal + Archive'");
    home.adds("Personal", "Before", 9);
    home
}

#[test]
fn a_home_is_taken_over_from_an_agent_that_runs_has_stopped_or_was_killed() {
    let endings: [fn(&Home); 3] = [
        |_| (),
        |home| drop(home.does("agent stop")),
        Home::kill_agent,
    ];
    for end_agent in endings {
        let mut home = old_home();
        let events = home.does("export Archive");
        end_agent(&home);
        home.install(New);
        home.adds("Personal", "After", 10);
        assert_eq!(home.titles("@all"), ["Before", "After"]);
        assert_eq!(home.does("export Archive"), events);
        home.kill_agent();
        assert_eq!(home.titles("@all"), ["Before", "After"]);
        home.does("check");
    }
}

#[test]
fn the_old_program_in_an_upgraded_home_has_every_commit_or_refuses_and_harms_nothing() {
    let mut home = old_home();
    home.kill_agent();
    home.install(New);
    home.adds("Personal", "After", 10);
    home.kill_agent();
    home.install(Old);
    let run = home.attempt("check");
    if run.code != Some(0) {
        let error = run.fails(1);
        assert!(error.contains("upgrade"), "{error}");
        home.install(New);
    }
    assert_eq!(home.titles("@all"), ["Before", "After"]);
    home.does("check");
}

/// A server of `build` with `Team.CSL`, and a client that has that in its cache, in `auto`.
fn office(server: Build, client: Build) -> (Cluster, Home) {
    let mut cluster = Cluster::bare_of(server, 1);
    cluster.container("CSL", "a=1");
    cluster.admin.does("calendar create Team.CSL");
    cluster.admin.does("calendar share Team.CSL everyone write");
    cluster.admin.adds("Team.CSL", "Review", 9);
    cluster.admin.adds("Team.CSL", "Lunch", 12);
    let home = user(&mut cluster, "taylor", client);
    for line in ["mode auto", "hoard add Team.CSL", "hoard walk"] {
        home.does(line);
    }
    (cluster, home)
}

#[test]
fn pending_edits_conflicts_and_the_cache_carry_over_from_a_running_agent() {
    for server in [Old, New] {
        let (mut cluster, mut home) = office(server, Old);
        home.does("mode disconnected");
        home.does("edit Team.CSL Review --title Mine");
        cluster.admin.does("edit Team.CSL Review --title Theirs");
        home.attempt("sync").fails(3);
        cluster["a"].kill();
        home.does("mode auto");
        home.adds("Personal + Team.CSL", "Both", 8);
        home.does("edit Team.CSL Lunch --title Brunch");
        let pending = column(&home.asks("pending"), "summary");
        assert_eq!(pending.len(), 2);

        home.install(New);
        assert_eq!(column(&home.asks("pending"), "summary"), pending);
        // In case the old agent speaks the same protocol, and so has not been replaced.
        home.does("agent stop");
        assert_eq!(home.titles("Team.CSL"), ["Both", "Theirs", "Brunch"]);
        home.adds("Team.CSL", "After", 15);
        let conflict = &home.asks("conflicts")[0];
        assert_eq!(conflict["mine"]["title"], "Mine");
        home.does(&format!("resolve {} --mine", conflict["id"]));

        cluster["a"].restart();
        insist(&home, "sync");
        insist(&cluster.admin, "check");
        let all = ["Both", "Mine", "Brunch", "After"];
        assert_eq!(cluster.admin.titles("Team.CSL"), all);
        assert_eq!(home.titles("Personal"), ["Both"]);
        home.does("check");
    }
}

/// A copy of a home stands for one that died before it learned that its edits had arrived.
#[test]
fn an_edit_that_one_build_has_sent_is_not_applied_again_by_the_other() {
    for (sender, repeater) in [(Old, New), (New, Old)] {
        let (cluster, mut home) = office(Old, Old);
        home.does("mode disconnected");
        home.does(&add("Team.CSL", "Once", 8));
        home.does("edit Team.CSL Review --title Early");
        home.does("agent stop");
        let copy = Home::of(repeater);
        fs::create_dir_all(copy.path()).unwrap();
        for file in files_in(home.path()) {
            fs::copy(&file, copy.path().join(file.file_name().unwrap())).unwrap();
        }

        home.install(sender);
        home.does("sync");
        cluster.admin.does("delete Team.CSL Once");
        cluster.admin.does("edit Team.CSL Review --title Late");
        copy.does("sync");
        assert_eq!(rows(&copy.asks("pending")).count(), 0);
        assert_eq!(cluster.admin.titles("Team.CSL"), ["Late", "Lunch"]);
    }
}

fn sync(app: &mut App, calendar: &str, token: &str) -> Response {
    let body = format!(
        "<sync-collection xmlns='DAV:'><sync-token>{token}</sync-token>\
         <sync-level>1</sync-level><prop><getetag/></prop></sync-collection>"
    );
    let path = format!("/calendars/{}/{calendar}/", app.user);
    app.send("REPORT", &path, &[], body)
}

fn token_in(answer: &Response) -> String {
    assert_eq!(answer.status, 207, "{}", answer.body);
    let document = roxmltree::Document::parse(&answer.body).unwrap();
    let mut nodes = document.descendants();
    let token = nodes.find(|node| node.has_tag_name(("DAV:", "sync-token")));
    token.unwrap().text().unwrap().into()
}

#[test]
fn an_app_keeps_its_password_and_misses_no_change() {
    let calendars = ["Personal.local", "Team.CSL"];
    let (_cluster, mut home) = office(Old, Old);
    home.adds("Personal", "Before", 8);
    let gateway = Gateway::start(&home);
    let mut app = gateway.app(&home);
    let tokens = calendars.map(|calendar| token_in(&sync(&mut app, calendar, "")));
    drop(gateway);
    home.does("agent stop");

    home.install(New);
    home.adds("Personal + Team.CSL", "After", 15);
    let gateway = Gateway::start(&home);
    let mut app = App::new(gateway.address(), &app.user, &app.password);
    for (calendar, token) in calendars.into_iter().zip(tokens) {
        let mut answer = sync(&mut app, calendar, &token);
        // An app that is told so starts afresh.
        if answer.body.contains("valid-sync-token") {
            answer = sync(&mut app, calendar, "");
        }
        assert_ne!(token_in(&answer), token);
        assert!(answer.body.contains("After.ics"), "{}", answer.body);
    }
}
