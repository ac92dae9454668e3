//! Buffers in front of a real server, which counts the pages that it is asked for.

use std::sync::Arc;

use dfs_server::protocol::{Body, FileName, Lock, Page, PageKind, PageNo, Placement};
use dfs_server::store::MemoryStore;
use proptest::collection::vec;
use proptest::prelude::*;
use test_inputs::config;
use tokio::runtime::{Builder, Handle};

use super::{Buffers, Pages, Workspace};
use crate::cluster::Node;
use crate::level1::containers::Location;
use crate::level1::{Error, Machine};

fn file() -> FileName {
    FileName::new("local", "file")
}

fn page(byte: u8) -> Page {
    Page::new(PageKind::Detail, &[byte]).unwrap()
}

/// Whose buffers a transaction uses.
#[derive(Clone, Copy, Debug)]
enum Client {
    This,
    Other,
}

struct Rig(Arc<Node>);

impl Rig {
    /// A server whose file has `size` pages of 0, of which none is buffered.
    async fn new(capacity: usize, size: PageNo) -> Self {
        let platform = Arc::new(Machine::new(Handle::current()).unwrap());
        let (store, buffers) = (
            Arc::new(MemoryStore::default()),
            Buffers::with_capacity(capacity),
        );
        let rig = Self(Node::embedded(store, platform, buffers).await.unwrap());
        let placement = Placement::single(rig.0.id());
        let location = Location::planned(placement.clone());
        rig.0.transactions.containers.learn("local", location);
        let mut workspace = rig.0.workspace(rig.0.transactions.age());
        workspace
            .open(&[(file().root(), Lock::Read)])
            .await
            .unwrap();
        let root = Body {
            placement: Some(placement),
            ..Body::default()
        };
        workspace.set_body(&file().root(), Some(root));
        workspace.commit(&|_| Ok(())).await.unwrap();
        rig.commit(Client::Other, |workspace| {
            workspace.set_body(&file(), Some(Body::default()));
            (0..size).for_each(|number| workspace.file(&file()).write(number, page(0)));
        })
        .await;
        rig
    }

    async fn begin(&self, client: Client) -> Workspace {
        let buffers = match client {
            Client::This => self.0.buffers.clone(),
            Client::Other => Arc::default(),
        };
        let transactions = &self.0.transactions;
        let mut workspace = Workspace::new(transactions.begin(transactions.age()), buffers);
        workspace.open(&[(file(), Lock::Read)]).await.unwrap();
        workspace
    }

    async fn commit(&self, client: Client, change: impl FnOnce(&mut Workspace)) {
        let mut workspace = self.begin(client).await;
        change(&mut workspace);
        workspace.commit(&|_| Ok(())).await.unwrap();
    }

    async fn write(&self, client: Client, numbers: &[PageNo], byte: u8) {
        let write = |workspace: &mut Workspace| {
            for &number in numbers {
                workspace.file(&file()).write(number, page(byte));
            }
        };
        self.commit(client, write).await;
    }

    fn fetched(&self) -> u64 {
        self.0.host().gauges().unwrap().pages_read
    }

    /// Reads the whole file in a new transaction, and says how many pages that fetched.
    async fn cost_of_reading(&self) -> u64 {
        let before = self.fetched();
        contents(&mut self.begin(Client::This).await).await.unwrap();
        self.fetched() - before
    }
}

async fn contents(workspace: &mut Workspace) -> Result<Vec<u8>, Error> {
    let mut pages = workspace.file(&file());
    let numbers: Vec<_> = (0..pages.size()).collect();
    let pages = pages.read(&numbers).await?;
    Ok(pages.iter().map(|page| page.bytes()[0]).collect())
}

#[tokio::test(start_paused = true)]
async fn after_an_abort_only_the_changed_pages_are_fetched() {
    let rig = Rig::new(1000, 300).await;
    let mut reader = rig.begin(Client::This).await;
    contents(&mut reader).await.unwrap();
    assert_eq!((rig.fetched(), rig.cost_of_reading().await), (300, 0));

    rig.write(Client::Other, &[7, 200], 1).await;
    rig.write(Client::Other, &[7, 300], 2).await;
    assert!(matches!(reader.txn().check(), Err(Error::Aborted(_))));
    assert_eq!(rig.cost_of_reading().await, 3);
    let now = contents(&mut rig.begin(Client::This).await).await.unwrap();
    assert_eq!([now[6], now[7], now[200], now[300]], [0, 2, 1, 2]);
}

