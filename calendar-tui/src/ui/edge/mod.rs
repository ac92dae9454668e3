//! The loop that joins the model to the terminal and the agent.
//!
//! It sleeps on one channel, applies all that has come, and paints once. However it ends, the
//! terminal is given back first.

mod colour_file;
pub(super) mod pointer;
mod sources;
mod terminal;
mod worker;

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use chrono::{NaiveDate, Timelike, Utc};
use signal_hook::consts::{SIGCONT, SIGTSTP, SIGWINCH};
use signal_hook::low_level::emulate_default_handler;
use violet_core::{Client, Error, ErrorKind, Home, Person, SessionKind};

use self::colour_file::ColourFile;
use self::pointer::Pointer;
use self::sources::Event;
use self::terminal::Terminal;
use self::worker::Worker;
use super::draw::{Marks, Palette, draw};
use super::model::{Effect, Lane, Message, Model};
use crate::settings::Settings;

/// How long a frame is put off for more events or an answer that is due, so that a quick answer
/// is not preceded by the flash of an empty week.
const FRAME_DELAY: Duration = Duration::from_millis(12);
/// The same for the first frame.
const FIRST_FRAME_DELAY: Duration = Duration::from_millis(100);

/// Shows `view`, or the default view, at `date`, or today, until the person quits.
pub(crate) fn run(view: Option<String>, date: Option<NaiveDate>) -> Result<(), Error> {
    if let Some(signal) = show(&Home::from_env()?, view, date, None)? {
        // Dying by the signal tells the parent what happened.
        drop(emulate_default_handler(signal));
    }
    Ok(())
}

/// The same in any home, with a `greeting` in the status line. Returns the signal that ended it,
/// if one did.
pub(crate) fn show(
    home: &Home,
    view: Option<String>,
    date: Option<NaiveDate>,
    greeting: Option<String>,
) -> Result<Option<i32>, Error> {
    if !io::stdin().is_terminal() || !io::stdout().is_terminal() {
        let error = Error::new(ErrorKind::Usage, "the calendar screen needs a terminal");
        return Err(error.hint("use `violet list` to print events, or see `violet --help`"));
    }
    let (settings, person) = (Settings::load()?, Person::from_env()?);
    let is_named = view.is_some();
    let mut model = Model::new(view, date, settings, person.zone.clone(), Utc::now());
    model.message = greeting.map(Message::Note);
    let colour_file = match ColourFile::open(home.folder()) {
        Ok((file, given)) => {
            model.colours.given = given;
            Some(file)
        }
        Err(reason) => {
            model.message = Some(Message::Warning(reason));
            None
        }
    };
    let connect = |kind| {
        let mut client = Client::connect(home, kind, person.clone())?;
        client.waker().map(|waker| (client, waker))
    };
    let main = connect(SessionKind::Interactive)?;
    let side = connect(SessionKind::Companion)?;
    let (sender, events) = mpsc::channel();
    let start = |lane, (client, waker)| Worker::start(lane, client, waker, &sender);
    let ending = start(Lane::Main, main).and_then(|main| {
        let workers = [main, start(Lane::Side, side)?];
        sources::signals(&sender)?;
        let terminal = Terminal::open()?;
        sources::keyboard(&sender)?;
        let screen = Screen {
            model,
            terminal,
            workers,
            colour_file,
            palette: palette(),
            marks: Marks::default(),
            pointer: Pointer::default(),
            is_trying_view: is_named,
        };
        screen.run(&events)
    });
    match ending {
        Ok(Ending::Quit) => Ok(None),
        Ok(Ending::BadView(error)) => return Err(error),
        Ok(Ending::Signal(signal)) => Ok(Some(signal)),
        Err(error) => Err(error),
    }
    .map_err(|error| {
        Error::new(
            ErrorKind::Failed,
            format!("cannot use the terminal: {error}"),
        )
    })
}

fn palette() -> Palette {
    match std::env::var_os("NO_COLOR") {
        Some(value) if !value.is_empty() => Palette::Monochrome,
        _ => Palette::Colour,
    }
}

enum Ending {
    Quit,
    Signal(i32),
    /// The view on the command line cannot be shown, and waiting would not help.
    BadView(Error),
}

