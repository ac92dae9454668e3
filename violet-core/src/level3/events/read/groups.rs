//! Gathering the `VEVENT`s of each UID.

use std::collections::{BTreeMap, HashMap};

use sha2::{Digest, Sha256};

use super::scan::Found;
use crate::level3::events::details::uid_of;
use crate::level3::events::stamps::STAMPS;
use crate::level3::events::syntax::Component;

/// How many items of a long list are taken before their room is given back.
const RELEASE_STEP: usize = 1 << 15;

/// The `VEVENT`s of one UID.
pub(super) struct Group {
    pub(super) uid: String,
    pub(super) first: Found,
    pub(super) more: Vec<Found>,
}

/// How many groups there are, and those in the order of the file.
pub(super) fn by_uid(mut found: Vec<Found>) -> (usize, impl Iterator<Item = Group>) {
    let mut twins = HashMap::new();
    let uid = |part: &mut Found| match uid_of(&part.text) {
        uid if uid.trim().is_empty() => give_uid(&mut part.text, &mut twins),
        uid => uid,
    };
    let uids: Vec<String> = found.iter_mut().map(uid).collect();
    let mut firsts = HashMap::with_capacity(uids.len());
    let mut more = BTreeMap::<usize, Vec<Found>>::new();
    for (index, (part, uid)) in found.iter_mut().zip(&uids).enumerate() {
        let first = *firsts.entry(uid).or_insert(index);
        if first != index {
            let text = std::mem::take(&mut part.text);
            more.entry(first).or_default().push(Found { text, ..*part });
        }
    }
    let count = firsts.len();
    let parts = releasing(found).zip(releasing(uids)).enumerate();
    let groups = parts.filter_map(move |(index, (first, uid))| {
        let more = more.remove(&index).unwrap_or_default();
        (!first.text.is_empty()).then_some(Group { uid, first, more })
    });
    (count, groups)
}

/// The items, whose list shrinks as what is made of them grows.
fn releasing<T>(mut items: Vec<T>) -> impl Iterator<Item = T> {
    items.reverse();
    std::iter::from_fn(move || {
        if items.len().is_multiple_of(RELEASE_STEP) {
            items.shrink_to_fit();
        }
        items.pop()
    })
}

/// Gives an event a UID that depends on its content, and on how many twins came before it.
fn give_uid(text: &mut String, twins: &mut HashMap<String, u64>) -> String {
    let mut event = Component::parse(text);
    let mut content = event.clone();
    // Feeds stamp every download anew.
    content.remove(&STAMPS);
    content.remove(&["UID"]);
    let digest: String = Sha256::digest(content.text())[..16]
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    let nth = twins.entry(digest.clone()).or_default();
    *nth += 1;
    let uid = if *nth == 1 {
        digest
    } else {
        format!("{digest}-{nth}")
    };
    event.put(format!("UID:{uid}"));
    *text = event.text();
    uid
}
