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

use super::frames::{self, Reader};
use super::keys::{Key, SUBJECT};
use super::{Denial, Greeting, PROTOCOL, Verdict};
use crate::Connection;
use crate::limits::FRAME_BYTES;
use crate::protocol::{ServerId, ToClient, ToServer};

/// Why a server was not reached.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DialError {
    /// It is not there, or cannot serve now.
    #[error("{0}")]
    Unreachable(String),
    /// It will not have this client.
    #[error("{0}")]
    Rejected(String),
}

impl From<Denial> for DialError {
    fn from(denial: Denial) -> Self {
        match denial {
            Denial::Final(why) => Self::Rejected(why),
            Denial::Passing(why) => Self::Unreachable(why),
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

/// Calls servers with one key. Nothing here has a time limit.
#[derive(Clone, Debug)]
pub struct Caller(Arc<Key>);

impl Caller {
    /// A caller that shows this key.
    pub fn new(key: Key) -> Self {
        Self(Arc::new(key))
    }

    /// Opens a connection to `server`, and returns it with what the server's gate had to say.
    pub async fn connect(
        &self,
        server: ServerId,
        address: &str,
    ) -> Result<(Connection, Vec<u8>), DialError> {
        let (stream, news) = self.greet(server, address, &Greeting::Session).await?;
        let (from, to) = tokio::io::split(stream);
        let (sender, mut receiver) = mpsc::unbounded_channel::<ToServer>();
        let messages = stream::poll_fn(move |context| receiver.poll_recv(context));
        let written = tokio::spawn(frames::pump(messages, to, |message, buffer| {
            frames::encode(&message, buffer)
        }));
        let incoming = stream::unfold(
            (from, Reader::default()),
            |(mut from, mut reader)| async move {
                let message = reader.next(&mut from, FRAME_BYTES).await.ok()?;
                Some((message.unwrap_or(ToClient::Arriving), (from, reader)))
            },
        );
        let outgoing = Box::new(move |message| drop(sender.send(message)));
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
    ) -> Result<Vec<u8>, DialError> {
        Ok(self
            .greet(server, address, &Greeting::Application(application))
            .await?
            .1)
    }

    async fn greet(
        &self,
        server: ServerId,
        address: &str,
        greeting: &Greeting,
    ) -> Result<(TlsStream<TcpStream>, Vec<u8>), DialError> {
        let tcp = TcpStream::connect(address).await?;
        tcp.set_nodelay(true)?;
        let config = self.0.client_config(server).map_err(io::Error::other)?;
        let name = ServerName::try_from(SUBJECT).map_err(io::Error::other)?;
        let mut stream = TlsConnector::from(Arc::new(config))
            .connect(name, tcp)
            .await?;
        let mut opening = PROTOCOL.to_be_bytes().to_vec();
        frames::encode(greeting, &mut opening)?;
        frames::write(&mut stream, &opening).await?;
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
        let news = Reader::whole::<Verdict>(&mut stream, FRAME_BYTES).await??;
        Ok((stream, news))
    }
}
