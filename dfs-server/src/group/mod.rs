//! Replica groups: two copies of the pages and a witness that act as one store, after Liskov and
//! others' *Replication in the Harp File System* (1991).
//!
//! At any time two of the three members form a *view*, as its primary and its backup. The primary
//! runs the server, on a [`Tenure`] as its store. It appends each batch to a log, sends it on, and
//! answers once both hold it. Both apply the log to their pages in the background. If the backup is
//! the witness, it only keeps the log, for the member that is away.
//!
//! - **A committed record is in every later view.** A member's promise is on disk before it joins
//!   a view, any two views share a member, and a new view starts from the better log of its two.
//! - **No stale answers.** Nothing leaves the server unless its primary holds a lease, and the
//!   backup joins no other primary until the lease that it granted has run out.
//! - **GLB ≤ LB ≤ AP ≤ CP** on every member (see [`Points`]), and a backup applies only what the
//!   primary has applied.
//! - **A newcomer has no vote** until it has caught up with a view of the other two, both of which
//!   have then shut out its predecessor for good.
//!
//! | module | job |
//! |---|---|
//! | `member`, `state` | a member's life, and what its parts share |
//! | `log`, `flushing`, `applying` | the log, and its way to the disk and to the pages |
//! | `forming`, `leading`, `feeding`, `pacing`, `tenure` | view changes and the normal case, at the primary |
//! | `following` | both at the other members |
//! | `tutoring`, `copying` | catching up while service goes on |

mod applying;
pub mod bounds;
mod copying;
mod feeding;
mod flushing;
mod following;
mod forming;
mod leading;
mod log;
mod member;
mod messages;
mod pacing;
mod report;
mod reporting;
mod seats;
mod state;
mod tenure;
mod tutoring;

pub use self::log::{LogDisk, LogEntry, LogWrite, MemoryLog, RedbLog};
pub use self::member::Member;
pub use self::messages::{Switchboard, Wire};
pub use self::report::{Duty, Points, Report};
pub use self::seats::{Role, Seat};
pub use self::state::Setup;
pub use self::tenure::Tenure;
