//! libpq's connection parameters, as a URL and the `PG*` variables give them.
//!
//! Every parameter of libpq 18 that restricts a connection is in [`PARAMETERS`], and is either
//! honoured or refused. Only those that restrict nothing are accepted without effect.
//!
//! No error repeats any part of the URL, since a slip in it can put the password anywhere.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

use self::Accepts::{Any, Nothing, OneOf};

pub(super) const ENCODE: &str =
    "percent-encode any @ : / ? or % in a name or password, or set PGPASSWORD";

/// Values by the name of their parameter. None is empty.
pub(super) type Values = BTreeMap<&'static str, String>;

/// The values of a parameter with which Violet connects.
#[derive(Clone, Copy)]
enum Accepts {
    Any,
    OneOf(&'static [&'static str]),
    /// It is refused, with this advice.
    Nothing(&'static str),
}

const SWITCH: Accepts = OneOf(&["0", "1"]);
const NO_CRL: Accepts = Nothing("it reads no revocation lists");

/// Each parameter's name, its variable if it has one, and what is accepted.
#[rustfmt::skip]
const PARAMETERS: &[(&str, &str, Accepts)] = &[
    ("host", "PGHOST", Any),
    ("hostaddr", "PGHOSTADDR", Any),
    ("port", "PGPORT", Any),
    ("dbname", "PGDATABASE", Any),
    ("user", "PGUSER", Any),
    ("password", "PGPASSWORD", Any),
    ("passfile", "PGPASSFILE", Any),
    ("application_name", "PGAPPNAME", Any),
    ("options", "PGOPTIONS", Any),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Any),
    ("keepalives", "", Any),
    ("keepalives_idle", "", Any),
    ("keepalives_interval", "", Any),
    ("keepalives_count", "", Any),
    ("tcp_user_timeout", "", Any),
    ("requirepeer", "PGREQUIREPEER", Any),
    ("channel_binding", "PGCHANNELBINDING", OneOf(&["disable", "prefer", "require"])),
    ("sslmode", "PGSSLMODE", OneOf(&["disable", "allow", "prefer", "require", "verify-ca", "verify-full"])),
    ("sslrootcert", "PGSSLROOTCERT", Any),
    ("sslcert", "PGSSLCERT", Any),
    ("sslkey", "PGSSLKEY", Any),
    ("sslsni", "PGSSLSNI", SWITCH),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", OneOf(&["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"])),
    // Of these, only the listed values can be honoured.
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", OneOf(&["TLSv1.2", "TLSv1.3"])),
    ("sslcertmode", "PGSSLCERTMODE", OneOf(&["disable", "allow"])),
    ("sslnegotiation", "PGSSLNEGOTIATION", OneOf(&["postgres"])),
    ("gssencmode", "PGGSSENCMODE", OneOf(&["disable", "prefer"])),
    ("min_protocol_version", "PGMINPROTOCOLVERSION", OneOf(&["3.0"])),
    ("target_session_attrs", "PGTARGETSESSIONATTRS", OneOf(&["any", "read-write", "primary", "prefer-standby"])),
    // These cannot be honoured.
    ("service", "PGSERVICE", Nothing("it reads no service file, so put that service's settings in the URL")),
    ("require_auth", "PGREQUIREAUTH", Nothing("channel_binding=require is the way to insist on SCRAM")),
    ("sslpassword", "", Nothing("it needs a key without a passphrase, as from `openssl pkey`")),
    ("sslcrl", "PGSSLCRL", NO_CRL),
    ("sslcrldir", "PGSSLCRLDIR", NO_CRL),
    // These restrict nothing, and have no effect.
    ("client_encoding", "", Any),
    ("fallback_application_name", "", Any),
    ("gssdelegation", "", Any),
    ("gsslib", "", Any),
    ("krbsrvname", "", Any),
    ("load_balance_hosts", "", Any),
    ("max_protocol_version", "", Any),
    ("sslcompression", "", Any),
];

