//! Preparing, and applying the decision.

use super::*;

fn is_settling(rig: &Rig, txn: Txn) -> bool {
    let mut chores = rig.chores.iter();
    chores.any(|chore| matches!(chore, Chore::Settle(ticket) if ticket.txn == txn.id))
}

#[test]
fn a_yes_leaves_only_once_it_is_stored_and_the_write_shows_only_once_it_is_decided() {
    let mut rig = Rig::new();
    let (txn, steps) = (rig.begin("gifford"), [rig.writing(&shared(), "new")]);
    rig.set_disk_running(false);
    let vote = rig.prepare(txn, &steps);
    assert!(rig.waits(vote));
    rig.set_disk_running(true);
    let yes = seals(Word::Prepared, &rig.tickets[&txn.id], &[HERE])[0];
    assert_eq!(rig.answer(vote), Ok(Reply::Prepared(yes)));
    assert_eq!(rig.texts(&shared()), ["old"]);

    rig.decide(txn, Committed);
    assert_eq!(rig.texts(&shared()), ["new"]);
    assert_eq!(
        rig.version(&shared()),
        Version {
            number: 2,
            txn: txn.id
        }
    );
}

#[test]
fn an_abort_frees_the_locks_and_cannot_be_reversed() {
    let mut rig = Rig::new();
    let steps = [rig.writing(&shared(), "new")];
    let txn = rig.prepared("gifford", &steps);
    rig.decide(txn, Aborted);
    rig.decide(txn, Committed);
    assert_eq!(rig.texts(&shared()), ["old"]);
    rig.holder("taylor", &shared(), IntentionWrite);
}

#[test]
fn a_restart_keeps_prepared_locks_on_what_was_read_as_well() {
    let mut rig = Rig::new();
    let steps = [rig.reading(&a()), rig.writing(&shared(), "new")];
    let txn = rig.prepared("gifford", &steps);
    rig.restart();
    rig.pass(MOMENT);
    assert!(is_settling(&rig, txn));

    let reader = rig.begin("taylor");
    let read = rig.open(reader, &shared(), Read);
    let writer = rig.holder("taylor", &a(), IntentionWrite);
    let write = rig.commit(writer, &[rig.writing(&a(), "skew")]);
    assert!(rig.waits(read) && rig.waits(write));

    rig.decide(txn, Committed);
    assert!(rig.succeeded(read) && rig.succeeded(write));
    assert_eq!(rig.texts(&shared()), ["new"]);
}

#[test]
fn a_list_of_changes_waits_behind_its_own_open_and_shares_its_fate() {
    let asking = || {
        let mut rig = Rig::new();
        let writer = rig.prepared("gifford", &[rig.writing(&shared(), "new")]);
        let reader = rig.begin("taylor");
        rig.open(reader, &shared(), Read);
        let (client, behind) = (rig.begin("taylor").client, Refusal::Behind(shared()));
        let strangers = rig.ask_ahead(Txn { client, ..reader }, &shared());
        let [asked, second] = [(); 2].map(|()| rig.ask_ahead(reader, &shared()));
        assert!(rig.waits(asked));
        for at_once in [strangers, second] {
            assert_eq!(rig.answer(at_once), Err(behind.clone()));
        }
        (rig, writer, reader, asked)
    };
    let (mut rig, writer, _, asked) = asking();
    rig.decide(writer, Committed);
    let Ok(Reply::Changed { pages, newest, .. }) = rig.answer(asked) else {
        panic!("a list was due");
    };
    assert_eq!((pages, &newest[0].page), (Some(vec![0]), &page("new")));

    let (mut rig, writer, _, asked) = asking();
    rig.decide(writer, Aborted);
    assert_eq!(rig.answer(asked), Err(Refusal::Behind(shared())));

    let (mut rig, _, reader, asked) = asking();
    rig.signal(reader, Signal::End);
    assert!(matches!(rig.answer(asked), Err(Refusal::Aborted(_))));
}

#[test]
fn a_decision_that_a_crash_undid_is_asked_for_again() {
    let mut rig = Rig::new();
    // Long enough to be stored in several parts.
    let text = "x".repeat(PAGE_BYTES);
    let pages: Vec<_> = (0..600).map(|number| (number, &*text)).collect();
    let steps = [rig.resizing(&shared(), 600, &pages)];
    let txn = rig.prepared("gifford", &steps);
    rig.decide(txn, Committed);
    rig.restart();
    rig.pass(MOMENT);
    assert!(is_settling(&rig, txn));

    rig.decide(txn, Committed);
    rig.ask(rig.own, Request::RaiseFloor).unwrap();
    rig.restart();
    assert_eq!(rig.server.gauges().prepared, 0);
    assert_eq!(rig.read(rig.own, &shared(), 2, &[599]).unwrap(), [text]);
}

#[test]
fn a_prepare_that_meets_an_older_holder_votes_no() {
    let mut rig = Rig::new();
    let (read, write) = (rig.reading(&shared()), rig.writing(&shared(), "new"));
    for (held, wanted) in [(&write, &write), (&write, &read), (&read, &write)] {
        let old = rig.prepared("gifford", std::slice::from_ref(held));
        let young = rig.begin("taylor");
        let vote = rig.prepare(young, std::slice::from_ref(wanted));
        assert_eq!(rig.answer(vote), Err(Refusal::Contended(shared())));
        rig.decide(old, Aborted);
    }
    rig.prepared("gifford", std::slice::from_ref(&read));
    rig.prepared("taylor", &[read]);
}

