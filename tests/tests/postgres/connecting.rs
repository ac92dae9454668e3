//! Connection settings, each tried with Violet and with the real `psql`.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::store::postgres::{Database, Settings};
use rcgen::KeyPair;
use tests::Postgres;

use self::Expected::{BothConnect, BothRefuse, OnlyPsql};
use crate::certificates::{as_version_1, authority, named, save, serve};

/// With a part of Violet's error.
#[derive(Clone, Copy)]
enum Expected {
    BothConnect,
    BothRefuse(&'static str),
    /// Violet must then name the remedy.
    OnlyPsql(&'static str),
}

/// `settings` has URL parameters and `PG…` variables, with spaces between them.
#[track_caller]
fn compare(postgres: &Postgres, settings: &str, expected: Expected) {
    let (variables, parameters): (Vec<_>, Vec<_>) = settings
        .split_whitespace()
        .partition(|it| it.starts_with("PG"));
    let variables = Vec::from_iter(variables.iter().map(|it| it.split_once('=').unwrap()));
    let url = format!("{}?{}", postgres.url(), parameters.join("&"));
    let psql = postgres.try_psql(&url, &variables);
    let is_refused = matches!(expected, BothRefuse(_));
    assert_eq!(psql.code != Some(0), is_refused, "{settings}: {psql:?}");

    let variable = |name: &str| Some(variables.iter().find(|it| it.0 == name)?.1.into());
    let opened = Settings::read(&url, variable).and_then(|settings| {
        let open = Database::open(settings, Arc::new(|| Duration::ZERO));
        let opened = crate::store::runtime().block_on(async { open.await.map(drop) });
        opened.map_err(|error| error.to_string())
    });
    match (opened, expected) {
        (Ok(()), BothConnect) => {}
        (Err(error), BothRefuse(part) | OnlyPsql(part)) if error.contains(part) => {}
        (opened, _) => panic!("{settings}: {opened:?}"),
    }
}

/// Restarts the database with one rule for the role `violet`, such as `hostssl … scram-sha-256`.
fn admit(postgres: &mut Postgres, kind: &str, method: &str) {
    let rules =
        format!("host all postgres 127.0.0.1/32 trust\n{kind} all all 127.0.0.1/32 {method}\n");
    postgres.write("pg_hba.conf", &rules);
    postgres.restart();
}

fn with_tls(settings: &[&str]) -> Postgres {
    let (mut postgres, own) = (Postgres::new(settings), authority(named("db", &[])));
    serve(&mut postgres, own.der(), own.key());
    postgres
}

#[test]
fn a_database_without_tls_is_refused_by_whatever_demands_it() {
    let postgres = Postgres::new(&[]);
    let no_tls = BothRefuse("does not support TLS");
    for (settings, expected) in [
        ("PGREQUIRESSL=1", no_tls),
        ("requiressl=1", no_tls),
        ("ssl=true", no_tls),
        ("channel_binding=require", BothRefuse("channel binding")),
        ("gssencmode=require", BothRefuse("gssencmode")),
        ("PGTARGETSESSIONATTRS=standby", BothRefuse("PGTARGET")),
        ("PGREQUIRESSL=0", BothConnect),
        ("PGREQUIRESSL=1 sslmode=prefer", BothConnect),
        ("channel_binding=prefer gssencmode=disable", BothConnect),
        ("channel_binding=disable gssencmode=prefer", BothConnect),
        ("keepalives=0 client_encoding=UTF8", BothConnect),
        (
            "keepalives=1 keepalives_idle=30 keepalives_interval=5 keepalives_count=3",
            BothConnect,
        ),
        ("host=db.invalid PGHOSTADDR=127.0.0.1", BothConnect),
        // It concerns only Unix sockets.
        ("PGREQUIREPEER=someone-else", BothConnect),
    ] {
        compare(&postgres, settings, expected);
    }
}

#[test]
fn prefer_and_allow_take_whichever_way_the_database_admits() {
    let mut postgres = with_tls(&[]);
    for (kind, demand, cause) in [
        ("hostssl", "sslmode=disable", "no encryption"),
        ("hostnossl", "sslmode=require", "SSL encryption"),
    ] {
        admit(&mut postgres, kind, "scram-sha-256");
        for settings in ["", "sslmode=prefer", "sslmode=allow"] {
            compare(&postgres, settings, BothConnect);
        }
        compare(&postgres, demand, BothRefuse(cause));
    }
    compare(
        &postgres,
        "password=wrong",
        BothRefuse("; without: password"),
    );
    compare(&postgres, "PGREQUIRESSL=1", BothRefuse("SSL encryption"));
}

#[test]
fn prefer_uses_no_tls_that_its_root_certificate_does_not_vouch_for() {
    let mut postgres = with_tls(&[]);
    let other = save(&postgres, "other.crt", authority(named("other", &[])).der());
    let root = |name| format!("sslrootcert={}", other.with_file_name(name).display());
    compare(&postgres, &root("other.crt"), BothConnect);
    admit(&mut postgres, "hostssl", "scram-sha-256");
    compare(
        &postgres,
        &root("other.crt"),
        BothRefuse("peer certificate"),
    );
    compare(&postgres, &root("server.crt"), BothConnect);
    compare(&postgres, &root("missing.crt"), BothConnect);
}

#[test]
fn bounds_on_the_version_of_tls_are_kept() {
    let mut postgres = with_tls(&["ssl_max_protocol_version = 'TLSv1.2'"]);
    let unmet = BothRefuse("ssl_min_protocol_version");
    for (settings, expected) in [
        ("ssl=true PGSSLMINPROTOCOLVERSION=TLSv1.2", BothConnect),
        ("ssl=true PGSSLMINPROTOCOLVERSION=TLSv1.3", unmet),
        ("ssl=true ssl_min_protocol_version=tlsv1.3", unmet),
        // `prefer` goes on without TLS.
        ("PGSSLMINPROTOCOLVERSION=TLSv1.3", BothConnect),
        (
            "PGSSLMINPROTOCOLVERSION=TLSv1.3 PGSSLMAXPROTOCOLVERSION=TLSv1.2",
            unmet,
        ),
    ] {
        compare(&postgres, settings, expected);
    }
    for bound in ["min", "max"] {
        postgres.sql(&format!(
            "ALTER SYSTEM SET ssl_{bound}_protocol_version = 'TLSv1.3'"
        ));
    }
    postgres.restart();
    compare(&postgres, "ssl=true PGSSLMAXPROTOCOLVERSION=TLSv1.2", unmet);
    let met = "ssl=true PGSSLMINPROTOCOLVERSION=TLSv1.3";
    compare(&postgres, met, BothConnect);
}

#[test]
fn a_required_channel_binding_is_made_or_the_login_is_refused() {
    let mut postgres = with_tls(&[]);
    let binding = "sslmode=require channel_binding=require";
    compare(&postgres, binding, BothConnect);
    // The digest follows the certificate's signature.
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P384_SHA384).unwrap();
    let certificate = named("db", &[]).self_signed(&key).unwrap();
    serve(&mut postgres, certificate.der(), &key);
    compare(&postgres, "PGCHANNELBINDING=require", BothConnect);
    for method in ["trust", "password"] {
        admit(&mut postgres, "host", method);
        compare(&postgres, binding, BothRefuse("channel binding"));
    }
}

#[test]
fn requirepeer_is_checked_on_a_unix_socket() {
    let mut postgres = Postgres::new(&[]);
    let rules = postgres.write(
        "pg_hba.conf",
        "host all postgres 127.0.0.1/32 trust\nlocal all all scram-sha-256\n",
    );
    let folder = rules.parent().unwrap().display();
    postgres.sql(&format!(
        "ALTER SYSTEM SET unix_socket_directories = '{folder}'"
    ));
    postgres.restart();
    postgres.sql("CREATE TABLE peer (name text); COPY peer FROM PROGRAM 'id -un'");
    let peer = postgres.sql("TABLE peer");
    let unmet = BothRefuse("requirepeer");
    for (setting, expected) in [
        (format!("PGREQUIREPEER={peer}"), BothConnect),
        (format!("PGREQUIREPEER=not-{peer}"), unmet),
        (format!("requirepeer=not-{peer}"), unmet),
    ] {
        compare(&postgres, &format!("host={folder} {setting}"), expected);
    }
}

#[test]
fn certificates_are_judged_as_psql_judges_them_or_the_remedy_is_named() {
    let (mut postgres, key) = (Postgres::new(&[]), KeyPair::generate().unwrap());
    let mut params = named("expired", &["localhost"]);
    params.not_after = rcgen::date_time_ymd(2001, 1, 1);
    let (root, expired) = (authority(named("root", &[])), authority(params));
    let own = authority(named("localhost", &[]));
    let issue = |name, alternatives, issuer| {
        let issued = named(name, alternatives).signed_by(&key, issuer);
        issued.unwrap().der().to_vec()
    };
    let version_1 = as_version_1(&issue("localhost", &[], &root), &root);
    let (outdated, misnamed) = (BothRefuse("has expired"), BothRefuse("not valid for name"));
    for (certificate, key, trusted, expected) in [
        (expired.der().to_vec(), expired.key(), &expired, outdated),
        (
            issue("db", &["localhost"], &expired),
            &key,
            &expired,
            outdated,
        ),
        (own.der().to_vec(), own.key(), &own, BothConnect),
        (issue("localhost", &[], &root), &key, &root, BothConnect),
        (issue("other", &[], &root), &key, &root, misnamed),
        (issue("localhost", &["other"], &root), &key, &root, misnamed),
        (version_1, &key, &root, OnlyPsql("with a subjectAltName")),
    ] {
        serve(&mut postgres, &certificate, key);
        let trusted = save(&postgres, "trusted.crt", trusted.der());
        let settings = format!(
            "host=localhost hostaddr=127.0.0.1 sslmode=verify-full sslrootcert={}",
            trusted.display()
        );
        compare(&postgres, &settings, expected);
        compare(&postgres, "sslmode=require", BothConnect);
    }
}
