//! `violet caldav` as a process: its flags, its certificate, its agent and its end.

use std::fs::{self, File};
use std::io::{self, BufReader, Write};
use std::net::TcpStream;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use tests::{App, Gateway, Home, Response, wait_until};

use crate::knock;

#[test]
fn plain_http_off_loopback_and_a_taken_port_are_refused() {
    let home = Home::new();
    let error = home.fails(2, &["caldav", "--listen", "0.0.0.0:0"]);
    assert!(
        error.contains("--tls-cert") && error.contains("--behind-tls-proxy"),
        "{error}"
    );
    home.fails(2, &["caldav", "--listen", "no-port"]);
    home.fails(
        2,
        &[
            "caldav",
            "--listen",
            "127.0.0.1:0",
            "--tls-cert",
            "cert.pem",
        ],
    );
    let gateway = Gateway::start(&home);
    let error = home.fails(1, &["caldav", "--listen", &gateway.address().to_string()]);
    assert!(error.contains("cannot listen on"), "{error}");
}

/// Writes `NAME.crt` and `NAME.key`.
fn certify(home: &Home, name: &str) -> CertificateDer<'static> {
    let made = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let write = |ending: &str, label: &str, der: &[u8]| {
        let text = base64::Engine::encode(&base64::engine::general_purpose::STANDARD, der);
        let pem = format!("-----BEGIN {label}-----\r\n{text}\r\n-----END {label}-----\r\n");
        home.write(&format!("{name}.{ending}"), pem);
    };
    write("crt", "CERTIFICATE", made.cert.der());
    write("key", "PRIVATE KEY", &made.signing_key.serialize_der());
    made.cert.der().clone()
}

fn knock_over_tls(app: &App, trusted: &CertificateDer<'static>) -> io::Result<u16> {
    let mut roots = RootCertStore::empty();
    roots.add(trusted.clone()).unwrap();
    #[expect(deprecated, reason = "the gateway uses it too")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let tls = ClientConnection::new(Arc::new(config), "localhost".try_into().unwrap());
    let mut stream = StreamOwned::new(tls.unwrap(), app.connect().into_inner());
    write!(stream, "OPTIONS / HTTP/1.1\r\n{}\r\n", app.authorization())?;
    Ok(Response::read(&mut BufReader::new(stream), false)?.status)
}

#[test]
fn it_speaks_tls_and_takes_up_a_renewed_certificate() {
    let home = Home::new();
    let (first, _) = (certify(&home, "site"), certify(&home, "other"));
    for (chain, key, why) in [
        ("none.crt", "site.key", "cannot use none.crt"),
        ("site.key", "site.key", "no certificate"),
        ("site.crt", "site.crt", "no unencrypted private key"),
        ("site.crt", "other.key", "not the certificate's key"),
    ] {
        let flags = [
            "--listen",
            "127.0.0.1:0",
            "--tls-cert",
            chain,
            "--tls-key",
            key,
        ];
        let error = home.fails(1, &[&["caldav"], &flags[..]].concat());
        assert!(error.contains(why), "{error}");
    }
    let gateway = Gateway::with_flags(&home, &["--tls-cert", "site.crt", "--tls-key", "site.key"]);
    let app = gateway.app(&home);
    assert_eq!(knock_over_tls(&app, &first).unwrap(), 200);
    let mut plain = app.connect();
    plain
        .get_mut()
        .write_all(b"OPTIONS / HTTP/1.1\r\n\r\n")
        .unwrap();
    assert!(Response::read(&mut plain, false).is_err());

    home.write("site.crt", "half written");
    assert_eq!(knock_over_tls(&app, &first).unwrap(), 200);
    wait_until("the renewed certificate is shown", || {
        knock_over_tls(&app, &certify(&home, "site")).is_ok()
    });
    assert!(knock_over_tls(&app, &first).is_err());
}

#[test]
fn a_renewed_key_that_was_unreadable_is_tried_again_though_its_date_is_the_same() {
    let home = Home::new();
    let first = certify(&home, "site");
    let gateway = Gateway::with_flags(&home, &["--tls-cert", "site.crt", "--tls-key", "site.key"]);
    let (app, second) = (gateway.app(&home), certify(&home, "site"));
    let path = home.path().with_file_name("site.key");
    let key = fs::read(&path).unwrap();
    // Permissions would not stop root, so the content stands in for them.
    let replace = |content: &[u8]| {
        let mut file = File::create(&path).unwrap();
        file.write_all(content).unwrap();
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
    };
    replace(b"unreadable");
    for _ in 0..2 {
        assert_eq!(knock_over_tls(&app, &first).unwrap(), 200);
    }
    replace(&key);
    assert_eq!(knock_over_tls(&app, &second).unwrap(), 200);
    gateway.terminate();
    let log = gateway.finish().stderr;
    assert_eq!(log.matches("the earlier certificate").count(), 1, "{log}");
}

#[test]
fn it_outlives_its_agent() {
    let home = Home::new();
    let gateway = Gateway::start(&home);
    let mut app = gateway.app(&home);
    assert_eq!(knock(&mut app), 200);
    home.ok(&["agent", "stop"]);
    assert_eq!(knock(&mut app), 200);
    home.kill_agent();
    assert_eq!(knock(&mut app), 200);
}

#[test]
fn told_to_stop_it_answers_the_request_under_way() {
    let home = Home::new();
    let gateway = Gateway::start(&home);
    let app = gateway.app(&home);
    let (_idle, mut busy) = (app.connect(), app.connect());
    let login = app.authorization();
    let head =
        format!("OPTIONS / HTTP/1.1\r\n{login}Expect: 100-continue\r\nContent-Length: 1\r\n\r\n");
    busy.get_mut().write_all(head.as_bytes()).unwrap();
    assert_eq!(Response::read(&mut busy, false).unwrap().status, 100);

    gateway.terminate();
    wait_until("it takes no more", || {
        TcpStream::connect(gateway.address()).is_err()
    });
    busy.get_mut().write_all(b"x").unwrap();
    assert_eq!(Response::read(&mut busy, false).unwrap().status, 200);
    gateway.finish().ok();
}
