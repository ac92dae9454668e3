//! The syntax tree, and its printed form.

use std::fmt::{self, Display, Formatter, Write};

use crate::name::CalendarName;

/// A view expression.
///
/// Parentheses leave no node of their own, and are printed only around a union that needs them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum View {
    /// The events of one calendar.
    Calendar(CalendarName),
    /// `@name`: a saved view, named without the `@`.
    Saved(String),
    /// `V ∪ W ∪ …`: the events of two or more views.
    Union(Vec<View>),
    /// `{V}`: the time in which anything in the view is busy.
    Busy(Box<View>),
    /// `V[text]`: the events that contain the text.
    Filter(Box<View>, String),
}

impl View {
    fn fmt_as_base(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Union(_) => write!(f, "({self})"),
            _ => self.fmt(f),
        }
    }
}

impl Display for View {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Calendar(name) => write!(f, "{name}"),
            Self::Saved(name) => write!(f, "@{name}"),
            Self::Union(members) => members.iter().enumerate().try_for_each(|(i, member)| {
                if i > 0 {
                    f.write_str(" ∪ ")?;
                }
                member.fmt_as_base(f)
            }),
            Self::Busy(view) => write!(f, "{{{view}}}"),
            Self::Filter(view, text) => {
                view.fmt_as_base(f)?;
                f.write_char('[')?;
                for c in text.chars() {
                    if matches!(c, ']' | '\\') {
                        f.write_char('\\')?;
                    }
                    f.write_char(c)?;
                }
                f.write_char(']')
            }
        }
    }
}
