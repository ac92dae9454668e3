//! A relay in front of a database, which can lose a statement or its answer.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

/// The bytes by which the relay knows the statement.
pub const MARK: &[u8] = b"the marked value";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mishap {
    /// The statement never arrives.
    Lost,
    /// It arrives, and its answer does not.
    Unanswered,
    /// It is held back until [`Relay::release`], long after its sender has given up.
    Late,
}

#[derive(Default)]
pub struct Relay {
    /// What happens to the next statement with the mark.
    pub next: Mutex<Option<Mishap>>,
    held: Mutex<Option<(TcpStream, Vec<u8>)>>,
}

impl Relay {
    /// Returns it with its own `HOST:PORT`.
    pub fn to(host: String) -> (Arc<Self>, String) {
        let (listener, relay) = (
            TcpListener::bind("127.0.0.1:0").unwrap(),
            Arc::<Self>::default(),
        );
        let (address, shared) = (listener.local_addr().unwrap().to_string(), relay.clone());
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let (relay, far) = (shared.clone(), TcpStream::connect(&host).unwrap());
                thread::spawn(move || relay.carry(near, far));
            }
        });
        (relay, address)
    }

    fn carry(&self, mut near: TcpStream, mut far: TcpStream) -> std::io::Result<()> {
        let (mut from, mut to, is_deaf) = (
            far.try_clone()?,
            near.try_clone()?,
            Arc::<AtomicBool>::default(),
        );
        let deafened = is_deaf.clone();
        thread::spawn(move || {
            let mut bytes = [0; 1 << 16];
            while let Ok(count @ 1..) = from.read(&mut bytes)
                && !deafened.load(SeqCst)
                && to.write_all(&bytes[..count]).is_ok()
            {}
            to.shutdown(Shutdown::Both)
        });
        let mut bytes = [0; 1 << 16];
        while let Ok(count @ 1..) = near.read(&mut bytes) {
            let is_marked = bytes[..count].windows(MARK.len()).any(|it| it == MARK);
            match self.next.lock().unwrap().take_if(|_| is_marked) {
                Some(Mishap::Lost) => break,
                Some(Mishap::Late) => {
                    *self.held.lock().unwrap() = Some((far, bytes[..count].into()));
                    return near.shutdown(Shutdown::Both);
                }
                Some(Mishap::Unanswered) => is_deaf.store(true, SeqCst),
                None => {}
            }
            far.write_all(&bytes[..count])?;
        }
        far.shutdown(Shutdown::Both)
    }

    /// Sends the statement that was held back, and waits until the database is done with it.
    pub fn release(&self) {
        let (mut far, statement) = self.held.lock().unwrap().take().unwrap();
        far.write_all(&statement).unwrap();
        far.shutdown(Shutdown::Write).unwrap();
        drop(far.read_to_end(&mut Vec::new()));
    }
}
