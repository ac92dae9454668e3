//! Level 2: buffers.
//!
//! [`Buffers`] is one bounded cache of committed pages for the whole process. A [`Workspace`] is
//! one transaction's view through it, with that transaction's private written pages on top.

mod cache;
#[cfg(test)]
mod tests;
#[cfg(test)]
pub(crate) mod traffic;
mod workspace;

use dfs_server::protocol::{FileName, Page, PageNo};

pub(crate) use self::cache::Buffers;
pub(crate) use self::workspace::{Layer, OpenFile, Workspace};
use crate::level1::Error;

/// A file of pages, as the level above uses it.
pub(crate) trait Pages: Send {
    fn name(&self) -> &FileName;

    fn size(&self) -> PageNo;

    /// Reads pages, in the order given. Asking for many at once saves round trips.
    fn read(&mut self, numbers: &[PageNo])
    -> impl Future<Output = Result<Vec<Page>, Error>> + Send;

    /// Writes a page, growing the file to include it.
    fn write(&mut self, number: PageNo, page: Page);
}
