//! The loop that joins the model to the terminal and the agent.
//!
//! It sleeps on one channel, applies all that has come, and paints once. However it ends, the
//! terminal is given back first.

mod sources;
mod terminal;
mod worker;

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use chrono::{NaiveDate, Timelike, Utc};
use crossterm::event::{self, KeyEventKind, MouseButton, MouseEventKind};
use ratatui::layout::Position;
use signal_hook::consts::{SIGCONT, SIGWINCH};
use signal_hook::low_level::emulate_default_handler;
use violet_core::{Client, Error, ErrorKind, Home, Person, SessionKind};

use self::sources::Event;
use self::terminal::Terminal;
use self::worker::Worker;
use super::draw::{Marks, Palette, draw};
use super::model::{Effect, Message, Model};
use super::parts::clock::Clock;
use super::parts::input::Input;

/// How long a frame is put off for more events or an answer that is due, so that a quick answer
/// is not preceded by the flash of an empty week.
const FRAME_DELAY: Duration = Duration::from_millis(12);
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
    crate::settings::Settings::load()?;
    let person = Person::from_env()?;
    let clock = Clock {
        zone: person.zone.clone(),
        now: Utc::now(),
    };
    let mut client = Client::connect(home, SessionKind::Interactive, person)?;
    let is_named = view.is_some();
    let mut model = Model::new(view, date, clock);
    while let Some(request) = model.next_request() {
        let answer = client.call(&request, &mut |notice| model.notice(notice));
        model.answer(answer);
    }
    if let Some(error) = model.trouble.take_if(|_| is_named) {
        return Err(error);
    }

    model.message = greeting.map(Message::Note).or(model.message);
    let waker = client.waker()?;
    let (sender, events) = mpsc::channel();
    let ending = Worker::start(client, waker, &sender).and_then(|worker| {
        sources::signals(&sender)?;
        let terminal = Terminal::open()?;
        sources::keyboard(&sender)?;
        Screen::new(model, terminal, worker).run(&events)
    });
    match ending {
        Ok(Ending::Quit) => Ok(None),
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
}

impl Screen {
    fn new(model: Model, terminal: Terminal, worker: Worker) -> Self {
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
            asked: None,
        }
    }

    fn run(mut self, events: &Receiver<Event>) -> io::Result<Ending> {
        loop {
            self.paint()?;
            let mut next = events.recv_timeout(self.time_to_sleep()).ok();
            self.model.clock.now = Utc::now();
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
        }
    }

    fn paint(&mut self) -> io::Result<()> {
        self.model.is_slow = self
            .asked
            .is_some_and(|asked| asked.elapsed() >= SLOW_ANSWER);
        let mut frame = self.terminal.blank();
        self.marks = draw(&mut self.model, self.palette, &mut frame);
        self.terminal.paint(frame, self.marks.cursor)
    }

    /// Until an answer becomes slow, or else the next full minute, when today may be another day.
    fn time_to_sleep(&self) -> Duration {
        match self.asked.filter(|_| !self.model.is_slow) {
            Some(asked) => SLOW_ANSWER.saturating_sub(asked.elapsed()),
            None => Duration::from_secs((60 - Utc::now().second()).into()),
        }
    }

    fn handle(&mut self, event: Event) -> io::Result<Option<Ending>> {
        match event {
            Event::Terminal(event) => {
                if let Some(input) = input(event, &self.marks) {
                    self.model.input(input);
                }
            }
            Event::Signal(SIGWINCH) => self.terminal.forget(),
            Event::Signal(SIGCONT) => self.terminal.take()?,
            Event::Signal(signal) => return Ok(Some(Ending::Signal(signal))),
            Event::Notice(notice) => self.model.notice(notice),
            Event::Answer(answer) => {
                self.asked = None;
                self.model.answer(answer);
            }
            Event::Lost(error) => self.model.lost(error),
            Event::Broken(error) => return Err(error),
        }
        while let Some(effect) = self.model.next_effect() {
            match effect {
                Effect::Quit => return Ok(Some(Ending::Quit)),
                Effect::Suspend => self.terminal.suspend()?,
                Effect::Repaint => self.terminal.forget(),
            }
        }
        if let Some(request) = self.model.next_request() {
            self.asked = Some(Instant::now());
            self.worker.send(request);
        }
        Ok(None)
    }
}

fn input(event: event::Event, marks: &Marks) -> Option<Input> {
    match event {
        event::Event::Key(key) if key.kind != KeyEventKind::Release => Some(Input::Key(key)),
        event::Event::Paste(text) => Some(Input::Paste(text)),
        event::Event::Mouse(mouse) => {
            let target = marks.target(Position::new(mouse.column, mouse.row))?;
            match mouse.kind {
                MouseEventKind::Down(MouseButton::Left) => Some(Input::Click(target)),
                MouseEventKind::ScrollUp => Some(Input::Wheel(target, -1)),
                MouseEventKind::ScrollDown => Some(Input::Wheel(target, 1)),
                _ => None,
            }
        }
        _ => None,
    }
}
