//! A PostgreSQL of a test's own, on loopback.

use std::fs::{self, File};
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use rustix::process::{Signal, geteuid};
use socket2::Socket;
use tempfile::TempDir;

use crate::run::{Process, Run, run, wait_until};
use crate::server::{port_of, reserve, signal};

/// The password of the role `violet`, which owns the database `violet`.
pub const PASSWORD: &str = "s3cr@t/word";
/// PostgreSQL will not run as root, so then it runs as nobody.
const NOBODY: u32 = 65_534;

/// Its folder and port, and its process while it runs. Dropping it stops that.
pub struct Postgres {
    process: Option<Process>,
    folder: TempDir,
    reservation: Socket,
}

/// Where PostgreSQL's programs are: on the path, or where Debian puts the latest.
fn programs() -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let versions = fs::read_dir("/usr/lib/postgresql")
        .into_iter()
        .flatten()
        .flatten();
    let latest = versions.map(|version| version.path().join("bin")).max();
    let mut folders = std::env::split_paths(&path).chain(latest);
    let initdb = folders.find_map(|folder| folder.join("initdb").canonicalize().ok());
    initdb?.parent().map(PathBuf::from)
}

impl Postgres {
    /// Whether there is a PostgreSQL to run.
    pub fn is_installed() -> bool {
        programs().is_some()
    }

    /// Starts a new one, with these lines added to its configuration.
    #[track_caller]
    pub fn new(settings: &[&str]) -> Self {
        let mut postgres = Self::empty();
        postgres.initdb("data");
        let rules = "host all postgres 127.0.0.1/32 trust\nhost replication postgres 127.0.0.1/32 trust\n\
                     host all all 127.0.0.1/32 scram-sha-256\n";
        postgres.write("pg_hba.conf", rules);
        let usual = [
            "listen_addresses = '127.0.0.1'",
            "unix_socket_directories = ''",
        ];
        postgres.write("postgresql.conf", &[&usual, settings].concat().join("\n"));
        postgres.start();
        postgres.sql_in(
            "postgres",
            &format!("CREATE ROLE violet LOGIN PASSWORD '{PASSWORD}'"),
        );
        postgres.sql_in("postgres", "CREATE DATABASE violet OWNER violet");
        postgres
    }

    #[track_caller]
    fn initdb(&self, folder: &str) {
        let flags = [
            "--no-sync",
            "--username=postgres",
            "--auth=trust",
            "--locale=C",
            "--encoding=UTF8",
        ];
        run(self.command("initdb").args(flags).arg(folder), b"").ok();
    }

