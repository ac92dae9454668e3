//! As much of gRPC as etcd's puts and watches need: one call at a time, over plain HTTP/2.

use std::io::{self, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const WINDOW_UPDATE: u8 = 8;
const END_STREAM: u8 = 1;
const ACK: u8 = 1;
const END_HEADERS: u8 = 4;

pub struct Channel {
    socket: BufReader<TcpStream>,
    next_stream: u32,
}

/// A Protocol Buffers field of bytes, or of a message.
pub fn field(number: u8, bytes: &[u8]) -> Vec<u8> {
    let (mut encoded, mut length) = (vec![number << 3 | 2], bytes.len());
    while length >= 0x80 {
        encoded.push(length as u8 | 0x80);
        length >>= 7;
    }
    [&encoded[..], &[length as u8], bytes].concat()
}

fn frame(kind: u8, flags: u8, stream: u32, body: &[u8]) -> Vec<u8> {
    let length = (body.len() as u32).to_be_bytes();
    [&length[1..], &[kind, flags], &stream.to_be_bytes(), body].concat()
}

impl Channel {
    pub fn open(address: SocketAddr) -> io::Result<Self> {
        let mut socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(tests::DEADLINE))?;
        // Both windows are made larger than all that a run receives.
        let window = (1_u32 << 30).to_be_bytes();
        socket.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")?;
        socket.write_all(&frame(SETTINGS, 0, 0, &[&[0, 4], &window[..]].concat()))?;
        socket.write_all(&frame(WINDOW_UPDATE, 0, 0, &window))?;
        Ok(Self {
            socket: BufReader::new(socket),
            next_stream: 1,
        })
    }

    /// Makes a call that has one answer.
    pub fn request(&mut self, method: &str, message: &[u8]) -> io::Result<()> {
        self.send(method, message, END_STREAM)
    }

    /// Makes a call whose answers keep coming.
    pub fn subscribe(&mut self, method: &str, message: &[u8]) -> io::Result<()> {
        self.send(method, message, 0)
    }

    fn send(&mut self, method: &str, message: &[u8], flags: u8) -> io::Result<()> {
        let mut headers = Vec::new();
        for (name, value) in [
            (":method", "POST"),
            (":scheme", "http"),
            (":path", method),
            (":authority", "etcd"),
            ("content-type", "application/grpc"),
            ("te", "trailers"),
        ] {
            headers.extend([0, name.len() as u8].into_iter().chain(name.bytes()));
            headers.extend([value.len() as u8].into_iter().chain(value.bytes()));
        }
        let body = [&[0], &(message.len() as u32).to_be_bytes()[..], message].concat();
        let frames = [
            frame(HEADERS, END_HEADERS, self.next_stream, &headers),
            frame(DATA, flags, self.next_stream, &body),
        ];
        self.next_stream += 2;
        self.socket.get_mut().write_all(&frames.concat())
    }

    /// Waits for the last call's next answer. A call that fails ends without one.
    pub fn receive(&mut self) -> io::Result<()> {
        loop {
            let mut head = [0; 9];
            self.socket.read_exact(&mut head)?;
            let [a, b, c, kind, flags, stream @ ..] = head;
            let mut body = vec![0; u32::from_be_bytes([0, a, b, c]) as usize];
            self.socket.read_exact(&mut body)?;
            let is_current = u32::from_be_bytes(stream) + 2 == self.next_stream;
            let answer = match kind {
                DATA if is_current => return Ok(()),
                HEADERS if is_current && flags & END_STREAM != 0 => {
                    return Err(io::Error::other("the call has failed"));
                }
                SETTINGS if flags & ACK == 0 => frame(SETTINGS, ACK, 0, &[]),
                PING if flags & ACK == 0 => frame(PING, ACK, 0, &body),
                _ => continue,
            };
            self.socket.get_mut().write_all(&answer)?;
        }
    }
}
