//! Which events a transaction has put in rooms, and has yet to check.
//!
//! Storing an event is what notes it, so no kind of change can pass a room by.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::Name;
use super::calendar::Calendar;
use super::index::{Digest, EventKey, Location};
use crate::level1::{Error, lock};
use crate::level2::Pages;

/// The UIDs of some events of one room. Its clones share them.
#[derive(Clone, Default)]
pub(crate) struct Claims(Arc<Mutex<Vec<Digest>>>);

impl Claims {
    pub(super) fn note(&self, uids: impl IntoIterator<Item = Digest>) {
        lock(&self.0).extend(uids);
    }

    fn take(&self) -> Vec<Digest> {
        std::mem::take(&mut lock(&self.0))
    }
}

/// The rooms that a transaction has written.
#[derive(Default)]
pub(crate) struct Rooms {
    /// Whether a move is checked at the commit, so that two events can change places.
    pub(crate) lets_moves_wait: bool,
    /// By the change under way.
    fresh: BTreeMap<Name, Claims>,
    waiting: BTreeMap<Name, Claims>,
    is_entered: bool,
}

impl Rooms {
    pub(super) fn enter(&mut self, name: &Name) -> Claims {
        self.is_entered = true;
        self.fresh.entry(name.clone()).or_default().clone()
    }

    pub(crate) fn is_any_written(&self) -> bool {
        self.is_entered
    }

    pub(crate) fn take_fresh(&mut self) -> BTreeMap<Name, Claims> {
        std::mem::take(&mut self.fresh)
    }

    pub(crate) fn take_waiting(&mut self) -> BTreeMap<Name, Claims> {
        std::mem::take(&mut self.waiting)
    }

    /// Leaves the fresh claims to the commit.
    pub(crate) fn put_off(&mut self) {
        for (name, claims) in self.take_fresh() {
            self.waiting.entry(name).or_default().note(claims.take());
        }
    }

    pub(super) fn follow_copy(&mut self, from: &Name, to: &Name) {
        if let Some(claims) = self.waiting.get(from) {
            let uids = lock(&claims.0).clone();
            self.waiting.entry(to.clone()).or_default().note(uids);
        }
    }
}

impl<P: Pages> Calendar<P> {
    /// Where the claimed events are now, in order.
    pub(crate) async fn claimed(&mut self, claims: &Claims) -> Result<Vec<EventKey>, Error> {
        let (uids, mut keys) = (claims.take(), Vec::new());
        let keep = |_, Location(key)| {
            keys.push(key);
            Ok::<_, Error>(())
        };
        self.store.get_each(&uids, keep).await?;
        keys.sort_unstable();
        Ok(keys)
    }
}
