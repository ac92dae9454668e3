//! Where a database is and how to log in: a URL, the `PG*` variables and the password file, read as
//! PostgreSQL's own programs read them.
//!
//! No error repeats any part of the URL, since a slip in it can put the password anywhere.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::SslMode;

/// The parameters that a URL may have, each with the variable that stands in for it.
const PARAMETERS: [(&str, &str); 14] = [
    ("host", "PGHOST"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("options", "PGOPTIONS"),
    // Only a host that takes writes is ever used.
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
];
/// Variables that ask for checks which are not made here, and so must not pass unnoticed.
const UNSUPPORTED: [&str; 4] = ["PGSERVICE", "PGSSLCRL", "PGSSLCRLDIR", "PGREQUIREAUTH"];
const USUAL_PORT: u16 = 5432;
const USUAL_CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// How long a connection's packets may go unanswered before it counts as broken.
const DEAD_LINK: Duration = Duration::from_secs(10);
const ENCODE: &str = "percent-encode any @ : / ? or % in a name or password, or set PGPASSWORD";

/// It has no `Debug`, so that the password stays out of logs.
#[derive(Clone)]
pub struct Settings {
    pub(super) hosts: Vec<Host>,
    pub(super) security: Security,
    pub(super) connect_limit: Duration,
    values: BTreeMap<&'static str, String>,
    home: PathBuf,
}

/// A name or an address, or the folder of a Unix socket.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Host {
    pub(super) name: String,
    pub(super) port: u16,
}

impl std::fmt::Display for Host {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.name.contains(':') {
            true => write!(f, "[{}]:{}", self.name, self.port),
            false => write!(f, "{}:{}", self.name, self.port),
        }
    }
}

/// What `sslmode` asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Security {
    Disable,
    Prefer,
    Require,
    VerifyAuthority,
    VerifyFull,
}

fn decode(text: &str) -> Result<String, String> {
    let decoded = percent_decode_str(text).decode_utf8().ok();
    let decoded = decoded.filter(|text| !text.contains('\0'));
    decoded
        .map(String::from)
        .ok_or(format!("it is not text: {ENCODE}"))
}

/// The parameters that a URL gives.
fn parse(url: &str) -> Result<BTreeMap<&'static str, String>, String> {
    let rest = ["postgres://", "postgresql://"]
        .iter()
        .find_map(|scheme| url.trim().strip_prefix(scheme));
    let rest = rest.ok_or("it does not begin with postgres://")?;
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
    if database.contains(['@', '&', '=']) {
        return Err(format!(
            "its database's name has an @, & or =: begin parameters with ?, and {ENCODE}"
        ));
    }
    let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) = hosts.split(',').map(split_host).unzip();
    let (hosts, ports) = (hosts.join(","), ports.join(","));
    let mut given = vec![
        ("user", user),
        ("password", password),
        ("host", &hosts),
        ("port", &ports),
        ("dbname", database),
    ];
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (key, value) = pair.split_once('=').unwrap_or_default();
        let known = PARAMETERS
            .iter()
            .find(|(name, _)| *name == key)
            .ok_or_else(|| {
                let names = PARAMETERS.map(|(name, _)| name).join(", ");
                format!("it has a parameter that is none of {names}")
            })?;
        given.push((known.0, value));
    }
    given.retain(|(_, value)| !value.is_empty());
    given
        .into_iter()
        .map(|(key, value)| Ok((key, decode(value)?)))
        .collect()
}

fn split_host(text: &str) -> (&str, &str) {
    match text.strip_prefix('[').and_then(|text| text.split_once(']')) {
        Some((address, rest)) => (address, rest.trim_start_matches(':')),
        None => text.split_once(':').unwrap_or((text, "")),
    }
}

