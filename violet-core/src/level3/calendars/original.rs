//! The file in which another program put an event, kept to be given back byte for byte.
//!
//! No text is stored twice. A file is the event's stored text with a few pieces inserted, which are
//! mostly folds, inside a frame. The frame has the zones, often longer than the event, and is the
//! same for most files of one program, so a calendar keeps its first frames once each.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::calendar::Calendar;
use super::index::{Digest, EventKey, digest};
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::tuples::postcard_tuple;

/// How many frames are shared, and how long each may be. They are never removed.
const MAX_FRAMES: u32 = if cfg!(test) { 2 } else { 256 };
const MAX_FRAME_BYTES: usize = 32 << 10;
/// About what a piece takes to store, besides its text.
const PIECE_BYTES: usize = 3;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Original {
    /// Without one, the pieces make the whole file.
    frame: Option<Digest>,
    /// Whether the stored text's lines are first given a carriage return.
    has_returns: bool,
    /// Each text comes after so many more bytes of the stored text.
    pieces: Vec<(usize, String)>,
}
postcard_tuple!(Original, table 12, Detail, key EventKey);

/// What stands before a file's first `VEVENT`, and after its last.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Frame(String, String);
postcard_tuple!(Frame, table 14, Detail, key Digest);

fn with_returns(stored: &str, has_returns: bool) -> Cow<'_, str> {
    match has_returns {
        true => stored.replace('\n', "\r\n").into(),
        false => stored.into(),
    }
}

/// What must be inserted into `stored` to make `wanted`.
fn insertions(mut stored: &str, wanted: &str) -> Vec<(usize, String)> {
    let (mut pieces, mut piece) = (Vec::new(), (0, String::new()));
    for letter in wanted.chars() {
        let Some(rest) = stored.strip_prefix(letter) else {
            piece.1.push(letter);
            continue;
        };
        if !piece.1.is_empty() {
            pieces.push(std::mem::take(&mut piece));
        }
        (stored, piece.0) = (rest, piece.0 + letter.len_utf8());
    }
    pieces.push(piece);
    // Reading may have put the parts in another order.
    if pieces.len() * PIECE_BYTES > pieces.iter().map(|piece| piece.0).sum() {
        return vec![(0, wanted.into())];
    }
    pieces
}

impl Original {
    /// `None` if the pieces do not fit the text.
    fn file(&self, stored: &str, frames: &BTreeMap<Digest, Frame>) -> Option<String> {
        let (head, tail) = match self.frame {
            Some(key) => frames.get(&key).map(|frame| (&*frame.0, &*frame.1))?,
            None => ("", ""),
        };
        let stored = with_returns(stored, self.has_returns);
        let (mut file, mut rest) = (head.to_owned(), &*stored);
        for (length, inserted) in &self.pieces {
            let (kept, after) = rest.split_at_checked(*length)?;
            file.extend([kept, inserted]);
            rest = after;
        }
        Some(file + tail)
    }
}

impl<P: Pages> Calendar<P> {
    /// Makes the original of a file. The summary is left for the caller to store.
    pub(super) async fn original(&mut self, stored: &str, file: &str) -> Result<Original, Error> {
        const END: &str = "END:VEVENT";
        let (head, rest) = file.split_at(file.find("BEGIN:VEVENT").unwrap_or(0));
        let (body, tail) = rest.split_at(rest.rfind(END).map_or(rest.len(), |at| at + END.len()));
        let has_returns = body.contains("\r\n");
        let mut pieces = insertions(&with_returns(stored, has_returns), body);
        let key = digest(&format!("{}:{head}{tail}", head.len()));
        let mut is_shared = self.store.get::<Frame>(&key).await?.is_some();
        if !is_shared
            && self.summary.frames < MAX_FRAMES
            && head.len() + tail.len() <= MAX_FRAME_BYTES
        {
            let frame = Frame(head.into(), tail.into());
            self.store.set(key, Some(frame)).await?;
            (self.summary.frames, is_shared) = (self.summary.frames + 1, true);
        }
        if !is_shared {
            pieces.insert(0, (0, head.into()));
            pieces.push((0, tail.into()));
        }
        Ok(Original {
            frame: is_shared.then_some(key),
            has_returns,
            pieces,
        })
    }

    /// The files that events were put as, given their stored texts.
    pub(crate) async fn originals(
        &mut self,
        texts: &BTreeMap<EventKey, String>,
    ) -> Result<BTreeMap<EventKey, String>, Error> {
        let (mut originals, mut frames) = (BTreeMap::new(), BTreeMap::new());
        let keep = |key, original: Original| {
            originals.insert(key, original);
            Ok::<_, Error>(())
        };
        let keys: Vec<_> = texts.keys().copied().collect();
        self.store.get_each(&keys, keep).await?;
        let keep = |key, frame| {
            frames.insert(key, frame);
            Ok::<_, Error>(())
        };
        let keys: Vec<_> = originals.values().filter_map(|one| one.frame).collect();
        self.store.get_each(&keys, keep).await?;
        let file = |(key, text): (&EventKey, &String)| {
            Some((*key, originals.get(key)?.file(text, &frames)?))
        };
        let files = texts.iter().map(file).collect::<Option<_>>();
        files.ok_or_else(|| self.store.damaged("a part of an event is missing"))
    }
}
