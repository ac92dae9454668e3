//! The loop that joins the model to the terminal and the agent.
//!
//! It sleeps on one channel, applies all that has come, and paints once. However it ends, the
//! terminal is given back first.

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

use self::pointer::Pointer;
use self::sources::Event;
use self::terminal::Terminal;
use self::worker::Worker;
use super::draw::{Marks, Palette, draw};
use super::model::{Effect, Message, Model};
use crate::settings::Settings;

/// How long a frame is put off for more events or an answer that is due, so that a quick answer
/// is not preceded by the flash of an empty week.
const FRAME_DELAY: Duration = Duration::from_millis(12);
/// The same for the first frame.
const FIRST_FRAME_DELAY: Duration = Duration::from_millis(100);
/// How long an answer may take before the status line mentions it.
const SLOW_ANSWER: Duration = Duration::from_secs(1);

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
    let mut client = Client::connect(home, SessionKind::Interactive, person)?;
    let waker = client.waker()?;
    let (sender, events) = mpsc::channel();
    let ending = Worker::start(client, waker, &sender).and_then(|worker| {
        sources::signals(&sender)?;
        let terminal = Terminal::open()?;
        sources::keyboard(&sender)?;
        model
            .next_request()
            .into_iter()
            .for_each(|request| worker.send(request));
        Screen::new(model, terminal, worker, is_named).run(&events)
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

enum Ending {
    Quit,
    Signal(i32),
    /// The view on the command line cannot be shown, and waiting would not help.
    BadView(Error),
}

struct Screen {
    model: Model,
    terminal: Terminal,
    worker: Worker,
    palette: Palette,
    /// The targets of the frame that the person sees.
    marks: Marks,
    /// When the request in flight was sent.
    asked: Option<Instant>,
    pointer: Pointer,
    /// Whether the first answer about a view from the command line is still due.
    is_trying_view: bool,
}

impl Screen {
    fn new(model: Model, terminal: Terminal, worker: Worker, is_trying_view: bool) -> Self {
        let palette = match std::env::var_os("NO_COLOR") {
            Some(value) if !value.is_empty() => Palette::Monochrome,
            _ => Palette::Colour,
        };
        Self {
            model,
            terminal,
            worker,
            palette,
            marks: Marks::default(),
            asked: Some(Instant::now()),
            pointer: Pointer::default(),
            is_trying_view,
        }
    }

    fn run(mut self, events: &Receiver<Event>) -> io::Result<Ending> {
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
            if self
                .asked
                .is_some_and(|asked| asked.elapsed() >= SLOW_ANSWER)
            {
                self.model.grow_slow();
                if let Some(ending) = self.act()? {
                    return Ok(ending);
                }
            }
            let mut frame = self.terminal.blank();
            self.marks = draw(&mut self.model, self.palette, &mut frame);
            self.terminal.paint(frame, self.marks.cursor)?;
            sleep = self.time_to_sleep();
        }
    }

    /// Until an answer becomes slow, a mark fades, or the next full minute moves the line at now.
    fn time_to_sleep(&self) -> Duration {
        let now = Utc::now();
        let slow = self.asked.filter(|_| !self.model.is_slow);
        let slow = slow.map(|asked| SLOW_ANSWER.saturating_sub(asked.elapsed()));
        let fading = self.model.fresh.as_ref().map(|fresh| fresh.until - now);
        let fading = fading.map(|left| left.to_std().unwrap_or_default());
        let minute = Duration::from_secs((60 - now.second()).into());
        slow.into_iter().chain(fading).fold(minute, Duration::min)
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
            Event::Answer(answer) => {
                self.asked = None;
                if let (true, Err(error)) = (std::mem::take(&mut self.is_trying_view), &answer)
                    && error.kind != ErrorKind::Unavailable
                {
                    return Ok(Some(Ending::BadView(error.clone())));
                }
                self.model.answer(answer);
            }
            Event::Lost(error) => self.model.lost(error),
            Event::Broken(error) => return Err(error),
        }
        self.act()
    }

    /// Does what the model wants done.
    fn act(&mut self) -> io::Result<Option<Ending>> {
        while let Some(effect) = self.model.next_effect() {
            match effect {
                Effect::Quit => return Ok(Some(Ending::Quit)),
                Effect::Suspend => self.terminal.suspend()?,
                Effect::Repaint => self.terminal.forget(),
                Effect::Bell => self.terminal.ring()?,
            }
        }
        if let Some(request) = self.model.next_request() {
            self.asked = Some(Instant::now());
            self.worker.send(request);
        }
        Ok(None)
    }
}
