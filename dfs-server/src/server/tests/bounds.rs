//! The bounds of [`limits`]: each admits its full amount, and refuses one more.

use std::sync::Arc;

use super::decisions::{learn, propose, report};
use super::*;

#[track_caller]
fn assert_limited(response: Response) {
    assert!(matches!(response, Err(Refusal::Limit(_))), "{response:?}");
}

fn files(count: usize) -> Vec<(FileName, Lock)> {
    (0..count)
        .map(|number| (FileName::new("csl", &number.to_string()), Read))
        .collect()
}

fn naming(users: usize, name_bytes: usize) -> Body {
    let users = (0..users).map(|number| (User::new(&format!("{number:name_bytes$}")), Right::Read));
    let rights = Rights {
        everyone: Right::Read,
        users: users.collect(),
    };
    Body {
        rights,
        ..Body::default()
    }
}

/// The pages share their bytes, so gigabytes cost little.
fn stage(rig: &mut Rig, txn: Txn, count: usize) -> Response {
    let pages = vec![(0, page("shared")); count];
    rig.ask(
        txn.client,
        Request::Write {
            txn: txn.id,
            file: a(),
            pages,
        },
    )
}

#[test]
fn a_read_asks_for_few_pages() {
    let mut rig = Rig::new();
    let read = |count| Request::Read {
        file: a(),
        version: 1,
        pages: vec![0; count],
    };
    rig.ask(rig.own, read(limits::PAGES_PER_MESSAGE)).unwrap();
    assert_limited(rig.ask(rig.own, read(limits::PAGES_PER_MESSAGE + 1)));
}

#[test]
fn a_connection_has_few_transactions_and_prepared_ones_count() {
    let mut rig = Rig::new();
    let prepared = rig.prepared("gifford", &[rig.reading(&a())]);
    let open = |rig: &mut Rig| {
        let txn = rig.begin_on(prepared.client);
        let opened = rig.open(txn, &b(), Read);
        rig.answer(opened)
    };
    (1..limits::TRANSACTIONS_PER_CONNECTION).for_each(|_| drop(open(&mut rig).unwrap()));
    assert_limited(open(&mut rig));
    rig.holder("gifford", &b(), Read);
    rig.decide(prepared, Aborted);
    open(&mut rig).unwrap();
}

#[test]
fn a_transaction_and_its_connection_have_few_locks() {
    let (mut rig, all) = (Rig::new(), files(limits::FILES_PER_TRANSACTION));
    let client = rig.connect(user("gifford"));
    let txns: Vec<_> = (0..limits::LOCKS_PER_CONNECTION / all.len())
        .map(|_| rig.begin_on(client))
        .collect();
    let open_all = |rig: &mut Rig, txn| {
        all.chunks(limits::FILES_PER_MESSAGE).all(|some| {
            let opened = rig.open_all(txn, some.to_vec());
            rig.succeeded(opened)
        })
    };
    for &txn in &txns {
        assert!(open_all(&mut rig, txn));
        let more = rig.open(txn, &a(), Read);
        assert_limited(rig.answer(more));
    }
    assert!(
        open_all(&mut rig, txns[0]),
        "locks that are held can be confirmed"
    );

    let last = rig.begin_on(client);
    let more = rig.open(last, &a(), Read);
    assert_limited(rig.answer(more));
    rig.signal(txns[0], Signal::End);
    let more = rig.open(last, &a(), Read);
    assert!(rig.succeeded(more));
}

#[test]
fn an_open_a_peek_or_a_plan_names_few_files() {
    let mut rig = Rig::new();
    let files = vec![a(); limits::FILES_PER_MESSAGE + 1];
    assert_limited(rig.ask(rig.own, Request::Peek { files }));
    let txn = rig.begin("gifford");
    let opened = rig.open_all(txn, self::files(limits::FILES_PER_MESSAGE + 1));
    assert_limited(rig.answer(opened));

    let steps = self::files(limits::FILES_PER_TRANSACTION);
    let steps: Vec<_> = steps.iter().map(|(file, _)| rig.reading(file)).collect();
    let txn = rig.begin("gifford");
    let vote = rig.prepare(txn, &steps);
    assert!(matches!(rig.answer(vote), Err(Refusal::Invalid(_))));
    rig.prepared("gifford", &steps[1..]);
}

#[test]
fn one_user_and_all_together_buffer_few_pages() {
    let (mut rig, share) = (Rig::new(), limits::BUFFERED_PAGES_PER_USER);
    let txns: Vec<_> = (0..limits::BUFFERED_PAGES / share)
        .map(|number| rig.begin(&number.to_string()))
        .collect();
    for (number, &txn) in txns.iter().enumerate() {
        assert_eq!(stage(&mut rig, txn, share), DONE);
        let on_another_device = rig.begin(&number.to_string());
        assert_limited(stage(&mut rig, on_another_device, 1));
    }
    let last = rig.begin("gifford");
    assert_limited(stage(&mut rig, last, 1));
    rig.disconnect(txns[0].client);
    assert_eq!(stage(&mut rig, last, 1), DONE);
}

