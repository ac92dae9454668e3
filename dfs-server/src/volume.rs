//! A store before it is served, and the papers that say whose it is.

use std::sync::Arc;

use crate::server::papers_key;
use crate::store::{Batch, Contents, Operation, Store, StoreError};

/// A store that is loaded but not yet served.
pub struct Volume {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) contents: Contents,
}

impl Volume {
    /// Loads a store, recovering it if need be.
    pub async fn load(store: Arc<dyn Store>) -> Result<Self, StoreError> {
        Ok(Self {
            contents: store.load().await?,
            store,
        })
    }

    /// The store.
    pub fn store(&self) -> Arc<dyn Store> {
        self.store.clone()
    }

    /// What the server's process noted about who it is. Kept with the data, an identity cannot
    /// outlive it: a server that has lost its pages cannot vote as its old self.
    pub fn papers(&self) -> Option<&[u8]> {
        let key = papers_key();
        self.contents
            .records
            .iter()
            .find(|record| record.0 == key)
            .map(|record| &record.1[..])
    }

    /// Replaces the papers, durably.
    pub async fn set_papers(&mut self, papers: Vec<u8>) -> Result<(), StoreError> {
        let key = papers_key();
        let operations = vec![Operation::Record(key.clone(), Some(papers.clone()))];
        self.store.write(Batch::new(operations, true)).await?;
        self.contents.records.retain(|record| record.0 != key);
        self.contents.records.push((key, papers));
        Ok(())
    }
}
