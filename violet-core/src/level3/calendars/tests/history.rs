//! Sync tokens across copies of a calendar that have gone different ways.

use proptest::collection::vec;
use proptest::prelude::*;
use test_inputs::config;

use super::syncing::{App, contents, empty, event, open, uid};
use crate::level3::tuples::tests::{MemoryFile, at_once};

#[derive(Clone, Copy, Debug)]
enum Writer {
    Current,
    /// Violet 0.1, which records no commits.
    Release,
}

/// Stores a revision of an event, or with `None` removes it, in a commit of its own.
fn commit(file: &mut MemoryFile, writer: Writer, id: u32, revision: Option<u32>) {
    let mut calendar = open(file);
    if let Writer::Current = writer {
        calendar.write_as(fastrand::u128(..).to_be_bytes());
    }
    match revision {
        Some(revision) => drop(at_once(calendar.put(&[event(id, revision)])).unwrap()),
        None => at_once(calendar.remove(&uid(id))).unwrap(),
    }
}

fn add(file: &mut MemoryFile, writer: Writer, ids: std::ops::Range<u32>) {
    ids.for_each(|id| commit(file, writer, id, Some(0)));
}

fn sync(app: &mut App, file: &mut MemoryFile) -> Option<usize> {
    app.sync(&mut open(file), usize::MAX)
}

#[test]
fn a_token_from_after_a_copy_is_refused_by_the_copy_whoever_wrote_either() {
    let writers = [Writer::Current, Writer::Release];
    let triples = writers.map(|a| writers.map(|b| writers.map(|c| [a, b, c])));
    for [first, lost, again] in triples.into_iter().flatten().flatten() {
        for (common, more) in [(0, 3), (2, 3), (2, 4), (30, 3), (30, 40)] {
            let case = format!("{first:?} {lost:?} {again:?} {common} {more}");
            let (mut file, mut early, mut late) = (empty(), App::default(), App::default());
            add(&mut file, first, 0..common);
            sync(&mut early, &mut file);
            let mut copy = file.clone();
            add(&mut file, lost, 100..103);
            sync(&mut late, &mut file);
            add(&mut copy, again, 200..200 + more);

            assert_eq!(sync(&mut late, &mut copy), None, "{case}");
            assert_eq!(sync(&mut early, &mut copy), Some(more as usize), "{case}");
        }
    }
}

#[test]
fn a_listing_in_parts_is_not_continued_by_another_history() {
    let (mut file, mut app) = (empty(), App::default());
    let mut copy = file.clone();
    add(&mut file, Writer::Current, 0..5);
    add(&mut copy, Writer::Current, 5..10);
    assert_eq!(app.sync(&mut open(&mut file), 2), Some(2));
    assert_eq!(sync(&mut app.clone(), &mut copy), None);
    assert_eq!(sync(&mut app, &mut file), Some(3));
}

#[test]
fn a_token_lasts_as_long_as_the_ring_has_its_commit() {
    let (mut file, mut app) = (empty(), App::default());
    add(&mut file, Writer::Current, 0..16);
    sync(&mut app, &mut file);
    add(&mut file, Writer::Current, 16..144);
    assert_eq!(sync(&mut app.clone(), &mut file), Some(128));
    add(&mut file, Writer::Current, 144..145);
    assert_eq!(sync(&mut app, &mut file), None);
    at_once(open(&mut file).check()).unwrap();
}

#[test]
fn recording_commits_writes_one_more_page_in_sixteen_commits() {
    let [recorded, plain] = [Writer::Current, Writer::Release].map(|writer| {
        let mut file = empty();
        add(&mut file, writer, 0..20);
        let pages = (20..84).map(|id| {
            file.forget();
            commit(&mut file, writer, id, Some(0));
            file.written.sort_unstable();
            file.written.dedup();
            file.written.len()
        });
        pages.sum::<usize>()
    });
    assert_eq!(recorded, plain + 4);
}

proptest! {
    #![proptest_config(config(30))]

    #[test]
    fn a_token_holds_in_its_own_history_whoever_writes(
        steps in vec((any::<bool>(), 0..12u32, proptest::option::of(0..3u32), 0..4usize), 1..60),
    ) {
        let (mut file, mut app) = (empty(), App::default());
        for (is_current, id, revision, limit) in steps {
            let writer = if is_current { Writer::Current } else { Writer::Release };
            commit(&mut file, writer, id, revision);
            prop_assert!(limit == 0 || app.sync(&mut open(&mut file), limit).is_some());
        }
        prop_assert!(sync(&mut app, &mut file).is_some());
        prop_assert_eq!(app.copy, contents(&mut open(&mut file)).1);
    }

    #[test]
    fn an_accepted_token_leads_to_the_calendar_whatever_copies_are_put_back(
        steps in vec((0..8, 0..6u32, 0..3u32), 1..120),
    ) {
        let (mut file, mut app) = (empty(), App::default());
        let mut copy = file.clone();
        for (step, id, revision) in steps {
            match step {
                0 => copy = file.clone(),
                1 => std::mem::swap(&mut file, &mut copy),
                2 => commit(&mut file, Writer::Current, id, None),
                3..=5 => commit(&mut file, Writer::Current, id, Some(revision)),
                _ if sync(&mut app, &mut file).is_none() => {}
                _ => prop_assert_eq!(&app.copy, &contents(&mut open(&mut file)).1),
            }
        }
    }
}
