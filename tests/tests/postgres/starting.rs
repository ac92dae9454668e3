//! Starting a server on a database: what it keeps where, and what it says of one that will not do.

use std::fs;

use tests::{Home, PASSWORD, Postgres, Server, wait_until};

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
    let authority = |name: &str| {
        let mut params = rcgen::CertificateParams::default();
        params
            .distinguished_name
            .push(rcgen::DnType::CommonName, name);
        params.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        rcgen::CertifiedIssuer::self_signed(params, rcgen::KeyPair::generate().unwrap()).unwrap()
    };
    let (own, other, key) = (
        authority("own"),
        authority("other"),
        rcgen::KeyPair::generate().unwrap(),
    );
    let params = rcgen::CertificateParams::new(["localhost".into()]).unwrap();
    let pem = |label: &str, der: &[u8]| {
        use base64::Engine;
        let text = base64::engine::general_purpose::STANDARD.encode(der);
        let lines = Vec::from_iter(text.as_bytes().chunks(64).map(String::from_utf8_lossy));
        format!(
            "-----BEGIN {label}-----\n{}\n-----END {label}-----\n",
            lines.join("\n")
        )
    };
    let mut postgres = Postgres::new(&[]);
    postgres.write(
        "server.crt",
        &pem("CERTIFICATE", params.signed_by(&key, &own).unwrap().der()),
    );
    postgres.write("server.key", &pem("PRIVATE KEY", &key.serialize_der()));
    let [own, other] = [("own", own), ("other", other)]
        .map(|(name, it)| postgres.write(name, &pem("CERTIFICATE", it.der())));
    postgres.write(
        "pg_hba.conf",
        "host all postgres 127.0.0.1/32 trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n",
    );
    postgres.sql("ALTER SYSTEM SET ssl = on");
    postgres.kill();
    postgres.start();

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
