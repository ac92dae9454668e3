//! Running many seeds.

use std::ops::Range;
use std::sync::Mutex;

use super::faults::CLIENT_STEPS;
use super::run::{Tally, run, run_with_groups};
use super::{simulate, travel};
use crate::level1::lock;

/// The failures after which no more seeds are tried.
const ENOUGH_FAILURES: usize = 5;

/// `VIOLET_SEEDS` is one seed, or a range such as `0..20000`.
fn chosen_seeds() -> Option<Range<u64>> {
    let text = std::env::var("VIOLET_SEEDS").ok()?;
    let number = |text: &str| text.parse().expect("VIOLET_SEEDS is N or FROM..TO");
    Some(match text.split_once("..") {
        Some((from, to)) => number(from)..number(to),
        None => number(&text)..number(&text) + 1,
    })
}

/// Runs the chosen seeds, or else the `usual` number, on all cores, and adds up what happened.
fn run_all<F: Future<Output = Tally>>(run: fn(u64) -> F, usual: u64) -> Tally {
    let seeds = chosen_seeds().unwrap_or(0..usual);
    let (waiting, total, failures) = (
        Mutex::new(seeds.clone()),
        Mutex::new(Tally::default()),
        Mutex::new(Vec::new()),
    );
    let next = || {
        lock(&waiting)
            .next()
            .filter(|_| lock(&failures).len() < ENOUGH_FAILURES)
    };
    let work = || {
        while let Some(seed) = next() {
            match simulate(run(seed)) {
                Ok(tally) => {
                    let mut total = lock(&total);
                    total.commits += tally.commits;
                    total.failures += tally.failures;
                    total.parked += tally.parked;
                    total.deaths += tally.deaths;
                    total.fatal_steps.extend(tally.fatal_steps);
                }
                Err(why) => lock(&failures).push(format!("VIOLET_SEEDS={seed} {why}")),
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let (failures, total) = (lock(&failures), std::mem::take(&mut *lock(&total)));
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    let Tally {
        commits,
        failures,
        parked,
        deaths,
        ..
    } = &total;
    println!(
        "seeds {seeds:?}: {commits} commits, {failures} refused or lost, {parked} parked, {deaths} crashes"
    );
    total
}

#[test]
fn every_seed_keeps_the_promises() {
    let Tally {
        commits,
        failures,
        fatal_steps,
        ..
    } = run_all(run, 200);
    if chosen_seeds().is_none() {
        assert!(
            commits > 2000 && failures > 200,
            "the workload has become too tame"
        );
        assert!(
            CLIENT_STEPS.iter().all(|step| fatal_steps.contains(step)),
            "{fatal_steps:?}"
        );
    }
}

#[test]
fn every_seed_keeps_the_promises_on_groups() {
    let Tally {
        commits, deaths, ..
    } = run_all(run_with_groups, 50);
    if chosen_seeds().is_none() {
        assert!(
            commits > 700 && deaths > 300,
            "the workload has become too tame"
        );
    }
}

#[test]
fn every_seed_keeps_every_offline_edit() {
    let Tally {
        commits, parked, ..
    } = run_all(travel::run, 100);
    if chosen_seeds().is_none() {
        assert!(
            commits > 2000 && parked > 100,
            "the workload has become too tame"
        );
    }
}

#[test]
fn one_seed_gives_one_trace() {
    let traces = || {
        let all = |seed| {
            [
                simulate(run(seed)),
                simulate(run_with_groups(seed)),
                simulate(travel::run(seed)),
            ]
        };
        (0..3)
            .flat_map(all)
            .map(|tally| tally.unwrap().trace)
            .collect::<Vec<_>>()
    };
    let mut first = traces();
    assert_eq!(first, traces());
    first.dedup();
    assert_eq!(first.len(), 9);
}
