//! Changing the saved views, so that none is left meaningless by it.

use views_grammar::View;

use crate::level3::answers::SavedView;
use crate::level3::calendars::{Calendars, Name, fold};
use crate::level3::error::Fault;
use crate::level3::views::{Resolved, for_each_name, parse};

pub(super) async fn save(all: &mut Calendars, name: &str, view: &str) -> Result<SavedView, Fault> {
    // Saved first, so that resolving it shows whether it contains itself.
    all.set_saved_view(name, Some(view.into())).await?;
    let view = Resolved::new(all, Some(view), |_| Vec::new())
        .await?
        .printed;
    all.set_saved_view(name, Some(view.clone())).await?;
    for other in all.saved_views().await? {
        let reference = (!other.name.is_empty()).then(|| format!("@{}", other.name));
        Resolved::parts_of(all, reference.as_deref()).await?;
    }
    Ok(SavedView {
        name: name.into(),
        view,
    })
}

pub(super) async fn delete(all: &mut Calendars, name: &str) -> Result<SavedView, Fault> {
    let Some(deleted) = all.saved_view(name).await? else {
        return Err(all.no_such_view(name).await);
    };
    all.set_saved_view(name, None).await?;
    for other in all.saved_views().await? {
        for_each_name(&mut parse(&other.view)?, &mut |leaf| match leaf {
            View::Saved(used) if fold(used) == fold(name) => {
                let user = if other.name.is_empty() {
                    "the default view".into()
                } else {
                    format!("@{}", other.name)
                };
                Err(Fault::failed(
                    format!("{user} uses @{name}"),
                    format!("change {user} first"),
                ))
            }
            _ => Ok(()),
        })?;
    }
    Ok(deleted)
}

/// Has every saved view, and the default, call a calendar by its new name.
pub(super) async fn follow_rename(
    all: &mut Calendars,
    old: &Name,
    new: &Name,
) -> Result<(), Fault> {
    for saved in all.saved_views().await? {
        let mut view = parse(&saved.view)?;
        for_each_name(&mut view, &mut |leaf| {
            if matches!(leaf, View::Calendar(name) if Name::from(&*name) == *old) {
                *leaf = View::Calendar(new.to_syntax()?);
            }
            Ok(())
        })?;
        if view.to_string() != saved.view {
            all.set_saved_view(&saved.name, Some(view.to_string()))
                .await?;
        }
    }
    Ok(())
}
