//! Any sequence of messages leaves the server sound.
//!
//! The messages draw on few names and ids, so that they collide, and are mostly well formed, so
//! that they get far.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use proptest::sample::select;
use test_inputs::config;

use super::decisions::{accept, promise, propose};
use super::*;
use crate::server::committing::Committing;
use crate::server::locks::Mode;

#[derive(Clone, Debug)]
enum Move {
    Open(Vec<(FileName, Lock)>),
    AskAhead(FileName),
    Signal(Signal),
    Stage(FileName, PageNo),
    Commit(Vec<Sketch>),
    Prepare(Vec<Sketch>),
    Decide { commits: bool },
    Outcome(u64),
    Vote { round: u64, accepts: bool },
    Read(FileName, u64, PageNo),
    Install(FileName),
    RaiseFloor,
    Reconnect,
    Pass(Duration),
    Disk { runs: bool },
    Restart,
}

/// A step: how far its base is off, and the size that it writes with how many pages sent ahead.
type Sketch = (FileName, i64, Option<(Option<PageNo>, u32)>);

fn all_files() -> Vec<FileName> {
    vec![a(), b(), shared(), FileName::new("csl", "new"), a().root()]
}

fn moves() -> impl Strategy<Value = Move> {
    use prop::collection::vec;
    let file = || select(all_files());
    let number = || select(vec![0, 1, 2, 30_000, u64::MAX]);
    let size = prop::option::weighted(0.9, 0..3u32);
    let write = prop::option::weighted(0.7, (size, select(vec![0, 0, 0, 0, 0, 1])));
    let sketches = vec((file(), select(vec![0, 0, 0, 0, 0, 0, -1, 1]), write), 0..3);
    let signals = vec![
        Signal::Working,
        Signal::Stalled,
        Signal::Yield,
        Signal::End,
        Signal::End,
    ];
    prop_oneof![
        12 => vec((file(), select(vec![Read, IntentionWrite, IntentionWrite])), 0..4).prop_map(Move::Open),
        4 => file().prop_map(Move::AskAhead),
        6 => select(signals).prop_map(Move::Signal),
        1 => (file(), select(vec![0, 1, PageNo::MAX])).prop_map(|(file, page)| Move::Stage(file, page)),
        8 => sketches.clone().prop_map(Move::Commit),
        5 => sketches.prop_map(Move::Prepare),
        6 => any::<bool>().prop_map(|commits| Move::Decide { commits }),
        1 => number().prop_map(Move::Outcome),
        1 => (number(), any::<bool>()).prop_map(|(round, accepts)| Move::Vote { round, accepts }),
        1 => (file(), number(), 0..4u32).prop_map(|(file, version, page)| Move::Read(file, version, page)),
        2 => file().prop_map(Move::Install),
        1 => Just(Move::RaiseFloor),
        1 => Just(Move::Reconnect),
        3 => select(vec![25, 1000, 5000, 61_000]).prop_map(|millis| Move::Pass(Duration::from_millis(millis))),
        2 => prop::bool::weighted(0.7).prop_map(|runs| Move::Disk { runs }),
        1 => Just(Move::Restart),
    ]
}

const NAMES: [&str; 3] = ["gifford", "taylor", "admin"];

struct Run {
    rig: Rig,
    clients: [ClientId; 3],
    /// The requests since the last restart.
    asked: Vec<Asked>,
    versions: BTreeMap<FileName, Version>,
}

impl Run {
    fn new() -> Self {
        let mut rig = Rig::new();
        let clients = NAMES.map(|name| rig.connect(user(name)));
        let (asked, versions) = Default::default();
        Self {
            rig,
            clients,
            asked,
            versions,
        }
    }

    fn steps(&self, sketches: Vec<Sketch>) -> Vec<Step> {
        let step = |(file, off, write): Sketch| {
            let mut step = match write {
                None => self.rig.reading(&file),
                Some((None, _)) => self.rig.setting(&file, None, &[]),
                Some((Some(size), _)) => {
                    self.rig
                        .resizing(&file, size, &[(0, "a"), (1, "b")][..size as usize])
                }
            };
            step.base.number = step.base.number.saturating_add_signed(off);
            if let Some((write, (_, staged))) = step.write.as_mut().zip(write) {
                write.staged = staged;
            }
            step
        };
        sketches.into_iter().map(step).collect()
    }

