//! What a server keeps in its store, and how it is encoded: postcard, under the store's format.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::journal::Journal;
use crate::protocol::{
    Ballot, Decision, FileName, Header, Plan, Principal, ServerId, Stamp, Ticket, TxnId,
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
    Register(TxnId, Principal),
    /// The part's number is big-endian, so that parts are loaded in order.
    Prepared(TxnId, [u8; 4]),
}

/// One decider's share of a write-once register.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Register {
    pub(super) ticket: Arc<Ticket>,
    pub(super) promised: Ballot,
    pub(super) accepted: Option<(Ballot, Decision)>,
}

/// Whose floor a report is. An embedded server counts only for commits of the client that
/// reported it.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Reporter {
    pub(super) server: ServerId,
    pub(super) through: Option<Principal>,
}

#[derive(Debug, Default)]
pub(super) struct DecisionRecords {
    pub(super) mark: Stamp,
    pub(super) peer_marks: BTreeMap<ServerId, Stamp>,
    pub(super) commits: BTreeMap<TxnId, Stamp>,
    pub(super) registers: BTreeMap<(TxnId, Principal), Register>,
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
    pub(super) decisions: DecisionRecords,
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
    let decisions = &mut recovered.decisions;
    for (key, value) in contents.records {
        match decode(&key)? {
            Key::Papers => {}
            Key::Mark => decisions.mark = decode(&value)?,
            Key::PeerMark(server) => drop(decisions.peer_marks.insert(server, decode(&value)?)),
            Key::Committed(txn) => drop(decisions.commits.insert(txn, decode(&value)?)),
            Key::Register(txn, client) => {
                drop(decisions.registers.insert((txn, client), decode(&value)?))
            }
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
        .map(|header| decode(header))
        .collect::<Result<_, _>>()?;
    Ok(recovered)
}