    fn empty() -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        chown(folder.path(), geteuid().is_root().then_some(NOBODY), None)
            .expect("a folder of ours");
        let (process, reservation) = (None, reserve());
        Self {
            process,
            folder,
            reservation,
        }
    }

    /// Starts a standby, and waits until it is synchronous.
    #[track_caller]
    pub fn standby(&self) -> Self {
        let mut standby = Self::empty();
        let flags = [
            "--no-sync",
            "--checkpoint=fast",
            "--write-recovery-conf",
            "--pgdata=data",
        ];
        run(
            standby
                .command("pg_basebackup")
                .args(flags)
                .args(self.superuser()),
            b"",
        )
        .ok();
        standby.start();
        self.sql("ALTER SYSTEM SET synchronous_standby_names = '*'");
        self.sql("SELECT pg_reload_conf()");
        wait_until("the standby is synchronous", || {
            self.sql("SELECT sync_state FROM pg_stat_replication") == "sync"
        });
        standby
    }

    /// Writes a file in its data folder, for its eyes alone, and returns the path.
    pub fn write(&self, name: &str, text: &str) -> PathBuf {
        let path = self.folder.path().join("data").join(name);
        fs::write(&path, text).expect("a writable file");
        chown(&path, geteuid().is_root().then_some(NOBODY), None).expect("a file of ours");
        fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).expect("a file of ours");
        path
    }

    fn command(&self, name: &str) -> Command {
        let mut command = Command::new(
            programs()
                .expect("PostgreSQL is missing: on Debian, install postgresql")
                .join(name),
        );
        command.env_clear().current_dir(self.folder.path());
        if geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    fn superuser(&self) -> [String; 3] {
        let port = format!("--port={}", port_of(&self.reservation).port());
        [
            "--host=127.0.0.1".into(),
            port,
            "--username=postgres".into(),
        ]
    }

    /// `127.0.0.1:PORT`.
    pub fn host(&self) -> String {
        port_of(&self.reservation).to_string()
    }

    /// The URL of the database `violet` on these hosts, with the password.
    pub fn url_on(hosts: &[String]) -> String {
        let password = PASSWORD.replace('@', "%40").replace('/', "%2F");
        format!("postgres://violet:{password}@{}/violet", hosts.join(","))
    }

    /// The same on this one.
    pub fn url(&self) -> String {
        Self::url_on(&[self.host()])
    }

    /// Starts it, and waits until it takes connections.
    #[track_caller]
    pub fn start(&mut self) {
        let port = port_of(&self.reservation).port().to_string();
        wait_until("PostgreSQL runs", || {
            // After a kill it refuses to start until the last of its old processes has gone.
            self.process
                .take_if(|process| !matches!(process.0.try_wait(), Ok(None)));
            if self.process.is_none() {
                let log = File::options()
                    .create(true)
                    .append(true)
                    .open(self.folder.path().join("log"));
                let mut command = self.command("postgres");
                command
                    .args(["-D", "data", "-p", &port])
                    .stdin(Stdio::null());
                self.process = Some(Process(
                    command
                        .stderr(log.expect("a log"))
                        .spawn()
                        .expect("it starts"),
                ));
            }
            run(self.command("pg_isready").args(self.superuser()), b"").code == Some(0)
        });
    }

    /// Stops it cleanly and starts it, so that it has read its configuration again.
    #[track_caller]
    pub fn restart(&mut self) {
        self.stop(Signal::INT);
        self.start();
    }

    /// Stops it, moves its data to a new system with `pg_upgrade`, and starts that in its place.
    #[track_caller]
    pub fn upgrade(&mut self) {
        self.stop(Signal::INT);
        let [data, old] = ["data", "old"].map(|name| self.folder.path().join(name));
        let files = ["pg_hba.conf", "postgresql.conf"];
        let kept = files.map(|name| fs::read_to_string(data.join(name)).expect("its settings"));
        self.write("pg_hba.conf", "local all postgres trust\n");
        fs::rename(data, old).expect("a folder of ours");
        self.initdb("data");
        let mut upgrade = self.command("pg_upgrade");
        upgrade
            .args(["--old-datadir=old", "--new-datadir=data"])
            .args(["--username=postgres", "--old-bindir"])
            .args(programs());
        run(&mut upgrade, b"").ok();
        for (name, text) in files.into_iter().zip(kept) {
            self.write(name, &text);
        }
        self.start();
    }

    /// Ends all its processes at once, with nothing flushed or sent.
    pub fn kill(&mut self) {
        self.stop(Signal::QUIT);
    }

    fn stop(&mut self, how: Signal) {
        if let Some(mut process) = self.process.take() {
            signal(process.0.id(), how);
            process.wait();
        }
    }

    /// Runs SQL in the database `violet` as the superuser, and returns what it prints.
    #[track_caller]
    pub fn sql(&self, text: &str) -> String {
        self.sql_in("violet", text)
    }

    /// Has `psql` connect to `url`, with no variables but these and an empty home folder.
    #[track_caller]
    pub fn try_psql(&self, url: &str, variables: &[(&str, &str)]) -> Run {
        let mut psql = self.command("psql");
        psql.env("HOME", self.folder.path())
            .envs(variables.iter().copied())
            .args(["-Xw", "--command", "SELECT", url]);
        run(&mut psql, b"")
    }

    #[track_caller]
    fn sql_in(&self, database: &str, text: &str) -> String {
        let mut psql = self.command("psql");
        psql.args(self.superuser())
            .args(["-XAqt", "--command", text, database]);
        run(&mut psql, b"").ok().trim().into()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
            eprintln!("--- the log of PostgreSQL at {}\n{log}", self.host());
        }
    }
}
