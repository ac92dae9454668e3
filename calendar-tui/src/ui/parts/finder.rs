//! Find a time: the free stretches of a view, and the slot that is on offer among them.

use chrono::{DateTime, Datelike, NaiveDate, TimeDelta, Timelike, Utc};
use violet_core::{FreeQuery, Window};

use super::clock::{Clock, exact};
use crate::settings::Settings;

/// How far before and after the page free time is looked for.
pub(crate) const WEEKS_SEARCHED: i64 = 8;
/// Slots begin where a stretch does, and then on the half hour.
const SPACING: TimeDelta = TimeDelta::minutes(30);

pub(crate) struct Finder {
    pub length: TimeDelta,
    /// The stretches that are long enough. `None` until the agent has said.
    pub free: Option<Vec<Window>>,
    /// No slot is earlier than this.
    floor: Option<DateTime<Utc>>,
    /// The slot on offer is the first from here on.
    aim: DateTime<Utc>,
    starts: Vec<DateTime<Utc>>,
}

impl Finder {
    /// Looks from `aim` on. The past is left out, unless the whole `page` is in it.
    pub fn new(length: TimeDelta, aim: DateTime<Utc>, page: Window, clock: &Clock) -> Self {
        Self {
            length,
            free: None,
            floor: (page.to > clock.now).then(|| next_half_hour(clock.now, clock)),
            aim,
            starts: Vec::new(),
        }
    }

    pub fn query(&self, page: Window, settings: &Settings) -> FreeQuery {
        let reach = TimeDelta::weeks(WEEKS_SEARCHED);
        let from = (page.from - reach).max(self.floor.unwrap_or(DateTime::<Utc>::MIN_UTC));
        let to = page.to.max(from) + reach;
        let (opens, closes) = settings.working_hours;
        FreeQuery {
            window: Window { from, to },
            length: exact(self.length),
            opens,
            closes,
            weekends: true,
        }
    }

    /// Takes the answer to the query, of which it keeps the working days.
    pub fn found(&mut self, mut free: Vec<Window>, settings: &Settings, clock: &Clock) {
        let is_working = |at| {
            settings
                .working_days
                .contains(clock.zone.wall(at).weekday())
        };
        self.starts.clear();
        for stretch in &free {
            let next = |start: &_| Some(next_half_hour(*start, clock));
            let starts = std::iter::successors(Some(stretch.from), next);
            let fitting = starts.take_while(|start| *start + self.length <= stretch.to);
            self.starts
                .extend(fitting.filter(|start| is_working(*start)));
        }
        free.retain(|it| is_working(it.from) || is_working(it.to - TimeDelta::seconds(1)));
        self.free = Some(free);
    }

    pub fn slot(&self) -> Option<Window> {
        let from = *self.starts.get(self.index())?;
        Some(Window {
            from,
            to: from + self.length,
        })
    }

    /// Offers the first slot from an instant on.
    pub fn aim_at(&mut self, instant: DateTime<Utc>) {
        self.aim = instant;
    }

    /// Offers the slot before (-1) or after (1), if there is one.
    pub fn step(&mut self, by: isize) {
        let index = self.index().checked_add_signed(by);
        self.aim = *index
            .and_then(|index| self.starts.get(index))
            .unwrap_or(&self.aim);
    }

    /// Offers the slot nearest in time of day on the nearest earlier (-1) or later (1) day.
    pub fn step_day(&mut self, by: isize, clock: &Clock) {
        let here = clock
            .zone
            .wall(self.slot().map_or(self.aim, |slot| slot.from));
        let days_on = |date: NaiveDate| (date - here.date()).num_days() * by.signum() as i64;
        let walls = self
            .starts
            .iter()
            .map(|start| (*start, clock.zone.wall(*start)));
        let nearest = walls
            .filter(|(_, wall)| days_on(wall.date()) > 0)
            .min_by_key(|(_, wall)| (days_on(wall.date()), (wall.time() - here.time()).abs()));
        self.aim = nearest.map_or(self.aim, |(start, _)| start);
    }

    fn index(&self) -> usize {
        self.starts.partition_point(|start| *start < self.aim)
    }
}

fn next_half_hour(instant: DateTime<Utc>, clock: &Clock) -> DateTime<Utc> {
    let second = i64::from(clock.zone.wall(instant).num_seconds_from_midnight());
    let whole = instant.with_nanosecond(0).unwrap_or(instant);
    whole + SPACING - TimeDelta::seconds(second % SPACING.num_seconds())
}
