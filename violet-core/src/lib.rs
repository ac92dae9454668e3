//! Violet's client side, from transactions up to the per-user agent.
//!
//! A front end opens a [`Client`], sends it [`Request`]s, and gets [`Reply`]s and [`Notice`]s.
//! Behind that, each level uses only those below it:
//!
//! | module | job |
//! |---|---|
//! | [`agent`] | serves sessions on a Unix socket |
//! | `session` | one person's transaction, draft and view |
//! | `feeds` | subscriptions: fetching feeds, and mirroring them |
//! | `offline` | the cache, the replay log, reintegration and conflicts |
//! | [`server`] | runs a shared server |
//! | `cluster` | the directory of servers, users and containers, and changing it |
//! | `level3` | calendars, views, events, the tuple store |
//! | `level2` | buffers |
//! | `level1` | transactions, containers, file suites, the network |
//!
//! A program is its own agent: a [`Client`] that finds none runs the program with `agent run`.
//!
//! ```standalone_crate
//! use violet_core::{Client, Fields, Home, Moment, Person, Reply, Request, SessionKind, agent};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! if std::env::args().skip(1).eq(["agent", "run"]) {
//!     return Ok(agent::run(&Home::from_env()?)?);
//! }
//! let folder = tempfile::tempdir()?;
//! let home = Home::at(folder.path())?;
//! let mut client = Client::connect(&home, SessionKind::Command, Person::from_env()?)?;
//!
//! let mut fields = Fields::default();
//! fields.title = Some("Design review".into());
//! fields.start = Some(Moment::Local("2026-03-02T14:00:00".parse()?));
//! let add = Request::Add { view: None, fields, uid: None, into: None };
//! client.call(&add, &mut drop)?;
//!
//! let search = Request::Search { view: None, text: "review".into() };
//! let found = client.call(&search, &mut drop)?;
//! assert!(matches!(found, Reply::Rows(rows) if rows.len() == 1));
//! agent::stop(&home)?;
//! # Ok(())
//! # }
//! ```

pub mod agent;
mod cluster;
mod feeds;
mod level1;
mod level2;
mod level3;
mod offline;
mod process;
pub mod server;
mod session;
#[cfg(test)]
mod simulation;

pub use agent::client::Client;
pub use agent::home::Home;
pub use agent::waker::Waker;
pub use cluster::{
    ContainerInfo, Login, MemberInfo, PasswordInfo, ReplicaInfo, ServerInfo, UserInfo, WrongClock,
};
pub use dfs_server::group::{Duty, Points, Report, Role};
pub use dfs_server::protocol::Right;
pub use dfs_server::protocol::Shares;
pub use feeds::reports::{Refreshed, Subscribed};
pub use level3::answers::{CalendarInfo, CheckReport, FreeQuery, Row, SavedView, State};
pub use level3::calendars::{BackupFeed, Properties};
pub use level3::error::{Error, ErrorKind};
pub use level3::events::{
    Attendee, Collation, Details, End, Fields, Filter, Repeat, Scope, TextMatch, Unfit,
};
pub use level3::refusal::{Refusal, Taken};
pub use level3::resources::{
    Collection, Condition, Content, Listing, Objection, Resource, Selection, Settings, Tags,
};
pub use level3::time::{Length, Moment, When, Window, Zone, ZoneError};
pub use offline::reports::{
    Choice, Conflict, ConflictKind, Hoard, Hoarded, Pending, PendingEdit, Stale, StaleRead,
    SyncReport,
};
pub use offline::settings::{HoardChange, HoardEntry, Mode};
pub use process::prepare_process;
pub use session::Person;
pub use session::protocol::*;
