//! What a server keeps in its store, and how it is encoded: postcard, under the store's format.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use super::journal::Journal;
use crate::protocol::{
    Ballot, Digest, FileName, Header, Outcome, Plan, ServerId, Stamp, Ticket, TxnId,
};
use crate::store::{Contents, FileKey, Operation, StoreError};

/// A large plan is stored in parts of this size.
const PART_BYTES: usize = 1 << 20;

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Key {
    Papers,
    Mark,
    PeerMark(ServerId),
    Committed(TxnId),
    Register(Digest),
    /// The part's number is big-endian, so that parts are loaded in order.
    Prepared(TxnId, [u8; 4]),
}

/// One decider's share of a write-once register.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Register {
    pub(super) ticket: Arc<Ticket>,
    pub(super) promised: Ballot,
    pub(super) accepted: Option<(Ballot, Outcome)>,
}

/// A plan that is, or is about to be, in the store.
#[derive(Debug)]
pub(super) struct Prepared {
    pub(super) ticket: Arc<Ticket>,
    pub(super) plan: Plan,
    parts: u32,
}

#[derive(Default)]
pub(super) struct Recovered {
    pub(super) files: Vec<(FileName, Header)>,
    pub(super) prepared: Vec<Prepared>,
    pub(super) mark: Stamp,
    pub(super) commits: BTreeMap<TxnId, Stamp>,
    pub(super) peer_marks: BTreeMap<ServerId, Stamp>,
    pub(super) registers: Vec<Register>,
}

pub(crate) fn papers_key() -> Vec<u8> {
    encode(&Key::Papers)
}

pub(super) fn file_key(file: &FileName) -> FileKey {
    let digest = Sha256::digest(encode(file));
    FileKey(digest.first_chunk().copied().map_or(0, u128::from_be_bytes))
}

pub(super) fn encode(value: &impl Serialize) -> Vec<u8> {
    // Postcard fails only on sequences of unknown length, which none of these types has.
    postcard::to_stdvec(value).unwrap_or_default()
}

pub(super) fn encoded_len(value: &impl Serialize) -> usize {
    postcard::experimental::serialized_size(value).unwrap_or(usize::MAX)
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, StoreError> {
    postcard::from_bytes(bytes).map_err(|_| StoreError::Damaged("a record cannot be read".into()))
}

pub(super) fn put(journal: &mut Journal, key: &Key, value: &impl Serialize) {
    journal.push(Operation::Record(encode(key), Some(encode(value))));
}

pub(super) fn remove(journal: &mut Journal, key: &Key) {
    journal.push(Operation::Record(encode(key), None));
}

pub(super) fn prepare(journal: &mut Journal, ticket: Arc<Ticket>, plan: Plan) -> Prepared {
    let mut parts = 0u32;
    for part in encode(&(&ticket, &plan)).chunks(PART_BYTES) {
        let key = Key::Prepared(plan.txn, parts.to_be_bytes());
        journal.push(Operation::Record(encode(&key), Some(part.to_vec())));
        parts += 1;
    }
    Prepared {
        ticket,
        plan,
        parts,
    }
}

pub(super) fn unprepare(journal: &mut Journal, Prepared { plan, parts, .. }: Prepared) -> Plan {
    (0..parts).for_each(|part| remove(journal, &Key::Prepared(plan.txn, part.to_be_bytes())));
    plan
}

pub(super) fn recover(contents: Contents) -> Result<Recovered, StoreError> {
    let mut recovered = Recovered::default();
    let mut plans = BTreeMap::<TxnId, (u32, Vec<u8>)>::new();
    for (key, value) in contents.records {
        match decode(&key)? {
            Key::Papers => {}
            Key::Mark => recovered.mark = decode(&value)?,
            Key::PeerMark(server) => drop(recovered.peer_marks.insert(server, decode(&value)?)),
            Key::Committed(txn) => drop(recovered.commits.insert(txn, decode(&value)?)),
            Key::Register(_) => recovered.registers.push(decode(&value)?),
            Key::Prepared(txn, _) => {
                let (parts, bytes) = plans.entry(txn).or_default();
                *parts += 1;
                bytes.extend(value);
            }
        }
    }
    for (parts, bytes) in plans.into_values() {
        let (ticket, plan) = decode(&bytes)?;
        recovered.prepared.push(Prepared {
            ticket,
            plan,
            parts,
        });
    }
    recovered.files = contents
        .headers
        .iter()
        .map(|(_, header)| decode(header))
        .collect::<Result<_, _>>()?;
    Ok(recovered)
}
