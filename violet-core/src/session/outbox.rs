//! How a session reaches its front end between replies.

use super::protocol::{Notice, Reply};
use crate::level1::{Error, Receipt};

pub(crate) trait Outbox: Send + Sync + 'static {
    fn notice(&self, notice: Notice);

    /// A commit is about to be sent, which if it succeeds is answered with `reply`. Given the
    /// receipt, a front end that loses the agent can find out what happened. An error, such as the
    /// front end being gone, calls the commit off.
    fn committing(&self, receipt: Receipt, reply: &Reply) -> Result<(), Error>;

    /// The session's transaction has ended, so it is time for `Session::refresh`. This is called
    /// from any task, and must not wait.
    fn stale(&self);
}
