//! Fetching a feed over HTTP, within bounds on its size, its time and its redirects.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use flate2::read::MultiGzDecoder;
use ureq::http::{HeaderMap, Response, StatusCode, header};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body, ProxyProtocol};

use super::address::{Address, BadUrl};
use super::proxy::Setting;
use crate::level3::calendars::Validators;

const MAX_REDIRECTS: usize = 10;
/// A longer `ETag` or `Last-Modified` is not kept.
const MAX_VALIDATOR_BYTES: usize = 1024;
/// The longest `Retry-After` that is honoured in full, so that one wrong header ends no subscription.
const MAX_RETRY_AFTER_SECONDS: u64 = 86_400;

pub(super) const PLAIN_USER_AGENT: &str = concat!("Violet/", env!("CARGO_PKG_VERSION"));
/// Some Office 365 tenants serve their feeds only to what looks like a current browser.
pub(super) const BROWSER_USER_AGENT: &str = concat!(
    "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) ",
    "Chrome/139.0.0.0 Safari/537.36 Violet/",
    env!("CARGO_PKG_VERSION")
);

#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// Both as sent and inflated.
    pub(super) bytes: u64,
    /// For all of it, redirects included.
    pub(super) time: Duration,
    pub(super) silence: Duration,
}

impl Limits {
    pub(super) const USUAL: Self = Self {
        bytes: 64 << 20,
        time: Duration::from_secs(120),
        silence: Duration::from_secs(20),
    };
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Fetched {
    Unchanged,
    Body(Vec<u8>, Validators),
}

/// Why a fetch failed, as the rest of a sentence that begins with the feed. It quotes no URL.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Failure {
    #[error("cannot be reached: {0}")]
    Unreachable(String),
    #[error("cannot be reached through the proxy in {0}: {1}")]
    UnreachableByProxy(&'static str, String),
    #[error(
        "was not fetched: {0} is not the URL of an http, https or SOCKS proxy; correct it, and run `violet agent stop`"
    )]
    BadProxy(&'static str),
    #[error("has a certificate that is not trusted: {0}")]
    Untrusted(String),
    #[error("answered {0}")]
    Status(StatusCode),
    #[error("answered {status}, and asks for a pause of {seconds} s")]
    RetryAfter { status: StatusCode, seconds: u64 },
    #[error("did not answer in HTTP")]
    Garbled,
    #[error("redirects more than {MAX_REDIRECTS} times")]
    Redirects,
    #[error("redirects to an address that {0}")]
    BadRedirect(BadUrl),
    #[error("redirects from https to http")]
    Downgrade,
    #[error("is too slow: a fetch may take two minutes, and be silent for 20 seconds")]
    Slow,
    #[error("is larger than 64 MiB, the limit for a feed")]
    TooLarge,
    #[error("was cut off, or is damaged")]
    CutOff,
    #[error("is not a calendar: {0}")]
    NotACalendar(String),
    #[error("was cut off: it does not end with END:VCALENDAR")]
    Unfinished,
    #[error("has no event that can be read: {0}")]
    NoReadableEvent(String),
}

/// Fetches a feed, unless `known` is still current. This blocks.
pub(super) fn fetch(
    address: &Address,
    known: &Validators,
    user_agent: &str,
    limits: Limits,
) -> Result<Fetched, Failure> {
    let (mut address, deadline) = (address.clone(), Instant::now() + limits.time);
    for _ in 0..=MAX_REDIRECTS {
        let response = ask(&address, known, user_agent, deadline, limits.silence)?;
        let location = response.headers().get(header::LOCATION);
        match (response.status().as_u16(), location) {
            (200 | 203, _) => return receive(response, deadline, limits.bytes),
            (304, _) if *known != Validators::default() => return Ok(Fetched::Unchanged),
            (301..=303 | 307 | 308, Some(location)) => {
                let next = address.follow(&String::from_utf8_lossy(location.as_bytes()));
                let next = next.map_err(Failure::BadRedirect)?;
                if address.is_secure() && !next.is_secure() {
                    return Err(Failure::Downgrade);
                }
                address = next;
            }
            _ => {
                let status = response.status();
                return Err(match retry_after(response.headers(), SystemTime::now()) {
                    Some(seconds) => Failure::RetryAfter { status, seconds },
                    None => Failure::Status(status),
                });
            }
        }
    }
    Err(Failure::Redirects)
}

/// The seconds that a response asks to wait. A date counts from the response's own `Date` if it has
/// one, since the two clocks may differ.
pub(super) fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<u64> {
    let text = |name| Some(headers.get(name)?.to_str().ok()?.trim());
    let date = |text| httpdate::parse_http_date(text).ok();
    let value = text(header::RETRY_AFTER).filter(|value| !value.is_empty())?;
    let seconds = if value.bytes().all(|byte| byte.is_ascii_digit()) {
        value.parse().unwrap_or(u64::MAX)
    } else {
        let sent = text(header::DATE).and_then(date).unwrap_or(now);
        let wait = date(value)?.duration_since(sent).ok()?;
        wait.as_secs() + u64::from(wait.subsec_nanos() > 0)
    };
    (seconds > 0).then_some(seconds.min(MAX_RETRY_AFTER_SECONDS))
}

