//! Asking a server to change the directory, for those who may not do so themselves.

use std::time::Duration;

use dfs_server::group::Role;
use dfs_server::limits::HANDSHAKE;
use dfs_server::net::{DialError, Pulse};
use dfs_server::protocol::ServerId;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::time::{sleep, timeout};

use super::invitation::Secret;
use super::petitions::Petition;
use super::routes::Transport;
use crate::level3::error::{Error, ErrorKind};

/// How long one server may be silent over an application, and how soon the next is asked as well.
const APPLY_LIMIT: Duration = Duration::from_millis(2800);
const APPLY_STAGGER: Duration = Duration::from_millis(100);

/// Several servers may get the same one, so granting it twice is as granting it once.
#[derive(Serialize, Deserialize)]
pub(super) enum Application {
    Join(Joining),
    Passwords(Petition),
    /// Joining as a member of a group.
    Enrol(Enrolment),
    /// A member of a group says where it listens, and asks where the others do.
    CheckIn {
        address: String,
    },
}

#[derive(Serialize, Deserialize)]
pub(super) struct Joining {
    pub(super) secret: Secret,
    /// Where a server listens; `None` for a user's device.
    pub(super) address: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Enrolment {
    pub(super) secret: Secret,
    pub(super) address: String,
    pub(super) group: String,
    pub(super) role: Role,
}

pub(super) enum Unanswered {
    /// A server said no, for this reason.
    Rejected(String),
    /// None gave an answer. This names each, with why.
    Missing(String),
}

impl Unanswered {
    /// What it means for someone who is joining.
    pub(super) fn for_invitee(self) -> Error {
        match self {
            Self::Rejected(why) => {
                Error::new(ErrorKind::Forbidden, why).hint("ask the user admin for a new one")
            }
            Self::Missing(why) => Error::new(
                ErrorKind::Unavailable,
                format!("no server took the invitation: {why}"),
            )
            .hint("run the same command again when they are in reach"),
        }
    }
}

/// The answer of the first of the servers to give one.
pub(super) async fn submit<T: DeserializeOwned>(
    transport: &dyn Transport,
    servers: &[(ServerId, String)],
    application: &Application,
) -> Result<T, Unanswered> {
    let application = &postcard::to_stdvec(application).unwrap_or_default();
    let ask = |(turn, (server, address)): (u32, &'_ (ServerId, String))| {
        let (server, address) = (*server, address.clone());
        let answer = async move {
            let pulse = Pulse::default();
            let asked = async {
                sleep(APPLY_STAGGER * turn).await;
                transport
                    .apply(server, &address, application.clone(), &pulse)
                    .await
            };
            let answer = timeout(HANDSHAKE, pulse.attend(APPLY_LIMIT, asked))
                .await
                .ok()
                .flatten();
            (
                answer.unwrap_or(Err(DialError::Unreachable("no answer".into()))),
                address,
            )
        };
        answer.boxed()
    };
    let mut answers: FuturesUnordered<_> = (0..).zip(servers).map(ask).collect();
    let mut missing = Vec::new();
    while let Some((answer, address)) = answers.next().await {
        let why = match answer.map(|bytes| postcard::from_bytes(&bytes)) {
            Ok(Ok(answer)) => return Ok(answer),
            Ok(Err(_)) => "its answer makes no sense; it may be another version of Violet".into(),
            Err(DialError::Rejected(why)) => return Err(Unanswered::Rejected(why)),
            Err(DialError::Unreachable(why) | DialError::Referred(why, _)) => why,
        };
        missing.push(format!("{address} ({why})"));
    }
    Err(Unanswered::Missing(missing.join(", ")))
}
