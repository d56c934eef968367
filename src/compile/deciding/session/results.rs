//! Takes what workers make.

use std::path::Path;
use std::time::Instant;

use super::Session;
use super::job::{Job, Target, for_worker};
use super::state::{Built, Made, Stage};
use crate::base::files;
use crate::compile::deciding::graph::Id;
use crate::compile::deciding::loads::Loads;
use crate::compile::lisps::protocol::{Compiled, FromWorker};
use crate::compile::lisps::workers::Load;
use crate::compile::lisps::workers::WorkerId;
use crate::compile::stored::embedded_paths::EmbeddedPath;
use crate::compile::stored::fasl::Origin;
use crate::compile::stored::keys::Fingerprint;
use crate::compile::stored::output::{CheckoutPaths, Destination, Output};
use crate::compile::stored::setbacks::{self, Hooks};

/// Whether another checkout would meet the same failure.
#[derive(Clone, Copy, PartialEq)]
enum Setback {
    Lasting,
    Passing,
}

impl Session<'_> {
    /// `message` is `None` when the worker has ended.
    pub fn hear_worker(&mut self, worker: WorkerId, message: Option<FromWorker>) {
        let Some(mut job) = self.workers.release(worker) else {
            return self.workers.dismiss(worker);
        };
        if matches!(
            message,
            Some(FromWorker::Compiled(_) | FromWorker::Refused(_))
        ) {
            self.note_hooks(&Hooks::Work);
        }
        let progress = match message {
            Some(FromWorker::Compiled(compiled)) => note_compiled(&mut job, compiled),
            Some(FromWorker::Checked(_)) => self.take_output(&mut job),
            Some(FromWorker::Blocked { system, effect }) => {
                self.workers.dismiss(worker);
                return self.keep_out_of_workers(job, &system, effect);
            }
            Some(FromWorker::Refused(reason)) => Err(reason),
            Some(FromWorker::Unfit { reason, lasting }) => {
                self.workers.dismiss(worker);
                return self.do_without_workers(&job, reason, lasting);
            }
            None => {
                self.workers.dismiss(worker);
                return self.give_up(
                    &job,
                    "its worker ended before it was done",
                    Setback::Passing,
                );
            }
        };
        match progress.and_then(|()| self.check_next(worker, &mut job)) {
            Ok(()) if job.targets.is_empty() => {}
            Ok(()) => self.workers.resume(worker, job),
            Err(reason) => {
                self.workers.dismiss(worker);
                self.give_up(&job, &reason, Setback::Lasting);
            }
        }
    }

    fn note_hooks(&mut self, hooks: &Hooks) {
        if !std::mem::replace(&mut self.are_hooks_tried, true) {
            setbacks::note_hooks(self.shared.cache, &self.lisp, hooks);
        }
    }

    /// The user is told once, and not of each system.
    fn do_without_workers(&mut self, job: &Job, reason: String, is_lasting: bool) {
        let is_news = self.no_workers.replace(reason.clone()).is_none();
        if is_lasting {
            self.note_hooks(&Hooks::Fail(reason.clone()));
        }
        job.ids().for_each(|id| self.leave(id, reason.clone()));
        if let Some(id) = job.current().filter(|_| is_news) {
            self.states[id.0].is_worth_a_note = true;
        }
    }

    /// A batch may have failed for a system that its others do not need, so each gets a second chance.
    fn give_up(&mut self, job: &Job, reason: &str, setback: Setback) {
        for id in job.ids() {
            if matches!(job.loads, Loads::Batch(_)) {
                self.batches.single_out(id);
                self.states[id.0].stage = Stage::Waiting;
                continue;
            }
            if setback == Setback::Lasting {
                self.states[id.0].refused_key = Some(self.fingerprint(id).key());
            }
            self.leave_after_trying(id, reason);
        }
    }

    /// The job is tried again without that system, if it can do without.
    fn keep_out_of_workers(&mut self, job: Job, name: &str, effect: String) {
        let was_loaded = |id: &Id| job.loaded.contains(id) || job.ids().any(|target| target == *id);
        let Some(id) = self.graph.id(name).filter(was_loaded) else {
            let reason = format!("it needs `{name}`, and loading that {effect}");
            return self.give_up(&job, &reason, Setback::Lasting);
        };
        self.states[id.0].load_effect = Some(effect);
        let ids = Vec::from_iter(job.ids());
        ids.iter()
            .for_each(|id| self.states[id.0].stage = Stage::Waiting);
        if let ([target], Loads::Earlier(..)) = (&ids[..], &job.loads) {
            self.states[target.0].stage = Stage::Ready(job.loads);
        }
        for target in ids {
            self.states[target.0].is_worth_a_note = self.load_effect_at_or_below(target).is_some();
        }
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

    fn destination<'a>(&'a self, target: &'a Target, fingerprint: &Fingerprint) -> Destination<'a> {
        Destination {
            system: &self.graph[target.id].system,
            lisp: &self.lisp,
            key: fingerprint.key(),
            staged: &target.staged,
            cache: self
                .unshared(target.id)
                .is_none()
                .then_some(self.shared.cache),
        }
    }

    /// Once all are compiled, has the worker write the records of the next target.
    fn check_next(&mut self, worker: WorkerId, job: &mut Job) -> Result<(), String> {
        let are_compiled = job.targets.iter().all(|target| target.compiled.is_some());
        let Some(target) = job.targets.front_mut().filter(|_| are_compiled) else {
            return Ok(());
        };
        let Some(compiled) = target.compiled.take() else {
            return Ok(());
        };
        let fingerprint = self.fingerprint(target.id);
        if fingerprint.sources != target.sources {
            return Err("its sources changed while it was compiled".to_owned());
        }
        let paths = self.checkout_paths(target.id);
        let output = Output::collect(&self.destination(target, &fingerprint), compiled, &paths)?;
        let ids: Vec<_> = output.ids().map(|id| id.to_string()).collect();
        let identity = self
            .identity_with(target.id, &ids)
            .ok_or("what it needs has changed meanwhile")?;
        let node = &self.graph[target.id];
        let sources = node
            .system
            .compiled_files()
            .map(|(_, file, _)| file.source.as_path());
        let ids = sources.zip(output.ids()).collect();
        self.workers.check(
            worker,
            for_worker(node, Some(&target.staged)),
            ids,
            Load::new(identity.0, node.source_size),
        );
        job.checking = Some((fingerprint, output));
        Ok(())
    }

    fn take_output(&mut self, job: &mut Job) -> Result<(), String> {
        const LACKING: &str = "ASDF does not load all the files that it compiles for it";
        let context = match job.loads {
            Loads::Dependencies | Loads::Batch(_) => None,
            Loads::Earlier(_, context) => Some(context),
        };
        let ((fingerprint, output), target) = job
            .checking
            .take()
            .zip(job.targets.front())
            .ok_or(LACKING)?;
        let entry = output
            .into_entry(&self.destination(target, &fingerprint), context)
            .ok_or(LACKING)?;
        let (id, staged, cache) = (target.id, target.staged.clone(), self.shared.cache);
        job.targets.pop_front();
        let mut unshared = self.unshared(id);
        if unshared.is_none() && !entry.save(cache, fingerprint.key()) {
            unshared = Some("the cache could not be written".to_owned());
        }
        let dirty_reason = self.states[id.0].dirty_reason.clone();
        let made = Made {
            seconds: std::mem::replace(&mut job.since, Instant::now())
                .elapsed()
                .as_secs_f64(),
            dirty_reason: dirty_reason.or_else(|| Some(fingerprint.dirty_reason(cache))),
            unshared,
        };
        fingerprint.remember_as_last(cache);
        self.shared
            .made
            .0
            .borrow_mut()
            .insert(entry.hash(), made.clone());
        self.set_built(
            id,
            Built {
                entry,
                fingerprint,
                made: Some(made),
            },
            staged,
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

fn note_compiled(job: &mut Job, compiled: Compiled) -> Result<(), String> {
    let target = job
        .targets
        .iter_mut()
        .find(|target| target.compiled.is_none());
    target
        .ok_or("its worker has compiled more than it should")?
        .compiled = Some(compiled);
    Ok(())
}
