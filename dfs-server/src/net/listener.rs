//! Accepting connections. Whatever a peer does costs only its own connection.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::keys::{Credential, Fingerprint, Key, KeyError};
use super::{Denial, Greeting, PROTOCOL, Verdict, duplex, frames, socket};
use crate::host::Lanes;
use crate::protocol::{Principal, Refusal, ToClient, ToServer};
use crate::{Host, limits};

/// The pause after a failed accept, which mostly means that descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// Decides who may connect.
pub trait Gate: Send + Sync + 'static {
    /// Who holds this credential, and what to tell them.
    fn admit(&self, credential: Credential) -> BoxFuture<'_, Result<(Principal, Vec<u8>), Denial>>;

    /// Finishes when the credential no longer belongs to `principal`.
    fn revoked<'a>(
        &'a self,
        credential: &'a Credential,
        principal: &'a Principal,
    ) -> BoxFuture<'a, ()>;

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
    /// The admitted connections of each device and each password.
    seats: Mutex<BTreeMap<Credential, usize>>,
}

/// One of a device's connections, counted for as long as it lives.
struct Seat<'a>(&'a Listener, Credential);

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
        let Some((stream, principal, connection, seat)) = admitted else {
            return Ok(());
        };
        tokio::select! {
            ended = relay(stream, connection) => ended,
            () = self.gate.revoked(&seat.1, &principal) => {
                tracing::info!(?principal, "cut off a revoked key or password");
                Ok(())
            }
        }
    }

    /// `None` if the conversation is over with the verdict.
    async fn handshake(&self, tcp: TcpStream) -> io::Result<Option<Admitted<'_>>> {
        socket::tune(&tcp)?;
        let began = Instant::now();
        let mut stream = self.acceptor.accept(tcp).await?;
        let certificate = stream
            .get_ref()
            .1
            .peer_certificates()
            .and_then(<[_]>::first);
        let key = Fingerprint::of(certificate.ok_or(io::ErrorKind::PermissionDenied)?);
        let mut answer = PROTOCOL.to_be_bytes().to_vec();
        if stream.read_u32().await? != PROTOCOL {
            return socket::write(&mut stream, &answer).await.map(|()| None);
        }
        let admit = async |credential| match self.admit(credential, began.elapsed()).await {
            Ok((news, session)) => (Ok(news), Some(session)),
            Err(denial) => (Err(denial), None),
        };
        let (verdict, session): (Verdict, _) =
            match socket::read_whole(&mut stream, limits::GREETING_BYTES).await? {
                Greeting::Application(application) => {
                    (self.gate.consider(key, application).await, None)
                }
                Greeting::Session => admit(Credential::Key(key)).await,
                Greeting::App(proof) => admit(Credential::Password(proof)).await,
            };
        socket::put_whole(&verdict, &mut answer)?;
        socket::write(&mut stream, &answer).await?;
        Ok(session.map(|(principal, connection, seat)| (stream, principal, connection, seat)))
    }

    async fn admit(
        &self,
        credential: Credential,
        handshake: Duration,
    ) -> Result<(Vec<u8>, (Principal, Lanes, Seat<'_>)), Denial> {
        let (principal, news) = self.gate.admit(credential.clone()).await?;
        let seat = {
            let mut seats = self.seats();
            let is_full = seats.values().sum::<usize>() >= limits::CONNECTIONS
                || seats
                    .get(&credential)
                    .is_some_and(|&own| own >= limits::CONNECTIONS_PER_DEVICE);
            if is_full && !principal.is_server() {
                return Err(Denial::Passing(
                    "its limit on connections is reached".into(),
                ));
            }
            *seats.entry(credential.clone()).or_default() += 1;
            Seat(self, credential)
        };
        let connection = self
            .host
            .connect_in_lanes(principal.clone(), handshake)
            .await;
        Ok((
            news,
            (
                principal,
                connection.map_err(|error| Denial::Passing(error.to_string()))?,
                seat,
            ),
        ))
    }

    fn seats(&self) -> MutexGuard<'_, BTreeMap<Credential, usize>> {
        self.seats.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

type Admitted<'a> = (TlsStream<TcpStream>, Principal, Lanes, Seat<'a>);

/// Carries messages both ways until either way ends.
async fn relay(
    stream: TlsStream<TcpStream>,
    Lanes { outgoing, incoming }: Lanes,
) -> io::Result<()> {
    let (mut reader, writer, hatch) = duplex::split(stream);
    let requests = async {
        loop {
            let message = reader.next().await?.unwrap_or(ToServer::Heartbeat);
            if let ToServer::Shares(shares) = message {
                hatch.set_shares(shares);
            }
            outgoing(message);
        }
    };
    tokio::select! {
        ended = requests => ended,
        ended = writer.run(incoming.map(|lane| lane.map(encode).boxed())) => ended,
    }
}

/// A reply that is too long becomes a refusal.
fn encode(message: ToClient) -> io::Result<Vec<u8>> {
    match (frames::encode(&message), message) {
        (Err(_), ToClient::Reply(number, _)) => {
            let refusal = Refusal::Limit("the size of a reply".into());
            frames::encode(&ToClient::Reply(number, Err(refusal)))
        }
        (encoded, _) => encoded,
    }
}
