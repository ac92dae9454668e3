//! Checks a database's certificate, as far as the settings ask.
//!
//! rustls checks the chain and the alternative names. Two rules of libpq's are added: a trusted
//! certificate counts only between its own dates, and a common name can stand for an alternative one.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::certificate::Certificate;
use crate::crypto::provider;

const VERSION_1: &str = "its certificate is of X.509 version 1, which cannot be verified: issue it \
    again with a subjectAltName, as with `openssl x509 -req -extfile <(echo subjectAltName=DNS:HOST)`";
const EXPIRED_ROOT: &str = "the certificate in sslrootcert that vouches for it has expired or is \
    not valid yet: renew that, or check this machine's clock";
const CONSTRAINED: &str = "its certificate has the host only as its common name, which does not \
    count under an authority with name constraints: issue it again with a subjectAltName";

#[derive(Debug)]
pub(super) struct Verifier {
    /// `None` if any certificate will do.
    pub(super) trusted: Option<Vec<CertificateDer<'static>>>,
    pub(super) checks_name: bool,
    /// Whether the login is bound to the certificate, whose key the database must then hold.
    pub(super) binds_channel: bool,
}

fn refusal(why: &str) -> Error {
    Error::General(why.into())
}

/// rustls takes only version 3, and would not say what to do about it.
fn require_version_3(certificate: &CertificateDer<'_>) -> Result<(), Error> {
    match Certificate::parse(certificate)?.is_version_1 {
        true => Err(refusal(VERSION_1)),
        false => Ok(()),
    }
}

fn verify_chain<'a>(
    certificate: &CertificateDer<'_>,
    chain: &[CertificateDer<'_>],
    trusted: impl Iterator<Item = &'a CertificateDer<'static>>,
    now: UnixTime,
) -> Result<(), Error> {
    let mut roots = RootCertStore::empty();
    for root in trusted {
        // A certificate that is itself trusted needs no chain.
        if root == certificate {
            return Ok(());
        }
        roots.add_parsable_certificates([root.clone()]);
    }
    let (parsed, algorithms) = (
        ParsedCertificate::try_from(certificate)?,
        provider().signature_verification_algorithms.all,
    );
    verify_server_cert_signed_by_trust_anchor(&parsed, &roots, chain, now, algorithms)
}

