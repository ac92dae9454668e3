//! Every bound and time-out of a group.

use std::time::Duration;

/// How long a member supports no other primary after it has answered one.
pub const LEASE: Duration = Duration::from_millis(300);
/// How much of that the primary counts on. So its clock may run a fifth slower than the other's.
pub(super) const TRUSTED_LEASE: Duration = Duration::from_millis(240);
/// How often a primary renews its lease when it has no records to send.
pub(super) const HEARTBEAT: Duration = Duration::from_millis(50);
/// How long a member may be silent before the others go on without it.
pub(super) const SUSPICION: Duration = Duration::from_millis(800);
/// How long a member has to answer a call, or a step of a view change.
pub(super) const ANSWER_LIMIT: Duration = Duration::from_secs(3);
/// How long a parcel of records or pages may take to come, and be stored.
pub(super) const PARCEL_LIMIT: Duration = Duration::from_secs(15);
/// How long a primary that has no view keeps its clients waiting, before it turns them away.
pub(super) const INTERREGNUM: Duration = Duration::from_millis(1500);
/// The pause between two attempts to hand a view over to the designated primary.
pub(super) const HANDOVER_PAUSE: Duration = Duration::from_secs(10);
/// How long a small write may take before the disk counts as failed. With a view change after it,
/// clients wait for under three seconds.
pub(super) const FLUSH_LIMIT: Duration = Duration::from_millis(1500);
/// What is added to that for each mebibyte.
pub(super) const FLUSH_LIMIT_PER_MEBIBYTE: Duration = Duration::from_millis(2500);
/// Twice as long as the disk's last flush took is added too, so that one which is only slow can
/// serve. This is the most that such a flush counts for.
pub(super) const SLOWEST_FLUSH: Duration = Duration::from_secs(4);
/// How long records that nobody waits for may stay unflushed, and unapplied.
pub const LEISURE: Duration = Duration::from_millis(20);

/// The pages are flushed once this much has been applied to them, or this long after the last time.
pub(super) const CHECKPOINT_BYTES: u64 = 4 << 20;
pub(super) const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);
/// Writes wait while this much of the log is not yet in flushed pages.
pub const BACKLOG_BYTES: u64 = 64 << 20;
/// The log that is kept for a member that is away, unless another bound is set.
pub const LOG_BYTES: u64 = 1 << 30;
/// What may be sent to a member beyond what it has flushed.
pub(super) const WINDOW_BYTES: u64 = 4 << 20;
/// The records in one message, or in one read from the disk. A single one may be larger.
pub(super) const PARCEL_BYTES: u64 = 256 << 10;
/// The records in one write to the disk, and those that are kept in memory once they are there.
pub(super) const SLICE_BYTES: u64 = 4 << 20;
/// The pages in one message of a full copy.
pub(super) const PARCEL_PAGES: usize = 64;
/// A member that is no further behind than this delays no view change.
pub(super) const NEAR_BYTES: u64 = 4 << 20;
