//! Setting a day's entries side by side where they overlap.

use std::ops::Range;

/// The rows and lanes that one entry gets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Place {
    /// The entry's place in its day.
    pub entry: usize,
    pub rows: Range<i32>,
    /// Empty if there was no lane left for it.
    pub lanes: Range<usize>,
    /// How many lanes the day is split into there.
    pub of: usize,
    /// The first minute after it.
    end: i32,
}

/// Places entries, given by start with their minutes, in rows of `step` minutes and at most `most`
/// lanes. Entries that share a row but no time give up a row to stay in one lane, if they can.
pub(super) fn arrange(
    entries: impl Iterator<Item = (usize, (i32, i32))>,
    step: i32,
    most: usize,
) -> Vec<Place> {
    let mut places: Vec<Place> = Vec::new();
    // The latest place in each lane of the group of overlapping entries that begins at `group`.
    let (mut latest, mut group): (Vec<usize>, _) = (Vec::new(), 0);
    for (entry, (start, end)) in entries {
        let mut rows = start / step..((end + step - 1) / step).max(start / step + 1);
        for &index in &latest {
            let other = &mut places[index];
            if other.end <= start && other.rows.end == rows.start + 1 {
                let is_mostly_theirs = 2 * (other.end % step) > step;
                if rows.len() > 1 && (is_mostly_theirs || other.rows.len() == 1) {
                    rows.start += 1;
                } else if other.rows.len() > 1 {
                    other.rows.end -= 1;
                }
            }
        }
        let is_over = |index: &usize| places[*index].rows.end <= rows.start;
        let free = latest.iter().position(is_over);
        // One that has given up its first row leaves the group open: the next may begin in that row.
        let lane = if rows.start == start / step && latest.iter().all(is_over) {
            widen(&mut places[group..], latest.len());
            (latest, group) = (Vec::new(), places.len());
            0
        } else {
            free.unwrap_or(latest.len())
        };
        match latest.get_mut(lane) {
            Some(index) => *index = places.len(),
            None => latest.extend((lane < most).then_some(places.len())),
        }
        let lanes = lane..(lane + 1).min(latest.len());
        places.push(Place {
            entry,
            rows,
            lanes,
            of: 0,
            end,
        });
    }
    widen(&mut places[group..], latest.len());
    places
}

/// Has each entry of a group take the lanes to its right that are free throughout.
fn widen(group: &mut [Place], count: usize) {
    let placed = group.iter().filter(|place| !place.lanes.is_empty());
    let taken: Vec<_> = placed.map(|it| (it.lanes.start, it.rows.clone())).collect();
    for place in group.iter_mut().filter(|place| !place.lanes.is_empty()) {
        let in_the_way = taken.iter().filter(|(lane, rows)| {
            *lane > place.lanes.start && rows.start < place.rows.end && place.rows.start < rows.end
        });
        place.lanes.end = in_the_way.map(|(lane, _)| *lane).min().unwrap_or(count);
        place.of = count;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn arranged(minutes: &[(i32, i32)]) -> Vec<(Range<i32>, Range<usize>, usize)> {
        let places = arrange(minutes.iter().copied().enumerate(), 30, 3).into_iter();
        places.map(|it| (it.rows, it.lanes, it.of)).collect()
    }

    #[test]
    fn only_overlapping_entries_share_the_width() {
        assert_eq!(
            arranged(&[(0, 90), (30, 60), (60, 120), (120, 150)]),
            [
                (0..3, 0..1, 2),
                (1..2, 1..2, 2),
                (2..4, 1..2, 2),
                (4..5, 0..1, 1)
            ]
        );
    }

    #[test]
    fn entries_that_meet_inside_a_row_stay_in_one_lane() {
        assert_eq!(
            arranged(&[(0, 15), (15, 60)]),
            [(0..1, 0..1, 1), (1..2, 0..1, 1)]
        );
        assert_eq!(
            arranged(&[(0, 45), (45, 60)]),
            [(0..1, 0..1, 1), (1..2, 0..1, 1)]
        );
    }

    #[test]
    fn two_that_follow_one_inside_a_row_do_not_cover_it() {
        assert_eq!(
            arranged(&[(13, 46), (46, 61), (46, 61)]),
            [(0..2, 0..1, 2), (2..3, 0..1, 2), (1..3, 1..2, 2)]
        );
    }

    proptest! {
        #![proptest_config(test_inputs::config(256))]

        #[test]
        fn no_entry_covers_another_or_leaves_its_time(
            mut entries in prop::collection::vec((0..300, 0..100), 0..12),
        ) {
            entries.sort_unstable();
            let minutes: Vec<_> = entries.iter().map(|(start, length)| (*start, start + length)).collect();
            let mut cells = std::collections::HashSet::new();
            for ((rows, lanes, of), (start, end)) in arranged(&minutes).into_iter().zip(minutes) {
                prop_assert!(!rows.is_empty() && rows.start >= start / 30 && rows.end <= end / 30 + 1);
                // Six sixths divide evenly among one, two or three lanes.
                for sixth in lanes.flat_map(|lane| 6 * lane / of..6 * (lane + 1) / of) {
                    prop_assert!(rows.clone().all(|row| cells.insert((row, sixth))));
                }
            }
        }
    }
}
