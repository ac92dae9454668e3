//! One server on a store in memory, with a clock and a disk that move only when they are told to.
//!
//! It keeps the container `csl` alone and `parc` with two peers, and knows that `far` is kept on
//! those two. The files [`a`] and [`b`] are in `csl`, and [`shared`] is in `parc`. Each has the
//! one page "old", is owned by `gifford`, and may be written by everyone.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::FutureExt;

use super::*;
use crate::server::seals::Word;
use crate::server::{Action, Identity, Roster, Server};
use crate::store::{MemoryStore, Store};

pub(super) const HERE: ServerId = ServerId([1; 16]);
pub(super) const PEER: ServerId = ServerId([2; 16]);
pub(super) const THIRD: ServerId = ServerId([3; 16]);
pub(super) const DONE: Response = Ok(Reply::Done);

pub(super) type Response = Result<Reply, Refusal>;

pub(super) struct Rig {
    pub(super) server: Server,
    pub(super) store: MemoryStore,
    pub(super) chores: Vec<Chore>,
    /// The server's own process.
    pub(super) own: ClientId,
    /// The ticket that each transaction was last prepared with.
    pub(super) tickets: BTreeMap<TxnId, Arc<Ticket>>,
    disk_runs: bool,
    counter: u64,
    replies: BTreeMap<u64, Response>,
    notices: Vec<(ClientId, TxnId, AbortReason)>,
}

/// A request that was sent.
#[derive(Clone, Copy, Debug)]
pub(super) struct Asked(u64);

#[derive(Clone, Copy, Debug)]
pub(super) struct Txn {
    pub(super) client: ClientId,
    pub(super) id: TxnId,
    pub(super) age: Age,
}

pub(super) fn a() -> FileName {
    FileName::new("csl", "a")
}

pub(super) fn b() -> FileName {
    FileName::new("csl", "b")
}

pub(super) fn shared() -> FileName {
    FileName::new("parc", "shared")
}

pub(super) fn user(name: &str) -> Principal {
    Principal::User(User::new(name))
}

pub(super) fn page(text: &str) -> Page {
    Page::new(PageKind::Detail, text.as_bytes()).unwrap()
}

pub(super) fn kept_on(servers: &[ServerId]) -> Placement {
    let votes = Votes(servers.iter().map(|&server| (server, 1)).collect());
    Placement { votes, next: None }
}

pub(super) fn root_body(servers: &[ServerId]) -> Body {
    let placement = Some(kept_on(servers));
    Body {
        placement,
        ..Body::default()
    }
}

fn identity() -> Identity {
    Identity {
        id: HERE,
        seal_key: [7; 32],
    }
}

fn start(store: &MemoryStore) -> Server {
    let contents = store.load().now_or_never().unwrap().unwrap();
    let mut server = Server::recover(identity(), contents).unwrap();
    server.set_roster(Roster {
        serving: [HERE, PEER, THIRD].into(),
        ..Roster::default()
    });
    server
}

/// The seals with which these servers would say `word`.
pub(super) fn seals(word: Word, ticket: &Ticket, servers: &[ServerId]) -> Vec<Seal> {
    let seal = |&server| identity().seal(server, word, ticket.digest());
    servers.iter().map(seal).collect()
}

impl Rig {
    pub(super) fn new() -> Self {
        let store = MemoryStore::default();
        let mut rig = Self {
            server: start(&store),
            store,
            chores: Vec::new(),
            own: ClientId(0),
            tickets: BTreeMap::new(),
            disk_runs: true,
            counter: 0,
            replies: BTreeMap::new(),
            notices: Vec::new(),
        };
        rig.own = rig.connect(Principal::Server(HERE));
        rig.install(&FileName::root_of("csl"), root_body(&[HERE]), &[]);
        rig.install(
            &FileName::root_of("parc"),
            root_body(&[HERE, PEER, THIRD]),
            &[],
        );
        rig.install(&FileName::root_of("far"), root_body(&[PEER, THIRD]), &[]);
        for file in [a(), b(), shared()] {
            rig.install(&file, rig.body(&file), &["old"]);
        }
        rig
    }

