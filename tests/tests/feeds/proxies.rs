//! Fetching through proxies. The host `feed.invalid` exists only for these mock proxies, which lead
//! to one site on loopback whatever they are asked for.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use tests::Home;

use crate::member::Member;
use crate::site::{Site, feed, redirect};

/// Speaks SOCKS 5 and HTTP's `CONNECT`.
struct Proxy {
    address: String,
    asked: Arc<Mutex<Vec<String>>>,
}

impl Proxy {
    fn to(site: &Site) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            address: listener.local_addr().unwrap().to_string(),
            asked: Arc::default(),
        };
        let site = site.origin.split_once("://").unwrap().1.to_owned();
        let asked = proxy.asked.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (site, asked) = (site.clone(), asked.clone());
                thread::spawn(move || relay(client, &site, &asked));
            }
        });
        proxy
    }

    /// The host and port of each request.
    fn asked(&self) -> Vec<String> {
        self.asked.lock().unwrap().clone()
    }
}

fn take(client: &mut TcpStream, count: u8) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; count.into()];
    client.read_exact(&mut bytes).map(|()| bytes)
}

/// Reads a request, and returns its target and the reply that grants it.
fn handshake(client: &mut TcpStream) -> io::Result<(String, &'static [u8])> {
    let mut head = take(client, 2)?;
    if head[0] == 5 {
        take(client, head[1])?;
        client.write_all(&[5, 0])?;
        let name_length = take(client, 5)?[4];
        let name = String::from_utf8(take(client, name_length)?).unwrap();
        let port = u16::from_be_bytes(take(client, 2)?.try_into().unwrap());
        return Ok((format!("{name}:{port}"), &[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
    }
    while !head.ends_with(b"\r\n\r\n") {
        head.extend(take(client, 1)?);
    }
    let head = String::from_utf8(head).unwrap();
    let target = head.split(' ').nth(1).unwrap();
    Ok((target.into(), b"HTTP/1.1 200 OK\r\n\r\n"))
}

fn relay(mut client: TcpStream, site: &str, asked: &Mutex<Vec<String>>) -> io::Result<()> {
    let (target, granted) = handshake(&mut client)?;
    asked.lock().unwrap().push(target);
    client.write_all(granted)?;
    let mut server = TcpStream::connect(site)?;
    let (mut from, mut to) = (client.try_clone()?, server.try_clone()?);
    thread::spawn(move || io::copy(&mut from, &mut to));
    drop(io::copy(&mut server, &mut client));
    client.shutdown(Shutdown::Both)
}

/// A home whose agent has these variables, and no others about proxies.
fn home_with(variables: &[(&str, &str)], roots: &str) -> Home {
    let home = Home::new();
    let mut start = home.command(&["status"]);
    for name in ["http_proxy", "https_proxy", "all_proxy", "no_proxy"] {
        start.env_remove(name).env_remove(name.to_uppercase());
    }
    start.env("SSL_CERT_FILE", home.write("roots.pem", roots));
    tests::run(start.envs(variables.iter().copied()), b"").ok();
    home
}

#[test]
fn each_scheme_has_its_own_proxy_also_after_a_redirect() {
    let (plain, secure) = (Site::with(""), Site::secure(&feed(&["A"])));
    plain.send(redirect("https://feed.invalid/moved.ics"));
    let [for_http, for_https, for_all] = [&plain, &secure, &plain].map(Proxy::to);
    let variables = [
        ("http_proxy", &*for_http.address),
        ("HTTPS_PROXY", &for_https.address),
        ("ALL_PROXY", &for_all.address),
    ];
    let home = home_with(&variables, &secure.certificate);
    home.does("subscribe Feed http://feed.invalid/feed.ics");
    assert_eq!(home.titles("Feed"), ["A"]);
    assert_eq!(for_http.asked(), ["feed.invalid:80"]);
    assert_eq!(for_https.asked(), ["feed.invalid:443"]);
    assert!(for_all.asked().is_empty());
}

#[test]
fn a_socks_proxy_is_used() {
    let site = Site::secure(&feed(&["A"]));
    let proxy = Proxy::to(&site);
    let url = format!("socks5h://{}", proxy.address);
    let home = home_with(&[("ALL_PROXY", &url)], &site.certificate);
    home.does("subscribe Feed https://feed.invalid/feed.ics");
    assert_eq!(home.titles("Feed"), ["A"]);
    assert_eq!(proxy.asked(), ["feed.invalid:443"]);
}

#[test]
fn a_proxy_that_cannot_be_used_is_named_without_its_password() {
    // A web server refuses the handshake of either kind of proxy.
    let site = Site::with("");
    for (scheme, cause) in [
        ("ftp://", "https_proxy is not the URL of"),
        ("http://", "through the proxy in https_proxy"),
        ("socks5h://", "through the proxy in https_proxy"),
    ] {
        let url = site
            .origin
            .replace("http://", &format!("{scheme}me:SECRET@"));
        let home = home_with(&[("https_proxy", &url)], "");
        let error = home.is_refused(1, "subscribe Feed webcal://feed.invalid/feed.ics", cause);
        assert!(!error.contains("SECRET"), "{error}");
    }
}
