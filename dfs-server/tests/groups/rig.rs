//! Three members in one process, whose wires and disks can be held up.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dfs_server::group::bounds::LOG_BYTES;
use dfs_server::group::{
    Duty, LogDisk, LogEntry, LogWrite, Member, MemoryLog, Report, Role, Seat, Setup, Switchboard,
    Tenure, Wire,
};
use dfs_server::protocol::{Cursor, PAGE_BYTES, Page, PageKind, PageNo, ServerId, Stored};
use dfs_server::store::{Batch, FileKey, MemoryStore, Operation, Store, StoreError};
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt, stream};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, sleep_until, timeout};

pub use Role::{Backup, Primary, Witness};

/// How long a message takes, and a flush.
pub const HOP: Duration = Duration::from_millis(2);
pub const FLUSH: Duration = Duration::from_millis(10);
pub const FILE: FileKey = FileKey(7);

#[derive(Default)]
pub struct SlowLog {
    log: MemoryLog,
    pub flushes: AtomicU64,
    pub is_full: AtomicBool,
}

impl LogDisk for SlowLog {
    fn load(&self) -> BoxFuture<'_, Result<Option<Vec<u8>>, StoreError>> {
        self.log.load()
    }

    fn write(&self, write: LogWrite) -> BoxFuture<'_, Result<bool, StoreError>> {
        self.flushes.fetch_add(1, Relaxed);
        let write = async {
            sleep(FLUSH).await;
            match self.is_full.load(Relaxed) {
                true => Err(StoreError::Full),
                false => self.log.write(write).await,
            }
        };
        write.boxed()
    }

    fn read(
        &self,
        after: u64,
        through: u64,
        bytes: u64,
    ) -> BoxFuture<'_, Result<Vec<LogEntry>, StoreError>> {
        self.log.read(after, through, bytes)
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        self.log.close()
    }
}

#[derive(Clone)]
pub struct Machine {
    pub seat: Seat,
    pub log: Arc<SlowLog>,
    pub pages: Arc<MemoryStore>,
    running: Option<(Arc<Member>, Arc<JoinHandle<()>>)>,
}

#[derive(Default)]
struct Site {
    machines: Mutex<BTreeMap<Role, Machine>>,
    /// Those that neither send nor receive.
    cut_off: Mutex<BTreeSet<Role>>,
    /// How long a byte takes to be sent.
    byte_nanos: AtomicU64,
}

struct Phone(Arc<Site>, Role, ServerId);

impl Site {
    async fn until_open(&self, ends: [Role; 2]) {
        while ends
            .iter()
            .any(|end| self.cut_off.lock().unwrap().contains(end))
        {
            sleep(HOP).await;
        }
    }

    fn pipe(self: &Arc<Self>, ends: [Role; 2]) -> Wire {
        let (sender, receiver) = mpsc::unbounded_channel();
        let incoming = stream::unfold(
            (self.clone(), receiver),
            move |(site, mut receiver)| async move {
                let next = receiver.recv().await;
                site.until_open(ends).await;
                let (due, message) = next?;
                sleep_until(due).await;
                Some((message, (site, receiver)))
            },
        );
        let (site, busy_until) = (self.clone(), Mutex::new(Instant::now()));
        let send = move |message: Vec<u8>| {
            let sent = &mut *busy_until.lock().unwrap();
            *sent = Instant::now().max(*sent)
                + Duration::from_nanos(site.byte_nanos.load(Relaxed) * message.len() as u64);
            drop(sender.send((*sent + HOP, message)));
        };
        Wire {
            outgoing: Box::new(send),
            incoming: incoming.boxed(),
        }
    }
}

impl Switchboard for Phone {
    fn call(&self, member: ServerId) -> BoxFuture<'_, Result<Wire, String>> {
        let Self(site, own, key) = self;
        let call = async move {
            let machines = site.machines.lock().unwrap().clone();
            let (role, machine) = machines
                .into_iter()
                .find(|(_, it)| it.seat.key == member)
                .ok_or("unknown")?;
            site.until_open([*own, role]).await;
            let ((member, _), key) = (machine.running.ok_or("refused")?, *key);
            let (mut near, mut far) = (site.pipe([*own, role]), site.pipe([*own, role]));
            std::mem::swap(&mut near.incoming, &mut far.incoming);
            tokio::spawn(async move { member.answer(key, far).await });
            Ok(near)
        };
        call.boxed()
    }
}

pub struct Group {
    site: Arc<Site>,
    pub has_ups: bool,
    pub log_limit: u64,
}

impl Group {
    pub async fn new(has_ups: bool) -> Self {
        Self::bounded(has_ups, LOG_BYTES).await
    }

    pub async fn bounded(has_ups: bool, log_limit: u64) -> Self {
        let site = Arc::default();
        let group = Self {
            site,
            has_ups,
            log_limit,
        };
        for role in Role::ALL {
            Member::found(&*group.install(role, 0).log).await.unwrap();
        }
        for role in Role::ALL {
            group.start(role).await;
        }
        group.settles().await;
        group
    }

    /// Gives a role to a new machine, which is not started.
    pub fn install(&self, role: Role, generation: u32) -> Machine {
        let key = ServerId([role as u8 + 10 * generation as u8; 16]);
        let machine = Machine {
            seat: Seat { key, generation },
            log: Arc::default(),
            pages: Arc::default(),
            running: None,
        };
        self.put(role, machine.clone());
        machine
    }