    /// Gives a file its next version, as a repair would.
    pub(super) fn install(&mut self, file: &FileName, body: Body, texts: &[&str]) {
        let request = self.installing(file, body, texts);
        assert_eq!(self.ask(self.own, request), DONE);
    }

    pub(super) fn installing(&self, file: &FileName, body: Body, texts: &[&str]) -> Request {
        let base = self.version(file);
        let version = base.next(TxnId([9; 16]));
        let stored = |(number, text): (PageNo, &&str)| Stored {
            number,
            written: version.number,
            page: page(text),
        };
        let body = Some(Body {
            size: texts.len() as PageNo,
            ..body
        });
        Request::Install {
            file: file.clone(),
            base,
            header: Box::new(Header { version, body }),
            pages: (0..).zip(texts).map(stored).collect(),
        }
    }

    fn next_number(&mut self) -> u64 {
        self.counter += 1;
        self.counter
    }

    pub(super) fn connect(&mut self, principal: Principal) -> ClientId {
        let client = ClientId(self.next_number());
        self.server.connect(client, principal);
        client
    }

    pub(super) fn disconnect(&mut self, client: ClientId) {
        self.server.disconnect(client);
        self.settle();
    }

    /// A transaction on a new connection. It is younger than all before it.
    pub(super) fn begin(&mut self, name: &str) -> Txn {
        let client = self.connect(user(name));
        self.begin_on(client)
    }

    pub(super) fn begin_on(&mut self, client: ClientId) -> Txn {
        let number = self.next_number();
        Txn {
            client,
            id: TxnId(u128::from(number).to_le_bytes()),
            age: Age(number),
        }
    }

    pub(super) fn send(&mut self, client: ClientId, request: Request) -> Asked {
        let number = self.next_number();
        self.server
            .receive(client, ToServer::Request(number, request));
        self.settle();
        Asked(number)
    }

    /// Sends a request that is answered without time passing.
    #[track_caller]
    pub(super) fn ask(&mut self, client: ClientId, request: Request) -> Response {
        let asked = self.send(client, request);
        self.answer(asked)
    }

    pub(super) fn waits(&self, asked: Asked) -> bool {
        !self.replies.contains_key(&asked.0)
    }

    #[track_caller]
    pub(super) fn answer(&self, asked: Asked) -> Response {
        self.replies.get(&asked.0).expect("an answer").clone()
    }

    pub(super) fn succeeded(&self, asked: Asked) -> bool {
        matches!(self.replies.get(&asked.0), Some(Ok(_)))
    }

    pub(super) fn signal(&mut self, txn: Txn, signal: Signal) {
        self.server.receive(
            txn.client,
            ToServer::Signal(txn.id, signal, Lane::Interactive),
        );
        self.settle();
    }

    /// The abort notice that the transaction's client was sent.
    pub(super) fn notice(&self, txn: Txn) -> Option<AbortReason> {
        let mut notices = self.notices.iter();
        let found = notices.find(|notice| (notice.0, notice.1) == (txn.client, txn.id));
        found.map(|notice| notice.2.clone())
    }

    /// Lets time pass, and as a host does, ticks only if the server says that something waits.
    pub(super) fn pass(&mut self, time: Duration) {
        self.server.set_time(self.server.now + time);
        if self.server.is_waiting() {
            self.server.tick();
        }
        self.settle();
    }

    /// Lets time pass in short steps, while the transactions keep saying that they are at work.
    pub(super) fn work(&mut self, txns: &[Txn], mut time: Duration) {
        while !time.is_zero() {
            txns.iter()
                .for_each(|&txn| self.signal(txn, Signal::Working));
            let step = time.min(limits::LOCK_TIMEOUT / 2);
            self.pass(step);
            time -= step;
        }
    }

