//! Clean Lisps. Each is a stack of forked processes, so that a job can start from a Lisp that has loaded exactly the
//! beginning of its own list. Each ends by itself when its input is closed, however qlot ends.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::fork_server::{ForkServer, WorkerProcess};
use super::protocol::{Client, FromWorker, ToWorker, WorkerSetup, WorkerSystem};
use crate::base::digest::Sha256;
use crate::base::gate::processors;
use crate::base::platform;

const MEMORY_OF_ONE: u64 = 500 << 20;
/// The process at this height loads all further systems itself.
const HIGHEST_STACK: usize = 24;
/// How many workers may wait beside those that work, so that what they have loaded is kept.
const SPARE_WORKERS: usize = 2;
/// A worker whose systems cost this much is kept for a job that needs them, if another can be started.
const WORTH_KEEPING: u64 = 40;
/// The bytes of source that take as long to load as any system does, however small.
const BYTES_OF_ONE_COST: u64 = 10_000;

/// A compiled system, as a worker holds it.
#[derive(Clone, Copy, PartialEq)]
pub struct Load {
    hash: Sha256,
    cost: u64,
}

impl Load {
    pub fn new(hash: Sha256, source_size: u64) -> Self {
        let cost = 1 + source_size / BYTES_OF_ONE_COST;
        Self { hash, cost }
    }
}

/// Of those after the first `held`.
fn cost_beyond(loads: &[Load], held: usize) -> u64 {
    loads.iter().skip(held).map(|load| load.cost).sum()
}

/// Never used twice, so that a late message of a dismissed worker finds no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct WorkerId(u64);

/// Gets each message of a worker, and `None` when that has ended.
pub type Listener = Arc<dyn Fn(WorkerId, Option<FromWorker>) + Send + Sync>;

/// Which states on the way to a job a later one can begin with. Each costs a fork, and a place in the stack.
#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    /// What the worker held before, what it holds after each slow system, and the whole list.
    Stages,
    WholeList,
    /// Only what the worker holds once the job is done.
    Result,
    /// Not even that is worth starting another worker for.
    Nothing,
}

struct Worker<Job> {
    process: WorkerProcess,
    /// A hash for each system that its top process holds, in the order of loading.
    loaded: Vec<Load>,
    /// For each process above the first, how many of those its parent holds.
    forks: Vec<usize>,
    is_worth_keeping: bool,
    job: Option<Job>,
}

pub struct Workers<Job> {
    live: BTreeMap<WorkerId, Worker<Job>>,
    /// How many may work at once, and how many may be there, which memory may limit to the same.
    most: usize,
    most_live: usize,
    server: Option<ForkServer>,
    setup_file: PathBuf,
    listener: Listener,
}

/// As many as there are cores and memory for, unless the user has said.
pub fn how_many(wanted: Option<usize>) -> usize {
    let by_memory = workers_in_memory();
    wanted
        .unwrap_or_else(|| processors().min(by_memory.unwrap_or(usize::MAX)))
        .max(1)
}

fn workers_in_memory() -> Option<usize> {
    usize::try_from(platform::available_memory()? / MEMORY_OF_ONE).ok()
}

impl<Job> Worker<Job> {
    fn say(&self, message: &ToWorker) {
        self.process.input.say(message);
    }

    /// Goes on in a copy of the top process, so that a later job can start from what that holds now. The first
    /// process always forks, since it must stay clean.
    fn fork_if(&mut self, is_wanted: bool) {
        let is_new = self.forks.last() != Some(&self.loaded.len());
        if self.forks.is_empty() || is_wanted && is_new && self.forks.len() < HIGHEST_STACK {
            self.forks.push(self.loaded.len());
            self.say(&ToWorker::Fork(()));
        }
    }

    /// How many systems the highest process holds that has loaded nothing but the beginning of `loads`.
    fn reusable(&self, loads: &[Load]) -> usize {
        let common = self
            .loaded
            .iter()
            .zip(loads)
            .take_while(|(held, wanted)| held == wanted)
            .count();
        let heights = self.forks.iter().copied().chain([self.loaded.len()]);
        heights
            .filter(|&height| height <= common)
            .max()
            .unwrap_or(0)
    }
}

impl<Job> Workers<Job> {
    pub fn new(most: usize, setup_file: PathBuf, listener: Listener) -> Self {
        Self {
            live: BTreeMap::new(),
            most,
            most_live: (most + SPARE_WORKERS)
                .min(workers_in_memory().unwrap_or(usize::MAX))
                .max(most),
            server: None,
            setup_file,
            listener,
        }
    }

    pub fn most(&self) -> usize {
        self.most
    }

