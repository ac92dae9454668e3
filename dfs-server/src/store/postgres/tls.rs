//! TLS to a database, checked as far as `sslmode` asks.

use std::fmt::Display;
use std::io;
use std::path::Path;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::version::{TLS12, TLS13};
use rustls::{AlertDescription, ClientConfig, SupportedProtocolVersion};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::Socket;
use tokio_postgres::tls::{ChannelBinding, MakeTlsConnect, TlsConnect, TlsStream};
use tokio_rustls::{TlsConnector, client};

use super::certificate::end_point_digest;
use super::settings::{Security, Settings};
use super::verifier::Verifier;
use crate::crypto::provider;

pub(super) struct Tls(Arc<ClientConfig>);

fn unreadable(path: &Path, cause: impl Display) -> String {
    format!("cannot use {}: {cause}", path.display())
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let all = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let all = all.map_err(|error| unreadable(path, error))?;
    Some(all)
        .filter(|all| !all.is_empty())
        .ok_or_else(|| unreadable(path, "it has no certificate in PEM"))
}

fn versions(settings: &Settings) -> Result<Vec<&'static SupportedProtocolVersion>, String> {
    let least = settings.get("ssl_min_protocol_version");
    match (least, settings.get("ssl_max_protocol_version")) {
        (Some("TLSv1.3"), Some("TLSv1.2")) => {
            Err("ssl_min_protocol_version is above ssl_max_protocol_version".into())
        }
        (Some("TLSv1.3"), _) => Ok(vec![&TLS13]),
        (_, Some("TLSv1.2")) => Ok(vec![&TLS12]),
        _ => Ok(vec![&TLS13, &TLS12]),
    }
}

impl Tls {
    pub(super) fn new(settings: &Settings) -> Result<Self, String> {
        let security = settings.security;
        let trusted = match settings.file("sslrootcert", ".postgresql/root.crt") {
            Some(path) if path == Path::new("system") => match security {
                Security::VerifyFull => Some(rustls_native_certs::load_native_certs().certs),
                // The public authorities vouch for anyone's own name.
                _ => return Err("sslrootcert=system needs sslmode=verify-full".into()),
            },
            Some(path) if security >= Security::Require => Some(certificates(&path)?),
            Some(path) if security == Security::Prefer && path.exists() => {
                Some(certificates(&path)?)
            }
            None if security > Security::Require => {
                return Err("that sslmode needs sslrootcert: a file, or `system`".into());
            }
            _ => None,
        };
        if trusted.is_some() && settings.file("sslcrl", ".postgresql/root.crl").is_some() {
            return Err(
                "Violet cannot check ~/.postgresql/root.crl: run it with another HOME".into(),
            );
        }
        let verifier = Verifier {
            trusted,
            checks_name: security == Security::VerifyFull,
            binds_channel: settings.get("channel_binding") == Some("require"),
        };
        let builder = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&versions(settings)?);
        let builder = builder.map_err(|error| error.to_string())?.dangerous();
        let builder = builder.with_custom_certificate_verifier(Arc::new(verifier));
        let certificate = settings.file("sslcert", ".postgresql/postgresql.crt");
        let may_send =
            security > Security::Disable && settings.get("sslcertmode") != Some("disable");
        let mut config = match certificate.filter(|_| may_send) {
            None => builder.with_no_client_auth(),
            Some(certificate) => {
                let path = settings
                    .file("sslkey", ".postgresql/postgresql.key")
                    .ok_or("sslcert needs sslkey")?;
                let key = PrivateKeyDer::from_pem_file(&path)
                    .map_err(|error| unreadable(&path, error))?;
                let config = builder.with_client_auth_cert(certificates(&certificate)?, key);
                config.map_err(|error| unreadable(&path, error))?
            }
        };
        config.enable_sni = settings.get("sslsni") != Some("0");
        Ok(Self(Arc::new(config)))
    }

    pub(super) fn attempt(&self) -> Attempt {
        Attempt {
            connector: self.0.clone().into(),
            host: String::new(),
            is_secured: Arc::default(),
        }
    }
}

/// TLS for one attempt to connect. Its clones share their progress.
#[derive(Clone)]
pub(super) struct Attempt {
    connector: TlsConnector,
    host: String,
    /// Set when a handshake ends.
    is_secured: Arc<OnceLock<bool>>,
}

/// What became of TLS in an attempt.
pub(super) enum Progress {
    /// The host was not reached, or offers no TLS.
    NotBegun,
    HandshakeFailed,
    Secured,
}

impl Attempt {
    pub(super) fn progress(&self) -> Progress {
        match self.is_secured.get() {
            None => Progress::NotBegun,
            Some(false) => Progress::HandshakeFailed,
            Some(true) => Progress::Secured,
        }
    }

    async fn handshake(&self, socket: Socket) -> io::Result<Secured> {
        let name = ServerName::try_from(self.host.clone()).map_err(io::Error::other)?;
        let stream = self.connector.connect(name, socket).await;
        stream.map(Secured).map_err(explain)
    }
}

/// Rewords the errors of a handshake that rustls leaves unclear.
fn explain(error: io::Error) -> io::Error {
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        // The verifier's own, which rustls would call unexpected.
        Some(rustls::Error::General(why)) => io::Error::other(why.clone()),
        Some(rustls::Error::AlertReceived(AlertDescription::ProtocolVersion)) => io::Error::other(
            "it speaks no TLS version that is allowed: Violet has 1.2 and 1.3, unless \
             ssl_min_protocol_version, ssl_max_protocol_version or their variables rule one out",
        ),
        _ => error,
    }
}

impl MakeTlsConnect<Socket> for Attempt {
    type Stream = Secured;
    type TlsConnect = Self;
    type Error = io::Error;

    fn make_tls_connect(&mut self, host: &str) -> io::Result<Self> {
        let host = host.into();
        Ok(Self {
            host,
            ..self.clone()
        })
    }
}

impl TlsConnect<Socket> for Attempt {
    type Stream = Secured;
    type Error = io::Error;
    type Future = BoxFuture<'static, io::Result<Secured>>;

    fn connect(self, socket: Socket) -> Self::Future {
        let connect = async move {
            let secured = self.handshake(socket).await;
            self.is_secured.get_or_init(|| secured.is_ok());
            secured
        };
        connect.boxed()
    }
}

pub(super) struct Secured(client::TlsStream<Socket>);

impl TlsStream for Secured {
    fn channel_binding(&self) -> ChannelBinding {
        let chain = self.0.get_ref().1.peer_certificates();
        let digest = chain.and_then(|chain| end_point_digest(chain.first()?));
        digest.map_or_else(ChannelBinding::none, ChannelBinding::tls_server_end_point)
    }
}

impl AsyncRead for Secured {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(context, buffer)
    }
}

impl AsyncWrite for Secured {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}
