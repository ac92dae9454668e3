//! A calendar as a collection of files: names, originals and the journal, and what they cost.

use std::collections::BTreeMap;

use dfs_server::protocol::{PAGE_BYTES, PageKind};
use proptest::collection::vec;
use proptest::prelude::*;
use test_inputs::config;

use crate::level3::calendars::calendar::Calendar;
use crate::level3::calendars::journal::{KEPT_REMOVALS, Token};
use crate::level3::events::{Event, read_single};
use crate::level3::time::Zone;
use crate::level3::tuples::tests::{MemoryFile, at_once};

type Open<'a> = Calendar<&'a mut MemoryFile>;
/// Tags by name.
type Copy = BTreeMap<String, String>;

pub(super) fn empty() -> MemoryFile {
    let mut file = MemoryFile::default();
    at_once(Calendar::create(&mut file, Zone::utc(), 7)).unwrap();
    file
}

pub(super) fn open(file: &mut MemoryFile) -> Open<'_> {
    at_once(Calendar::open(file)).unwrap()
}

/// As short as a phone makes it.
const ZONE: &str = "BEGIN:VTIMEZONE\r\nTZID:Europe/Berlin\r\nBEGIN:STANDARD\r\n\
    TZOFFSETFROM:+0200\r\nTZOFFSETTO:+0100\r\nDTSTART:19961027T030000\r\n\
    RRULE:FREQ=YEARLY;BYMONTH=10;BYDAY=-1SU\r\nEND:STANDARD\r\nBEGIN:DAYLIGHT\r\n\
    TZOFFSETFROM:+0100\r\nTZOFFSETTO:+0200\r\nDTSTART:19810329T020000\r\n\
    RRULE:FREQ=YEARLY;BYMONTH=3;BYDAY=-1SU\r\nEND:DAYLIGHT\r\nEND:VTIMEZONE\r\n";

/// Every third is unfit for a name.
pub(super) fn uid(id: u32) -> String {
    format!("secret{}{id}", ["/", "-", "@"][id as usize % 3])
}

fn file(id: u32, revision: u32) -> String {
    let (uid, year) = (uid(id), 1000 + (id * 7 + revision) % 2000);
    format!(
        "BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:secret {revision}\r\nBEGIN:VEVENT\r\n\
         UID:{uid}\r\nDTSTAMP:20260101T000000Z\r\nDTSTART:{year}0302T090000Z\r\n\
         DTEND:{year}0302T100000Z\r\nSUMMARY:Revision {revision} of a meeting\r\n\
         LOCATION:The room at the end of the hall\r\nDESCRIPTION:What it is about\\, at so\r\n \
         me length\\, and who is to bring what to it\r\nEND:VEVENT\r\n{ZONE}END:VCALENDAR\r\n"
    )
}

pub(super) fn event(id: u32, revision: u32) -> Event {
    read_single(&file(id, revision)).unwrap()
}

fn put_as(calendar: &mut Open, name: &str, id: u32, revision: u32) {
    let event = event(id, revision);
    at_once(calendar.put(std::slice::from_ref(&event))).unwrap();
    assert_kept(calendar, &event, name, &file(id, revision));
}

fn assert_kept(calendar: &mut Open, event: &Event, name: &str, file: &str) {
    at_once(calendar.file_as(event, name, file)).unwrap();
    let key = at_once(calendar.key_of(event.uid())).unwrap().unwrap();
    let files = at_once(calendar.originals(&[(key, event.text().into())].into()));
    assert_eq!(files.unwrap()[&key], file);
}

/// The names by UID, and the tags by name.
pub(super) fn contents(calendar: &mut Open) -> (BTreeMap<String, String>, Copy) {
    let (mut names, mut tags) = (BTreeMap::new(), Copy::new());
    at_once(calendar.filed(None, |filed| {
        let name = filed.name();
        assert_eq!(tags.insert(name.clone(), filed.tag()), None, "{name} twice");
        names.insert(filed.event()?.uid().to_owned(), name);
        Ok(())
    }))
    .unwrap();
    (names, tags)
}

/// An app's copy of a calendar.
#[derive(Clone, Default)]
pub(super) struct App {
    pub(super) copy: Copy,
    token: Option<Token>,
}

impl App {
    /// Fetches some changes, and returns how many; `None` if it has to start again.
    pub(super) fn sync(&mut self, calendar: &mut Open, limit: usize) -> Option<usize> {
        let Some(news) = at_once(calendar.news(self.token, limit)).unwrap() else {
            *self = Self::default();
            return None;
        };
        at_once(calendar.filed(Some(&news.written), |filed| {
            self.copy.insert(filed.name(), filed.tag());
            Ok(())
        }))
        .unwrap();
        self.copy.retain(|name, _| !news.removed.contains(name));
        self.token = Token::parse(&news.token.to_string());
        Some(news.written.len() + news.removed.len())
    }
}

