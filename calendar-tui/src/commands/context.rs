//! What a command runs in: the person's zone, and a session that opens on first use.

use chrono::{NaiveDateTime, Utc};
use violet_core::{
    Client, Error, Home, Management, Notice, Person, Piece, Reply, Request, SessionKind, Zone,
};

use super::progress::Meter;
use crate::output::report;

pub(super) struct Context {
    kind: SessionKind,
    person: Person,
    client: Option<Client>,
    has_changes: bool,
}

impl Context {
    pub(super) fn new(kind: SessionKind) -> Result<Self, Error> {
        Ok(Self {
            kind,
            person: Person::from_env()?,
            client: None,
            has_changes: false,
        })
    }

    pub(super) fn zone(&self) -> &Zone {
        &self.person.zone
    }

    pub(super) fn now(&self) -> NaiveDateTime {
        self.zone().wall(Utc::now())
    }

    /// Whether standard input holds commands, and so is not there for anything else.
    pub(super) fn in_batch(&self) -> bool {
        self.kind == SessionKind::Batch
    }

    /// Whether anything has been changed since the last `Commit` or `Abort`.
    pub(super) fn has_changes(&self) -> bool {
        self.has_changes
    }

    pub(super) fn client(&mut self) -> Result<&mut Client, Error> {
        let client = match self.client.take() {
            Some(client) => client,
            None => Client::connect(&Home::from_env()?, self.kind, self.person.clone())?,
        };
        Ok(self.client.insert(client))
    }

    pub(super) fn manage(&mut self, request: Management) -> Result<Reply, Error> {
        self.call(&Request::Manage(request))
    }

    /// Asks the agent, showing its warnings and progress meanwhile.
    pub(super) fn call(&mut self, request: &Request) -> Result<Reply, Error> {
        self.stream(request, &mut drop)
    }

    /// The same for a request whose answer comes in pieces.
    pub(super) fn stream(
        &mut self,
        request: &Request,
        on_piece: &mut dyn FnMut(Piece),
    ) -> Result<Reply, Error> {
        if matches!(request, Request::Commit | Request::Abort) {
            self.has_changes = false;
        }
        let mut meter = Meter::new();
        let reply = self.client()?.call(request, &mut |notice| match notice {
            Notice::Warning(warning) => meter.aside(|| report::warning(&warning)),
            Notice::Progress(progress) => meter.show(progress),
            Notice::Piece(piece) => on_piece(piece),
            _ => {}
        })?;
        self.has_changes |= matches!(
            reply,
            Reply::Calendar(_) | Reply::View(_) | Reply::Changed { .. } | Reply::Imported(_)
        );
        Ok(reply)
    }
}
