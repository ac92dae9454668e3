//! `/metrics` in Prometheus's text format, and `/health`. They tell numbers and no names.

use std::fmt::Write as _;
use std::sync::Arc;
use std::time::Duration;

use dfs_server::{Gauges, Host};
use futures_util::{StreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};

use super::health::WatchedStore;

const MAX_REQUEST_BYTES: usize = 8192;
const MAX_CONNECTIONS: usize = 64;
const REQUEST_LIMIT: Duration = Duration::from_secs(2);

pub(super) async fn serve(socket: TcpListener, host: Host, store: Arc<WatchedStore>) {
    let accepted = stream::unfold(socket, async |socket| Some((socket.accept().await, socket)));
    let (host, store) = (&host, &*store);
    let answer = |accepted: std::io::Result<(TcpStream, _)>| async move {
        match accepted {
            Ok((stream, _)) => drop(timeout(REQUEST_LIMIT, exchange(stream, host, store)).await),
            Err(_) => sleep(REQUEST_LIMIT).await,
        }
    };
    accepted.for_each_concurrent(MAX_CONNECTIONS, answer).await;
}

async fn exchange(mut stream: TcpStream, host: &Host, store: &WatchedStore) -> std::io::Result<()> {
    let mut request = Vec::new();
    let is_whole = |request: &[u8]| {
        request
            .windows(2)
            .any(|pair| pair == b"\n\r" || pair == b"\n\n")
    };
    while !is_whole(&request) && request.len() < MAX_REQUEST_BYTES {
        if (&mut stream).take(1024).read_buf(&mut request).await? == 0 {
            break;
        }
    }
    let request = String::from_utf8_lossy(&request);
    let mut words = request.split([' ', '?', '\r', '\n']);
    let method = words.next();
    let gauges = host.gauges();
    let is_up = gauges.is_some() && !store.is_failing();
    let (status, body) = match (method, words.next(), is_up) {
        (Some("GET" | "HEAD"), Some("/metrics"), _) => {
            ("200 OK", render(gauges.unwrap_or_default(), is_up))
        }
        (Some("GET" | "HEAD"), Some("/health" | "/healthz"), true) => ("200 OK", "ok\n".into()),
        (Some("GET" | "HEAD"), Some("/health" | "/healthz"), false) => {
            ("503 Service Unavailable", "the store is failing\n".into())
        }
        (Some("GET" | "HEAD"), ..) => ("404 Not Found", "try /metrics or /health\n".into()),
        _ => ("405 Method Not Allowed", "use GET\n".into()),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nAllow: GET, HEAD\r\n\
         Content-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    stream
        .write_all((head + if method == Some("HEAD") { "" } else { &body }).as_bytes())
        .await?;
    stream.shutdown().await
}

fn render(now: Gauges, is_up: bool) -> String {
    let metrics = [
        (
            "store_up",
            "Whether the store can be written.",
            u64::from(is_up),
        ),
        (
            "connections",
            "Open connections, from clients, peers and the server itself.",
            now.connections as u64,
        ),
        (
            "transactions",
            "Transactions that hold or await locks.",
            now.transactions as u64,
        ),
        (
            "prepared",
            "Transactions that are committing or in doubt.",
            now.prepared as u64,
        ),
        (
            "decisions",
            "Decisions and outcomes not yet collected.",
            now.decisions as u64,
        ),
        (
            "files",
            "Calendars and other files, deleted ones included.",
            now.files as u64,
        ),
        ("commits_total", "Transactions applied.", now.commits),
        (
            "aborts_total",
            "Transactions that lost their locks, repainted screens included.",
            now.aborts,
        ),
        (
            "repairs_total",
            "Obsolete files brought up to date.",
            now.repairs,
        ),
        ("flushes_total", "Durable writes to the store.", now.flushes),
        (
            "pages_read_total",
            "Pages asked for by clients.",
            now.pages_read,
        ),
    ];
    let mut text = String::new();
    for (name, help, value) in metrics {
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        // Writing to a string cannot fail.
        let _ = writeln!(
            text,
            "# HELP violet_{name} {help}\n# TYPE violet_{name} {kind}\nviolet_{name} {value}"
        );
    }
    text
}
