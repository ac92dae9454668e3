//! The week of Wednesday 17 January 1979, in which the stories take place.

use tests::{Home, Pty};

pub const WEDNESDAY: &str = "1979-01-17";

/// The committed occurrences of that week, as `start title`.
pub fn committed(home: &Home, view: &str) -> Vec<String> {
    let rows = home.json(&["list", view, "--from", "1979-01-14", "--to", "1979-01-21"]);
    let rows = rows.as_array().unwrap().iter();
    let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    rows.map(|row| format!("{} {}", &text(&row["start"])[8..16], text(&row["title"])))
        .collect()
}

pub fn add(home: &Home, view: &str, title: &str, start: &str, more: &[&str]) {
    let start = format!("{WEDNESDAY}T{start}");
    home.ok(&[
        &["add", view, title, "--uid", title, "--start", &start],
        more,
    ]
    .concat());
}

pub fn open(home: &Home, view: &str) -> Pty {
    Pty::open(home, &[view, "--date", WEDNESDAY])
}
