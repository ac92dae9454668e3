//! Styles. Text on the terminal's own background is in mid-tones that read on light and on dark,
//! text on a colour brings both colours with it, and no meaning rests on colour alone.

use ratatui::style::{Color, Style};

use crate::settings::{HUES, Settings};

const WHITE: Color = Color::Indexed(231);
const VIOLET: Hue = Hue(98, 55);
const GREY: Hue = Hue(244, 241);
/// In the order of [`HUES`].
const CALENDAR_HUES: [Hue; HUES.len()] = [
    Hue(32, 25),
    Hue(28, 28),
    Hue(168, 125),
    Hue(30, 30),
    Hue(136, 94),
    Hue(133, 96),
    Hue(64, 64),
    Hue(69, 61),
    Hue(131, 131),
    Hue(67, 24),
];
/// Where the hash of a name starts: a value that tells Personal, Work, Home, Family and Team apart.
const SEED: u32 = 68_220;

pub(super) const PLAIN: Style = Style::new();
pub(super) const STRONG: Style = Style::new().bold();
pub(super) const MUTED: Style = Style::new().dim();
pub(super) const RULE: Style = GREY.ink();
pub(super) const FAINT: Style = RULE.dim();
pub(super) const FRAME: Style = VIOLET.ink();
pub(super) const ACCENT: Style = FRAME.bold();
pub(super) const SELECTED: Style = Style::new().reversed();
pub(super) const DRAFT: Style = Style::new().fg(Color::Indexed(166)).italic();
pub(super) const WARNING: Style = Style::new().fg(Color::Indexed(167)).bold();
pub(super) const NOW: Style = Style::new().fg(Color::Indexed(197)).bold();
pub(super) const FREE: Style = Style::new().fg(Color::Indexed(35));
pub(super) const FRESH: Style = Style::new()
    .fg(Color::Indexed(16))
    .bg(Color::Indexed(221))
    .bold();
pub(super) const BUSY: Style = GREY.fill();
pub(super) const FIELD: Style = Style::new().underlined();

/// Marks what is in the draft, wherever it is shown or counted.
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

    /// The colour of an entry's calendars. It follows from the name alone, so it is the same in
    /// every view and run, and for everyone.
    pub fn of(names: &[String], settings: &Settings) -> Self {
        let [name] = names else {
            return VIOLET;
        };
        let name = name.to_lowercase();
        let chosen = settings.colours.iter().rfind(|(other, _)| *other == name);
        let fnv = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        let hashed = (name.bytes().fold(SEED, fnv) >> 16) as usize;
        CALENDAR_HUES[chosen.map_or(hashed, |(_, hue)| *hue) % CALENDAR_HUES.len()]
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
