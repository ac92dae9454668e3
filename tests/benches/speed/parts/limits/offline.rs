//! The limits of the cache and the replay log.

use tests::Cluster;

use super::{Cap, GIB, is_taken, lines, trial};
use crate::options::Options;
use crate::table::Table;
use crate::timing::time;

pub fn of_cache_and_log(_: &Options, table: &mut Table) {
    let (_cap, cluster) = (Cap::at(GIB), Cluster::new(1));
    let (home, mut made) = (&cluster.admin, 0);
    trial(table, "cached calendars", 10_000, |count| {
        let creations = lines(count - made, |it| {
            format!("calendar create C{}.CSL", made + it)
        });
        home.ok(&["mode", "connected"]);
        home.feed(&["batch"], creations + "commit\n").ok();
        made = count;
        let walk = home.run(&["hoard", "walk"]);
        !walk.stderr.contains("no room") && is_taken(walk)
    });
    let home = cluster.user("traveller");
    home.ok(&["calendar", "create", "Diary.CSL"]);
    home.ok(&["mode", "disconnected"]);
    let add = |number: usize| {
        let (year, day) = (2026 + number / 100, 1 + number % 28);
        format!("add Diary.CSL Entry --start {year}-03-{day:02}T09:00\ncommit")
    };
    let mut logged = 0;
    let mut log_up_to = |count: usize| {
        let script = lines(count - logged, |it| add(logged + it));
        logged = count;
        is_taken(home.feed(&["batch"], script))
    };
    assert!((999..100_000).step_by(1000).all(&mut log_up_to));
    trial(table, "logged transactions", 100_000, log_up_to);
    let sent = time(&mut home.command(&["sync"]));
    table.measure("send them all".into(), Some(sent));
}