fn ask(
    address: &Address,
    known: &Validators,
    user_agent: &str,
    deadline: Instant,
    silence: Duration,
) -> Result<Response<Body>, Failure> {
    let left = deadline.checked_duration_since(Instant::now());
    let setting = Setting::from_env(address);
    let parse = |setting: &Setting| setting.proxy().ok_or(Failure::BadProxy(setting.variable));
    let proxy = setting.as_ref().map(parse).transpose()?;
    let is_proxy_secure = proxy.as_ref().map(ureq::Proxy::protocol) == Some(ProxyProtocol::Https);
    let config = Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .timeout_global(Some(left.ok_or(Failure::Slow)?))
        .timeout_resolve(Some(silence))
        .timeout_connect(Some(silence))
        .timeout_per_read(Some(silence))
        .user_agent(user_agent)
        .accept("text/calendar, */*;q=0.5")
        .accept_encoding("gzip")
        .proxy(proxy)
        .tls_config(tls(address.is_secure() || is_proxy_secure));
    let mut request = config.build().new_agent().get(address.uri());
    for (name, value) in [
        (header::AUTHORIZATION, &address.authorization()),
        (header::IF_NONE_MATCH, &known.etag),
        (header::IF_MODIFIED_SINCE, &known.last_modified),
    ] {
        if let Some(value) = value {
            request = request.header(name, value);
        }
    }
    request
        .call()
        .map_err(|error| match (explain(&error), setting) {
            (Failure::Unreachable(why), Some(setting)) => {
                Failure::UnreachableByProxy(setting.variable, why)
            }
            (failure, _) => failure,
        })
}

/// The system's roots, or those of `SSL_CERT_FILE` and `SSL_CERT_DIR`.
fn tls(needs_roots: bool) -> TlsConfig {
    let found = needs_roots.then(rustls_native_certs::load_native_certs);
    let roots = found.iter().flat_map(|found| &found.certs);
    let roots = roots.map(|der| Certificate::from_der(der).to_owned());
    #[expect(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but builds in a fraction of the time"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    TlsConfig::builder()
        .unversioned_rustls_crypto_provider(provider)
        .root_certs(RootCerts::Specific(Arc::new(roots.collect())))
        .build()
}

fn distrust(why: &rustls::CertificateError) -> String {
    match why {
        rustls::CertificateError::UnknownIssuer => {
            "its issuer is not among the system's, or those in SSL_CERT_FILE or SSL_CERT_DIR".into()
        }
        rustls::CertificateError::Other(other) if format!("{other:?}").contains("CaUsedAsEnd") => {
            "it is an authority's; the site needs one with basicConstraints=CA:FALSE".into()
        }
        other => other.to_string(),
    }
}

/// The library's own messages may quote the URL.
fn explain(error: &ureq::Error) -> Failure {
    let of_tls = |error: &rustls::Error| match error {
        rustls::Error::InvalidCertificate(why) => Failure::Untrusted(distrust(why)),
        other => Failure::Unreachable(format!("TLS failed: {other}")),
    };
    match error {
        ureq::Error::Timeout(_) => Failure::Slow,
        ureq::Error::Rustls(error) => of_tls(error),
        ureq::Error::Io(error) => match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(error) => of_tls(error),
            None => Failure::Unreachable(error.to_string()),
        },
        ureq::Error::HostNotFound => Failure::Unreachable("its host is unknown".into()),
        ureq::Error::ConnectProxyFailed(_) => Failure::Unreachable("the proxy refused".into()),
        ureq::Error::Protocol(_) | ureq::Error::LargeResponseHeader(..) => Failure::Garbled,
        _ => Failure::Unreachable("no connection could be made".into()),
    }
}

fn receive(response: Response<Body>, deadline: Instant, most: u64) -> Result<Fetched, Failure> {
    let text = |name| {
        let value = response.headers().get(name)?.to_str().ok()?;
        (value.len() <= MAX_VALIDATOR_BYTES).then(|| value.to_owned())
    };
    let validators = Validators {
        etag: text(header::ETAG),
        last_modified: text(header::LAST_MODIFIED),
    };
    if response.body().content_length() > Some(most) {
        return Err(Failure::TooLarge);
    }
    let mut body = read_all(response.into_body().into_reader(), deadline, most)?;
    // No calendar begins so, whatever the headers say.
    if body.starts_with(&[0x1f, 0x8b]) {
        body = read_all(MultiGzDecoder::new(&body[..]), deadline, most)?;
    }
    Ok(Fetched::Body(body, validators))
}

fn read_all(mut source: impl Read, deadline: Instant, most: u64) -> Result<Vec<u8>, Failure> {
    let (mut all, mut piece) = (Vec::new(), vec![0; 64 << 10]);
    loop {
        match source.read(&mut piece) {
            Ok(0) => return Ok(all),
            Ok(count) if (all.len() + count) as u64 > most => return Err(Failure::TooLarge),
            Ok(count) => all.extend_from_slice(&piece[..count]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => {
                return Err(match ureq::Error::from(error) {
                    ureq::Error::Timeout(_) => Failure::Slow,
                    _ => Failure::CutOff,
                });
            }
        }
        if Instant::now() > deadline {
            return Err(Failure::Slow);
        }
    }
}
