use std::collections::VecDeque;

use fastrand::Rng;
use serde_bytes::ByteBuf;

use super::*;
use crate::protocol::{Age, FileName, Lock, Page, PageKind, Reply, Request, Stored};
use crate::protocol::{ToClient, ToServer, TxnId};

type Message = (Lane, ByteBuf);

/// Reads whole frames. Returns their messages, and how many receipts they ask for.
fn read<M: DeserializeOwned>(
    assembler: &mut Assembler,
    mut wire: &[u8],
) -> io::Result<(Vec<M>, usize)> {
    let (mut messages, mut asked) = (Vec::new(), 0);
    while let Some((header, rest)) = wire.split_first_chunk() {
        wire = rest;
        if let Header::Part(part) = Header::parse(*header)? {
            io::Read::read_exact(&mut wire, assembler.room_for(&part)?)?;
            messages.extend(assembler.finish(&part)?);
            asked += usize::from(part.asks());
        }
    }
    Ok((messages, asked))
}

/// Both ends of a link whose round trip takes a second for each kilobyte.
struct Ends {
    queues: [VecDeque<Message>; 4],
    scheduler: Scheduler,
    assembler: Assembler,
    random: Rng,
    now: Instant,
    wire_bytes: usize,
}

impl Ends {
    fn new(seed: u64) -> Self {
        let now = Instant::now();
        Self {
            queues: Default::default(),
            scheduler: Scheduler::new(seed, now),
            assembler: Assembler::default(),
            random: Rng::with_seed(seed),
            now,
            wire_bytes: 0,
        }
    }

    fn queue_noise(&mut self, lane: Lane, length: usize) {
        let noise: Vec<_> = (0..length).map(|_| self.random.u8(..)).collect();
        self.queues[lane as usize].push_back((lane, noise.into()));
    }

    /// Sends all that may be sent without a receipt.
    fn send(&mut self) -> (Vec<Message>, usize) {
        let mut wire = Vec::new();
        loop {
            for lane in Lane::ALL {
                if self.scheduler.is_free(lane)
                    && let Some(message) = self.queues[lane as usize].pop_front()
                {
                    self.scheduler.load(lane, encode(&message).unwrap());
                }
            }
            if self.scheduler.put_frame(self.now, &mut wire).is_none() {
                self.wire_bytes += wire.len();
                self.now += Duration::from_millis(wire.len() as u64);
                return read(&mut self.assembler, &wire).unwrap();
            }
        }
    }

    fn round_trip(&mut self) -> Vec<Message> {
        let (messages, asked) = self.send();
        (0..asked).for_each(|_| assert!(self.scheduler.pace.receive(self.now)));
        messages
    }
}

#[test]
fn each_lane_delivers_its_messages_whole_and_in_order() {
    for seed in 0..20 {
        let mut ends = Ends::new(seed);
        for _ in 0..60 {
            let (lane, scale) = (Lane::of(ends.random.u64(..)), ends.random.u32(..15));
            let length = ends.random.usize(..1 << scale);
            ends.queue_noise(lane, length);
            ends.queues[lane as usize].push_back((lane, vec![7; length].into()));
        }
        let mut due = ends.queues.clone();
        for message in (0..1000).flat_map(|_| ends.round_trip()) {
            let next = due[message.0 as usize].pop_front();
            assert_eq!(Some(message), next, "seed {seed}");
        }
        assert!(due.iter().all(VecDeque::is_empty), "seed {seed}");
    }
}

#[test]
fn full_lanes_share_the_bytes_by_their_tickets_whatever_the_size_of_their_messages() {
    for (seed, lengths) in [(1, [100, 600, 2000]), (2, [2000, 100, 520])] {
        let mut ends = Ends::new(seed);
        for (lane, length) in Lane::ALL.into_iter().zip(lengths) {
            (0..400_000 / length).for_each(|_| ends.queue_noise(lane, length));
        }
        let mut bytes = [0.0; 3];
        while ends.wire_bytes < 400_000 {
            for (lane, body) in ends.round_trip() {
                bytes[lane as usize] += body.len() as f64;
            }
        }
        let total: f64 = bytes.iter().sum();
        for (own, tickets) in bytes.into_iter().zip([8.0, 3.0, 1.0]) {
            assert!((own / total - tickets / 12.0).abs() < 0.02, "{bytes:?}");
        }
    }
}

