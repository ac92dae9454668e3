//! Failures of transactions, by what the caller should do next.

use dfs_server::protocol::{FileName, Refusal, Right};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Error {
    /// Nothing changed, and a new transaction may well succeed.
    #[error("the transaction was aborted: {0}")]
    Aborted(String),
    /// Nothing changed, and nothing will until some server is back.
    #[error("{0}")]
    Unavailable(String),
    /// The client has no copy of these suites, and is not to ask their servers.
    #[error("some of that is not cached")]
    NotCached(Vec<FileName>),
    /// The commit may or may not have happened.
    #[error("contact was lost during the commit: {0}")]
    OutcomeUnknown(String),
    #[error("this needs the right `{1}` on {0}")]
    Forbidden(FileName, Right),
    /// The client is not, or no longer, one that may do this.
    #[error("{0}")]
    NotPermitted(String),
    #[error("there is no container named {0}")]
    NoContainer(String),
    #[error("{0} has two different histories, as if a server had been restored from an old copy")]
    Diverged(FileName),
    /// A page makes no sense.
    #[error("{0} is damaged: {1}")]
    Damaged(FileName, String),
    /// A sound page refers to something that this program is too old to know.
    #[error("{0} cannot be read here: {1}")]
    Unsupported(FileName, String),
    /// Nothing changed, and trying again would not help.
    #[error("{0}")]
    Failed(String),
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Aborted(reason) => Self::Aborted(reason.to_string()),
            Refusal::Stale(_)
            | Refusal::Behind(_)
            | Refusal::Contended(_)
            | Refusal::Outbid(_)
            | Refusal::Forgotten => Self::Aborted(refusal.to_string()),
            Refusal::InDoubt(_) | Refusal::Unsettled | Refusal::Congested(_) => {
                Self::Unavailable(refusal.to_string())
            }
            Refusal::Diverged(file) => Self::Diverged(file),
            Refusal::Forbidden(file, right) => Self::Forbidden(file, right),
            Refusal::NotPermitted => Self::NotPermitted("only the user admin may do that".into()),
            _ => Self::Failed(refusal.to_string()),
        }
    }
}
