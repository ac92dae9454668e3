//! Proof that a quorum agreed to a write.
//!
//! Clients run commits, and clients are not trusted. Without proof, one could commit on a single
//! obsolete representative, under rights that it has since lost, until that copy looked newest.

use std::fmt;

use hmac::{Hmac, Mac};
use sha2::Sha256;

use crate::protocol::{Seal, ServerId, Step, TxnId, Version};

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
    /// The seal that `voter` gives to `step`, under the version `root` of its container. It leaves
    /// out the pages: whoever may write a file is trusted with them.
    pub(super) fn seal(
        &self,
        voter: ServerId,
        txn: TxnId,
        step: &Step,
        root: Version,
    ) -> Option<Seal> {
        let subject = (
            voter,
            txn,
            &step.file,
            step.base,
            root,
            &step.write.as_ref()?.body,
        );
        let mut mac = Hmac::<Sha256>::new_from_slice(&self.seal_key).ok()?;
        mac.update(&postcard::to_stdvec(&subject).ok()?);
        mac.finalize().into_bytes().first_chunk().copied().map(Seal)
    }
}
