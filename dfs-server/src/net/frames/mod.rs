//! Messages cut into frames, so that lanes can take turns. There is no I/O here.
//!
//! A frame is a byte of flags, a big-endian `u16` length, and that much of its lane's message. A
//! message is postcard, or a little-endian `u32` length and postcard of that length as an LZ4 block.

use std::io;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::lottery::Lottery;
use super::pace::{MAX_TURN_BYTES, Pace};
use crate::limits::MESSAGE_BYTES;
use crate::protocol::Lane;

pub(super) const HEADER_BYTES: usize = 3;
/// The flags above the two bits that name the lane. The frame ends its message.
const LAST: u8 = 1 << 2;
/// With `LAST`: the message is compressed.
const PACKED: u8 = 1 << 3;
/// A receipt is wanted.
const ASKS: u8 = 1 << 4;
/// Alone: the frame has no body, and its length counts receipts.
const RECEIPTS: u8 = 1 << 5;

/// A shorter message is not worth compressing.
const MIN_PACKED_BYTES: usize = 256;

/// An interactive message of up to this size waits for no turn, if its lane has rested so long.
/// That is the usual question or answer, and too little to upset the shares.
const BRIEF_BYTES: usize = 256;
const REST: Duration = Duration::from_millis(250);

pub(super) fn garbled() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a frame makes no sense")
}

pub(super) fn too_long() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a message is too long")
}

pub(super) fn encode(message: &impl Serialize) -> io::Result<Vec<u8>> {
    let bytes = postcard::to_stdvec(message).map_err(io::Error::other)?;
    (bytes.len() <= MESSAGE_BYTES)
        .then_some(bytes)
        .ok_or_else(too_long)
}

fn put_header(flags: u8, length: u16, out: &mut Vec<u8>) {
    out.push(flags);
    out.extend(length.to_be_bytes());
}

pub(super) fn put_receipts(count: u16, out: &mut Vec<u8>) {
    put_header(RECEIPTS, count, out);
}

/// A message that is partly sent.
struct Leaving {
    bytes: Vec<u8>,
    sent: usize,
    is_packed: bool,
}

/// Decides what is sent next. It holds one message of each lane.
pub(super) struct Scheduler {
    pub(super) lottery: Lottery,
    pub(super) pace: Pace,
    lanes: [Option<Leaving>; 4],
    /// The last winner, and the bytes left of its turn, so that short messages get their share.
    turn: (Lane, usize),
    /// When the interactive lane will have rested.
    rested_at: Instant,
}

impl Scheduler {
    pub(super) fn new(seed: u64, now: Instant) -> Self {
        Self {
            lottery: Lottery::new(seed),
            pace: Pace::new(now),
            lanes: Default::default(),
            turn: (Lane::Interactive, 0),
            rested_at: now,
        }
    }

    pub(super) fn is_free(&self, lane: Lane) -> bool {
        self.lanes[lane as usize].is_none()
    }

    /// Takes an encoded message for a lane that is free.
    pub(super) fn load(&mut self, lane: Lane, plain: Vec<u8>) {
        let packed = (plain.len() >= MIN_PACKED_BYTES && !self.pace.is_fast())
            .then(|| lz4_flex::block::compress_prepend_size(&plain))
            .filter(|packed| packed.len() < plain.len());
        self.lanes[lane as usize] = Some(Leaving {
            is_packed: packed.is_some(),
            bytes: packed.unwrap_or(plain),
            sent: 0,
        });
    }

