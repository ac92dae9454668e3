//! The terminal: taking it over, painting it, and giving it back as it was, also on a panic.

use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use crossterm::cursor::{Hide, MoveTo, Show};
use crossterm::event::{DisableBracketedPaste, EnableBracketedPaste};
use crossterm::queue;
use crossterm::style::Print;
use crossterm::terminal::{
    BeginSynchronizedUpdate, Clear, ClearType, DisableLineWrap, EnableLineWrap,
    EndSynchronizedUpdate, EnterAlternateScreen, LeaveAlternateScreen,
};
use nix::unistd::{getpgrp, getsid};
use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use rustix::process::{Signal, getpid, kill_current_process_group, kill_process};
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcgetwinsize, tcsetattr};

/// Buttons, drags and the wheel. Crossterm's own switch also reports every movement of the pointer, each
/// of which would wake an idle UI.
const MOUSE_ON: &str = "\x1b[?1002h\x1b[?1006h";
const MOUSE_OFF: &str = "\x1b[?1006l\x1b[?1002l";

/// What a terminal that does not know its size is taken to have.
const USUAL_SIZE: (u16, u16) = (80, 24);
/// The most cells drawn in each direction, which bounds the buffers.
const LARGEST_SIDE: u16 = 1000;

static ORIGINAL_MODE: OnceLock<Termios> = OnceLock::new();
static IS_TAKEN: AtomicBool = AtomicBool::new(false);

/// Holds the terminal until it is dropped.
pub(super) struct Terminal {
    /// The frame on the screen and its cursor, if they are known.
    shown: Option<(Buffer, Option<Position>)>,
}

impl Terminal {
    pub fn open() -> io::Result<Self> {
        let mode = tcgetattr(io::stdin())?;
        ORIGINAL_MODE.get_or_init(|| mode);
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            give_back();
            report(panic);
        }));
        let mut terminal = Self { shown: None };
        terminal.take()?;
        Ok(terminal)
    }

    /// Sets the terminal up, whatever a shell has done to it meanwhile.
    pub fn take(&mut self) -> io::Result<()> {
        if let Some(mut mode) = ORIGINAL_MODE.get().cloned() {
            mode.make_raw();
            tcsetattr(io::stdin(), OptionalActions::Now, &mode)?;
        }
        self.shown = None;
        let mut out = io::stdout().lock();
        if !IS_TAKEN.swap(true, Ordering::SeqCst) {
            queue!(out, EnterAlternateScreen)?;
        }
        // Without wrapping, a character that the terminal thinks wider cannot scroll the screen.
        queue!(out, DisableLineWrap, EnableBracketedPaste, Print(MOUSE_ON))?;
        out.flush()
    }

    /// Sends the whole job the signal that Ctrl-Z does in a shell, which leads to [`Self::stop`].
    pub fn suspend(&mut self) -> io::Result<()> {
        // The shell takes over as soon as its own child stops, which may be another process.
        give_back();
        Ok(kill_current_process_group(Signal::TSTP)?)
    }

    /// Stops, and returns once it is continued. A job that leads its session has no shell to
    /// continue it, so that one goes on at once.
    pub fn stop(&mut self) -> io::Result<()> {
        if !leads_session(getsid(None)?.as_raw(), getpgrp().as_raw()) {
            give_back();
            kill_process(getpid(), Signal::STOP)?;
        }
        self.take()
    }

    pub fn ring(&mut self) -> io::Result<()> {
        let mut out = io::stdout().lock();
        out.write_all(b"\x07")?;
        out.flush()
    }

    /// Has the next frame painted whole.
    pub fn forget(&mut self) {
        self.shown = None;
    }

    /// An empty frame of the terminal's present size.
    pub fn blank(&self) -> Buffer {
        let size = tcgetwinsize(io::stdout()).map(|size| (size.ws_col, size.ws_row));
        let (columns, rows) = size
            .ok()
            .filter(|size| *size != (0, 0))
            .unwrap_or(USUAL_SIZE);
        Buffer::empty(Rect::new(
            0,
            0,
            columns.min(LARGEST_SIDE),
            rows.min(LARGEST_SIDE),
        ))
    }

    /// Sends what differs from the last frame in one write, or nothing if nothing does.
    pub fn paint(&mut self, frame: Buffer, cursor: Option<Position>) -> io::Result<()> {
        let shown = self.shown.take().filter(|(old, _)| old.area == frame.area);
        let is_shown = shown
            .as_ref()
            .is_some_and(|(old, at)| *old == frame && *at == cursor);
        if !is_shown && IS_TAKEN.load(Ordering::SeqCst) {
            let mut bytes = Vec::new();
            queue!(bytes, BeginSynchronizedUpdate, Hide)?;
            if shown.is_none() {
                queue!(bytes, Clear(ClearType::All))?;
            }
            let old = shown.map_or_else(|| Buffer::empty(frame.area), |(old, _)| old);
            CrosstermBackend::new(&mut bytes).draw(old.diff_iter(&frame))?;
            if let Some(Position { x, y }) = cursor {
                queue!(bytes, MoveTo(x, y), Show)?;
            }
            queue!(bytes, EndSynchronizedUpdate)?;
            let mut out = io::stdout().lock();
            out.write_all(&bytes)?;
            out.flush()?;
        }
        self.shown = Some((frame, cursor));
        Ok(())
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        give_back();
    }
}

