//! The values that a commit is made of.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use super::files::{Body, PageNo, Version};
use super::names::{Age, FileName, Principal, ServerId, Stamp, TxnId};
use super::page::Page;
use super::votes::Placement;

/// What a transaction read and wants written, among the files of one server.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan {
    /// The transaction.
    pub txn: TxnId,
    /// Its priority.
    pub age: Age,
    /// One step for each file, in order of name, with the root of every container.
    pub steps: Vec<Step>,
}

/// One file of a plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Step {
    /// The file.
    pub file: FileName,
    /// The version that the transaction saw.
    pub base: Version,
    /// Its next state, unless it was only read.
    pub write: Option<Write>,
}

/// A file's next state: this creates, resizes, writes or deletes it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Write {
    /// `None` deletes the file.
    pub body: Option<Body>,
    /// The written pages, which include every page that the file grows by.
    pub pages: Vec<(PageNo, Page)>,
    /// How many more were sent ahead in `Write` requests.
    pub staged: u32,
}

impl Plan {
    /// What it writes to each container, apart from roots. `placement` says where a root's
    /// container is kept.
    pub fn claims<'a>(&self, placement: impl Fn(&FileName) -> Option<&'a Placement>) -> Vec<Claim> {
        let claim = |steps: &[Step]| {
            let (root, files) = steps.split_first()?;
            let written = files
                .iter()
                .filter_map(|step| Some((&step.file, step.base, &step.write.as_ref()?.body)));
            let written: Vec<_> = written.collect();
            (!written.is_empty()).then(|| Claim {
                placement: placement(&root.file).cloned().unwrap_or_default(),
                writes: Digest::of(&(root.base, written)),
            })
        };
        self.steps
            .chunk_by(|a, b| a.file.container() == b.file.container())
            .filter_map(claim)
            .collect()
    }
}

/// The SHA-256 of a value's encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Digest([u8; 32]);

impl Digest {
    fn of(value: &impl Serialize) -> Self {
        // Postcard fails only on sequences of unknown length, which none of these types has.
        Self(Sha256::digest(postcard::to_stdvec(value).unwrap_or_default()).into())
    }
}

/// A commit's writes to one container, which need a yes from a quorum of its servers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Claim {
    /// The container's votes.
    pub placement: Placement,
    /// Covers the root's version, and each written file's name, base and new body. It leaves out
    /// the pages: whoever may write a file is trusted with them.
    pub writes: Digest,
}

/// Names a commit on several servers, and says who decides it and who must hear of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ticket {
    /// The transaction.
    pub txn: TxnId,
    /// Whose it is. Only they may propose to commit it.
    pub client: Principal,
    /// The servers whose majority holds the decision.
    pub deciders: Placement,
    /// The servers that are asked to prepare.
    pub parties: Vec<Party>,
    /// What it writes on shared servers, in order of container.
    pub claims: Vec<Claim>,
}

impl Ticket {
    /// Names its decision. Tickets that differ in anything are decided apart.
    pub fn digest(&self) -> Digest {
        Digest::of(self)
    }

    /// The entry of `server`, if it is asked to prepare.
    pub fn party(&self, server: ServerId) -> Option<&Party> {
        self.parties.iter().find(|party| party.server == server)
    }
}

/// A server that is asked to prepare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Party {
    /// The server.
    pub server: ServerId,
    /// Its clock when the commit began.
    pub stamp: Stamp,
    /// Whether it runs inside the client, and so is heard from only through the client.
    pub embedded: bool,
}

/// One server's word on one ticket, which other servers can verify and clients cannot forge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Seal(pub [u8; 16]);

/// A Paxos ballot. The default one is the lowest, and belongs to the transaction's client.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Ballot {
    /// The round.
    pub round: u64,
    /// A random number that keeps proposers apart.
    pub proposer: u64,
}

/// How a commit ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    /// It took effect.
    Committed,
    /// It did not, and never will.
    Aborted,
}

/// A server's durable promise about old commits, which lets deciders drop their decisions: of
/// those stamped before `mark` it will prepare none, and awaits only those `in_doubt`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Floor {
    /// The collection mark.
    pub mark: Stamp,
    /// The transactions below it that the server still holds prepared.
    pub in_doubt: BTreeSet<TxnId>,
}
