//! Limits on wrong passwords.
//!
//! They count against the network that sent them, never against the user alone, and a login that
//! has worked before is always heard. So a stranger cannot lock anyone out. A password is too long
//! to be guessed at any rate; what this spares is the servers' work.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};
use std::time::{Duration, Instant};

use super::caller::Caller;

/// How many wrong passwords may come at once, and how often one more may after that.
#[derive(Clone, Copy)]
struct Allowance(u32, Duration);

/// From one network, for one name.
const FOR_ONE_NAME: Allowance = Allowance(10, Duration::from_secs(6));
/// From one network, for all names.
const FOR_ALL_NAMES: Allowance = Allowance(100, Duration::from_secs(1));
/// The entries of each table.
const MAX_ENTRIES: usize = 16_384;

/// It keeps keyed hashes, so it holds no password and its entries have one size.
#[derive(Default)]
pub(super) struct Throttle {
    hasher: RandomState,
    /// When each allowance will be whole again.
    debts: HashMap<u64, Instant>,
    /// When each login last worked.
    proven: HashMap<u64, Instant>,
}

impl Throttle {
    fn hash(&self, value: impl Hash) -> u64 {
        self.hasher.hash_one(value)
    }

    fn allowances(&self, caller: &Caller) -> [(u64, Allowance); 2] {
        [
            (
                self.hash((caller.network(), &caller.login.user)),
                FOR_ONE_NAME,
            ),
            (self.hash(caller.network()), FOR_ALL_NAMES),
        ]
    }

    pub(super) fn is_proven(&self, caller: &Caller) -> bool {
        self.proven.contains_key(&self.hash(&caller.login))
    }

    /// How long until this caller's password may be checked, if it may not be now.
    pub(super) fn delay(&self, caller: &Caller, now: Instant) -> Option<Duration> {
        let delay = |(key, Allowance(burst, pace))| {
            let debt = self.debts.get(&key)?.saturating_duration_since(now);
            debt.checked_sub(pace * (burst - 1))
                .filter(|delay| !delay.is_zero())
        };
        let longest = self.allowances(caller).into_iter().filter_map(delay).max();
        longest.filter(|_| !self.is_proven(caller))
    }

    pub(super) fn note_right(&mut self, caller: &Caller, now: Instant) {
        make_room(&mut self.proven);
        self.proven.insert(self.hash(&caller.login), now);
    }

    pub(super) fn note_wrong(&mut self, caller: &Caller, now: Instant) {
        self.proven.remove(&self.hash(&caller.login));
        for (key, Allowance(_, pace)) in self.allowances(caller) {
            make_room(&mut self.debts);
            let whole = self.debts.entry(key).or_insert(now);
            *whole = now.max(*whole) + pace;
        }
    }
}

/// Forgets the earlier half of a full table.
fn make_room(table: &mut HashMap<u64, Instant>) {
    if table.len() >= MAX_ENTRIES {
        let mut times = Vec::from_iter(table.values().copied());
        let (_, &mut middle, _) = times.select_nth_unstable(MAX_ENTRIES / 2);
        table.retain(|_, time| *time > middle);
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use violet_core::Login;

    use super::*;

    fn caller(host: u32, user: &str, password: &str) -> Caller {
        let (user, password) = (user.into(), password.into());
        Caller {
            login: Login { user, password },
            address: Ipv4Addr::from_bits(host).into(),
        }
    }

    #[test]
    fn guesses_hold_up_only_new_logins_of_that_name_from_that_network_and_only_for_a_while() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        let (guess, phone) = (caller(1, "taylor", "guess"), caller(1, "taylor", "right"));
        throttle.note_right(&phone, now);
        for _ in 0..10 {
            assert_eq!(throttle.delay(&guess, now), None);
            throttle.note_wrong(&guess, now);
        }
        let pace = Duration::from_secs(6);
        assert_eq!(
            throttle.delay(&caller(1, "taylor", "other"), now),
            Some(pace)
        );
        assert_eq!(throttle.delay(&guess, now + pace), None);
        for heard in [
            &phone,
            &caller(2, "taylor", "new"),
            &caller(1, "gifford", "new"),
        ] {
            assert_eq!(throttle.delay(heard, now), None);
        }
        throttle.note_wrong(&phone, now);
        assert!(
            throttle.delay(&phone, now).is_some(),
            "a revoked password is a guess"
        );
    }

    #[test]
    fn changing_names_or_networks_gets_round_neither_the_limit_nor_the_bound_on_memory() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        for name in 0..100 {
            throttle.note_wrong(&caller(0, &name.to_string(), "guess"), now);
        }
        for host in 1..20_000 {
            throttle.note_wrong(&caller(host, "taylor", "guess"), now);
            assert!(throttle.debts.len() <= MAX_ENTRIES);
        }
        assert!(
            throttle
                .delay(&caller(0, "another", "guess"), now)
                .is_some()
        );
    }
}
