//! From an expression to its parts, with their calendars locked.

use std::collections::{BTreeMap, BTreeSet};

use dfs_server::protocol::Right;
use views_grammar::{MAX_DEPTH, View};

use super::{Filter, Part, Resolved, Source, in_order};
use crate::level3::calendars::{Calendars, Name, fold};
use crate::level3::error::Fault;

/// The calendars and saved names that one view may mention, once its saved names are spelt out.
const MAX_TERMS: usize = 10_000;

pub(crate) fn parse(text: &str) -> Result<View, Fault> {
    Ok(text.parse()?)
}

/// Visits the leaves of an expression: its calendars and saved names.
pub(crate) fn for_each_name(
    view: &mut View,
    visit: &mut impl FnMut(&mut View) -> Result<(), Fault>,
) -> Result<(), Fault> {
    match view {
        View::Calendar(_) | View::Saved(_) => visit(view),
        View::Union(views) => views
            .iter_mut()
            .try_for_each(|view| for_each_name(view, visit)),
        View::Busy(view) | View::Filter(view, _) => for_each_name(view, visit),
    }
}

impl Resolved {
    /// Resolves a view, or with `None` the default view, for a question: its calendars are locked
    /// for reading, and were all current at one moment.
    pub(crate) async fn to_read(
        calendars: &mut Calendars,
        view: Option<&str>,
    ) -> Result<Self, Fault> {
        let resolved = Self::new(calendars, view, |_| Vec::new()).await?;
        calendars.workspace.txn().confirm().await?;
        Ok(resolved)
    }

    /// Resolves a view, and locks its calendars in one round with those that `written` chooses,
    /// given the view's own.
    pub(crate) async fn new(
        calendars: &mut Calendars,
        view: Option<&str>,
        written: impl FnOnce(&[Name]) -> Vec<Name>,
    ) -> Result<Self, Fault> {
        let (mut tree, mut resolved) = Self::expand(calendars, view).await?;
        let names = resolved.calendars();
        calendars.lock(&names, &written(&names)).await?;
        let mut spelt = BTreeMap::new();
        for name in names {
            let required = calendars.require(&name, Right::Busy).await;
            // A refusal may be stale too.
            calendars
                .used
                .insert(required.as_ref().unwrap_or(&name).clone());
            let required = required.map_err(|fault| {
                if view.is_none() {
                    in_default_view(fault)
                } else {
                    fault
                }
            });
            spelt.insert(name, required?);
        }
        let respell = |name: &mut Name| {
            spelt
                .get(name)
                .into_iter()
                .for_each(|right| *name = right.clone())
        };
        for part in &mut resolved.parts {
            match &mut part.source {
                Source::Events(name) => respell(name),
                Source::Busy(names) => names.iter_mut().for_each(respell),
            }
        }
        for_each_name(&mut tree, &mut |leaf| {
            if let View::Calendar(typed) = leaf {
                let mut name = Name::from(&*typed);
                respell(&mut name);
                *typed = name.to_syntax()?;
            }
            Ok(())
        })?;
        resolved.printed = tree.to_string();
        Ok(resolved)
    }

    /// What a view means now, without looking at its calendars.
    pub(crate) async fn parts_of(
        calendars: &mut Calendars,
        view: Option<&str>,
    ) -> Result<Vec<Part>, Fault> {
        Ok(Self::expand(calendars, view).await?.1.parts)
    }

    /// The calendars that a view names now, without looking at them.
    pub(crate) async fn calendars_of(
        calendars: &mut Calendars,
        view: Option<&str>,
    ) -> Result<Vec<Name>, Fault> {
        Ok(Self::expand(calendars, view).await?.1.calendars())
    }

    async fn expand(calendars: &mut Calendars, view: Option<&str>) -> Result<(View, Self), Fault> {
        let tree = match view {
            Some(view) => parse(view)?,
            None => parse(&calendars.default_view().await?)?,
        };
        let saved = load_saved(calendars, &tree).await?;
        let mut expansion = Expansion {
            saved: &saved,
            path: Vec::new(),
            terms: 0,
            parts: Vec::new(),
            seen: BTreeSet::new(),
        };
        expansion.add(&tree, &Filter::default(), None, 0)?;
        let is_indirect = view.is_none() || !saved.is_empty();
        Ok((
            tree,
            Self {
                printed: String::new(),
                parts: expansion.parts,
                is_indirect,
            },
        ))
    }
}

