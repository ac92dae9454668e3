//! The server as a Paxos acceptor, and collecting its decisions.

use std::sync::Arc;

use super::*;

fn ballot(round: u64) -> Ballot {
    Ballot { round, proposer: 0 }
}

pub(super) fn propose(ticket: &Arc<Ticket>) -> Request {
    let seals = seals(Word::Prepared, ticket, &[HERE, PEER]);
    Request::Propose {
        ticket: ticket.clone(),
        seals,
    }
}

pub(super) fn promise(ticket: &Arc<Ticket>, round: u64) -> Request {
    Request::Promise {
        ticket: ticket.clone(),
        ballot: ballot(round),
    }
}

pub(super) fn accept(ticket: &Arc<Ticket>, round: u64, outcome: Outcome) -> Request {
    Request::Accept {
        ticket: ticket.clone(),
        ballot: ballot(round),
        outcome,
    }
}

pub(super) fn learn(ticket: &Arc<Ticket>, in_doubt: bool) -> Request {
    Request::Learn {
        ticket: ticket.clone(),
        in_doubt,
    }
}

fn promised(round: u64, outcome: Outcome) -> Response {
    Ok(Reply::Promised(Some((ballot(round), outcome))))
}

fn with_ticket() -> (Rig, ClientId, Arc<Ticket>) {
    let mut rig = Rig::new();
    let txn = rig.begin("gifford");
    let ticket = rig.ticket(txn, &[rig.writing(&shared(), "new")]);
    (rig, txn.client, ticket)
}

pub(super) fn report(
    rig: &mut Rig,
    from: Principal,
    server: ServerId,
    mark: u64,
    in_doubt: &[TxnId],
) -> Response {
    let client = rig.connect(from);
    let floor = Floor {
        mark: Stamp(mark),
        in_doubt: in_doubt.iter().copied().collect(),
    };
    rig.ask(client, Request::Report { server, floor })
}

/// The decisions that are left after a collection.
fn collect(rig: &mut Rig) -> usize {
    rig.ask(rig.own, Request::RaiseFloor).unwrap();
    rig.server.gauges().decisions
}

#[test]
fn a_promise_tells_what_was_accepted_last() {
    let (mut rig, client, ticket) = with_ticket();
    rig.ask(client, propose(&ticket)).unwrap();
    assert_eq!(
        rig.ask(rig.own, promise(&ticket, 1)),
        promised(0, Committed)
    );
    assert_eq!(rig.ask(rig.own, accept(&ticket, 2, Aborted)), DONE);
    assert_eq!(rig.ask(rig.own, promise(&ticket, 3)), promised(2, Aborted));
}

#[test]
fn a_promise_shuts_out_lower_ballots_and_so_a_slow_client() {
    let (mut rig, client, ticket) = with_ticket();
    assert_eq!(
        rig.ask(rig.own, promise(&ticket, 2)),
        Ok(Reply::Promised(None))
    );
    for (from, lower) in [(client, propose(&ticket)), (rig.own, promise(&ticket, 1))] {
        assert_eq!(rig.ask(from, lower), Err(Refusal::Outbid(ballot(2))));
    }
    assert_eq!(rig.ask(rig.own, accept(&ticket, 2, Aborted)), DONE);
}

#[test]
fn promises_and_acceptances_are_stored_before_they_are_told() {
    let (mut rig, client, ticket) = with_ticket();
    rig.set_disk_running(false);
    let asked = [
        rig.send(client, propose(&ticket)),
        rig.send(rig.own, promise(&ticket, 5)),
    ];
    assert!(asked.iter().all(|&asked| rig.waits(asked)));

    rig.set_disk_running(true);
    rig.restart();
    assert_eq!(
        rig.ask(rig.own, promise(&ticket, 4)),
        Err(Refusal::Outbid(ballot(5)))
    );
    assert_eq!(
        rig.ask(rig.own, promise(&ticket, 6)),
        promised(0, Committed)
    );
}

#[test]
fn a_client_is_told_the_decision_once_a_server_has_found_it_out() {
    let (mut rig, client, ticket) = with_ticket();
    let unanswered = rig.send(client, learn(&ticket, false));
    assert_eq!(rig.chores, [Chore::Settle(ticket.clone())]);
    rig.pass(limits::LEARN_WAIT);
    assert_eq!(rig.answer(unanswered), Err(Refusal::Unsettled));

    let asked = rig.send(client, learn(&ticket, false));
    assert!(rig.waits(asked));
    rig.ask(
        rig.own,
        Request::Decide {
            ticket,
            outcome: Committed,
        },
    )
    .unwrap();
    assert_eq!(rig.answer(asked), Ok(Reply::Outcome(Committed)));
}

