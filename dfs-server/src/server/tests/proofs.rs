//! A client's word counts for nothing without the seals of those who agreed.

use std::sync::Arc;

use super::decisions::{promise, propose};
use super::*;

const STRANGER: ServerId = ServerId([8; 16]);

#[track_caller]
fn assert_invalid(response: Response) {
    assert!(matches!(response, Err(Refusal::Invalid(_))), "{response:?}");
}

/// Seals that fall short of showing that a quorum said `word`.
fn too_few(word: Word, other_word: Word, ticket: &Ticket) -> [Vec<Seal>; 5] {
    let mut other = ticket.clone();
    other.parties.pop();
    [
        seals(word, ticket, &[HERE]),
        seals(word, ticket, &[HERE, HERE]),
        seals(word, ticket, &[HERE, STRANGER]),
        seals(other_word, ticket, &[HERE, PEER]),
        seals(word, &other, &[HERE, PEER]),
    ]
}

#[test]
fn a_decider_accepts_only_on_the_yeses_of_a_quorum() {
    let mut rig = Rig::new();
    let txn = rig.begin("gifford");
    let ticket = rig.ticket(txn, &[rig.writing(&shared(), "new")]);
    for seals in too_few(Word::Prepared, Word::Accepted, &ticket) {
        let ticket = ticket.clone();
        assert_invalid(rig.ask(txn.client, Request::Propose { ticket, seals }));
    }
    let accepted = seals(Word::Accepted, &ticket, &[HERE])[0];
    assert_eq!(
        rig.ask(txn.client, propose(&ticket)),
        Ok(Reply::Accepted(accepted))
    );
}

#[test]
fn a_party_applies_only_on_the_acceptance_of_a_quorum() {
    let mut rig = Rig::new();
    let Txn {
        client, id: txn, ..
    } = rig.prepared("gifford", &[rig.writing(&shared(), "new")]);
    let ticket = rig.tickets[&txn].clone();
    for seals in too_few(Word::Accepted, Word::Prepared, &ticket) {
        assert_invalid(rig.ask(client, Request::Apply { txn, seals }));
    }
    assert_eq!(rig.texts(&shared()), ["old"]);
    let seals = seals(Word::Accepted, &ticket, &[PEER, THIRD]);
    assert_eq!(rig.ask(client, Request::Apply { txn, seals }), DONE);
    assert_eq!(rig.texts(&shared()), ["new"]);
}

#[test]
fn a_party_says_yes_only_to_a_ticket_that_tells_the_truth_about_it() {
    let lies: [fn(&mut Ticket); 5] = [
        |ticket| ticket.claims.clear(),
        |ticket| ticket.claims[0].placement = kept_on(&[HERE]),
        |ticket| ticket.claims.push(ticket.claims[0].clone()),
        |ticket| ticket.parties[0].embedded = true,
        |ticket| ticket.txn = TxnId([6; 16]),
    ];
    let mut rig = Rig::new();
    let (txn, steps) = (rig.begin("gifford"), [rig.writing(&shared(), "new")]);
    let lie = |lie: fn(&mut Ticket)| {
        let mut ticket = rig.ticket(txn, &steps);
        lie(Arc::make_mut(&mut ticket));
        ticket
    };
    let other_write = rig.ticket(txn, &[rig.resizing(&shared(), 0, &[])]);
    for ticket in lies.map(lie).into_iter().chain([other_write]) {
        let vote = rig.prepare_with(txn, &steps, ticket);
        assert_invalid(rig.answer(vote));
    }
}

#[test]
fn a_user_holds_locks_only_under_the_deciders_of_a_container_in_service() {
    let mut rig = Rig::new();
    let (txn, steps) = (rig.begin("taylor"), [rig.reading(&a())]);
    rig.install(
        &FileName::root_of("gone"),
        root_body(&[HERE, STRANGER]),
        &[],
    );
    for (deciders, is_taken) in [
        (&[HERE, STRANGER][..], false),
        (&[THIRD], false),
        (&[PEER, THIRD], true),
    ] {
        let mut ticket = rig.ticket(txn, &steps);
        Arc::make_mut(&mut ticket).deciders = kept_on(deciders);
        let vote = rig.prepare_with(txn, &steps, ticket);
        assert_eq!(rig.succeeded(vote), is_taken);
    }
}

#[test]
fn another_ticket_with_the_same_id_has_another_decision() {
    let mut rig = Rig::new();
    let txn = rig.prepared("gifford", &[rig.writing(&shared(), "new")]);
    let (real, twin) = (rig.tickets[&txn.id].clone(), rig.ticket(txn, &[]));
    rig.ask(txn.client, propose(&twin)).unwrap();
    rig.ask(
        rig.own,
        Request::Decide {
            ticket: twin,
            outcome: Committed,
        },
    )
    .unwrap();
    assert_eq!(
        rig.ask(rig.own, promise(&real, 1)),
        Ok(Reply::Promised(None))
    );
    assert_eq!(rig.server.gauges().prepared, 1);
}
