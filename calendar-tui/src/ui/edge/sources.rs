//! Everything that can wake the UI. Each source blocks on a thread of its own and sends into one
//! channel, so that nothing polls. The threads end with the process.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::Sender;
use std::thread;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGWINCH};
use signal_hook::iterator::Signals;
use violet_core::{Error, Notice, Reply};

use crate::ui::model::Lane;

pub(super) enum Event {
    Terminal(crossterm::event::Event),
    Signal(i32),
    Notice(Notice),
    Answer(Lane, Result<Reply, Error>),
    /// The agent cannot be reached, and no request is in flight.
    Lost(Lane, Error),
    /// A source has failed for good.
    Broken(io::Error),
}

/// Starts a source. If it panics, the UI hears of that instead of waiting for it for ever.
pub(super) fn spawn(
    name: &'static str,
    events: &Sender<Event>,
    source: impl FnOnce(&Sender<Event>) + Send + 'static,
) -> io::Result<()> {
    let events = events.clone();
    let thread = thread::Builder::new().name(name.into());
    thread.spawn(move || {
        if catch_unwind(AssertUnwindSafe(|| source(&events))).is_err() {
            let error = io::Error::other(format!("the {name} thread panicked"));
            let _ = events.send(Event::Broken(error));
        }
    })?;
    Ok(())
}

pub(super) fn signals(events: &Sender<Event>) -> io::Result<()> {
    let mut signals = Signals::new([SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGWINCH])?;
    spawn("signal", events, move |events| {
        let _ = signals
            .forever()
            .try_for_each(|signal| events.send(Event::Signal(signal)).ok());
    })
}

pub(super) fn keyboard(events: &Sender<Event>) -> io::Result<()> {
    spawn("input", events, |events| {
        let failure = loop {
            match crossterm::event::read().map(Event::Terminal) {
                Ok(event) => drop(events.send(event)),
                Err(error) => break error,
            }
        };
        let _ = events.send(Event::Broken(failure));
    })?;
    // A closed terminal sends SIGHUP only to its own session, and crossterm would read its end of
    // file for ever.
    spawn("hang-up", events, |events| {
        let stdin = io::stdin();
        let mut terminal = [PollFd::new(&stdin, PollFlags::empty())];
        while poll(&mut terminal, None) == Err(Errno::INTR) {}
        if terminal[0]
            .revents()
            .intersects(PollFlags::HUP | PollFlags::ERR)
        {
            let _ = events.send(Event::Signal(SIGHUP));
        }
    })
}
