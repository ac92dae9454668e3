//! `/metrics` in Prometheus's text format, and `/health`. They tell numbers and no names.

use std::fmt::Write as _;
use std::time::Duration;

use dfs_server::Gauges;
use dfs_server::group::Report;
use futures_util::{StreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};

use crate::level1::{Platform, Task};

const MAX_REQUEST_BYTES: usize = 8192;
const MAX_CONNECTIONS: usize = 64;
const REQUEST_LIMIT: Duration = Duration::from_secs(2);

/// Where metrics are served, if anywhere.
pub(super) struct Metrics(pub(super) Option<TcpListener>);

/// A process at one moment.
pub(super) struct Vitals {
    /// Why it is unwell, if it is.
    pub(super) ailment: Option<String>,
    /// `None` while it does not serve.
    pub(super) gauges: Option<Gauges>,
    pub(super) member: Option<Report>,
}

impl Metrics {
    pub(super) fn serve(
        self,
        platform: &dyn Platform,
        vitals: impl Fn() -> Vitals + Send + Sync + 'static,
    ) -> Option<Task> {
        Some(platform.spawn(Box::pin(serve(self.0?, vitals))))
    }
}

async fn serve(socket: TcpListener, vitals: impl Fn() -> Vitals) {
    let accepted = stream::unfold(socket, async |socket| Some((socket.accept().await, socket)));
    let vitals = &vitals;
    let answer = |accepted: std::io::Result<(TcpStream, _)>| async move {
        match accepted {
            Ok((stream, _)) => drop(timeout(REQUEST_LIMIT, exchange(stream, vitals)).await),
            Err(_) => sleep(REQUEST_LIMIT).await,
        }
    };
    accepted.for_each_concurrent(MAX_CONNECTIONS, answer).await;
}

async fn exchange(mut stream: TcpStream, vitals: impl Fn() -> Vitals) -> std::io::Result<()> {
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
    let Vitals {
        ailment,
        gauges,
        member,
    } = vitals();
    let (status, body) = match (method, words.next(), ailment) {
        (Some("GET" | "HEAD"), Some("/metrics"), ailment) => {
            let member = member.as_ref().map(render_member).unwrap_or_default();
            ("200 OK", render(gauges, ailment.is_none()) + &member)
        }
        (Some("GET" | "HEAD"), Some("/health" | "/healthz"), None) => ("200 OK", "ok\n".into()),
        (Some("GET" | "HEAD"), Some("/health" | "/healthz"), Some(ailment)) => {
            ("503 Service Unavailable", ailment + "\n")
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

fn render(gauges: Option<Gauges>, is_up: bool) -> String {
    let now = gauges.unwrap_or_default();
    let metrics = [
        (
            "serving",
            "Whether this process answers clients, and does not stand by.",
            u64::from(gauges.is_some()),
        ),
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
    lines(&metrics)
}

fn render_member(report: &Report) -> String {
    let Report {
        role, duty, points, ..
    } = report;
    let info = format!("group_member{{role=\"{role}\",duty=\"{duty}\"}}");
    lines(&[
        (
            &info,
            "What this member is designated to be, and what it is doing.",
            1,
        ),
        (
            "group_view",
            "The number of the last view that it knows.",
            report.view,
        ),
        (
            "group_lag_bytes",
            "Committed log that it has yet to apply.",
            report.lag_bytes,
        ),
        (
            "group_log_bytes",
            "The log that it keeps.",
            report.log_bytes,
        ),
        (
            "group_log_limit_bytes",
            "The bound on that while a member is away.",
            report.log_limit,
        ),
        (
            "group_committed_bytes",
            "How far the log is committed (CP).",
            points.committed,
        ),
        (
            "group_applied_bytes",
            "How far it is applied here (AP).",
            points.applied,
        ),
        (
            "group_stable_bytes",
            "How far that is on this disk (LB).",
            points.stable,
        ),
        (
            "group_global_bytes",
            "How far it is on the disks of both copies (GLB).",
            points.global,
        ),
    ])
}

/// Each metric is its name with any labels, its help and its value.
fn lines(metrics: &[(&str, &str, u64)]) -> String {
    let mut text = String::new();
    for (series, help, value) in metrics {
        let name = series.split('{').next().unwrap_or(series);
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        // Writing to a string cannot fail.
        let _ = writeln!(
            text,
            "# HELP violet_{name} {help}\n# TYPE violet_{name} {kind}\nviolet_{series} {value}"
        );
    }
    text
}
