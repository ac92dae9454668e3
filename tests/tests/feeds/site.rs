//! A web server that answers as it is told, and remembers what it was asked.

use std::io::{self, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::thread;

use base64::Engine;
use rustls::pki_types::PrivateKeyDer;
use rustls::{ServerConfig, ServerConnection, StreamOwned};

type Script = Arc<dyn Fn(&str, &mut dyn Write) -> io::Result<()> + Send + Sync>;

pub struct Site {
    /// Its scheme, host and port.
    pub origin: String,
    /// Its certificate in PEM, if it has one.
    pub certificate: String,
    script: Arc<Mutex<Script>>,
    heads: Arc<Mutex<Vec<String>>>,
}

impl Site {
    pub fn with(body: &str) -> Self {
        let site = Self::start(None, String::new());
        site.serve(body);
        site
    }

    pub fn secure(body: &str) -> Self {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".into(), "feed.invalid".into()])
            .unwrap();
        let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
        #[expect(deprecated, reason = "the client uses it too")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![made.cert.der().clone()], key);
        let text = base64::engine::general_purpose::STANDARD.encode(made.cert.der());
        let pem = format!("-----BEGIN CERTIFICATE-----\n{text}\n-----END CERTIFICATE-----\n");
        let site = Self::start(Some(Arc::new(config.unwrap())), pem);
        site.serve(body);
        site
    }

    fn start(tls: Option<Arc<ServerConfig>>, certificate: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let site = Self {
            origin: format!("{scheme}://{}", listener.local_addr().unwrap()),
            certificate,
            script: Arc::new(Mutex::new(Arc::new(|_, _| Ok(())))),
            heads: Arc::default(),
        };
        let (script, heads) = (site.script.clone(), site.heads.clone());
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (script, heads) = (script.lock().unwrap().clone(), heads.clone());
                let tls = tls.clone().map(|tls| ServerConnection::new(tls).unwrap());
                thread::spawn(move || match tls {
                    Some(tls) => converse(StreamOwned::new(tls, stream), &script, &heads),
                    None => converse(stream, &script, &heads),
                });
            }
        });
        site
    }

    pub fn url(&self) -> String {
        format!("{}/feed.ics", self.origin)
    }

    /// The script gets the head of each request.
    pub fn follow(
        &self,
        script: impl Fn(&str, &mut dyn Write) -> io::Result<()> + Send + Sync + 'static,
    ) {
        *self.script.lock().unwrap() = Arc::new(script);
    }

    pub fn send(&self, response: impl Into<Vec<u8>>) {
        let response = response.into();
        self.follow(move |_, out| out.write_all(&response));
    }

    pub fn serve(&self, body: &str) {
        self.send(ok("", body));
    }

    pub fn heads(&self) -> Vec<String> {
        self.heads.lock().unwrap().clone()
    }

    /// A header of the latest request.
    pub fn header(&self, name: &str) -> Option<String> {
        let head = self.heads().pop().unwrap();
        let mut headers = head.lines().filter_map(|line| line.split_once(": "));
        let found = headers.find(|(own, _)| own.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.into())
    }
}

fn converse(
    mut stream: impl Read + Write,
    script: &Script,
    heads: &Mutex<Vec<String>>,
) -> io::Result<()> {
    let (mut head, mut byte) = (String::new(), [0]);
    while !head.ends_with("\r\n\r\n") {
        stream.read_exact(&mut byte)?;
        head.push(byte[0].into());
        if !head.starts_with('G') {
            return stream.write_all(b"HTTP/1.1 400 Bad Request\r\n\r\n");
        }
    }
    heads.lock().unwrap().push(head.clone());
    script(&head, &mut stream)?;
    stream.flush()
}

/// A whole response. Each of the `headers` ends its line.
pub fn ok(headers: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let (body, length) = (body.as_ref(), body.as_ref().len());
    let head = format!("HTTP/1.1 200 OK\r\n{headers}Content-Length: {length}\r\n\r\n");
    [head.as_bytes(), body].concat()
}

pub fn redirect(location: &str) -> String {
    format!("HTTP/1.1 302 Found\r\nLocation: {location}\r\nContent-Length: 0\r\n\r\n")
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A calendar of events, each given as its properties with `|` between them.
pub fn calendar(events: &[String]) -> String {
    let event = |event| format!("BEGIN:VEVENT|{event}|END:VEVENT|");
    let events: String = events.iter().map(event).collect();
    format!("BEGIN:VCALENDAR|VERSION:2.0|{events}END:VCALENDAR|").replace('|', "\r\n")
}

/// An hour on Monday 2 March 2026, whose UID is its title.
pub fn event(title: &str, hour: usize) -> String {
    format!("UID:{title}|SUMMARY:{title}|DTSTART:20260302T{hour:02}0000Z|DURATION:PT1H")
}

/// Such events, one after the other.
pub fn feed(titles: &[&str]) -> String {
    let events = titles.iter().zip(9..).map(|(title, at)| event(title, at));
    calendar(&Vec::from_iter(events))
}
