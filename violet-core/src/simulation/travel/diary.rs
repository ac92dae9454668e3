//! What the travellers were told, and whether the calendars bear it out in the end.
//!
//! Every edit appends a token of its own to the text that it was shown, so a field holds its whole
//! history. A lost edit is a token that is nowhere. One applied twice brings a deleted event back,
//! or conflicts with itself and is parked although its token is in the calendar.

use std::collections::{BTreeMap, BTreeSet};

use crate::simulation::history::{Calendar, Verdict};

pub(super) type Token = String;
/// One calendar's copy of an event.
pub(super) type Key = (Calendar, String);

/// A version of an event.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Sighting {
    pub(super) tokens: Vec<Token>,
    /// The slot, if it was booked.
    pub(super) booked: Option<i64>,
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) token: Token,
    /// The events that it gives its token to, or deletes.
    pub(super) keys: Vec<Key>,
    /// For a deletion: what it saw, and whether that was still pending.
    pub(super) deletes: Option<(Sighting, bool)>,
    /// `Committed` stands for any acknowledgement.
    pub(super) verdict: Verdict,
}

#[derive(Debug, Default)]
pub(super) struct Diary {
    pub(super) entries: Vec<Entry>,
    /// The tokens that were in a log when its home was copied. Each copy decides their fate anew.
    pub(super) copied: BTreeSet<Token>,
}

/// How things stand when nothing is pending.
#[derive(Debug, Default)]
pub(super) struct Ending {
    pub(super) events: BTreeMap<Key, Sighting>,
    /// The edits of parked transactions: the tokens that each adds, or `None` for a deletion.
    pub(super) parked: Vec<(Key, Option<Vec<Token>>)>,
}

impl Diary {
    pub(super) fn check(&self, ending: &Ending) -> Result<(), String> {
        for entry in &self.entries {
            let fault = match &entry.deletes {
                None => self.fault_of_edit(entry, ending),
                Some(seen) => self.fault_of_deletion(entry, seen, ending),
            };
            if let Some(fault) = fault {
                let found: Vec<_> = entry
                    .keys
                    .iter()
                    .map(|key| ending.events.get(key))
                    .collect();
                return Err(format!(
                    "{fault}: {entry:?} ends as {found:?}, beside {:?}",
                    ending.parked
                ));
            }
        }
        let mut slots = BTreeMap::new();
        for (key, event) in &ending.events {
            if let Some(other) = event
                .booked
                .and_then(|slot| slots.insert((&key.0, slot), key))
            {
                return Err(format!("a double booking: {key:?} and {other:?}"));
            }
        }
        Ok(())
    }

    fn fault_of_edit(
        &self,
        Entry {
            token,
            keys,
            verdict,
            ..
        }: &Entry,
        ending: &Ending,
    ) -> Option<&'static str> {
        let is_applied = |key: &Key| {
            ending
                .events
                .get(key)
                .is_some_and(|event| event.tokens.contains(token))
        };
        let is_parked = |key: &Key| {
            let mut own = ending.parked.iter().filter(|(other, _)| other == key);
            own.any(|(_, added)| added.iter().flatten().any(|added| added == token))
        };
        let is_deleted = |key: &Key| {
            let deletions = self
                .entries
                .iter()
                .filter(|other| other.verdict != Verdict::Failed && other.keys.contains(key));
            deletions
                .filter_map(|other| other.deletes.as_ref())
                .any(|(seen, _)| seen.tokens.contains(token))
        };
        let (applied, parked) = (keys.iter().any(is_applied), keys.iter().any(is_parked));
        let is_kept = |key| is_applied(key) || is_parked(key) || is_deleted(key);
        match verdict {
            Verdict::Failed if applied || parked => Some("a refused edit took effect"),
            Verdict::Committed if !keys.iter().all(is_kept) => Some("a lost edit"),
            _ if applied && parked && !self.copied.contains(token) => {
                Some("an edit was replayed twice")
            }
            _ if applied && !keys.iter().all(|key| is_applied(key) || is_deleted(key)) => {
                Some("half a transaction")
            }
            _ => None,
        }
    }

    fn fault_of_deletion(
        &self,
        entry: &Entry,
        (seen, was_pending): &(Sighting, bool),
        ending: &Ending,
    ) -> Option<&'static str> {
        let key = entry
            .keys
            .first()
            .filter(|_| entry.verdict == Verdict::Committed)?;
        let is_parked = ending
            .parked
            .iter()
            .any(|(other, added)| other == key && added.is_none());
        // It may have cancelled a creation that the other copy of the home then sent.
        let is_outrun = *was_pending && seen.tokens.iter().any(|token| self.copied.contains(token));
        (ending.events.contains_key(key) && !is_parked && !is_outrun)
            .then_some("a deleted event is there")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(calendar: &str) -> Key {
        (calendar.into(), "uid".into())
    }

    fn event(tokens: &[&str]) -> Sighting {
        Sighting {
            tokens: tokens.iter().map(|&token| token.into()).collect(),
            booked: None,
        }
    }

    #[test]
    fn an_edit_must_end_applied_once_or_parked_or_deleted() {
        let entry = |token: &str, calendars: &[&str], deletes| Entry {
            token: token.into(),
            keys: calendars.iter().map(|calendar| key(calendar)).collect(),
            deletes,
            verdict: Verdict::Committed,
        };
        let mut diary = Diary::default();
        diary.entries.push(entry("t0", &["A", "B"], None));
        let verdict = |diary: &Diary, held: &[&str], parked: &[&str]| {
            let ending = Ending {
                events: held
                    .iter()
                    .map(|calendar| (key(calendar), event(&["t0"])))
                    .collect(),
                parked: parked
                    .iter()
                    .map(|calendar| (key(calendar), Some(vec!["t0".into()])))
                    .collect(),
            };
            diary
                .check(&ending)
                .err()
                .map(|fault| fault.split(':').next().unwrap().to_owned())
        };
        assert_eq!(verdict(&diary, &["A", "B"], &[]), None);
        assert_eq!(verdict(&diary, &[], &["A", "B"]), None);
        assert_eq!(verdict(&diary, &["A"], &[]).unwrap(), "a lost edit");
        assert_eq!(
            verdict(&diary, &["A", "B"], &["A", "B"]).unwrap(),
            "an edit was replayed twice"
        );
        diary
            .entries
            .push(entry("t1", &["B"], Some((event(&["t0"]), false))));
        assert_eq!(verdict(&diary, &["A"], &[]), None);
        assert_eq!(
            verdict(&diary, &["A", "B"], &[]).unwrap(),
            "a deleted event is there"
        );
    }
}
