//! The sessions of apps, which act in the name of the user whose password they have.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};

use crate::cluster::{Login, Pass};
use crate::level1::lock;
use crate::level3::error::{Error, ErrorKind};
use crate::session::protocol::{Reply, Request, SessionKind};
use crate::session::{Backend, Outbox, Person, Session};

/// The sessions with one password share a backend, which ends with the last of them.
pub(super) struct Guests {
    home: Arc<Backend>,
    backends: Mutex<BTreeMap<Pass, Weak<Backend>>>,
}

impl Guests {
    pub(super) fn new(home: Arc<Backend>) -> Self {
        let backends = Mutex::default();
        Self { home, backends }
    }

    /// Checks a login. It is `Forbidden` only if it is known to be wrong.
    pub(super) async fn admit(&self, login: &Login) -> Result<Arc<Backend>, Error> {
        if let Some(pass) = self.home.keyring()?.pass(&self.home.node, login).await? {
            let backend = self.backend(&pass)?;
            if backend.node.is_vouched_for(&pass).await? {
                return Ok(backend);
            }
        }
        let error = Error::new(ErrorKind::Forbidden, "the user's name or password is wrong");
        Err(error.hint("`violet password create` makes a password"))
    }

    fn backend(&self, pass: &Pass) -> Result<Arc<Backend>, Error> {
        let mut all = lock(&self.backends);
        if let Some(backend) = all.get(pass).and_then(Weak::upgrade) {
            return Ok(backend);
        }
        all.retain(|_, backend| backend.strong_count() > 0);
        let backend = Arc::new(self.home.guest(pass)?);
        all.insert(pass.clone(), Arc::downgrade(&backend));
        Ok(backend)
    }
}

/// One app's connection, which has a session while its login is good.
pub(super) struct Visit<'a> {
    guests: &'a Guests,
    login: Login,
    kind: SessionKind,
    person: Person,
    outbox: Arc<dyn Outbox>,
    session: Option<Session>,
}

impl<'a> Visit<'a> {
    pub(super) fn new(
        guests: &'a Guests,
        login: Login,
        kind: SessionKind,
        person: Person,
        outbox: Arc<dyn Outbox>,
    ) -> Self {
        Self {
            guests,
            login,
            kind,
            person,
            outbox,
            session: None,
        }
    }

    pub(super) async fn handle(&mut self, request: Request) -> Result<Reply, Error> {
        let session = match self.session.take() {
            Some(session) if !matches!(request, Request::SignIn) => session,
            // It keeps its backend alive meanwhile. The login may lead to another by now.
            _earlier => {
                let backend = self.guests.admit(&self.login).await?;
                Session::new(backend, self.kind, self.person.clone(), self.outbox.clone())
            }
        };
        self.session.insert(session).handle(request).await
    }
}
