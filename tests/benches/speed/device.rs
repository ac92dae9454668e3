//! Speaking the page protocol as a home's device.

use dfs_server::net::{Caller, Key};
use dfs_server::protocol::ServerId;
use tests::Home;

/// A caller with the key of a home that has joined, and the identity of its cluster's founder.
pub fn credentials(home: &Home) -> (Caller, ServerId) {
    let device = std::fs::read(home.path().join("device")).expect("a home that has joined");
    let ((_format, key, founder), _): ((u8, Key, Option<ServerId>), _) =
        postcard::take_from_bytes(&device).expect("a key");
    (Caller::new(key), founder.expect("a founder"))
}
