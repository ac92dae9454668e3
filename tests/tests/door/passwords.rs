//! `violet password`, alone and in a cluster.

use std::fs;
use std::path::Path;

use tests::{App, Cluster, Gateway, Home};

use crate::{WRONG, knock};

#[track_caller]
fn labels(home: &Home) -> Vec<String> {
    let list = home.json(&["password", "list"]);
    let rows = list.as_array().unwrap().iter();
    rows.map(|row| row["label"].as_str().unwrap().into())
        .collect()
}

fn assert_is_nowhere_in(folder: &Path, password: &str) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let bytes = fs::read(&path).unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes);
        let is_there = text.contains(password) || text.contains(&password.replace('-', ""));
        assert!(!is_there, "{path:?} has the password");
    }
}

#[test]
fn a_password_works_until_it_is_revoked_and_is_stored_only_hashed() {
    let home = Home::new();
    let gateway = Gateway::start(&home);
    assert_eq!(labels(&home), [""; 0]);
    let mut phone = App::labelled(gateway.address(), &home, "Phone");
    let mut laptop = App::labelled(gateway.address(), &home, "old laptop");
    assert_eq!((&*phone.user, phone.password.len()), ("gifford", 29));
    assert_eq!(labels(&home), ["Phone", "old laptop"]);
    assert_eq!((knock(&mut phone), knock(&mut laptop)), (200, 200));
    assert_is_nowhere_in(home.path(), &phone.password);

    home.ok(&["password", "revoke", "phone"]);
    assert_eq!((knock(&mut phone), knock(&mut laptop)), (401, 200));
    assert_eq!(labels(&home), ["old laptop"]);
}

#[test]
fn a_label_is_one_line_and_names_one_password() {
    let home = Home::new();
    home.ok(&["password", "create", "phone"]);
    assert!(
        home.fails(1, &["password", "create", "PHONE "])
            .contains("already")
    );
    assert!(
        home.fails(1, &["password", "revoke", "tablet"])
            .contains("no password labelled tablet")
    );
    for label in [" ", "a\nb", "\u{1b}[2J", &"x".repeat(65)] {
        assert!(
            home.fails(2, &["password", "create", label])
                .contains("1 to 64")
        );
    }
    assert_eq!(labels(&home), ["phone"]);
}

#[test]
fn any_user_makes_passwords_that_any_gateway_takes_until_they_are_revoked_or_the_user_removed() {
    let cluster = Cluster::new(3);
    let [taylor, laptop, lampson] = ["taylor", "taylor", "lampson"].map(|name| cluster.user(name));
    let gateway = Gateway::start(&lampson);
    let mut phone = App::labelled(gateway.address(), &taylor, "phone");
    let mut tablet = App::labelled(gateway.address(), &laptop, "tablet");
    let mut others = App::labelled(gateway.address(), &cluster.admin, "phone");
    assert_eq!(phone.user, "taylor");
    assert_eq!(labels(&taylor), ["phone", "tablet"]);
    assert_eq!(labels(&lampson), [""; 0]);
    assert_eq!([&mut phone, &mut tablet, &mut others].map(knock), [200; 3]);
    for (user, password) in [
        ("taylor", WRONG),
        ("lampson", &phone.password),
        ("nobody", WRONG),
    ] {
        assert_eq!(knock(&mut App::new(gateway.address(), user, password)), 401);
    }
    assert_is_nowhere_in(&cluster["a"].data(), &phone.password);
    assert!(!cluster["a"].log().contains(&phone.password));

    lampson.fails(1, &["password", "revoke", "phone"]);
    laptop.ok(&["password", "revoke", "phone"]);
    assert_eq!(
        [&mut phone, &mut tablet, &mut others].map(knock),
        [401, 200, 200]
    );
    cluster.admin.ok(&["user", "remove", "taylor"]);
    assert_eq!(knock(&mut tablet), 401);
    taylor.fails(5, &["password", "create", "another"]);
    assert_eq!(labels(&cluster.user("taylor")), [""; 0]);
    assert_eq!([&mut tablet, &mut others].map(knock), [401, 200]);

    cluster.admin.ok(&["user", "remove", "lampson"]);
    assert_eq!(
        knock(&mut others),
        200,
        "the gateway needs no rights of its own"
    );
}

#[test]
fn a_password_from_before_the_home_joined_becomes_one_of_the_users() {
    let (cluster, home) = (Cluster::new(1), Home::new());
    let laptop = cluster.user("taylor");
    laptop.ok(&["password", "create", "phone"]);
    let (gateway, elsewhere) = (Gateway::start(&home), Gateway::start(&cluster.admin));
    let mut phone = App::labelled(gateway.address(), &home, "phone");
    assert_eq!(knock(&mut phone), 200);

    home.ok(&["join", &cluster.invite(&["taylor"])]);
    assert_eq!(
        (&*phone.user, labels(&laptop)),
        ("gifford", vec!["phone".into(), "phone 2".into()])
    );
    let mut moved = App::new(elsewhere.address(), "taylor", &phone.password);
    assert_eq!([&mut phone, &mut moved].map(knock), [200, 200]);
    laptop.ok(&["password", "revoke", "phone 2"]);
    assert_eq!([&mut phone, &mut moved].map(knock), [401, 401]);
    assert_eq!(labels(&home), ["phone"]);

    home.ok(&["agent", "stop"]);
    fs::remove_file(home.path().join("device")).unwrap();
    assert_eq!(
        knock(&mut phone),
        401,
        "leaving the cluster revives nothing"
    );
    assert_eq!(labels(&home), [""; 0]);
}

#[test]
fn servers_that_cannot_be_asked_make_no_password_wrong() {
    let mut cluster = Cluster::new(3);
    let taylor = cluster.user("taylor");
    let gateway = Gateway::start(&cluster.admin);
    let [mut used, mut unused] = [(); 2].map(|()| gateway.app(&taylor));
    assert_eq!(knock(&mut used), 200);

    cluster["b"].kill();
    cluster["c"].kill();
    taylor.fails(4, &["password", "create", "phone"]);
    assert_eq!(
        knock(&mut App::new(gateway.address(), "taylor", WRONG)),
        503
    );
    cluster["a"].kill();
    assert_eq!([&mut used, &mut unused].map(knock), [503, 503]);

    cluster["b"].restart();
    cluster["a"].restart();
    tests::wait_until("the passwords work again", || {
        let statuses = [&mut used, &mut unused].map(knock);
        assert!(!statuses.contains(&401));
        statuses == [200, 200]
    });
}
