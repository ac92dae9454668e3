//! The answer of `add`, `edit` and `delete`.

use serde_json::json;
use violet_core::{Error, Repeat, Reply, Request, Scope};

use super::context::Context;
use super::failure::unexpected;
use crate::output::{Answer, Stamp, Tone, phrase};

/// Makes a change, and says what was done: `VERB "title" PREPOSITION calendars`.
pub(super) fn make(
    request: &Request,
    [verb, preposition]: [&str; 2],
    scope: Scope,
    context: &mut Context,
) -> Result<Answer, Error> {
    let Reply::Changed {
        uid,
        state,
        title,
        when,
        calendars,
    } = context.call(request)?
    else {
        return Err(unexpected());
    };
    let part = match scope {
        Scope::All | Scope::Every(_) => "",
        Scope::Only(_) => "one occurrence of ",
        Scope::Following(_) => "this and all later occurrences of ",
    };
    let mark = phrase::state(state);
    let names = calendars.join(", ");
    let sentence = format!("{verb} {part}\"{title}\" {preposition} {names}{mark}");
    let repeats = match request {
        Request::Add { fields, .. } | Request::Edit { fields, .. }
            if matches!(fields.repeat, Some(Repeat::Rule(_))) =>
        {
            ", repeating"
        }
        _ => "",
    };
    let time = when.map(|when| {
        let when = phrase::when(when, context.zone());
        (Tone::Accent, format!("  {when}{repeats}"))
    });
    let rows = vec![
        vec![(Tone::Plain, sentence)],
        time.into_iter()
            .chain([(Tone::Faint, uid.clone())])
            .collect(),
    ];
    let (start, end) = when.map(Stamp::ends).unzip();
    let json = json!({
        "uid": uid,
        "state": state,
        "title": title,
        "start": start,
        "end": end,
        "calendars": calendars,
    });
    Ok(Answer::table(json, rows))
}
