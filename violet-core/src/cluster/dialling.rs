//! Finding the one of several processes that is serving now, and noticing when another takes over.
//!
//! All are called at once. One that may be about to serve keeps the call waiting for a moment, so a
//! client's call goes through as soon as there is a successor.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::Connection;
use dfs_server::net::{DialError, Pulse};
use futures_util::future::pending;
use futures_util::stream::{self, FuturesUnordered};
use futures_util::{FutureExt, StreamExt};
use tokio::time::sleep;

use super::directory::Endpoint;
use super::routes::Transport;
use crate::level1::network::SILENCE_LIMIT;

/// The pause before one that has refused is called again, while another keeps its call waiting.
const RECALL_PAUSE: Duration = Duration::from_millis(100);
/// After a silence of nearly two heartbeats, the others are asked whether one has taken over.
const DOUBT: Duration = Duration::from_millis(700);
const MAX_ENDPOINTS: usize = 16;

/// Opens a connection, and returns it with the server's news.
pub(super) async fn connect(
    transport: &Arc<dyn Transport>,
    mut endpoints: Vec<Endpoint>,
    pulse: &Pulse,
) -> Result<(Connection, Vec<u8>), DialError> {
    if let [(key, address)] = &endpoints[..] {
        match transport.connect(*key, address, pulse).await {
            Err(DialError::Referred(_, all)) if all.len() > 1 => {
                endpoints = all.into_iter().take(MAX_ENDPOINTS).collect();
            }
            answer => return answer,
        }
    }
    let (index, connection, news) = first_to_serve(&**transport, &mut endpoints, pulse).await?;
    endpoints.remove(index);
    let watched = until_superseded(connection, transport.clone(), endpoints, pulse.clone());
    Ok((watched, news))
}

/// Those to which it is referred are called too, and added to the `endpoints`.
async fn first_to_serve(
    transport: &dyn Transport,
    endpoints: &mut Vec<Endpoint>,
    pulse: &Pulse,
) -> Result<(usize, Connection, Vec<u8>), DialError> {
    let call = |index: usize, (key, address): Endpoint, pause: Duration| {
        let call = async move {
            if !pause.is_zero() {
                sleep(pause).await;
            }
            let pulse = pulse.branch();
            let answer = pulse.attend(SILENCE_LIMIT, transport.connect(key, &address, &pulse));
            let silent = || Err(DialError::Unreachable("no answer".into()));
            (index, answer.await.unwrap_or_else(silent))
        };
        call.boxed()
    };
    let mut calls: FuturesUnordered<_> = (0..endpoints.len())
        .map(|index| call(index, endpoints[index].clone(), Duration::ZERO))
        .collect();
    let mut refusals = vec![None; endpoints.len()];
    while refusals.contains(&None)
        && let Some((index, answer)) = calls.next().await
    {
        match answer {
            Ok((connection, news)) => return Ok((index, connection, news)),
            Err(DialError::Unreachable(why)) => refusals[index] = Some(why),
            Err(DialError::Referred(why, others)) => {
                refusals[index] = Some(why);
                for other in others {
                    if !endpoints.contains(&other) && endpoints.len() < MAX_ENDPOINTS {
                        calls.push(call(endpoints.len(), other.clone(), Duration::ZERO));
                        endpoints.push(other);
                        refusals.push(None);
                    }
                }
            }
            Err(rejected) => return Err(rejected),
        }
        calls.push(call(index, endpoints[index].clone(), RECALL_PAUSE));
    }
    let refusals = endpoints.iter().zip(refusals.into_iter().flatten());
    let refusals: Vec<_> = refusals
        .map(|((_, address), why)| format!("{address}: {why}"))
        .collect();
    Err(DialError::Unreachable(match refusals.is_empty() {
        true => "only its witness has joined".into(),
        false => refusals.join("; "),
    }))
}

/// The connection, which closes if it is silent and one of the `others` serves.
fn until_superseded(
    connection: Connection,
    transport: Arc<dyn Transport>,
    others: Vec<Endpoint>,
    pulse: Pulse,
) -> Connection {
    let state = (connection.incoming, transport, others, pulse);
    let incoming = stream::unfold(state, async |(mut incoming, transport, others, pulse)| {
        let superseded = async {
            pulse.attend(DOUBT, pending::<()>()).await;
            while first_to_serve(&*transport, &mut others.clone(), &Pulse::default())
                .await
                .is_err()
            {
                sleep(RECALL_PAUSE).await;
            }
        };
        let message = tokio::select! {
            biased;
            message = incoming.next() => message?,
            () = superseded => return None,
        };
        Some((message, (incoming, transport, others, pulse)))
    });
    Connection {
        outgoing: connection.outgoing,
        incoming: incoming.boxed(),
    }
}
