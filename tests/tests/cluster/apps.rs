//! What servers let the holder of an app's password do, whatever client it runs.

use dfs_server::net::{Caller, DialError, Proof, Pulse};
use dfs_server::protocol::{FileName, Refusal, Right, User, Write};
use sha2::{Digest, Sha256};
use tests::{Cluster, Home};

use crate::member::Member;
use crate::rogue::{RUNTIME, Rogue, credentials};

/// Makes a password, and returns what a gateway derives from it.
fn new_secret(home: &Home) -> [u8; 32] {
    let made = home.asks("password create phone");
    let letters = made["password"].as_str().unwrap().replace('-', "");
    Sha256::digest(format!("violet app password 1\0{letters}")).into()
}

fn caller(user: &str, secret: [u8; 32]) -> Caller {
    let user = User::new(user);
    Caller::with_proof(Proof { user, secret }).unwrap()
}

fn connect(cluster: &Cluster, user: &str, secret: [u8; 32]) -> Result<Rogue, DialError> {
    Rogue::calling(
        cluster,
        &caller(user, secret),
        credentials(&cluster.admin).1,
    )
}

/// Writes a file's header back as it is.
fn touch(rogue: &mut Rogue, file: &FileName) -> Result<(), Refusal> {
    let (body, pages) = (rogue.stat(file).header.body, Vec::new());
    rogue
        .commit(
            file,
            Write {
                body,
                pages,
                staged: 0,
            },
        )
        .map(drop)
}

#[test]
fn admins_password_opens_admins_calendars_and_administers_nothing() {
    let cluster = Cluster::new(1);
    cluster.admin.does("calendar create Own.CSL");
    cluster.user("taylor").does("calendar create Taylor.CSL");
    let mut app = connect(&cluster, "admin", new_secret(&cluster.admin)).unwrap();
    let mut device = Rogue::new(&cluster, &cluster.admin);

    assert_eq!(touch(&mut app, &FileName::new("csl", "own")), Ok(()));
    assert_eq!(app.stat(&FileName::new("csl", "taylor")).right, Right::Busy);
    for file in [
        FileName::new("system", "directory"),
        FileName::root_of("csl"),
    ] {
        let refusal = touch(&mut app, &file).unwrap_err();
        assert!(
            matches!(refusal, Refusal::NotPermitted | Refusal::Forbidden(..)),
            "{refusal}"
        );
        assert_eq!(touch(&mut device, &file), Ok(()));
    }
}

#[test]
fn what_the_directory_shows_is_no_password_and_a_revoked_one_loses_its_connections() {
    let cluster = Cluster::new(1);
    let taylor = cluster.user("taylor");
    let secret = new_secret(&taylor);
    let digest: [u8; 32] = Sha256::digest(secret).into();
    let mut app = connect(&cluster, "taylor", secret).unwrap();
    let directory = app.pages(&FileName::new("system", "directory"));
    let has = |bytes: [u8; 32]| directory.windows(32).any(|window| window == bytes);
    assert!(has(digest) && !has(secret));
    for (user, secret) in [("taylor", digest), ("admin", secret)] {
        assert!(matches!(
            connect(&cluster, user, secret),
            Err(DialError::Rejected(_))
        ));
    }

    taylor.does("password revoke phone");
    tests::wait_until("it is cut off", || app.receive().is_none());
    assert!(matches!(
        connect(&cluster, "taylor", secret),
        Err(DialError::Rejected(_))
    ));
}

#[test]
fn only_a_users_device_changes_their_passwords_and_a_late_petition_changes_nothing() {
    let cluster = Cluster::new(1);
    let taylor = cluster.user("taylor");
    let secret = new_secret(&taylor);
    let (founder, address) = (credentials(&taylor).1, cluster["a"].address().to_string());
    let revoke = |caller: &Caller, revision: u64| {
        let digest: [u8; 32] = Sha256::digest(secret).into();
        // The variants `Application::Passwords` and `Amendment::Revoke`.
        let petition = postcard::to_stdvec(&(1u8, "taylor", revision, 1u8, digest)).unwrap();
        let answer = RUNTIME.block_on(caller.apply(founder, &address, petition, &Pulse::default()));
        answer.map(|bytes| postcard::from_bytes::<bool>(&bytes).unwrap())
    };
    for other in [
        caller("taylor", secret),
        Caller::new(credentials(&cluster.admin).0),
    ] {
        assert!(matches!(revoke(&other, 1), Err(DialError::Rejected(_))));
    }
    let device = Caller::new(credentials(&taylor).0);
    assert_eq!(revoke(&device, 0), Ok(false));
    assert!(connect(&cluster, "taylor", secret).is_ok());
    assert_eq!(revoke(&device, 1), Ok(true));
    assert!(connect(&cluster, "taylor", secret).is_err());
}
