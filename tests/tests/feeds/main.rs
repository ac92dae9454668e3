//! Subscriptions, against web servers of the tests' own on loopback.

#![cfg(test)]

mod faults;
#[expect(dead_code, reason = "these tests need only part of it")]
#[path = "../cluster/member.rs"]
mod member;
mod mirroring;
mod proxies;
mod servers;
mod sharing;
mod site;
mod transport;
