//! The peer of the CalDAV gateway.

use std::fs;
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use tests::{App, Live, Server, wait_until};

use crate::table::Table;

pub const NAME: &str = "Radicale";

/// Radicale as it comes, with one user and an empty folder.
pub struct Radicale {
    pub app: App,
    _process: Live,
    /// It never runs, and lends its port and its folder.
    _place: Server,
}

impl Radicale {
    /// `None` if it is not installed. The table is told its version, or that it is missing.
    pub fn start(table: &mut Table) -> Option<Self> {
        let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent()?;
        let program = workspace.join("target/outside/python/bin/radicale");
        let Ok(version) = Command::new(&program).arg("--version").output() else {
            table.note(
                "Radicale is MISSING, so there are no ratios: `tests/outside/install`".into(),
            );
            return None;
        };
        let version = String::from_utf8_lossy(&version.stdout);
        table.note(format!("Radicale is version {}.", version.trim()));
        let place = Server::new();
        let (address, users) = (place.address(), place.data().with_file_name("users"));
        fs::write(&users, "gifford:secret\n").expect("a writable file");
        let mut command = Command::new(program);
        command.args(["--config", "", "--logging-level", "warning"]);
        command
            .args([
                "--hosts",
                &address.to_string(),
                "--storage-filesystem-folder",
            ])
            .arg(place.data());
        command.args([
            "--auth-type",
            "htpasswd",
            "--auth-htpasswd-encryption",
            "plain",
        ]);
        command.arg("--auth-htpasswd-filename").arg(users);
        let process = Live::start(&mut command);
        wait_until("Radicale listens", || TcpStream::connect(address).is_ok());
        Some(Self {
            app: App::new(address, "gifford", "secret"),
            _process: process,
            _place: place,
        })
    }
}
