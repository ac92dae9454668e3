//! A feed's URL. All of it but the host may be a secret, so no message has more than that.

use std::fmt::{self, Write};
use std::net::IpAddr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

const MAX_BYTES: usize = 8 << 10;

/// An http or https URL. It shows as its scheme and host alone.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Address {
    is_secure: bool,
    /// `user:password`, still percent-encoded.
    credentials: Option<String>,
    /// In lower case, with its port if it has one.
    host: String,
    /// The path and the query.
    target: String,
}

/// What is wrong with a URL, in words that quote none of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum BadUrl {
    #[error("is not an http, https or webcal URL")]
    Scheme,
    #[error("has no valid host and port")]
    Host,
    #[error("has control characters")]
    Control,
    #[error("is longer than 8 KiB")]
    Length,
}

impl Address {
    /// What a person's URL may mean, the best first. `webcal` says nothing of TLS, so it is https or
    /// else http, unless it has a password.
    pub(super) fn meanings(text: &str) -> Result<Vec<Self>, BadUrl> {
        let text = text.trim_matches(|it: char| it.is_whitespace() || it == '\u{feff}');
        let (scheme, rest) = text.split_once("://").ok_or(BadUrl::Scheme)?;
        match &*scheme.to_ascii_lowercase() {
            "webcals" => Ok(vec![Self::after_scheme(true, rest)?]),
            "webcal" => {
                let secure = Self::after_scheme(true, rest)?;
                let plain = secure.credentials.is_none().then(|| Self {
                    is_secure: false,
                    ..secure.clone()
                });
                Ok([secure].into_iter().chain(plain).collect())
            }
            _ => Ok(vec![Self::parse(text)?]),
        }
    }

    pub(crate) fn parse(text: &str) -> Result<Self, BadUrl> {
        let (scheme, rest) = text.split_once("://").ok_or(BadUrl::Scheme)?;
        match &*scheme.to_ascii_lowercase() {
            "https" => Self::after_scheme(true, rest),
            "http" => Self::after_scheme(false, rest),
            _ => Err(BadUrl::Scheme),
        }
    }

    fn after_scheme(is_secure: bool, text: &str) -> Result<Self, BadUrl> {
        if text.contains(char::is_control) {
            return Err(BadUrl::Control);
        }
        let text = text.split('#').next().unwrap_or_default();
        let (authority, target) = text.split_at(text.find(['/', '?']).unwrap_or(text.len()));
        let (credentials, host) = match authority.rsplit_once('@') {
            Some((credentials, host)) => (Some(credentials.to_owned()), host),
            None => (None, authority),
        };
        let slash = if target.starts_with('/') { "" } else { "/" };
        let address = Self {
            is_secure,
            credentials,
            host: host.to_ascii_lowercase(),
            target: format!("{slash}{}", encoded(target)),
        };
        address.name().ok_or(BadUrl::Host)?;
        match address.revealed().len() <= MAX_BYTES {
            true => Ok(address),
            false => Err(BadUrl::Length),
        }
    }

    /// The host without its port, if both are valid.
    pub(super) fn name(&self) -> Option<&str> {
        let (name, port) = match self.host.strip_prefix('[') {
            Some(rest) => rest.split_once(']')?,
            None => self
                .host
                .split_at(self.host.find(':').unwrap_or(self.host.len())),
        };
        let is_plain = |it: u8| it.is_ascii_alphanumeric() || b"-._".contains(&it);
        let is_name = !name.is_empty() && name.bytes().all(is_plain);
        let is_port = |port: &str| port.parse::<u16>().is_ok() && !port.starts_with('+');
        let has_port = port.is_empty() || port.strip_prefix(':').is_some_and(is_port);
        (has_port && (is_name || name.parse::<IpAddr>().is_ok())).then_some(name)
    }

    /// Where a `Location` header leads. The credentials go along only to the same host and port.
    pub(super) fn follow(&self, location: &str) -> Result<Self, BadUrl> {
        let location = location.split('#').next().unwrap_or_default();
        let path = self.target.split('?').next().unwrap_or_default();
        let first_mark = location.chars().find(|it| ":/?".contains(*it));
        let mut next = match location.strip_prefix("//") {
            Some(rest) => Self::after_scheme(self.is_secure, rest)?,
            None if first_mark == Some(':') => Self::parse(location)?,
            None => {
                let base = match location.chars().next() {
                    Some('/') => "",
                    Some('?') | None => path,
                    _ => path.trim_end_matches(|it| it != '/'),
                };
                let target = without_dots(&format!("{base}{location}"));
                Self::after_scheme(self.is_secure, &format!("{}{target}", self.host))?
            }
        };
        if next.host == self.host && next.credentials.is_none() {
            next.credentials.clone_from(&self.credentials);
        }
        Ok(next)
    }

    pub(super) fn is_secure(&self) -> bool {
        self.is_secure
    }

    pub(super) fn is_loopback(&self) -> bool {
        let is_own = |name: &str| name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        (self.name()).is_some_and(|name| name == "localhost" || is_own(name))
    }

    fn scheme(&self) -> &'static str {
        if self.is_secure { "https" } else { "http" }
    }

    /// The URL to ask for, without the credentials.
    pub(super) fn uri(&self) -> String {
        format!("{}://{}{}", self.scheme(), self.host, self.target)
    }

    /// The value of the header `Authorization`.
    pub(super) fn authorization(&self) -> Option<String> {
        let credentials = self.credentials.as_ref()?;
        let colon = if credentials.contains(':') { "" } else { ":" };
        let plain = decoded(&format!("{credentials}{colon}"));
        Some(format!("Basic {}", STANDARD.encode(plain)))
    }

    /// The whole URL, to be stored.
    pub(super) fn revealed(&self) -> String {
        let credentials = self.credentials.as_ref().map(|it| format!("{it}@"));
        let (scheme, credentials) = (self.scheme(), credentials.unwrap_or_default());
        format!("{scheme}://{credentials}{}{}", self.host, self.target)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.scheme(), self.host)
    }
}

/// Escapes what a browser would, such as blanks and accents.
fn encoded(text: &str) -> String {
    let mut escaped = String::new();
    for byte in text.bytes() {
        match byte.is_ascii_graphic() && !br#""<>\^`{|}"#.contains(&byte) {
            true => escaped.push(byte.into()),
            false => drop(write!(escaped, "%{byte:02X}")),
        }
    }
    escaped
}

fn decoded(text: &str) -> Vec<u8> {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let byte = |(code, rest)| Some((u8::from_str_radix(code, 16).ok()?, rest));
        let (byte, rest) = (piece.split_at_checked(2).and_then(byte)).unwrap_or((b'%', piece));
        bytes.push(byte);
        bytes.extend(rest.bytes());
    }
    bytes
}

/// Resolves the segments `.` and `..` of a target.
fn without_dots(target: &str) -> String {
    let (path, query) = target.split_at(target.find('?').unwrap_or(target.len()));
    let mut kept = Vec::new();
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    format!("/{}{query}", kept.join("/"))
}
