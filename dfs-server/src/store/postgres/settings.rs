//! Where a database is and how to log in: a URL, the `PG*` variables and the password file, read as
//! PostgreSQL's own programs read them.
//!
//! No error repeats any part of the URL, since a slip in it can put the password anywhere.

use std::net::IpAddr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, SslMode};

use super::parameters::{self, ENCODE, Values};

const USUAL_PORT: u16 = 5432;
const USUAL_CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// How long a connection's packets may go unanswered before it counts as broken, unless told.
const DEAD_LINK: Duration = Duration::from_secs(10);

/// It has no `Debug`, so that the password stays out of logs.
#[derive(Clone)]
pub struct Settings {
    pub(super) hosts: Vec<Host>,
    pub(super) security: Security,
    pub(super) connect_limit: Duration,
    /// What is the same for every host.
    common: Config,
    values: Values,
    home: PathBuf,
}

/// A name or an address, or the folder of a Unix socket.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Host {
    pub(super) name: String,
    pub(super) port: u16,
    /// Where to connect, if `hostaddr` says. The name then serves the certificate and the password.
    address: Option<IpAddr>,
}

impl Host {
    pub(super) fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with('/')
    }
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

fn hosts(values: &Values) -> Result<Vec<Host>, String> {
    let list = |key| values.get(key).map(|it| Vec::from_iter(it.split(',')));
    let (names, addresses) = (list("host"), list("hostaddr"));
    let count = addresses.as_ref().or(names.as_ref()).map_or(1, Vec::len);
    let [names, addresses] = [names, addresses].map(|list| list.unwrap_or(vec![""; count]));
    let ports = list("port").unwrap_or(vec![""]);
    if names.len() != count {
        return Err("hostaddr or PGHOSTADDR must have one address for each host".into());
    }
    if ports.len() != 1 && ports.len() != count {
        return Err("it has neither one port, nor one for each host".into());
    }
    let mut folders = ["/var/run/postgresql", "/tmp"].into_iter();
    let usual = folders.find(|it| Path::new(it).is_dir());
    let host = |((name, address), port): ((&str, &str), &&str)| {
        let name = [name, address].into_iter().find(|it| !it.is_empty());
        let port = match *port {
            "" => Ok(USUAL_PORT),
            port => port.parse(),
        };
        let address = (!address.is_empty()).then(|| address.parse()).transpose();
        Ok(Host {
            name: name.or(usual).unwrap_or("localhost").into(),
            port: port.map_err(|_| format!("a port is no number: {ENCODE}"))?,
            address: address.map_err(|_| "hostaddr or PGHOSTADDR is no IP address")?,
        })
    };
    let hosts = names.into_iter().zip(addresses).zip(ports.iter().cycle());
    hosts.map(host).collect()
}

/// The value of a numeric parameter, if it has one.
fn number(values: &Values, key: &str) -> Result<Option<u32>, String> {
    let parsed = values.get(key).map(|it| it.trim().parse::<i32>());
    let parsed = parsed.transpose();
    let number = parsed.map_err(|_| format!("{key} is no whole number"))?;
    // To libpq a negative one means the same as 0.
    Ok(number.map(|number| number.try_into().unwrap_or(0)))
}

/// A parameter that counts `unit`s of time, unless it is absent or 0.
fn duration(values: &Values, key: &str, unit: Duration) -> Result<Option<Duration>, String> {
    let count = number(values, key)?.filter(|count| *count > 0);
    Ok(count.map(|count| unit * count))
}

