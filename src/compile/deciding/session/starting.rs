//! Gives systems to workers.

use std::path::Path;
use std::time::Instant;

use super::Session;
use super::job::{Job, Target, for_worker};
use super::state::{Loading, Stage, State};
use crate::compile::deciding::graph::Id;
use crate::compile::deciding::loads::{Loads, are_quick_to_load, is_slow_to_load};
use crate::compile::lisps::protocol::WorkerSetup;
use crate::compile::lisps::workers::{Keep, Load, WorkerId};
use crate::compile::stored::contents::hash_sources;
use crate::compile::stored::fasl::Origin;
use crate::compile::stored::staging::Staged;

impl Session<'_> {
    /// Starts the next system if there is one and a core for it. Returns whether it tried.
    pub(super) fn start_next(&mut self) -> bool {
        let Some(id) = self.choose_next() else {
            return false;
        };
        if let Some(reason) = self.load_effect_at_or_below(id) {
            self.states[id.0].refused_key = Some(self.fingerprint(id).key());
            self.leave(id, reason);
            return true;
        }
        let loads = self.loads_of(id);
        let weighed = self.weighed(&loads);
        let worker = match self.workers.best_for(&weighed) {
            Some(worker) => Ok(worker),
            None => self.start_worker(),
        };
        match worker {
            Ok(worker) => self.assign(worker, id, &loads, &weighed),
            Err(reason) => self.leave(id, reason),
        }
        self.start_worker_ahead();
        true
    }

    /// A worker takes longer to start than a small job does, so the next one starts before its job is ready.
    fn start_worker_ahead(&mut self) {
        let is_to_come = |state: &State| matches!(state.stage, Stage::Waiting | Stage::Ready(_));
        if self.workers.has_unused_core() && self.states.iter().any(is_to_come) {
            // The job that needs it would meet the same failure, and report it.
            let _ = self.start_worker();
        }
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
                Stage::Ready(loads) => {
                    let others = loads.systems().unwrap_or_default();
                    has_needs && others.iter().rev().all(|other| loadable[other.0])
                }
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
            let loads = self.loads_of(id);
            // Passing such a job over would save little, and hold up the client.
            if are_quick_to_load(&self.graph, &loads) {
                return 0;
            }
            self.workers.left_to_load(&self.weighed(&loads))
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
        let listed = match &self.states[id.0].stage {
            Stage::Ready(loads) => loads.systems(),
            _ => None,
        };
        let mut loads = listed.map_or_else(|| self.graph[id].below().collect(), <[Id]>::to_vec);
        if self.states.iter().any(|state| state.load_effect.is_some()) {
            loads.retain(|other| self.load_effect_at_or_below(*other).is_none());
        }
        loads
    }

    fn weighed(&self, systems: &[Id]) -> Vec<Load> {
        let load = |id: &Id| {
            let state = &self.states[id.0];
            Some(Load::new(
                state.variant.or(Some(state.identity?.0))?,
                self.graph[*id].source_size,
            ))
        };
        systems.iter().filter_map(load).collect()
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
            printer: &lisp.printer,
            features: &lisp.features,
            all_features: &lisp.all_features,
            package: &lisp.package,
            translations: lisp.translations.as_ref(),
            placeholder: Origin::PLACEHOLDER.namestring,
            placeholder_date: Origin::PLACEHOLDER.date,
            own_folder: as_prefix(&self.new_staging_folder()),
            tries_hooks: !self.are_hooks_tried,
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

    fn assign(&mut self, worker: WorkerId, id: Id, loads: &[Id], weighed: &[Load]) {
        let Stage::Ready(kind) = std::mem::replace(&mut self.states[id.0].stage, Stage::Running)
        else {
            return;
        };
        self.debug(
            id,
            &format!("goes to a worker, after {} systems", loads.len()),
        );
        let mut ids = vec![id];
        if matches!(kind, Loads::Batch(_)) {
            ids.extend(self.rest_of_batch(id));
        }
        let target = |&id: &Id| Target {
            id,
            staged: Staged::new(&self.new_staging_folder()),
            sources: hash_sources(&self.graph[id].system),
            compiled: None,
        };
        // No job needs a part of all earlier libraries. But the next may need them without this one's result, if the
        // client turns that down too.
        let keep = match kind {
            Loads::Batch(_) if self.batches.starts_from_base(&self.graph, id) => Keep::WholeList,
            Loads::Batch(_) if are_quick_to_load(&self.graph, loads) => Keep::Nothing,
            Loads::Dependencies | Loads::Batch(_) => Keep::Stages,
            Loads::Earlier(..) if self.states[id.0].rejected.is_empty() => Keep::Result,
            Loads::Earlier(..) => Keep::WholeList,
        };
        let job = Job {
            targets: ids.iter().map(target).collect(),
            loads: kind,
            loaded: loads.to_vec(),
            since: Instant::now(),
            checking: None,
        };
        ids.iter()
            .for_each(|id| self.states[id.0].stage = Stage::Running);
        let describe = |place: usize| {
            let state = &self.states[loads[place].0];
            for_worker(
                &self.graph[loads[place]],
                state.staged.as_ref().filter(|_| !state.is_in_place()),
            )
        };
        let is_slow = |place: usize| is_slow_to_load(&self.graph[loads[place]]);
        let targets: Vec<_> = job
            .targets
            .iter()
            .map(|target| for_worker(&self.graph[target.id], Some(&target.staged)))
            .collect();
        self.workers.load(worker, weighed, describe, is_slow, keep);
        self.workers.compile(worker, job, &targets, keep);
    }

    /// Those that can be compiled right after `first`. One that waits for it is unlikely to be in the cache either.
    fn rest_of_batch(&self, first: Id) -> Vec<Id> {
        let is_plain = |id: &Id| {
            self.states[id.0].loading == Loading::NotYet
                && self.graph[*id].source_size > 0
                && self.load_effect_at_or_below(*id).is_none()
        };
        let can_follow = |id: &Id| {
            let state = &self.states[id.0];
            is_plain(id) && matches!(state.stage, Stage::Waiting | Stage::Ready(_))
        };
        self.batches
            .after(first)
            .take_while(|id| is_plain(&first) && can_follow(id))
            .collect()
    }

    /// Ends the workers that are busy with any of `systems`. All that they were to do is looked up again.
    pub(super) fn cancel_jobs_for(&mut self, systems: &[Id]) {
        let jobs = self
            .workers
            .dismiss_busy_with(|job| job.ids().any(|id| systems.contains(&id)));
        for id in jobs.iter().flat_map(Job::ids) {
            self.states[id.0].stage = Stage::Waiting;
        }
    }
}

fn as_prefix(folder: &Path) -> String {
    folder.join("").to_string_lossy().into_owned()
}
