//! Violet's calendars over CalDAV, for phones and desktop apps.
//!
//! The gateway is a front end like the others, and keeps no data. `door` takes connections and
//! finds out whose each request is; `dav` answers it in a session of that user.

mod dav;
mod door;

pub use self::door::{Certificate, Options, run};
