//! An only server whose disk is full.

use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};
use tests::{Server, wait_until};

use crate::member::{Member, add};
use crate::office::{Office, Traveller, assert_mentions};

fn limit_files(server: &Server, current: Option<u64>) {
    let pid = Pid::from_raw(server.pid().unwrap().cast_signed());
    let usual = getrlimit(Resource::Fsize);
    let current = current.or(usual.current);
    prlimit(pid, Resource::Fsize, Rlimit { current, ..usual }).unwrap();
}

#[test]
fn edits_are_logged_or_refused_with_the_cause_while_reads_go_on() {
    let Office {
        gifford,
        taylor,
        cluster,
    } = Office::new();
    // A commit that includes `local` is decided by a ballot, which a full disk cannot store.
    taylor.adds("Personal + Team.CSL", "Both", 13);
    limit_files(&cluster["a"], Some(0));
    gifford.logs(&add("Team.CSL", "Logged", 14));
    let refused = taylor.attempt(&add("Team.CSL", "Refused", 15));
    assert_mentions(&refused.fails(4), "the disk is full");
    assert_eq!(taylor.titles("Team.CSL"), ["Review", "Lunch", "Both"]);
    assert_mentions(&gifford.attempt("sync").fails(4), "the disk is full");

    limit_files(&cluster["a"], None);
    wait_until("the log is sent", || {
        gifford.attempt("sync").code == Some(0)
    });
    assert_eq!(
        taylor.titles("Team.CSL"),
        ["Review", "Lunch", "Both", "Logged"]
    );
}
