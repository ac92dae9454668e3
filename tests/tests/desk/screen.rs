//! An interactive session, opened as the terminal UI opens one.

use std::sync::mpsc;
use std::thread;

use rustix::process::Signal;
use tests::{DEADLINE, Home, signal, wait_until};
use violet_core::{
    Client, DraftItem, Error, Fields, Moment, Notice, Person, Presence, Reply, Request,
    SessionKind, Window, Zone,
};

pub struct Screen {
    client: Client,
    pub notices: Vec<Notice>,
}

/// Kills the agent and starts another, since a client here would run the test in its place.
pub fn replace_agent(home: &Home) {
    let old = home.agent_pid().unwrap();
    signal(old, Signal::KILL);
    wait_until("another agent runs", || {
        home.ok(&["view", "list"]);
        home.agent_pid().is_some_and(|new| new != old)
    });
}

pub fn add(view: &str, title: &str, into: Option<String>) -> Request {
    let start = Moment::Utc("2026-03-02T09:00:00Z".parse().unwrap());
    let mut fields = Fields::default();
    (fields.title, fields.start) = (Some(title.into()), Some(start));
    Request::Add {
        view: Some(view.into()),
        fields,
        uid: None,
        into,
    }
}

impl Screen {
    pub fn open(home: &Home, view: &str) -> Self {
        home.ok(&["view", "list"]);
        let person = Person {
            name: "gifford".into(),
            zone: Zone::utc(),
        };
        let home = violet_core::Home::at(home.path()).unwrap();
        let client = Client::connect(&home, SessionKind::Interactive, person).unwrap();
        let mut screen = Self {
            client,
            notices: Vec::new(),
        };
        let [from, to] =
            ["2026-03-01T00:00:00Z", "2026-03-08T00:00:00Z"].map(|text| text.parse().unwrap());
        let (view, window) = (Some(view.into()), Window { from, to });
        screen.call(Request::Watch { view, window }).unwrap();
        screen
    }

    pub fn call(&mut self, request: Request) -> Result<Reply, Error> {
        self.client
            .call(&request, &mut |notice| self.notices.push(notice))
    }

    pub fn add(&mut self, view: &str, title: &str) {
        self.call(add(view, title, None)).unwrap();
    }

    pub fn shown(&self) -> &violet_core::Screen {
        let mut screens = self.notices.iter().filter_map(|notice| match notice {
            Notice::Screen(screen) => Some(screen),
            _ => None,
        });
        screens.next_back().unwrap()
    }

    pub fn draft(&self) -> &[DraftItem] {
        &self.shown().draft
    }

    pub fn presence(&self) -> &Presence {
        let mut all = self.notices.iter().filter_map(|notice| match notice {
            Notice::Presence(presence) => Some(presence),
            _ => None,
        });
        all.next_back().unwrap()
    }

    /// Takes notices, asking for nothing, until the condition holds.
    #[track_caller]
    pub fn wait_until(&mut self, holds: impl Fn(&Self) -> bool) {
        let (waker, (_waiting, ended)) = (self.client.waker().unwrap(), mpsc::channel::<()>());
        thread::spawn(move || {
            if ended.recv_timeout(DEADLINE) == Err(mpsc::RecvTimeoutError::Timeout) {
                waker.wake();
            }
        });
        while !holds(self) {
            match self.client.wait().unwrap() {
                Some(notice) => self.notices.push(notice),
                None => panic!("waited in vain, after {:?}", self.notices.last()),
            }
        }
    }
}
