//! What other programs have asked to be kept with a calendar, and Violet makes no use of.

use std::collections::BTreeMap;

use dfs_server::protocol::User;
use serde::{Deserialize, Serialize};

use super::calendar::Calendar;
use crate::level2::Pages;
use crate::level3::error::Fault;
use crate::level3::tuples::postcard_tuple;

/// The most text in one calendar's notes, with their keys.
const MAX_BYTES: usize = 128 << 10;

/// Where a user's program made a calendar, if that is not its name. It counts until a rename.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Address {
    pub(crate) text: String,
    pub(crate) user: Option<User>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Notes {
    pub(crate) made_at: Option<Address>,
    pub(crate) texts: BTreeMap<String, String>,
}
postcard_tuple!(Notes, table 13, Detail, key ());

impl<P: Pages> Calendar<P> {
    pub(crate) async fn notes(&mut self) -> Result<Notes, Fault> {
        Ok(self.store.get(&()).await?.unwrap_or_default())
    }

    pub(crate) async fn set_notes(&mut self, notes: Notes) -> Result<(), Fault> {
        let sizes = notes.texts.iter().map(|(key, text)| key.len() + text.len());
        if sizes.sum::<usize>() > MAX_BYTES {
            return Err(Fault::usage(
                "a calendar keeps at most 128 KiB of other programs' properties",
                "remove some, or make them shorter",
            ));
        }
        Ok(self.store.set((), Some(notes)).await?)
    }
}