#[test]
fn a_prepare_that_meets_a_younger_holder_waits_for_its_decision() {
    for commits in [false, true] {
        let mut rig = Rig::new();
        let steps = [rig.writing(&shared(), "new")];
        let old = rig.begin("gifford");
        let young = rig.prepared("taylor", &steps);
        let vote = rig.prepare(old, &steps);
        assert!(rig.waits(vote));

        if commits {
            rig.decide(young, Committed);
            assert_eq!(rig.answer(vote), Err(Refusal::Stale(shared())));
        } else {
            rig.decide(young, Aborted);
            assert!(rig.succeeded(vote));
        }
    }
}

#[test]
fn a_copy_that_is_newer_or_has_another_history_votes_no() {
    let mut rig = Rig::new();
    let forked = Version {
        number: 1,
        txn: TxnId([5; 16]),
    };
    for step in [rig.reading(&shared()), rig.writing(&shared(), "new")] {
        for (base, refusal) in [
            (Version::default(), Refusal::Stale(shared())),
            (forked, Refusal::Diverged(shared())),
        ] {
            let txn = rig.begin("gifford");
            let vote = rig.prepare(
                txn,
                &[Step {
                    base,
                    ..step.clone()
                }],
            );
            assert_eq!(rig.answer(vote), Err(refusal));
        }
    }
}

#[test]
fn an_obsolete_copy_votes_on_a_read_and_is_repaired_before_a_write() {
    let mut rig = Rig::new();
    let base = rig.version(&shared()).next(TxnId([9; 16]));
    let reader = rig.prepared(
        "gifford",
        &[Step {
            base,
            ..rig.reading(&shared())
        }],
    );
    rig.decide(reader, Aborted);

    let writer = rig.begin("gifford");
    let vote = rig.prepare(
        writer,
        &[Step {
            base,
            ..rig.writing(&shared(), "new")
        }],
    );
    assert!(rig.waits(vote));
    assert_eq!(rig.chores, [Chore::Repair(shared(), 2)]);
    rig.install(&shared(), rig.body(&shared()), &["repaired"]);
    assert!(rig.succeeded(vote));
}

#[test]
fn a_prepare_whose_repair_never_comes_is_refused_in_the_end() {
    let mut rig = Rig::new();
    let (txn, base) = (
        rig.begin("gifford"),
        rig.version(&shared()).next(TxnId([9; 16])),
    );
    let vote = rig.prepare(
        txn,
        &[Step {
            base,
            ..rig.writing(&shared(), "new")
        }],
    );
    rig.pass(limits::PARK_LIMIT - MOMENT);
    assert!(rig.waits(vote));
    rig.pass(MOMENT);
    assert_eq!(rig.answer(vote), Err(Refusal::Behind(shared())));
}

#[test]
fn a_prepared_transaction_is_settled_when_its_client_is_gone_silent_or_busy_for_too_long() {
    let mut rig = Rig::new();
    let [gone, silent, busy] =
        [a(), b(), shared()].map(|file| rig.prepared("gifford", &[rig.writing(&file, "new")]));
    rig.disconnect(gone.client);
    rig.work(&[busy], limits::LOCK_TIMEOUT - MOMENT);
    assert!(is_settling(&rig, gone) && !is_settling(&rig, silent));

    rig.work(&[busy], limits::BUSY_CAP - limits::LOCK_TIMEOUT);
    assert!(is_settling(&rig, silent) && !is_settling(&rig, busy));
    rig.work(&[busy], limits::LOCK_TIMEOUT * 2);
    assert!(is_settling(&rig, busy));
    assert_eq!(rig.server.gauges().prepared, 3);
}

#[test]
fn those_who_wait_for_a_commit_that_cannot_be_settled_are_told_so() {
    let mut rig = Rig::new();
    let [reader, writer] = ["taylor"; 2].map(|name| rig.begin(name));
    let doubtful = rig.prepared("gifford", &[rig.writing(&shared(), "new")]);
    rig.disconnect(doubtful.client);
    rig.pass(MOMENT);
    let waiting = [
        rig.open(reader, &shared(), Read),
        rig.prepare(writer, &[rig.writing(&shared(), "other")]),
    ];
    rig.pass(limits::IN_DOUBT_WAIT - MOMENT);
    assert!(waiting.iter().all(|&asked| rig.waits(asked)));

    rig.pass(MOMENT);
    for asked in waiting {
        assert_eq!(rig.answer(asked), Err(Refusal::InDoubt(shared())));
    }
}

#[test]
fn a_write_that_needs_a_newer_root_does_not_wait_for_an_older_reader_of_it() {
    let mut rig = Rig::new();
    rig.prepared("gifford", &[rig.reading(&shared().root())]);
    let root = rig.reading(&shared().root());
    let base = root.base.next(TxnId([9; 16]));
    let young = rig.begin("taylor");
    let vote = rig.prepare(
        young,
        &[Step { base, ..root }, rig.writing(&shared(), "new")],
    );
    assert_eq!(rig.answer(vote), Err(Refusal::Contended(shared().root())));
}

#[test]
fn the_end_of_a_move_needs_its_deciders_no_more_once_it_is_applied() {
    let mut rig = Rig::new();
    let step = rig.setting(&shared().root(), Some(root_body(&[HERE])), &[]);
    let txn = rig.prepared("admin", &[step]);
    rig.decide(txn, Committed);
    rig.restart();
    assert_eq!(rig.server.gauges().prepared, 0);
    assert_eq!(rig.version(&shared().root()).txn, txn.id);
}
