//! The agent's life, and what becomes of commits when it, its disk or its home fails.

#![cfg(test)]

mod compaction;
mod crashes;
mod disk;
mod homes;
mod lifetime;
mod probes;
mod versions;
