//! A command line that is still being typed.

/// Its words, without their quotes.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Line {
    /// The finished words, the program's name first.
    pub(super) before: Vec<String>,
    /// The word at the cursor, whose quote may be open.
    pub(super) last: String,
}

impl Line {
    pub(super) fn split(text: &str) -> Self {
        let (mut line, mut quote, mut in_word) = (Self::default(), None, false);
        let mut letters = text.chars();
        while let Some(letter) = letters.next() {
            let divides = quote.is_none() && letter.is_whitespace();
            match (quote, letter) {
                _ if divides && in_word => line.before.push(std::mem::take(&mut line.last)),
                _ if divides => {}
                (None, '\'' | '"') => quote = Some(letter),
                (Some(open), _) if open == letter => quote = None,
                (None | Some('"'), '\\') => line.last.extend(letters.next()),
                _ => line.last.push(letter),
            }
            in_word = !divides;
        }
        line
    }
}
