//! What the clients were told, and whether one order of their transactions explains it.
//!
//! The workload only adds events, each with a UID of its own. So a read of a calendar places its
//! transaction after every writer whose event it shows and before every other, and a booking comes
//! before every other event in its slot. With the order of real time, these constraints have a
//! cycle exactly when the history is not strictly serializable.

use std::collections::{BTreeMap, BTreeSet};

/// A calendar's name; one in `local` is prefixed with its client's.
pub(super) type Calendar = String;
pub(super) type Contents = BTreeMap<Calendar, BTreeSet<String>>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Verdict {
    #[default]
    Unknown,
    Committed,
    /// Its client was told that nothing changed.
    Failed,
}

#[derive(Clone, Debug)]
pub(super) struct Addition {
    pub(super) uid: String,
    pub(super) into: BTreeSet<Calendar>,
    pub(super) slot: u32,
    /// The calendars in which the slot had to be free.
    pub(super) free_in: BTreeSet<Calendar>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Transaction {
    /// When it began, and when its client had the result, in ticks of one counter.
    pub(super) began: u64,
    pub(super) ended: Option<u64>,
    pub(super) reads: Vec<Contents>,
    pub(super) addition: Option<Addition>,
    pub(super) verdict: Verdict,
}

#[derive(Debug, Default)]
pub(super) struct History {
    pub(super) transactions: Vec<Transaction>,
    ticks: u64,
}

impl History {
    pub(super) fn begin(&mut self) -> usize {
        self.ticks += 1;
        self.transactions.push(Transaction {
            began: self.ticks,
            ..Transaction::default()
        });
        self.transactions.len() - 1
    }

    pub(super) fn end(&mut self, index: usize, verdict: Verdict) {
        self.ticks += 1;
        let transaction = &mut self.transactions[index];
        transaction.verdict = verdict;
        transaction.ended = (verdict != Verdict::Unknown).then_some(self.ticks);
    }

    /// Checks the history against what all calendars hold at its end.
    pub(super) fn check(&self, last: &Contents) -> Result<(), String> {
        let mut applied = Vec::new();
        for (index, transaction) in self.transactions.iter().enumerate() {
            let Some(addition) = &transaction.addition else {
                continue;
            };
            let holders = last.iter().filter(|(_, uids)| uids.contains(&addition.uid));
            let holders: BTreeSet<_> = holders.map(|(calendar, _)| calendar.clone()).collect();
            let fault = match transaction.verdict {
                Verdict::Committed if holders.is_empty() => "a lost commit",
                _ if holders.is_empty() => continue,
                Verdict::Failed => "a failed transaction took effect",
                _ if holders != addition.into => "half a transaction",
                _ => {
                    applied.push((index, addition));
                    continue;
                }
            };
            return Err(format!("{fault}: {transaction:?} is in {holders:?}"));
        }
        for (_, one) in &applied {
            let clashes = |(_, other): &&(usize, &Addition)| {
                one.uid != other.uid && one.precedes(other) && other.precedes(one)
            };
            if let Some((_, other)) = applied.iter().find(clashes) {
                return Err(format!("a double booking: {one:?} and {other:?}"));
            }
        }
        match cycle(&self.constraints(&applied)?) {
            None => Ok(()),
            Some(cycle) => {
                let members: Vec<_> = cycle.iter().map(|&at| &self.transactions[at]).collect();
                Err(format!("no serial order has {members:?}"))
            }
        }
    }

