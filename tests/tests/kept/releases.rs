//! The data that each release has written.

use std::fs::{self, File};
use std::path::Path;

use flate2::read::GzDecoder;
use serde_json::Value;
use tests::Home;

pub const RELEASES: [&str; 1] = ["0.1"];
/// What `make` puts in the group and in the database.
pub const MEETINGS: [&str; 3] = ["02T09 First", "03T09 Second", "04T09 Third"];

pub fn unpack(release: &str, part: &str, to: &Path) {
    let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/kept");
    fs::create_dir_all(to).unwrap();
    for entry in kept.join(release).join(part).read_dir().unwrap() {
        let path = entry.unwrap().path();
        let mut file = File::create(to.join(path.file_stem().unwrap())).unwrap();
        std::io::copy(&mut GzDecoder::new(File::open(path).unwrap()), &mut file).unwrap();
    }
}

pub fn week(home: &Home, view: &str) -> Vec<String> {
    let rows = home.json(&["list", view, "--from", "2026-03-02"]);
    let show = |row: &Value| {
        let [start, title] = ["start", "title"].map(|field| row[field].as_str().unwrap());
        format!("{} {title}", &start[8..13])
    };
    rows.as_array().unwrap().iter().map(show).collect()
}
