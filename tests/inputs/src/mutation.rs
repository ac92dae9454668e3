//! Small changes that turn a sound input into one that is nearly so.

use std::ops::Range;

use fastrand::Rng;

const MAX_BYTES: usize = 32 << 10;

const NUMBERS: &str = "0 00 1 -1 12 13 24 29 31 32 53 60 61 99 255 256 366 9999 10000 65536 \
    2147483647 2147483648 4294967295 4294967296 9223372036854775807 -9223372036854775808 \
    18446744073709551615 00000101 00010101 19700101 20240229 99991231 000000 235959 235960 240000";

/// What separates, escapes, changes its length with its case, or is no UTF-8.
const ODDITIES: [&[u8]; 20] = [
    b"\0",
    b"\r",
    b"\n",
    b"\r\n ",
    b"\t",
    b" ",
    b"\\",
    b"\"",
    b"%",
    b"\x1b[2J",
    b"\x7f",
    b"\x80",
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01",
    "é".as_bytes(),
    "İ".as_bytes(),
    "会".as_bytes(),
    "\u{202e}".as_bytes(),
    "\u{feff}".as_bytes(),
    "👩‍💻".as_bytes(),
];

/// A few bytes, or the number, word or line at some place.
fn piece(input: &[u8], random: &mut Rng) -> Range<usize> {
    let at = random.usize(..=input.len());
    match random.u8(..4) {
        0 => at..input.len().min(at + random.usize(..8)),
        1 => around(input, at, u8::is_ascii_digit),
        2 => around(input, at, u8::is_ascii_alphanumeric),
        _ => {
            let line = around(input, at, |&byte| byte != b'\n');
            line.start..input.len().min(line.end + 1)
        }
    }
}

fn around(input: &[u8], at: usize, belongs: fn(&u8) -> bool) -> Range<usize> {
    let before = input[..at].iter().rev().take_while(|it| belongs(it));
    let after = input[at..].iter().take_while(|it| belongs(it));
    at - before.count()..at + after.count()
}

/// Changes one place, perhaps to a piece of the `other` input.
pub(crate) fn mutate(input: &mut Vec<u8>, other: &[u8], random: &mut Rng) {
    let mut place = piece(input, random);
    let new = match random.u8(..9) {
        0 => Vec::new(),
        1 => input[place.clone()].repeat(1 << random.u8(1..8)),
        2 => ODDITIES[random.usize(..ODDITIES.len())].into(),
        3 => {
            place = place.start..input.len().min(place.start + 1);
            let old = input.get(place.start).copied().unwrap_or(0);
            let bytes = [random.u8(..), random.u8(..8), old ^ 1 << random.u8(..8)];
            vec![bytes[random.usize(..bytes.len())]]
        }
        4 | 5 => {
            let digit = input[place.start..].iter().position(u8::is_ascii_digit);
            place = around(input, place.start + digit.unwrap_or(0), u8::is_ascii_digit);
            let numbers = Vec::from_iter(NUMBERS.split(' '));
            numbers[random.usize(..numbers.len())].into()
        }
        6 => {
            place.end = place.start;
            other[piece(other, random)].into()
        }
        _ => other[piece(other, random)].into(),
    };
    input.splice(place, new);
    input.truncate(MAX_BYTES);
}
