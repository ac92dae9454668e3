//! The names of calendars and saved views, in the time that a key press may take.

use std::fs;
use std::sync::mpsc;
use std::time::Duration;

use violet_core::{Client, Error, Home, Person, Reply, Request, SessionKind};

/// How long the agent has to answer. After that the names that it last gave must do.
const PATIENCE: Duration = Duration::from_millis(300);
/// The same while there are none.
const FIRST_PATIENCE: Duration = Duration::from_secs(3);
const FILE: &str = "names";
/// The file is this line and a name on each further one. It is a cache, so any other is replaced.
const FORMAT: &str = "violet names 1\n";

/// Calendars' full names, and saved views' with their `@`. It never fails, and says nothing.
pub(super) fn fetch() -> Vec<String> {
    let Ok(home) = Home::from_env() else {
        return Vec::new();
    };
    let (file, (sender, answer)) = (home.folder().join(FILE), mpsc::channel());
    let remembered = fs::read_to_string(&file).ok();
    let remembered = remembered.and_then(|text| text.strip_prefix(FORMAT).map(String::from));
    drop(std::thread::Builder::new().spawn(move || sender.send(ask(&home))));
    let patience = remembered.as_ref().map_or(FIRST_PATIENCE, |_| PATIENCE);
    let text = match answer.recv_timeout(patience) {
        Ok(Ok(names)) => names.join("\n"),
        _ => remembered.clone().unwrap_or_default(),
    };
    if remembered.as_ref() != Some(&text) {
        drop(fs::write(file, format!("{FORMAT}{text}")));
    }
    text.lines()
        .filter(|name| name.chars().all(is_in_name))
        .map(Into::into)
        .collect()
}

pub(super) fn is_in_name(letter: char) -> bool {
    !(letter.is_whitespace() || letter == '∪' || letter.is_ascii_punctuation())
        || "-_.@".contains(letter)
}

fn ask(home: &Home) -> Result<Vec<String>, Error> {
    let mut client = Client::connect(home, SessionKind::Command, Person::from_env()?)?;
    let mut names = Vec::new();
    if let Reply::Calendars(all) = client.call(&Request::Calendars, &mut drop)? {
        names.extend(all.into_iter().map(|calendar| calendar.name));
    }
    if let Reply::Views { saved, .. } = client.call(&Request::Views, &mut drop)? {
        names.extend(saved.into_iter().map(|saved| format!("@{}", saved.name)));
    }
    Ok(names)
}
