//! Requests about the cluster itself.

use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

use crate::level3::time::Length;

/// A request about servers, users or containers. Only `admin` may change them, but all users
/// manage their own passwords.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's text covers its fields")]
#[non_exhaustive]
pub enum Management {
    /// Makes this client a device of the invited user. Replies `Joined`.
    Join { invitation: String },
    /// Invites a new user, or another device of one. It lasts a week unless told. Replies
    /// `Invitation`.
    InviteUser { name: String, lasts: Option<Length> },
    /// Invites a server. Replies `Invitation`.
    InviteServer { name: String, lasts: Option<Length> },
    /// Replies `Users`.
    Users,
    /// Removes a user with all devices, passwords and invitations. Their calendars stay. Replies
    /// `Done`.
    RemoveUser { name: String },
    /// Makes a password for the user's apps. Replies `Password`.
    CreatePassword { label: String },
    /// Replies `Passwords`.
    Passwords,
    /// Ends one of the user's passwords. Replies `Done`.
    RevokePassword { label: String },
    /// Replies `Servers`.
    Servers,
    /// Shuts out a server that keeps no container but `system`, which is moved, and withdraws
    /// the invitations for its name. Replies `Retired`.
    RetireServer { name: String },
    /// Makes a container with these servers and votes. `everyone` is the right that its new
    /// calendars give, `Busy` unless told. Replies `Container`.
    CreateContainer {
        name: String,
        votes: Vec<(String, u16)>,
        everyone: Option<Right>,
    },
    /// Moves a container while it is in use, or finishes a move that was interrupted, or changes
    /// its `everyone`. Replies `Container`.
    SetContainer {
        name: String,
        votes: Option<Vec<(String, u16)>>,
        everyone: Option<Right>,
    },
    /// Replies `Containers`.
    Containers,
    /// Replies `Replicas`, even without a majority.
    Replicas { calendar: String },
}
