//! The lock matrix, the queue, time-outs and deadlocks.

use super::*;

fn overtaken(file: FileName, number: u64) -> Option<AbortReason> {
    Some(AbortReason::Overtaken { file, number })
}

#[test]
fn a_read_lock_admits_readers_and_a_writer() {
    let mut rig = Rig::new();
    let reader = rig.holder("taylor", &a(), Read);
    rig.holder("gifford", &a(), Read);
    rig.holder("gifford", &a(), IntentionWrite);
    assert_eq!(rig.notice(reader), None);
}

#[test]
fn a_commit_breaks_the_readers_of_what_it_writes_and_tells_them() {
    let mut rig = Rig::new();
    let reader = rig.holder("taylor", &a(), Read);
    let bystander = rig.holder("taylor", &b(), Read);
    assert_eq!(rig.change("gifford", &[rig.writing(&a(), "new")]), DONE);

    assert_eq!(rig.notice(reader), overtaken(a(), 2));
    assert_eq!(rig.notice(bystander), None);
    let late = rig.open(reader, &b(), Read);
    assert!(matches!(rig.answer(late), Err(Refusal::Aborted(_))));
    let late = rig.commit(reader, &[rig.reading(&a())]);
    assert!(matches!(rig.answer(late), Err(Refusal::Aborted(_))));
}

#[test]
fn an_intention_write_lock_admits_readers_but_no_second_writer() {
    let mut rig = Rig::new();
    let writer = rig.holder("gifford", &a(), IntentionWrite);
    rig.holder("taylor", &a(), Read);
    let second = rig.begin("taylor");
    let queued = rig.open(second, &a(), IntentionWrite);
    assert!(rig.waits(queued));

    rig.signal(writer, Signal::End);
    assert!(rig.succeeded(queued));
}

#[test]
fn a_commit_lock_and_another_s_intention_write_lock_are_never_held_together() {
    let mut rig = Rig::new();
    let writer = rig.holder("gifford", &a(), IntentionWrite);
    let reader = rig.holder("taylor", &a(), Read);
    let jumped = rig.commit(reader, &[rig.writing(&a(), "new")]);
    assert!(matches!(rig.answer(jumped), Err(Refusal::Invalid(_))));
    assert_eq!(rig.notice(writer), None);

    // A prepare has won its turn on a majority, which this server need not be part of.
    rig.prepared("taylor", &[rig.writing(&a(), "new")]);
    assert_eq!(rig.notice(writer), overtaken(a(), 2));
}

#[test]
fn a_commit_lock_admits_nobody_until_the_write_is_stored() {
    let mut rig = Rig::new();
    let [reader, writer, preparer] = ["taylor"; 3].map(|name| rig.begin(name));
    let committer = rig.holder("gifford", &a(), IntentionWrite);
    rig.set_disk_running(false);
    let committed = rig.commit(committer, &[rig.writing(&a(), "new")]);
    let read = rig.open(reader, &a(), Read);
    let write = rig.open(writer, &a(), IntentionWrite);
    let prepare = rig.prepare(preparer, &[rig.writing(&a(), "other")]);
    rig.pass(limits::LOCK_TIMEOUT * 10);
    assert!(
        [committed, read, write, prepare]
            .iter()
            .all(|&asked| rig.waits(asked))
    );

    rig.set_disk_running(true);
    assert_eq!(rig.answer(committed), DONE);
    assert_eq!(rig.answer(prepare), Err(Refusal::Stale(a())));
    for opened in [read, write] {
        let Ok(Reply::Opened(stats)) = rig.answer(opened) else {
            panic!("the lock is free now");
        };
        assert_eq!(stats[0].header.version.number, 2);
    }
}

#[test]
fn writers_are_served_oldest_first_and_none_is_aborted() {
    let mut rig = Rig::new();
    let [old, middle, young] = ["taylor"; 3].map(|name| rig.begin(name));
    let mut holder = rig.holder("gifford", &a(), IntentionWrite);
    let mut queue = [young, old, middle].map(|txn| (txn, rig.open(txn, &a(), IntentionWrite)));
    queue.sort_by_key(|(txn, _)| txn.age);

    for (position, &(txn, opened)) in queue.iter().enumerate() {
        assert!(queue[position..].iter().all(|&(_, later)| rig.waits(later)));
        let committed = rig.commit(holder, &[rig.writing(&a(), "new")]);
        assert_eq!(rig.answer(committed), DONE);
        assert!(rig.succeeded(opened));
        holder = txn;
    }
    assert_eq!(rig.server.gauges().aborts, 0);
}

#[test]
fn a_silent_holder_keeps_its_lock_until_another_waits() {
    let mut rig = Rig::new();
    let holder = rig.holder("gifford", &a(), IntentionWrite);
    rig.pass(limits::BUSY_CAP * 10);
    assert_eq!(rig.notice(holder), None);

    rig.holder("taylor", &a(), IntentionWrite);
    assert_eq!(rig.notice(holder), Some(AbortReason::TimedOut));
}

#[test]
fn a_silent_holder_is_timed_out_for_one_that_waits() {
    let mut rig = Rig::new();
    let holder = rig.holder("gifford", &a(), IntentionWrite);
    let waiter = rig.begin("taylor");
    let queued = rig.open(waiter, &a(), IntentionWrite);
    rig.pass(limits::LOCK_TIMEOUT - MOMENT);
    assert!(rig.waits(queued));

    rig.pass(MOMENT);
    assert!(rig.succeeded(queued));
    let late = rig.commit(holder, &[rig.writing(&a(), "new")]);
    assert_eq!(
        rig.answer(late),
        Err(Refusal::Aborted(AbortReason::TimedOut))
    );
}

