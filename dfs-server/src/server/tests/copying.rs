//! Bringing obsolete copies up to date.

use super::*;

#[test]
fn a_survey_tells_each_change_once() {
    let mut rig = Rig::new();
    let peer = rig.connect(Principal::Server(PEER));
    assert!(matches!(rig.ask(peer, Request::Survey), Ok(Reply::Versions(all)) if all.len() == 6));
    for text in ["second", "third"] {
        rig.change("gifford", &[rig.writing(&a(), text)]).unwrap();
    }
    assert_eq!(
        rig.ask(peer, Request::Survey),
        Ok(Reply::Versions(vec![(a(), 3)]))
    );
    assert_eq!(
        rig.ask(peer, Request::Survey),
        Ok(Reply::Versions(Vec::new()))
    );
}

#[test]
fn a_pull_brings_the_changed_pages_and_ends_with_their_header() {
    let mut rig = Rig::new();
    let pages: Vec<_> = (1..=300).map(|number| (number, "new")).collect();
    rig.change("gifford", &[rig.resizing(&a(), 301, &pages)])
        .unwrap();
    let (mut after, mut numbers) = (Cursor::after(1), Vec::new());
    let header = loop {
        let Ok(Reply::Pulled { pages, header }) =
            rig.ask(rig.own, Request::Pull { file: a(), after })
        else {
            panic!("pages were due");
        };
        assert!(pages.len() <= limits::PAGES_PER_MESSAGE);
        for Stored {
            number, written, ..
        } in pages
        {
            numbers.push(number);
            after = Cursor { written, number };
        }
        if let Some(header) = header {
            break header;
        }
    };
    assert_eq!(numbers, Vec::from_iter(1..=300));
    assert_eq!(header.version, rig.version(&a()));
}

#[test]
fn an_install_is_conditional_on_its_base_and_breaks_no_reader() {
    let mut rig = Rig::new();
    let reader = rig.holder("taylor", &shared(), Read);
    let install = rig.installing(&shared(), rig.body(&shared()), &["new"]);
    assert_eq!(rig.ask(rig.own, install.clone()), DONE);
    assert_eq!(rig.ask(rig.own, install), Err(Refusal::Stale(shared())));
    assert_eq!(rig.notice(reader), None);
    rig.restart();
    assert_eq!(rig.texts(&shared()), ["new"]);
}

#[test]
fn an_install_keeps_off_a_prepared_write_and_its_container() {
    let mut rig = Rig::new();
    rig.prepared("gifford", &[rig.writing(&shared(), "new")]);
    for file in [shared(), shared().root()] {
        let install = rig.installing(&file, rig.body(&file), &[]);
        assert_eq!(rig.ask(rig.own, install), Err(Refusal::Contended(file)));
    }
}

#[test]
fn a_container_that_moves_away_takes_its_files() {
    let mut rig = Rig::new();
    rig.install(&shared().root(), root_body(&[PEER, THIRD]), &[]);
    for _ in 0..2 {
        assert_eq!(rig.version(&shared()), Version::default());
        assert_eq!(rig.texts(&a()), ["old"]);
        rig.restart();
    }
    let install = rig.installing(&shared(), rig.body(&shared()), &["late"]);
    assert_eq!(
        rig.ask(rig.own, install),
        Err(Refusal::Behind(shared().root()))
    );
}

#[test]
fn a_catch_up_is_answered_when_the_version_has_come_or_at_the_limit() {
    let mut rig = Rig::new();
    let admin = rig.connect(user("admin"));
    let [near, far] = [2, 9].map(|version| {
        rig.send(
            admin,
            Request::CatchUp {
                file: shared(),
                version,
            },
        )
    });
    assert_eq!(
        rig.chores,
        [2, 9].map(|version| Chore::Repair(shared(), version))
    );
    assert!(rig.waits(near));
    rig.install(&shared(), rig.body(&shared()), &["new"]);
    assert_eq!(rig.answer(near), DONE);
    rig.pass(limits::PARK_LIMIT);
    assert_eq!(rig.answer(far), Err(Refusal::Behind(shared())));
}

#[test]
fn an_install_respects_a_commit_lock_whatever_id_its_holder_chose() {
    let mut rig = Rig::new();
    let txn = Txn {
        id: TxnId::default(),
        ..rig.begin("gifford")
    };
    let prepared = rig.prepare(txn, &[rig.writing(&shared(), "new")]);
    assert!(rig.succeeded(prepared));
    let install = rig.installing(&shared(), rig.body(&shared()), &["copied"]);
    assert_eq!(rig.ask(rig.own, install), Err(Refusal::Contended(shared())));
}

#[test]
fn a_new_root_aborts_its_readers_and_has_its_files_surveyed_again() {
    let mut rig = Rig::new();
    let (peer, root) = (rig.connect(Principal::Server(PEER)), shared().root());
    rig.ask(peer, Request::Survey).unwrap();
    let reader = rig.holder("taylor", &root, Read);
    rig.install(&root, root_body(&[HERE, PEER]), &[]);
    assert!(matches!(
        rig.notice(reader),
        Some(AbortReason::Overtaken { .. })
    ));
    let news = vec![(shared(), 1), (root, 2)];
    assert_eq!(rig.ask(peer, Request::Survey), Ok(Reply::Versions(news)));
}
