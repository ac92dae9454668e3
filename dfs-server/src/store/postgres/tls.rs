//! TLS to a database, checked as far as `sslmode` asks.

use std::fmt::Display;
use std::io;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::Socket;
use tokio_postgres::tls::{ChannelBinding, MakeTlsConnect, TlsConnect, TlsStream};
use tokio_rustls::{TlsConnector, client};

use super::settings::{Security, Settings};
use crate::crypto::provider;

#[derive(Clone)]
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
            algorithms: provider().signature_verification_algorithms,
        };
        let builder =
            ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        let builder = builder.map_err(|error| error.to_string())?.dangerous();
        let builder = builder.with_custom_certificate_verifier(Arc::new(verifier));
        let certificate = settings.file("sslcert", ".postgresql/postgresql.crt");
        let config = match certificate.filter(|_| security > Security::Disable) {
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
        Ok(Self(Arc::new(config)))
    }
}

#[derive(Debug)]
struct Verifier {
    /// `None` if any certificate will do.
    trusted: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    /// Where any certificate will do, its signature proves nothing, and may be of too old a kind.
    fn check(
        &self,
        verify: impl FnOnce() -> Result<HandshakeSignatureValid, rustls::Error>,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.trusted
            .as_ref()
            .map_or(Ok(HandshakeSignatureValid::assertion()), |_| verify())
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        // A self-signed certificate that is trusted as it is needs no chain.
        if let Some(trusted) = self
            .trusted
            .as_ref()
            .filter(|trusted| !trusted.contains(certificate))
        {
            let (mut roots, parsed) = (
                RootCertStore::empty(),
                ParsedCertificate::try_from(certificate)?,
            );
            roots.add_parsable_certificates(trusted.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &roots,
                chain,
                now,
                self.algorithms.all,
            )?;
        }
        if self.checks_name {
            verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.check(|| verify_tls12_signature(message, certificate, signature, &self.algorithms))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.check(|| verify_tls13_signature(message, certificate, signature, &self.algorithms))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// The same for one host.
pub(super) struct Handshake(TlsConnector, String);

impl MakeTlsConnect<Socket> for Tls {
    type Stream = Secured;
    type TlsConnect = Handshake;
    type Error = io::Error;

    fn make_tls_connect(&mut self, host: &str) -> io::Result<Handshake> {
        Ok(Handshake(self.0.clone().into(), host.into()))
    }
}

impl TlsConnect<Socket> for Handshake {
    type Stream = Secured;
    type Error = io::Error;
    type Future = BoxFuture<'static, io::Result<Secured>>;

    fn connect(self, socket: Socket) -> Self::Future {
        let connect = async move {
            let name = ServerName::try_from(self.1).map_err(io::Error::other)?;
            self.0.connect(name, socket).await.map(Secured)
        };
        connect.boxed()
    }
}

pub(super) struct Secured(client::TlsStream<Socket>);

impl TlsStream for Secured {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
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
