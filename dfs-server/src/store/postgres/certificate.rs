//! The few fields of an X.509 certificate (RFC 5280) that libpq looks at and rustls does not show.
//!
//! Reading one proves nothing about it. Signatures and chains are checked by rustls.

use rustls::CertificateError;
use rustls::pki_types::{ServerName, UnixTime};
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use yasna::models::{ObjectIdentifier, TaggedDerValue};
use yasna::tags::TAG_UTCTIME;
use yasna::{ASN1Result, BERReader, Tag};

const COMMON_NAME: &[u64] = &[2, 5, 4, 3];
const ALTERNATIVE_NAMES: &[u64] = &[2, 5, 29, 17];
const NAME_CONSTRAINTS: &[u64] = &[2, 5, 29, 30];
/// The tags of two kinds of alternative name.
const DNS_NAME: u64 = 2;
const IP_ADDRESS: u64 = 7;

#[derive(Default)]
pub(super) struct Certificate {
    pub(super) is_version_1: bool,
    /// The names of its issuer and its subject, as they are encoded.
    pub(super) issuer: Vec<u8>,
    pub(super) subject: Vec<u8>,
    /// Whether it is an authority that may vouch only for some names.
    pub(super) constrains_names: bool,
    /// The first and the last second of its validity, since 1970.
    validity: [u64; 2],
    common_name: Option<Vec<u8>>,
    alternative_names: Vec<TaggedDerValue>,
    signature_algorithm: Vec<u64>,
}

impl Certificate {
    pub(super) fn parse(der: &[u8]) -> Result<Self, CertificateError> {
        let mut certificate = Self::default();
        let parsed = yasna::parse_ber(der, |reader| {
            reader.read_sequence(|parts| {
                certificate.read_body(parts.next())?;
                certificate.signature_algorithm = read_algorithm(parts.next())?.into_components();
                parts.next().read_der()
            })
        });
        parsed.map_err(|_| CertificateError::BadEncoding)?;
        Ok(certificate)
    }

    fn read_body(&mut self, reader: BERReader) -> ASN1Result<()> {
        reader.read_sequence(|fields| {
            let version =
                fields.read_optional(|it| it.read_tagged(Tag::context(0), |it| it.read_u8()))?;
            self.is_version_1 = version.unwrap_or(0) == 0;
            let _serial_number = fields.next().read_der()?;
            read_algorithm(fields.next())?;
            self.issuer = fields.next().read_der()?;
            self.validity = fields
                .next()
                .read_sequence(|times| Ok([read_time(times.next())?, read_time(times.next())?]))?;
            self.subject = fields.next().read_der()?;
            self.common_name = yasna::parse_ber(&self.subject, read_common_name)?;
            // The public key, perhaps unique identifiers, and perhaps extensions.
            while let Some(field) = fields.read_optional(|it| it.read_tagged_der())? {
                if field.tag() == Tag::context(3) {
                    yasna::parse_ber(field.value(), |extensions| {
                        extensions.read_sequence_of(|it| self.read_extension(it))
                    })?;
                }
            }
            Ok(())
        })
    }

    fn read_extension(&mut self, reader: BERReader) -> ASN1Result<()> {
        reader.read_sequence(|parts| {
            let kind = parts.next().read_oid()?;
            let _is_critical = parts.read_optional(|it| it.read_bool())?;
            let value = parts.next().read_bytes()?;
            self.constrains_names |= kind.components() == NAME_CONSTRAINTS;
            if kind.components() == ALTERNATIVE_NAMES {
                self.alternative_names = yasna::parse_ber(&value, |names| {
                    names.collect_sequence_of(|name| name.read_tagged_der())
                })?;
            }
            Ok(())
        })
    }

    pub(super) fn is_valid_at(&self, now: UnixTime) -> bool {
        let [first, last] = self.validity;
        (first..=last).contains(&now.as_secs())
    }

    /// Whether its common name is `host`. As in libpq, that counts only if it has no alternative name
    /// of the host's kind, and a leading `*` stands for one label.
    pub(super) fn has_common_name(&self, host: &ServerName) -> bool {
        let kind = match host {
            ServerName::IpAddress(_) => Tag::context(IP_ADDRESS),
            _ => Tag::context(DNS_NAME),
        };
        let is_overruled = self.alternative_names.iter().any(|it| it.tag() == kind);
        let Some(name) = self.common_name.as_ref().filter(|_| !is_overruled) else {
            return false;
        };
        let text = host.to_str();
        match (name.strip_prefix(b"*."), host) {
            (Some(domain), ServerName::DnsName(_)) => text
                .split_once('.')
                .is_some_and(|(_, rest)| domain.eq_ignore_ascii_case(rest.as_bytes())),
            _ => name.eq_ignore_ascii_case(text.as_bytes()),
        }
    }
}

/// The digest that binds a login to a connection with this certificate: `tls-server-end-point` of
/// RFC 5929. `None` unless it is signed by ECDSA, or by RSA without PSS.
pub(super) fn end_point_digest(der: &[u8]) -> Option<Vec<u8>> {
    let algorithm = Certificate::parse(der).ok()?.signature_algorithm;
    // SHA-256 also stands in for MD5 and SHA-1.
    Some(match algorithm.strip_prefix(&[1, 2, 840])? {
        [113_549, 1, 1, 4 | 5 | 11] | [10_045, 4, 1] | [10_045, 4, 3, 2] => {
            Sha256::digest(der).to_vec()
        }
        [113_549, 1, 1, 12] | [10_045, 4, 3, 3] => Sha384::digest(der).to_vec(),
        [113_549, 1, 1, 13] | [10_045, 4, 3, 4] => Sha512::digest(der).to_vec(),
        [113_549, 1, 1, 14] | [10_045, 4, 3, 1] => Sha224::digest(der).to_vec(),
        _ => return None,
    })
}

fn read_algorithm(reader: BERReader) -> ASN1Result<ObjectIdentifier> {
    reader.read_sequence(|parts| {
        let algorithm = parts.next().read_oid()?;
        let _parameters = parts.read_optional(|it| it.read_der())?;
        Ok(algorithm)
    })
}

fn read_time(reader: BERReader) -> ASN1Result<u64> {
    let seconds = match reader.lookahead_tag()? == TAG_UTCTIME {
        true => reader.read_utctime()?.datetime().unix_timestamp(),
        false => reader.read_generalized_time()?.datetime().unix_timestamp(),
    };
    Ok(seconds.try_into().unwrap_or(0))
}

/// The first common name in a subject, which is the one that libpq takes.
fn read_common_name(reader: BERReader) -> ASN1Result<Option<Vec<u8>>> {
    let mut found = None;
    reader.read_sequence_of(|set| {
        set.read_set_of(|attribute| {
            attribute.read_sequence(|parts| {
                let (kind, value) = (parts.next().read_oid()?, parts.next().read_tagged_der()?);
                if kind.components() == COMMON_NAME {
                    found.get_or_insert_with(|| value.value().to_vec());
                }
                Ok(())
            })
        })
    })?;
    Ok(found)
}
