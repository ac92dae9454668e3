//! Scripts and profiles that were saved as UTF-16, as Windows tools do.

use std::io::{self, BufRead, BufReader, Read};

/// No UTF-8 has this byte, so a line that holds it is refused.
const INVALID: u8 = 0xff;

/// The input as UTF-8 if it begins with the byte-order mark of UTF-16, and otherwise as it is.
pub(super) fn narrowed(mut input: impl BufRead + 'static) -> io::Result<Box<dyn BufRead>> {
    let unit = match input.fill_buf()? {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => return Ok(Box::new(input)),
    };
    Ok(Box::new(BufReader::new(Utf16 { input, unit })))
}

/// Gives one character at a time, so it must be read through a buffer.
struct Utf16<R> {
    input: R,
    unit: fn([u8; 2]) -> u16,
}

impl<R: BufRead> Utf16<R> {
    fn next_unit(&mut self) -> io::Result<u16> {
        let mut pair = [0; 2];
        self.input.read_exact(&mut pair)?;
        Ok((self.unit)(pair))
    }
}

impl<R: BufRead> Read for Utf16<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.input.fill_buf()?.is_empty() {
            return Ok(0);
        }
        let first = self.next_unit()?;
        let is_half = (0xd800..0xdc00).contains(&first);
        let second = is_half.then(|| self.next_unit()).transpose()?;
        match char::decode_utf16([first].into_iter().chain(second)).next() {
            Some(Ok(one)) => one.encode_utf8(&mut [0; 4]).as_bytes().read(buffer),
            _ => [INVALID].as_slice().read(buffer),
        }
    }
}
