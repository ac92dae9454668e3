//! Every bound and time-out of a server.

use std::time::Duration;

/// How long the holder of an intention-write lock may be silent while another waits.
pub const LOCK_TIMEOUT: Duration = Duration::from_secs(1);
/// The most that is added to that for a client on a slow link, whose signs of life come unevenly.
pub(crate) const LINK_ALLOWANCE: Duration = Duration::from_secs(2);
/// How long a holder that keeps saying it is at work may make another wait.
pub(crate) const BUSY_CAP: Duration = Duration::from_secs(60);
/// The same for one that may not write the file, and queued only to read it in peace.
pub(crate) const READER_CAP: Duration = Duration::from_secs(5);
/// How long a request waits for a prepared transaction that the servers fail to settle.
pub(crate) const IN_DOUBT_WAIT: Duration = Duration::from_millis(2500);
/// How long a server tries to find out a decision for a client.
pub(crate) const LEARN_WAIT: Duration = Duration::from_secs(2);
/// How long a prepare or a catch-up request waits for its turn, or for newer pages.
pub(crate) const PARK_LIMIT: Duration = Duration::from_secs(60);
/// How long after a commit began its client can still ask for the outcome.
pub(crate) const OUTCOME_RETENTION: Duration = Duration::from_secs(30);
/// How often a server tells each remote client that it is alive.
pub const HEARTBEAT: Duration = Duration::from_millis(400);
/// A client that has asked for nothing for this long gets every other one, if nobody can take over.
pub(crate) const CLIENT_REST: Duration = Duration::from_secs(2);
/// How long a remote client may be silent before its connection is closed.
pub(crate) const CLIENT_SILENCE: Duration = Duration::from_secs(15);
/// How long a small write may take before the server turns other processes away until it is done.
pub(crate) const WRITE_LIMIT: Duration = Duration::from_secs(3);
/// What is added to that for each page that is written or dropped: a second for 4 MiB.
pub(crate) const WRITE_LIMIT_PER_PAGE: Duration = Duration::from_millis(1);

/// How long a new connection has to finish its handshake and greeting.
pub const HANDSHAKE: Duration = Duration::from_secs(10);

/// The handshakes under way at once. A further one displaces the oldest.
pub(crate) const HANDSHAKES: usize = 1024;
/// The admitted connections of users. Servers are always admitted.
pub(crate) const CONNECTIONS: usize = 8192;
/// The same for one device.
pub const CONNECTIONS_PER_DEVICE: usize = 64;
/// The bytes in a greeting, which comes from anyone.
pub(crate) const GREETING_BYTES: usize = 4096;
/// The bytes in any other message, compressed or not. Each lane has one under way at a time.
pub(crate) const MESSAGE_BYTES: usize = 16 << 20;
/// The bytes in a message between the members of a group. The largest holds every device's key.
pub(crate) const BULLETIN_BYTES: usize = 256 << 20;
/// The pages in one request or reply.
pub const PAGES_PER_MESSAGE: usize = 256;
/// The files in one `Open` or `Peek`, so that their headers fit in a message.
pub const FILES_PER_MESSAGE: usize = 128;
/// The open transactions of one connection, prepared ones included.
pub(crate) const TRANSACTIONS_PER_CONNECTION: usize = 1024;
/// The commits of one user that may be prepared or waiting, over all connections.
pub(crate) const COMMITS_PER_USER: usize = 1024;
/// The files that one transaction may lock or wait for.
pub(crate) const FILES_PER_TRANSACTION: usize = 32_768;
/// The locks of all transactions of one connection.
pub(crate) const LOCKS_PER_CONNECTION: usize = 262_144;
/// The sessions of one connection and the files that they watch or edit, together.
pub(crate) const ATTENDED_PER_CONNECTION: usize = 65_536;
/// The pages that one user's transactions may buffer until they are applied: 4 GiB. The rest of a
/// plan counts by its size.
pub(crate) const BUFFERED_PAGES_PER_USER: usize = 1 << 20;
/// The pages that all users together may buffer: 8 GiB.
pub const BUFFERED_PAGES: usize = 2 << 20;
/// The messages of one lane that may wait for a client to read them.
pub(crate) const UNREAD_MESSAGES: usize = 4096;
/// The bytes in the name of a container, a file or a user, and in a label.
pub(crate) const NAME_BYTES: usize = 1024;
/// The bytes in a file's label, rights and votes: some five thousand named users.
pub(crate) const HEADER_BYTES: usize = 64 << 10;
/// The files on one server, deleted ones included.
pub const FILES: usize = 1 << 20;
/// The servers that take part in one commit.
pub(crate) const SERVERS_PER_COMMIT: usize = 256;
/// The bytes in a commit's ticket, which names its servers and the containers that it writes.
pub(crate) const TICKET_BYTES: usize = 64 << 10;
/// The bytes in one user's decisions that are not yet collected.
pub(crate) const DECISION_BYTES_PER_USER: usize = 64 << 20;
/// One user's questions about lost commits, within the time for which outcomes are kept.
pub(crate) const QUESTIONS_PER_USER: usize = 4096;
/// The embedded servers of one user whose floors are remembered. A further one displaces another.
pub(crate) const FLOORS_PER_USER: usize = 256;
/// The transactions that one floor may hold in doubt.
pub(crate) const IN_DOUBT_PER_FLOOR: usize = 4096;
