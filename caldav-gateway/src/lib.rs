//! Violet's calendars over CalDAV, for phones and desktop apps.
//!
//! The gateway is a front end like the others, and keeps no data. `door` takes connections and
//! finds out whose each request is; `dav` answers it in a session of that user.
//!
//! Like any program with a [`Client`](violet_core::Client), it is its own agent.
//!
//! ```standalone_crate
//! use std::io::{BufRead, BufReader, Write};
//!
//! use caldav_gateway::{Options, run};
//! use violet_core::{Home, Zone, agent};
//!
//! if std::env::args().skip(1).eq(["agent", "run"]) {
//!     return Ok(agent::run(&Home::from_env()?)?);
//! }
//! let folder = tempfile::tempdir()?;
//! let home = Home::at(folder.path())?;
//! let options = Options::new(home.clone(), Zone::utc(), "127.0.0.1:0");
//! let (ready, address) = std::sync::mpsc::channel();
//! std::thread::spawn(move || run(options, |address| _ = ready.send(address)));
//!
//! let mut app = std::net::TcpStream::connect(address.recv()?)?;
//! app.write_all(b"PROPFIND /calendars/ HTTP/1.1\r\nHost: localhost\r\n\r\n")?;
//! let status = BufReader::new(app).lines().next().transpose()?;
//! assert_eq!(status.as_deref(), Some("HTTP/1.1 401 Unauthorized"));
//! agent::stop(&home)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod dav;
mod door;

pub use self::door::{Certificate, Options, run};
