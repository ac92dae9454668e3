//! Telling a real change to an event from a feed's writing it out again.

use super::event::Event;
use super::syntax::Line;

/// Feeds set these to the time of the download.
pub(super) const STAMPS: [&str; 3] = ["DTSTAMP", "CREATED", "LAST-MODIFIED"];

impl Event {
    /// Whether the two differ at most in their stamps, and in the order of a component's properties.
    pub(crate) fn says_the_same_as(&self, other: &Self) -> bool {
        let is_same = |a: &str, b: &str| a == b || gist(a) == gist(b);
        let (own, theirs) = (self.definitions(), other.definitions());
        is_same(self.text(), other.text())
            && own.len() == theirs.len()
            && own.iter().zip(theirs).all(|(a, b)| is_same(a, b))
    }
}

fn gist(text: &str) -> Vec<&str> {
    let is_any = |line: &str, names: &[&str]| {
        let own = Line::leading_name(line);
        names.iter().any(|name| name.eq_ignore_ascii_case(own))
    };
    let mut lines: Vec<_> = text.lines().filter(|line| !is_any(line, &STAMPS)).collect();
    for run in lines.split_mut(|line| is_any(line, &["BEGIN", "END"])) {
        run.sort_unstable();
    }
    lines
}
