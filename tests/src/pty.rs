//! A terminal emulator around one run of `violet`.
//!
//! The child gets a process group of its own, so that Ctrl-Z stops it alone. The pseudo-terminal is
//! not its controlling terminal, so the signals that one would send are sent from here.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize};

use crate::home::Home;
use crate::run::{DEADLINE, wait_until};

const WORKS: &str = "a working terminal and process";
const FRAME_BEGINS: &[u8] = b"\x1b[?2026h";
const FRAME_ENDS: &[u8] = b"\x1b[?2026l";

/// A run of `violet`, which is killed when this is dropped.
pub struct Pty {
    child: Child,
    /// `None` once the terminal has been closed.
    master: Option<File>,
    slave: File,
    parser: vt100::Parser,
    output: Vec<u8>,
}

impl Pty {
    /// Runs `violet ARGS` at 80×24.
    pub fn start(home: &Home, args: &[&str]) -> Self {
        Self::run(&mut home.command(args), 80, 24)
    }

    /// Runs a command on a terminal of any size.
    pub fn run(command: &mut Command, columns: u16, rows: u16) -> Self {
        let master =
            openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).expect(WORKS);
        grantpt(&master).expect(WORKS);
        unlockpt(&master).expect(WORKS);
        let name = ptsname(&master, Vec::new()).expect(WORKS);
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = File::from(rustix::fs::open(&name, flags, Mode::empty()).expect(WORKS));
        tcsetwinsize(&slave, size(columns, rows)).expect(WORKS);
        let end = || slave.try_clone().expect(WORKS);
        command
            .stdin(end())
            .stdout(end())
            .stderr(end())
            .process_group(0);
        Self {
            child: command.spawn().expect(WORKS),
            master: Some(master.into()),
            slave,
            parser: vt100::Parser::new(rows, columns, 0),
            output: Vec::new(),
        }
    }

    /// Runs `violet ARGS`, and waits for its first screen.
    #[track_caller]
    pub fn open(home: &Home, args: &[&str]) -> Self {
        let mut pty = Self::start(home, args);
        pty.sees("Previous Week");
        pty
    }

    /// Types bytes, as a terminal would send them.
    pub fn keys(&mut self, keys: &str) -> &mut Self {
        self.master
            .as_ref()
            .expect(WORKS)
            .write_all(keys.as_bytes())
            .expect(WORKS);
        self
    }

    /// The column and row, from 1, of the last place where some text is. That must be on a line of
    /// narrow characters.
    #[track_caller]
    pub fn find(&mut self, text: &str) -> (usize, usize) {
        let screen = self.sees(text).screen();
        let place =
            |(y, line): (usize, &str)| Some((line.rsplit_once(text)?.0.chars().count() + 1, y));
        let places = (1..).zip(screen.lines()).filter_map(place);
        places.last().expect("text on one line")
    }

    /// Clicks there.
    #[track_caller]
    pub fn click(&mut self, text: &str) -> &mut Self {
        let (x, y) = self.find(text);
        self.keys(&format!("\x1b[<0;{x};{y}M\x1b[<0;{x};{y}m"))
    }

    /// Presses the button at one place, and lets it go at another.
    pub fn drag(&mut self, (x, y): (usize, usize), (to_x, to_y): (usize, usize)) -> &mut Self {
        self.keys(&format!(
            "\x1b[<0;{x};{y}M\x1b[<32;{to_x};{to_y}M\x1b[<0;{to_x};{to_y}m"
        ))
    }

    /// Gives the terminal another size.
    pub fn resize(&mut self, columns: u16, rows: u16) -> &mut Self {
        self.parser.screen_mut().set_size(rows, columns);
        tcsetwinsize(&self.slave, size(columns, rows)).expect(WORKS);
        self.signal(Signal::WINCH)
    }

    /// Sends the process a signal.
    pub fn signal(&mut self, signal: Signal) -> &mut Self {
        kill_process(Pid::from_child(&self.child), signal).expect(WORKS);
        self
    }

    /// Closes the terminal.
    pub fn hang_up(&mut self) -> &mut Self {
        self.master = None;
        self
    }

    /// What is shown, as text.
    pub fn screen(&self) -> String {
        let rows = self.parser.screen().rows(0, u16::MAX);
        rows.map(|row| row + "\n").collect()
    }

    /// What is shown, with its colours.
    pub fn cells(&self) -> &vt100::Screen {
        self.parser.screen()
    }

    /// The process's id.
    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// All that has been written to the terminal.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&self.output).into_owned()
    }

    /// Waits until some text is shown.
    #[track_caller]
    pub fn sees(&mut self, text: &str) -> &mut Self {
        self.until(text, |pty| pty.screen().contains(text))
    }

    /// Waits until it is not.
    #[track_caller]
    pub fn stops_seeing(&mut self, text: &str) -> &mut Self {
        self.until(&format!("no {text}"), |pty| !pty.screen().contains(text))
    }

    /// Waits until a condition holds between two frames.
    #[track_caller]
    pub fn until(&mut self, what: &str, condition: impl Fn(&Self) -> bool) -> &mut Self {
        let start = Instant::now();
        loop {
            let has_exited = self.child.try_wait().expect(WORKS).is_some();
            let has_read = self.read();
            if !self.is_in_frame() && condition(self) {
                return self;
            }
            let has_hope = has_read || !has_exited && start.elapsed() < DEADLINE;
            assert!(has_hope, "waited in vain for {what}:\n{}", self.screen());
        }
    }

    /// Types keys, and returns the time until the last byte of a frame that meets a condition.
    #[track_caller]
    pub fn time_frame(&mut self, keys: &str, condition: impl Fn(&str) -> bool) -> Duration {
        let start = Instant::now();
        self.keys(keys);
        loop {
            let parsed = self.output.len();
            while !self.output[parsed..].ends_with(FRAME_ENDS) {
                self.receive();
                assert!(start.elapsed() < DEADLINE, "no frame:\n{}", self.screen());
            }
            let time = start.elapsed();
            self.parser.process(&self.output[parsed..]);
            if condition(&self.screen()) {
                return time;
            }
        }
    }

    fn is_in_frame(&self) -> bool {
        let mut marks = self.output.windows(FRAME_BEGINS.len());
        marks.rfind(|it| [FRAME_BEGINS, FRAME_ENDS].contains(it)) == Some(FRAME_BEGINS)
    }

    /// Waits until the process is suspended.
    #[track_caller]
    pub fn wait_for_stop(&mut self) -> &mut Self {
        let pid = Some(Pid::from_child(&self.child));
        wait_until("the process stops", || {
            self.read();
            let status = waitpid(pid, WaitOptions::UNTRACED | WaitOptions::NOHANG).expect(WORKS);
            status.is_some_and(|(_, status)| status.stopped())
        });
        while self.read() {}
        self
    }

    /// Waits until it has ended.
    #[track_caller]
    pub fn wait_for_exit(&mut self) -> ExitStatus {
        wait_until("the process ends", || {
            self.read();
            self.child.try_wait().expect(WORKS).is_some()
        });
        while self.read() {}
        self.child.wait().expect(WORKS)
    }

    /// Whether the terminal is as a shell needs it, in every mode that the UI changes.
    pub fn is_restored(&self) -> bool {
        let (screen, output) = (self.parser.screen(), self.output());
        let cooked = LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG;
        let wraps = output.rfind("\x1b[?7l") <= output.rfind("\x1b[?7h");
        tcgetattr(&self.slave)
            .expect(WORKS)
            .local_modes
            .contains(cooked)
            && wraps
            && !screen.alternate_screen()
            && !screen.hide_cursor()
            && !screen.bracketed_paste()
            && screen.mouse_protocol_mode() == vt100::MouseProtocolMode::None
    }

    /// Shows what comes within a moment, and tells whether anything did.
    fn read(&mut self) -> bool {
        let parsed = self.output.len();
        self.receive();
        self.parser.process(&self.output[parsed..]);
        self.output.len() > parsed
    }

    fn receive(&mut self) {
        let Some(master) = &mut self.master else {
            return;
        };
        let moment = Timespec {
            tv_sec: 0,
            tv_nsec: 10_000_000,
        };
        if poll(&mut [PollFd::new(master, PollFlags::IN)], Some(&moment)) == Ok(1) {
            let mut bytes = [0; 1 << 14];
            let count = master.read(&mut bytes).expect(WORKS);
            self.output.extend(&bytes[..count]);
        }
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn size(ws_col: u16, ws_row: u16) -> Winsize {
    Winsize {
        ws_row,
        ws_col,
        ws_xpixel: 0,
        ws_ypixel: 0,
    }
}
