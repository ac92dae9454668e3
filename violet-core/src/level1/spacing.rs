//! Spacing out work that every change calls for.

use std::time::Duration;

use tokio::time::{Instant, sleep_until};

/// Work that is called for within this of the last rest belongs to the same run of changes.
const RUN_GAP: Duration = Duration::from_secs(1);
/// The rests come to this part of the time that the run has lasted.
const PART_OF_RUN: u32 = 4;

/// A lone change is taken up at once. In a long run of them the rests grow, so that a thousand
/// readers of one busy file cost its servers little.
#[derive(Default)]
pub(crate) struct Spacing {
    /// When the run began, and when the last rest ended.
    run: Option<(Instant, Instant)>,
}

impl Spacing {
    /// Rests until the work that was called for at `called` may be done again.
    pub(crate) async fn rest(&mut self, called: Instant, least: Duration, most: Duration) {
        let run = self.run.filter(|&(_, rested)| called <= rested + RUN_GAP);
        let began = run.map_or(called, |(began, _)| began);
        sleep_until(called + ((called - began) / PART_OF_RUN).min(most).max(least)).await;
        self.run = Some((began, Instant::now()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn rests_grow_in_a_run_of_changes_and_are_short_again_after_it() {
        let [least, most] = [10, 2000].map(Duration::from_millis);
        let mut spacing = Spacing::default();
        let mut rest = async || {
            let called = Instant::now();
            spacing.rest(called, least, most).await;
            called.elapsed()
        };
        let mut rests = Vec::new();
        for _ in 0..40 {
            rests.push(rest().await);
        }
        assert!(rests.is_sorted(), "{rests:?}");
        assert_eq!([rests[0], rests[39]], [least, most]);
        tokio::time::sleep(RUN_GAP * 2).await;
        assert_eq!(rest().await, least);
    }
}
