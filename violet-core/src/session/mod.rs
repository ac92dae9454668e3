//! One person's transaction, draft and view.

pub(crate) mod protocol;
