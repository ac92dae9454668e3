//! A disk beneath redb that fails when it is told to, and loses in a crash what was not synced.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, MutexGuard};

use dfs_server::store::RedbStore;
use redb::{BackendError, StorageBackend};

/// A crash keeps or loses each sector of a write on its own.
const SECTOR: usize = 512;
/// The file is sparse: a block takes room when it is first written.
const BLOCK: usize = 4096;

#[derive(Clone, Debug, Default)]
pub struct Disk(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    visible: Vec<u8>,
    durable: Vec<u8>,
    unsynced: Vec<Effect>,
    /// The fault to come, and how many operations succeed before it.
    armed: Option<(usize, Fault)>,
    struck: Option<Operation>,
    is_dead: bool,
    blocks: BTreeSet<usize>,
    /// How many more blocks there is room for.
    room: Option<usize>,
    syncs: usize,
}

#[derive(Debug)]
enum Effect {
    Resize(usize),
    Sector(usize, Vec<u8>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Operation {
    Write,
    Resize,
    Sync,
}

/// How an operation fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// It does nothing.
    Refused,
    /// It does half of its work.
    Torn,
    /// It does all of its work, and reports an error even so.
    Unconfirmed,
    /// It does nothing, and nor does any after it.
    Fatal,
}

/// What a crash spares of the writes that were not synced.
#[derive(Clone, Copy, Debug)]
pub enum Spared {
    Nothing,
    Everything,
    /// Sectors picked by this seed.
    Some(u64),
}

impl Effect {
    fn apply(&self, image: &mut Vec<u8>) {
        match self {
            Self::Resize(length) => {
                // Zeroed memory is far quicker to get than to fill in a debug build.
                let (mut resized, kept) = (vec![0; *length], image.len().min(*length));
                resized[..kept].copy_from_slice(&image[..kept]);
                *image = resized;
            }
            Self::Sector(at, bytes) => {
                if let Some(place) = image.get_mut(*at..at + bytes.len()) {
                    place.copy_from_slice(bytes);
                }
            }
        }
    }
}

impl State {
    /// How many of an operation's `parts` take effect, and what it reports.
    fn attempt(&mut self, operation: Operation, parts: usize) -> (usize, Result<(), BackendError>) {
        let fault = match &mut self.armed {
            _ if self.is_dead => Fault::Fatal,
            None => return (parts, Ok(())),
            Some((0, fault)) => *fault,
            Some((before, _)) => {
                *before -= 1;
                return (parts, Ok(()));
            }
        };
        self.struck.get_or_insert(operation);
        (self.armed, self.is_dead) = (None, fault == Fault::Fatal);
        let done = match fault {
            Fault::Refused | Fault::Fatal => 0,
            Fault::Torn => parts / 2,
            Fault::Unconfirmed => parts,
        };
        (done, Err(BackendError::Io(io::Error::other("a bad cable"))))
    }

    fn add(&mut self, effect: Effect) {
        effect.apply(&mut self.visible);
        self.unsynced.push(effect);
    }

    fn allocate(&mut self, block: usize) -> Result<(), BackendError> {
        if let Some(room) = self.room.as_mut().filter(|_| !self.blocks.contains(&block)) {
            let full = || BackendError::Io(ErrorKind::StorageFull.into());
            *room = room.checked_sub(1).ok_or_else(full)?;
        }
        self.blocks.insert(block);
        Ok(())
    }
}

impl Disk {
    pub fn holding(image: Vec<u8>) -> Self {
        Self(Arc::new(Mutex::new(State {
            visible: image.clone(),
            durable: image,
            ..State::default()
        })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    pub fn store(&self) -> RedbStore {
        let disk = self.clone();
        RedbStore::with_opener(move |builder| builder.create_with_backend(disk.clone()))
    }

    /// Lets `before` writes, resizes and syncs succeed, and makes the next one fail.
    pub fn fail_after(&self, before: usize, fault: Fault) {
        self.state().armed = Some((before, fault));
    }

    /// Calls off a fault that has not come, or says which operation it struck.
    pub fn disarm(&self) -> Option<Operation> {
        let mut state = self.state();
        state.armed = None;
        state.struck.take()
    }

    /// Leaves room for this many more blocks, or for any number.
    pub fn set_room(&self, blocks: Option<usize>) {
        self.state().room = blocks;
    }

    /// How often it has been synced.
    pub fn syncs(&self) -> usize {
        self.state().syncs
    }

    /// What the disk would hold if the power failed now.
    pub fn image(&self, spared: Spared) -> Vec<u8> {
        let state = self.state();
        let mut image = state.durable.clone();
        let mut random = fastrand::Rng::with_seed(match spared {
            Spared::Nothing => return image,
            Spared::Everything => return state.visible.clone(),
            Spared::Some(seed) => seed,
        });
        // Losing only a few sectors is the case that is hardest to notice.
        let one_in = random.usize(2..=state.unsynced.len().max(2));
        for effect in &state.unsynced {
            if random.usize(..one_in) > 0 {
                effect.apply(&mut image);
            }
        }
        image
    }
}

impl StorageBackend for Disk {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.state().visible.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let state = self.state();
        let rest = state.visible.get(offset as usize..);
        let bytes = rest.and_then(|rest| rest.get(..out.len()));
        out.copy_from_slice(bytes.ok_or(BackendError::Io(ErrorKind::UnexpectedEof.into()))?);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        let mut state = self.state();
        let (done, result) = state.attempt(Operation::Resize, 1);
        if done > 0 {
            state.add(Effect::Resize(length as usize));
        }
        result
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        let state = &mut *self.state();
        state.syncs += 1;
        let (done, result) = state.attempt(Operation::Sync, state.unsynced.len());
        for effect in state.unsynced.drain(..done) {
            effect.apply(&mut state.durable);
        }
        result
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let mut state = self.state();
        let (done, result) = state.attempt(Operation::Write, data.len().div_ceil(SECTOR));
        let places = (offset as usize..).step_by(SECTOR);
        for (at, sector) in places.zip(data.chunks(SECTOR)).take(done) {
            state.allocate(at / BLOCK)?;
            state.add(Effect::Sector(at, sector.to_vec()));
        }
        result
    }
}