    pub fn put(&self, role: Role, machine: Machine) {
        self.site.machines.lock().unwrap().insert(role, machine);
    }

    pub fn machine(&self, role: Role) -> Machine {
        self.site.machines.lock().unwrap()[&role].clone()
    }

    pub fn member(&self, role: Role) -> Arc<Member> {
        self.machine(role).running.unwrap().0
    }

    pub fn report(&self, role: Role) -> Report {
        self.member(role).report()
    }

    pub fn setup(&self, role: Role) -> Setup {
        let (machine, began) = (self.machine(role), Instant::now());
        Setup {
            key: machine.seat.key,
            role,
            log: machine.log.clone(),
            pages: machine.pages.clone(),
            switchboard: Arc::new(Phone(self.site.clone(), role, machine.seat.key)),
            clock: Arc::new(move || began.elapsed()),
            has_ups: self.has_ups,
            log_limit: self.log_limit,
        }
    }

    pub async fn start(&self, role: Role) {
        let mut machine = self.machine(role);
        let member = Arc::new(Member::load(self.setup(role)).await.unwrap());
        let running = member.clone();
        machine.running = Some((
            member,
            tokio::spawn(async move { running.run().await }).into(),
        ));
        self.put(role, machine);
        // As the directory would.
        let machines = self.site.machines.lock().unwrap().clone();
        for (member, _) in machines.values().flat_map(|it| &it.running) {
            machines
                .iter()
                .for_each(|(role, it)| member.seat(*role, it.seat));
        }
    }

    /// Cuts its power.
    pub fn kill(&self, role: Role) {
        let mut machine = self.machine(role);
        machine.running.take().unwrap().1.abort();
        machine.pages = Arc::new(machine.pages.after_crash(0));
        self.put(role, machine);
    }

    /// A copy of the folder of a member that is stopped, and whose log has no records.
    pub async fn copy(&self, role: Role) -> Machine {
        let mut copy = self.machine(role);
        let (head, (cut, base, records)) =
            (copy.log.load().await.unwrap().unwrap(), Default::default());
        (copy.log, copy.pages) = (Arc::default(), Arc::new(copy.pages.after_crash(0)));
        copy.log
            .write(LogWrite {
                cut,
                base,
                records,
                head,
            })
            .await
            .unwrap();
        copy
    }

    pub async fn stop(&self, role: Role) {
        let (member, task) = self.machine(role).running.unwrap();
        member.stop();
        until(|| task.is_finished()).await;
        self.kill(role);
    }

    pub fn slow_down(&self, megabits: u64) {
        self.site.byte_nanos.store(8000 / megabits, Relaxed);
    }

    pub fn cut_off(&self, roles: &[Role]) {
        *self.site.cut_off.lock().unwrap() = roles.iter().copied().collect();
    }

    /// Waits until each member has its own duty.
    pub async fn settles(&self) {
        let duties = [Duty::Primary, Duty::Backup, Duty::Witness];
        let reports = || Role::ALL.map(|role| self.report(role));
        let is_idle = |it: &Report| it.has_vote && it.log_bytes == 0;
        until(|| reports().map(|it| it.duty) == duties && reports().iter().all(is_idle)).await;
    }

    pub async fn tenure(&self, role: Role) -> Tenure {
        timeout(Duration::from_secs(20), self.member(role).tenure())
            .await
            .unwrap()
    }

    pub async fn write(&self, role: Role, batch: Batch) {
        self.tenure(role).await.write(batch).await.unwrap();
    }

    /// Whether the member comes to serve within a long time.
    pub async fn comes_to_serve(&self, role: Role) -> bool {
        timeout(Duration::from_secs(20), self.member(role).tenure())
            .await
            .is_ok()
    }
}

pub async fn until(holds: impl Fn() -> bool) {
    let wait = async {
        while !holds() {
            sleep(Duration::from_millis(1)).await;
        }
    };
    timeout(Duration::from_secs(60), wait).await.unwrap();
}

pub async fn timed<T>(work: impl Future<Output = T>) -> (T, Duration) {
    let began = Instant::now();
    (work.await, began.elapsed())
}

/// Writes these pages of the file as its version `written`, with bytes that do not compress.
pub fn version(written: u64, pages: std::ops::Range<PageNo>, is_durable: bool) -> Batch {
    let mut bytes = [0; PAGE_BYTES];
    let page = |number| {
        fastrand::Rng::with_seed(written << 32 | u64::from(number)).fill(&mut bytes);
        let page = Page::new(PageKind::Detail, &bytes).unwrap();
        Stored {
            number,
            written,
            page,
        }
    };
    let file = Operation::File {
        key: FILE,
        header: Some(written.to_le_bytes().into()),
        size: PageNo::MAX,
        pages: pages.map(page).collect(),
    };
    Batch::new(vec![file], is_durable)
}

/// The file's version, and those that wrote its pages.
pub async fn versions(store: &dyn Store) -> (u64, Vec<u64>) {
    let mut changes = store
        .changes(FILE, Cursor::after(0), usize::MAX)
        .await
        .unwrap();
    changes.cursors.sort_by_key(|cursor| cursor.number);
    let header = changes
        .header
        .map_or(0, |it| u64::from_le_bytes(it.try_into().unwrap()));
    (
        header,
        changes.cursors.iter().map(|it| it.written).collect(),
    )
}