#[test]
fn names_and_labels_are_short() {
    for (extra, fits) in [(0, true), (1, false)] {
        let (mut rig, bytes) = (Rig::new(), limits::NAME_BYTES + extra);
        let file = FileName::new("csl", &"x".repeat(bytes - "csl".len()));
        let txn = rig.begin("gifford");
        let opened = rig.open(txn, &file, Read);
        assert_eq!(rig.succeeded(opened), fits);
        let vote = rig.prepare(txn, &[rig.reading(&file)]);
        assert_eq!(rig.succeeded(vote), fits);

        let labelled = Body {
            label: "x".repeat(bytes),
            ..Body::default()
        };
        for (file, body) in [(a(), labelled), (b(), naming(1, bytes))] {
            assert_eq!(
                rig.change("gifford", &[rig.setting(&file, Some(body), &[])])
                    .is_ok(),
                fits
            );
        }
    }
}

#[test]
fn rights_name_few_users() {
    let mut rig = Rig::new();
    let share = |rig: &mut Rig, users| {
        rig.change("gifford", &[rig.setting(&a(), Some(naming(users, 8)), &[])])
    };
    assert_limited(share(&mut rig, limits::HEADER_BYTES / 10 + 1));
    assert_eq!(share(&mut rig, limits::HEADER_BYTES / 10 - 1), DONE);
}

#[test]
fn a_commit_has_few_parties_and_deciders() {
    let mut rig = Rig::new();
    for (extra, fits) in [(0, true), (1, false)] {
        let count = limits::SERVERS_PER_COMMIT + extra;
        let servers: Vec<_> = (0..count as u128)
            .map(|number| ServerId(number.to_le_bytes()))
            .collect();
        let txn = rig.begin("gifford");
        let (mut crowded, mut decided) = (rig.ticket(txn, &[]), rig.ticket(txn, &[]));
        Arc::make_mut(&mut crowded)
            .parties
            .resize(count, decided.parties[1]);
        Arc::make_mut(&mut decided).deciders = kept_on(&servers);
        for ticket in [crowded, decided] {
            assert_eq!(rig.ask(txn.client, propose(&ticket)).is_ok(), fits);
        }
    }
}

#[test]
fn a_user_has_few_decisions_waiting_to_be_collected() {
    let mut rig = Rig::new();
    let txn = rig.begin("gifford");
    let mut ticket = rig.ticket(txn, &[rig.writing(&shared(), "new")]);
    // A large claim that a few seals prove.
    let votes = &mut Arc::make_mut(&mut ticket).claims[0].placement.votes.0;
    let strangers = (1..).map(|number| (ServerId(u128::to_le_bytes(number)), 0));
    votes.extend(strangers.take(limits::TICKET_BYTES / 17 - 30));
    let mut huge = ticket.clone();
    Arc::make_mut(&mut huge)
        .claims
        .extend(ticket.claims.clone());
    assert_limited(rig.ask(txn.client, learn(&huge, false)));

    let most = limits::DECISION_BYTES_PER_USER / limits::TICKET_BYTES;
    let stored = (0..most + most / 50).map(|number| {
        Arc::make_mut(&mut ticket).txn = TxnId((number as u128).to_le_bytes());
        let ballot = Ballot::default();
        crate::server::records::Register {
            ticket: ticket.clone(),
            promised: ballot,
            accepted: None,
        }
    });
    rig.server.registers = crate::server::Registers::recover(stored.collect());
    let small = rig.ticket(txn, &[]);
    assert_limited(rig.ask(txn.client, propose(&small)));
    let vote = rig.prepare(txn, &[rig.reading(&a())]);
    assert_limited(rig.answer(vote));
    rig.prepared("taylor", &[rig.reading(&a())]);
}

#[test]
fn a_user_asks_few_questions_about_lost_commits() {
    let mut rig = Rig::new();
    let [gifford, taylor] = ["gifford", "taylor"].map(|name| rig.connect(user(name)));
    let stamp = rig.server.clock();
    let ask = |number: usize| Request::Outcome {
        txn: TxnId((number as u128).to_le_bytes()),
        stamp,
    };
    (0..limits::QUESTIONS_PER_USER).for_each(|number| drop(rig.ask(gifford, ask(number)).unwrap()));
    assert_limited(rig.ask(gifford, ask(usize::MAX)));
    rig.ask(taylor, ask(usize::MAX)).unwrap();
}

#[test]
fn a_user_has_few_commits_under_way_on_however_many_connections() {
    let mut rig = Rig::new();
    for _ in 0..limits::COMMITS_PER_USER {
        rig.prepared("gifford", &[rig.reading(&a())]);
    }
    let txn = rig.begin("gifford");
    let vote = rig.prepare(txn, &[rig.reading(&a())]);
    assert_limited(rig.answer(vote));
    rig.prepared("taylor", &[rig.reading(&a())]);
}

#[test]
fn a_floor_has_few_commits_in_doubt() {
    let mut rig = Rig::new();
    let mut report = |count| {
        let doubted = Vec::from_iter((0..count as u128).map(|it| TxnId(it.to_le_bytes())));
        report(&mut rig, user("gifford"), ServerId([9; 16]), 1, &doubted)
    };
    report(limits::IN_DOUBT_PER_FLOOR).unwrap();
    assert_limited(report(limits::IN_DOUBT_PER_FLOOR + 1));
}