    pub(super) fn set_disk_running(&mut self, runs: bool) {
        self.disk_runs = runs;
        self.settle();
    }

    /// Loses power, and with it all that was not flushed.
    pub(super) fn restart(&mut self) {
        self.store = self.store.after_crash(0);
        self.server = start(&self.store);
        self.disk_runs = true;
        self.own = self.connect(Principal::Server(HERE));
    }

    fn settle(&mut self) {
        while self.disk_runs
            && let Some(batch) = self.server.take_batch()
        {
            self.store.write(batch).now_or_never().unwrap().unwrap();
            self.server.batch_stored();
        }
        for action in self.server.take_actions() {
            let (number, response) = match action {
                Action::Send(_, ToClient::Reply(number, response)) => (number, response),
                Action::Query(_, number, query) => {
                    (number, query.run(&self.store).now_or_never().unwrap())
                }
                Action::Send(client, ToClient::Aborted(txn, reason)) => {
                    self.notices.push((client, txn, reason));
                    continue;
                }
                Action::Chore(chore) => {
                    self.chores.push(chore);
                    continue;
                }
                Action::Send(_, other) => panic!("only a host sends {other:?}"),
            };
            assert_eq!(
                self.replies.insert(number, response),
                None,
                "a second answer"
            );
        }
    }
}

/// Shorthand for requests.
impl Rig {
    pub(super) fn version(&self, file: &FileName) -> Version {
        self.server.version(file)
    }

    /// A file's body, or the one that a new file gets.
    pub(super) fn body(&self, file: &FileName) -> Body {
        let users = Grants::from_iter([(User::new("gifford"), Right::Owner)]);
        let rights = Rights {
            everyone: Right::Write,
            users,
        };
        self.server.body(file).cloned().unwrap_or(Body {
            rights,
            ..Body::default()
        })
    }

    pub(super) fn open(&mut self, txn: Txn, file: &FileName, lock: Lock) -> Asked {
        self.open_all(txn, vec![(file.clone(), lock)])
    }

    pub(super) fn open_all(&mut self, txn: Txn, files: Vec<(FileName, Lock)>) -> Asked {
        self.send(
            txn.client,
            Request::Open {
                txn: txn.id,
                age: txn.age,
                files,
            },
        )
    }

    /// Asks, behind the transaction's last `Open`, what a file's next version changes.
    pub(super) fn ask_ahead(&mut self, txn: Txn, file: &FileName) -> Asked {
        let since = self.version(file).number;
        let request = Request::Changed {
            file: file.clone(),
            since,
            version: since + 1,
            with_newest: true,
            behind: Some(txn.id),
        };
        self.send(txn.client, request)
    }

    /// A new transaction that has got this lock.
    #[track_caller]
    pub(super) fn holder(&mut self, name: &str, file: &FileName, lock: Lock) -> Txn {
        let txn = self.begin(name);
        let opened = self.open(txn, file, lock);
        assert!(self.succeeded(opened), "{name} cannot lock {file}");
        txn
    }

    pub(super) fn reading(&self, file: &FileName) -> Step {
        Step {
            file: file.clone(),
            base: self.version(file),
            write: None,
        }
    }

    /// A step that gives a file this body and these pages.
    pub(super) fn setting(
        &self,
        file: &FileName,
        body: Option<Body>,
        pages: &[(PageNo, &str)],
    ) -> Step {
        let pages = pages
            .iter()
            .map(|&(number, text)| (number, page(text)))
            .collect();
        Step {
            write: Some(Write {
                body,
                pages,
                staged: 0,
            }),
            ..self.reading(file)
        }
    }

    pub(super) fn resizing(&self, file: &FileName, size: PageNo, pages: &[(PageNo, &str)]) -> Step {
        self.setting(
            file,
            Some(Body {
                size,
                ..self.body(file)
            }),
            pages,
        )
    }

    /// A step that leaves a file with this one page.
    pub(super) fn writing(&self, file: &FileName, text: &str) -> Step {
        self.resizing(file, 1, &[(0, text)])
    }

