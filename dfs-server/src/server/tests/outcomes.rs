//! Asking how a one-step commit ended.

use super::*;

const COMMITTED: Response = Ok(Reply::Outcome(Outcome::Committed));
const ABORTED: Response = Ok(Reply::Outcome(Outcome::Aborted));

/// Asks on a new connection, as a client that has lost its old one does.
fn outcome(rig: &mut Rig, name: &str, txn: Txn, stamp: Stamp) -> Response {
    let client = rig.connect(user(name));
    rig.ask(client, Request::Outcome { txn: txn.id, stamp })
}

fn committed(rig: &mut Rig) -> (Txn, Stamp) {
    let txn = rig.holder("gifford", &a(), IntentionWrite);
    let asked = rig.commit(txn, &[rig.writing(&a(), "new")]);
    assert_eq!(rig.answer(asked), DONE);
    (txn, rig.server.clock())
}

#[test]
fn an_outcome_can_be_asked_for_again_even_after_a_restart() {
    let mut rig = Rig::new();
    let (txn, stamp) = committed(&mut rig);
    assert_eq!(outcome(&mut rig, "gifford", txn, stamp), COMMITTED);
    rig.restart();
    assert_eq!(outcome(&mut rig, "gifford", txn, stamp), COMMITTED);
}

#[test]
fn a_commit_is_not_called_committed_before_it_is_stored() {
    let mut rig = Rig::new();
    let txn = rig.holder("gifford", &a(), IntentionWrite);
    let stamp = rig.server.clock();
    rig.set_disk_running(false);
    rig.commit(txn, &[rig.writing(&a(), "new")]);
    let asked = rig.send(txn.client, Request::Outcome { txn: txn.id, stamp });
    assert!(rig.waits(asked));
    rig.set_disk_running(true);
    assert_eq!(rig.answer(asked), COMMITTED);
}

#[test]
fn asking_stops_a_commit_that_has_yet_to_arrive() {
    let mut rig = Rig::new();
    let txn = rig.holder("gifford", &a(), IntentionWrite);
    let stamp = rig.server.clock();
    assert_eq!(outcome(&mut rig, "gifford", txn, stamp), ABORTED);
    let late = rig.commit(txn, &[rig.writing(&a(), "new")]);
    assert!(matches!(rig.answer(late), Err(Refusal::Aborted(_))));
    assert_eq!(rig.texts(&a()), ["old"]);
}

#[test]
fn asking_stops_a_commit_that_waits_for_its_locks() {
    let mut rig = Rig::new();
    let reader = rig.prepared("taylor", &[rig.reading(&a())]);
    let txn = rig.holder("gifford", &a(), IntentionWrite);
    let stamp = rig.server.clock();
    let parked = rig.commit(txn, &[rig.writing(&a(), "new")]);
    assert!(rig.waits(parked));
    assert_eq!(outcome(&mut rig, "gifford", txn, stamp), ABORTED);
    rig.decide(reader, Aborted);
    assert!(matches!(rig.answer(parked), Err(Refusal::Aborted(_))));
    assert_eq!(rig.texts(&a()), ["old"]);
}

#[test]
fn below_the_mark_a_commit_is_forgotten_and_never_called_aborted() {
    let mut rig = Rig::new();
    let (txn, stamp) = committed(&mut rig);
    rig.pass(limits::OUTCOME_RETENTION);
    committed(&mut rig);
    assert_eq!(outcome(&mut rig, "gifford", txn, stamp), COMMITTED);

    rig.pass(Duration::from_secs(1));
    committed(&mut rig);
    assert_eq!(rig.server.gauges().decisions, 2);
    assert_eq!(
        outcome(&mut rig, "gifford", txn, stamp),
        Err(Refusal::Forgotten)
    );
    rig.restart();
    assert_eq!(
        outcome(&mut rig, "gifford", txn, stamp),
        Err(Refusal::Forgotten)
    );
}

#[test]
fn a_commit_stamped_below_the_mark_or_in_the_future_is_refused() {
    let mut rig = Rig::new();
    let old = rig.server.clock();
    rig.pass(limits::OUTCOME_RETENTION * 2);
    committed(&mut rig);
    let txn = rig.holder("gifford", &b(), IntentionWrite);
    for stamp in [old, Stamp(u64::MAX)] {
        let plan = rig.plan(txn, &[rig.writing(&b(), "new")]);
        assert!(
            rig.ask(txn.client, Request::Commit { plan, stamp })
                .is_err()
        );
    }
    assert_eq!(rig.texts(&b()), ["old"]);
}

#[test]
fn a_restart_forgets_unprepared_transactions_and_refuses_them() {
    let mut rig = Rig::new();
    let txn = rig.holder("gifford", &a(), IntentionWrite);
    rig.restart();
    let client = rig.connect(user("gifford"));
    let late = rig.commit(Txn { client, ..txn }, &[rig.writing(&a(), "new")]);
    assert_eq!(
        rig.answer(late),
        Err(Refusal::Aborted(AbortReason::Unknown))
    );
    rig.holder("taylor", &a(), IntentionWrite);
}

#[test]
fn another_user_cannot_stop_a_commit_or_have_its_outcome_dropped_early() {
    let mut rig = Rig::new();
    let early = rig.server.clock();
    rig.pass(limits::OUTCOME_RETENTION / 2);
    let (txn, stamp) = (
        rig.holder("gifford", &a(), IntentionWrite),
        rig.server.clock(),
    );
    assert_eq!(outcome(&mut rig, "taylor", txn, stamp), ABORTED);
    let asked = rig.commit(txn, &[rig.writing(&a(), "new")]);
    assert_eq!(rig.answer(asked), DONE);

    let twin = Txn {
        client: rig.connect(user("admin")),
        ..txn
    };
    rig.open(twin, &b(), IntentionWrite);
    let plan = rig.plan(twin, &[rig.writing(&b(), "new")]);
    assert_eq!(
        rig.ask(twin.client, Request::Commit { plan, stamp: early }),
        DONE
    );
    rig.pass(limits::OUTCOME_RETENTION);
    rig.ask(rig.own, Request::RaiseFloor).unwrap();
    assert_eq!(outcome(&mut rig, "gifford", txn, stamp), COMMITTED);
}

#[test]
fn a_stamp_from_before_a_restart_that_set_the_clock_back_is_answered() {
    let mut rig = Rig::new();
    rig.pass(limits::OUTCOME_RETENTION * 10);
    let (txn, stamp) = (rig.begin("gifford"), rig.server.clock());
    rig.restart();
    assert_eq!(outcome(&mut rig, "gifford", txn, stamp), ABORTED);
}