fn in_default_view(fault: Fault) -> Fault {
    match fault {
        Fault::Final(error) => error
            .hint("it is in the default view; choose another with `violet view default VIEW`")
            .into(),
        aborted @ Fault::Aborted(_) => aborted,
    }
}

/// The saved views that `tree` needs, directly or not, by their names in lower case.
async fn load_saved(
    calendars: &mut Calendars,
    tree: &View,
) -> Result<BTreeMap<String, View>, Fault> {
    let (mut loaded, mut unread) = (BTreeMap::new(), vec![tree.clone()]);
    while let Some(mut view) = unread.pop() {
        let mut names = Vec::new();
        for_each_name(&mut view, &mut |leaf| {
            if let View::Saved(name) = leaf {
                names.push(name.clone());
            }
            Ok(())
        })?;
        for name in names {
            if loaded.contains_key(&fold(&name)) {
                continue;
            }
            let Some(saved) = calendars.saved_view(&name).await? else {
                return Err(calendars.no_such_view(&name).await);
            };
            let view = parse(&saved.view)?;
            unread.push(view.clone());
            loaded.insert(fold(&name), view);
        }
    }
    Ok(loaded)
}

struct Expansion<'a> {
    saved: &'a BTreeMap<String, View>,
    /// The saved names being spelt out, outermost first.
    path: Vec<String>,
    terms: usize,
    /// In the order of their first mention.
    parts: Vec<Part>,
    seen: BTreeSet<Part>,
}

impl Expansion<'_> {
    /// Adds a view's parts; inside braces, adds its calendars to `busy` instead.
    fn add(
        &mut self,
        view: &View,
        filter: &Filter,
        mut busy: Option<&mut Vec<Name>>,
        depth: usize,
    ) -> Result<(), Fault> {
        if depth > MAX_DEPTH {
            let message = format!(
                "with its saved names spelt out, the view is nested more than {MAX_DEPTH} deep"
            );
            return Err(Fault::usage(message, "name the calendars more directly"));
        }
        if matches!(view, View::Calendar(_) | View::Saved(_)) {
            self.terms += 1;
            if self.terms > MAX_TERMS {
                let message =
                    format!("the view mentions more than {MAX_TERMS} calendars and saved names");
                return Err(Fault::usage(message, "mention each of them once"));
            }
        }
        match (view, busy.as_deref_mut()) {
            (View::Calendar(name), Some(busy)) => busy.push(name.into()),
            (View::Calendar(name), None) => self.push(Source::Events(name.into()), filter),
            (View::Union(views), _) => {
                views
                    .iter()
                    .try_for_each(|view| self.add(view, filter, busy.as_deref_mut(), depth))?;
            }
            (View::Busy(view), Some(busy)) => self.add(view, filter, Some(busy), depth + 1)?,
            (View::Busy(view), None) => {
                let mut names = Vec::new();
                self.add(view, filter, Some(&mut names), depth + 1)?;
                self.push(Source::Busy(in_order(names.iter())), filter);
            }
            (View::Filter(view, text), None) => {
                self.add(view, &filter.and(text), None, depth + 1)?
            }
            (View::Filter(..), Some(_)) => {
                let name = self.path.last().map_or("", String::as_str);
                let message =
                    format!("@{name} has a filter, which inside `{{…}}` would hide busy time");
                return Err(Fault::usage(
                    message,
                    "name its calendars without the filter",
                ));
            }
            (View::Saved(name), busy) => {
                let key = fold(name);
                if self.path.contains(&key) {
                    return Err(Fault::usage(
                        format!("@{name} would contain itself"),
                        "name its calendars instead",
                    ));
                }
                let Some(view) = self.saved.get(&key) else {
                    return Ok(());
                };
                self.path.push(key);
                self.add(view, filter, busy, depth + 1)?;
                self.path.pop();
            }
        }
        Ok(())
    }

    fn push(&mut self, source: Source, filter: &Filter) {
        let part = Part {
            source,
            filter: filter.clone(),
        };
        if self.seen.insert(part.clone()) {
            self.parts.push(part);
        }
    }
}
