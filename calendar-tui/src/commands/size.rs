//! Sizes in bytes, as they are typed and shown.

use violet_core::Error;

use crate::commands::failure::misuse;

const UNITS: [&str; 5] = ["B", "KiB", "MiB", "GiB", "TiB"];

/// Reads `4096`, `500M`, `1.5 GiB` or `2gb`. A unit is a power of 1024 however it is spelt.
pub(super) fn read(text: &str) -> Result<u64, Error> {
    let lower = text.trim().to_ascii_lowercase();
    let number = lower.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let (unit, number) = (&lower[number.len()..], number.trim_end());
    let is_spelt = |name: &&str| {
        let (name, letter) = (name.to_ascii_lowercase(), name[..1].to_ascii_lowercase());
        [name.replace('i', ""), name, letter]
            .iter()
            .any(|one| one == unit)
    };
    let power = if unit.is_empty() {
        Some(0)
    } else {
        UNITS.iter().position(is_spelt)
    };
    let is_plain = number.chars().all(|c| c.is_ascii_digit() || c == '.');
    let bytes = number.parse::<f64>().ok().filter(|_| is_plain).zip(power);
    let bytes = bytes.map(|(number, power)| number * (1u64 << (10 * power)) as f64);
    match bytes {
        Some(bytes) if bytes <= (1u64 << 50) as f64 => Ok(bytes as u64),
        _ => Err(misuse(format!("\"{text}\" is no size of at most 1024 TiB"))
            .hint("write it as 500M or 2G")),
    }
}

/// `512 B`, `1.5 MiB`.
pub(super) fn show(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() as usize / 10).min(UNITS.len() - 1);
    let number = format!("{:.1}", bytes as f64 / (1u64 << (10 * power)) as f64);
    format!("{} {}", number.trim_end_matches(".0"), UNITS[power])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_read_in_any_spelling_and_can_be_typed_back() {
        for (text, bytes, shown) in [
            ("0", 0, "0 B"),
            ("100b", 100, "100 B"),
            ("20k", 20 << 10, "20 KiB"),
            ("500MB", 500 << 20, "500 MiB"),
            (" 1.5 GiB", 3 << 29, "1.5 GiB"),
        ] {
            assert_eq!((read(text), read(shown)), (Ok(bytes), Ok(bytes)), "{text}");
            assert_eq!(show(bytes), shown);
        }
        for text in [
            "", "M", "-1", "1e3", "inf", "1,5G", "5 pages", "9999T", "1é",
        ] {
            assert!(read(text).is_err(), "{text}");
        }
    }
}
