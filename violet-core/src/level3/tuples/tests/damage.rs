//! Pages that are damaged, or forged with a right checksum: an error, never a panic or a hang.

use super::super::allocation::{FORMAT, FreeList, Head};
use super::page::{Entry, MAX_LEVEL, PAYLOAD, Role};
use super::*;

/// A store with three levels, long values and free pages.
fn sound() -> MemoryFile {
    let mut file = MemoryFile::default();
    let tuple = |number| {
        let length = if number % 40 == 0 { 9000 } else { 3 };
        (key(number), Some(Blob::<0>(vec![1; length])))
    };
    at_once(file.store().apply((0..200).map(tuple))).unwrap();
    at_once(file.store().set::<Public>(key(40), None)).unwrap();
    file
}

/// Does all that can be done to a store, each on its own copy, and returns what `check` said.
/// Nothing may read much more than the file has.
fn use_fully(file: &MemoryFile) -> Result<(), Error> {
    let copy = || MemoryFile {
        patience: 5 * file.pages.len() + 10,
        read: Vec::new(),
        ..file.clone()
    };
    let mut checked = copy();
    let verdict = at_once(at_once(TupleStore::open(&mut checked))?.check(&KINDS));
    let batch = |length: Option<usize>, step| {
        let numbers = (0..200).step_by(step);
        numbers.map(move |number| (key(number), length.map(|length| Blob::<0>(vec![2; length]))))
    };
    let mut results = vec![
        at_once(copy().store().all::<Public>()).map(drop),
        at_once(copy().store().get::<Public>(&key(80))).map(drop),
    ];
    for (length, step) in [(None, 1), (None, 200), (Some(2000), 9)] {
        let mut changed = copy();
        results.push(at_once(changed.store().apply(batch(length, step))));
        changed.patience = usize::MAX;
        if verdict.is_ok() {
            results.push(at_once(changed.store().check(&KINDS)));
        }
    }
    for error in results.into_iter().filter_map(Result::err) {
        assert!(matches!(error, Error::Damaged(..)), "{error:?}");
        // What a tuple means is for the store's user to check.
        let is_in_tuple = error.to_string().ends_with("a tuple cannot be read");
        assert!(verdict.is_err() || is_in_tuple, "`check` missed: {error}");
    }
    verdict
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn a_changed_bit_is_noticed_by_whatever_reads_its_page(page: Index, place: Index, bit in 0..8) {
        let mut file = sound();
        let mut used: Vec<_> = file.pages.iter_mut().filter(|page| !page.bytes().is_empty()).collect();
        let page = page.get_mut(&mut used);
        let mut bytes = page.bytes().to_vec();
        *place.get_mut(&mut bytes) ^= 1u8 << bit;
        **page = Page::new(page.kind(), &bytes).unwrap();
        prop_assert!(matches!(use_fully(&file), Err(Error::Damaged(..))));
        let all = at_once(async { TupleStore::open(&mut file).await?.all::<Public>().await });
        prop_assert!(matches!(all, Err(Error::Damaged(..))));
    }

    #[test]
    fn a_forged_store_is_harmless_and_works_if_it_passes_its_check(
        forgeries in prop::collection::vec(Forgery::arbitrary(), 1..4),
    ) {
        let mut file = sound();
        forgeries.iter().for_each(|forgery| forgery.apply(&mut file));
        drop(use_fully(&file));
    }
}

/// An input is a page's number and its content, which is given the right checksum.
#[test]
fn fuzzed_pages_are_harmless_and_work_if_they_pass_the_check() {
    let sound = sound();
    let content = |(number, page): (u8, &Page)| Some([&[number], page.bytes().get(4..)?].concat());
    let seeds = Vec::from_iter((0..).zip(&sound.pages).filter_map(content));
    test_inputs::fuzz(100, &seeds, |bytes| {
        let ((&number, content), mut file) = (bytes.split_first()?, sound.clone());
        let sealed = [&page::checksum(number.into(), content)[..], content].concat();
        let page = file.pages.get_mut(usize::from(number))?;
        *page = Page::new(page.kind(), &sealed)?;
        // Whoever may write a calendar can also say that it is from a newer Violet.
        at_once(TupleStore::open(&mut file)).ok()?;
        let message = use_fully(&file).err()?.to_string();
        Some(message.replace(char::is_numeric, ""))
    });
}

#[test]
fn a_page_in_the_place_of_another_is_noticed() {
    let mut file = sound();
    assert_eq!(use_fully(&file), Ok(()));
    let last = file.pages.len() - 1;
    file.pages.swap(last, last - 1);
    assert_damaged(&file, "is not");
}

#[track_caller]
fn assert_damaged(file: &MemoryFile, words: &str) {
    match use_fully(file) {
        Err(Error::Damaged(_, what)) => assert!(what.contains(words), "{what}"),
        other => panic!("{other:?}"),
    }
}

type Content = (Role, Vec<u8>);