#[tokio::test(start_paused = true)]
async fn a_few_changed_pages_come_with_the_first_that_is_read() {
    let rig = Rig::new(1000, 80).await;
    let read = async |numbers: &[PageNo]| {
        let (mut workspace, before) = (rig.begin(Client::This).await, rig.fetched());
        workspace.file(&file()).read(numbers).await.unwrap();
        rig.fetched() - before
    };
    assert_eq!(read(&[0, 3, 5]).await, 3);
    rig.write(Client::Other, &[0, 3, 9], 1).await;
    assert_eq!([read(&[0]).await, read(&[3, 5, 9]).await], [3, 0]);
    rig.write(Client::Other, &Vec::from_iter(10..80), 2).await;
    assert_eq!(
        read(&[0]).await,
        0,
        "many changed pages are not sent unasked"
    );
}

#[tokio::test(start_paused = true)]
async fn a_writer_fetches_together_the_changed_pages_that_it_last_walked_through() {
    let rig = Rig::new(1000, 80).await;
    let walk = async |lock, numbers: &[PageNo]| {
        let (mut workspace, mut costs) = (rig.begin(Client::This).await, Vec::new());
        workspace.open(&[(file(), lock)]).await.unwrap();
        for &number in numbers {
            let before = rig.fetched();
            workspace.file(&file()).read(&[number]).await.unwrap();
            costs.push(rig.fetched() - before);
        }
        costs
    };
    let change = async |byte| rig.write(Client::Other, &Vec::from_iter(1..80), byte).await;
    assert_eq!(walk(Lock::Read, &[0, 3, 5]).await, [1, 1, 1]);
    change(1).await;
    assert_eq!(walk(Lock::Read, &[0, 3, 5]).await, [0, 1, 1]);
    change(2).await;
    assert_eq!(
        walk(Lock::IntentionWrite, &[0, 3, 5, 7]).await,
        [2, 0, 0, 1]
    );
}

#[tokio::test(start_paused = true)]
async fn pages_that_this_client_committed_are_not_fetched() {
    let rig = Rig::new(1000, 20).await;
    assert_eq!(rig.cost_of_reading().await, 20);
    rig.write(Client::This, &[3, 20], 1).await;
    assert_eq!(rig.cost_of_reading().await, 0);
}

#[tokio::test(start_paused = true)]
async fn the_buffers_stay_within_their_capacity_and_keep_what_is_used_often() {
    let rig = Rig::new(16, 200).await;
    let mut workspace = rig.begin(Client::This).await;
    for number in 1..200 {
        workspace.file(&file()).read(&[0, number]).await.unwrap();
        assert!(rig.0.buffers.len() <= 16);
    }
    assert_eq!(rig.fetched(), 200, "page 0 is fetched once");
    rig.write(Client::This, &Vec::from_iter(0..200), 1).await;
    assert!((8..=16).contains(&rig.0.buffers.len()));
}

#[tokio::test(start_paused = true)]
async fn writes_are_private_and_can_be_rolled_back_to_the_checkpoint() {
    let rig = Rig::new(16, 2).await;
    let mut writer = rig.begin(Client::This).await;
    writer.file(&file()).write(0, page(1));
    writer.checkpoint();
    writer.file(&file()).write(0, page(2));
    writer.file(&file()).write(2, page(2));
    assert_eq!(contents(&mut writer).await, Ok(vec![2, 0, 2]));
    assert_eq!(
        contents(&mut rig.begin(Client::This).await).await,
        Ok(vec![0, 0])
    );
    writer.set_body(&file(), None);
    writer.roll_back();
    writer.commit(&|_| Ok(())).await.unwrap();
    assert_eq!(
        contents(&mut rig.begin(Client::Other).await).await,
        Ok(vec![1, 0])
    );
}

