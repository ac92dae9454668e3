//! Taking one request to a session of its user.

use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use hyper::body::{Bytes, Incoming};
use hyper::header::{CONNECTION, HeaderValue, LOCATION};
use hyper::{Request, Response, StatusCode};
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use violet_core::Client;

use super::bodies::{Bodies, is_small};
use super::caller::Caller;
use super::lock;
use super::rebuff::Rebuff;
use super::sessions::Sessions;
use super::throttle::Throttle;
use crate::dav;

/// The requests that are worked on at once.
const MAX_AT_WORK: usize = 64;
/// Those beside them whose login has yet to work, so that strangers hold up nobody else.
const MAX_ON_TRIAL: usize = 8;
/// How long a request waits for its turn.
const QUEUE_LIMIT: Duration = Duration::from_secs(30);

pub(super) struct Reception {
    sessions: Arc<Sessions>,
    is_behind_proxy: bool,
    throttle: Arc<Mutex<Throttle>>,
    bodies: Bodies,
    at_work: Arc<Semaphore>,
    on_trial: Arc<Semaphore>,
}

impl Reception {
    pub(super) fn new(sessions: Arc<Sessions>, is_behind_proxy: bool) -> Self {
        Self {
            sessions,
            is_behind_proxy,
            throttle: Arc::default(),
            bodies: Bodies::new(),
            at_work: Arc::new(Semaphore::new(MAX_AT_WORK)),
            on_trial: Arc::new(Semaphore::new(MAX_ON_TRIAL)),
        }
    }

    /// Sets `has_signed_in` once the request's password is known to be right.
    pub(super) async fn answer(
        &self,
        request: Request<Incoming>,
        peer: IpAddr,
        has_signed_in: &AtomicBool,
    ) -> Response<Bytes> {
        let (method, began) = (request.method().clone(), Instant::now());
        let is_read_whole = is_small(request.body());
        let answered = self.receive(request, peer, has_signed_in).await;
        let response = answered.unwrap_or_else(|rebuff| {
            let mut response = rebuff.response();
            if !is_read_whole {
                response
                    .headers_mut()
                    .insert(CONNECTION, HeaderValue::from_static("close"));
            }
            response
        });
        // No path, since apps name events by their UIDs.
        let (status, taken) = (response.status().as_u16(), began.elapsed());
        tracing::debug!(%peer, %method, status, ?taken, "answered");
        response
    }

    async fn receive(
        &self,
        request: Request<Incoming>,
        peer: IpAddr,
        has_signed_in: &AtomicBool,
    ) -> Result<Response<Bytes>, Rebuff> {
        let (head, body) = request.into_parts();
        let caller = Caller::of(&head.headers, peer, self.is_behind_proxy);
        let is_well_known = head.uri.path().trim_end_matches('/') == "/.well-known/caldav";
        if !is_small(&body) {
            let caller = caller.as_ref().ok_or(Rebuff::Unknown)?;
            self.sign_in(caller).await?;
            has_signed_in.store(true, Ordering::Relaxed);
        }
        let (body, _share) = self.bodies.read(body).await?;
        if is_well_known {
            return Ok(to_root());
        }
        let caller = caller.ok_or(Rebuff::Unknown)?;
        if !lock(&self.throttle).is_proven(&caller) {
            self.sign_in(&caller).await?;
        }
        has_signed_in.store(true, Ordering::Relaxed);
        let (request, user) = (Request::from_parts(head, body), caller.login.user.clone());
        let work = move |session: &mut Client| dav::answer(&request, &user, session);
        self.in_session(&self.at_work, caller, work).await
    }

    async fn sign_in(&self, caller: &Caller) -> Result<(), Rebuff> {
        check(&self.throttle, caller)?;
        let queue = match lock(&self.throttle).is_proven(caller) {
            true => &self.at_work,
            false => &self.on_trial,
        };
        self.in_session(queue, caller.clone(), |_| ()).await
    }

    /// Waits for a turn in `queue`, checks the password, and does `work`. Once begun, that is done
    /// and counted even if the connection ends.
    async fn in_session<T: Send + 'static>(
        &self,
        queue: &Arc<Semaphore>,
        caller: Caller,
        work: impl FnOnce(&mut Client) -> T + Send + 'static,
    ) -> Result<T, Rebuff> {
        let Ok(Ok(turn)) = timeout(QUEUE_LIMIT, queue.clone().acquire_owned()).await else {
            return Err(Rebuff::Busy);
        };
        // Those ahead in the queue may have used up the allowance.
        check(&self.throttle, &caller)?;
        let (sessions, throttle) = (self.sessions.clone(), self.throttle.clone());
        let done = spawn_blocking(move || {
            let result = sessions.with(&caller.login, work);
            let result = result.map_err(|error| Rebuff::of(&error));
            match result {
                Ok(_) => lock(&throttle).note_right(&caller, Instant::now()),
                Err(Rebuff::Unknown) => {
                    // No name, since people type passwords there too.
                    tracing::info!(from = %caller.address, "refused a wrong password");
                    lock(&throttle).note_wrong(&caller, Instant::now());
                }
                Err(_) => {}
            }
            drop(turn);
            result
        });
        done.await.unwrap_or(Err(Rebuff::Broken))
    }
}

fn check(throttle: &Mutex<Throttle>, caller: &Caller) -> Result<(), Rebuff> {
    let delay = lock(throttle).delay(caller, Instant::now());
    delay.map_or(Ok(()), |delay| Err(Rebuff::Throttled(delay)))
}

/// Apps look for the service (RFC 6764) before they send a password.
fn to_root() -> Response<Bytes> {
    let mut response = Response::default();
    *response.status_mut() = StatusCode::MOVED_PERMANENTLY;
    response
        .headers_mut()
        .insert(LOCATION, HeaderValue::from_static("/"));
    response
}
