//! Starting a server on a database: what it keeps where, and what it says of one that will not do.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;

use tests::{Home, PASSWORD, Postgres, Server, wait_until};

use crate::certificates::{authority, named, save, serve};
use crate::member::{Member, files_in};

/// The error of a server that must not start.
#[track_caller]
fn refusal(url: &str, code: i32) -> String {
    let mut server = Server::new();
    let mut command = server.command(&["--store", url]);
    let error = server
        .try_start(command.env("VIOLET_LOG", "trace"))
        .unwrap_err()
        .fails(code);
    assert!(!error.contains("s3cr"), "{error}");
    error
}

#[test]
fn a_cluster_is_founded_on_a_database_and_goes_on_from_an_empty_folder() {
    let (postgres, mut server, admin) = (Postgres::new(&[]), Server::new(), Home::new());
    let start = |server: &mut Server, flags: &[&str]| {
        let (host, mut command) = (postgres.host(), server.command(flags));
        let (host, port) = host.split_once(':').unwrap();
        command.envs([
            ("PGHOST", host),
            ("PGPORT", port),
            ("PGUSER", "violet"),
            ("PGPASSWORD", PASSWORD),
        ]);
        server.try_start(command.env("VIOLET_LOG", "trace"))
    };
    start(&mut server, &["--store", "postgres://", "--name", "pg"]).unwrap();
    let invitation = fs::read_to_string(server.data().join("admin.invitation")).unwrap();
    admin.ok(&["join", invitation.trim()]);
    for line in [
        "mode connected",
        "container create CSL --on pg=1",
        "calendar create Room.CSL",
    ] {
        admin.does(line);
    }
    admin.adds("Room.CSL", "Kept", 9);
    assert!(
        files_in(&server.data())
            .iter()
            .all(|file| file.extension().is_none_or(|it| it != "redb"))
    );

    assert_eq!(server.terminate(), Some(0));
    start(&mut server, &[]).unwrap();
    wait_until("it serves", || {
        admin.attempt("list Room.CSL").code == Some(0)
    });
    server.kill();
    fs::remove_dir_all(server.data()).unwrap();
    start(&mut server, &["--store", "postgres://"]).unwrap();
    wait_until("it serves", || {
        admin.attempt("list Room.CSL").code == Some(0)
    });
    assert_eq!(admin.titles("Room.CSL"), ["Kept"]);
    assert!(!server.log().contains("s3cr"));

    server.kill();
    postgres.sql("UPDATE violet.server SET format = 2");
    assert!(refusal(&postgres.url(), 1).contains("in format 2"));
    postgres.sql("DROP SCHEMA violet CASCADE");
    assert!(
        start(&mut server, &[])
            .unwrap_err()
            .fails(1)
            .contains("is empty")
    );
}

#[test]
fn a_database_that_cannot_be_used_is_explained() {
    let postgres = Postgres::new(&[]);
    let url = postgres.url();
    postgres.sql("CREATE ROLE guest LOGIN PASSWORD 'guest'");
    let guest = format!("postgres://guest:guest@{}/violet", postgres.host());
    let nobody = Server::new();
    for (url, code, cause) in [
        (
            &Postgres::url_on(&[nobody.address().to_string()]),
            1,
            "refused",
        ),
        (
            &url.replace("word", "ward"),
            1,
            "password authentication failed for user \"violet\"",
        ),
        (&format!("{url}2"), 1, "database \"violet2\" does not exist"),
        (&format!("{url}?sslmode=require"), 1, "does not support TLS"),
        (&url.replace("%2F", "/"), 2, "percent-encode"),
        (&guest, 1, "have CREATE on the database"),
    ] {
        let error = refusal(url, code);
        assert!(error.contains(cause), "{error}");
    }
    let mut server = Server::new();
    server.start(&["--store", &url]);
    postgres.sql("GRANT USAGE ON SCHEMA violet TO guest; GRANT SELECT ON ALL TABLES IN SCHEMA violet TO guest");
    assert!(refusal(&guest, 1).contains("may not change the table violet."));

    let mut second = Server::new();
    let mut command = second.command(&["--store", &url, "--invite-admin"]);
    assert!(
        second
            .try_start(&mut command)
            .unwrap_err()
            .fails(3)
            .contains("another process is active")
    );
    let invitation = tests::Cluster::bare(1).invite(&["--server", "pg"]);
    let mut command = second.command(&["--store", &url, "--join", &invitation]);
    assert!(
        second
            .try_start(&mut command)
            .unwrap_err()
            .fails(1)
            .contains("another cluster")
    );

    let mut server = Server::new();
    server.start(&[]);
    server.kill();
    let mut command = server.command(&["--store", &url]);
    assert!(
        server
            .try_start(&mut command)
            .unwrap_err()
            .fails(2)
            .contains("data of its own")
    );
}

