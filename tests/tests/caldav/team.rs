//! One gateway for a cluster: rights, races, replay and lost majorities.

use std::thread;

use tests::{Cluster, Gateway, wait_until};

use crate::site::{Phone, assert_refused, event};
use crate::syncing::Follower;

#[test]
fn each_right_gives_what_it_gives_at_the_shell_and_busy_gives_no_text() {
    let cluster = Cluster::new(1);
    let (taylor, gifford) = (cluster.user("taylor"), cluster.user("gifford"));
    let gateway = Gateway::start(&cluster.admin);
    let [owner, other] = &mut [&taylor, &gifford].map(|home| Phone::new(&gateway, home));
    taylor.ok(&["calendar", "create", "T.CSL"]);
    owner.put("T.CSL/secret.ics", &event("secret", 1, "secret"));
    owner.patch(
        "T.CSL/",
        "<displayname>secret</displayname><a:note>secret</a:note>",
    );
    let share = |right| taylor.ok(&["calendar", "share", "T.CSL", "gifford", right]);
    let range = "<c:time-range start='20270301T000000Z' end='20270401T000000Z'/>";
    let mine = event("mine", 2, "Mine");

    share("none");
    assert_eq!(other.status("PROPFIND T.CSL/", ""), 404);
    assert_eq!(
        other.report("T.CSL/", "c:free-busy-query", range).status,
        404
    );

    share("busy");
    assert_eq!(other.find("", "1", "<displayname/>").names(), "gifford");
    assert_eq!(
        other.property("T.CSL/", "current-user-privilege-set"),
        "read-free-busy"
    );
    let busy = other.report("T.CSL/", "c:free-busy-query", range);
    assert!(
        busy.body.contains(":20270301T090000Z/20270301T100000Z"),
        "{busy:?}"
    );
    let described = other.send("PROPFIND T.CSL/", &[("Depth", "0")], "");
    assert!(!(busy.body + &described.body).contains("secret"));
    for refused in [
        other.send("PROPFIND T.CSL/", &[("Depth", "1")], ""),
        other.send("GET T.CSL/", &[], ""),
        other.send("GET T.CSL/secret.ics", &[], ""),
        other.send("GET T.CSL/absent.ics", &[], ""),
        other.send("PUT T.CSL/twin.ics", &[], &event("secret", 1, "Twin")),
        other.report("T.CSL/", "c:calendar-query", ""),
        other.report("T.CSL/", "c:calendar-multiget", "<href>secret.ics</href>"),
        other.sync("T.CSL/", "", ""),
    ] {
        assert_refused(&refused, 403, "need-privileges");
        assert!(!refused.body.contains("secret"), "{refused:?}");
    }

    share("read");
    assert_eq!(
        other.find("", "1", "<displayname/>").names(),
        "T.CSL gifford"
    );
    assert!(other.get("T.CSL/secret.ics").contains("SUMMARY:secret"));
    assert!(
        !other
            .property("T.CSL/", "current-user-privilege-set")
            .contains("write")
    );
    assert_refused(
        &other.send("PUT T.CSL/mine.ics", &[], &mine),
        403,
        "need-privileges",
    );
    assert_eq!(other.status("DELETE T.CSL/secret.ics", ""), 403);
    assert_eq!(
        other
            .patch("T.CSL/", "<displayname>Mine</displayname>")
            .failed["displayname"],
        409
    );

    share("write");
    assert!(
        other
            .property("T.CSL/", "current-user-privilege-set")
            .contains(" write ")
    );
    other.put("T.CSL/mine.ics", &mine);
    assert_eq!(other.status("DELETE T.CSL/", ""), 403);
    assert_eq!(owner.get("T.CSL/mine.ics"), mine);
    assert_eq!(owner.property("T.CSL/", "displayname"), "secret");
}

