//! The colours that the screen has for calendars, and how other apps' colours map to them.

/// The names of the colours that a calendar can have, in the order that they are given out.
pub(crate) const HUES: [&str; 10] = [
    "blue", "green", "rose", "amber", "teal", "plum", "brick", "olive", "indigo", "slate",
];

/// Their red, green and blue, as a terminal shows them.
const CODES: [u32; HUES.len()] = [
    0x0087d7, 0x008700, 0xd75f87, 0xaf8700, 0x008787, 0xaf5faf, 0xaf5f5f, 0x5f8700, 0x5f87ff,
    0x5f87af,
];
const SLATE: usize = HUES.len() - 1;

fn named(name: &str) -> Option<usize> {
    HUES.iter().position(|hue| hue.eq_ignore_ascii_case(name))
}

/// The `#RRGGBB` of one of [`HUES`].
pub(crate) fn hue_code(name: &str) -> Option<String> {
    Some(format!("#{:06X}", CODES[named(name)?]))
}

/// The place in [`HUES`] that is most like a calendar's own colour. The screen keeps to its hues,
/// which read on light and on dark.
pub(crate) fn nearest_hue(colour: &str) -> Option<usize> {
    let Some(digits) = colour.strip_prefix('#') else {
        return named(colour);
    };
    let digits = match digits.len() {
        3 => digits.chars().flat_map(|digit| [digit; 2]).collect(),
        _ => digits.get(..6)?.to_owned(),
    };
    let code = u32::from_str_radix(&digits, 16).ok()?;
    if let Some(same) = CODES.iter().position(|own| *own == code) {
        return Some(same);
    }
    let Some(wanted) = angle(code) else {
        return Some(SLATE);
    };
    (0..SLATE).min_by_key(|&hue| {
        let apart = (angle(CODES[hue]).unwrap_or(0) - wanted).rem_euclid(360);
        apart.min(360 - apart)
    })
}

/// A colour's place on the colour wheel, in degrees. A grey has none.
fn angle(code: u32) -> Option<i32> {
    let [_, red, green, blue] = code.to_be_bytes().map(i32::from);
    let most = red.max(green).max(blue);
    let chroma = most - red.min(green).min(blue);
    let (base, lean) = match most {
        _ if most == red => (0, green - blue),
        _ if most == green => (120, blue - red),
        _ => (240, red - green),
    };
    (chroma >= 32).then(|| base + 60 * lean / chroma)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_colour_is_shown_as_the_hue_most_like_it() {
        let shown = |colour: &str| nearest_hue(colour).map(|hue| HUES[hue]);
        for name in HUES {
            assert_eq!(shown(&hue_code(name).unwrap()), Some(name));
        }
        assert_eq!(shown("#FF0000FF"), Some("brick"));
        assert_eq!(shown("#fc0"), Some("amber"));
        assert_eq!(shown("#1BADF8"), Some("blue"));
        assert_eq!(shown("#808080"), Some("slate"));
        assert_eq!(shown("Teal"), Some("teal"));
        assert_eq!([shown("#é12345"), shown("#12"), shown("puce")], [None; 3]);
    }
}
