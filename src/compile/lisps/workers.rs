//! The processes of clean Lisps. Each ends by itself when its input is closed, however qlot ends.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::mpsc::Sender;

use crate::base::gate::processors;
use crate::base::platform;
use crate::compile::deciding::graph::Id;
use crate::compile::lisps::launcher::{Launcher, Process};
use crate::compile::lisps::protocol::{self, Image, Job, Lisp, WorkerSetup};
use crate::compile::server::Event;

const MEMORY_OF_ONE: u64 = 500 << 20;

/// Never used twice, so that a late message of a dismissed worker finds no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct WorkerId(u64);

struct Worker {
    process: Process,
    loaded: BTreeSet<Id>,
    task: Option<Id>,
}

pub struct Workers<'a> {
    live: BTreeMap<WorkerId, Worker>,
    most: usize,
    launcher: &'a RefCell<Launcher>,
    events: Sender<Event>,
}

/// As many as there are cores and memory for, unless the user has said.
pub fn how_many(wanted: Option<usize>) -> usize {
    let by_memory =
        platform::available_memory().and_then(|bytes| usize::try_from(bytes / MEMORY_OF_ONE).ok());
    wanted
        .unwrap_or_else(|| processors().min(by_memory.unwrap_or(usize::MAX)))
        .max(1)
}

impl<'a> Workers<'a> {
    pub fn new(most: usize, launcher: &'a RefCell<Launcher>, events: Sender<Event>) -> Self {
        Self {
            live: BTreeMap::new(),
            most,
            launcher,
            events,
        }
    }

    pub fn tasks(&self) -> impl Iterator<Item = Id> {
        self.live.values().filter_map(|worker| worker.task)
    }

    pub fn are_all_busy(&self) -> bool {
        self.tasks().count() >= self.most
    }

    pub fn idle(&self) -> Vec<(WorkerId, &BTreeSet<Id>)> {
        let idle = self.live.iter().filter(|(_, worker)| worker.task.is_none());
        idle.map(|(id, worker)| (*id, &worker.loaded)).collect()
    }

    /// To be told that many more will be started.
    pub fn expect_many(&mut self, lisp: &Lisp) {
        self.launcher.borrow_mut().prepare_image(lisp);
    }

    /// Starts one, in the place of the idle one that has loaded least if there is no room.
    pub fn start(&mut self, lisp: &Lisp, image: &Image) -> io::Result<WorkerId> {
        let least_useful = self
            .idle()
            .into_iter()
            .min_by_key(|(_, loaded)| loaded.len())
            .map(|(id, _)| id);
        if let Some(id) = least_useful.filter(|_| self.live.len() >= self.most) {
            self.dismiss(id);
        }
        let mut process = self.launcher.borrow_mut().start(lisp)?;
        let (id, events) = (WorkerId(fastrand::u64(..)), self.events.clone());
        if let Some(output) = process.0.stdout.take() {
            std::thread::spawn(move || {
                protocol::listen(
                    output,
                    |message| drop(events.send(Event::Worker(id, Some(message)))),
                    |_| {},
                );
                let _ = events.send(Event::Worker(id, None));
            });
        }
        let setup = WorkerSetup {
            identity: &lisp.identity,
            settings: &image.settings,
            features: &lisp.features,
            package: image.traits.get("*package*"),
            translations: lisp.translations.as_ref(),
        };
        if let Some(input) = &mut process.0.stdin {
            protocol::say(input, &setup);
        }
        self.live.insert(
            id,
            Worker {
                process,
                loaded: BTreeSet::new(),
                task: None,
            },
        );
        Ok(id)
    }

    pub fn assign(&mut self, id: WorkerId, system: Id, loads: impl Iterator<Item = Id>, job: &Job) {
        let Some(worker) = self.live.get_mut(&id) else {
            return;
        };
        worker.task = Some(system);
        worker.loaded.extend(loads);
        if let Some(input) = &mut worker.process.0.stdin {
            protocol::say(input, job);
        }
    }

    /// Frees a worker, and returns the system that it was busy with.
    pub fn release(&mut self, id: WorkerId) -> Option<Id> {
        self.live.get_mut(&id)?.task.take()
    }

    pub fn dismiss(&mut self, id: WorkerId) {
        self.live.remove(&id);
    }

    /// Dismisses those that have loaded any of `systems`, and returns what they were busy with.
    pub fn dismiss_holding(&mut self, systems: &BTreeSet<Id>) -> Vec<Id> {
        let holding = self
            .live
            .extract_if(.., |_, worker| !worker.loaded.is_disjoint(systems));
        holding.filter_map(|(_, worker)| worker.task).collect()
    }
}
