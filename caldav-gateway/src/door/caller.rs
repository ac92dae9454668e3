//! Who a request says that it is from, and where it comes from.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use hyper::HeaderMap;
use hyper::header::AUTHORIZATION;
use violet_core::Login;

#[derive(Clone, Debug)]
pub(super) struct Caller {
    pub(super) login: Login,
    pub(super) address: IpAddr,
}

impl Caller {
    /// `None` if the request has no Basic credentials.
    pub(super) fn of(headers: &HeaderMap, peer: IpAddr, is_behind_proxy: bool) -> Option<Self> {
        let forwarded = is_behind_proxy.then(|| forwarded_for(headers)).flatten();
        Some(Self {
            login: login(headers)?,
            address: forwarded.unwrap_or(peer).to_canonical(),
        })
    }

    /// The address, or for IPv6 its /64, since one host has all of that.
    pub(super) fn network(&self) -> IpAddr {
        match self.address {
            IpAddr::V4(_) => self.address,
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        }
    }
}

fn login(headers: &HeaderMap) -> Option<Login> {
    let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let bytes = STANDARD_NO_PAD
        .decode(encoded.trim().trim_end_matches('='))
        .ok();
    let bytes = bytes.filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    // Some apps send Latin-1 whatever they are asked for.
    let text = String::from_utf8(bytes)
        .unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect());
    let (user, password) = text.split_once(':')?;
    Some(Login {
        user: user.trim().to_lowercase(),
        password: password.into(),
    })
}

/// The last address is the one that the proxy added. Those before it are the sender's own word.
fn forwarded_for(headers: &HeaderMap) -> Option<IpAddr> {
    let all = headers.get_all("x-forwarded-for").iter().next_back()?;
    let last = all.as_bytes().rsplit(|&byte| byte == b',').next()?;
    let last = str::from_utf8(last).ok()?.trim();
    let with_port = || last.parse().ok().as_ref().map(SocketAddr::ip);
    last.parse().ok().or_else(with_port)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn caller(authorization: &str, is_behind_proxy: bool) -> Option<Caller> {
        let mut headers = HeaderMap::new();
        headers.insert(AUTHORIZATION, authorization.parse().unwrap());
        for hops in ["192.0.2.1", "192.0.2.2, [2001:db8::1:2]:80"] {
            headers.append("x-forwarded-for", hops.parse().unwrap());
        }
        Caller::of(&headers, [127, 0, 0, 1].into(), is_behind_proxy)
    }

    #[test]
    fn a_name_is_read_in_any_case_and_either_encoding() {
        for bytes in ["Zoë :a:b".as_bytes(), b"zo\xeb:a:b"] {
            let header = format!("bASIC  {}=", STANDARD_NO_PAD.encode(bytes));
            let Login { user, password } = caller(&header, false).unwrap().login;
            assert_eq!([user, password], ["zoë", "a:b"]);
        }
        for header in ["", "Basic", "Basic !", "Basic YQ==", "Bearer YTpi"] {
            assert!(caller(header, false).is_none(), "{header}");
        }
    }

    #[test]
    fn only_a_proxy_is_believed_about_the_sender() {
        let network = |is_behind_proxy| caller("Basic YTpi", is_behind_proxy).unwrap().network();
        assert_eq!(network(false).to_string(), "127.0.0.1");
        assert_eq!(network(true).to_string(), "2001:db8::");
    }
}
