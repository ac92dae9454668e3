//! Carrying a draft from one session to another, and settling a commit that was cut short.
//!
//! A draft is saved as a *keepsake*. Just before a commit could take effect, it is saved with the
//! commit's receipt and all its items in doubt. Whoever restores that asks for the outcome. While
//! there is none to be had, the items are shown as conflicts and are not applied.

use dfs_server::protocol::Outcome;

use super::Session;
use super::draft::{Draft, Unreadable};
use super::protocol::{Notice, SessionKind};
use crate::level3::error::Fault;

impl Session {
    /// The draft as it is to be kept: no bytes for an empty one. `None` if it has not changed.
    pub(crate) fn keepsake(&mut self) -> Option<Vec<u8>> {
        (self.kind == SessionKind::Interactive)
            .then(|| self.draft.save_if_changed())
            .flatten()
    }

    /// Carries on from a session whose agent died in the middle of a transaction.
    pub(crate) fn resume(&mut self, keepsake: &[u8]) {
        if self.kind == SessionKind::Batch {
            self.draft
                .doom(Fault::Aborted("the agent stopped".into()).into());
        } else if let Ok(draft) = Draft::restore(keepsake) {
            self.draft = draft;
        } else {
            self.outbox.notice(Notice::Warning(
                "the uncommitted changes were lost with the agent".into(),
            ));
        }
    }

    /// Takes up the draft of a session that has ended.
    pub(crate) async fn take_up(&mut self, keepsake: &[u8]) -> Result<(), Unreadable> {
        self.draft = Draft::restore(keepsake)?;
        self.age = self.backend.node.transactions.age();
        self.settle().await;
        if !self.draft.is_empty() {
            let changes = self.draft.len().try_into().unwrap_or(u32::MAX);
            self.outbox.notice(Notice::Recovered { changes });
        }
        Ok(())
    }

    /// Asks how the commit in doubt has ended, if there is one.
    pub(crate) async fn settle(&mut self) {
        let Some(receipt) = self.draft.receipt() else {
            return;
        };
        if let Ok(outcome) = receipt
            .outcome(&self.backend.node.transactions.network)
            .await
        {
            self.draft.settle(outcome == Outcome::Committed);
            self.work = None;
        }
    }
}
