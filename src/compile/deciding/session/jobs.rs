//! Gives systems to workers, and takes what they make.

use std::path::Path;
use std::time::Instant;

use super::Session;
use super::state::{Built, ClientIs, Loads, Made, Order, Stage, State, entry_name};
use crate::base::digest::Sha256;
use crate::base::files;
use crate::compile::deciding::graph::{Id, Node};
use crate::compile::lisps::protocol::{Compiled, FromWorker, WorkerSetup, WorkerSystem};
use crate::compile::lisps::workers::WorkerId;
use crate::compile::stored::contents::hash_sources;
use crate::compile::stored::embedded_paths::EmbeddedPath;
use crate::compile::stored::fasl::Origin;
use crate::compile::stored::output::{self, CheckoutPaths, Output};
use crate::compile::stored::staging::Staged;

/// A worker compiles a system, and then writes its records.
pub struct Job {
    pub id: Id,
    order: Order,
    staged: Staged,
    since: Instant,
    /// Once it is compiled.
    output: Option<Output>,
}

impl Session<'_> {
    /// Starts the next system if there is one and a core for it. Returns whether it tried.
    pub(super) fn start_next(&mut self) -> bool {
        let Some(id) = self.choose_next() else {
            return false;
        };
        let loads = self.loads_of(id);
        let hashes = self.hashes_of(&loads);
        let worker = match self.workers.best_for(&hashes) {
            Some((worker, _)) => Ok(worker),
            None => self.start_worker(),
        };
        match worker {
            Ok(worker) => self.assign(worker, id, &loads, &hashes),
            Err(reason) => self.leave(id, reason),
        }
        true
    }

    fn choose_next(&self) -> Option<Id> {
        let is_ready = |state: &State| matches!(state.stage, Stage::Ready(_));
        if self.workers.are_all_busy() || !self.states.iter().any(is_ready) {
            return None;
        }
        let (mut loadable, mut ready) = (Vec::new(), Vec::new());
        for (id, state) in self.graph.ids().zip(&self.states) {
            let has_needs = self.graph[id].needs.iter().all(|need| loadable[need.0]);
            let can_start = match &state.stage {
                Stage::Ready(order) => match &order.loads {
                    Loads::Dependencies => has_needs,
                    Loads::Earlier(earlier, _) => {
                        has_needs && earlier.iter().rev().all(|other| loadable[other.0])
                    }
                },
                _ => false,
            };
            ready.extend(can_start.then_some(id));
            loadable.push(has_needs && state.is_loadable());
        }
        if let Some(awaited) = self.awaited.filter(|awaited| {
            !self.states[awaited.0].rejected.is_empty() && ready.contains(awaited)
        }) {
            return Some(awaited);
        }
        let remaining = self.graph.ids().filter(|id| self.states[id.0].is_pending());
        let left_to_load = |id| {
            let hashes = self.hashes_of(&self.loads_of(id));
            hashes.len() - self.workers.best_for(&hashes).map_or(0, |(_, held)| held)
        };
        self.schedule.choose(
            &self.graph,
            &ready,
            remaining,
            self.workers.most(),
            left_to_load,
        )
    }

    fn loads_of(&self, id: Id) -> Vec<Id> {
        match &self.states[id.0].stage {
            Stage::Ready(order) if let Loads::Earlier(earlier, _) = &order.loads => earlier.clone(),
            _ => self.graph[id].below().collect(),
        }
    }

    fn hashes_of(&self, systems: &[Id]) -> Vec<Sha256> {
        systems
            .iter()
            .filter_map(|id| Some(self.states[id.0].identity?.0))
            .collect()
    }

    fn start_worker(&mut self) -> Result<WorkerId, String> {
        if let Some(reason) = &self.no_workers {
            return Err(reason.clone());
        }
        let (lisp, home) = (&self.lisp, std::env::home_dir());
        let outsiders = self
            .graph
            .ids()
            .map(|id| &self.graph[id])
            .filter(|node| node.library.is_none());
        let kept = home.iter().chain([&self.shared.project.root]);
        let setup = WorkerSetup {
            identity: &lisp.identity,
            settings: &lisp.settings,
            features: &lisp.features,
            all_features: &lisp.all_features,
            package: &lisp.package,
            translations: lisp.translations.as_ref(),
            placeholder: Origin::PLACEHOLDER.namestring,
            placeholder_date: Origin::PLACEHOLDER.date,
            own_folder: as_prefix(&self.new_staging_folder()),
            scratch_folders: [Path::new("/dev"), &self.staging].map(as_prefix).into(),
            source_folders: outsiders
                .filter_map(|node| node.system.definition.parent())
                .map(as_prefix)
                .collect(),
            kept_folders: kept.map(|folder| as_prefix(folder)).collect(),
        };
        let started = self.workers.start(lisp, &setup);
        started.map_err(|error| {
            self.no_workers
                .insert(format!("no worker could be started: {error}"))
                .clone()
        })
    }

    fn assign(&mut self, worker: WorkerId, id: Id, loads: &[Id], hashes: &[Sha256]) {
        let Stage::Ready(order) = std::mem::replace(&mut self.states[id.0].stage, Stage::Running)
        else {
            return;
        };
        self.debug(
            id,
            &format!("goes to a worker, after {} systems", loads.len()),
        );
        let staged = Staged::new(&self.new_staging_folder());
        let describe = |place: usize| {
            let state = &self.states[loads[place].0];
            for_worker(
                &self.graph[loads[place]],
                state.staged.as_ref().filter(|_| !state.is_in_place()),
            )
        };
        let target = for_worker(&self.graph[id], Some(&staged));
        let job = Job {
            id,
            order: *order,
            staged,
            since: Instant::now(),
            output: None,
        };
        self.workers.compile(worker, job, hashes, describe, target);
    }

    /// `message` is `None` when the worker has ended.
    pub fn hear_worker(&mut self, worker: WorkerId, message: Option<FromWorker>) {
        let job = self.workers.release(worker);
        if !matches!(
            message,
            Some(FromWorker::Compiled(_) | FromWorker::Checked(_))
        ) {
            self.workers.dismiss(worker);
        }
        let Some(job) = job else { return };
        let id = job.id;
        let outcome = match message {
            Some(FromWorker::Compiled(compiled)) => self.have_checked(worker, job, compiled),
            Some(FromWorker::Checked(_)) => self.take_output(job),
            Some(FromWorker::Blocked(name)) => self.wait_for_client(job, &name),
            Some(FromWorker::Refused(reason)) => Err(reason),
            Some(FromWorker::Unfit(reason)) => Err(self.no_workers.insert(reason).clone()),
            None => Err("its worker ended before it was done".to_owned()),
        };
        if let Err(reason) = outcome {
            self.leave(id, reason);
        }
    }

    fn wait_for_client(&mut self, job: Job, name: &str) -> Result<(), String> {
        let first = self
            .graph
            .id(name)
            .ok_or_else(|| format!("it loads the system `{name}`, which it does not depend on"))?;
        if self.states[first.0].client == ClientIs::Before {
            self.states[first.0].client = ClientIs::WaitedFor;
        }
        self.states[job.id.0].stage = Stage::Ready(Box::new(job.order));
        self.replan();
        Ok(())
    }

    /// Why nothing that is compiled for the system goes into the cache, if there is a reason.
    fn unshared(&self, id: Id) -> Option<String> {
        if !self.shared.cache.is_lasting() {
            return Some("there is no cache that can be written".to_owned());
        }
        let name = &self.graph[self.graph[id].outsider?].system.name;
        Some(format!(
            "it depends on `{name}`, which is not from the store"
        ))
    }

    fn place_of<'a>(&'a self, job: &'a Job) -> output::Job<'a> {
        output::Job {
            system: &self.graph[job.id].system,
            lisp: &self.lisp,
            key: job.order.fingerprint.key(),
            staged: &job.staged,
            cache: self.unshared(job.id).is_none().then_some(self.shared.cache),
        }
    }

    fn have_checked(
        &mut self,
        worker: WorkerId,
        mut job: Job,
        compiled: Compiled,
    ) -> Result<(), String> {
        if hash_sources(&self.graph[job.id].system) != job.order.fingerprint.sources {
            return Err("its sources changed while it was compiled".to_owned());
        }
        let output = Output::collect(&self.place_of(&job), compiled, &self.checkout_paths(job.id))?;
        let ids: Vec<_> = output.ids().map(|id| id.to_string()).collect();
        let identity = self
            .identity_with(job.id, &ids)
            .ok_or("what it needs has changed meanwhile")?;
        let node = &self.graph[job.id];
        let sources = node
            .system
            .compiled_files()
            .map(|(_, file, _)| file.source.as_path());
        let (system, ids) = (
            for_worker(node, Some(&job.staged)),
            sources.zip(output.ids()).collect(),
        );
        job.output = Some(output);
        self.workers.check(worker, job, system, ids, identity.0);
        Ok(())
    }

    fn take_output(&mut self, mut job: Job) -> Result<(), String> {
        let context = match job.order.loads {
            Loads::Dependencies => None,
            Loads::Earlier(_, context) => Some(context),
        };
        let entry = job
            .output
            .take()
            .and_then(|output| output.into_entry(&self.place_of(&job), context));
        let entry = entry.ok_or("ASDF does not load all the files that it compiles for it")?;
        let (cache, fingerprint) = (self.shared.cache, job.order.fingerprint);
        let mut unshared = self.unshared(job.id);
        if unshared.is_none() && !entry.save(cache, fingerprint.key()) {
            unshared = Some("the cache could not be written".to_owned());
        }
        fingerprint.remember_as_last(cache);
        let made = Made {
            seconds: job.since.elapsed().as_secs_f64(),
            dirty_reason: self.states[job.id.0].dirty_reason.clone(),
            unshared,
        };
        self.shared
            .made
            .0
            .borrow_mut()
            .insert(entry_name(&entry), made.clone());
        self.set_built(
            job.id,
            Built {
                entry,
                fingerprint,
                made: Some(made),
            },
            job.staged,
        );
        Ok(())
    }

    fn checkout_paths(&self, id: Id) -> CheckoutPaths {
        let project = &self.shared.project.root;
        let nodes = self.graph[id]
            .below()
            .chain([id])
            .map(|other| &self.graph[other]);
        let libraries = nodes.filter_map(|node| Some(&node.library?.folder));
        let mut folders: Vec<_> = libraries
            .filter(|folder| !folder.starts_with(project))
            .cloned()
            .collect();
        folders.extend([
            files::true_path(&self.shared.store.path),
            self.lisp.folder.clone(),
        ]);
        folders.extend(std::env::home_dir());
        folders.retain(|folder| !folder.starts_with(project));
        folders.sort();
        folders.dedup_by(|inner, outer| outer.parent().is_some() && inner.starts_with(outer));
        let placeholder = Path::new(Origin::PLACEHOLDER.namestring);
        CheckoutPaths {
            project: EmbeddedPath::of(project),
            others: folders
                .iter()
                .map(|folder| EmbeddedPath::of(folder))
                .collect(),
            workers: [&self.staging, placeholder.parent().unwrap_or(placeholder)]
                .map(EmbeddedPath::of),
        }
    }
}

/// `staged` is `None` if the system's files are in ASDF's own place.
fn for_worker<'a>(node: &'a Node, staged: Option<&Staged>) -> WorkerSystem<'a> {
    let redirect = |(number, _, output): (usize, _, &'a std::path::PathBuf)| {
        Some((output.as_path(), staged?.compiled(number)))
    };
    WorkerSystem {
        name: &node.system.name,
        definition: &node.system.definition,
        redirections: node.system.compiled_files().filter_map(redirect).collect(),
        settled: staged.is_none(),
    }
}

fn as_prefix(folder: &Path) -> String {
    folder.join("").to_string_lossy().into_owned()
}