    /// For each transaction, those that must come after it.
    fn constraints(&self, applied: &[(usize, &Addition)]) -> Result<Vec<BTreeSet<usize>>, String> {
        let mut later = vec![BTreeSet::new(); self.transactions.len()];
        for (index, transaction) in self.transactions.iter().enumerate() {
            if let Some(ended) = transaction.ended {
                let first = self
                    .transactions
                    .partition_point(|other| other.began < ended);
                later[index].extend(first..self.transactions.len());
            }
            for (calendar, uids) in transaction.reads.iter().flatten() {
                let mut explained = 0;
                for &(writer, addition) in applied {
                    if writer == index || !addition.into.contains(calendar) {
                        continue;
                    }
                    if uids.contains(&addition.uid) {
                        explained += 1;
                        later[writer].insert(index);
                    } else {
                        later[index].insert(writer);
                    }
                }
                if explained != uids.len() {
                    return Err(format!(
                        "a read of what was never committed: {transaction:?}"
                    ));
                }
            }
        }
        for &(booker, booking) in applied {
            let rivals = applied
                .iter()
                .filter(|(other, it)| *other != booker && booking.precedes(it));
            later[booker].extend(rivals.map(|(other, _)| other));
        }
        Ok(later)
    }
}

impl Addition {
    /// Whether this one found its slot free in a calendar that `other` took it in.
    fn precedes(&self, other: &Self) -> bool {
        self.slot == other.slot && !self.free_in.is_disjoint(&other.into)
    }
}

/// A shortest cycle through some node, if the graph has any.
fn cycle(later: &[BTreeSet<usize>]) -> Option<Vec<usize>> {
    let mut earlier = vec![0; later.len()];
    later.iter().flatten().for_each(|&node| earlier[node] += 1);
    let mut ready: Vec<_> = (0..later.len())
        .filter(|&node| earlier[node] == 0)
        .collect();
    while let Some(node) = ready.pop() {
        for &next in &later[node] {
            earlier[next] -= 1;
            ready.extend((earlier[next] == 0).then_some(next));
        }
    }
    let through = |start: usize| {
        let (mut paths, mut seen) = (
            std::collections::VecDeque::from([vec![start]]),
            BTreeSet::new(),
        );
        while let Some(path) = paths.pop_front() {
            let nexts = &later[*path.last()?];
            if nexts.contains(&start) {
                return Some(path);
            }
            let fresh = nexts.iter().filter(|&&next| seen.insert(next));
            paths.extend(fresh.map(|&next| [&path[..], &[next]].concat()));
        }
        None
    };
    (0..later.len())
        .filter(|&node| earlier[node] > 0)
        .find_map(through)
}

mod tests {
    use super::*;

    /// `A:x,y B:` is the calendar A with two events, and an empty B.
    fn contents(text: &str) -> Contents {
        let calendar = |word: &str| {
            let (name, uids) = word.split_once(':').unwrap();
            (
                name.into(),
                uids.split_terminator(',').map(String::from).collect(),
            )
        };
        text.split(' ').map(calendar).collect()
    }

    fn add(history: &mut History, uid: &str, into: &str, free_in: &str) -> usize {
        let index = history.begin();
        let names = |letters: &str| letters.chars().map(String::from).collect();
        history.transactions[index].addition = Some(Addition {
            uid: uid.into(),
            into: names(into),
            slot: 0,
            free_in: names(free_in),
        });
        index
    }

    fn read(history: &mut History, seen: &str) {
        let index = history.begin();
        history.transactions[index].reads.push(contents(seen));
        history.end(index, Verdict::Committed);
    }

    fn fault(history: &History, last: &str) -> String {
        let fault = history.check(&contents(last)).unwrap_err();
        fault.split([':', '[']).next().unwrap().trim().into()
    }

    #[test]
    fn an_unknown_outcome_may_go_either_way_but_not_half() {
        let mut history = History::default();
        add(&mut history, "x", "AB", "");
        read(&mut history, "A: B:");
        assert_eq!(history.check(&contents("A: B:")), Ok(()));
        assert_eq!(history.check(&contents("A:x B:x")), Ok(()));
        assert_eq!(fault(&history, "A:x B:"), "half a transaction");
    }

    #[test]
    fn what_a_client_was_told_must_be_true() {
        let mut history = History::default();
        let index = add(&mut history, "x", "A", "");
        history.end(index, Verdict::Committed);
        assert_eq!(fault(&history, "A:"), "a lost commit");
        history.end(index, Verdict::Failed);
        assert_eq!(fault(&history, "A:x"), "a failed transaction took effect");
        read(&mut history, "A:x");
        assert_eq!(fault(&history, "A:"), "a read of what was never committed");
    }

    #[test]
    fn a_stale_or_torn_read_has_no_place_in_the_order() {
        let mut history = History::default();
        let index = add(&mut history, "x", "A", "");
        history.end(index, Verdict::Committed);
        read(&mut history, "A:");
        assert_eq!(fault(&history, "A:x"), "no serial order has");

        let mut history = History::default();
        add(&mut history, "x", "AB", "");
        read(&mut history, "A:x B:");
        assert_eq!(fault(&history, "A:x B:x"), "no serial order has");
    }

    #[test]
    fn write_skew_is_found_in_bookings_and_in_reads() {
        let mut history = History::default();
        add(&mut history, "x", "A", "AB");
        add(&mut history, "y", "B", "AB");
        assert_eq!(fault(&history, "A:x B:y"), "a double booking");

        let mut history = History::default();
        for (uid, into, seen) in [("x", "A", "B:"), ("y", "B", "A:")] {
            let index = add(&mut history, uid, into, "");
            history.transactions[index].reads.push(contents(seen));
        }
        assert_eq!(fault(&history, "A:x B:y"), "no serial order has");
    }
}