    pub fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.live.values().filter_map(|worker| worker.job.as_ref())
    }

    pub fn are_all_busy(&self) -> bool {
        self.jobs().count() >= self.most
    }

    /// Whether one more could work, and none is waiting for a job.
    pub fn has_unused_core(&self) -> bool {
        !self.are_all_busy() && self.idle().next().is_none()
    }

    /// The cost of what the idle worker that is best for `loads` lacks of them.
    pub fn left_to_load(&self, loads: &[Load]) -> u64 {
        let held = self.idle().map(|(_, worker)| worker.reusable(loads)).max();
        cost_beyond(loads, held.unwrap_or(0))
    }

    /// The idle worker for which `loads` mean least to load now and to load again later. `None` asks for a new one.
    pub fn best_for(&self, loads: &[Load]) -> Option<WorkerId> {
        let with_counts = self.idle().map(|(id, worker)| {
            let held = worker.reusable(loads);
            let lost = if worker.is_worth_keeping {
                cost_beyond(&worker.loaded, held)
            } else {
                0
            };
            (id, held, lost)
        });
        let (id, _, lost) =
            with_counts.min_by_key(|(_, held, lost)| cost_beyond(loads, *held) + lost / 2)?;
        let has_room = self.live.len() < self.most_live;
        (lost < WORTH_KEEPING || !has_room).then_some(id)
    }

    fn idle(&self) -> impl Iterator<Item = (WorkerId, &Worker<Job>)> {
        let idle = self.live.iter().filter(|(_, worker)| worker.job.is_none());
        idle.map(|(id, worker)| (*id, worker))
    }

    pub fn start(&mut self, lisp: &Client, setup: &WorkerSetup) -> io::Result<WorkerId> {
        let server = match self.server.take().filter(ForkServer::can_fork) {
            Some(server) => server,
            None => ForkServer::start(lisp, &self.setup_file, setup)?,
        };
        let (id, listener) = (WorkerId(fastrand::u64(..)), self.listener.clone());
        let listener = move |message| listener(id, message);
        let worker = Worker {
            process: self.server.insert(server).fork(listener)?,
            loaded: Vec::new(),
            forks: Vec::new(),
            is_worth_keeping: false,
            job: None,
        };
        self.live.insert(id, worker);
        Ok(id)
    }

    /// Has a worker hold just `loads`, each of which `describe` knows by its place.
    pub fn load<'a>(
        &mut self,
        id: WorkerId,
        loads: &[Load],
        describe: impl Fn(usize) -> WorkerSystem<'a>,
        is_slow_to_load: impl Fn(usize) -> bool,
        keep: Keep,
    ) {
        let Some(worker) = self.live.get_mut(&id) else {
            return;
        };
        let kept = worker.reusable(loads);
        while worker.forks.pop_if(|height| *height >= kept).is_some() {
            worker.say(&ToWorker::Exit(()));
        }
        worker.loaded.truncate(kept);
        for (place, load) in loads.iter().enumerate().skip(kept) {
            let is_stage = place == kept || is_slow_to_load(place - 1);
            worker.fork_if(keep == Keep::Stages && is_stage);
            worker.loaded.push(*load);
            worker.say(&ToWorker::Load(describe(place)));
        }
    }

    /// Has a worker compile `targets` in a fork that ends with them.
    pub fn compile(&mut self, id: WorkerId, job: Job, targets: &[WorkerSystem], keep: Keep) {
        let Some(worker) = self.live.get_mut(&id) else {
            return;
        };
        worker.is_worth_keeping = keep != Keep::Nothing;
        worker.fork_if(matches!(keep, Keep::Stages | Keep::WholeList));
        for target in targets {
            worker.say(&ToWorker::Define(target));
        }
        worker.say(&ToWorker::Fork(()));
        for target in targets {
            worker.say(&ToWorker::Compile(target));
        }
        worker.say(&ToWorker::Exit(()));
        worker.job = Some(job);
    }

    /// Has a worker write the records of what it has just compiled. It then holds that system, as `load`.
    pub fn check(
        &mut self,
        id: WorkerId,
        system: WorkerSystem,
        ids: Vec<(&Path, Sha256)>,
        load: Load,
    ) {
        let Some(worker) = self.live.get_mut(&id) else {
            return;
        };
        worker.say(&ToWorker::Check { system, ids });
        worker.loaded.push(load);
    }

    /// Frees a worker, and returns what it was busy with.
    pub fn release(&mut self, id: WorkerId) -> Option<Job> {
        self.live.get_mut(&id)?.job.take()
    }

    pub fn dismiss(&mut self, id: WorkerId) {
        self.live.remove(&id);
    }

    /// Gives a worker back the job that it is not done with.
    pub fn resume(&mut self, id: WorkerId, job: Job) {
        if let Some(worker) = self.live.get_mut(&id) {
            worker.job = Some(job);
        }
    }

    /// Returns their jobs.
    pub fn dismiss_busy_with(&mut self, is_useless: impl Fn(&Job) -> bool) -> Vec<Job> {
        let dismissed = self
            .live
            .extract_if(.., |_, worker| worker.job.as_ref().is_some_and(&is_useless));
        dismissed.filter_map(|(_, worker)| worker.job).collect()
    }

    pub fn dismiss_all(&mut self) {
        self.live.clear();
        self.server = None;
    }
}
