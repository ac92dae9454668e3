//! Accepting connections. Whatever a peer does costs only its own connection.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::frames::{self, Reader};
use super::keys::{Fingerprint, Key, KeyError};
use super::{Denial, Greeting, PROTOCOL, Verdict};
use crate::protocol::{Principal, Refusal, ToClient, ToServer};
use crate::{Connection, Host, limits};

/// The pause after a failed accept, which mostly means that descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// Decides who may connect.
pub trait Gate: Send + Sync + 'static {
    /// Who holds this key, and what to tell them.
    fn admit(&self, key: Fingerprint) -> BoxFuture<'_, Result<(Principal, Vec<u8>), Denial>>;

    /// Finishes when the key no longer belongs to `principal`.
    fn revoked<'a>(&'a self, key: Fingerprint, principal: &'a Principal) -> BoxFuture<'a, ()>;

    /// Answers an application from the holder of a key, who may be anyone.
    fn consider(
        &self,
        key: Fingerprint,
        application: Vec<u8>,
    ) -> BoxFuture<'_, Result<Vec<u8>, Denial>>;
}

/// Serves a host to the network.
pub struct Listener {
    host: Host,
    gate: Arc<dyn Gate>,
    acceptor: TlsAcceptor,
    /// The admitted connections of each device.
    seats: Mutex<BTreeMap<Fingerprint, usize>>,
}

/// One of a device's connections, counted for as long as it lives.
struct Seat<'a>(&'a Listener, Fingerprint);

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        let mut seats = self.0.seats();
        match seats.get_mut(&self.1) {
            Some(count @ 2..) => *count -= 1,
            _ => {
                seats.remove(&self.1);
            }
        }
    }
}

impl Listener {
    /// A listener that shows `key`, and lets in whom `gate` admits.
    pub fn new(host: Host, key: &Key, gate: Arc<dyn Gate>) -> Result<Self, KeyError> {
        Ok(Self {
            host,
            gate,
            acceptor: Arc::new(key.server_config()?).into(),
            seats: Mutex::default(),
        })
    }

    /// Accepts connections. Dropping the future closes them all.
    pub async fn run(self, socket: TcpListener) {
        let (listener, mut tasks) = (Arc::new(self), JoinSet::new());
        // Dropping one of these ends a handshake.
        let mut handshakes = VecDeque::<oneshot::Sender<()>>::new();
        loop {
            let accepted = socket.accept().await;
            while tasks.try_join_next().is_some() {}
            handshakes.retain(|handshake| !handshake.is_closed());
            if handshakes.len() >= limits::HANDSHAKES || accepted.is_err() {
                handshakes.pop_front();
            }
            let (tcp, peer) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!(%error, "a connection could not be accepted");
                    sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            let (handshake, displaced) = oneshot::channel();
            handshakes.push_back(handshake);
            let listener = listener.clone();
            tasks.spawn(async move {
                if let Err(error) = listener.serve(tcp, displaced).await {
                    tracing::debug!(%peer, %error, "a connection ended");
                }
            });
        }
    }

    async fn serve(&self, tcp: TcpStream, displaced: oneshot::Receiver<()>) -> io::Result<()> {
        let admitted = tokio::select! {
            admitted = timeout(limits::HANDSHAKE, self.handshake(tcp)) => admitted??,
            _ = displaced => return Err(io::Error::other("displaced by newer handshakes")),
        };
        let Some((stream, key, principal, connection, _seat)) = admitted else {
            return Ok(());
        };
        tokio::select! {
            ended = relay(stream, connection) => ended,
            () = self.gate.revoked(key, &principal) => {
                tracing::info!(?principal, "cut off a revoked key");
                Ok(())
            }
        }
    }

    /// `None` if the conversation is over with the verdict.
    async fn handshake(&self, tcp: TcpStream) -> io::Result<Option<Admitted<'_>>> {
        tcp.set_nodelay(true)?;
        let mut stream = self.acceptor.accept(tcp).await?;
        let certificate = stream
            .get_ref()
            .1
            .peer_certificates()
            .and_then(<[_]>::first);
        let key = Fingerprint::of(certificate.ok_or(io::ErrorKind::PermissionDenied)?);
        let mut answer = PROTOCOL.to_be_bytes().to_vec();
        if stream.read_u32().await? != PROTOCOL {
            return frames::write(&mut stream, &answer).await.map(|()| None);
        }
        let (verdict, session): (Verdict, _) =
            match Reader::whole(&mut stream, limits::GREETING_BYTES).await? {
                Greeting::Application(application) => {
                    (self.gate.consider(key, application).await, None)
                }
                Greeting::Session => match self.admit(key).await {
                    Ok((news, session)) => (Ok(news), Some(session)),
                    Err(denial) => (Err(denial), None),
                },
            };
        frames::encode(&verdict, &mut answer)?;
        frames::write(&mut stream, &answer).await?;
        Ok(session.map(|(principal, connection, seat)| (stream, key, principal, connection, seat)))
    }

    async fn admit(
        &self,
        key: Fingerprint,
    ) -> Result<(Vec<u8>, (Principal, Connection, Seat<'_>)), Denial> {
        let (principal, news) = self.gate.admit(key).await?;
        let seat = {
            let mut seats = self.seats();
            let is_full = seats.values().sum::<usize>() >= limits::CONNECTIONS
                || seats
                    .get(&key)
                    .is_some_and(|&own| own >= limits::CONNECTIONS_PER_DEVICE);
            if is_full && matches!(principal, Principal::User(_)) {
                return Err(Denial::Passing(
                    "its limit on connections is reached".into(),
                ));
            }
            *seats.entry(key).or_default() += 1;
            Seat(self, key)
        };
        let connection = self.host.connect_remote(principal.clone()).await;
        Ok((
            news,
            (
                principal,
                connection.map_err(|error| Denial::Passing(error.to_string()))?,
                seat,
            ),
        ))
    }

    fn seats(&self) -> MutexGuard<'_, BTreeMap<Fingerprint, usize>> {
        self.seats.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

type Admitted<'a> = (
    TlsStream<TcpStream>,
    Fingerprint,
    Principal,
    Connection,
    Seat<'a>,
);

/// Carries messages both ways until either way ends.
async fn relay(
    stream: TlsStream<TcpStream>,
    Connection { outgoing, incoming }: Connection,
) -> io::Result<()> {
    let (mut from, to) = tokio::io::split(stream);
    let requests = async {
        let mut reader = Reader::default();
        loop {
            outgoing(
                reader
                    .next(&mut from, limits::FRAME_BYTES)
                    .await?
                    .unwrap_or(ToServer::Heartbeat),
            );
            // A flood of requests must leave time for their replies, and for other clients.
            tokio::task::consume_budget().await;
        }
    };
    let encode =
        |message: ToClient, buffer: &mut Vec<u8>| match (frames::encode(&message, buffer), message)
        {
            (Err(_), ToClient::Reply(number, _)) => frames::encode(
                &ToClient::Reply(number, Err(Refusal::Limit("the size of a reply".into()))),
                buffer,
            ),
            (encoded, _) => encoded,
        };
    tokio::select! {
        ended = requests => ended,
        ended = frames::pump(incoming, to, encode) => ended,
    }
}
