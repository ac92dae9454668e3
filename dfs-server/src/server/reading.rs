//! Reading headers, names and pages, within the client's rights.

use std::ops::Bound;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::records::{decode, file_key};
use super::{Action, Answer, Caller, Server};
use crate::limits::{FILES_PER_MESSAGE, PAGES_PER_MESSAGE};
use crate::protocol::{
    Cursor, FileName, Grants, Header, PageKind, PageNo, Principal, Refusal, Reply, Right, Stat,
    Stored,
};
use crate::store::{FileKey, Store, StoreError};

/// Beyond this many changed pages, a client does better to drop what it has.
const MAX_CHANGED: usize = 65_536;
/// The pages that may come with a list of changes. An edit of one event writes fewer.
const NEWEST_PAGES: usize = 8;
/// In a longer list the newest pages are no likelier to be wanted than any others.
const FEW_CHANGED: usize = 64;
const NAMES_PER_REPLY: usize = 1024;

/// A permitted read, which the host runs on the store without holding up the server.
#[derive(Debug)]
pub(crate) enum Query {
    Pages {
        file: FileName,
        version: u64,
        current: u64,
        pages: Vec<PageNo>,
        right: Right,
    },
    Fetch {
        file: FileKey,
        version: u64,
        pages: Vec<PageNo>,
        right: Right,
    },
    Changed {
        file: FileKey,
        since: u64,
        offer: Option<Offer>,
    },
    Pull {
        file: FileKey,
        after: Cursor,
    },
}

/// A request for a list of changes.
#[derive(Debug)]
pub(super) struct Inquiry {
    pub(super) caller: Caller,
    pub(super) file: FileName,
    pub(super) since: u64,
    pub(super) version: u64,
    pub(super) with_newest: bool,
}

/// What it takes to send pages along with a list of changes.
#[derive(Debug)]
pub(crate) struct Offer {
    version: u64,
    right: Right,
    pages_read: Arc<AtomicU64>,
}

impl Offer {
    async fn newest(
        self,
        store: &dyn Store,
        file: FileKey,
        changed: &[PageNo],
    ) -> Result<Vec<Stored>, StoreError> {
        let newest = &changed[changed.len().saturating_sub(NEWEST_PAGES)..];
        let mut pages = store.read(file, newest).await?;
        pages.retain(|page| page.written <= self.version && shows(self.right, page));
        self.pages_read
            .fetch_add(pages.len() as u64, Ordering::Relaxed);
        Ok(pages)
    }
}

fn shows(right: Right, page: &Stored) -> bool {
    right >= Right::Read || page.page.kind() == PageKind::Outline
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        Self::Storage(error.to_string())
    }
}

fn header_of(stored: Option<Vec<u8>>) -> Result<Header, StoreError> {
    stored.map_or(Ok(Header::default()), |bytes| {
        Ok(decode::<(FileName, Header)>(&bytes)?.1)
    })
}

impl Query {
    pub(crate) async fn run(self, store: &dyn Store) -> Result<Reply, Refusal> {
        match self {
            Self::Pages {
                file,
                version,
                current,
                pages,
                right,
            } => {
                let found = store.read(file_key(&file), &pages).await?;
                if found.len() < pages.len() || found.iter().any(|page| page.written > version) {
                    return Err(Refusal::Stale(file));
                }
                if !found.iter().all(|page| shows(right, page)) {
                    return Err(Refusal::Forbidden(file, Right::Read));
                }
                Ok(Reply::Pages {
                    pages: found,
                    current,
                })
            }
            Self::Fetch {
                file,
                version,
                pages: mut changed,
                right,
            } => {
                let mut pages = store.read(file, &changed).await?;
                pages.retain(|page| page.written <= version);
                changed.retain(|&number| !pages.iter().any(|page| page.number == number));
                pages.retain(|page| shows(right, page));
                Ok(Reply::Fetched { pages, changed })
            }
            Self::Changed { file, since, offer } => {
                let changes = store
                    .changes(file, Cursor::after(since), MAX_CHANGED)
                    .await?;
                let listed = changes.header.is_some() && changes.cursors.len() < MAX_CHANGED;
                let numbers = changes.cursors.iter().map(|cursor| cursor.number);
                let pages = listed.then(|| Vec::from_iter(numbers));
                let size = header_of(changes.header)?.body.map_or(0, |body| body.size);
                let newest = match (offer, &pages) {
                    (Some(offer), Some(pages)) if pages.len() <= FEW_CHANGED => {
                        // A page that cannot be read may never be needed.
                        offer.newest(store, file, pages).await.unwrap_or_default()
                    }
                    _ => Vec::new(),
                };
                Ok(Reply::Changed {
                    pages,
                    size,
                    newest,
                })
            }
            Self::Pull { file, after } => {
                let changes = store.changes(file, after, PAGES_PER_MESSAGE).await?;
                let numbers: Vec<_> = changes.cursors.iter().map(|cursor| cursor.number).collect();
                let mut pages = store.read(file, &numbers).await?;
                // A page that was written meanwhile comes again, further on.
                pages.retain(|page| {
                    changes
                        .cursors
                        .binary_search(&Cursor {
                            written: page.written,
                            number: page.number,
                        })
                        .is_ok()
                });
                let complete = pages.len() == numbers.len() && numbers.len() < PAGES_PER_MESSAGE;
                let header = complete.then(|| header_of(changes.header)).transpose()?;
                Ok(Reply::Pulled { pages, header })
            }
        }
    }
}