impl Settings {
    /// Reads a `postgres://` URL. What it leaves out comes from `variable`, which is asked for
    /// `PGHOST`, `HOME` and the like. The error says what is wrong with it.
    pub fn read(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let (mut values, variable) = (parse(url)?, |name| {
            variable(name).filter(|it| !it.is_empty())
        });
        for (key, name) in PARAMETERS
            .into_iter()
            .chain([("user", "USER"), ("user", "LOGNAME")])
        {
            if let Some(value) = variable(name) {
                values.entry(key).or_insert(value);
            }
        }
        let required = ["PGCHANNELBINDING", "PGGSSENCMODE"].into_iter();
        let mut required = required.filter(|name| variable(name).is_some_and(|it| it == "require"));
        if let Some(name) = UNSUPPORTED
            .into_iter()
            .find(|name| variable(name).is_some())
            .or(required.next())
        {
            return Err(format!("Violet cannot do what {name} asks: unset it"));
        }
        let list = |key| Vec::from_iter(values.get(key).map_or("", String::as_str).split(','));
        let (names, ports) = (list("host"), list("port"));
        if ports.len() != 1 && ports.len() != names.len() {
            return Err("it has neither one port, nor one for each host".into());
        }
        let host = |(name, port): (&&str, &&str)| {
            let port = if port.is_empty() {
                Ok(USUAL_PORT)
            } else {
                port.parse()
            };
            let usual = ["/var/run/postgresql", "/tmp"]
                .into_iter()
                .find(|it| Path::new(it).is_dir());
            Ok::<_, String>(Host {
                name: if name.is_empty() {
                    usual.unwrap_or("localhost")
                } else {
                    name
                }
                .into(),
                port: port.map_err(|_| format!("a port is no number: {ENCODE}"))?,
            })
        };
        let hosts = names
            .iter()
            .zip(ports.iter().cycle())
            .map(host)
            .collect::<Result<_, _>>()?;
        let security = match values.get("sslmode").map(String::as_str) {
            None if values.get("sslrootcert").is_some_and(|it| it == "system") => {
                Security::VerifyFull
            }
            Some("disable") => Security::Disable,
            None | Some("allow" | "prefer") => Security::Prefer,
            Some("require") => Security::Require,
            Some("verify-ca") => Security::VerifyAuthority,
            Some("verify-full") => Security::VerifyFull,
            Some(_) => {
                return Err(
                    "sslmode is none of disable, prefer, require, verify-ca and verify-full".into(),
                );
            }
        };
        let connect_limit = match values.get("connect_timeout").map(|it| it.parse::<u16>()) {
            None | Some(Ok(0)) => USUAL_CONNECT_LIMIT,
            Some(Ok(seconds)) => Duration::from_secs(seconds.into()),
            Some(Err(_)) => return Err("connect_timeout is no number of seconds".into()),
        };
        Ok(Self {
            hosts,
            security,
            connect_limit,
            values,
            home: variable("HOME").unwrap_or_default().into(),
        })
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(String::as_str)
    }

    /// The file that a parameter names, or else the one in the home folder if that exists.
    pub(super) fn file(&self, key: &str, in_home: &str) -> Option<PathBuf> {
        let usual =
            || Some(self.home.join(in_home)).filter(|path| path.is_absolute() && path.exists());
        self.get(key).map(PathBuf::from).or_else(usual)
    }

    pub(super) fn config(&self, host: &Host) -> Config {
        let mut config = Config::new();
        config
            .host(&host.name)
            .port(host.port)
            .application_name(self.get("application_name").unwrap_or("violet"))
            .keepalives_idle(DEAD_LINK)
            .tcp_user_timeout(DEAD_LINK)
            .ssl_mode(match self.security {
                _ if host.name.starts_with('/') => SslMode::Disable,
                Security::Disable => SslMode::Disable,
                Security::Prefer => SslMode::Prefer,
                _ => SslMode::Require,
            });
        self.get("user").map(|user| config.user(user));
        self.get("dbname").map(|name| config.dbname(name));
        self.get("options").map(|options| config.options(options));
        self.password(host)
            .map(|password| config.password(password));
        config
    }

