//! Invitations as text.
//!
//! One is `violet1-` and then, in URL-safe Base64, postcard and a CRC-32. It names servers by the
//! fingerprints of their keys, so its secret is only ever shown to the cluster that issued it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use dfs_server::protocol::ServerId;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::directory::Invitee;
use crate::level3::error::Fault;

const PREFIX: &str = "violet";
const FORMAT: &str = "1";

/// It has no `Debug`, so that its secret stays out of logs.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Invitation {
    pub(crate) cluster: ServerId,
    /// For messages. The directory says whom it really admits.
    pub(crate) invitee: Invitee,
    pub(super) secret: Secret,
    pub(super) servers: Vec<(ServerId, String)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Secret(pub(super) [u8; 16]);

impl Secret {
    pub(super) fn digest(&self) -> [u8; 32] {
        Sha256::digest(self.0).into()
    }
}

impl Invitation {
    pub(super) fn to_text(&self) -> String {
        let mut bytes = postcard::to_stdvec(self).unwrap_or_default();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        format!("{PREFIX}{FORMAT}-{}", URL_SAFE_NO_PAD.encode(bytes))
    }

    /// Reads an invitation, even one that a mail program has wrapped or quoted. Errors never
    /// repeat it.
    pub(crate) fn parse(text: &str) -> Result<Self, Fault> {
        let text: String = text
            .chars()
            .filter(|&c| c.is_ascii_alphanumeric() || "-_".contains(c))
            .collect();
        let parts = text
            .strip_prefix(PREFIX)
            .and_then(|rest| rest.split_once('-'));
        let body = match parts.filter(|(format, _)| format.parse::<u32>().is_ok()) {
            Some((FORMAT, body)) => body,
            Some(_) => {
                return Err(Fault::failed(
                    "the invitation is from a newer Violet",
                    "upgrade this one",
                ));
            }
            None => {
                let hint = format!(
                    "an invitation starts with {PREFIX}{FORMAT}-; `violet invite` prints one"
                );
                return Err(Fault::failed("that is not an invitation", hint));
            }
        };
        let bytes = URL_SAFE_NO_PAD.decode(body).unwrap_or_default();
        let intact = bytes
            .split_last_chunk()
            .filter(|(rest, sum)| crc32fast::hash(rest).to_le_bytes() == **sum);
        let invitation = intact.and_then(|(rest, _)| postcard::from_bytes(rest).ok());
        invitation.ok_or_else(|| {
            Fault::failed(
                "the invitation is cut short or mistyped",
                "copy all of it again",
            )
        })
    }
}
