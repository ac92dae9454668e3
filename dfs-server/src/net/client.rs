//! Calling a server.

use std::io;
use std::sync::Arc;

use futures_util::{StreamExt, stream};
use rustls::pki_types::ServerName;
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::keys::{Key, KeyError, Proof, SUBJECT};
use super::socket::{self, Pulse, Watched};
use super::{Denial, Greeting, PROTOCOL, Verdict, duplex, frames, wire};
use crate::Connection;
use crate::group::{Report, Wire};
use crate::limits::MESSAGE_BYTES;
use crate::protocol::{Lane, ServerId, ToClient, ToServer};

/// Why a server was not reached.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DialError {
    /// It is not there, or cannot serve now.
    #[error("{0}")]
    Unreachable(String),
    /// It cannot serve now, but one of the processes with these keys and addresses may.
    #[error("{0}")]
    Referred(String, Vec<(ServerId, String)>),
    /// It will not have this client.
    #[error("{0}")]
    Rejected(String),
}

impl From<Denial> for DialError {
    fn from(denial: Denial) -> Self {
        match denial {
            Denial::Final(why) => Self::Rejected(why),
            Denial::Passing(why) => Self::Unreachable(why),
            Denial::Referred(why, others) => Self::Referred(why, others),
        }
    }
}

impl From<io::Error> for DialError {
    fn from(error: io::Error) -> Self {
        Self::Unreachable(
            match error.get_ref().and_then(|inner| inner.downcast_ref()) {
                Some(rustls::Error::InvalidCertificate(_)) => {
                    "a server with another identity answers at its address".into()
                }
                _ if error.raw_os_error().is_some() => error.kind().to_string(),
                _ if error.kind() == io::ErrorKind::UnexpectedEof => {
                    "it closed the connection".into()
                }
                _ => error.to_string(),
            },
        )
    }
}

/// Calls servers with one key. Nothing here has a time limit: the caller has the pulse for that.
#[derive(Clone)]
pub struct Caller(Arc<Key>, Option<Proof>);

impl Caller {
    /// A caller that shows this key.
    pub fn new(key: Key) -> Self {
        Self(Arc::new(key), None)
    }

    /// A caller that connects as an app, with a key that no server knows.
    pub fn with_proof(proof: Proof) -> Result<Self, KeyError> {
        Ok(Self(Arc::new(Key::generate()?), Some(proof)))
    }

    /// Opens a connection to `server`, and returns it with what the server's gate had to say.
    pub async fn connect(
        &self,
        server: ServerId,
        address: &str,
        pulse: &Pulse,
    ) -> Result<(Connection, Vec<u8>), DialError> {
        let greeting = self.1.clone().map_or(Greeting::Session, Greeting::App);
        let (stream, news) = self.greet(server, address, &greeting, pulse).await?;
        let (reader, writer, hatch) = duplex::split(stream);
        let lanes = Lane::ALL.map(|_| mpsc::unbounded_channel::<ToServer>());
        let senders = lanes.each_ref().map(|(sender, _)| sender.clone());
        let written = tokio::spawn(writer.run(lanes.map(|(_, mut receiver)| {
            let messages = stream::poll_fn(move |context| receiver.poll_recv(context));
            messages.map(|message| frames::encode(&message)).boxed()
        })));
        let incoming = stream::unfold(reader, |mut reader| async move {
            let message = reader.next().await.ok()?;
            Some((message.unwrap_or(ToClient::Arriving), reader))
        });
        let outgoing = Box::new(move |message: ToServer| {
            if let ToServer::Shares(shares) = message {
                hatch.set_shares(shares);
            }
            drop(senders[message.lane() as usize].send(message));
        });
        Ok((
            Connection {
                outgoing,
                incoming: incoming.take_until(written).boxed(),
            },
            news,
        ))
    }

    /// Hands the server's gate an application for membership, and returns its answer.
    pub async fn apply(
        &self,
        server: ServerId,
        address: &str,
        application: Vec<u8>,
        pulse: &Pulse,
    ) -> Result<Vec<u8>, DialError> {
        Ok(self
            .greet(server, address, &Greeting::Application(application), pulse)
            .await?
            .1)
    }

    /// Connects to another member of this one's group.
    pub async fn ring(&self, member: ServerId, address: &str) -> Result<Wire, DialError> {
        let pulse = Pulse::default();
        let (stream, _) = self
            .greet(member, address, &Greeting::Member, &pulse)
            .await?;
        Ok(wire::over(stream))
    }

    /// Asks a member of a group what it is doing.
    pub async fn report(
        &self,
        member: ServerId,
        address: &str,
        pulse: &Pulse,
    ) -> Result<Report, DialError> {
        let (_, bytes) = self
            .greet(member, address, &Greeting::Report, pulse)
            .await?;
        Ok(postcard::from_bytes(&bytes).map_err(|_| frames::garbled())?)
    }

    async fn greet(
        &self,
        server: ServerId,
        address: &str,
        greeting: &Greeting,
        pulse: &Pulse,
    ) -> Result<(TlsStream<Watched>, Vec<u8>), DialError> {
        let tcp = TcpStream::connect(address).await?;
        socket::tune(&tcp)?;
        let config = self.0.client_config(server).map_err(io::Error::other)?;
        let name = ServerName::try_from(SUBJECT).map_err(io::Error::other)?;
        let mut stream = TlsConnector::from(Arc::new(config))
            .connect(name, Watched(tcp, pulse.clone()))
            .await?;
        let mut opening = PROTOCOL.to_be_bytes().to_vec();
        socket::put_whole(greeting, &mut opening)?;
        socket::write(&mut stream, &opening).await?;
        match stream.read_u32().await? {
            PROTOCOL => {}
            other => {
                let older = if other > PROTOCOL {
                    "this Violet"
                } else {
                    "the server"
                };
                return Err(DialError::Unreachable(format!(
                    "it speaks protocol {other}, not {PROTOCOL}: upgrade {older}"
                )));
            }
        }
        let news = socket::read_whole::<Verdict>(&mut stream, MESSAGE_BYTES).await??;
        Ok((stream, news))
    }
}