fn verify_name(
    certificate: &CertificateDer<'_>,
    chain: &[CertificateDer<'_>],
    trusted: &[CertificateDer<'_>],
    host: &ServerName<'_>,
) -> Result<(), Error> {
    let Err(mismatch) = verify_server_name(&ParsedCertificate::try_from(certificate)?, host) else {
        return Ok(());
    };
    if !Certificate::parse(certificate)?.has_common_name(host) {
        return Err(mismatch);
    }
    // rustls holds only alternative names against an authority's constraints.
    let parse = |der: &CertificateDer<'_>| Certificate::parse(der);
    let sent = chain.iter().chain([certificate]).map(parse);
    let sent: Vec<_> = sent.collect::<Result<_, CertificateError>>()?;
    let roots = trusted.iter().flat_map(parse);
    let mut roots = roots.filter(|root| sent.iter().any(|it| it.issuer == root.subject));
    match sent.iter().any(|it| it.constrains_names) || roots.any(|it| it.constrains_names) {
        true => Err(refusal(CONSTRAINED)),
        false => Ok(()),
    }
}

impl Verifier {
    /// Where nothing rests on the certificate, its signature proves nothing, and may be of too old
    /// a kind.
    fn check_signature(
        &self,
        certificate: &CertificateDer<'_>,
        verify: impl FnOnce() -> Result<HandshakeSignatureValid, Error>,
    ) -> Result<HandshakeSignatureValid, Error> {
        match self.trusted.is_some() || self.binds_channel {
            true => require_version_3(certificate).and_then(|()| verify()),
            false => Ok(HandshakeSignatureValid::assertion()),
        }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(trusted) = &self.trusted else {
            return Ok(ServerCertVerified::assertion());
        };
        require_version_3(certificate)?;
        let is_current = |root: &&CertificateDer<'_>| {
            Certificate::parse(root).is_ok_and(|root| root.is_valid_at(now))
        };
        if let Err(error) = verify_chain(certificate, chain, trusted.iter().filter(is_current), now)
        {
            let with_expired = verify_chain(certificate, chain, trusted.iter(), now);
            return Err(with_expired.map_or(error, |()| refusal(EXPIRED_ROOT)));
        }
        if self.checks_name {
            verify_name(certificate, chain, trusted, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = provider().signature_verification_algorithms;
        self.check_signature(certificate, || {
            verify_tls12_signature(message, certificate, signature, &algorithms)
        })
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = provider().signature_verification_algorithms;
        self.check_signature(certificate, || {
            verify_tls13_signature(message, certificate, signature, &algorithms)
        })
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        let algorithms = provider().signature_verification_algorithms;
        algorithms.supported_schemes()
    }
}

#[cfg(test)]
mod tests {
    use rcgen::{
        BasicConstraints, CertificateParams, CertifiedIssuer, DnType, GeneralSubtree, IsCa,
        KeyPair, NameConstraints, date_time_ymd,
    };
    use rustls::internal::msgs::codec::Codec;

    use super::*;

    fn named(common_name: &str, alternatives: &[&str]) -> CertificateParams {
        let alternatives = Vec::from_iter(alternatives.iter().map(|it| it.to_string()));
        let mut params = CertificateParams::new(alternatives).unwrap();
        params
            .distinguished_name
            .push(DnType::CommonName, common_name);
        params
    }

    fn authority(adjust: impl FnOnce(&mut CertificateParams)) -> CertifiedIssuer<'static, KeyPair> {
        let mut params = named("root", &["root.example"]);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        adjust(&mut params);
        CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
    }

    fn issue(params: CertificateParams, by: &CertifiedIssuer<KeyPair>) -> CertificateDer<'static> {
        let key = KeyPair::generate().unwrap();
        params.signed_by(&key, by).unwrap().into()
    }

    /// `verify-full`.
    fn verify(
        certificate: &CertificateDer<'_>,
        root: &CertificateDer<'static>,
        host: &str,
    ) -> Result<(), Error> {
        let verifier = Verifier {
            trusted: Some(vec![root.clone()]),
            checks_name: true,
            binds_channel: false,
        };
        let host = host.try_into().unwrap();
        let verified = verifier.verify_server_cert(certificate, &[], &host, &[], UnixTime::now());
        verified.map(drop)
    }

    #[test]
    fn a_trusted_certificate_counts_only_between_its_dates() {
        for (first, last, outcome) in [
            (2000, 4000, Ok(())),
            (2000, 2001, Err(refusal(EXPIRED_ROOT))),
            (3999, 4000, Err(refusal(EXPIRED_ROOT))),
        ] {
            let root = authority(|params| {
                params.not_before = date_time_ymd(first, 1, 1);
                params.not_after = date_time_ymd(last, 1, 1);
            });
            let issued = issue(named("db", &["db.example"]), &root);
            assert_eq!(verify(root.der(), root.der(), "root.example"), outcome);
            assert_eq!(verify(&issued, root.der(), "db.example"), outcome);
        }
    }

    #[test]
    fn a_common_name_counts_unless_there_is_an_alternative_name_of_its_kind() {
        let root = authority(|_| ());
        for (common_name, alternatives, host, fits) in [
            ("DB.example", &[][..], "db.example", true),
            ("db.example", &[], "other.example", false),
            ("db.example", &["other.example"], "db.example", false),
            ("db.example", &["127.0.0.1"], "db.example", true),
            ("127.0.0.1", &["db.example"], "127.0.0.1", true),
            ("127.0.0.1", &["127.0.0.2"], "127.0.0.1", false),
            ("*.site.example", &[], "db.site.example", true),
            ("*.site.example", &[], "a.db.site.example", false),
            ("*.site.example", &[], "site.example", false),
            ("*.0.0.1", &[], "127.0.0.1", false),
            ("db.example\0.other.example", &[], "db.example", false),
        ] {
            let issued = issue(named(common_name, alternatives), &root);
            let verified = verify(&issued, root.der(), host);
            assert_eq!(verified.is_ok(), fits, "{common_name} {host}: {verified:?}");
        }
    }

    #[test]
    fn a_common_name_does_not_get_around_an_authoritys_constraints() {
        let root = authority(|params| {
            params.name_constraints = Some(NameConstraints {
                permitted_subtrees: vec![GeneralSubtree::DnsName("own.example".into())],
                excluded_subtrees: Vec::new(),
            });
        });
        let issued = issue(named("db.example", &[]), &root);
        let verified = verify(&issued, root.der(), "db.example");
        assert_eq!(verified, Err(refusal(CONSTRAINED)));
    }

    #[test]
    fn a_login_is_bound_only_to_a_certificate_whose_key_the_database_holds() {
        let root = authority(|_| ());
        // ECDSA with P-256 and SHA-256, and one byte of signature.
        let wrong = DigitallySignedStruct::read_bytes(&[4, 3, 0, 1, 0]).unwrap();
        let verifier = Verifier {
            trusted: None,
            checks_name: false,
            binds_channel: true,
        };
        for verify in [
            Verifier::verify_tls12_signature,
            Verifier::verify_tls13_signature,
        ] {
            let error = verify(&verifier, b"handshake", root.der(), &wrong).unwrap_err();
            assert!(matches!(error, Error::InvalidCertificate(_)), "{error}");
        }
    }

    #[test]
    fn a_damaged_certificate_is_refused() {
        let root = authority(|_| ());
        let issued = issue(named("db.example", &[]), &root);
        for (place, flipped) in (0..issued.len()).flat_map(|place| [(place, 1), (place, 0x80)]) {
            let mut damaged = issued.to_vec();
            damaged[place] ^= flipped;
            assert!(verify(&damaged.into(), root.der(), "db.example").is_err());
        }
    }
}