#[test]
fn below_the_mark_only_a_party_in_doubt_is_answered() {
    let (mut rig, client, ticket) = with_ticket();
    rig.pass(limits::OUTCOME_RETENTION);
    let [curious, in_doubt] =
        [false, true].map(|in_doubt| rig.send(client, learn(&ticket, in_doubt)));
    rig.pass(MOMENT);
    collect(&mut rig);
    for late in [propose(&ticket), learn(&ticket, false)] {
        assert_eq!(rig.ask(client, late), Err(Refusal::Forgotten));
    }
    assert!(rig.waits(curious));
    rig.ask(
        rig.own,
        Request::Decide {
            ticket,
            outcome: Aborted,
        },
    )
    .unwrap();
    assert_eq!(rig.answer(curious), Err(Refusal::Forgotten));
    assert_eq!(rig.answer(in_doubt), Ok(Reply::Outcome(Aborted)));
}

#[test]
fn a_decision_is_kept_until_the_floor_of_every_party_has_passed_it() {
    let (mut rig, client, ticket) = with_ticket();
    let stamp = rig.server.clock().0;
    let peer = |rig: &mut Rig, server, mark, in_doubt: &[TxnId]| {
        report(rig, Principal::Server(server), server, mark, in_doubt).unwrap();
        collect(rig)
    };
    rig.ask(client, propose(&ticket)).unwrap();
    rig.pass(limits::OUTCOME_RETENTION + MOMENT);
    assert_eq!(peer(&mut rig, PEER, stamp + 1, &[]), 1);
    assert_eq!(peer(&mut rig, THIRD, stamp, &[]), 1);
    assert_eq!(peer(&mut rig, THIRD, stamp + 1, &[ticket.txn]), 1);
    assert_eq!(peer(&mut rig, THIRD, stamp + 1, &[]), 0);
    rig.restart();
    assert_eq!(rig.server.gauges().decisions, 0);
}

#[test]
fn a_floor_names_the_old_transactions_in_doubt_and_admits_no_more() {
    let mut rig = Rig::new();
    let slow = rig.begin("taylor");
    let (plan, ticket) = (rig.plan(slow, &[rig.reading(&a())]), rig.ticket(slow, &[]));
    let doubtful = rig.prepared("gifford", &[rig.writing(&shared(), "new")]);
    rig.pass(limits::OUTCOME_RETENTION + MOMENT);
    rig.prepared("gifford", &[rig.writing(&b(), "recent")]);
    let Ok(Reply::Floor(floor)) = rig.ask(rig.own, Request::RaiseFloor) else {
        panic!("a floor was due");
    };
    assert_eq!(floor.in_doubt, [doubtful.id].into());

    rig.restart();
    let late = rig.ask(rig.own, Request::Prepare { plan, ticket });
    assert!(matches!(late, Err(Refusal::Aborted(_))));
}

#[test]
fn only_its_own_user_speaks_for_an_embedded_party_and_no_user_for_a_server() {
    let (mut rig, client, mut ticket) = with_ticket();
    Arc::make_mut(&mut ticket).parties[2].embedded = true;
    rig.ask(client, propose(&ticket)).unwrap();
    rig.pass(limits::OUTCOME_RETENTION + MOMENT);
    report(&mut rig, user("taylor"), THIRD, u64::MAX, &[]).unwrap();
    assert_eq!(
        rig.ask(rig.own, Request::Undecided { server: HERE }),
        Ok(Reply::Count(1))
    );
    report(&mut rig, user("gifford"), THIRD, u64::MAX, &[]).unwrap();
    assert_eq!(
        rig.ask(rig.own, Request::Undecided { server: HERE }),
        Ok(Reply::Count(0))
    );

    report(&mut rig, user("gifford"), PEER, u64::MAX, &[]).unwrap();
    assert_eq!(collect(&mut rig), 1);
    rig.server.roster.retired.insert(PEER);
    assert_eq!(collect(&mut rig), 0);
}

#[test]
fn a_peer_that_comes_back_with_an_older_mark_is_told_its_highest() {
    let mut rig = Rig::new();
    report(&mut rig, Principal::Server(PEER), PEER, 500, &[]).unwrap();
    collect(&mut rig);
    rig.restart();
    assert_eq!(
        report(&mut rig, Principal::Server(PEER), PEER, 100, &[]),
        Ok(Reply::Mark(Stamp(500)))
    );
}

#[test]
fn a_commit_is_not_called_drained_while_a_crash_could_undo_its_decision() {
    let mut rig = Rig::new();
    let txn = rig.prepared("gifford", &[rig.writing(&shared(), "new")]);
    rig.decide(txn, Committed);
    let undecided = Request::Undecided { server: PEER };
    assert_eq!(rig.ask(rig.own, undecided), Ok(Reply::Count(0)));
    rig.restart();
    assert_eq!(rig.server.gauges().prepared, 0);
}
