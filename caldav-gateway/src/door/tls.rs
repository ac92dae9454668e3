//! The gateway's certificate, which is read again when it has been renewed.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;
use violet_core::{Error, ErrorKind};

/// The files of a TLS certificate, in PEM.
#[derive(Clone, Debug)]
pub struct Certificate {
    /// The certificate, followed by those that vouch for it.
    pub chain: PathBuf,
    /// Its private key.
    pub key: PathBuf,
}

impl Certificate {
    fn modified(&self) -> [Option<SystemTime>; 2] {
        [&self.chain, &self.key].map(|path| path.metadata().and_then(|file| file.modified()).ok())
    }

    fn read(&self) -> Result<TlsAcceptor, Error> {
        let chain = CertificateDer::pem_file_iter(&self.chain)
            .and_then(Iterator::collect::<Result<Vec<_>, _>>)
            .and_then(|chain| {
                (!chain.is_empty())
                    .then_some(chain)
                    .ok_or(pem::Error::NoItemsFound)
            })
            .map_err(|error| unreadable(&self.chain, "certificate", &error))?;
        let key = PrivateKeyDer::from_pem_file(&self.key)
            .map_err(|error| unreadable(&self.key, "unencrypted private key", &error))?;
        #[expect(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but builds in a fraction of the time"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| match error {
                rustls::Error::InconsistentKeys(_) => {
                    unusable(&self.key, "it is not the certificate's key")
                }
                rustls::Error::InvalidCertificate(_) => unusable(&self.chain, error),
                _ => unusable(&self.key, error),
            })?;
        config.alpn_protocols = vec![b"http/1.1".into(), b"http/1.0".into()];
        Ok(Arc::new(config).into())
    }
}

/// It never quotes the file, which may hold a key.
fn unreadable(path: &Path, wanted: &str, cause: &pem::Error) -> Error {
    match cause {
        pem::Error::Io(error) => unusable(path, error),
        _ => unusable(path, format!("it holds no {wanted} in PEM")),
    }
}

fn unusable(path: &Path, why: impl Display) -> Error {
    let message = format!("cannot use {}: {why}", path.display());
    Error::new(ErrorKind::Failed, message)
        .hint("--tls-cert takes the certificate with its chain, and --tls-key its private key")
}

pub(super) struct Tls {
    certificate: Certificate,
    /// When the files were modified that `acceptor` was made of.
    modified: [Option<SystemTime>; 2],
    acceptor: TlsAcceptor,
    /// Why the files could not be used at the last attempt, so that each cause is logged once.
    failure: Option<String>,
}

impl Tls {
    pub(super) fn load(certificate: Certificate) -> Result<Self, Error> {
        Ok(Self {
            modified: certificate.modified(),
            acceptor: certificate.read()?,
            certificate,
            failure: None,
        })
    }

    /// For the files as they are now, or else as they last were when they could be used. Files
    /// that could not are read again each time, since mending their permissions changes no date.
    pub(super) fn acceptor(&mut self) -> TlsAcceptor {
        let modified = self.certificate.modified();
        if modified != self.modified || self.failure.is_some() {
            match self.certificate.read() {
                Ok(acceptor) => {
                    (self.acceptor, self.modified, self.failure) = (acceptor, modified, None);
                    tracing::info!("using the renewed certificate");
                }
                Err(error) if self.failure.as_ref() == Some(&error.message) => {}
                Err(error) => {
                    tracing::warn!(%error, "going on with the earlier certificate");
                    self.failure = Some(error.message);
                }
            }
        }
        self.acceptor.clone()
    }
}
