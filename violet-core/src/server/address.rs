//! Where others are told to reach a server.

use std::net::SocketAddr;

use crate::level3::error::Fault;

pub(super) fn host_name() -> String {
    rustix::system::uname()
        .nodename()
        .to_string_lossy()
        .into_owned()
}

/// The address that others are given.
pub(super) fn public_address(
    advertise: Option<&str>,
    listen: &str,
    bound: SocketAddr,
) -> Result<String, Fault> {
    let Some(address) = advertise else {
        let host = listen
            .rsplit_once(':')
            .map(|(host, _)| host.to_owned())
            .filter(|_| !bound.ip().is_unspecified());
        return Ok(format!(
            "{}:{}",
            host.unwrap_or_else(host_name),
            bound.port()
        ));
    };
    let is_host = |host: &str| {
        (1..=255).contains(&host.len())
            && host
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || ".-_:[]%".contains(c))
    };
    match address.rsplit_once(':') {
        Some((host, port)) if is_host(host) && port.parse::<u16>().is_ok_and(|port| port > 0) => {
            Ok(address.into())
        }
        _ => Err(Fault::usage(
            format!("{address:?} is not an address to advertise"),
            "give a host and a port, as in calendar.example:7179",
        )),
    }
}