    /// Appends the next frame, if one may be sent now.
    pub(super) fn put_frame(&mut self, now: Instant, out: &mut Vec<u8>) -> Option<()> {
        let has_background = !self.is_free(Lane::Fetch) || !self.is_free(Lane::Replay);
        let (lane, most) = self.choose(now)?;
        let message = self.lanes[lane as usize].as_mut()?;
        let rest = &message.bytes[message.sent..];
        let body = &rest[..rest.len().min(most)];
        let is_last = body.len() == rest.len();
        let asks = self
            .pace
            .send(HEADER_BYTES + body.len(), has_background, now);
        let flag = |is_set, flag| if is_set { flag } else { 0 };
        let ending = flag(is_last, LAST | flag(message.is_packed, PACKED));
        put_header(
            lane as u8 | ending | flag(asks, ASKS),
            body.len() as u16,
            out,
        );
        out.extend_from_slice(body);
        message.sent += body.len();
        if lane == self.turn.0 {
            self.turn.1 = self.turn.1.saturating_sub(body.len());
        }
        if lane == Lane::Interactive {
            self.rested_at = now + REST;
        }
        if is_last {
            self.lanes[lane as usize] = None;
        }
        Some(())
    }

    fn choose(&mut self, now: Instant) -> Option<(Lane, usize)> {
        let (has_room, bytes) = (self.pace.has_room(now), self.pace.turn_bytes());
        if !self.is_free(Lane::Urgent) {
            return Some((Lane::Urgent, bytes));
        }
        let waiting = self.lanes[Lane::Interactive as usize].as_ref();
        if now >= self.rested_at && waiting.is_some_and(|it| it.bytes.len() <= BRIEF_BYTES) {
            return Some((Lane::Interactive, bytes));
        }
        if !has_room {
            return None;
        }
        if self.turn.1 == 0 || self.is_free(self.turn.0) {
            let winner = self
                .lottery
                .draw(|lane| self.lanes[lane as usize].is_some());
            self.turn = (winner?, bytes);
        }
        Some((self.turn.0, self.turn.1.min(bytes)))
    }
}

/// What a frame's first bytes say.
pub(super) enum Header {
    Receipts(u16),
    Part(Part),
}

/// A frame that carries some of a message.
pub(super) struct Part {
    flags: u8,
    length: usize,
}

impl Header {
    pub(super) fn parse([flags, high, low]: [u8; HEADER_BYTES]) -> io::Result<Self> {
        match (flags, u16::from_be_bytes([high, low])) {
            (RECEIPTS, count) => Ok(Self::Receipts(count)),
            (..RECEIPTS, length) if (1..=MAX_TURN_BYTES).contains(&length.into()) => {
                let length = length.into();
                Ok(Self::Part(Part { flags, length }))
            }
            _ => Err(garbled()),
        }
    }
}

impl Part {
    pub(super) fn asks(&self) -> bool {
        self.flags & ASKS != 0
    }

    fn lane(&self) -> usize {
        Lane::of(self.flags.into()) as usize
    }
}

/// As much of each lane's message as has come.
#[derive(Default)]
pub(super) struct Assembler([Vec<u8>; 4]);

impl Assembler {
    /// Where a frame's body is to be read to.
    pub(super) fn room_for(&mut self, part: &Part) -> io::Result<&mut [u8]> {
        let bytes = &mut self.0[part.lane()];
        let start = bytes.len();
        if start + part.length > MESSAGE_BYTES {
            return Err(too_long());
        }
        bytes.extend_from_slice(&[0; MAX_TURN_BYTES][..part.length]);
        Ok(&mut bytes[start..])
    }

    /// The message that this frame has completed, if any.
    pub(super) fn finish<T: DeserializeOwned>(&mut self, part: &Part) -> io::Result<Option<T>> {
        if part.flags & LAST == 0 {
            return Ok(None);
        }
        let mut bytes = std::mem::take(&mut self.0[part.lane()]);
        if part.flags & PACKED != 0 {
            let (length, block) = bytes.split_first_chunk().ok_or_else(garbled)?;
            let length = u32::from_le_bytes(*length) as usize;
            // No byte of an LZ4 block stands for more than 255.
            if length > MESSAGE_BYTES.min(block.len().saturating_mul(255)) {
                return Err(too_long());
            }
            bytes = lz4_flex::block::decompress(block, length).map_err(|_| garbled())?;
        }
        postcard::from_bytes(&bytes)
            .map(Some)
            .map_err(|_| garbled())
    }
}

#[cfg(test)]
mod tests;
