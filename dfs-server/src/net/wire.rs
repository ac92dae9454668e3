//! A connection between two members of a group. Each message is a big-endian `u32` length and that
//! many bytes.

use futures_util::{StreamExt, stream};
use tokio::io::{AsyncRead, AsyncWrite, BufReader};
use tokio::sync::mpsc;

use super::socket;
use crate::group::Wire;
use crate::limits::BULLETIN_BYTES;

pub(super) fn over(stream: impl AsyncRead + AsyncWrite + Send + 'static) -> Wire {
    let (reader, mut writer) = tokio::io::split(stream);
    // The members' own windows bound this queue.
    let (sender, mut queue) = mpsc::unbounded_channel::<Vec<u8>>();
    tokio::spawn(async move {
        let mut messages = Vec::new();
        while queue.recv_many(&mut messages, 16).await > 0 {
            let mut bytes = Vec::new();
            for message in messages.drain(..) {
                bytes.extend((message.len() as u32).to_be_bytes());
                bytes.extend(message);
            }
            if socket::write(&mut writer, &bytes).await.is_err() {
                break;
            }
        }
    });
    let incoming = stream::unfold(BufReader::new(reader), async |mut reader| {
        let message = socket::read_bytes(&mut reader, BULLETIN_BYTES).await;
        Some((message.ok()?, reader))
    });
    Wire {
        outgoing: Box::new(move |message| drop(sender.send(message))),
        incoming: incoming.boxed(),
    }
}
