//! Styles. Text on the terminal's own background is in mid-tones that read on light and on dark,
//! text on a colour brings both colours with it, and no meaning rests on colour alone.

use ratatui::style::{Color, Style};

use crate::settings::HUES;
use crate::ui::parts::colours::Colours;

const WHITE: Color = Color::Indexed(231);
const VIOLET: Hue = Hue(98, 55);
const GREY: Hue = Hue(244, 241);
/// In the order of [`HUES`].
const CALENDAR_HUES: [Hue; HUES.len()] = [
    Hue(32, 25),
    Hue(28, 28),
    Hue(168, 125),
    Hue(136, 94),
    Hue(30, 30),
    Hue(133, 96),
    Hue(131, 131),
    Hue(64, 64),
    Hue(69, 61),
    Hue(67, 24),
];

pub(super) const PLAIN: Style = Style::new();
pub(super) const STRONG: Style = Style::new().bold();
pub(super) const MUTED: Style = Style::new().dim();
pub(super) const RULE: Style = GREY.ink();
pub(super) const FAINT: Style = RULE.dim();
pub(super) const FRAME: Style = VIOLET.ink();
pub(super) const ACCENT: Style = FRAME.bold();
pub(super) const SELECTED: Style = Style::new().reversed();
pub(super) const DRAFT: Style = Style::new().fg(Color::Indexed(166)).italic();
pub(super) const PENDING: Style = Style::new().italic();
pub(super) const WARNING: Style = Style::new().fg(Color::Indexed(167)).bold();
pub(super) const NOW: Style = Style::new().fg(Color::Indexed(197)).bold();
pub(super) const FREE: Style = Style::new().fg(Color::Indexed(35));
pub(super) const FRESH: Style = Style::new()
    .fg(Color::Indexed(16))
    .bg(Color::Indexed(221))
    .bold();
pub(super) const BUSY: Style = GREY.fill();
pub(super) const FIELD: Style = Style::new().underlined();

/// Marks what is in the replay log, wherever it is shown or counted.
pub(super) const PENDING_MARK: &str = "~";
/// The same for the draft.
pub(super) const DRAFT_MARK: &str = "*";
/// Marks what someone else has just changed.
pub(super) const FRESH_MARK: &str = "●";

/// A colour in two tones: one to write in, and a darker one to write on.
#[derive(Clone, Copy)]
pub(super) struct Hue(u8, u8);

impl Hue {
    pub const fn ink(self) -> Style {
        Style::new().fg(Color::Indexed(self.0))
    }

    pub const fn fill(self) -> Style {
        Style::new().fg(WHITE).bg(Color::Indexed(self.1))
    }

    /// The colour of an entry's calendar. Violet stands for several.
    pub fn of(names: &[String], colours: &Colours) -> Self {
        match names {
            [name] => colours.of(name).map_or(GREY, |hue| CALENDAR_HUES[hue]),
            _ => VIOLET,
        }
    }
}

/// The styles of an entry: a bar down its left side, and its text.
#[derive(Clone, Copy)]
pub(super) struct Paint {
    pub bar: char,
    pub bar_style: Style,
    pub text: Style,
}

impl Paint {
    /// A block in one colour.
    pub fn solid(text: Style) -> Self {
        let fg = text.bg.or(text.fg);
        Self {
            bar: '▐',
            bar_style: Style { fg, ..PLAIN },
            text,
        }
    }
}