#[test]
fn urgent_and_brief_messages_pass_a_full_window_and_interactive_ones_a_long_replay() {
    let mut ends = Ends::new(3);
    ends.queue_noise(Lane::Replay, 100_000);
    let (_, asked) = ends.send();
    assert!(ends.wire_bytes < 3000);
    (0..2).for_each(|_| ends.queue_noise(Lane::Interactive, 100));
    ends.queue_noise(Lane::Urgent, 20);
    let lanes = |messages: Vec<Message>| Vec::from_iter(messages.iter().map(|sent| sent.0));
    let (messages, more) = ends.send();
    assert_eq!(lanes(messages), [Lane::Urgent, Lane::Interactive]);
    (0..asked + more).for_each(|_| assert!(ends.scheduler.pace.receive(ends.now)));
    assert_eq!(lanes(ends.round_trip()), [Lane::Interactive]);
}

#[test]
fn a_slow_link_gets_even_the_longest_message_compressed() {
    let mut ends = Ends::new(4);
    let message = (Lane::Fetch, ByteBuf::from(vec![0; MESSAGE_BYTES - 5]));
    ends.queues[1].push_back(message.clone());
    assert!((0..200).flat_map(|_| ends.round_trip()).eq([message]));
    assert!(ends.wire_bytes < MESSAGE_BYTES / 200);
}

#[test]
fn lengths_are_bounded_and_noise_is_refused() {
    let refusal = |wire: &[u8]| {
        read::<Message>(&mut Assembler::default(), wire)
            .unwrap_err()
            .to_string()
    };
    let endless = frame(0, &[0; MAX_TURN_BYTES]).repeat(MESSAGE_BYTES / MAX_TURN_BYTES + 1);
    assert_eq!(refusal(&endless), "a message is too long");
    let boastful = frame(LAST | PACKED, &[0, 0, 0x10, 0, 0]);
    assert_eq!(refusal(&boastful), "a message is too long");
    for wire in [frame(0, &[]), frame(0x80, &[0]), frame(LAST | PACKED, &[1])] {
        assert_eq!(refusal(&wire), "a frame makes no sense");
    }
    let mut random = Rng::with_seed(1995);
    for _ in 0..2000 {
        // No lane has the number 9, and no block of three bytes holds a message of nine.
        let body = [9, 0, 0, 0, random.u8(..), random.u8(..), random.u8(..)];
        refusal(&frame(random.u8(..RECEIPTS) | LAST, &body));
    }
}

fn frame(flags: u8, body: &[u8]) -> Vec<u8> {
    let mut frame = Vec::new();
    put_header(flags, body.len() as u16, &mut frame);
    [&frame, body].concat()
}

/// Reads messages of one type, and returns the start of the last one, or the error.
fn read_back<M>(wire: &[u8]) -> String
where
    M: Serialize + DeserializeOwned + PartialEq + std::fmt::Debug,
{
    let mut messages = match read::<M>(&mut Assembler::default(), wire) {
        Ok((messages, _)) => messages,
        Err(error) => return error.to_string(),
    };
    for message in &messages {
        let again: M = postcard::from_bytes(&encode(message).unwrap()).unwrap();
        assert_eq!(again, *message);
    }
    let shown = format!("{:?}", messages.pop());
    shown
        .chars()
        .filter(char::is_ascii_uppercase)
        .take(6)
        .collect()
}

#[test]
fn fuzzed_frames_are_refused_or_hold_messages_that_can_be_sent_on() {
    let (txn, file) = (TxnId([1; 16]), FileName::new("csl", "room"));
    let page = Page::new(PageKind::Detail, &[7; 300]).unwrap();
    let (files, pages) = (vec![(file.clone(), Lock::Read)], vec![(3, page.clone())]);
    let (age, number, written) = (Age(9), 3, 8);
    let stored = vec![Stored {
        number,
        written,
        page,
    }];
    let messages = [
        encode(&ToServer::Request(4, Request::Open { txn, age, files })),
        encode(&ToServer::Request(5, Request::Write { txn, file, pages })),
        encode(&ToClient::Reply(
            4,
            Ok(Reply::Pages {
                pages: stored,
                current: 8,
            }),
        )),
    ];
    let seeds = Vec::from_iter(messages.into_iter().flatten().flat_map(|plain| {
        let packed = frame(
            LAST | PACKED,
            &lz4_flex::block::compress_prepend_size(&plain),
        );
        let halves = [frame(ASKS, &plain[..9]), frame(LAST, &plain[9..])].concat();
        [packed, halves, plain]
    }));
    test_inputs::fuzz(5000, &seeds, |bytes| {
        // As one frame's body too, since few changes leave a frame's length right.
        [bytes, &frame(LAST, bytes)]
            .map(|it| (read_back::<ToServer>(it), read_back::<ToClient>(it)))
    });
}