    /// The steps in order, with their containers' roots.
    pub(super) fn plan(&self, txn: Txn, steps: &[Step]) -> Plan {
        let roots = steps.iter().map(|step| self.reading(&step.file.root()));
        let all = roots
            .chain(steps.iter().cloned())
            .map(|step| (step.file.clone(), step));
        let steps = all.collect::<BTreeMap<_, _>>().into_values().collect();
        Plan {
            txn: txn.id,
            age: txn.age,
            steps,
        }
    }

    pub(super) fn commit(&mut self, txn: Txn, steps: &[Step]) -> Asked {
        let (plan, stamp) = (self.plan(txn, steps), self.server.clock());
        self.send(txn.client, Request::Commit { plan, stamp })
    }

    /// Locks and commits in a transaction of its own.
    #[track_caller]
    pub(super) fn change(&mut self, name: &str, steps: &[Step]) -> Response {
        let txn = self.begin(name);
        for step in steps {
            self.open(txn, &step.file, IntentionWrite);
        }
        let committed = self.commit(txn, steps);
        self.disconnect(txn.client);
        self.answer(committed)
    }

    /// A ticket for a commit that begins now on the servers of `parc`.
    pub(super) fn ticket(&self, txn: Txn, steps: &[Step]) -> Arc<Ticket> {
        let party = |server| Party {
            server,
            stamp: self.server.clock(),
            embedded: false,
        };
        Arc::new(Ticket {
            txn: txn.id,
            client: self.server.clients[&txn.client].principal.clone(),
            deciders: kept_on(&[HERE, PEER, THIRD]),
            parties: [HERE, PEER, THIRD].map(party).into(),
            claims: self
                .plan(txn, steps)
                .claims(|root| self.server.placement(root)),
        })
    }

    pub(super) fn prepare(&mut self, txn: Txn, steps: &[Step]) -> Asked {
        self.prepare_with(txn, steps, self.ticket(txn, steps))
    }

    pub(super) fn prepare_with(&mut self, txn: Txn, steps: &[Step], ticket: Arc<Ticket>) -> Asked {
        self.tickets.insert(txn.id, ticket.clone());
        let plan = self.plan(txn, steps);
        self.send(txn.client, Request::Prepare { plan, ticket })
    }

    /// A new transaction that has been prepared.
    #[track_caller]
    pub(super) fn prepared(&mut self, name: &str, steps: &[Step]) -> Txn {
        let txn = self.begin(name);
        let asked = self.prepare(txn, steps);
        assert!(matches!(self.answer(asked), Ok(Reply::Prepared(_))));
        txn
    }

    /// Tells the decision as the server's own process does after settling it.
    #[track_caller]
    pub(super) fn decide(&mut self, txn: Txn, outcome: Outcome) {
        let ticket = self.tickets[&txn.id].clone();
        assert_eq!(
            self.ask(self.own, Request::Decide { ticket, outcome }),
            DONE
        );
    }

    #[track_caller]
    pub(super) fn read(
        &mut self,
        client: ClientId,
        file: &FileName,
        version: u64,
        pages: &[PageNo],
    ) -> Result<Vec<String>, Refusal> {
        let (file, pages) = (file.clone(), pages.to_vec());
        let Reply::Pages { pages, .. } = self.ask(
            client,
            Request::Read {
                file,
                version,
                pages,
            },
        )?
        else {
            panic!("a read is answered with pages");
        };
        let text = |stored: &Stored| String::from_utf8_lossy(stored.page.bytes()).into_owned();
        Ok(pages.iter().map(text).collect())
    }

    /// A file's pages, as they are now.
    #[track_caller]
    pub(super) fn texts(&mut self, file: &FileName) -> Vec<String> {
        let pages: Vec<_> = (0..self.body(file).size).collect();
        self.read(self.own, file, self.version(file).number, &pages)
            .unwrap()
    }
}
