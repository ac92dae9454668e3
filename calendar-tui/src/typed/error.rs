//! Why typed text was refused.

use crate::text;

/// How much of the text a message quotes.
const QUOTED_CHARS: usize = 60;

/// The cause of a refusal and an example of what would do, in one line that is safe to print.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}; {advice}")]
pub(crate) struct TypedError {
    pub(crate) cause: String,
    pub(crate) advice: String,
}

impl TypedError {
    pub(super) fn new(cause: impl Into<String>, example: &str) -> Self {
        Self {
            cause: cause.into(),
            advice: format!("try {example}"),
        }
    }

    /// A refusal that reads `"TEXT" COMPLAINT`.
    pub(super) fn about(typed: &str, complaint: &str, example: &str) -> Self {
        let mut chars = typed.trim().chars();
        let mut quoted: String = chars.by_ref().take(QUOTED_CHARS).collect();
        quoted.extend(chars.next().map(|_| '…'));
        Self::new(format!("\"{}\" {complaint}", text::plain(&quoted)), example)
    }

    pub(super) fn out_of_range() -> Self {
        Self::new("dates run from the year 1 to 9999", "2026-03-02")
    }
}
