//! The dialogs, and the card that explains a week with nothing in it.

use ratatui::layout::{Margin, Rect};
use ratatui::style::Style;
use violet_core::{DraftItem, ErrorKind, Mode};

use super::canvas::{Canvas, Line, flow};
use super::sheet::{Sheet, WIDTH, column, room};
use super::theme::{ACCENT, MUTED, PLAIN, SELECTED, STRONG, WARNING};
use super::wrap::{fit, wrap};
use super::{conflicts, details, form, help};
use crate::settings::{Command, Key};
use crate::ui::model::Model;
use crate::ui::parts::dialog::{Body, Page, lost_slot, reviewed};
use crate::ui::parts::input::{Part, Target};
use crate::ui::parts::parked::Parked;
use crate::ui::parts::words;

const CARD_WIDTH: u16 = 64;
const HELP_WIDTH: u16 = 80;
const CONFLICT_WIDTH: u16 = 100;
const MOST_LINES: usize = 12;
const MOST_REASON_LINES: usize = 4;
/// How many items of the draft are laid out on either side of the selected one.
const NEARBY_ITEMS: usize = 100;

/// Draws the topmost dialog over the faded week.
pub(super) fn draw(canvas: &mut Canvas, area: Rect, model: &mut Model) {
    let Some(dialog) = model.dialogs.last() else {
        return;
    };
    let width = match dialog.body {
        Body::Page(Page::Help, _) => HELP_WIDTH,
        Body::Conflicts(_) => CONFLICT_WIDTH,
        Body::Question(ref question) if question.choices.len() > 4 => HELP_WIDTH,
        _ => WIDTH,
    };
    let area = column(area, width);
    let (room, scene) = (room(area), model.scene);
    let mut sheet = match &dialog.body {
        Body::Form(form) => form::sheet(form, room, model),
        Body::Question(question) => Sheet {
            title: question.title.into(),
            body: [
                vec![Line::default()],
                paragraph(&question.text, room, PLAIN),
            ]
            .concat(),
            ..Sheet::default()
        },
        Body::Review(selected) => review(&model.draft, *selected, room, scene),
        Body::Conflicts(parked) => conflicts::sheet(parked, room, &model.clock.zone),
        Body::Page(page, top) => {
            let (title, body) = match page {
                Page::Help => ("Keys", help::page(&model.settings.keys, room)),
                Page::Entry(row) => ("Details", details::page(row, room, model)),
            };
            Sheet {
                title: title.into(),
                body,
                top: *top,
                ..Sheet::default()
            }
        }
    };
    let (choices, focus) = dialog.choices(&model.draft);
    let choices = choices.into_iter().enumerate().map(|(index, choice)| {
        let key = format!(" {} ", Key::from(choice.key));
        let (key_style, style) = match index == focus && !matches!(dialog.body, Body::Page(..)) {
            true => (ACCENT.patch(SELECTED), ACCENT.not_bold().patch(SELECTED)),
            false => (ACCENT, PLAIN),
        };
        let line = Line::new(key, key_style).and(format!("{} ", choice.label), style);
        line.leading_to(&Target::Dialog(scene, Part::Choice(index)))
    });
    let mut choices = flow(choices, 2, room);
    if matches!(dialog.body, Body::Page(..)) {
        sheet.border = choices.pop().unwrap_or_default();
    } else {
        sheet.foot.push(Line::default());
        sheet.foot.extend(choices);
    }
    canvas.fade();
    let first = sheet.draw(canvas, area, Some(Target::Dialog(scene, Part::Body)));
    if let Some(Body::Page(_, top) | Body::Conflicts(Parked { top, .. })) =
        model.dialogs.last_mut().map(|dialog| &mut dialog.body)
    {
        *top = first;
    }
}

fn paragraph(text: &str, room: usize, style: Style) -> Vec<Line> {
    let lines = wrap(text, room, MOST_LINES).into_iter();
    lines.map(|text| Line::new(text, style)).collect()
}

