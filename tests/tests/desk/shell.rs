//! Completions, the manual page, and hints for misspelt names.

use std::process::Stdio;

use tests::{Cluster, Home};

fn offers(home: &Home, line: &str, replaced: &str) -> String {
    let flags = [
        format!("--line=violet {line}"),
        format!("--replaced={replaced}"),
    ];
    let run = home.run(&["completions", "bash", &flags[0], &flags[1]]);
    assert_eq!(run.stderr, "");
    run.ok()
}

#[test]
fn completions_replace_just_what_the_shell_will() {
    let home = Home::new();
    home.ok(&["calendar", "create", "Work"]);
    home.ok(&["view", "save", "team", "Work"]);
    assert_eq!(offers(&home, "list w", "w"), "Work.local\n");
    assert_eq!(
        offers(&home, "list '{Personal + w", "{Personal + w"),
        "{Personal + Work.local\n"
    );
    assert_eq!(offers(&home, "list @t", "t"), "team\n");
    assert_eq!(offers(&home, "add x --into=w", "w"), "Work.local\n");
    let for_fish = home.ok(&["completions", "fish", "--line=violet free '{Personal + wo"]);
    assert_eq!(for_fish, "{Personal + work.local\n");
}

#[test]
fn completions_know_shared_calendars_while_their_server_is_away() {
    let mut cluster = Cluster::new(1);
    cluster.admin.ok(&["calendar", "create", "Taylor.CSL"]);
    assert_eq!(offers(&cluster.admin, "list t", "t"), "Taylor.CSL\n");
    cluster["a"].freeze();
    assert_eq!(offers(&cluster.admin, "list t", "t"), "Taylor.CSL\n");
    cluster["a"].kill();
    assert_eq!(offers(&cluster.admin, "list t", "t"), "Taylor.CSL\n");
}

#[test]
fn a_misspelt_name_gets_a_suggestion_from_every_command() {
    let cluster = Cluster::new(1);
    let home = &cluster.admin;
    home.ok(&["calendar", "create", "Taylor.CSL"]);
    home.ok(&["view", "save", "Team", "Taylor.CSL"]);
    home.write("a.ics", "BEGIN:VCALENDAR\r\nEND:VCALENDAR\r\n");
    let lines = [
        "list ?",
        "watch ?",
        "remind ?",
        "export ?",
        "check ?",
        "search x ?",
        "free {?} --duration 1h",
        "add ? x --start fri",
        "add x --start fri --into ?",
        "edit ? u --title x",
        "delete ? u",
        "import ? a.ics",
        "view save v ?",
        "view default ?",
        "calendar delete ? --yes",
        "calendar rename ? New",
        "calendar share ? everyone read",
        "calendar replicas ?",
    ];
    for (line, typed) in lines
        .iter()
        .flat_map(|line| ["Tailor.CSL", "Taylor", "Taylor.CLS"].map(|typed| (line, typed)))
    {
        let line = line.replace('?', typed);
        let error = home.fails(1, &line.split(' ').collect::<Vec<_>>());
        assert!(
            error.contains("did you mean Taylor.CSL?"),
            "{line}: {error}"
        );
    }
    for words in [&["list", "@taem"][..], &["view", "delete", "taem"]] {
        assert!(home.fails(1, words).contains("did you mean @Team?"));
    }
}

#[test]
fn the_manual_page_has_each_command_with_its_flags_and_examples() {
    let page = Home::new().ok(&["man"]);
    for part in [
        ".TH VIOLET 1",
        ".SS violet calendar share",
        r"\fB\-\-occurrence <WHEN>\fR",
        "violet search dentist",
        ".SH EXIT STATUS",
    ] {
        assert!(page.contains(part), "{part}");
    }
    assert!(page.is_ascii() && !page.contains("violet agent run"));
}

#[test]
fn every_answer_ends_quietly_when_its_reader_has_gone() {
    let home = Home::new();
    let lines = [
        "man",
        "completions zsh",
        "remind",
        "--version",
        "help add",
        "status",
        "check",
        "servers",
        "calendar create Work",
        "calendar list",
        "view default",
        "add x --start fri --uid u",
        "search x",
        "free --duration 1h",
        "edit Personal u --title y",
        "delete Personal u",
        "agent status",
        "agent stop",
    ];
    for line in lines {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = home.command(&line.split(' ').collect::<Vec<_>>());
        let output = command
            .stdin(Stdio::null())
            .stdout(writer)
            .output()
            .unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert_eq!((output.status.code(), &*errors), (Some(0), ""), "{line}");
    }
}
