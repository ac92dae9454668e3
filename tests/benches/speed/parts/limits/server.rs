//! The bounds of a server that are too large for a test.

use std::net::TcpStream;
use std::time::Duration;

use dfs_server::Connection;
use dfs_server::limits::{CONNECTIONS_PER_DEVICE, FILES};
use dfs_server::net::Pulse;
use dfs_server::protocol::ToServer;
use futures_util::StreamExt;
use tests::Cluster;
use tokio::runtime::Runtime;
use tokio::time::timeout;

use super::{Cap, GIB, allow_all_descriptors, is_taken, lines, trial};
use crate::device::credentials;
use crate::machine::{Memory, mebibytes};
use crate::options::Options;
use crate::table::Table;

const CONNECTIONS: usize = 8192;
const CALENDARS_IN_A_COMMIT: usize = 256;

fn note_memory(table: &mut Table, cluster: &Cluster) {
    let peak = Memory::Peak.of(cluster["a"].pid().expect("it runs"));
    table.figure("the server's peak".into(), mebibytes(peak));
}

/// Keeps a connection open, as an idle client does.
async fn hold(Connection { outgoing, incoming }: Connection) {
    let mut drained = incoming.count();
    while timeout(Duration::from_secs(2), &mut drained).await.is_err() {
        outgoing(ToServer::Heartbeat);
    }
}

pub fn of_connections(_: &Options, table: &mut Table) {
    allow_all_descriptors();
    let (cap, cluster) = (Cap::at(2 * GIB), Cluster::new(1));
    drop(cap);
    let device = |index| credentials(&cluster.user(&format!("u{index}")));
    let devices = Vec::from_iter((0..=CONNECTIONS / CONNECTIONS_PER_DEVICE).map(device));
    cluster.admin.ok(&["agent", "stop"]);
    let (address, runtime) = (cluster["a"].address(), Runtime::new().expect("a runtime"));
    let stall = |_| TcpStream::connect(address).expect("a connection");
    let (_stalled, mut made) = (Vec::from_iter((0..2048).map(stall)), 0);
    let mut connect_up_to = |count| {
        (std::mem::replace(&mut made, count)..count).all(|index| {
            let (caller, server) = &devices[index / CONNECTIONS_PER_DEVICE];
            let (address, pulse) = (address.to_string(), Pulse::default());
            let connected = runtime.block_on(caller.connect(*server, &address, &pulse));
            connected.map(|(it, _)| runtime.spawn(hold(it))).is_ok()
        })
    };
    assert!(connect_up_to(CONNECTIONS - 1));
    let what = "connections, after 2,048 that stall";
    trial(table, what, CONNECTIONS, connect_up_to);
    note_memory(table, &cluster);
}

pub fn of_calendars(_: &Options, table: &mut Table) {
    let (_cap, cluster) = (Cap::at(6 * GIB), Cluster::new(1));
    // Hoarding them would take most of the time.
    cluster.admin.ok(&["mode", "fetch-only"]);
    let mut made = cluster["a"].metric("files") as usize;
    let mut create_up_to = |count: usize| {
        let creations = lines(count - made, |it| {
            format!("calendar create C{}.CSL", made + it)
        });
        made = count;
        // An agent remembers every calendar that it has used.
        if count.is_multiple_of(32 * CALENDARS_IN_A_COMMIT) {
            cluster.admin.ok(&["agent", "stop"]);
        }
        is_taken(cluster.admin.feed(&["batch"], creations + "commit\n"))
    };
    let mut steps = (0..FILES).step_by(CALENDARS_IN_A_COMMIT).skip(1);
    assert!(steps.all(&mut create_up_to));
    trial(table, "files on a server", FILES, create_up_to);
    note_memory(table, &cluster);
}