impl Server {
    pub(super) fn right(&self, principal: &Principal, file: &FileName) -> Right {
        match self.body(file) {
            None => Right::None,
            Some(_) if file.is_root() && principal.administers() => Right::Owner,
            Some(_) if file.is_root() => Right::Read,
            Some(body) => body.rights.of(principal),
        }
    }

    pub(super) fn stat(&self, principal: &Principal, file: &FileName) -> Stat {
        let right = self.right(principal, file);
        let mut header = self.files.get(file).cloned().unwrap_or_default();
        if let Some(body) = header.body.as_mut().filter(|_| right < Right::Read) {
            body.rights.users = Grants::default();
            if right == Right::None {
                body.size = 0;
            }
        }
        Stat { header, right }
    }

    pub(super) fn peek(&self, principal: &Principal, files: &[FileName]) -> Answer {
        if files.len() > FILES_PER_MESSAGE {
            return Err(Refusal::Limit("files in a request".into()));
        }
        Ok(Some(Reply::Opened(
            files
                .iter()
                .map(|file| self.stat(principal, file))
                .collect(),
        )))
    }

    /// A file that is being committed is listed too: its creation may already be acknowledged.
    /// Administrators see deleted files as well, since moving a container must carry those.
    pub(super) fn list(&self, principal: &Principal, after: &FileName) -> Vec<(FileName, Right)> {
        let later = |file: &&FileName| file.container() == after.container() && *file > after;
        let stored = self
            .files
            .range((Bound::Excluded(after), Bound::Unbounded))
            .map(|(file, _)| file);
        let visible = stored
            .take_while(later)
            .filter(|file| principal.administers() || self.right(principal, file) > Right::None);
        let mut names: Vec<_> = visible
            .take(NAMES_PER_REPLY)
            .chain(self.locks.committed_files().filter(later))
            .collect();
        names.sort_unstable();
        names.dedup();
        names.truncate(NAMES_PER_REPLY);
        let with_right = |file: &FileName| (file.clone(), self.right(principal, file));
        names.into_iter().map(with_right).collect()
    }

    pub(super) fn read(
        &mut self,
        caller: Caller,
        principal: &Principal,
        file: FileName,
        version: u64,
        pages: Vec<PageNo>,
    ) -> Answer {
        let current = self.version(&file).number;
        let right = self.admit_read(principal, &file, version, &pages)?;
        self.query(
            caller,
            Query::Pages {
                file,
                version,
                current,
                pages,
                right,
            },
        )
    }

    pub(super) fn fetch(
        &mut self,
        caller: Caller,
        principal: &Principal,
        file: &FileName,
        version: u64,
        pages: Vec<PageNo>,
    ) -> Answer {
        let right = self.admit_read(principal, file, version, &pages)?;
        let file = file_key(file);
        self.query(
            caller,
            Query::Fetch {
                file,
                version,
                pages,
                right,
            },
        )
    }

    fn admit_read(
        &mut self,
        principal: &Principal,
        file: &FileName,
        version: u64,
        pages: &[PageNo],
    ) -> Result<Right, Refusal> {
        if pages.len() > PAGES_PER_MESSAGE {
            return Err(Refusal::Limit("pages in a request".into()));
        }
        let right = self.readable(principal, file, version)?;
        self.pages_read
            .fetch_add(pages.len() as u64, Ordering::Relaxed);
        Ok(right)
    }

    pub(super) fn changed(&mut self, principal: &Principal, inquiry: Inquiry) -> Answer {
        let Inquiry {
            caller,
            file,
            since,
            version,
            with_newest,
        } = inquiry;
        let right = self.readable(principal, &file, version)?;
        let offer = with_newest.then(|| Offer {
            version,
            right,
            pages_read: self.pages_read.clone(),
        });
        self.query(
            caller,
            Query::Changed {
                file: file_key(&file),
                since,
                offer,
            },
        )
    }

    pub(super) fn pull(&mut self, caller: Caller, file: &FileName, after: Cursor) -> Answer {
        self.query(
            caller,
            Query::Pull {
                file: file_key(file),
                after,
            },
        )
    }

    fn readable(
        &self,
        principal: &Principal,
        file: &FileName,
        version: u64,
    ) -> Result<Right, Refusal> {
        if self.version(file).number < version {
            return Err(Refusal::Behind(file.clone()));
        }
        match self.right(principal, file) {
            Right::None if self.body(file).is_none() => Err(Refusal::Stale(file.clone())),
            Right::None => Err(Refusal::Forbidden(file.clone(), Right::Busy)),
            right => Ok(right),
        }
    }

    fn query(&mut self, caller: Caller, query: Query) -> Answer {
        self.actions
            .push(Action::Query(caller.client, caller.request, query));
        Ok(None)
    }
}