#[tokio::test(start_paused = true)]
async fn a_page_that_is_written_again_and_again_is_kept_once_for_each_savepoint() {
    let rig = Rig::new(16, 2).await;
    let mut writer = rig.begin(Client::This).await;
    let overwrite = |writer: &mut Workspace, size, last| {
        for (byte, number) in (1..=last).flat_map(|byte| (0..size).map(move |at| (byte, at))) {
            writer.file(&file()).write(number, page(byte));
        }
    };
    overwrite(&mut writer, 3, 100);
    assert_eq!(writer.pages_kept(), 2 * 3);
    let savepoint = writer.savepoint();
    writer.set_body(&file(), Some(Body::default()));
    overwrite(&mut writer, 4, 200);
    assert_eq!(writer.pages_kept(), 3 + 2 * 4);

    writer.roll_back_to(savepoint);
    assert_eq!(contents(&mut writer).await, Ok(vec![100; 3]));
    overwrite(&mut writer, 5, 7);
    writer.roll_back();
    assert_eq!(contents(&mut writer).await, Ok(vec![0, 0]));
    assert_eq!((writer.pages_kept(), writer.written().count()), (0, 0));
}

#[derive(Clone, Debug)]
enum Step {
    Begin(usize),
    Read(usize, PageNo),
    /// Keeps at most this many pages, and then writes or appends some.
    Commit(Client, PageNo, Vec<PageNo>),
    Delete(Client),
}

fn step() -> impl Strategy<Value = Step> {
    let client = || prop_oneof![Just(Client::This), Just(Client::Other)];
    let commit = (client(), 0..30u32, vec(0..8u32, 0..4));
    prop_oneof![
        5 => (0..3usize).prop_map(Step::Begin),
        15 => (0..3usize, 0..8u32).prop_map(|(reader, number)| Step::Read(reader, number)),
        5 => commit.prop_map(|(client, kept, numbers)| Step::Commit(client, kept, numbers)),
        1 => client().prop_map(Step::Delete),
    ]
}

async fn read_beside_commits(capacity: usize, steps: Vec<Step>) {
    let (rig, mut current) = (Rig::new(capacity, 4).await, vec![0; 4]);
    let mut readers: [Option<(Workspace, Vec<u8>)>; 3] = Default::default();
    for (mark, step) in (1..).zip(steps) {
        match step {
            Step::Begin(reader) => {
                readers[reader] = Some((rig.begin(Client::This).await, current.clone()))
            }
            Step::Read(reader, number) => {
                let Some((workspace, seen)) = readers[reader]
                    .as_mut()
                    .filter(|reader| !reader.1.is_empty())
                else {
                    continue;
                };
                let number = number % seen.len() as PageNo;
                match workspace.file(&file()).read(&[number]).await {
                    Ok(pages) => assert_eq!(pages[0].bytes(), [seen[number as usize]]),
                    Err(Error::Aborted(_)) => assert!(workspace.txn().check().is_err()),
                    Err(error) => panic!("{error}"),
                }
            }
            Step::Commit(client, size, numbers) => {
                current.truncate(size as usize);
                let change = |workspace: &mut Workspace| {
                    workspace.set_body(
                        &file(),
                        Some(Body {
                            size,
                            ..Body::default()
                        }),
                    );
                    for number in numbers {
                        let at = current.len().min(number as usize);
                        current.resize(current.len().max(at + 1), 0);
                        current[at] = mark;
                        workspace.file(&file()).write(at as PageNo, page(mark));
                    }
                };
                rig.commit(client, change).await;
            }
            Step::Delete(client) => {
                current.clear();
                rig.commit(client, |workspace| workspace.set_body(&file(), None))
                    .await;
            }
        }
        assert!(rig.0.buffers.len() <= capacity);
    }
    assert_eq!(
        contents(&mut rig.begin(Client::This).await).await,
        Ok(current)
    );
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn readers_of_different_versions_share_buffers_and_each_sees_only_its_own(
        capacity in 2..24usize,
        steps in vec(step(), 1..80),
    ) {
        let runtime = Builder::new_current_thread().enable_time().start_paused(true).build();
        runtime.unwrap().block_on(read_beside_commits(capacity, steps));
    }
}
