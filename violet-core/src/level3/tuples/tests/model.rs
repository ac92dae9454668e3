//! The trees against maps, and what their operations cost.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use proptest::collection::{btree_set, vec};

use super::page::{MAX_INLINE, MAX_KEY, PAYLOAD};
use super::*;

const KEYS: u16 = 400;
/// What private values are made of.
const SECRET: &[u8] = b"secret";

/// Runs of keys, each given values of one length or removed.
type Changes = Vec<(Range<u16>, Option<usize>)>;

fn changes() -> impl Strategy<Value = Changes> {
    let count = prop_oneof![4 => 1..3u16, 2 => 1..40u16, 1 => 1..KEYS];
    let keys = (0..KEYS, count).prop_map(|(first, count)| first..KEYS.min(first + count));
    let length = prop_oneof![
        4 => 0..40usize,
        2 => MAX_INLINE - 1..MAX_INLINE + 2,
        1 => PAYLOAD - 1..PAYLOAD + 2,
        1 => 0..3 * PAYLOAD,
    ];
    vec((keys, prop::option::weighted(0.55, length)), 0..4)
}

type Map = BTreeMap<String, Vec<u8>>;

fn apply<const TABLE: u8>(file: &mut MemoryFile, map: &mut Map, changes: Changes, round: usize) {
    let mut batch = Vec::new();
    for (numbers, length) in changes {
        for number in numbers {
            let filler = [b"public", SECRET][usize::from(TABLE)];
            let unit = [format!("{round} {number}").as_bytes(), filler].concat();
            let value =
                length.map(|length| unit.repeat(length / unit.len() + 1)[..length].to_vec());
            match &value {
                Some(value) => map.insert(key(number), value.clone()),
                None => map.remove(&key(number)),
            };
            batch.push((key(number), value.map(Blob::<TABLE>)));
        }
    }
    at_once(file.store().apply(batch)).unwrap();
}

fn assert_agrees<const TABLE: u8>(file: &mut MemoryFile, map: &Map, probes: &BTreeSet<u16>) {
    let mut store = file.store();
    let all = at_once(store.all::<Blob<TABLE>>()).unwrap();
    assert!(all.iter().map(|(key, blob)| (key, &blob.0)).eq(map));

    let keys: Vec<_> = probes.iter().copied().map(key).collect();
    for key in &keys {
        let found = at_once(store.get::<Blob<TABLE>>(key)).unwrap();
        assert!(found.map(|blob| blob.0).as_ref() == map.get(key));
    }

    let pairs = keys.as_chunks().0.iter().cloned();
    let ranges: Vec<_> = pairs.map(|[first, last]| first..=last).collect();
    let mut expected = ranges.iter().flat_map(|range| map.range(range.clone()));
    let compare = |key, blob: Blob<TABLE>| {
        assert!(expected.next() == Some((&key, &blob.0)));
        Ok::<_, Error>(())
    };
    at_once(store.scan(&ranges, compare)).unwrap();
    assert!(expected.next().is_none());
}

fn blank_pages(file: &MemoryFile) -> usize {
    let pages = file.pages.iter();
    pages.filter(|page| page.bytes().is_empty()).count()
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn two_tables_agree_with_maps_and_no_detail_shows_on_an_outline_page(
        rounds in vec((any::<bool>(), changes(), btree_set(0..KEYS, 0..7)), 1..16),
    ) {
        let (mut file, mut public, mut private) = <(MemoryFile, Map, Map)>::default();
        for (round, (is_private, changes, probes)) in rounds.into_iter().enumerate() {
            if is_private {
                apply::<1>(&mut file, &mut private, changes, round);
            } else {
                apply::<0>(&mut file, &mut public, changes, round);
            }
            at_once(file.store().check(&KINDS)).unwrap();
            assert_agrees::<0>(&mut file, &public, &probes);
            assert_agrees::<1>(&mut file, &private, &probes);
            prop_assert!(!file.holds(PageKind::Outline, SECRET));
        }
        apply::<1>(&mut file, &mut private, vec![(0..KEYS, None)], 0);
        prop_assert!(!file.holds(PageKind::Detail, SECRET), "deleted text lingers");
    }
}

fn load(file: &mut MemoryFile, count: u32) {
    let tuple = |number| (format!("{number:08}"), Some(Blob::<0>(vec![7; 88])));
    at_once(file.store().apply((0..count).map(tuple))).unwrap();
}

#[test]
fn a_bulk_load_fills_its_pages_and_writes_each_once() {
    let mut file = MemoryFile::default();
    load(&mut file, 20_000);
    let least = 20_000 * 100 / PAYLOAD;
    assert!(file.pages.len() < least * 11 / 10, "{}", file.pages.len());
    // The head and the root are first written empty.
    assert_eq!(file.written.len(), file.pages.len() + 2);
    file.forget();
    load(&mut file, 20_000);
    assert_eq!(file.written, [], "nothing has changed");
}

#[test]
fn one_tuple_costs_a_page_for_each_level() {
    let mut file = MemoryFile::default();
    load(&mut file, 20_000);
    file.forget();
    let key = "00012345".to_string();
    at_once(file.store().get::<Public>(&key)).unwrap().unwrap();
    assert_eq!(file.read.len(), 1 + 3, "the head, and three levels");
    at_once(file.store().set(key, Some(Blob::<0>(vec![8; 88])))).unwrap();
    assert_eq!(file.written.len(), 1);
}

#[test]
fn a_tree_that_loses_most_tuples_gives_up_most_pages() {
    let mut file = MemoryFile::default();
    load(&mut file, 2000);
    for number in (0..2000).filter(|number| number % 40 > 0) {
        at_once(file.store().set::<Public>(format!("{number:08}"), None)).unwrap();
    }
    at_once(file.store().check(&KINDS)).unwrap();
    assert!(file.pages.len() - blank_pages(&file) <= 2 + 5);
}

#[test]
fn a_huge_value_is_spilled_twice_over_and_all_its_pages_are_used_again() {
    let (mut file, key) = (MemoryFile::default(), "huge".to_string());
    // More pages than a leaf can list, and than two lists of free pages hold.
    let mut value = vec![0; 1200 * PAYLOAD];
    fastrand::Rng::with_seed(1979).fill(&mut value);
    let mut sizes = BTreeSet::new();
    for tuple in [Some(Blob::<1>(value)), None].iter().cycle().take(4) {
        at_once(file.store().set(key.clone(), tuple.clone())).unwrap();
        assert!(at_once(file.store().get::<Private>(&key)).unwrap() == *tuple);
        at_once(file.store().check(&KINDS)).unwrap();
        sizes.insert(file.pages.len());
    }
    assert_eq!(sizes.len(), 1, "the file grew: {sizes:?}");
}

#[test]
fn a_key_that_is_too_long_refuses_the_whole_batch() {
    let mut file = MemoryFile::default();
    let tuple = |length| ("k".repeat(length), Some(Blob::<0>(Vec::new())));
    let refused = at_once(file.store().apply([1, MAX_KEY + 1].map(tuple)));
    let message = refused.unwrap_err().to_string();
    assert!(message.contains("longer than 512 bytes"), "{message}");
    assert_eq!(file.written, []);
}
