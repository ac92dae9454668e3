use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use super::address::{Address, BadUrl};
use super::fetch::{Failure, Limits, fetch};
use crate::level3::calendars::Validators;

#[test]
fn a_url_shows_its_host_alone_and_its_password_goes_in_a_header() {
    let address = Address::parse("HTTPS://al%40x:p@ss%@Feeds.example:8443/é a?k=1#top").unwrap();
    assert_eq!(address.to_string(), "https://feeds.example:8443");
    assert_eq!(address.uri(), "https://feeds.example:8443/%C3%A9%20a?k=1");
    assert_eq!(address.authorization().unwrap(), "Basic YWxAeDpwQHNzJQ==");
    assert!(Address::parse(&address.revealed()).unwrap() == address);
}

#[test]
fn only_urls_of_the_web_are_taken() {
    let meanings = |text| {
        let all = Address::meanings(text)?.into_iter();
        Ok(all.map(|one| one.uri()).collect::<Vec<_>>().join(" "))
    };
    let long = format!("http://a/{}", "é".repeat(2000));
    for (text, expected) in [
        (" webcal://a?x\n", Ok("https://a/?x http://a/?x")),
        ("webcal://me:secret@a/", Ok("https://a/")),
        ("webcals://[::1]:1/", Ok("https://[::1]:1/")),
        ("file:///feed.ics", Err(BadUrl::Scheme)),
        ("a.example/feed.ics", Err(BadUrl::Scheme)),
        ("http:///feed.ics", Err(BadUrl::Host)),
        ("http://me:pass/word@a/", Err(BadUrl::Host)),
        ("http://a:65536/", Err(BadUrl::Host)),
        ("http://a/\r\nX: y", Err(BadUrl::Control)),
        (&long, Err(BadUrl::Length)),
    ] {
        assert_eq!(meanings(text), expected.map(String::from), "{text}");
    }
}

#[test]
fn a_redirect_is_resolved_and_takes_no_password_to_another_host() {
    let base = Address::parse("http://me:pw@a/x/y.ics?k").unwrap();
    for (location, expected) in [
        ("z.ics?t=1:2", Ok("http://me:pw@a/x/z.ics?t=1:2")),
        ("../../z", Ok("http://me:pw@a/z")),
        ("/z", Ok("http://me:pw@a/z")),
        ("?l", Ok("http://me:pw@a/x/y.ics?l")),
        ("https://a/z", Ok("https://me:pw@a/z")),
        ("//b/z", Ok("http://b/z")),
        ("http://a:81/z", Ok("http://a:81/z")),
        ("ftp://a/z", Err(BadUrl::Scheme)),
        ("data:text/calendar,", Err(BadUrl::Scheme)),
    ] {
        let next = base.follow(location).map(|next| next.revealed());
        assert_eq!(next, expected.map(String::from), "{location}");
    }
}

/// Fetches from a server that sends `opening`, and then `more` over and over.
fn drip(opening: &'static str, more: &'static str, limits: Limits) -> Failure {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = Address::parse(&format!("http://{}", listener.local_addr().unwrap()));
    let serve = move |mut stream: TcpStream| {
        let mut lines = BufReader::new(&stream).lines().map_while(Result::ok);
        lines.find(String::is_empty);
        let mut sent = stream.write_all(opening.as_bytes());
        while sent.is_ok() && !more.is_empty() {
            thread::sleep(Duration::from_millis(1));
            sent = stream.write_all(more.as_bytes());
        }
        drop(std::io::copy(&mut stream, &mut std::io::sink()));
    };
    thread::spawn(move || serve(listener.accept().unwrap().0));
    fetch(&address.unwrap(), &Validators::default(), limits).unwrap_err()
}

#[test]
fn a_server_that_stalls_or_drips_is_given_up() {
    let (short, long) = (Duration::from_millis(200), Duration::from_secs(3600));
    let limits = |time, silence| Limits {
        time,
        silence,
        ..Limits::USUAL
    };
    let (body, chunks) = (
        "HTTP/1.1 200 OK\r\n\r\nBEGIN",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nB\r\n0\r\n",
    );
    for opening in ["", "HTTP/1.1 200 OK\r\n", body] {
        assert_eq!(drip(opening, "", limits(long, short)), Failure::Slow);
    }
    for (opening, more) in [
        ("HTTP/1.1 200 OK\r\nX: ", "x"),
        ("", "HTTP/1.1 102 Processing\r\n\r\n"),
        (body, "x"),
        (chunks, "Trailer: x\r\n"),
    ] {
        let failure = drip(opening, more, limits(short, long));
        assert_eq!(failure, Failure::Slow, "{more}");
    }
}