fn review(draft: &[DraftItem], selected: Option<u64>, room: usize, scene: u64) -> Sheet {
    let mut sheet = Sheet {
        title: format!("Draft: {}", words::count(draft.len(), "change")),
        body: vec![Line::default()],
        ..Sheet::default()
    };
    let selected = reviewed(selected, draft).unwrap_or(0);
    let items = draft.iter().enumerate();
    for (index, item) in items.filter(|(index, _)| index.abs_diff(selected) <= NEARBY_ITEMS) {
        let (mark, style) = if index == selected {
            ("▸ ", STRONG)
        } else {
            ("  ", PLAIN)
        };
        let room = room.saturating_sub(2);
        let summary = fit(&words::sentence(&item.summary), room);
        let mut lines = vec![Line::new(mark, ACCENT).and(summary, style)];
        if let Some(reason) = &item.conflict {
            let reason = wrap(&format!("Conflict: {reason}"), room, MOST_REASON_LINES);
            lines.extend(
                reason
                    .into_iter()
                    .map(|text| Line::new(format!("  {text}"), WARNING)),
            );
        }
        let target = Target::Dialog(scene, Part::Item(item.id));
        sheet
            .body
            .extend(lines.into_iter().map(|line| line.leading_to(&target)));
        if index == selected {
            sheet.focus = Some(sheet.body.len() - 1);
        }
    }
    let advice = match draft.get(selected).filter(|item| item.conflict.is_some()) {
        Some(item) if lost_slot(item).is_some() => {
            "Next free time shows the slots that are left. Discard drops your change."
        }
        Some(item) if item.can_overwrite => {
            "Discard drops your change. Overwrite puts it over theirs."
        }
        Some(_) => "It cannot be applied as things are. Discard drops it.",
        None => return sheet,
    };
    sheet.foot = [vec![Line::default()], paragraph(advice, room, MUTED)].concat();
    sheet
}

/// Says why the week cannot be shown, or how a newcomer fills it. Clicks go through to the days.
pub(super) fn card(canvas: &mut Canvas, week: Rect, model: &Model) {
    let area = column(week.inner(Margin::new(0, 1)), CARD_WIDTH);
    let area = Rect {
        y: area.y + area.height.min(2),
        height: area.height.saturating_sub(2),
        ..area
    };
    let room = room(area);
    let step = |command: Command, text: &str| {
        let line = Line::new(model.key(command), ACCENT).and(format!("  {text}"), PLAIN);
        line.leading_to(&Target::Button(command))
    };
    let mut body = vec![Line::default()];
    let title = if let Some(error) = &model.trouble {
        let shared = model.presence.as_ref().filter(|it| !it.servers.is_empty());
        let mode = shared
            .map(|it| it.mode)
            .filter(|_| error.kind == ErrorKind::Unavailable);
        if let Some(mode) = mode {
            let outlook = match mode {
                Mode::Disconnected => "It comes back in a mode that uses the servers.",
                _ => "It comes back when its servers do.",
            };
            body.extend(paragraph(&words::sentence(&error.message), room, WARNING));
            body.extend(paragraph(outlook, room, PLAIN));
        } else {
            body.extend(paragraph(&words::error(error), room, WARNING));
        }
        body.push(Line::default());
        body.extend(mode.map(|_| step(Command::Mode, "changes the mode.")));
        body.push(step(Command::SetView, "sets another view."));
        body.push(step(Command::Refresh, "tries again."));
        "This view cannot be shown"
    } else if model.is_newcomer && model.draft.is_empty() && !model.is_waiting() {
        let is_calendar = matches!(
            model.view_name.parse(),
            Ok(views_grammar::View::Calendar(_))
        );
        let calendar = if is_calendar {
            &model.view_name
        } else {
            "CALENDAR"
        };
        body.push(step(
            Command::Create,
            "creates an event on the selected day.",
        ));
        body.push(step(Command::Help, "shows all the keys."));
        body.push(Line::default());
        let advice = "To bring in what Google, Outlook or Apple exported, run";
        body.extend(paragraph(advice, room, PLAIN));
        body.extend(paragraph(
            &format!("violet import {calendar} FILE.ics"),
            room,
            ACCENT,
        ));
        "Nothing here yet"
    } else {
        return;
    };
    body.push(Line::default());
    let title = title.into();
    Sheet {
        title,
        body,
        ..Sheet::default()
    }
    .draw(canvas, area, None);
}
