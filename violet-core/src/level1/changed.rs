//! How one version of a suite differs from an earlier one.

use dfs_server::protocol::{PageNo, Stored};

pub(crate) struct Changed {
    /// The pages that may differ.
    pub(crate) pages: Vec<PageNo>,
    /// The pages from this one on may differ too.
    pub(crate) kept: PageNo,
    /// Some of the pages, as of the later version.
    pub(crate) newest: Vec<Stored>,
}
