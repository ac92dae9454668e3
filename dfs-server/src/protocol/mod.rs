//! The page protocol.
//!
//! A client opens files under a transaction, which locks them and tells their versions. It reads
//! pages of those versions, and buffers its writes. It then commits on one server in one step, or
//! on several by preparing them and having the decision accepted by a majority of *deciders*.
//! Servers do not take its word for either: it shows them the seals of those who agreed.
//!
//! Safety rests on the versions that a commit carries and on prepared locks. Unprepared locks only
//! make writers queue and let readers hear of changes, so a server may drop them at any time.

mod commit;
mod files;
mod lanes;
mod messages;
mod names;
mod page;
mod rights;
mod votes;

pub use commit::{Ballot, Claim, Digest, Floor, Outcome, Party, Plan, Seal, Step, Ticket, Write};
pub use files::{Body, Cursor, Header, PageNo, Stat, Stored, Version};
pub use lanes::{BadShares, Lane, Shares};
pub use messages::{
    AbortReason, Editors, Interest, Lock, Refusal, Reply, Request, Signal, ToClient, ToServer,
};
pub use names::{Age, FileName, Principal, ServerId, Stamp, TxnId, User};
pub use page::{PAGE_BYTES, Page, PageKind};
pub use rights::{Grants, Right, Rights};
pub use votes::{Placement, Votes};