/// A leader outside this process's PID namespace, as in some containers, has the number 0.
fn leads_session(session: i32, job: i32) -> bool {
    session != 0 && session == job
}

/// Errors are ignored: they mean that the terminal is gone.
fn give_back() {
    if !IS_TAKEN.swap(false, Ordering::SeqCst) {
        return;
    }
    let mut out = io::stdout().lock();
    let _ = queue!(
        out,
        Print(MOUSE_OFF),
        DisableBracketedPaste,
        EnableLineWrap,
        LeaveAlternateScreen,
        Show
    );
    let _ = out.flush();
    if let Some(mode) = ORIGINAL_MODE.get() {
        let _ = tcsetattr(io::stdin(), OptionalActions::Now, mode);
    }
}

#[cfg(test)]
mod tests {
    use std::fs::File;
    use std::io::Read;
    use std::process::Command;

    use rustix::fs::{Mode, OFlags};
    use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
    use rustix::termios::LocalModes;

    use super::*;

    const IS_CHILD: &str = "VIOLET_TEST_PANICS";

    #[test]
    fn a_session_that_began_outside_the_namespace_may_have_a_shell() {
        let jobs = [(7, 7), (7, 9), (0, 9), (0, 0)];
        let leads = jobs.map(|(session, job)| leads_session(session, job));
        assert_eq!(leads, [true, false, false, false]);
    }

    /// Runs itself again on a pseudo-terminal, where it panics.
    #[test]
    fn a_panic_gives_the_terminal_back_before_it_is_reported() {
        if std::env::var_os(IS_CHILD).is_some() {
            // Forgotten, so that only the hook can restore it.
            std::mem::forget(Terminal::open().unwrap());
            panic!("on purpose");
        }
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = openpt(flags).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        let name = ptsname(&master, Vec::new()).unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = File::from(rustix::fs::open(&name, flags, Mode::empty()).unwrap());
        let end = || slave.try_clone().unwrap();
        let status = Command::new(std::env::current_exe().unwrap())
            .args(["--nocapture", "a_panic_gives_the_terminal_back"])
            .envs([(IS_CHILD, "1"), ("RUST_BACKTRACE", "0")])
            .stdin(end())
            .stdout(end())
            .stderr(end())
            .status();
        assert!(!status.unwrap().success());
        let modes = tcgetattr(&slave).unwrap().local_modes;
        assert!(modes.contains(LocalModes::ICANON | LocalModes::ECHO));

        drop(slave);
        let mut output = Vec::new();
        // The end of a pseudo-terminal's output is an error.
        drop(File::from(master).read_to_end(&mut output));
        let output = String::from_utf8_lossy(&output);
        let order = ["\x1b[?1049h", MOUSE_OFF, "\x1b[?1049l", "on purpose"];
        let places = order.map(|text| output.find(text));
        assert!(places[0].is_some() && places.is_sorted(), "{output:?}");
    }
}
