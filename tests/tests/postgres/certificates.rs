//! Certificates for a database, and a database that uses one.

use std::path::PathBuf;

use base64::Engine;
use rcgen::{CertificateParams, CertifiedIssuer, DnType, KeyPair, SigningKey};
use tests::Postgres;

pub type Authority = CertifiedIssuer<'static, KeyPair>;

pub fn named(common_name: &str, alternatives: &[&str]) -> CertificateParams {
    let alternatives = Vec::from_iter(alternatives.iter().map(|it| it.to_string()));
    let mut params = CertificateParams::new(alternatives).unwrap();
    params
        .distinguished_name
        .push(DnType::CommonName, common_name);
    params
}

pub fn authority(mut params: CertificateParams) -> Authority {
    params.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

/// The same certificate without its version and its extensions, as `openssl x509 -req` made them
/// until OpenSSL 3.2.
pub fn as_version_1(der: &[u8], issuer: &Authority) -> Vec<u8> {
    let split = |der: &[u8]| {
        yasna::parse_der(der, |it| it.collect_sequence_of(|part| part.read_der())).unwrap()
    };
    let join = |parts: &[Vec<u8>]| {
        yasna::construct_der(|it| {
            it.write_sequence(|all| parts.iter().for_each(|part| all.next().write_der(part)));
        })
    };
    let parts = split(der);
    let body = join(&split(&parts[0])[1..7]);
    let signature = issuer.key().sign(&body).unwrap();
    let signature =
        yasna::construct_der(|it| it.write_bitvec_bytes(&signature, signature.len() * 8));
    join(&[body, parts[1].clone(), signature])
}

fn pem(label: &str, der: &[u8]) -> String {
    let text = base64::engine::general_purpose::STANDARD.encode(der);
    let lines = Vec::from_iter(text.as_bytes().chunks(64).map(String::from_utf8_lossy));
    let lines = lines.join("\n");
    format!("-----BEGIN {label}-----\n{lines}\n-----END {label}-----\n")
}

/// Writes a certificate into the database's folder, and returns its path.
pub fn save(postgres: &Postgres, name: &str, der: &[u8]) -> PathBuf {
    postgres.write(name, &pem("CERTIFICATE", der))
}

/// Restarts the database with TLS and this certificate.
pub fn serve(postgres: &mut Postgres, der: &[u8], key: &KeyPair) {
    save(postgres, "server.crt", der);
    postgres.write("server.key", &pem("PRIVATE KEY", &key.serialize_der()));
    postgres.sql("ALTER SYSTEM SET ssl = on");
    postgres.restart();
}
