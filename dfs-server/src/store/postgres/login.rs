//! Connecting to one host and logging in.

use std::error::Error as _;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use nix::unistd::{Uid, User};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::UnixStream;
use tokio_postgres::config::SslMode;
use tokio_postgres::error::SqlState;
use tokio_postgres::{AsyncMessage, Client, Connection, Error, NoTls};

use super::settings::{Host, Settings};
use super::tls::{Progress, Tls};

/// What a connection brings besides answers. Its client gets nowhere unless this is polled.
pub(super) type Messages = BoxStream<'static, Result<AsyncMessage, Error>>;

/// Why there is no connection.
pub(super) enum Failure {
    Attempt(Error),
    /// With TLS, and then without.
    BothWays(Error, Error),
    /// `requirepeer` is not known to be met.
    Peer(String),
}

pub(super) async fn log_in(
    settings: &Settings,
    tls: &Tls,
    host: &Host,
) -> Result<(Client, Messages), Failure> {
    let mut config = settings.config(host);
    if let Some(user) = settings.get("requirepeer").filter(|_| host.is_socket()) {
        let socket = socket_of(user, host).await.map_err(Failure::Peer)?;
        let opened = config.connect_raw(socket, NoTls).await;
        return opened.map(split).map_err(Failure::Attempt);
    }
    let attempt = tls.attempt();
    let first = match config.connect(attempt.clone()).await {
        Ok(opened) => return Ok(split(opened)),
        Err(error) => error,
    };
    // Unlike libpq, this does not send a password that was refused over TLS again in the clear.
    let is_due_to_tls = match attempt.progress() {
        Progress::NotBegun => false,
        Progress::HandshakeFailed => true,
        Progress::Secured => first.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION),
    };
    if !is_due_to_tls || config.get_ssl_mode() != SslMode::Prefer {
        return Err(Failure::Attempt(first));
    }
    match config.ssl_mode(SslMode::Disable).connect(NoTls).await {
        Ok(opened) => {
            // Unless `pg_hba.conf` asks for this, someone expects TLS to work.
            if let Some(cause) = first.source().filter(|_| first.code().is_none()) {
                tracing::warn!(%host, %cause, "TLS failed, so this connection is not encrypted; sslmode=require forbids that");
            }
            Ok(split(opened))
        }
        Err(second) => Err(Failure::BothWays(first, second)),
    }
}

fn split<S, T>((client, mut connection): (Client, Connection<S, T>)) -> (Client, Messages)
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    T: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let messages = stream::poll_fn(move |context| connection.poll_message(context));
    (client, messages.boxed())
}

/// Connects to a Unix socket, and checks that `user` listens there before anything is sent.
async fn socket_of(user: &str, host: &Host) -> Result<UnixStream, String> {
    let path = format!("{}/.s.PGSQL.{}", host.name, host.port);
    let socket = UnixStream::connect(path).await;
    let socket = socket.map_err(|error| format!("error connecting to server: {error}"))?;
    let unknown = |cause: &dyn std::fmt::Display| format!("cannot check requirepeer: {cause}");
    let id = socket.peer_cred().map_err(|error| unknown(&error))?.uid();
    // The look-up may ask a directory service.
    let peer = tokio::task::spawn_blocking(move || User::from_uid(Uid::from_raw(id))).await;
    let peer = peer.map_err(|error| unknown(&error))?;
    match peer.map_err(|error| unknown(&error))? {
        Some(peer) if peer.name == user => Ok(socket),
        peer => Err(format!(
            "it runs as the user {}, who is not the one that requirepeer or PGREQUIREPEER names",
            peer.map_or(id.to_string(), |peer| peer.name)
        )),
    }
}
