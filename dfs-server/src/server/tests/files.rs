//! What commits do to files, and reading them.

use super::*;

fn changed(rig: &mut Rig, file: &FileName, since: u64) -> (Vec<PageNo>, PageNo) {
    let (file, version) = (file.clone(), rig.version(file).number);
    match rig.ask(
        rig.own,
        Request::Changed {
            file,
            since,
            version,
            with_newest: false,
            behind: None,
        },
    ) {
        Ok(Reply::Changed {
            pages: Some(pages),
            size,
            newest,
        }) if newest.is_empty() => (pages, size),
        other => panic!("no list of pages: {other:?}"),
    }
}

#[test]
fn a_commit_of_several_files_is_there_whole_or_not_at_all() {
    let mut rig = Rig::new();
    let steps = [rig.writing(&a(), "new"), rig.writing(&b(), "new")];
    let txn = rig.holder("gifford", &a(), IntentionWrite);
    rig.open(txn, &b(), IntentionWrite);
    rig.set_disk_running(false);
    let committed = rig.commit(txn, &steps);
    rig.restart();
    assert!(rig.waits(committed));
    assert_eq!([rig.texts(&a()), rig.texts(&b())], [["old"], ["old"]]);

    assert_eq!(rig.change("gifford", &steps), DONE);
    rig.restart();
    assert_eq!([rig.texts(&a()), rig.texts(&b())], [["new"], ["new"]]);
}

#[test]
fn one_refused_step_leaves_every_file_alone() {
    let mut rig = Rig::new();
    let steps = [rig.writing(&a(), "mine"), rig.writing(&b(), "mine")];
    assert_eq!(rig.change("taylor", &[rig.writing(&b(), "theirs")]), DONE);
    assert_eq!(rig.change("gifford", &steps), Err(Refusal::Stale(b())));
    assert_eq!([rig.texts(&a()), rig.texts(&b())], [["old"], ["theirs"]]);
}

#[test]
fn commits_that_arrive_together_share_a_flush() {
    let mut rig = Rig::new();
    let before = rig.server.gauges().flushes;
    rig.set_disk_running(false);
    let commits = [a(), b()].map(|file| {
        let txn = rig.holder("gifford", &file, IntentionWrite);
        rig.commit(txn, &[rig.writing(&file, "new")])
    });
    rig.set_disk_running(true);
    assert_eq!(commits.map(|commit| rig.answer(commit)), [DONE, DONE]);
    assert_eq!(rig.server.gauges().flushes, before + 1);
}

#[test]
fn a_file_is_created_grown_shrunk_deleted_and_made_again() {
    let (mut rig, file) = (Rig::new(), FileName::new("csl", "new"));
    assert_eq!(
        rig.change("gifford", &[rig.resizing(&file, 2, &[(0, "a"), (1, "b")])]),
        DONE
    );
    assert_eq!(
        rig.change("gifford", &[rig.resizing(&file, 3, &[(2, "c")])]),
        DONE
    );
    assert_eq!(rig.texts(&file), ["a", "b", "c"]);

    assert_eq!(rig.change("gifford", &[rig.resizing(&file, 1, &[])]), DONE);
    assert_eq!(rig.texts(&file), ["a"]);
    assert_eq!(
        rig.read(rig.own, &file, 3, &[1]),
        Err(Refusal::Stale(file.clone()))
    );

    assert_eq!(
        rig.change("gifford", &[rig.setting(&file, None, &[])]),
        DONE
    );
    assert_eq!(
        rig.read(rig.own, &file, 3, &[0]),
        Err(Refusal::Stale(file.clone()))
    );

    rig.restart();
    assert_eq!(rig.change("taylor", &[rig.writing(&file, "z")]), DONE);
    assert_eq!(rig.texts(&file), ["z"]);
    assert_eq!(rig.version(&file).number, 5);
}

#[test]
fn a_write_names_each_page_once_and_leaves_no_hole() {
    let mut rig = Rig::new();
    for step in [
        rig.resizing(&a(), 3, &[(2, "leaves out page 1")]),
        rig.resizing(&a(), PageNo::MAX, &[]),
        rig.resizing(&a(), 1, &[(1, "beyond the end")]),
        rig.resizing(&a(), 1, &[(0, "once"), (0, "twice")]),
        rig.setting(&a(), None, &[(0, "in a deleted file")]),
    ] {
        assert!(matches!(
            rig.change("gifford", &[step]),
            Err(Refusal::Invalid(_))
        ));
    }
    assert_eq!(rig.texts(&a()), ["old"]);
}

