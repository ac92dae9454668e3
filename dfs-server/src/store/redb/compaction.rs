//! Giving a database's free space back to the file system.
//!
//! redb reuses free pages, but shrinks its file only if they lie at its end. Its compaction moves
//! pages down in ordinary commits, so a crash during one loses nothing. But nothing can be read or
//! written meanwhile, it cannot be interrupted, and it takes time in proportion to the data that
//! stays. So a database in service is compacted only if little stays, and a larger one when it is
//! closed.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};

use redb::{CompactionMode, Error, ReadableTableMetadata};

use super::commit::OpenDatabase;

/// How long a database must go unused after a removal, before it is compacted.
pub(super) const IDLE_DELAY: Duration = Duration::from_secs(3);
/// The most data with which a database is compacted while it is in service.
pub(super) const IDLE_LIVE_BYTES: u64 = 16 << 20;
/// The same when it is closed, which the next start may have to wait for.
pub(super) const CLOSING_LIVE_BYTES: u64 = 256 << 20;
/// Measuring a database reads all of it. A file up to this size is measured whenever it is closed,
/// in case an earlier run left free space, and a larger one only after a removal.
pub(super) const ALWAYS_MEASURED_BYTES: u64 = 256 << 20;
/// Less free space than this is left alone.
const FREE_BYTES: u64 = 2 << 20;

/// What a file takes on the disk. redb doubles its length to grow, which takes no room yet.
pub(super) fn disk_bytes(path: &Path) -> Result<u64, Error> {
    let metadata = path.metadata()?;
    Ok(metadata.len().min(metadata.blocks() * 512))
}

/// Whether a third of the file is free, and the rest is at most `live_limit` bytes.
pub(super) fn is_due(database: &OpenDatabase, path: &Path, live_limit: u64) -> Result<bool, Error> {
    let total = disk_bytes(path)?;
    if total < FREE_BYTES {
        return Ok(false);
    }
    let (txn, mut live) = (database.begin_read()?, 0);
    for table in txn.list_tables()? {
        let stats = txn.open_untyped_table(table)?.stats()?;
        live += stats.stored_bytes() + stats.metadata_bytes() + stats.fragmented_bytes();
    }
    Ok(live <= live_limit && total.saturating_sub(live) >= FREE_BYTES.max(total / 3))
}

pub(super) fn compact(database: &mut OpenDatabase, path: &Path) -> Result<(), Error> {
    let (before, started) = (disk_bytes(path)?, Instant::now());
    database.database.compact(CompactionMode::Balanced)?;
    let (file, after, took) = (path.display(), disk_bytes(path)?, started.elapsed());
    tracing::info!(%file, before, after, ?took, "compacted the database");
    Ok(())
}
