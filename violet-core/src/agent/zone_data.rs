//! Keeping the agent and its front ends on one release of the zone data.
//!
//! They may have different environments, and the agent outlives updates of the system. But the agent
//! turns wall times into instants and a front end turns them back, so both need the same rules. A
//! front end therefore offers its folder when it opens a session. The agent uses the newest that it
//! has seen, and links to that from the home, where front ends look before they convert a time.

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;
use std::sync::Mutex;

use super::home::Home;
use crate::level1::lock;
use crate::level3::time::ZoneDatabase;

/// The link in the home. It is absent while the agent uses the bundled data.
const LINK: &str = "zoneinfo";

/// Has a front end use the agent's data, if that is newer than its own.
pub(super) fn follow_agent(home: &Home) {
    if let Ok(folder) = fs::read_link(home.folder().join(LINK)) {
        ZoneDatabase::refresh(Some(folder));
    }
}

/// The folder that a front end offers.
pub(super) fn offer() -> Option<OsString> {
    ZoneDatabase::current().folder.clone().map(Into::into)
}

/// Has the agent choose its data again, with a front end's folder as one more candidate.
pub(super) fn refresh(home: &Home, offered: Option<PathBuf>) {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = lock(&TURN);
    ZoneDatabase::refresh(offered);
    let (link, database) = (home.folder().join(LINK), ZoneDatabase::current());
    if fs::read_link(&link).ok() == database.folder {
        return;
    }
    withdraw(home);
    if let Some(folder) = &database.folder
        && let Err(error) = std::os::unix::fs::symlink(folder, &link)
    {
        tracing::debug!("cannot create {}: {error}", link.display());
    }
}

/// Removes the link, so that the next agent chooses afresh.
pub(super) fn withdraw(home: &Home) {
    drop(fs::remove_file(home.folder().join(LINK)));
}