/// The parameters that a URL gives, and for the rest those that `variable` does.
pub(super) fn read(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Values, String> {
    let mut values = parse(url)?;
    for &(name, variable_name, accepts) in PARAMETERS {
        let (source, value) = match values.remove(name) {
            Some(value) => (name, Some(value)),
            None if variable_name.is_empty() => continue,
            None => (variable_name, variable(variable_name)),
        };
        if let Some(value) = value {
            values.insert(name, check(source, value, accepts)?);
        }
    }
    if variable("PGREQUIRESSL").is_some_and(|value| value.starts_with('1')) {
        values.entry("sslmode").or_insert("require".into());
    }
    if let Some(login) = variable("USER").or_else(|| variable("LOGNAME")) {
        values.entry("user").or_insert(login);
    }
    Ok(values)
}

/// Returns the value as the table spells it.
fn check(source: &str, value: String, accepts: Accepts) -> Result<String, String> {
    match accepts {
        Any => Ok(value),
        OneOf(choices) => {
            let choice = choices.iter().find(|it| it.eq_ignore_ascii_case(&value));
            choice.map(|it| it.to_string()).ok_or_else(|| {
                let choices = choices.join(", ");
                format!(
                    "Violet cannot do what {source} asks: remove it, or make it one of {choices}"
                )
            })
        }
        Nothing(advice) => Err(format!(
            "Violet cannot do what {source} asks: remove it; {advice}"
        )),
    }
}

fn decode(text: &str) -> Result<String, String> {
    let decoded = percent_decode_str(text).decode_utf8().ok();
    let decoded = decoded.filter(|text| !text.contains('\0'));
    decoded
        .map(String::from)
        .ok_or(format!("it is not text: {ENCODE}"))
}

fn parse(url: &str) -> Result<Values, String> {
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
        match pair.split_once('=').unwrap_or_default() {
            // Older spellings of sslmode. In libpq they also undo an earlier verify-full.
            ("ssl", "true") | ("requiressl", "1") => {
                let mode = given.iter().rfind(|(name, _)| *name == "sslmode");
                if !mode.is_some_and(|(_, mode)| mode.starts_with("verify")) {
                    given.push(("sslmode", "require"));
                }
            }
            ("requiressl", "0") => {}
            ("ssl" | "requiressl", _) => {
                return Err("give sslmode in place of ssl or requiressl".into());
            }
            (key, value) => given.push((known(key)?, value)),
        }
    }
    given.retain(|(_, value)| !value.is_empty());
    given
        .into_iter()
        .map(|(key, value)| Ok((key, decode(value)?)))
        .collect()
}

fn known(key: &str) -> Result<&'static str, String> {
    let mut names = PARAMETERS.iter().map(|(name, ..)| *name);
    names.find(|name| *name == key).ok_or_else(|| {
        let usable = PARAMETERS.iter().filter(|it| !matches!(it.2, Nothing(_)));
        let names = Vec::from_iter(usable.map(|(name, ..)| *name)).join(", ");
        format!("it has a parameter that is none of {names}")
    })
}

fn split_host(text: &str) -> (&str, &str) {
    match text.strip_prefix('[').and_then(|text| text.split_once(']')) {
        Some((address, rest)) => (address, rest.trim_start_matches(':')),
        None => text.split_once(':').unwrap_or((text, "")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_with(query: &str, variables: &[(&str, &str)]) -> Result<Values, String> {
        read(&format!("postgres://h/d?{query}"), |name| {
            let found = variables.iter().find(|it| it.0 == name);
            found.map(|it| it.1.into())
        })
    }

    #[test]
    fn older_spellings_ask_for_tls_and_never_weaken_it() {
        let (old, new) = (("PGREQUIRESSL", "1"), ("PGSSLMODE", "verify-ca"));
        for (query, variables, mode) in [
            ("", &[old][..], Some("require")),
            ("", &[("PGREQUIRESSL", "0")], None),
            ("", &[old, new], Some("verify-ca")),
            ("sslmode=disable", &[old], Some("disable")),
            ("ssl=true", &[], Some("require")),
            ("requiressl=1", &[], Some("require")),
            ("sslmode=prefer&ssl=true", &[], Some("require")),
            ("sslmode=verify-full&ssl=true", &[], Some("verify-full")),
            ("ssl=true&sslmode=verify-full", &[], Some("verify-full")),
        ] {
            let values = read_with(query, variables).unwrap();
            let found = values.get("sslmode").map(String::as_str);
            assert_eq!(found, mode, "{query} {variables:?}");
        }
    }

    #[test]
    fn a_restriction_that_cannot_be_honoured_is_refused_by_the_name_it_was_given_under() {
        for (name, variable, value) in [
            ("service", "PGSERVICE", "x"),
            ("require_auth", "PGREQUIREAUTH", "md5"),
            ("sslcrl", "PGSSLCRL", "x"),
            ("sslcrldir", "PGSSLCRLDIR", "x"),
            ("gssencmode", "PGGSSENCMODE", "require"),
            ("sslcertmode", "PGSSLCERTMODE", "require"),
            ("sslnegotiation", "PGSSLNEGOTIATION", "direct"),
            ("channel_binding", "PGCHANNELBINDING", "required"),
            ("min_protocol_version", "PGMINPROTOCOLVERSION", "3.2"),
            ("target_session_attrs", "PGTARGETSESSIONATTRS", "standby"),
            ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", "1.3"),
            (
                "ssl_max_protocol_version",
                "PGSSLMAXPROTOCOLVERSION",
                "TLSv1.1",
            ),
        ] {
            let error = read_with(&format!("{name}={value}"), &[]).unwrap_err();
            assert!(error.contains(&format!("what {name} asks")), "{error}");
            let error = read_with("", &[(variable, value)]).unwrap_err();
            assert!(error.contains(&format!("what {variable} asks")), "{error}");
        }
        assert!(read_with("gssencmode=disable", &[("PGGSSENCMODE", "require")]).is_ok());
    }
}