#[test]
fn of_phones_that_race_through_two_gateways_one_wins_and_replay_shows_in_their_sync() {
    let mut cluster = Cluster::new(1);
    let taylor = cluster.user("taylor");
    taylor.ok(&["calendar", "create", "T.CSL"]);
    let gateways = [&cluster.admin, &taylor].map(Gateway::start);
    let mut phones = [0, 1, 0, 1].map(|index| Phone::new(&gateways[index], &taylor));
    for round in 0..5 {
        let tag = &phones[0].put("T.CSL/a", &event("u", 1, &format!("Round-{round}")));
        let statuses = thread::scope(|scope| {
            let racers = (2..).zip(&mut phones).map(|(day, phone)| {
                let file = event("u", day, "Raced");
                scope.spawn(move || {
                    phone
                        .send("PUT T.CSL/a", &[("If-Match", tag)], &file)
                        .status
                })
            });
            Vec::from_iter(
                Vec::from_iter(racers)
                    .into_iter()
                    .map(|it| it.join().unwrap()),
            )
        });
        let winner = statuses.iter().position(|status| *status == 204).unwrap();
        assert_eq!(
            statuses.iter().filter(|it| **it == 412).count(),
            3,
            "{statuses:?}"
        );
        assert_eq!(
            phones[0].get("T.CSL/a"),
            event("u", winner as u32 + 2, "Raced")
        );
    }

    let (phone, mut shared) = (&mut phones[1], Follower::of("T.CSL/"));
    assert_eq!(shared.news(phone), "a");
    taylor.ok(&["hoard", "add", "T.CSL"]);
    taylor.ok(&["hoard", "walk"]);
    taylor.ok(&["mode", "disconnected"]);
    taylor.ok(&["edit", "T.CSL", "u", "--title", "Offline"]);
    assert_eq!(shared.news(phone), "");
    taylor.ok(&["mode", "auto"]);
    taylor.ok(&["sync"]);
    assert_eq!(shared.news(phone), "a");
    assert!(phone.get("T.CSL/a").contains("SUMMARY:Offline"));

    // The home has a cache and a log, and the gateway uses neither.
    cluster["a"].kill();
    assert_eq!(phone.status("GET T.CSL/a", ""), 503);
    assert_eq!(phone.status("PUT T.CSL/b", &event("b", 1, "Lost")), 503);
    assert_eq!(taylor.json(&["status"])["pending"], 0);
}

#[test]
fn without_a_majority_the_answer_is_503_and_other_containers_go_on() {
    let mut cluster = Cluster::new(3);
    cluster.container("Alone", "c=1");
    let taylor = cluster.user("taylor");
    taylor.ok(&["calendar", "create", "T.CSL"]);
    taylor.ok(&["calendar", "create", "T.Alone"]);
    taylor.ok(&["calendar", "create", "U.CSL"]);
    let gateway = Gateway::start(&cluster.admin);
    let phone = &mut Phone::new(&gateway, &taylor);
    assert_eq!(phone.status("MKCALENDAR chosen/", ""), 201);
    let listed = phone.find("", "1", "<displayname/>").names();
    assert_eq!(listed, "T.Alone T.CSL U.CSL chosen taylor");
    taylor.ok(&["list", "chosen.CSL"]);

    // Another user's calendar at the same address, in a container that comes first.
    let gifford = cluster.user("gifford");
    let other = &mut Phone::new(&gateway, &gifford);
    assert_eq!(other.status("MKCALENDAR chosen/", ""), 201);
    gifford.ok(&["calendar", "share", "chosen.Alone", "taylor", "owner"]);
    other.put("chosen/theirs", &event("theirs", 1, "Theirs"));
    assert_eq!(phone.status("GET chosen/theirs", ""), 404);
    assert_eq!(phone.status("GET chosen.Alone/theirs", ""), 200);

    cluster["c"].kill();
    phone.put("chosen/a", &event("a", 1, "Majority"));
    for (line, body) in [
        ("PUT T.Alone/a", &*event("a", 1, "Lost")),
        ("GET T.Alone/a", ""),
        ("DELETE T.Alone/", ""),
        ("PROPFIND T.Alone/", ""),
        ("PROPFIND unknown/", ""),
        ("PROPFIND ", ""),
    ] {
        let response = phone.send(line, &[], body);
        assert_eq!(response.status, 503, "{line}: {response:?}");
        assert!(response.header("retry-after").is_some());
    }
    cluster["c"].restart();
    wait_until("the calendar is back", || {
        phone.status("GET T.Alone/a", "") != 503
    });
    assert_eq!(phone.status("GET T.Alone/a", ""), 404);
}

#[test]
fn a_delete_that_is_sent_twice_spares_the_local_calendar_of_that_name() {
    let cluster = Cluster::new(1);
    let taylor = cluster.user("taylor");
    let gateways = [&cluster.admin, &taylor].map(Gateway::start);
    let [away, at_home] = &mut [0, 1].map(|index| Phone::new(&gateways[index], &taylor));
    let mine = event("mine", 1, "Mine");
    at_home.put("Personal.local/mine", &mine);
    assert_eq!(away.status("MKCALENDAR personal/", ""), 201);
    assert_eq!(at_home.status("DELETE personal/", ""), 204);
    assert_eq!(at_home.status("DELETE personal/", ""), 404);
    assert_eq!(at_home.get("Personal.local/mine"), mine);
}
