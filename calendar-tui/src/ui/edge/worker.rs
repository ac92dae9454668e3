//! The thread that talks to the agent, so that the UI's own never waits for it.

use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};

use violet_core::{Client, Request, Waker};

use super::sources::{self, Event};

pub(super) struct Worker {
    requests: Sender<Request>,
    waker: Waker,
}

impl Worker {
    pub fn start(client: Client, waker: Waker, events: &Sender<Event>) -> std::io::Result<Self> {
        let (requests, inbox) = mpsc::channel();
        sources::spawn("agent", events, move |events| {
            serve(client, &inbox, events);
        })?;
        Ok(Self { requests, waker })
    }

    /// The answer comes as an [`Event::Answer`].
    pub fn send(&self, request: Request) {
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
fn serve(mut client: Client, inbox: &Receiver<Request>, events: &Sender<Event>) -> Option<()> {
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
                    send(Event::Lost(error))?;
                    inbox.recv().ok()?
                }
            },
        };
        let answer = client.call(&request, &mut |notice| {
            send(Event::Notice(notice));
        });
        send(Event::Answer(answer))?;
    }
}
