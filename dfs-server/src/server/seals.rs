//! Proof that a quorum agreed.
//!
//! Clients run commits, and clients are not trusted. Without proof, one could commit on a single
//! obsolete representative under rights that it has since lost, or tell two servers different
//! decisions. So a decider accepts only on the yeses of a quorum of each written container, and a
//! party applies only on the acceptances of a quorum of the deciders.

use std::fmt;

use hmac::digest::Key;
use hmac::{Hmac, Mac};
use serde::Serialize;
use sha2::Sha256;

use super::records::encode;
use crate::protocol::{Digest, Placement, Seal, ServerId};

/// What a seal says about a ticket.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) enum Word {
    Prepared,
    Accepted,
}

/// Who a server is.
#[derive(Clone)]
pub struct Identity {
    /// Its identity.
    pub id: ServerId,
    /// The secret that all servers of its cluster share, and no client knows.
    pub seal_key: [u8; 32],
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identity")
            .field("id", &self.id)
            .finish_non_exhaustive()
    }
}

impl Identity {
    /// The seal with which `server` says `word` about a ticket.
    pub(super) fn seal(&self, server: ServerId, word: Word, ticket: Digest) -> Seal {
        // A key shorter than the hash's block is padded with zeros, as HMAC itself would.
        let mut key = Key::<Hmac<Sha256>>::default();
        key.iter_mut()
            .zip(self.seal_key)
            .for_each(|(to, byte)| *to = byte);
        let mac = Hmac::<Sha256>::new(&key).chain_update(encode(&(server, word, ticket)));
        let bytes = mac.finalize().into_bytes();
        Seal(std::array::from_fn(|index| bytes[index]))
    }

    /// Whether `seals` show that a quorum has said `word` about a ticket.
    pub(super) fn is_proven(
        &self,
        votes: &Placement,
        word: Word,
        ticket: Digest,
        seals: &[Seal],
    ) -> bool {
        votes.is_quorum(|server| seals.contains(&self.seal(server, word, ticket)))
    }
}
