//! The saved views and the default view, kept in a file of the container `local`.

use dfs_server::protocol::{FileName, Lock};

use super::{Calendars, LOCAL, fold};
use crate::level2::OpenFile;
use crate::level3::answers::SavedView;
use crate::level3::error::Fault;
use crate::level3::tuples::{TupleStore, postcard_tuple};

/// The calendar that is there from the first run, and is the default view until another is chosen.
pub(crate) const DEFAULT_CALENDAR: &str = "Personal.local";

// The key is the name in lower case. The default view's is empty.
postcard_tuple!(SavedView, table 0, Detail, key String);

/// No calendar can have this name.
pub(crate) fn saved_views_file() -> FileName {
    FileName::new(LOCAL, "@views")
}

impl Calendars {
    async fn saved_views_store(&mut self, lock: Lock) -> Result<TupleStore<OpenFile<'_>>, Fault> {
        let file = saved_views_file();
        self.workspace.open(&[(file.clone(), lock)]).await?;
        Ok(TupleStore::open(self.workspace.file(&file)).await?)
    }

    pub(crate) async fn saved_view(&mut self, name: &str) -> Result<Option<SavedView>, Fault> {
        Ok(self
            .saved_views_store(Lock::Read)
            .await?
            .get(&fold(name))
            .await?)
    }

    pub(crate) async fn default_view(&mut self) -> Result<String, Fault> {
        Ok(self
            .saved_view("")
            .await?
            .map_or(DEFAULT_CALENDAR.into(), |saved| saved.view))
    }

    /// All saved views by name, after the default view, whose name is empty.
    pub(crate) async fn saved_views(&mut self) -> Result<Vec<SavedView>, Fault> {
        let default = SavedView {
            name: String::new(),
            view: self.default_view().await?,
        };
        let stored = self
            .saved_views_store(Lock::Read)
            .await?
            .all::<SavedView>()
            .await?;
        let named = stored
            .into_iter()
            .map(|(_, saved)| saved)
            .filter(|saved| !saved.name.is_empty());
        Ok(std::iter::once(default).chain(named).collect())
    }

    /// Saves a view, or with `None` forgets it.
    pub(crate) async fn set_saved_view(
        &mut self,
        name: &str,
        view: Option<String>,
    ) -> Result<(), Fault> {
        let saved = view.map(|view| SavedView {
            name: name.into(),
            view,
        });
        Ok(self
            .saved_views_store(self.write_lock)
            .await?
            .set(fold(name), saved)
            .await?)
    }
}
