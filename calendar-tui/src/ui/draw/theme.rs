//! Styles. The colours are mid-tones that read on light and on dark backgrounds, the background is
//! always the terminal's own, and no meaning rests on colour alone.

use ratatui::style::{Color, Style};

const VIOLET: Color = Color::Indexed(98);
const CALENDAR_COLOURS: [u8; 6] = [32, 29, 133, 30, 64, 69];

pub(super) const PLAIN: Style = Style::new();
pub(super) const STRONG: Style = Style::new().bold();
pub(super) const MUTED: Style = Style::new().dim();
pub(super) const RULE: Style = Style::new().fg(Color::Indexed(244));
pub(super) const FRAME: Style = Style::new().fg(VIOLET);
pub(super) const ACCENT: Style = FRAME.bold();
pub(super) const SELECTED: Style = Style::new().reversed();
pub(super) const DRAFT: Style = Style::new().fg(Color::Indexed(166)).italic();
pub(super) const WARNING: Style = Style::new().fg(Color::Indexed(167)).bold();
pub(super) const FIELD: Style = Style::new().underlined();

/// Marks what is in the draft, wherever it is shown or counted.
pub(super) const DRAFT_MARK: &str = "*";

/// The colour of an entry's calendars, which is the same in every view and run.
pub(super) fn calendars(names: &[String]) -> Style {
    let [name] = names else {
        return FRAME;
    };
    let hash = name.bytes().fold(0_u32, |hash, byte| {
        hash.wrapping_mul(31).wrapping_add(byte.into())
    });
    let colour = CALENDAR_COLOURS[hash as usize % CALENDAR_COLOURS.len()];
    Style::new().fg(Color::Indexed(colour))
}