    fn make(&mut self, who: usize, id: u8, next: Move) {
        let (client, own) = (self.clients[who], self.rig.own);
        let txn = Txn {
            client,
            id: TxnId([id; 16]),
            age: Age(u64::from(id % 3)),
        };
        let rig = &mut self.rig;
        let asked = match next {
            Move::Open(files) => rig.open_all(txn, files),
            Move::AskAhead(file) => rig.ask_ahead(txn, &file),
            Move::Stage(file, number) => rig.send(
                client,
                Request::Write {
                    txn: txn.id,
                    file,
                    pages: vec![(number, page("c"))],
                },
            ),
            Move::Commit(sketches) => {
                let written = sketches.iter().filter(|sketch| sketch.2.is_some());
                let opened = rig.open_all(
                    txn,
                    written
                        .map(|sketch| (sketch.0.clone(), IntentionWrite))
                        .collect(),
                );
                self.asked.push(opened);
                let steps = self.steps(sketches);
                self.rig.commit(txn, &steps)
            }
            Move::Prepare(sketches) => {
                let steps = self.steps(sketches);
                self.rig.prepare(txn, &steps)
            }
            Move::Decide { commits } => {
                let held = rig
                    .server
                    .committing
                    .get(&txn.id)
                    .and_then(Committing::ticket);
                let ticket = held.cloned().unwrap_or(rig.ticket(txn, &[]));
                let seals = seals(Word::Accepted, &ticket, &[HERE, PEER]);
                match commits {
                    true => rig.send(client, Request::Apply { txn: txn.id, seals }),
                    false => rig.send(
                        own,
                        Request::Decide {
                            ticket,
                            outcome: Aborted,
                        },
                    ),
                }
            }
            Move::Outcome(stamp) => rig.send(
                client,
                Request::Outcome {
                    txn: txn.id,
                    stamp: Stamp(stamp),
                },
            ),
            Move::Vote { round: 0, .. } => rig.send(client, propose(&rig.ticket(txn, &[]))),
            Move::Vote {
                round,
                accepts: false,
            } => rig.send(own, promise(&rig.ticket(txn, &[]), round)),
            Move::Vote {
                round,
                accepts: true,
            } => rig.send(own, accept(&rig.ticket(txn, &[]), round, Aborted)),
            Move::Read(file, version, page) => rig.send(
                client,
                Request::Read {
                    file,
                    version,
                    pages: vec![page],
                },
            ),
            Move::Install(file) if file.is_root() => {
                rig.send(own, rig.installing(&file, root_body(&[HERE]), &[]))
            }
            Move::Install(file) => rig.send(own, rig.installing(&file, rig.body(&file), &["d"])),
            Move::RaiseFloor => rig.send(own, Request::RaiseFloor),
            Move::Signal(signal) => return rig.signal(txn, signal),
            Move::Pass(time) => return rig.pass(time),
            Move::Disk { runs } => return rig.set_disk_running(runs),
            Move::Reconnect => {
                rig.disconnect(client);
                return self.clients[who] = rig.connect(user(NAMES[who]));
            }
            Move::Restart => {
                rig.restart();
                self.clients = NAMES.map(|name| rig.connect(user(name)));
                // A decision that was applied but not flushed is taken back, to be applied again.
                self.versions.clear();
                return self.asked.clear();
            }
        };
        self.asked.push(asked);
    }

    fn holders(&self, file: &FileName) -> Vec<(TxnId, Mode)> {
        self.rig
            .server
            .locks
            .obstacles(file, Mode::Commit)
            .collect()
    }

    fn check(&mut self) {
        let server = &mut self.rig.server;
        server.locks.waiters.wake_all();
        server.advance_waiting(crate::server::opening::Granting::All);
        assert!(server.actions.is_empty(), "a waiter has overslept");
        for file in all_files() {
            let (server, holders) = (&self.rig.server, self.holders(&file));
            let count = |wanted| holders.iter().filter(|(_, mode)| *mode == wanted).count();
            assert!(count(Mode::IntentionWrite) <= 1, "{file}: {holders:?}");
            assert!(
                count(Mode::Commit) == 0 || holders.len() == 1,
                "{file}: {holders:?}"
            );
            for (txn, mode) in holders {
                assert_eq!(server.committing.contains_key(&txn), mode.is_firm());
                assert_eq!(server.active.contains_key(&txn), !mode.is_firm());
            }
            let version = self.rig.version(&file);
            // A file starts afresh only with its container.
            if let Some(last) = self.versions.insert(file.clone(), version)
                && version != Version::default()
            {
                assert!(
                    version == last || version.number > last.number,
                    "{file}: {last:?}, then {version:?}"
                );
            }
        }
    }

    /// Ends every transaction as a client would, and checks that nothing is left of them.
    fn finish(mut self) {
        self.rig.set_disk_running(true);
        for id in 0..IDS {
            (0..NAMES.len()).for_each(|who| self.make(who, id, Move::Signal(Signal::End)));
        }
        (0..IDS).for_each(|id| self.make(0, id, Move::Decide { commits: false }));
        self.check();
        assert!(
            self.asked.iter().all(|&asked| !self.rig.waits(asked)),
            "a request has no answer"
        );
        let (server, roots) = (&self.rig.server, [shared().root()]);
        assert!(!server.is_waiting() && server.active.is_empty());
        assert!(
            all_files()
                .iter()
                .chain(&roots)
                .all(|file| self.holders(file).is_empty())
        );
        for client in server.clients.values() {
            assert_eq!(
                (&client.txns, client.locks, client.buffered_pages),
                (&BTreeSet::new(), 0, 0)
            );
        }

        self.rig.ask(self.rig.own, Request::RaiseFloor).unwrap();
        let files = self.rig.server.files.clone();
        self.rig.restart();
        assert_eq!(self.rig.server.files, files);
        assert_eq!(self.rig.server.gauges().prepared, 0);
        for (file, _) in files.iter().filter(|(_, header)| header.body.is_some()) {
            assert_eq!(
                self.rig.texts(file).len(),
                self.rig.body(file).size as usize
            );
        }
    }
}

/// Each client mostly keeps to two ids of its own.
const IDS: u8 = 2 * NAMES.len() as u8;

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn no_sequence_of_messages_breaks_an_invariant_or_leaves_anything_behind(
        script in prop::collection::vec((0..IDS, prop::bool::weighted(0.1), moves()), 1..80),
    ) {
        let mut run = Run::new();
        for (id, is_stolen, next) in script {
            run.make((usize::from(id / 2) + usize::from(is_stolen)) % NAMES.len(), id, next);
            run.check();
        }
        run.finish();
    }
}