struct Screen {
    model: Model,
    terminal: Terminal,
    workers: [Worker; 2],
    colour_file: Option<ColourFile>,
    palette: Palette,
    /// The targets of the frame that the person sees.
    marks: Marks,
    pointer: Pointer,
    /// Whether the first answer about a view from the command line is still due.
    is_trying_view: bool,
}

impl Screen {
    fn run(mut self, events: &Receiver<Event>) -> io::Result<Ending> {
        self.ask();
        let mut sleep = FIRST_FRAME_DELAY;
        loop {
            let mut next = events.recv_timeout(sleep).ok();
            self.model.tick(Utc::now());
            let woken = Instant::now();
            while let Some(event) = next {
                if let Some(ending) = self.handle(event)? {
                    return Ok(ending);
                }
                next = match FRAME_DELAY.checked_sub(woken.elapsed()) {
                    Some(left) if self.model.is_waiting() => events.recv_timeout(left).ok(),
                    Some(_) => events.try_recv().ok(),
                    None => None,
                };
            }
            for worker in &mut self.workers {
                if worker.slow_at.take_if(|at| *at <= Instant::now()).is_some() {
                    self.model.grow_slow(worker.lane);
                }
            }
            if let Some(ending) = self.act()? {
                return Ok(ending);
            }
            let mut frame = self.terminal.blank();
            self.marks = draw(&mut self.model, self.palette, &mut frame);
            self.terminal.paint(frame, self.marks.cursor)?;
            if let (true, Some(file)) = (self.model.take_new_colours(), &self.colour_file) {
                // At worst the next screen chooses other colours.
                drop(file.save(&self.model.colours.given));
            }
            sleep = self.time_to_sleep();
        }
    }

    /// Until an answer becomes slow, a mark fades, or the next full minute moves the line at now.
    fn time_to_sleep(&self) -> Duration {
        let now = Utc::now();
        let slow = self.workers.iter().filter_map(|worker| worker.slow_at);
        let slow = slow.map(|at| at.saturating_duration_since(Instant::now()));
        let fading = self.model.fresh.as_ref().map(|fresh| fresh.until - now);
        let fading = fading.map(|left| left.to_std().unwrap_or_default());
        let minute = Duration::from_secs((60 - now.second()).into());
        slow.chain(fading).fold(minute, Duration::min)
    }

    fn handle(&mut self, event: Event) -> io::Result<Option<Ending>> {
        match event {
            Event::Terminal(event) => {
                if let Some(input) = self.pointer.input(event, &self.marks) {
                    self.model.input(input);
                }
            }
            Event::Signal(SIGWINCH) => self.terminal.forget(),
            Event::Signal(SIGTSTP) => self.terminal.stop()?,
            Event::Signal(SIGCONT) => self.terminal.take()?,
            Event::Signal(signal) => return Ok(Some(Ending::Signal(signal))),
            Event::Notice(notice) => self.model.notice(notice),
            Event::Answer(lane, answer) => {
                self.workers[lane as usize].slow_at = None;
                if lane == Lane::Main
                    && std::mem::take(&mut self.is_trying_view)
                    && let Err(error) = &answer
                    && error.kind != ErrorKind::Unavailable
                {
                    return Ok(Some(Ending::BadView(error.clone())));
                }
                self.model.answer(lane, answer);
            }
            Event::Lost(Lane::Main, error) => self.model.lost(error),
            // The main lane has lost the same agent, and says so.
            Event::Lost(Lane::Side, _) => {}
            Event::Broken(error) => return Err(error),
        }
        self.act()
    }

    /// Does what the model wants done.
    fn act(&mut self) -> io::Result<Option<Ending>> {
        self.ask();
        while let Some(effect) = self.model.next_effect() {
            match effect {
                Effect::Quit => return Ok(Some(Ending::Quit)),
                Effect::Suspend => self.terminal.suspend()?,
                Effect::Repaint => self.terminal.forget(),
                Effect::Bell => self.terminal.ring()?,
            }
        }
        Ok(None)
    }

    fn ask(&mut self) {
        for worker in &mut self.workers {
            if let Some(request) = self.model.next_request(worker.lane) {
                worker.send(request);
            }
        }
    }
}