#[test]
fn a_holder_on_a_slow_link_may_be_silent_for_longer_but_not_for_long() {
    for (handshake, allowance) in [
        (MOMENT * 20, MOMENT * 40),
        (limits::HANDSHAKE, limits::LINK_ALLOWANCE),
    ] {
        let mut rig = Rig::new();
        let holder = rig.holder("gifford", &a(), IntentionWrite);
        rig.server.allow_for(holder.client, handshake);
        let waiter = rig.begin("taylor");
        let queued = rig.open(waiter, &a(), IntentionWrite);
        rig.pass(limits::LOCK_TIMEOUT + allowance - MOMENT);
        assert!(rig.waits(queued));
        rig.pass(MOMENT);
        assert!(rig.succeeded(queued));
    }
}

#[test]
fn a_busy_holder_is_timed_out_only_at_the_cap() {
    let mut rig = Rig::new();
    let waiter = rig.begin("taylor");
    let holder = rig.holder("gifford", &a(), IntentionWrite);
    rig.work(&[holder], limits::BUSY_CAP);
    let queued = rig.open(waiter, &a(), IntentionWrite);
    rig.work(&[holder], limits::BUSY_CAP - MOMENT);
    assert!(rig.waits(queued));

    rig.work(&[holder], MOMENT);
    assert!(rig.succeeded(queued));
    assert_eq!(rig.notice(holder), Some(AbortReason::TimedOut));
}

#[test]
fn a_holder_that_may_not_write_has_a_shorter_cap() {
    let mut rig = Rig::new();
    rig.set_everyone(&a(), Right::Read);
    let reader = rig.holder("taylor", &a(), IntentionWrite);
    let owner = rig.begin("gifford");
    let queued = rig.open(owner, &a(), IntentionWrite);
    rig.work(&[reader], limits::READER_CAP - MOMENT);
    assert!(rig.waits(queued));

    rig.work(&[reader], MOMENT);
    assert!(rig.succeeded(queued));
}

#[test]
fn a_deadlock_aborts_the_younger_whichever_closes_the_cycle() {
    for older_asks_first in [true, false] {
        let mut rig = Rig::new();
        let old = rig.holder("gifford", &a(), IntentionWrite);
        let young = rig.holder("taylor", &b(), IntentionWrite);
        let (olds, youngs);
        if older_asks_first {
            olds = rig.open(old, &b(), IntentionWrite);
            assert!(rig.waits(olds));
            youngs = rig.open(young, &a(), IntentionWrite);
        } else {
            youngs = rig.open(young, &a(), IntentionWrite);
            assert!(rig.waits(youngs));
            olds = rig.open(old, &b(), IntentionWrite);
        }
        assert!(rig.succeeded(olds));
        assert_eq!(
            rig.answer(youngs),
            Err(Refusal::Aborted(AbortReason::Deadlock))
        );
    }
}

#[test]
fn a_holder_that_is_stalled_on_another_server_gives_way_only_to_an_older_one() {
    let mut rig = Rig::new();
    let [old, holder, young] = ["taylor"; 3].map(|name| rig.begin(name));
    rig.open(holder, &a(), IntentionWrite);
    rig.signal(holder, Signal::Stalled);
    let youngs = rig.open(young, &a(), IntentionWrite);
    assert_eq!(rig.notice(holder), None);

    let olds = rig.open(old, &a(), IntentionWrite);
    assert_eq!(rig.notice(holder), Some(AbortReason::Deadlock));
    assert!(rig.succeeded(olds) && rig.waits(youngs));
}

#[test]
fn a_writer_that_yields_goes_on_as_a_reader() {
    let mut rig = Rig::new();
    let yielder = rig.holder("taylor", &a(), IntentionWrite);
    let writer = rig.begin("gifford");
    let queued = rig.open(writer, &a(), IntentionWrite);
    rig.signal(yielder, Signal::Yield);
    assert!(rig.succeeded(queued));
    assert_eq!(rig.notice(yielder), None);

    rig.commit(writer, &[rig.writing(&a(), "new")]);
    assert_eq!(rig.notice(yielder), overtaken(a(), 2));
}

#[test]
fn a_lost_connection_frees_its_locks_at_once() {
    let mut rig = Rig::new();
    let holder = rig.holder("gifford", &a(), IntentionWrite);
    let waiter = rig.begin("taylor");
    let queued = rig.open(waiter, &a(), IntentionWrite);
    rig.disconnect(holder.client);
    assert!(rig.succeeded(queued));
}

#[test]
fn those_who_wait_for_a_commit_sleep_through_other_messages_and_all_wake_with_it() {
    let mut rig = Rig::new();
    let prepared = rig.prepared("gifford", &[rig.writing(&a(), "new")]);
    let wait = |_| {
        let reader = rig.begin("taylor");
        rig.open(reader, &a(), Read)
    };
    let opens = Vec::from_iter((0..100).map(wait));
    let bystander = rig.holder("taylor", &b(), IntentionWrite);
    rig.server.end(bystander.id);
    assert!(rig.server.locks.waiters.take_awake().is_empty());
    assert!(opens.iter().all(|&open| rig.waits(open)));

    rig.decide(prepared, Committed);
    assert!(opens.into_iter().all(|open| rig.succeeded(open)));
}
