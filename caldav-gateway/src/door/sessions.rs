//! The sessions that are kept between requests.
//!
//! A login's connections to the servers and its buffers last as long as one of its sessions, so
//! the bounds here are bounds on those too.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use violet_core::{Client, Error, ErrorKind, Home, Login, Request, Zone};

use super::lock;

const MAX_IDLE: usize = 128;
const IDLE_LIMIT: Duration = Duration::from_secs(300);

pub(super) struct Sessions {
    home: Home,
    zone: Zone,
    idle: Mutex<Idle<Client>>,
}

impl Sessions {
    pub(super) fn new(home: Home, zone: Zone) -> Self {
        let idle = Mutex::new(Idle(VecDeque::new()));
        Self { home, zone, idle }
    }

    /// Checks the login, and does `work` in a session of its own. It blocks.
    pub(super) fn with<T>(
        &self,
        login: &Login,
        work: impl FnOnce(&mut Client) -> T,
    ) -> Result<T, Error> {
        let idle = lock(&self.idle).take(login);
        let was_good = idle.is_some();
        let mut session = match idle {
            Some(session) => session,
            None => Client::for_app(&self.home, login.clone(), self.zone.clone())?,
        };
        let signed_in = session.call(&Request::SignIn, &mut drop);
        let result = signed_in.map(|_| work(&mut session));
        match &result {
            Err(error) if error.kind == ErrorKind::Forbidden => lock(&self.idle).forget(login),
            Err(_) if !was_good => {}
            _ => lock(&self.idle).put(login.clone(), session, Instant::now()),
        }
        result
    }

    /// Closes those that have been idle for long.
    pub(super) fn sweep(&self) {
        lock(&self.idle).sweep(Instant::now());
    }
}

/// The longest idle comes first.
struct Idle<S>(VecDeque<(Login, S, Instant)>);

impl<S> Idle<S> {
    fn take(&mut self, login: &Login) -> Option<S> {
        let latest = self
            .0
            .iter()
            .rposition(|(other, ..)| is_same(other, login))?;
        self.0.remove(latest).map(|(_, session, _)| session)
    }

    fn put(&mut self, login: Login, session: S, now: Instant) {
        if self.0.len() >= MAX_IDLE {
            self.0.pop_front();
        }
        self.0.push_back((login, session, now));
    }

    fn forget(&mut self, login: &Login) {
        self.0.retain(|(other, ..)| !is_same(other, login));
    }

    fn sweep(&mut self, now: Instant) {
        self.0
            .retain(|(.., since)| now.duration_since(*since) < IDLE_LIMIT);
    }
}

/// The time that it takes does not tell how much of a password is right.
fn is_same(one: &Login, other: &Login) -> bool {
    let pairs = one.password.bytes().zip(other.password.bytes());
    one.user == other.user
        && one.password.len() == other.password.len()
        && pairs.fold(0, |differences, (a, b)| differences | (a ^ b)) == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_goes_only_to_its_own_login_and_is_dropped_when_old_or_crowded_out() {
        let login = |user: &str, password: usize| Login {
            user: user.into(),
            password: password.to_string(),
        };
        let (mut idle, now) = (Idle(VecDeque::new()), Instant::now());
        for number in 0..=MAX_IDLE {
            let since = now + Duration::from_secs(number as u64);
            idle.put(login("taylor", number), number, since);
        }
        assert_eq!(idle.take(&login("taylor", 0)), None);
        assert_eq!(idle.take(&login("gifford", 1)), None);
        assert_eq!(idle.take(&login("taylor", 1)), Some(1));
        idle.sweep(now + IDLE_LIMIT + Duration::from_secs(2));
        assert_eq!(idle.take(&login("taylor", 2)), None);
        assert_eq!(idle.take(&login("taylor", 3)), Some(3));
    }
}
