//! What a release has stored in a database opens whole in every later one.

use std::fs;

use tests::{Home, Postgres, Server};

use crate::releases::{MEETINGS, RELEASES, unpack, week};

#[test]
fn a_database_has_its_server_and_its_calendars() {
    for release in RELEASES {
        let (postgres, mut server, admin) = (Postgres::new(&[]), Server::new(), Home::new());
        let folder = tempfile::tempdir().unwrap();
        unpack(release, "database", folder.path());
        let dump = fs::read_to_string(folder.path().join("dump.sql")).unwrap();
        postgres.sql(&format!("SET ROLE violet; {dump}"));
        server.start(&["--store", &postgres.url(), "--invite-admin"]);
        let invitation = fs::read(server.data().join("admin.invitation")).unwrap();
        admin.feed(&["join", "-"], invitation).ok();
        assert_eq!(week(&admin, "Hall.SSL"), MEETINGS);
        admin.ok(&["add", "Hall.SSL", "Fourth", "--start", "2026-03-05T09:00"]);
        admin.ok(&["check"]);
    }
}
