//! How property tests run.

use std::env;

use proptest::test_runner::{Config, RngSeed};

pub(crate) fn seed() -> u64 {
    match Config::default().rng_seed {
        RngSeed::Fixed(asked) => asked,
        RngSeed::Random => 1979,
    }
}

/// A run of so many cases, unless the environment asks for another.
pub fn config(cases: u32) -> Config {
    let asked = Config::default();
    Config {
        cases: env::var_os("PROPTEST_CASES").map_or(cases, |_| asked.cases),
        rng_seed: RngSeed::Fixed(seed()),
        failure_persistence: None,
        max_global_rejects: u32::MAX,
        ..asked
    }
}
