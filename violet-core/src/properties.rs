//! How property tests run. As in every crate, `PROPTEST_CASES` asks for a longer run and
//! `PROPTEST_RNG_SEED` for another seed.

use proptest::test_runner::{Config, RngSeed};

/// A short, repeatable run, unless the environment asks for another.
pub(crate) fn config(cases: u32) -> Config {
    let asked = Config::default();
    Config {
        cases: if std::env::var_os("PROPTEST_CASES").is_some() {
            asked.cases
        } else {
            cases
        },
        rng_seed: if asked.rng_seed == RngSeed::Random {
            RngSeed::Fixed(1979)
        } else {
            asked.rng_seed
        },
        failure_persistence: None,
        max_global_rejects: u32::MAX,
        ..asked
    }
}
