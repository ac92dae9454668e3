//! The bounds on one answer.

/// The most occurrences in one answer.
const MAX_OCCURRENCES: u64 = 1_000_000;
/// The most days and times looked at for one answer. Ordinary rules take up to about twenty for each
/// occurrence.
const MAX_STEPS: u64 = 50_000_000;

/// What one answer may still spend. All its events share it.
#[derive(Debug)]
pub(crate) struct Budget {
    occurrences: u64,
    steps: u64,
}

/// An answer would be too large, or take too long to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum TooMany {
    #[error("there are more than a million occurrences, the limit for one answer")]
    Occurrences,
    #[error("the repeat rules take more than 50 million steps to follow, the limit for one answer")]
    Steps,
}

impl Budget {
    /// The allowance for one answer.
    pub(crate) fn new() -> Budget {
        Budget::of_steps(MAX_STEPS)
    }

    /// A smaller allowance, for work that has another way out.
    pub(crate) fn of_steps(steps: u64) -> Budget {
        Budget {
            occurrences: MAX_OCCURRENCES,
            steps,
        }
    }

    pub(crate) fn work(&mut self, steps: usize) -> Result<(), TooMany> {
        self.steps = self.steps.checked_sub(steps as u64).ok_or(TooMany::Steps)?;
        Ok(())
    }

    pub(crate) fn occurrence(&mut self) -> Result<(), TooMany> {
        self.occurrences = self
            .occurrences
            .checked_sub(1)
            .ok_or(TooMany::Occurrences)?;
        Ok(())
    }
}
