//! The peer of the CalDAV gateway.

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use tests::{App, Live, Server, wait_until};

use crate::data::Calendar;
use crate::table::Table;
use crate::timing::output;

pub const NAME: &str = "Radicale";
/// Where it has the calendar.
pub const PATH: &str = "/gifford/work/";

/// Radicale as it comes, with one user and one calendar.
pub struct Radicale {
    pub app: App,
    _process: Live,
    /// It never runs, and lends its port and its folder.
    _place: Server,
}

impl Radicale {
    /// `None` if it is not installed. The table is told its version, or that it is missing.
    pub fn start(calendar: &Calendar, table: &mut Table) -> Option<Self> {
        let program = super::python_program("radicale");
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
        let command = || {
            let mut command = Command::new(&program);
            command.args(["--config", "", "--logging-level", "warning"]);
            command.arg("--storage-filesystem-folder").arg(place.data());
            command.args(["--hosts", &address.to_string(), "--auth-type", "htpasswd"]);
            command.args(["--auth-htpasswd-encryption", "plain"]);
            command.arg("--auth-htpasswd-filename").arg(&users);
            command
        };
        fill(
            &place.data().join(format!("collection-root{PATH}")),
            calendar,
        );
        // This builds its cache.
        output(command().arg("--verify-storage"));
        let process = Live::start(&mut command());
        wait_until("Radicale listens", || TcpStream::connect(address).is_ok());
        Some(Self {
            app: App::new(address, "gifford", "secret"),
            _process: process,
            _place: place,
        })
    }
}

/// Writes the calendar as Radicale keeps one, a file for each UID. Uploading it takes minutes.
fn fill(folder: &Path, calendar: &Calendar) {
    let text = fs::read_to_string(&calendar.path).expect("a calendar in UTF-8");
    let mut by_uid = BTreeMap::<_, String>::new();
    for event in components(&text, "VEVENT") {
        *by_uid.entry(value(&event, "UID")).or_default() += &event;
    }
    let zones = components(&text, "VTIMEZONE");
    fs::create_dir_all(folder).expect("a writable folder");
    fs::write(folder.join(".Radicale.props"), r#"{"tag": "VCALENDAR"}"#).expect("a writable file");
    for (number, events) in by_uid.values().enumerate() {
        let used = zones
            .iter()
            .filter(|zone| events.contains(&value(zone, "TZID")));
        let used = String::from_iter(used.map(String::as_str));
        let file = format!("BEGIN:VCALENDAR\r\nVERSION:2.0\r\n{used}{events}END:VCALENDAR\r\n");
        fs::write(folder.join(format!("{number}.ics")), file).expect("a writable file");
    }
}

fn components(text: &str, kind: &str) -> Vec<String> {
    let [begin, end] = ["BEGIN", "END"].map(|word| format!("{word}:{kind}"));
    let insides = text.split(&begin).filter_map(|rest| rest.split_once(&end));
    insides
        .map(|(inside, _)| format!("{begin}{inside}{end}\r\n"))
        .collect()
}

fn value(component: &str, name: &str) -> String {
    let unfolded = component.replace('\r', "").replace("\n ", "");
    let mut values = unfolded
        .lines()
        .filter_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
    values.next().unwrap_or_default().into()
}
