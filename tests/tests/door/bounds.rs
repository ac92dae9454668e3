//! Requests and connections beyond the door's bounds cost only themselves.

use std::io::{Read, Write};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tests::{App, Gateway, Home, Response};

use crate::{WRONG, knock};

#[track_caller]
fn status_of(app: &App, request: impl AsRef<[u8]>) -> u16 {
    let mut stream = app.connect();
    stream.get_mut().write_all(request.as_ref()).unwrap();
    Response::read(&mut stream, false).unwrap().status
}

#[test]
fn what_is_too_large_or_no_http_is_refused() {
    let home = Home::new();
    let gateway = Gateway::start(&home);
    let mut app = gateway.app(&home);
    let head = |app: &App, more: &str| {
        format!(
            "OPTIONS / HTTP/1.1\r\n{}{more}\r\n\r\n",
            app.authorization()
        )
    };
    let limit = 16 << 20;
    let too_long = format!("Content-Length: {}", limit + 1);
    assert_eq!(
        status_of(&app, head(&app, &too_long)),
        413,
        "before the body comes"
    );
    assert_eq!(
        app.send("OPTIONS", "/", &[], vec![b'x'; limit + 1]).status,
        413
    );
    assert_eq!(app.send("OPTIONS", "/", &[], vec![b'x'; limit]).status, 200);
    let chunked = head(&app, "Transfer-Encoding: chunked");
    let chunk = format!("100000\r\n{}\r\n", "x".repeat(1 << 20));
    assert_eq!(status_of(&app, format!("{chunked}{chunk}0\r\n\r\n")), 200);
    assert_eq!(
        status_of(&app, format!("{chunked}{}", chunk.repeat(17))),
        413
    );
    assert_eq!(status_of(&app, format!("{chunked}nonsense\r\n")), 400);

    let stranger = App::new(gateway.address(), "gifford", WRONG);
    let large = head(&stranger, "Content-Length: 1000000\r\nExpect: 100-continue");
    assert_eq!(
        status_of(&app, large),
        401,
        "a stranger's large body is never asked for"
    );
    assert_eq!(
        status_of(&app, head(&app, &format!("X: {}", "x".repeat(200_000)))),
        431
    );
    assert_eq!(
        status_of(&app, head(&app, ["X: x"; 200].join("\r\n").as_str())),
        431
    );
    assert_eq!(status_of(&app, b"\x16\x03\x01\x02\x00\r\n\r\n"), 400);
    assert_eq!(knock(&mut app), 200);
}

#[test]
fn strangers_connections_displace_each_other_and_not_an_apps() {
    let files = getrlimit(Resource::Nofile);
    let current = files.maximum.map(|most| most.min(65_536));
    setrlimit(Resource::Nofile, Rlimit { current, ..files }).unwrap();
    let home = Home::new();
    let gateway = Gateway::start(&home);
    let mut app = gateway.app(&home);
    let request = format!("OPTIONS / HTTP/1.1\r\n{}\r\n", app.authorization());
    let mut early = app.connect();
    let mut ask_early = || {
        early.get_mut().write_all(request.as_bytes()).unwrap();
        Response::read(&mut early, false).unwrap().status
    };
    assert_eq!(ask_early(), 200);

    let open_one = |_| {
        let mut stream = app.connect();
        stream
            .get_mut()
            .write_all(b"GET / HTTP/1.1\r\n\r\n")
            .unwrap();
        assert_eq!(Response::read(&mut stream, false).unwrap().status, 401);
        stream
    };
    let mut crowd = Vec::from_iter((0..1030).map(open_one));
    drop(crowd[0].get_mut().write_all(request.as_bytes()));
    assert_eq!(
        crowd[0].read(&mut [0]).unwrap_or(0),
        0,
        "the oldest is closed"
    );
    assert_eq!((ask_early(), knock(&mut app)), (200, 200));
}