fn common_config(values: &Values) -> Result<Config, String> {
    let get = |key| values.get(key).map(String::as_str);
    let (second, millisecond) = (Duration::from_secs(1), Duration::from_millis(1));
    let mut config = Config::new();
    config
        .application_name(get("application_name").unwrap_or("violet"))
        .keepalives(number(values, "keepalives")? != Some(0))
        .keepalives_idle(duration(values, "keepalives_idle", second)?.unwrap_or(DEAD_LINK))
        .tcp_user_timeout(duration(values, "tcp_user_timeout", millisecond)?.unwrap_or(DEAD_LINK))
        // Whoever could take the database's place could also decline a binding that is optional.
        .channel_binding(match get("channel_binding") {
            Some("require") => ChannelBinding::Require,
            _ => ChannelBinding::Disable,
        });
    if let Some(interval) = duration(values, "keepalives_interval", second)? {
        config.keepalives_interval(interval);
    }
    if let Some(count) = number(values, "keepalives_count")?.filter(|count| *count > 0) {
        config.keepalives_retries(count);
    }
    get("user").map(|user| config.user(user));
    get("dbname").map(|name| config.dbname(name));
    get("options").map(|options| config.options(options));
    Ok(config)
}

impl Settings {
    /// Reads a `postgres://` URL. What it leaves out comes from `variable`, which is asked for
    /// `PGHOST`, `HOME` and the like. The error says what is wrong with it.
    pub fn read(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let variable = |name: &str| variable(name).filter(|it| !it.is_empty());
        let values = parameters::read(url, variable)?;
        let get = |key| values.get(key).map(String::as_str);
        let security = match get("sslmode") {
            None if get("sslrootcert") == Some("system") => Security::VerifyFull,
            Some("disable") => Security::Disable,
            // `allow` reaches the same databases as `prefer`, which tries the safer way first.
            None | Some("allow" | "prefer") => Security::Prefer,
            Some("require") => Security::Require,
            Some("verify-ca") => Security::VerifyAuthority,
            Some(_) => Security::VerifyFull,
        };
        let connect_limit = duration(&values, "connect_timeout", Duration::from_secs(1))?;
        Ok(Self {
            hosts: hosts(&values)?,
            security,
            connect_limit: connect_limit.unwrap_or(USUAL_CONNECT_LIMIT),
            common: common_config(&values)?,
            values,
            home: variable("HOME").unwrap_or_default().into(),
        })
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(String::as_str)
    }

    /// The file that a parameter names, or else the one in the home folder if that exists.
    pub(super) fn file(&self, key: &str, in_home: &str) -> Option<PathBuf> {
        let usual =
            || Some(self.home.join(in_home)).filter(|path| path.is_absolute() && path.exists());
        self.get(key).map(PathBuf::from).or_else(usual)
    }

    pub(super) fn config(&self, host: &Host) -> Config {
        let mut config = self.common.clone();
        config
            .host(&host.name)
            .port(host.port)
            .ssl_mode(match self.security {
                _ if host.is_socket() => SslMode::Disable,
                Security::Disable => SslMode::Disable,
                Security::Prefer => SslMode::Prefer,
                _ => SslMode::Require,
            });
        host.address.map(|address| config.hostaddr(address));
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
        let name = if host.is_socket() {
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
    fn keepalives_and_addresses_reach_the_connection() {
        let url = "postgres://a,/d?keepalives=0&keepalives_idle=30&keepalives_interval=4\
                   &keepalives_count=2&tcp_user_timeout=1500";
        let settings = read(url, &[("PGHOSTADDR", "127.0.0.2,::1")]).unwrap();
        assert_eq!(hosts(&settings), ["a:5432", "[::1]:5432"]);
        let config = settings.config(&settings.hosts[0]);
        assert_eq!(config.get_hostaddrs(), [IpAddr::from([127, 0, 0, 2])]);
        assert!(!config.get_keepalives());
        assert_eq!(config.get_keepalives_idle().as_secs(), 30);
        assert_eq!(config.get_keepalives_interval().unwrap().as_secs(), 4);
        assert_eq!(config.get_keepalives_retries(), Some(2));
        assert_eq!(config.get_tcp_user_timeout().unwrap().as_millis(), 1500);
        assert!(read(url, &[("PGHOSTADDR", "127.0.0.2")]).is_err());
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
            "postgres://h/d?hostaddr=secret",
            "postgres://h/d?sslpassword=secret",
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
