//! Basic authentication, and the limits on wrong passwords.

use std::io::Write;

use tests::{App, Gateway, Home, Response};

use crate::{WRONG, knock};

#[test]
fn a_request_without_a_password_is_asked_for_one_on_a_connection_that_stays_open() {
    let home = Home::new();
    let gateway = Gateway::start(&home);
    let app = gateway.app(&home);
    let mut stream = app.connect();
    let mut ask = |line: &str, header: &str| {
        let request = format!("{line} HTTP/1.1\r\n{header}Content-Length: 4\r\n\r\nbody");
        stream.get_mut().write_all(request.as_bytes()).unwrap();
        Response::read(&mut stream, false).unwrap()
    };
    // None of these is a guess, so none counts.
    for header in [
        "",
        "Authorization: Bearer x\r\n",
        "Authorization: Basic !\r\n",
    ]
    .repeat(5)
    {
        let response = ask("PROPFIND /", header);
        assert_eq!(response.status, 401);
        assert!(
            response
                .header("www-authenticate")
                .unwrap()
                .starts_with("Basic realm=")
        );
    }
    let moved = ask("PROPFIND /.well-known/caldav", "");
    assert_eq!((moved.status, moved.header("location")), (301, Some("/")));
    assert_eq!(ask("OPTIONS /", &app.authorization()).status, 200);
    assert_eq!(
        ask("OPTIONS /", "").status,
        401,
        "each request has to show it"
    );

    let typed = app.password.replace('-', "").to_uppercase();
    assert_eq!(
        knock(&mut App::new(gateway.address(), "Gifford ", &typed)),
        200
    );
    assert_eq!(
        knock(&mut App::new(gateway.address(), "taylor", &app.password)),
        401
    );
}

#[test]
fn guessing_is_slowed_down_and_locks_nobody_out() {
    let home = Home::new();
    let gateway = Gateway::with_flags(&home, &["--behind-tls-proxy"]);
    let (mut phone, mut new_phone) = (gateway.app(&home), gateway.app(&home));
    let mut stranger = App::new(gateway.address(), "gifford", WRONG);
    let from =
        |app: &mut App, address| app.send("OPTIONS", "/", &[("X-Forwarded-For", address)], "");
    assert_eq!(from(&mut phone, "192.0.2.1").status, 200);

    let answers = Vec::from_iter((0..40).map(|_| from(&mut stranger, "192.0.2.1")));
    assert!(answers[..10].iter().all(|answer| answer.status == 401));
    let throttled = answers.iter().find(|answer| answer.status == 429).unwrap();
    assert!(
        throttled
            .header("retry-after")
            .unwrap()
            .parse::<u8>()
            .unwrap()
            <= 7
    );
    assert_eq!(from(&mut phone, "192.0.2.1").status, 200);
    assert_eq!(from(&mut new_phone, "192.0.2.2").status, 200);

    knock(&mut App::new(gateway.address(), &phone.password, "gifford"));
    let log = gateway.finish().stderr;
    assert!(
        log.contains("refused a wrong password from=192.0.2.1"),
        "{log}"
    );
    let header = phone.authorization();
    for secret in [
        WRONG,
        &phone.password,
        header.trim().rsplit(' ').next().unwrap(),
    ] {
        assert!(!log.contains(secret), "{log}");
    }
}
