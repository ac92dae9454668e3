//! Calendars as collections of files, for a front end that serves other programs.

use serde::{Deserialize, Serialize};

use crate::level3::resources::{
    Collection, Condition, Content, Listing, Objection, Selection, Settings,
};
use crate::level3::time::Window;

/// A transaction of its own, which in any mode is answered by the servers, and committed before its
/// reply. An `address` is a calendar's name, or any other text that one was made under.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's text covers its fields")]
#[non_exhaustive]
pub enum ResourceRequest {
    /// Replies `Collections`: all that the user may read.
    Collections,
    /// Replies `Collection`, also to a user who may see only when it is busy.
    Describe { address: String },
    /// Replies `Listing`.
    Select {
        address: String,
        selection: Selection,
        content: Content,
    },
    /// Replies `Busy`.
    Busy { address: String, window: Window },
    /// Stores a file that holds one event. Replies `Put`.
    Put {
        address: String,
        name: String,
        file: String,
        condition: Condition,
    },
    /// Gives a resource another calendar or name. The condition is on the old. Replies `Put`.
    Move {
        from: String,
        name: String,
        condition: Condition,
        to: String,
        new_name: String,
        may_replace: bool,
    },
    /// Removes a resource. Replies `Done`.
    Remove {
        address: String,
        name: String,
        condition: Condition,
    },
    /// Makes a calendar, whose zone is `zone` if that is known, and else the person's. Replies `Done`.
    Create {
        address: String,
        zone: Option<String>,
        settings: Settings,
    },
    /// Changes a calendar's properties. Replies `Done`.
    Set { address: String, settings: Settings },
    /// Deletes a calendar, whose tag for the condition is its token. Replies `Done`.
    Delete {
        address: String,
        condition: Condition,
    },
    /// Does as `Set` if the condition holds for the calendar's token.
    SetIf {
        address: String,
        settings: Settings,
        condition: Condition,
    },
}

/// The answer to a [`ResourceRequest`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's text covers its fields")]
#[non_exhaustive]
pub enum ResourceReply {
    /// The change is committed.
    Done,
    /// Calendars, by group and name.
    Collections(Vec<Collection>),
    /// One calendar.
    Collection(Box<Collection>),
    /// Some of its resources.
    Listing(Box<Listing>),
    /// The busy time within the window, in order and apart.
    Busy(Vec<Window>),
    /// The file is committed, and has this tag.
    Put { tag: String, is_new: bool },
    /// Nothing was done.
    Objection(Objection),
}
