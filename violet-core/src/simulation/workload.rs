//! What the clients do while things go wrong.

use std::fmt::Write;
use std::time::Duration;

use tokio::time::sleep;

use super::cluster::{CONTAINERS, Votes, votes};
use super::desk::{Desk, LOCAL, SHARED, Wish, all_time, is_excusable, union};
use super::world::Chance;
use crate::level1::lock;
use crate::{Error, ErrorKind, ImportFile, Management, Reply, Request, SessionKind};

/// A calendar that is deleted, made again and filled in bulk.
const SCRATCH: &str = "Scratch.Y";
/// Each client wants the slot of the present moment, so that bookings collide.
const SLOT_MILLIS: u128 = 250;
/// The agent's pause before it repaints a screen that showed an error.
const REPAINT_PAUSE: Duration = Duration::from_millis(500);

const SHAPES: [&[u16]; 9] = [
    &[1, 1, 1],
    &[1, 1, 1],
    &[1, 1, 1],
    &[2, 1, 1, 1],
    &[1, 1, 1, 1],
    &[1, 1, 1, 1, 1],
    &[2, 1, 1],
    &[1, 0],
    &[1],
];

/// Votes of some shape, on some of these servers.
pub(super) fn any_votes(chance: &Chance, servers: &[&str]) -> Votes {
    let shapes: Vec<_> = SHAPES
        .into_iter()
        .filter(|shape| shape.len() <= servers.len())
        .collect();
    votes(&chance.some(servers, servers.len()), chance.pick(&shapes))
}

impl Desk {
    fn some_calendars(&self, most: usize) -> Vec<&'static str> {
        let chance = &self.cluster.chance;
        let mut calendars = chance.some(&SHARED, 1 + chance.below(most));
        if chance.one_in(5) {
            calendars.insert(chance.below(2), LOCAL);
        }
        calendars
    }

    /// Runs one transaction of some kind.
    pub(super) async fn do_something(&self) {
        let chance = &self.cluster.chance;
        let slot = (chance.elapsed().as_millis() / SLOT_MILLIS) as u32 + chance.below(2) as u32;
        let (some, others) = (&self.some_calendars(2), &self.some_calendars(3));
        let plain = Wish {
            into: some,
            free_in: &[],
            slot: slot + 50_000,
        };
        let booking = |into| Wish {
            into,
            free_in: others,
            slot,
        };
        let _recorded = match chance.below(16) {
            0..4 => self.read(others).await.map(drop),
            4..6 => self.add(SessionKind::Command, &[], plain).await,
            6..9 => self.add(SessionKind::Batch, others, plain).await,
            9..11 => self.add(SessionKind::Command, &[], booking(others)).await,
            11..14 => {
                self.add(SessionKind::Command, &[], booking(&others[..1]))
                    .await
            }
            14 => {
                self.add(SessionKind::Interactive, &[], booking(others))
                    .await
            }
            _ => self.churn().await,
        };
        self.clear_doubts().await;
    }

    /// Grows and shrinks a file, with commits too large for one message.
    async fn churn(&self) -> Result<(), Error> {
        let (chance, name) = (&self.cluster.chance, SCRATCH.to_owned());
        let request = match chance.below(4) {
            0 => Request::DeleteCalendar { name },
            1 => Request::CreateCalendar {
                name,
                zone: None,
                properties: Default::default(),
            },
            _ => {
                let mut text = String::from("BEGIN:VCALENDAR\n");
                let filler = format!("{:x}", u128::from_le_bytes(chance.bytes())).repeat(1500);
                for uid in 0..3 {
                    let event =
                        format!("UID:{uid}\nDTSTART:19790101T000000Z\nDESCRIPTION:{filler}");
                    writeln!(text, "BEGIN:VEVENT\n{event}\nEND:VEVENT").unwrap();
                }
                let file = ImportFile::new("bulk".into(), (text + "END:VCALENDAR\n").into());
                Request::Import {
                    calendar: name,
                    files: vec![file],
                    skip_invalid: false,
                }
            }
        };
        let result = self.command(request).await.map(drop);
        if let Err(error) = &result {
            let is_about_names = ["no calendar", "already"]
                .iter()
                .any(|it| error.message.contains(it));
            let is_fine =
                is_excusable(error) || is_about_names || error.kind == ErrorKind::Forbidden;
            assert!(is_fine, "no fault explains: {error}");
        }
        result
    }

    /// Keeps a screen of all shared calendars, as the agent does. Each screen is a read.
    pub(super) async fn watch(&self) {
        *lock(&self.shown) = None;
        let (mut session, inbox) = self.session(SessionKind::Command);
        let mut is_watching = false;
        loop {
            let index = self.begin();
            if is_watching {
                session.refresh().await;
            } else {
                let watch = Request::Watch {
                    view: Some(union(&SHARED)),
                    window: all_time(),
                };
                is_watching = session.handle(watch).await.is_ok();
            }
            if let Some(screen) = lock(&inbox.screen).take() {
                let shown = screen.rows.map(|rows| self.contents(&SHARED, &rows));
                shown
                    .iter()
                    .for_each(|contents| self.saw(index, contents.clone()));
                *lock(&self.shown) = self.end(index, shown).ok();
            }
            if is_watching && !session.needs_retry() {
                inbox.stale.notified().await;
            } else {
                sleep(REPAINT_PAUSE).await;
            }
        }
    }

    /// Moves a container to `votes`, or with `None` finishes its move.
    pub(super) async fn move_container(
        &self,
        name: &str,
        votes: Option<Votes>,
    ) -> Result<Reply, Error> {
        self.cluster
            .chance
            .note(format!("{name} is to move to {votes:?}"));
        lock(&self.cluster.placements).extend(votes.clone());
        let request = Management::SetContainer {
            name: name.into(),
            votes,
            everyone: None,
        };
        let result = self.command(Request::Manage(request)).await;
        if let Err(error) = &result {
            assert!(is_excusable(error), "no fault explains: {error}");
        }
        result
    }

    pub(super) async fn keep_moving_containers(&self) {
        let chance = &self.cluster.chance;
        let servers = self.cluster.server_names();
        loop {
            sleep(chance.millis(0..=2500)).await;
            let votes = any_votes(chance, &servers);
            drop(
                self.move_container(chance.pick(&CONTAINERS), Some(votes))
                    .await,
            );
        }
    }
}