#[test]
fn a_database_that_can_lose_commits_gets_a_warning_and_its_default_is_overruled() {
    let postgres = Postgres::new(&[
        "fsync = off",
        "full_page_writes = off",
        "synchronous_commit = off",
    ]);
    let (mut server, nobody) = (Server::new(), Server::new());
    server.start(&[
        "--store",
        &Postgres::url_on(&[postgres.host(), nobody.address().to_string()]),
    ]);
    for hazard in [
        "fsync is off",
        "full_page_writes is off",
        "no synchronous standby",
    ] {
        assert!(server.log().contains(hazard), "{}", server.log());
    }
    postgres.sql(
        "CREATE TABLE seen (setting text); GRANT ALL ON seen TO violet;
         CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
             $$ BEGIN INSERT INTO seen VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
         CREATE TRIGGER note AFTER UPDATE ON violet.tenure EXECUTE FUNCTION note()",
    );
    let settings = || postgres.sql("SELECT DISTINCT setting FROM seen");
    wait_until("the lease is renewed", || !settings().is_empty());
    assert_eq!(settings(), "on");
}

#[test]
fn tls_is_used_and_checked_as_far_as_sslmode_asks() {
    let [own, other] = ["own", "other"].map(|name| authority(named(name, &[])));
    let (mut postgres, key) = (Postgres::new(&[]), rcgen::KeyPair::generate().unwrap());
    postgres.write(
        "pg_hba.conf",
        "host all postgres 127.0.0.1/32 trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n",
    );
    let issued = named("db", &["localhost"]).signed_by(&key, &own).unwrap();
    serve(&mut postgres, issued.der(), &key);
    let [own, other] =
        [("own", own), ("other", other)].map(|(name, it)| save(&postgres, name, it.der()));

    let url = |host, mode, root: &std::path::Path| {
        format!(
            "{}?sslmode={mode}&sslrootcert={}",
            postgres.url().replace("127.0.0.1", host),
            root.display()
        )
    };
    for (url, cause) in [
        (url("localhost", "disable", &own), "no encryption"),
        (url("localhost", "verify-ca", &other), "UnknownIssuer"),
        (url("localhost", "require", &other), "UnknownIssuer"),
        (url("127.0.0.1", "verify-full", &own), "not valid for name"),
    ] {
        let error = refusal(&url, 1);
        assert!(error.contains(cause), "{error}");
    }
    for url in [
        postgres.url(),
        url("127.0.0.1", "verify-ca", &own),
        url("localhost", "verify-full", &own),
    ] {
        let mut server = Server::new();
        server.start(&["--store", &url]);
        assert_eq!(server.terminate(), Some(0));
    }
}

#[test]
fn the_servers_own_variables_restrict_its_connections() {
    let (postgres, mut server) = (Postgres::new(&[]), Server::new());
    for (name, value, code, cause) in [
        ("PGREQUIRESSL", &b"1"[..], 1, "does not support TLS"),
        ("PGSSLCRL", b"not-utf-8-\xff", 2, "PGSSLCRL"),
    ] {
        let mut command = server.command(&["--store", &postgres.url()]);
        command.env(name, OsStr::from_bytes(value));
        let error = server.try_start(&mut command).unwrap_err().fails(code);
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn the_documented_systemd_unit_starts_any_server_but_founds_no_cluster() {
    let manual = include_str!("../../../docs/operations.md");
    let mut lines = manual.lines();
    let guard = lines.find_map(|line| line.strip_prefix("ExecStartPre="));
    let may_start = |server: &Server| {
        let folder = server.data();
        let line = guard
            .unwrap()
            .replace("/var/lib/violet", folder.to_str().unwrap());
        let words = shlex::split(&line).unwrap();
        tests::run(Command::new(&words[0]).args(&words[1..]), b"").code == Some(0)
    };
    let (postgres, mut on_database, mut on_folder) =
        (Postgres::new(&[]), Server::new(), Server::new());
    assert!(!may_start(&on_database));
    on_database.start(&["--store", &postgres.url()]);
    on_folder.start(&["--advertise", &on_folder.address().to_string()]);
    assert!(may_start(&on_database) && may_start(&on_folder));
    on_folder.kill();
    fs::remove_file(on_folder.data().join("server.redb")).unwrap();
    assert!(!may_start(&on_folder));
}

#[test]
fn two_unrelated_databases_that_both_take_writes_are_refused() {
    let databases = [(); 2].map(|()| Postgres::new(&[]));
    let url = Postgres::url_on(&databases.each_ref().map(Postgres::host));
    // A host that answers much later than the other is not waited for.
    wait_until("both answer together", || {
        let mut server = Server::new();
        let started = server.try_start(&mut server.command(&["--store", &url]));
        started.is_err_and(|run| run.fails(1).contains("neither is a replica of the other"))
    });
}

#[test]
fn a_role_that_may_not_read_the_system_identifier_can_serve() {
    let postgres = Postgres::new(&[]);
    postgres.sql("REVOKE EXECUTE ON FUNCTION pg_control_system() FROM PUBLIC");
    let mut server = Server::new();
    server.start(&["--store", &postgres.url()]);
    assert_eq!(server.metric("serving"), 1);
}
