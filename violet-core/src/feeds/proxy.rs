//! Choosing the proxy for an address from the environment, by curl's rules.
//!
//! There are two differences: loopback is always reached directly, and `no_proxy` also takes
//! `*.example.org`. A proxy that is set but cannot be used is an error, never a direct connection.

use std::net::IpAddr;

use ureq::ProxyProtocol;

use super::address::Address;

/// curl's port for a proxy that names none, unless the proxy speaks https.
const DEFAULT_PORT: u16 = 1080;

/// A proxy's URL, which may hold a password, and the variable that it came from.
pub(super) struct Setting {
    pub(super) variable: &'static str,
    url: String,
}

impl Setting {
    /// The proxy that this process's environment gives for an address, if any.
    pub(super) fn from_env(address: &Address) -> Option<Self> {
        let lookup = |name: &str| Some(std::env::var_os(name)?.to_string_lossy().into_owned());
        Self::choose(address, lookup)
    }

    pub(super) fn choose(address: &Address, env: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let first = |names: &[&'static str]| {
            let mut values = names.iter().filter_map(|&name| Some((name, env(name)?)));
            values.find(|(_, value)| !value.trim().is_empty())
        };
        let is_exempt = first(&["no_proxy", "NO_PROXY"])
            .zip(address.name())
            .is_some_and(|((_, list), host)| is_listed(host, &list));
        if is_exempt || address.is_loopback() {
            return None;
        }
        let (variable, url) = first(match address.is_secure() {
            true => &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"],
            // Not HTTP_PROXY, which a web request can set for a CGI program.
            false => &["http_proxy", "all_proxy", "ALL_PROXY"],
        })?;
        let url = url.trim().to_owned();
        Some(Self { variable, url })
    }

    /// `None` if the URL is not that of an HTTP or SOCKS proxy.
    pub(super) fn proxy(&self) -> Option<ureq::Proxy> {
        let (scheme, rest) = self.url.split_once("://").unwrap_or(("http", &self.url));
        let authority = rest.split('/').next()?;
        // The library would take a port that is no number for its default.
        Address::parse(&format!("http://{authority}")).ok()?;
        let proxy = ureq::Proxy::new(&format!("{scheme}://{authority}")).ok()?;
        if proxy.uri().port().is_some() || proxy.protocol() == ProxyProtocol::Https {
            return Some(proxy);
        }
        ureq::Proxy::new(&format!("{scheme}://{authority}:{DEFAULT_PORT}")).ok()
    }
}

/// Whether a `no_proxy` list covers a host, whose name is in lower case.
fn is_listed(host: &str, list: &str) -> bool {
    let mut entries = list.split(|it: char| it == ',' || it.is_whitespace());
    list.trim() == "*"
        || entries.any(|entry| match host.parse() {
            Ok(address) => is_in_network(address, entry) == Some(true),
            Err(_) => is_in_domain(host, entry),
        })
}

fn is_in_domain(host: &str, entry: &str) -> bool {
    let domain = entry.strip_prefix("*.").unwrap_or(entry).trim_matches('.');
    let before = host.trim_end_matches('.');
    let before = before.strip_suffix(&domain.to_ascii_lowercase());
    !domain.is_empty() && before.is_some_and(|before| before.is_empty() || before.ends_with('.'))
}

/// `None` unless the entry is an address of the same family, with or without `/BITS`.
fn is_in_network(address: IpAddr, entry: &str) -> Option<bool> {
    let (network, bits) = match entry.split_once('/') {
        Some((network, bits)) => (network, Some(bits.parse::<u32>().ok()?)),
        None => (entry, None),
    };
    let (common_bits, all_bits) = match (address, network.trim_matches(['[', ']']).parse().ok()?) {
        (IpAddr::V4(a), IpAddr::V4(b)) => ((a.to_bits() ^ b.to_bits()).leading_zeros(), 32),
        (IpAddr::V6(a), IpAddr::V6(b)) => ((a.to_bits() ^ b.to_bits()).leading_zeros(), 128),
        _ => return None,
    };
    Some(common_bits >= bits.unwrap_or(all_bits))
}
