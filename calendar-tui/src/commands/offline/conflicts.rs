//! `violet conflicts`.

use serde_json::{Value, json};
use violet_core::{Conflict, ConflictKind, Error, OfflineRequest, Reply, Zone};

use super::{ask, pending, sides};
use crate::commands::context::Context;
use crate::commands::failure::unexpected;
use crate::output::{Answer, Cell, Occurrence, Tone, phrase};
use crate::versions;

pub(super) const EXAMPLES: &str = "\
The fields in which the versions differ are marked with ≠.

Example:
  violet conflicts";

/// How many of a transaction's other edits are named.
const OTHERS_SHOWN: usize = 5;

pub(super) fn run(context: &mut Context) -> Result<Answer, Error> {
    let Reply::Conflicts(all) = ask(OfflineRequest::Conflicts, context)? else {
        return Err(unexpected());
    };
    if all.is_empty() {
        return Ok(Answer::sentence(json!([]), "No conflicts."));
    }
    let each: Vec<_> = all.iter().map(|one| rows(one, context.zone())).collect();
    Ok(Answer::table(
        all.iter().map(to_json).collect(),
        each.join(&Vec::new()),
    ))
}

fn to_json(conflict: &Conflict) -> Value {
    json!({
        "id": conflict.transaction.id,
        "calendar": conflict.calendar,
        "uid": conflict.uid,
        "kind": conflict.kind,
        "reason": conflict.reason,
        "mine": conflict.mine.as_ref().map(Occurrence::from),
        "theirs": conflict.theirs.as_ref().map(Occurrence::from),
        "after": conflict.after,
        "transaction": pending::to_json(&conflict.transaction),
    })
}

fn rows(conflict: &Conflict, zone: &Zone) -> Vec<Vec<Cell>> {
    let transaction = &conflict.transaction;
    let line = |tone, text: &str| vec![(tone, format!("  {text}"))];
    let mut rows = vec![vec![(
        Tone::Strong,
        format!("{}  {}", transaction.id, transaction.summary),
    )]];
    rows.extend(conflict.reason.lines().map(|text| line(Tone::Plain, text)));
    rows.extend(sides::rows(
        ["mine", "theirs"],
        &versions::of_conflict(conflict, zone),
    ));
    if let Some(note) = versions::further_edits(conflict) {
        rows.push(line(Tone::Warning, &note));
        let others = versions::other_edits(conflict);
        let named = others.take(OTHERS_SHOWN).map(phrase::edit);
        rows.extend(named.map(|text| line(Tone::Plain, &format!("  {text}"))));
    }
    rows.push(line(Tone::Accent, &ways_out(conflict)));
    rows
}

fn ways_out(conflict: &Conflict) -> String {
    let flags = match (conflict.after, conflict.kind) {
        (Some(first), _) => format!("--theirs, or resolve {first} first"),
        (_, ConflictKind::Taken) => "--mine --start WHEN | --theirs".into(),
        (_, ConflictKind::Orphaned | ConflictKind::Forbidden) => {
            "--mine --into CALENDAR | --theirs".into()
        }
        (_, ConflictKind::Edited) => "--mine | --theirs | --both".into(),
        _ => "--mine | --theirs".into(),
    };
    format!("violet resolve {} {flags}", conflict.transaction.id)
}