/// A file whose table 0 has its root on page 1, the first of `contents`.
fn forged(free: FreeList, contents: impl IntoIterator<Item = Content>) -> MemoryFile {
    let roots = vec![1];
    let head = postcard::to_stdvec(&(FORMAT, Head { roots, free })).unwrap();
    let contents = [(Role::Head, head)].into_iter().chain(contents);
    let seal = |(number, (role, payload)): (PageNo, Content)| {
        page::seal(number, PageKind::Outline, role, &payload).unwrap()
    };
    MemoryFile {
        pages: (0..).zip(contents).map(seal).collect(),
        ..MemoryFile::default()
    }
}

fn tree(contents: impl IntoIterator<Item = Content>) -> MemoryFile {
    forged(FreeList::default(), contents)
}

/// A node of `count` entries, with short keys, that all list the same pages.
fn node(level: u8, count: u16, depth: u8, listed: &[PageNo]) -> Content {
    let entry = |number| Entry {
        key: key(number * 3).into_bytes(),
        depth,
        value: page::numbers_to_bytes(listed),
    };
    let entries: Vec<_> = (0..count).map(entry).collect();
    (Role::Node, page::node_payload(level, &entries))
}

#[test]
fn a_branch_that_leads_to_itself_the_head_or_nowhere_is_refused() {
    assert_damaged(&tree([node(1, 1, 0, &[1])]), "used twice");
    assert_damaged(&tree([node(1, 1, 0, &[0])]), "used twice");
    assert_damaged(&tree([node(1, 1, 0, &[PageNo::MAX])]), "beyond the end");
    assert_damaged(&tree([node(u8::MAX, 1, 0, &[1])]), "not a sound tree node");
}

#[test]
fn a_tall_tree_whose_branches_share_their_children_is_not_walked_for_ever() {
    let branch = |level| node(level, 200, 0, &[PageNo::from(MAX_LEVEL - level) + 2]);
    let branches = (1..=MAX_LEVEL).rev().map(branch);
    let mut file = tree(branches.chain([node(0, 1, 0, &[])]));
    file.patience = 2 * file.pages.len();
    let all = at_once(file.store().all::<Public>());
    assert!(matches!(all, Err(Error::Damaged(..))));
    assert!(at_once(file.store().check(&KINDS)).is_err());
}

#[test]
fn a_long_value_that_lists_itself_does_not_outgrow_the_file() {
    let itself = (Role::Overflow, page::numbers_to_bytes(&[2; PAYLOAD / 4]));
    assert_damaged(&tree([node(0, 1, 3, &[2]), itself]), "lists no sound pages");
    assert_damaged(&tree([node(0, 1, 1, &[9])]), "lists no sound pages");
    assert_damaged(&tree([node(0, 1, 1, &[1])]), "not part of a long value");
}

#[test]
fn long_values_that_share_their_pages_do_not_outgrow_the_file() {
    let pieces: Vec<PageNo> = (3..50).collect();
    let list = (Role::Overflow, page::numbers_to_bytes(&pieces));
    let pieces = pieces.iter().map(|_| (Role::Overflow, vec![0; PAYLOAD]));
    let file = tree([node(0, 60, 2, &[2]), list].into_iter().chain(pieces));
    assert_damaged(&file, "used twice");
}

#[test]
fn free_lists_that_loop_or_name_pages_in_use_are_refused() {
    let list = |pages: &[PageNo], trunk| FreeList {
        pages: pages.into(),
        trunk,
    };
    let leaf = || node(0, 1, 0, &[]);
    let looping = (Role::Trunk, postcard::to_stdvec(&list(&[], 2)).unwrap());
    assert_damaged(&forged(list(&[], 2), [leaf(), looping]), "used twice");
    assert_damaged(&forged(list(&[1], 0), [leaf()]), "used twice");
    assert_damaged(&forged(list(&[], 9), [leaf()]), "beyond the end");
    for wild in [0, 2, PageNo::MAX] {
        assert_damaged(&forged(list(&[wild], 0), [leaf()]), "not the head");
    }
    assert_damaged(&tree([leaf(), leaf()]), "neither used nor free");
}

#[test]
fn a_check_notices_details_on_outline_pages() {
    let verdict = at_once(sound().store().check(&[PageKind::Detail]));
    assert!(verdict.unwrap_err().to_string().contains("wrong kind"));

    let mut file = sound();
    let is_piece = |page: &&mut Page| page.bytes().get(4) == Some(&(Role::Overflow as u8));
    let piece = file.pages.iter_mut().find(is_piece).unwrap();
    *piece = Page::new(PageKind::Detail, piece.bytes()).unwrap();
    assert_damaged(&file, "wrong kind");
}

#[test]
fn a_newer_format_is_refused_with_the_next_step() {
    let head = page::seal(0, PageKind::Outline, Role::Head, &[FORMAT + 1]);
    let mut file = MemoryFile::default();
    file.pages.extend(head);
    let message = use_fully(&file).unwrap_err().to_string();
    assert!(message.ends_with("upgrade it"), "{message}");
}
