//! The last release beside today's code: `cargo test --workspace --test upgrade`.
//!
//! Every home and server runs a [`tests::Build`], `Old` or `New`, and `install` changes that in
//! place. To cover a new feature, add a story that begins with `Old`. What must hold for every mix of
//! servers goes in `team::Team::works`, which each rolling upgrade calls after every step.

#![cfg(test)]

mod backups;
#[path = "../cluster/bookings.rs"]
mod bookings;
mod homes;
#[path = "../cluster/load.rs"]
mod load;
#[path = "../cluster/member.rs"]
mod member;
#[path = "../postgres/racing.rs"]
mod racing;
mod servers;
mod team;
