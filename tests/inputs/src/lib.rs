//! Seeded inputs for every crate's tests. Runs are short and repeatable, unless the environment
//! asks for more:
//!
//! | variable | sets |
//! |---|---|
//! | `PROPTEST_CASES` | the cases of a property test |
//! | `VIOLET_FUZZ_SECONDS` | how long each fuzzer runs |
//! | `PROPTEST_RNG_SEED` | the seed of both |

mod blocks;
mod fuzz;
mod mutation;
mod properties;

pub use blocks::first_changes;
pub use fuzz::{fuzz, fuzz_text};
pub use properties::config;
