//! A fuzzer that needs no instrumented build. It is led by what the parser says: an input with an
//! outcome of a new kind is kept, and changed further.

use std::collections::HashSet;
use std::hash::Hash;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::mutation::mutate;
use crate::properties::seed;

const MAX_KEPT: usize = 4096;

/// Gives `check` the seeds, and then `runs` changed copies. It panics at a fault, and otherwise
/// returns the kind of its outcome.
pub fn fuzz<K: Hash + Eq>(
    runs: usize,
    seeds: &[impl AsRef<[u8]>],
    mut check: impl FnMut(&[u8]) -> K,
) {
    let seconds = std::env::var("VIOLET_FUZZ_SECONDS").ok();
    let limit = seconds.and_then(|text| text.parse().ok().map(Duration::from_secs));
    let mut kept = Vec::from_iter(seeds.iter().map(|seed| seed.as_ref().to_vec()));
    let mut kinds: HashSet<K> = kept.iter().map(|seed| check(seed)).collect();
    let (mut random, began, mut done) = (Rng::with_seed(seed()), Instant::now(), 0);
    let (known, mut slowest) = (kinds.len(), Duration::ZERO);
    while limit.map_or(done < runs, |limit| began.elapsed() < limit) {
        // Half are from the seeds, since most of what is kept is beyond repair.
        let reach = [seeds.len(), kept.len()][random.usize(..2)];
        let mut input = kept[random.usize(..reach)].clone();
        for _ in 0..1 << random.u8(..3) {
            mutate(&mut input, &kept[random.usize(..reach)], &mut random);
        }
        let start = Instant::now();
        let kind = catch_unwind(AssertUnwindSafe(|| check(&input))).unwrap_or_else(|panic| {
            eprintln!("the input was b\"{}\"", input.escape_ascii());
            resume_unwind(panic)
        });
        (done, slowest) = (done + 1, slowest.max(start.elapsed()));
        if kept.len() < MAX_KEPT && kinds.insert(kind) {
            kept.push(input);
        }
    }
    assert!(kinds.len() > known, "no change had a new kind of outcome");
    let kinds = kinds.len();
    println!("{done} inputs, {kinds} kinds of outcome, the slowest in {slowest:.1?}");
}

/// The same for a parser of text.
pub fn fuzz_text<K: Hash + Eq>(runs: usize, seeds: &[&str], mut check: impl FnMut(&str) -> K) {
    fuzz(runs, seeds, |bytes| check(&String::from_utf8_lossy(bytes)));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[should_panic(expected = "too late")]
    fn it_finds_a_fault_that_takes_several_changes() {
        fuzz_text(200_000, &["day 5 of 7, at 9"], |text| {
            let numbers = text.split([' ', ',']).flat_map(str::parse::<u32>);
            let right = numbers.zip([31, 366, 24]).take_while(|(a, b)| a == b);
            let right = right.count();
            assert!(right < 3, "too late");
            right
        });
    }
}
