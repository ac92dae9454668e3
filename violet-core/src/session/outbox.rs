//! How a session reaches its front end between replies.

use super::protocol::{Notice, Piece, Reply};
use crate::level1::{Error, Receipt};

pub(crate) trait Outbox: Send + Sync + 'static {
    fn notice(&self, notice: Notice);

    /// Sends a piece of the answer, and waits while the front end is behind. An error, such as the
    /// front end being gone, ends the request.
    fn piece(&self, piece: Piece) -> Result<(), Error> {
        self.notice(Notice::Piece(piece));
        Ok(())
    }

    /// A commit is about to be sent, which if it succeeds is answered with `reply`. Given the
    /// receipt, a front end that loses the agent can find out what happened. An error, such as the
    /// front end being gone, calls the commit off.
    fn committing(&self, receipt: Receipt, reply: &Reply) -> Result<(), Error>;

    /// The draft's commit is about to be announced. This keepsake must replace the one before, or
    /// the draft could be applied twice. An error calls the commit off.
    fn keep(&self, _keepsake: Vec<u8>) -> Result<(), Error> {
        Ok(())
    }

    /// The session's transaction has ended or there is other news, so it is time for
    /// `Session::refresh`. This is called from any task, and must not wait.
    fn stale(&self);
}
