//! The gateway as a process: its socket, its log and its signals.

use std::fmt::Display;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use violet_core::{Client, Error, ErrorKind, Home, Person, SessionKind, Zone};

use super::connections::Connections;
use super::reception::Reception;
use super::sessions::Sessions;
use super::tls::{Certificate, Tls};

/// How often idle sessions are looked for.
const SWEEP_INTERVAL: Duration = Duration::from_secs(30);
const STACK_BYTES: usize = 8 << 20;

/// How to run a gateway.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The home whose agent serves it.
    pub home: Home,
    /// The zone of calendars that apps make without naming one.
    pub zone: Zone,
    /// The host and port to listen on.
    pub listen: String,
    /// With one it speaks HTTPS, and without one plain HTTP.
    pub certificate: Option<Certificate>,
    /// Whether all requests come through a proxy that speaks TLS and sets `X-Forwarded-For`.
    pub is_behind_proxy: bool,
}

impl Options {
    /// For plain HTTP, with no proxy in front.
    pub fn new(home: Home, zone: Zone, listen: &str) -> Self {
        Self {
            home,
            zone,
            listen: listen.into(),
            certificate: None,
            is_behind_proxy: false,
        }
    }
}

/// Runs a gateway in this process until SIGTERM or SIGINT. It logs to standard error, at the level
/// that `VIOLET_LOG` names.
pub fn run(options: Options, on_ready: impl FnOnce(SocketAddr)) -> Result<(), Error> {
    let addresses = resolve(&options)?;
    let tls = options.certificate.clone().map(Tls::load).transpose()?;
    violet_core::prepare_process();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build()
        .map_err(failure)?;
    let result = runtime.block_on(serve(options, &addresses, tls, on_ready));
    runtime.shutdown_background();
    result
}

fn failure(cause: impl Display) -> Error {
    Error::new(
        ErrorKind::Failed,
        format!("the gateway cannot run: {cause}"),
    )
}

fn cannot_listen(address: &str, cause: &io::Error) -> Error {
    let kind = match cause.kind() {
        io::ErrorKind::InvalidInput => ErrorKind::Usage,
        _ => ErrorKind::Failed,
    };
    Error::new(kind, format!("cannot listen on {address}: {cause}"))
        .hint("give a free port of this host, as in 127.0.0.1:5232")
}

/// The addresses to try, unless passwords would reach one of them in the clear.
fn resolve(options: &Options) -> Result<Vec<SocketAddr>, Error> {
    let listen = &options.listen;
    let found = listen.to_socket_addrs();
    let addresses = Vec::from_iter(found.map_err(|error| cannot_listen(listen, &error))?);
    let is_loopback = |address: &SocketAddr| address.ip().to_canonical().is_loopback();
    if options.certificate.is_some() || options.is_behind_proxy || addresses.iter().all(is_loopback)
    {
        return Ok(addresses);
    }
    let message = format!("plain HTTP on {listen} would show passwords and events to the network");
    Err(Error::new(ErrorKind::Usage, message).hint(
        "give --tls-cert and --tls-key, or --behind-tls-proxy if one is in front, or listen on 127.0.0.1",
    ))
}

async fn serve(
    options: Options,
    addresses: &[SocketAddr],
    tls: Option<Tls>,
    on_ready: impl FnOnce(SocketAddr),
) -> Result<(), Error> {
    let mut terminate = signal(SignalKind::terminate()).map_err(failure)?;
    let mut interrupt = signal(SignalKind::interrupt()).map_err(failure)?;
    let socket = TcpListener::bind(addresses).await;
    let socket = socket.map_err(|error| cannot_listen(&options.listen, &error))?;
    let Options { home, zone, .. } = options;
    // A home that cannot be used is better told now than to the first app.
    let person = Person {
        name: String::new(),
        zone: zone.clone(),
    };
    Client::connect(&home, SessionKind::Companion, person)?;
    let sessions = Arc::new(Sessions::new(home, zone));
    let reception = Reception::new(sessions.clone(), options.is_behind_proxy);
    let mut connections = Connections::new(reception, tls);
    let address = socket.local_addr().map_err(failure)?;
    tracing::info!(%address, "ready");
    on_ready(address);
    let mut sweep = tokio::time::interval(SWEEP_INTERVAL);
    loop {
        tokio::select! {
            () = connections.accept(&socket) => {}
            _ = sweep.tick() => sessions.sweep(),
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }
    drop(socket);
    connections.close().await;
    tracing::info!("stopped");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_is_for_loopback_and_for_what_is_behind_a_proxy() {
        let is_allowed = |listen: &str, is_behind_proxy| {
            let options = Options {
                home: Home::at("unused".as_ref()).unwrap(),
                zone: Zone::utc(),
                listen: listen.into(),
                certificate: None,
                is_behind_proxy,
            };
            resolve(&options).is_ok()
        };
        for listen in [
            "127.0.0.1:0",
            "127.8.9.10:80",
            "[::1]:0",
            "[::ffff:127.0.0.1]:0",
        ] {
            assert!(is_allowed(listen, false), "{listen}");
        }
        for listen in [
            "0.0.0.0:0",
            "[::]:0",
            "192.0.2.1:80",
            "[::ffff:192.0.2.1]:0",
        ] {
            assert!(
                !is_allowed(listen, false) && is_allowed(listen, true),
                "{listen}"
            );
        }
    }
}
