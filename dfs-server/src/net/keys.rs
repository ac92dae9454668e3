//! Keys, and TLS that knows its peers by them.

use std::fmt;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::version::TLS13;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, ServerConfig,
    SignatureScheme,
};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::crypto::provider;
use crate::protocol::{ServerId, User};

/// The name in every certificate. Nothing depends on it.
pub(super) const SUBJECT: &str = "violet";

/// Half of the SHA-256 of a certificate. A server's is its identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Fingerprint(pub [u8; 16]);

impl Fingerprint {
    pub(super) fn of(certificate: &[u8]) -> Self {
        let digest = Sha256::digest(certificate);
        Self(std::array::from_fn(|index| digest[index]))
    }
}

impl From<Fingerprint> for ServerId {
    fn from(fingerprint: Fingerprint) -> Self {
        Self(fingerprint.0)
    }
}

/// Shows that a client has one of a user's passwords. It has no `Debug`, to stay out of logs.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Proof {
    /// Whose password it is.
    pub user: User,
    /// What only the password gives.
    pub secret: [u8; 32],
}

/// What a client asks to be let in on.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Credential {
    /// The key of a device or a server.
    Key(Fingerprint),
    /// An app's password.
    Password(Proof),
}

/// A private key and its certificate.
#[derive(Clone, Serialize, Deserialize)]
pub struct Key {
    certificate: Vec<u8>,
    secret: Vec<u8>,
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Key").field(&self.fingerprint()).finish()
    }
}

/// A key cannot be made or used.
#[derive(Debug, thiserror::Error)]
#[error("the TLS key is unusable: {0}")]
pub struct KeyError(String);

fn unusable(cause: impl fmt::Display) -> KeyError {
    KeyError(cause.to_string())
}

impl Key {
    /// A new P-256 key.
    pub fn generate() -> Result<Self, KeyError> {
        let made = rcgen::generate_simple_self_signed([SUBJECT.into()]).map_err(unusable)?;
        Ok(Self {
            certificate: made.cert.der().to_vec(),
            secret: made.signing_key.serialize_der(),
        })
    }

    /// What others know it by.
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of(&self.certificate)
    }

    fn parts(&self) -> (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>) {
        (
            vec![self.certificate.clone().into()],
            PrivatePkcs8KeyDer::from(self.secret.clone()).into(),
        )
    }

    /// For a server, which learns who a client is and then decides.
    pub(super) fn server_config(&self) -> Result<ServerConfig, KeyError> {
        let (provider, (chain, secret)) = (provider(), self.parts());
        let builder =
            ServerConfig::builder_with_provider(provider.clone()).with_protocol_versions(&[&TLS13]);
        let verifier = Arc::new(Verifier {
            provider,
            expected: None,
        });
        let builder = builder
            .map_err(unusable)?
            .with_client_cert_verifier(verifier);
        let mut config = builder.with_single_cert(chain, secret).map_err(unusable)?;
        config.send_tls13_tickets = 0;
        Ok(config)
    }

    /// For a client that means to reach `server` and no other.
    pub(super) fn client_config(&self, server: ServerId) -> Result<ClientConfig, KeyError> {
        let (provider, (chain, secret)) = (provider(), self.parts());
        let builder =
            ClientConfig::builder_with_provider(provider.clone()).with_protocol_versions(&[&TLS13]);
        let verifier = Arc::new(Verifier {
            provider,
            expected: Some(server),
        });
        let builder = builder
            .map_err(unusable)?
            .dangerous()
            .with_custom_certificate_verifier(verifier);
        builder
            .with_client_auth_cert(chain, secret)
            .map_err(unusable)
    }
}

/// Checks that the peer holds the key of its certificate and, for a server, that this is the
/// expected one. Names and dates mean nothing here.
#[derive(Debug)]
struct Verifier {
    provider: Arc<CryptoProvider>,
    expected: Option<ServerId>,
}

/// The methods that the two verifier traits have in common.
macro_rules! verify_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            Err(rustls::PeerIncompatible::Tls12NotOfferedOrEnabled.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            let algorithms = &self.provider.signature_verification_algorithms;
            verify_tls13_signature(message, certificate, signature, algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.provider
                .signature_verification_algorithms
                .supported_schemes()
        }
    };
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if self.expected == Some(Fingerprint::of(certificate).into()) {
            Ok(ServerCertVerified::assertion())
        } else {
            Err(CertificateError::ApplicationVerificationFailure.into())
        }
    }

    verify_signatures!();
}

impl ClientCertVerifier for Verifier {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        Ok(ClientCertVerified::assertion())
    }

    verify_signatures!();
}
