//! A progress bar that appears only on a terminal, and only once there is a wait.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use violet_core::{Progress, Stage};

const PATIENCE: Duration = Duration::from_millis(200);
const TICK: Duration = Duration::from_millis(100);

/// The progress of one request. Dropping it clears the bar.
pub(super) struct Meter {
    started: Instant,
    bar: Option<ProgressBar>,
}

impl Meter {
    pub(super) fn new() -> Self {
        Self {
            started: Instant::now(),
            bar: None,
        }
    }

    pub(super) fn show(&mut self, progress: Progress) {
        if self.started.elapsed() < PATIENCE || !io::stderr().is_terminal() {
            return;
        }
        let template = match progress.stage {
            Stage::Reading => "{spinner} Reading {bar:30} {bytes} of {total_bytes}",
            Stage::Storing => "{spinner} Storing {bar:30} {human_pos} of {human_len} events",
            Stage::Moving => "{spinner} Moving {bar:30} {human_pos} of {human_len} calendars",
            Stage::Fetching => "{spinner} Fetching {bar:30} {human_pos} of {human_len} pages",
            Stage::Replaying => {
                "{spinner} Sending {bar:30} {human_pos} of {human_len} transactions"
            }
            _ => "{spinner} Working {bar:30} {human_pos} of {human_len}",
        };
        let style = ProgressStyle::with_template(template);
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        let is_new = self.bar.is_none();
        let bar = self.bar.get_or_insert_with(|| {
            let bar = ProgressBar::new(progress.total).with_style(style.clone());
            bar.enable_steady_tick(TICK);
            bar.with_finish(ProgressFinish::AndClear)
        });
        bar.set_style(style);
        bar.update(|state| {
            state.set_len(progress.total);
            state.set_pos(progress.done);
        });
        if is_new {
            bar.force_draw();
        }
    }

    /// Prints something else without tearing the bar.
    pub(super) fn aside(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }
}
