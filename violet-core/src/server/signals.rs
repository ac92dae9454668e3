//! The signals that a server heeds.

use std::io;

use rustix::process::Signal as Number;
use tokio::signal::unix::{Signal, SignalKind, signal};

pub(super) struct Signals {
    terminate: Signal,
    interrupt: Signal,
    /// Only Linux has it.
    power: Option<Signal>,
    /// Caught, so that a limit on file size is a failed write and not the end of the server.
    _file_too_large: Signal,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cue {
    Stop,
    PowerFailure,
}

impl Signals {
    pub(super) fn catch() -> io::Result<Self> {
        let catch = |number: Number| signal(SignalKind::from_raw(number.as_raw()));
        Ok(Self {
            terminate: catch(Number::TERM)?,
            interrupt: catch(Number::INT)?,
            #[cfg(target_os = "linux")]
            power: Some(catch(Number::POWER)?),
            #[cfg(not(target_os = "linux"))]
            power: None,
            _file_too_large: catch(Number::XFSZ)?,
        })
    }

    pub(super) async fn next(&mut self) -> Cue {
        let power = async { self.power.as_mut()?.recv().await };
        tokio::select! {
            _ = self.terminate.recv() => Cue::Stop,
            _ = self.interrupt.recv() => Cue::Stop,
            Some(()) = power => Cue::PowerFailure,
        }
    }

    /// For a server that has nothing to lose with the power.
    pub(super) async fn stop(&mut self) {
        while self.next().await != Cue::Stop {}
    }
}
