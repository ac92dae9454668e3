//! The one vocabulary of every front end: a [`Request`] gets one [`Reply`] or one error, and
//! [`Notice`]s arrive unasked.

mod backup;
mod feeds;
mod import;
mod management;
mod notice;
mod offline;
mod reply;
mod request;
mod resources;
mod rows;

pub use backup::{Backup, BackupCalendar};
pub use feeds::FeedRequest;
pub use import::ImportFile;
pub use management::Management;
pub use notice::{
    Alarm, DraftItem, Listener, Notice, OtherEditor, Piece, Presence, Progress, Screen,
    ServerReach, Stage,
};
pub use offline::OfflineRequest;
pub use reply::{ImportReport, Reply, Status};
pub use request::{Request, SessionKind};
pub use resources::{ResourceReply, ResourceRequest};