    /// The file is read each time, so that a password can be changed while the server runs.
    fn password(&self, host: &Host) -> Option<String> {
        if let Some(password) = self.get("password") {
            return Some(password.into());
        }
        let path = self.file("passfile", ".pgpass")?;
        if std::fs::metadata(&path).ok()?.permissions().mode() & 0o077 != 0 {
            tracing::warn!(file = %path.display(), "the password file is ignored, since others can read it: chmod 600 it");
            return None;
        }
        let (user, port) = (self.get("user").unwrap_or_default(), host.port.to_string());
        let name = if host.name.starts_with('/') {
            "localhost"
        } else {
            &host.name
        };
        let wanted = [name, &port, self.get("dbname").unwrap_or(user), user];
        let text = String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned();
        text.trim_start_matches('\u{feff}')
            .lines()
            .map(fields)
            .find_map(|mut fields| {
                let fits = |(field, wanted): (&String, &&str)| field == "*" || field == wanted;
                (fields.len() >= 5 && fields.iter().zip(&wanted).all(fits))
                    .then(|| fields.swap_remove(4))
            })
    }
}

/// A line of a password file, cut at the colons that have no backslash before them.
fn fields(line: &str) -> Vec<String> {
    let (mut all, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => all.push(std::mem::take(&mut field)),
            '\\' => field.extend(characters.next()),
            other => field.push(other),
        }
    }
    all.push(field);
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(url: &str, variables: &[(&str, &str)]) -> Result<Settings, String> {
        let find = |name: &str| {
            variables
                .iter()
                .find(|it| it.0 == name)
                .map(|it| it.1.to_owned())
        };
        Settings::read(url, find)
    }

    fn hosts(settings: &Settings) -> Vec<String> {
        settings.hosts.iter().map(Host::to_string).collect()
    }

    #[test]
    fn a_url_has_the_last_word_and_variables_fill_in_the_rest() {
        let variables = [
            ("PGHOST", "x,y"),
            ("PGPORT", "7"),
            ("PGUSER", "u"),
            ("USER", "root"),
            ("PGSSLMODE", "require"),
        ];
        let settings = read(
            "postgresql://me:p%40ss@w@a:1,[::1]:2,c/d%20b?sslmode=verify-full",
            &variables,
        )
        .unwrap();
        assert_eq!(hosts(&settings), ["a:1", "[::1]:2", "c:5432"]);
        assert_eq!(
            ["user", "password", "dbname"].map(|key| settings.get(key).unwrap()),
            ["me", "p@ss@w", "d b"]
        );
        assert_eq!(settings.security, Security::VerifyFull);

        let settings = read("postgres://", &variables).unwrap();
        assert_eq!(hosts(&settings), ["x:7", "y:7"]);
        assert_eq!(
            (settings.get("user"), settings.security),
            (Some("u"), Security::Require)
        );
        assert_eq!(
            hosts(&read("postgres:///db?host=%2Frun%2Fpg&port=9", &[]).unwrap()),
            ["/run/pg:9"]
        );
    }

    #[test]
    fn no_error_shows_a_password_wherever_a_slip_has_put_it() {
        for url in [
            "mysql://u:secret@h/d",
            "postgres://u:secret/1@h/d",
            "postgres://u:1/secret@h/d",
            "postgres://u:1?secret=x@h/d",
            "postgres://u:secret/d",
            "postgres://u@h/d&password=secret",
            "postgres://u:secret%ff@h/d",
            "postgres://h/d?sslmode=secret",
            "postgres://h/d?connect_timeout=secret",
            "postgres://a,b,c/d?port=1,2&password=secret",
        ] {
            let error = read(url, &[]).err().unwrap();
            assert!(!error.contains("secret"), "{url}: {error}");
        }
    }

    #[test]
    fn the_password_file_is_searched_in_order_and_only_if_it_is_private() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(".pgpass");
        std::fs::write(
            &path,
            "# a:1:d:u:no\r\na:2:*:u:no\r\n*:1:d:u:y\\:e\\\\s\r\n*:*:*:*:last",
        )
        .unwrap();
        let settings = read(
            "postgres://u@a:1,b:3/d",
            &[("HOME", folder.path().to_str().unwrap())],
        )
        .unwrap();
        let passwords = |mode| {
            std::fs::set_permissions(&path, PermissionsExt::from_mode(mode)).unwrap();
            Vec::from_iter(
                settings
                    .hosts
                    .iter()
                    .filter_map(|host| settings.password(host)),
            )
        };
        assert_eq!(passwords(0o600), ["y:e\\s", "last"]);
        assert!(passwords(0o644).is_empty());
    }
}
