//! The kinds of traffic that share a connection.
//!
//! Messages keep their order within a lane, and not between lanes. An urgent one is never overtaken.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// One of a connection's queues, in either direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Lane {
    /// What a person is waiting for.
    #[default]
    Interactive,
    /// What fills the cache and keeps it fresh.
    Fetch,
    /// Logged transactions.
    Replay,
    /// Signs of life and notices. They are small, and wait for no other lane.
    Urgent,
}

impl Lane {
    /// Every lane, each at its index.
    pub const ALL: [Self; 4] = [Self::Interactive, Self::Fetch, Self::Replay, Self::Urgent];

    /// The number for a connection's `serial`th request, if it is to travel in this lane. Its
    /// reply does too, and the server has nothing to remember for that.
    pub fn request(self, serial: u64) -> u64 {
        serial << 2 | self as u64
    }

    /// The lane that the two lowest bits name.
    pub(crate) fn of(bits: u64) -> Self {
        Self::ALL[bits as usize % Self::ALL.len()]
    }
}

/// The lottery tickets of the interactive, fetch and replay lanes, written `8:3:1`. Each lane has
/// at least one, so that none starves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "[u8; 3]")]
pub struct Shares([u8; 3]);

/// Some numbers are no [`Shares`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("tickets are three numbers from 1 to {MAX_TICKETS}, such as 8:3:1")]
pub struct BadShares;

const MAX_TICKETS: u8 = 100;

impl Shares {
    /// The tickets of each lane but the urgent one.
    pub fn tickets(self) -> [u8; 3] {
        self.0
    }
}

impl Default for Shares {
    fn default() -> Self {
        Self([8, 3, 1])
    }
}

impl TryFrom<[u8; 3]> for Shares {
    type Error = BadShares;

    fn try_from(tickets: [u8; 3]) -> Result<Self, BadShares> {
        let is_sound = tickets.iter().all(|own| (1..=MAX_TICKETS).contains(own));
        is_sound.then_some(Self(tickets)).ok_or(BadShares)
    }
}

impl FromStr for Shares {
    type Err = BadShares;

    fn from_str(text: &str) -> Result<Self, BadShares> {
        let numbers: Option<Vec<u8>> = text.split(':').map(|part| part.parse().ok()).collect();
        let tickets = numbers.and_then(|numbers| <[u8; 3]>::try_from(numbers).ok());
        tickets.ok_or(BadShares)?.try_into()
    }
}

impl fmt::Display for Shares {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [interactive, fetch, replay] = self.0;
        write!(f, "{interactive}:{fetch}:{replay}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_are_three_numbers_none_of_which_is_zero() {
        for text in ["8:3:1", "1:1:100"] {
            let shares: Shares = text.parse().unwrap();
            let bytes = postcard::to_stdvec(&shares).unwrap();
            assert_eq!(postcard::from_bytes(&bytes), Ok(shares));
            assert_eq!(shares.to_string(), text);
        }
        for text in ["", "8:3", "8:3:1:1", "8:0:1", "8:3:101", "8:3:-1", "a:b:c"] {
            assert_eq!(text.parse::<Shares>(), Err(BadShares), "{text}");
        }
        assert!(postcard::from_bytes::<Shares>(&[0, 0, 0]).is_err());
    }
}
