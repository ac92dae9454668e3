//! App passwords as text, and what is derived from them.
//!
//! A password gives a *proof*, which is shown to servers, and the proof a *digest*, which is
//! stored. Neither step can be undone, so the directory's readers cannot sign in anywhere, and
//! servers cannot sign in at a gateway. A password has 108 random bits, so the hash need not be slow.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::level1::Platform;
use crate::level3::error::Fault;

/// One page of a phone's keyboard, without the letters that look like digits or each other.
const LETTERS: &[u8] = b"abcdefghjkmnpqrstuvwxyz";
const LENGTH: usize = 24;
const GROUP: usize = 4;
const MAX_LABEL_CHARS: usize = 64;
/// The passwords of one user.
pub(super) const MAX_PASSWORDS: usize = 100;

/// What an app signs in with.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Login {
    /// The user's name, in any case.
    pub user: String,
    /// One of their app passwords.
    pub password: String,
}

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Login").finish_non_exhaustive()
    }
}

/// An app password, without the secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PasswordInfo {
    /// What its user calls it.
    pub label: String,
    /// When it was made.
    pub created: DateTime<Utc>,
}

/// What is stored of a password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PasswordEntry {
    pub(super) info: PasswordInfo,
    pub(super) digest: Digest,
}

impl PasswordEntry {
    pub(super) fn is_labelled(&self, label: &str) -> bool {
        self.info.label.to_lowercase() == label.to_lowercase()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Digest([u8; 32]);

impl Digest {
    pub(super) fn of(proof: &[u8; 32]) -> Self {
        Self(Sha256::digest(proof).into())
    }
}

/// Its letters alone. It has no `Debug`, so that it stays out of logs.
pub(super) struct Password(Vec<u8>);

impl Password {
    pub(super) fn generate(platform: &dyn Platform) -> Self {
        let letter = |_| LETTERS[(platform.random_number() % LETTERS.len() as u64) as usize];
        Self((0..LENGTH).map(letter).collect())
    }

    /// Case, dashes and blanks do not count. `None` for what cannot be a password.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let letters = text.chars().filter(|&c| c != '-' && !c.is_whitespace());
        let letters = String::from_iter(letters).to_ascii_lowercase().into_bytes();
        (letters.len() == LENGTH && letters.iter().all(|letter| LETTERS.contains(letter)))
            .then_some(Self(letters))
    }

    pub(super) fn to_text(&self) -> String {
        let groups = self.0.chunks(GROUP).map(String::from_utf8_lossy);
        Vec::from_iter(groups).join("-")
    }

    pub(super) fn proof(&self) -> [u8; 32] {
        let hash = Sha256::new_with_prefix("violet app password 1\0");
        hash.chain_update(&self.0).finalize().into()
    }

    pub(super) fn digest(&self) -> Digest {
        Digest::of(&self.proof())
    }
}

/// Refuses a password with this label, unless it can join the `others` of its user.
pub(super) fn check_new(label: &str, others: &[PasswordEntry]) -> Result<(), Fault> {
    if !(1..=MAX_LABEL_CHARS).contains(&label.chars().count()) || label.contains(char::is_control) {
        return Err(Fault::usage(
            format!("a label is one line of 1 to {MAX_LABEL_CHARS} characters"),
            "name the app or device that gets the password, as in `phone`",
        ));
    }
    if others.iter().any(|other| other.is_labelled(label)) {
        return Err(Fault::failed(
            format!("you already have a password labelled {label}"),
            "choose another label, or end that one with `violet password revoke`",
        ));
    }
    if others.len() >= MAX_PASSWORDS {
        return Err(Fault::failed(
            format!("you have {MAX_PASSWORDS} passwords, the limit"),
            "`violet password revoke` ends one",
        ));
    }
    Ok(())
}

/// The label, with a number if one of the `others` has it.
pub(super) fn free_label(label: &str, others: &[PasswordEntry]) -> String {
    let stem: String = label.chars().take(MAX_LABEL_CHARS - " 100".len()).collect();
    let numbered = (2..).map(|number| format!("{stem} {number}"));
    std::iter::once(label.to_owned())
        .chain(numbered)
        .find(|label| !others.iter().any(|other| other.is_labelled(label)))
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_the_same_however_a_phone_types_it() {
        let text = "abcd-efgh-jkmn-pqrs-tuvw-xyza";
        let password = Password::parse(text).unwrap();
        assert_eq!(password.to_text(), text);
        for typed in [
            "Abcd efgh jkmn pqrs tuvw xyza\n",
            "ABCDEFGHJKMNPQRSTUVWXYZA",
        ] {
            assert_eq!(Password::parse(typed).unwrap().digest(), password.digest());
        }
        let other = Password::parse("abcd-efgh-jkmn-pqrs-tuvw-xyzb").unwrap();
        assert_ne!(other.digest(), password.digest());
        for typed in ["", &text[1..], &format!("{text}a"), &text.replace('a', "1")] {
            assert!(Password::parse(typed).is_none(), "{typed}");
        }
    }
}
