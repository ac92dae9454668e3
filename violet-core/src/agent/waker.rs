//! Waiting on a socket in a way that another thread can end.

use std::io::{self, Read, Write};
use std::os::fd::BorrowedFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// Ends a wait from another thread. A wake that comes early ends the next wait.
#[derive(Clone, Debug)]
pub struct Waker(Arc<UnixStream>);

impl Waker {
    /// Ends the wait. It never blocks.
    pub fn wake(&self) {
        // A full socket holds a wake already.
        drop((&*self.0).write(&[0]));
    }
}

#[derive(Debug)]
pub(super) struct Bell {
    receiver: UnixStream,
    pub(super) waker: Waker,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Woken {
    Readable,
    /// By the waker, the time limit, or the watched output being closed.
    Otherwise,
}

impl Bell {
    pub(super) fn new() -> io::Result<Self> {
        let (sender, receiver) = UnixStream::pair()?;
        sender.set_nonblocking(true)?;
        receiver.set_nonblocking(true)?;
        Ok(Self {
            receiver,
            waker: Waker(Arc::new(sender)),
        })
    }

    pub(super) fn wait(
        &self,
        socket: &UnixStream,
        output: Option<BorrowedFd<'_>>,
        limit: Option<Duration>,
    ) -> io::Result<Woken> {
        let mut watched = vec![
            PollFd::new(socket, PollFlags::IN),
            PollFd::new(&self.receiver, PollFlags::IN),
        ];
        watched.extend(output.map(|output| PollFd::from_borrowed_fd(output, PollFlags::empty())));
        let limit = limit.and_then(|limit| Timespec::try_from(limit).ok());
        rustix::io::retry_on_intr(|| poll(&mut watched, limit.as_ref()))?;
        if watched
            .first()
            .is_some_and(|socket| !socket.revents().is_empty())
        {
            return Ok(Woken::Readable);
        }
        while (&self.receiver)
            .read(&mut [0; 64])
            .is_ok_and(|count| count > 0)
        {}
        Ok(Woken::Otherwise)
    }
}
