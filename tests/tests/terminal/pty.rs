//! A terminal emulator around one run of `violet`.
//!
//! The child gets a process group of its own, so that Ctrl-Z stops it alone. The pseudo-terminal is
//! not its controlling terminal, so the signals that one would send are sent from here.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, ExitStatus};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize};
use tests::{DEADLINE, Home, wait_until};

const FRAME_BEGINS: &str = "\x1b[?2026h";
const FRAME_ENDS: &str = "\x1b[?2026l";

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
        let master =
            openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        grantpt(&master).unwrap();
        unlockpt(&master).unwrap();
        let name = ptsname(&master, Vec::new()).unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = File::from(rustix::fs::open(&name, flags, Mode::empty()).unwrap());
        tcsetwinsize(&slave, size(80, 24)).unwrap();
        let end = || slave.try_clone().unwrap();
        let mut command = home.command(args);
        command
            .stdin(end())
            .stdout(end())
            .stderr(end())
            .process_group(0);
        Self {
            child: command.spawn().unwrap(),
            master: Some(master.into()),
            slave,
            parser: vt100::Parser::new(24, 80, 0),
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

    pub fn keys(&mut self, keys: &str) -> &mut Self {
        self.master
            .as_ref()
            .unwrap()
            .write_all(keys.as_bytes())
            .unwrap();
        self
    }

    /// Clicks the last place where some text is, which must be on a line of narrow characters.
    #[track_caller]
    pub fn click(&mut self, text: &str) -> &mut Self {
        let screen = self.sees(text).screen();
        let place =
            |(y, line): (usize, &str)| Some((line.rsplit_once(text)?.0.chars().count() + 1, y));
        let (x, y) = (1..).zip(screen.lines()).filter_map(place).last().unwrap();
        self.keys(&format!("\x1b[<0;{x};{y}M\x1b[<0;{x};{y}m"))
    }

    pub fn resize(&mut self, columns: u16, rows: u16) -> &mut Self {
        self.parser.screen_mut().set_size(rows, columns);
        tcsetwinsize(&self.slave, size(columns, rows)).unwrap();
        self.signal(Signal::WINCH)
    }

    pub fn signal(&mut self, signal: Signal) -> &mut Self {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        self
    }

    pub fn hang_up(&mut self) -> &mut Self {
        self.master = None;
        self
    }

    pub fn screen(&self) -> String {
        let rows = self.parser.screen().rows(0, u16::MAX);
        rows.map(|row| row + "\n").collect()
    }

    /// All that has been written to the terminal.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&self.output).into_owned()
    }

    #[track_caller]
    pub fn sees(&mut self, text: &str) -> &mut Self {
        self.until(text, |pty| pty.screen().contains(text))
    }

    #[track_caller]
    pub fn stops_seeing(&mut self, text: &str) -> &mut Self {
        self.until(&format!("no {text}"), |pty| !pty.screen().contains(text))
    }

    /// Waits until a condition holds between two frames.
    #[track_caller]
    pub fn until(&mut self, what: &str, condition: impl Fn(&Self) -> bool) -> &mut Self {
        let start = std::time::Instant::now();
        loop {
            let has_exited = self.child.try_wait().unwrap().is_some();
            let has_read = self.read();
            let output = self.output();
            if output.rfind(FRAME_BEGINS) <= output.rfind(FRAME_ENDS) && condition(self) {
                return self;
            }
            let has_hope = has_read || !has_exited && start.elapsed() < DEADLINE;
            assert!(has_hope, "waited in vain for {what}:\n{}", self.screen());
        }
    }

    #[track_caller]
    pub fn wait_for_stop(&mut self) -> &mut Self {
        let pid = Some(Pid::from_child(&self.child));
        wait_until("the process stops", || {
            self.read();
            let status = waitpid(pid, WaitOptions::UNTRACED | WaitOptions::NOHANG).unwrap();
            status.is_some_and(|(_, status)| status.stopped())
        });
        while self.read() {}
        self
    }

    #[track_caller]
    pub fn wait_for_exit(&mut self) -> ExitStatus {
        wait_until("the process ends", || {
            self.read();
            self.child.try_wait().unwrap().is_some()
        });
        while self.read() {}
        self.child.wait().unwrap()
    }

    /// Whether the terminal is as a shell needs it, in every mode that the UI changes.
    pub fn is_restored(&self) -> bool {
        let (screen, output) = (self.parser.screen(), self.output());
        let cooked = LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG;
        let wraps = output.rfind("\x1b[?7l") <= output.rfind("\x1b[?7h");
        tcgetattr(&self.slave).unwrap().local_modes.contains(cooked)
            && wraps
            && !screen.alternate_screen()
            && !screen.hide_cursor()
            && !screen.bracketed_paste()
            && screen.mouse_protocol_mode() == vt100::MouseProtocolMode::None
    }

    /// Reads what comes within a moment, and tells whether anything did.
    fn read(&mut self) -> bool {
        let Some(master) = &mut self.master else {
            return false;
        };
        let moment = Timespec {
            tv_sec: 0,
            tv_nsec: 10_000_000,
        };
        if poll(&mut [PollFd::new(master, PollFlags::IN)], Some(&moment)) != Ok(1) {
            return false;
        }
        let mut bytes = [0; 1 << 14];
        let count = master.read(&mut bytes).unwrap();
        self.parser.process(&bytes[..count]);
        self.output.extend(&bytes[..count]);
        count > 0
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
