//! Accepting connections. Whatever a peer does costs only its own connection.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use tokio::io::{AsyncReadExt, Interest};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::keys::{Credential, Fingerprint, Key, KeyError};
use super::{Denial, Greeting, PROTOCOL, Verdict, duplex, frames, socket, wire};
use crate::group::Member;
use crate::host::Lanes;
use crate::protocol::{Principal, Refusal, ToClient, ToServer};
use crate::{Host, limits};

/// The pause after a failed accept, which mostly means that descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// Decides who may connect.
pub trait Gate: Send + Sync + 'static {
    /// Lets in the holder of this credential, or says why not.
    fn admit(&self, credential: Credential) -> BoxFuture<'_, Result<Admission, Denial>>;

    /// Answers an application from the holder of a key, who may be anyone.
    fn consider(
        &self,
        key: Fingerprint,
        application: Vec<u8>,
    ) -> BoxFuture<'_, Result<Vec<u8>, Denial>>;
}

/// What a gate grants.
pub struct Admission {
    /// The server that the client is to speak with.
    pub host: Host,
    /// Who it is.
    pub principal: Principal,
    /// What it is told.
    pub news: Vec<u8>,
    /// Finishes when the credential is no longer that principal's.
    pub revoked: BoxFuture<'static, ()>,
}

/// Serves to the network whatever its gate admits to.
pub struct Listener {
    gate: Arc<dyn Gate>,
    member: Option<(Arc<Member>, Handle)>,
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
    pub fn new(key: &Key, gate: Arc<dyn Gate>) -> Result<Self, KeyError> {
        Ok(Self {
            gate,
            member: None,
            acceptor: Arc::new(key.server_config()?).into(),
            seats: Mutex::default(),
        })
    }

    /// Also takes the calls for a member of a group, which runs on `runtime`.
    #[must_use]
    pub fn with_member(self, member: Arc<Member>, runtime: Handle) -> Self {
        let member = Some((member, runtime));
        Self { member, ..self }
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
        let Some((stream, session)) = admitted else {
            return Ok(());
        };
        tokio::select! {
            ended = relay(stream, session.lanes) => ended,
            () = session.revoked => {
                tracing::info!(principal = ?session.principal, "cut off a revoked key or password");
                Ok(())
            }
        }
    }

    /// `None` if the conversation is over with the verdict.
    async fn handshake(
        &self,
        tcp: TcpStream,
    ) -> io::Result<Option<(TlsStream<TcpStream>, Session<'_>)>> {
        socket::tune(&tcp)?;
        let began = Instant::now();
        // After a stall the queue is full of calls whose clients have given up.
        if tcp.ready(Interest::READABLE).await?.is_read_closed() {
            return Ok(None);
        }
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
        let greeting = socket::read_whole(&mut stream, limits::GREETING_BYTES).await?;
        let is_ringing = matches!(greeting, Greeting::Member);
        let (verdict, session): (Verdict, _) = match greeting {
            Greeting::Application(application) => {
                (self.gate.consider(key, application).await, None)
            }
            Greeting::Session => admit(Credential::Key(key)).await,
            Greeting::App(proof) => admit(Credential::Password(proof)).await,
            Greeting::Member | Greeting::Report => (self.ask_member(key, is_ringing), None),
        };
        socket::put_whole(&verdict, &mut answer)?;
        socket::write(&mut stream, &answer).await?;
        if let Some((member, runtime)) = self
            .member
            .clone()
            .filter(|_| is_ringing && verdict.is_ok())
        {
            // The member's own thread is to hear of what arrives, however busy the server is.
            let _entered = runtime.enter();
            let tcp = stream.get_mut().0;
            *tcp = TcpStream::from_std(tcp.as_fd().try_clone_to_owned()?.into())?;
            let wire = wire::over(stream);
            runtime.spawn(async move { member.answer(key.into(), wire).await });
            return Ok(None);
        }
        Ok(session.map(|session| (stream, session)))
    }

    fn ask_member(&self, key: Fingerprint, is_ringing: bool) -> Verdict {
        let refuse = |why: &str| Err(Denial::Passing(why.into()));
        match &self.member {
            None => refuse("it is no member of a group"),
            Some((member, _)) if !is_ringing => {
                Ok(frames::encode(&member.report()).unwrap_or_default())
            }
            Some((member, _)) if member.knows(key.into()) => Ok(Vec::new()),
            Some(_) => refuse("it does not know this member"),
        }
    }

    async fn admit(
        &self,
        credential: Credential,
        handshake: Duration,
    ) -> Result<(Vec<u8>, Session<'_>), Denial> {
        let Admission {
            host,
            principal,
            news,
            revoked,
        } = self.gate.admit(credential.clone()).await?;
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
        let lanes = host.connect_in_lanes(principal.clone(), handshake).await;
        let session = Session {
            lanes: lanes.map_err(|error| Denial::Passing(error.to_string()))?,
            principal,
            revoked,
            _seat: seat,
        };
        Ok((news, session))
    }

    fn seats(&self) -> MutexGuard<'_, BTreeMap<Credential, usize>> {
        self.seats.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Session<'a> {
    lanes: Lanes,
    principal: Principal,
    revoked: BoxFuture<'static, ()>,
    _seat: Seat<'a>,
}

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
