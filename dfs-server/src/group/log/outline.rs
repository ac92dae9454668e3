//! The shape of a log: where it begins and ends, and which view wrote which part.

use serde::{Deserialize, Serialize};

use crate::protocol::ServerId;

/// A place between two records, as the bytes of all records before it.
pub(crate) type Offset = u64;

/// A view. Its primary alone writes the records from its `start` up to that of the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct View {
    pub(crate) number: u64,
    pub(crate) start: Offset,
    /// The keys of its primary and of its backup.
    pub(crate) pair: [ServerId; 2],
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Outline {
    /// The records up to here are committed, and no longer kept.
    pub(crate) base: Offset,
    pub(crate) top: Offset,
    /// The view that wrote the last record up to `base`, and all later ones.
    views: Vec<View>,
}

impl Outline {
    pub(crate) fn last_view(&self) -> Option<&View> {
        self.views.last()
    }

    /// The number of the last view; 0 before the first.
    pub(crate) fn last_number(&self) -> u64 {
        self.last_view().map_or(0, |view| view.number)
    }

    /// Of any two members' logs, the one of higher rank has every committed record.
    pub(crate) fn rank(&self) -> (u64, Offset) {
        (self.last_number(), self.top)
    }

    /// How far the two logs are known to be the same.
    pub(crate) fn agreed_with(&self, other: &Self) -> Offset {
        let shared = |view: &View| Some(self.end_of(view)?.min(other.end_of(view)?));
        self.views.iter().rev().find_map(shared).unwrap_or(0)
    }

    /// Whether this log has all the records that `other` needs to become like it.
    pub(crate) fn can_supply(&self, other: &Self) -> bool {
        self.agreed_with(other) >= self.base.max(other.base)
    }

    /// Whether `other` shows that this log's records up to `offset` are not all the group's.
    pub(crate) fn is_contradicted(&self, offset: Offset, other: &Self) -> bool {
        let first = self.views.first().map_or(u64::MAX, |view| view.number);
        let is_foreign = |view: &View| view.number >= first && !self.views.contains(view);
        other
            .views
            .iter()
            .any(|view| view.start < offset && is_foreign(view))
    }

    /// A log without records that stands for this one up to `offset`.
    pub(crate) fn at(&self, offset: Offset) -> Self {
        let mut outline = self.clone();
        outline.cut(offset);
        outline.trim(offset);
        outline
    }

    fn end_of(&self, view: &View) -> Option<Offset> {
        let index = self.views.iter().rposition(|own| own == view)?;
        let next = self.views.get(index + 1);
        Some(next.map_or(self.top, |next| next.start))
    }

    pub(super) fn begin(&mut self, view: View) {
        self.views.push(view);
    }

    pub(super) fn cut(&mut self, top: Offset) {
        self.top = top;
        self.views.retain(|view| view.start < top);
    }

    pub(super) fn trim(&mut self, base: Offset) {
        self.base = base;
        let earlier = self.views.partition_point(|view| view.start < base);
        self.views.drain(..earlier.saturating_sub(1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn log(views: &[(u64, Offset)], top: Offset) -> Outline {
        let pair = [ServerId([0; 16]); 2];
        let view = |&(number, start)| View {
            number,
            start,
            pair,
        };
        let views = views.iter().map(view).collect();
        Outline {
            base: 0,
            top,
            views,
        }
    }

    #[test]
    fn two_logs_agree_up_to_where_either_leaves_their_last_common_view() {
        let (old, new) = (log(&[(1, 0), (2, 90)], 150), log(&[(1, 0), (3, 70)], 100));
        assert_eq!((old.agreed_with(&new), new.agreed_with(&old)), (70, 70));
        assert_eq!(old.agreed_with(&log(&[(1, 0), (2, 90)], 120)), 120);
        assert_eq!(old.agreed_with(&Outline::default()), 0);
        assert!(new.rank() > old.rank());
    }

    #[test]
    fn a_trimmed_log_supplies_only_those_that_reach_its_base() {
        let mut source = log(&[(1, 0), (2, 50), (4, 100)], 200);
        source.trim(100);
        assert!(source.can_supply(&log(&[(1, 0), (2, 50)], 100)));
        assert!(source.can_supply(&log(&[(1, 0), (2, 50), (3, 110)], 180)));
        assert!(!source.can_supply(&log(&[(1, 0), (2, 50)], 99)));
        assert!(!source.can_supply(&Outline::default()));
        assert!(source.can_supply(&source.at(100)) && source.can_supply(&source.at(150)));
    }
}
