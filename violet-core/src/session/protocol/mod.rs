//! The one vocabulary of every front end: a [`Request`] gets one [`Reply`] or one [`Error`], and
//! [`Notice`]s arrive unasked.

mod error;
mod notice;
mod reply;
mod request;

pub use error::{Error, ErrorKind};
pub use notice::{DraftItem, Notice, Progress, Screen, Stage};
pub use reply::{CalendarInfo, CheckReport, ImportReport, Reply, Row, SavedView, State, Status};
pub use request::{FreeQuery, ImportFile, Request, SessionKind};