proptest! {
    #![proptest_config(config(30))]

    #[test]
    fn an_app_that_follows_the_journal_has_the_calendar_and_names_never_change(
        steps in vec((0..8, 0..24u32, 0..24u32, 0..3u32), 1..90),
    ) {
        let (mut pages, mut app) = (empty(), App::default());
        for (step, id, other, revision) in steps {
            let calendar = &mut open(&mut pages);
            let (names, tags) = contents(calendar);
            match step {
                0 => drop(at_once(calendar.put(&[event(id, revision)])).unwrap()),
                1 => {
                    let events: Vec<_> = (id..other).map(|id| event(id, revision)).collect();
                    at_once(calendar.put(&events)).unwrap();
                }
                2 | 3 => {
                    // The name that another event would get.
                    let wished = format!("{}.ics", uid(other).replace('/', ""));
                    let free = (!tags.contains_key(&wished)).then_some(&wished);
                    if let Some(name) = names.get(&uid(id)).or(free) {
                        put_as(calendar, name, id, revision);
                        prop_assert_eq!(&contents(calendar).0[&uid(id)], name);
                    }
                }
                4 => at_once(calendar.remove(&uid(id))).unwrap(),
                5 => (id..other).for_each(|id| at_once(calendar.remove(&uid(id))).unwrap()),
                6 => prop_assert!(app.sync(calendar, 3).is_none_or(|count| count <= 3)),
                _ => {
                    app.sync(calendar, usize::MAX).or_else(|| app.sync(calendar, usize::MAX));
                    prop_assert_eq!(&app.copy, &tags);
                    prop_assert_eq!(app.sync(calendar, 1), Some(0));
                }
            }
            let (now, _) = contents(calendar);
            prop_assert!(names.iter().all(|(uid, name)| now.get(uid).is_none_or(|it| it == name)));
            let all = Vec::from_iter(now.into_values());
            prop_assert_eq!(at_once(calendar.locate(&all)).unwrap().len(), all.len());
        }
        at_once(open(&mut pages).check()).unwrap();
        prop_assert!(!pages.holds(PageKind::Outline, b"secret"));
    }

    #[test]
    fn any_file_comes_back_however_little_it_is_like_its_event(
        splices in vec((0..400usize, 0..30usize, "[aé\r\n ]{0,4}|END:VEVENT"), 1..8),
    ) {
        let (mut pages, mut text, event) = (empty(), file(1, 0), event(1, 0));
        let calendar = &mut open(&mut pages);
        at_once(calendar.put(std::slice::from_ref(&event))).unwrap();
        for (at, length, new) in splices {
            let [from, to] = [at, at + length].map(|place| text.floor_char_boundary(place));
            text.replace_range(from..to, &new);
            assert_kept(calendar, &event, "name", &text);
        }
        at_once(calendar.check()).unwrap();
    }
}

#[test]
fn a_sync_reads_pages_by_its_changes_and_not_by_the_calendar() {
    let costs = [200, 8000].map(|count| {
        let (mut pages, mut app) = (empty(), App::default());
        let calendar = &mut open(&mut pages);
        let events: Vec<_> = (0..count).map(|id| event(id, 0)).collect();
        at_once(calendar.put(&events)).unwrap();
        assert_eq!(app.sync(calendar, usize::MAX), Some(count as usize));
        at_once(calendar.put(&[event(1, 1)])).unwrap();
        at_once(calendar.remove(&uid(2))).unwrap();
        put_as(calendar, "new.ics", count, 0);
        pages.forget();
        assert_eq!(app.sync(&mut open(&mut pages), usize::MAX), Some(3));
        (pages.pages.len(), pages.read.len())
    });
    assert!(costs[1].0 > 700 && costs[1].1 <= 20, "{costs:?}");
}

#[test]
fn a_token_expires_with_a_removal_that_it_has_not_seen_and_no_sooner() {
    let (mut pages, mut prompt, mut late) = (empty(), App::default(), App::default());
    let calendar = &mut open(&mut pages);
    let events: Vec<_> = (0..100).map(|id| event(id, 0)).collect();
    at_once(calendar.put(&events)).unwrap();
    late.sync(calendar, usize::MAX);
    prompt.sync(calendar, usize::MAX);
    for round in 0..4 {
        for id in round * KEPT_REMOVALS..(round + 1) * KEPT_REMOVALS {
            at_once(calendar.remove(&uid(id as u32))).unwrap();
        }
        let kept = KEPT_REMOVALS as usize;
        assert_eq!(prompt.sync(calendar, usize::MAX), Some(kept));
    }
    assert_eq!(late.sync(calendar, usize::MAX), None);
    // A first listing in parts passes over the forgotten removals.
    while late.sync(calendar, 3).unwrap() > 0 {}
    assert_eq!((late.copy.len(), late.copy), (20, prompt.copy));
}

#[test]
fn files_that_a_phone_puts_one_by_one_take_at_most_twice_their_size() {
    let (mut pages, mut bytes) = (empty(), 0);
    for id in (0..1500).step_by(3).map(|id| id + 1) {
        put_as(&mut open(&mut pages), &format!("{id:036}.ics"), id, 0);
        bytes += file(id, 0).len();
    }
    let stored = pages.pages.len() * PAGE_BYTES;
    println!("{stored} bytes for {bytes}");
    assert!(stored <= 2 * bytes, "{stored} bytes for {bytes}");
}
