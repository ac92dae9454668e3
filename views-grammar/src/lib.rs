//! View expressions: which calendars to look at, and how.
//!
//! ```text
//! view ::= base ∪ view | base
//! base ::= {view} | (view) | Calendar | @saved | base[text]
//! ```
//!
//! `+` and `|` also spell `∪`. Parsing takes linear time and bounded stack on any input, printing
//! a parsed view gives text that parses to the same view, and every error names its column. What
//! the names refer to is no concern of this crate.
//!
//! ```
//! use views_grammar::View;
//!
//! let view: View = "{Gifford.CSL+Taylor.CSL}".parse()?;
//! assert_eq!(view.to_string(), "{Gifford.CSL ∪ Taylor.CSL}");
//! # Ok::<(), views_grammar::ParseError>(())
//! ```

mod error;
mod name;
mod parser;
mod view;

pub use error::ParseError;
pub use name::{CalendarName, saved_name};
pub use parser::MAX_DEPTH;
pub use view::View;
