//! The threads that talk to the agent, one for each lane, so that the UI's own never waits for it.

use std::io;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::time::{Duration, Instant};

use violet_core::{Client, Request, Waker};

use super::sources::{self, Event};
use crate::ui::model::Lane;

/// How long an answer may take before it counts as slow.
const SLOW_ANSWER: Duration = Duration::from_secs(1);

pub(super) struct Worker {
    pub lane: Lane,
    /// When the answer that is due will be slow, unless that has been noted.
    pub slow_at: Option<Instant>,
    requests: Sender<Request>,
    waker: Waker,
}

impl Worker {
    pub fn start(
        lane: Lane,
        client: Client,
        waker: Waker,
        events: &Sender<Event>,
    ) -> io::Result<Self> {
        let (requests, inbox) = mpsc::channel();
        sources::spawn("agent", events, move |events| {
            serve(lane, client, &inbox, events);
        })?;
        Ok(Self {
            lane,
            slow_at: None,
            requests,
            waker,
        })
    }

    /// The answer comes as an [`Event::Answer`].
    pub fn send(&mut self, request: Request) {
        self.slow_at = Some(Instant::now() + SLOW_ANSWER);
        // A worker that has ended has said so as an event.
        let _ = self.requests.send(request);
        self.waker.wake();
    }
}

impl Drop for Worker {
    /// Ends the thread, which would otherwise start another agent when this one stops.
    fn drop(&mut self) {
        self.requests = mpsc::channel().0;
        self.waker.wake();
    }
}

/// Answers requests, and between them listens for notices, until the UI has gone.
fn serve(
    lane: Lane,
    mut client: Client,
    inbox: &Receiver<Request>,
    events: &Sender<Event>,
) -> Option<()> {
    let send = |event| events.send(event).ok();
    loop {
        let request = match inbox.try_recv() {
            Ok(request) => request,
            Err(TryRecvError::Disconnected) => return None,
            Err(TryRecvError::Empty) => match client.wait() {
                Ok(notice) => {
                    notice.map_or(Some(()), |notice| send(Event::Notice(notice)))?;
                    continue;
                }
                Err(error) => {
                    // The client has tried to reconnect. It tries again with the next request.
                    send(Event::Lost(lane, error))?;
                    inbox.recv().ok()?
                }
            },
        };
        let answer = client.call(&request, &mut |notice| {
            send(Event::Notice(notice));
        });
        send(Event::Answer(lane, answer))?;
    }
}
