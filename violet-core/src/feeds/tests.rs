use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, UNIX_EPOCH};

use ureq::http::{HeaderMap, header};

use super::address::{Address, BadUrl};
use super::fetch::{Failure, Limits, PLAIN_USER_AGENT, fetch, retry_after};
use super::proxy::Setting;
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
    fetch(
        &address.unwrap(),
        &Validators::default(),
        PLAIN_USER_AGENT,
        limits,
    )
    .unwrap_err()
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

#[test]
fn retry_after_is_seconds_or_a_date_and_a_day_at_most() {
    // Sunday 6 November 1994, 08:49:37.
    let now = UNIX_EPOCH + Duration::from_secs(784_111_777);
    let slow_clock = Some("Sun, 06 Nov 1994 07:49:37 GMT");
    for (value, date, expected) in [
        (" 120 ", None, Some(120)),
        ("86401", None, Some(86_400)),
        ("99999999999999999999999", None, Some(86_400)),
        ("Sun, 06 Nov 1994 08:50:37 GMT", None, Some(60)),
        ("Sunday, 06-Nov-94 08:50:37 GMT", None, Some(60)),
        ("Sun Nov  6 08:50:37 1994", Some("today"), Some(60)),
        ("Sun, 06 Nov 1994 07:50:37 GMT", slow_clock, Some(60)),
        ("Fri, 31 Dec 9999 23:59:59 GMT", None, Some(86_400)),
        ("Sun, 06 Nov 1994 07:50:37 GMT", None, None),
        ("0", None, None),
        ("-5", None, None),
        ("soon", None, None),
        ("", None, None),
    ] {
        let mut headers = HeaderMap::new();
        headers.insert(header::RETRY_AFTER, value.parse().unwrap());
        headers.extend(date.map(|date| (header::DATE, date.parse().unwrap())));
        assert_eq!(retry_after(&headers, now), expected, "{value}");
    }
}

/// The proxy for a URL, in an environment given as `NAME=VALUE;…`. Nothing is contacted.
fn proxy_for(url: &str, env: &str) -> Option<Setting> {
    let pairs = || env.split(';').filter_map(|pair| pair.split_once('='));
    let lookup = |name: &str| Some(pairs().find(|pair| pair.0 == name)?.1.to_owned());
    Setting::choose(&Address::parse(url).unwrap(), lookup)
}

#[test]
fn a_proxy_is_chosen_by_scheme() {
    let all = "ALL_PROXY=p;all_proxy=p;HTTPS_PROXY=p;https_proxy=p;HTTP_PROXY=p;http_proxy=p";
    for (url, env, expected) in [
        ("http://a", all, Some("http_proxy")),
        ("https://a", all, Some("https_proxy")),
        (
            "https://a",
            "https_proxy=;HTTPS_PROXY=p;all_proxy=p",
            Some("HTTPS_PROXY"),
        ),
        ("https://a", "http_proxy=p;ALL_PROXY=p", Some("ALL_PROXY")),
        ("https://a", "http_proxy=p", None),
        ("http://a", "https_proxy=p;HTTP_PROXY=p", None),
        ("http://a", "http_proxy=p;NO_PROXY=a", None),
        (
            "http://a",
            "http_proxy=p;NO_PROXY=a;no_proxy=b",
            Some("http_proxy"),
        ),
        ("http://localhost:1", all, None),
    ] {
        let chosen = proxy_for(url, env).map(|setting| setting.variable);
        assert_eq!(chosen, expected, "{url} with {env}");
    }
}

#[test]
fn no_proxy_lists_domains_and_networks() {
    for (host, list, is_direct) in [
        ("a.example", " * ", true),
        ("a.example", "b.example, a.example ,c", true),
        ("a.example:8080", "b.example A.EXAMPLE", true),
        ("x.a.example", "a.example", true),
        ("a.example.", ".a.example", true),
        ("x.a.example", "*.a.example.", true),
        ("xa.example", "a.example", false),
        ("a.example", "b,,*,.", false),
        ("192.0.2.7", "192.0.2.7", true),
        ("192.0.2.7", "192.0.2.0/29", true),
        ("192.0.2.8", "192.0.2.0/29, 2.8, 192.0.2.8/33, ::/0", false),
        ("[2001:db8::1]", "2001:db8::/32", true),
        ("[2001:db8::1]", "2001:db8::2", false),
    ] {
        let env = format!("all_proxy=p;no_proxy={list}");
        let chosen = proxy_for(&format!("http://{host}"), &env);
        assert_eq!(chosen.is_none(), is_direct, "{host} in {list}");
    }
}

#[test]
fn a_proxys_url_is_read_with_curls_defaults_or_refused() {
    for (url, expected) in [
        ("p", Some("HTTP p 1080")),
        (" http://me:p%40ss@p:3128/ ", Some("HTTP p 3128")),
        ("https://p", Some("HTTPS p 443")),
        ("socks5h://[::1]", Some("SOCKS5h [::1] 1080")),
        ("ftp://p", None),
        ("http://p:port", None),
        ("http://", None),
    ] {
        let setting = proxy_for("http://a", &format!("all_proxy={url}")).unwrap();
        let parts = |it: ureq::Proxy| format!("{} {} {}", it.protocol(), it.host(), it.port());
        assert_eq!(setting.proxy().map(parts).as_deref(), expected, "{url}");
    }
}