#[test]
fn a_plan_is_in_order_and_reads_the_root_of_each_file() {
    let mut rig = Rig::new();
    let txn = rig.holder("gifford", &a(), IntentionWrite);
    let plan = rig.plan(txn, &[rig.writing(&a(), "new"), rig.reading(&b())]);
    for order in [&[1, 2][..], &[0, 2, 1], &[0, 1, 1]] {
        let steps = order
            .iter()
            .map(|&index| plan.steps[index].clone())
            .collect();
        let (plan, stamp) = (
            Plan {
                steps,
                ..plan.clone()
            },
            rig.server.clock(),
        );
        let refused = rig.ask(txn.client, Request::Commit { plan, stamp });
        assert!(matches!(refused, Err(Refusal::Invalid(_))));
    }
}

#[test]
fn changed_pages_are_those_written_since_a_version() {
    let mut rig = Rig::new();
    rig.change(
        "gifford",
        &[rig.resizing(&a(), 4, &[(1, "b"), (2, "c"), (3, "d")])],
    )
    .unwrap();
    rig.change("gifford", &[rig.resizing(&a(), 4, &[(1, "B")])])
        .unwrap();
    assert_eq!(changed(&mut rig, &a(), 1), (vec![2, 3, 1], 4));
    assert_eq!(changed(&mut rig, &a(), 2), (vec![1], 4));
    assert_eq!(changed(&mut rig, &a(), 3), (vec![], 4));

    rig.change("gifford", &[rig.resizing(&a(), 2, &[])])
        .unwrap();
    assert_eq!(changed(&mut rig, &a(), 3), (vec![], 2));
    rig.change("gifford", &[rig.resizing(&a(), 3, &[(2, "c")])])
        .unwrap();
    assert_eq!(changed(&mut rig, &a(), 3), (vec![2], 3));
}

#[test]
fn a_read_needs_no_lock_and_never_mixes_versions() {
    let mut rig = Rig::new();
    let reader = rig.connect(user("taylor"));
    rig.change("gifford", &[rig.resizing(&a(), 2, &[(1, "second")])])
        .unwrap();
    rig.change("gifford", &[rig.resizing(&a(), 2, &[(1, "third")])])
        .unwrap();
    rig.prepared("gifford", &[rig.writing(&a(), "undecided")]);

    assert_eq!(
        rig.read(reader, &a(), 3, &[1, 0]).unwrap(),
        ["third", "old"]
    );
    assert_eq!(rig.read(reader, &a(), 2, &[0]).unwrap(), ["old"]);
    assert_eq!(rig.read(reader, &a(), 2, &[0, 1]), Err(Refusal::Stale(a())));
    assert_eq!(rig.read(reader, &a(), 4, &[0]), Err(Refusal::Behind(a())));
}

#[test]
fn pages_sent_ahead_are_committed_only_if_all_arrived() {
    for (announced, size) in [(2, 3), (3, 1)] {
        let mut rig = Rig::new();
        let txn = rig.holder("gifford", &a(), IntentionWrite);
        for number in [1, 2] {
            let pages = vec![(number, page("ahead"))];
            assert_eq!(
                rig.ask(
                    txn.client,
                    Request::Write {
                        txn: txn.id,
                        file: a(),
                        pages
                    }
                ),
                DONE
            );
        }
        assert_eq!(rig.texts(&a()), ["old"]);
        let mut step = rig.resizing(&a(), 3, &[]);
        step.write.as_mut().unwrap().staged = announced;
        rig.commit(txn, &[step]);
        assert_eq!(rig.texts(&a()).len(), size);
    }
}

#[test]
fn one_step_commits_only_where_this_server_is_a_quorum() {
    let mut rig = Rig::new();
    for file in [
        shared(),
        FileName::new("far", "a"),
        FileName::new("nowhere", "a"),
    ] {
        let refused = rig.change("gifford", &[rig.writing(&file, "new")]);
        assert!(matches!(refused, Err(Refusal::Invalid(_))));
    }
}

#[test]
fn a_long_container_is_listed_in_parts() {
    let mut rig = Rig::new();
    let files: Vec<_> = (0..1500)
        .map(|number| FileName::new("csl", &format!("c{number:04}")))
        .collect();
    let steps: Vec<_> = files
        .iter()
        .map(|file| rig.resizing(file, 0, &[]))
        .collect();
    assert_eq!(rig.change("gifford", &steps), DONE);

    let mut names = vec![b()];
    while let Some(after) = names.last().cloned()
        && let Ok(Reply::Names(more)) = rig.ask(rig.own, Request::List { after })
        && !more.is_empty()
    {
        assert!(more.len() < files.len());
        names.extend(more.into_iter().map(|(file, _)| file));
    }
    assert_eq!(names[1..], files);
}
