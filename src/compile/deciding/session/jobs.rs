//! Gives systems to workers, and takes what they make.

use std::path::Path;
use std::time::Instant;

use super::{Built, ClientIs, Keyed, Made, Session, Stage};
use crate::base::files;
use crate::compile::deciding::graph::{Graph, Id};
use crate::compile::lisps::protocol::{Compiled, FromWorker, Job, JobSystem};
use crate::compile::lisps::workers::WorkerId;
use crate::compile::stored::embedded_paths::EmbeddedPath;
use crate::compile::stored::entry::{
    CheckoutPaths, Entry, Output, Staged, compiled_files, staged_path,
};
use crate::compile::stored::keys::hash_sources;

/// Saving an image for workers costs about as much as starting this many without one.
const WORTH_AN_IMAGE: usize = 4;
/// What is read there says nothing about a checkout.
const SYSTEM_FOLDERS: [&str; 3] = ["/dev", "/proc", "/sys"];

impl Session<'_> {
    /// Starts the next system if there is one and a core for it. Returns whether it tried.
    pub(super) fn start_next(&mut self) -> bool {
        if self.workers.are_all_busy() {
            return false;
        }
        let ready: Vec<_> = self.graph.ids().filter(|&id| self.can_start(id)).collect();
        let Some((id, idle)) = self
            .chains
            .choose(&self.graph, &ready, &self.workers.idle())
        else {
            return false;
        };
        if let Some(reason) = self.no_workers.clone() {
            self.leave(id, reason);
            return true;
        }
        if ready.len() >= WORTH_AN_IMAGE {
            self.workers.expect_many(&self.lisp);
        }
        let kind = if idle.is_some() { "an idle" } else { "a new" };
        self.debug(id, &format!("goes to {kind} worker"));
        match idle.map_or_else(|| self.workers.start(&self.lisp, &self.image), Ok) {
            Ok(worker) => self.assign(worker, id),
            Err(error) => self.no_workers = Some(format!("no worker could be started: {error}")),
        }
        true
    }

    fn can_start(&self, id: Id) -> bool {
        let can_be_loaded = |other: &Id| match (self.stage(*other), self.states[other.0].client) {
            (Stage::Current, _) | (_, ClientIs::Past) => true,
            (_, ClientIs::WaitedFor) => false,
            (stage, ClientIs::Before) => stage.whole_files(&self.graph, *other).is_some(),
        };
        matches!(self.stage(id), Stage::Ready(_)) && self.graph[id].below.iter().all(can_be_loaded)
    }

    fn assign(&mut self, worker: WorkerId, id: Id) {
        let Stage::Ready(keyed) = *self.stage(id) else {
            return;
        };
        let folder = self.new_staging_folder();
        let staged: Staged = compiled_files(&self.graph[id])
            .map(|(number, _)| (number, staged_path(&folder, number)))
            .collect();
        self.states[id.0].stage = Stage::Running {
            keyed,
            staged,
            since: Instant::now(),
        };

        let (project, home) = (&self.context.project.root, std::env::home_dir());
        let free = SYSTEM_FOLDERS.iter().map(Path::new).chain([&*self.staging]);
        let mut job = Job {
            target: &self.graph[id].system.name,
            systems: Vec::new(),
            redirections: Vec::new(),
            compiled_files: Vec::new(),
            library_folders: self.lisp.home.iter().map(|home| as_prefix(home)).collect(),
            free_folders: free.map(as_prefix).collect(),
            project_folders: vec![as_prefix(project)],
            kept_folders: home
                .iter()
                .chain([project])
                .map(|folder| as_prefix(folder))
                .collect(),
        };
        for other in self.graph.closure(id) {
            let (node, state) = (&self.graph[other], &self.states[other.0]);
            let settled = state.client == ClientIs::Past || matches!(state.stage, Stage::Current);
            job.systems.push(JobSystem {
                name: &node.system.name,
                definition: &node.system.definition,
                settled,
            });
            let own_folder = node
                .library
                .map(|library| &*library.folder)
                .or(node.system.definition.parent());
            job.library_folders.extend(own_folder.map(as_prefix));
            let staged = state.stage.whole_files(&self.graph, other);
            for (number, file) in compiled_files(node) {
                match (&file.output, staged.and_then(|staged| staged.get(&number))) {
                    (Some(output), Some(actual)) => job.redirections.push((output, actual)),
                    (output, _) => job.compiled_files.extend(output),
                }
            }
        }
        job.library_folders.dedup();
        self.workers
            .assign(worker, id, self.graph.closure(id), &job);
    }

    /// `message` is `None` when the worker has ended.
    pub fn hear_worker(&mut self, worker: WorkerId, message: Option<FromWorker>) {
        let task = self.workers.release(worker);
        if !matches!(&message, Some(FromWorker::Compiled(compiled)) if !compiled.tainted) {
            self.workers.dismiss(worker);
        }
        let Some(id) = task else { return };
        let Stage::Running {
            keyed,
            staged,
            since,
        } = std::mem::replace(&mut self.states[id.0].stage, Stage::Waiting)
        else {
            return;
        };
        match message {
            Some(FromWorker::Compiled(compiled)) => {
                self.take_output(id, keyed, staged, since, *compiled)
            }
            Some(FromWorker::Refused(reason)) => self.leave(id, reason),
            Some(FromWorker::Blocked(name)) => match self.graph.id(&name) {
                Some(first) => self.wait_for_client(first),
                None => self.leave(
                    id,
                    format!("it loads the system `{name}`, which it does not depend on"),
                ),
            },
            Some(FromWorker::Unfit(reason)) => self.no_workers = Some(reason),
            None => self.leave(id, "its worker ended before it was done"),
        }
    }

    fn wait_for_client(&mut self, id: Id) {
        if self.states[id.0].client == ClientIs::Before {
            self.states[id.0].client = ClientIs::WaitedFor;
            self.plan_chains();
        }
    }

    fn take_output(
        &mut self,
        id: Id,
        keyed: Keyed,
        staged: Staged,
        since: Instant,
        mut compiled: Compiled,
    ) {
        let node = &self.graph[id];
        if hash_sources(node) != keyed.sources {
            return self.leave(id, "its sources changed while it was compiled");
        }
        let cache = self.context.cache;
        let outsider = self
            .outsider_below(id)
            .map(|name| format!("it depends on `{name}`, which is not from the store"));
        let no_cache =
            (!cache.is_lasting()).then(|| "there is no cache that can be written".to_owned());
        let mut unshared = no_cache.or(outsider).or(compiled.unshared.take());
        compiled.image = self.graph.as_seen_by(id, compiled.image);
        let output = Output {
            node,
            lisp: &self.lisp,
            key: keyed.key,
            content: self.contents.of(node),
            staged: &staged,
        };
        let entry = match Entry::new(
            &output,
            compiled,
            &self.checkout_paths(id),
            unshared.is_none().then_some(cache),
        ) {
            Ok(entry) => entry,
            Err(reason) => return self.leave(id, reason),
        };
        if unshared.is_none() && !entry.save(cache, keyed.key) {
            unshared = Some("the cache could not be written".to_owned());
        }
        let seconds = since.elapsed().as_secs_f64();
        self.context.made.borrow_mut().insert(keyed.key, seconds);
        let made = Made::Now { seconds, unshared };
        self.set_built(
            id,
            Built {
                entry,
                staged,
                sources: keyed.sources,
                made,
            },
        );
    }

    fn checkout_paths(&self, id: Id) -> CheckoutPaths {
        let project = &self.context.project.root;
        let nodes = self.graph.closure(id).map(|other| &self.graph[other]);
        let mut folders: Vec<_> = nodes
            .filter_map(|node| Some(node.library?.folder.clone()))
            .collect();
        folders.extend([
            files::true_path(&self.context.store.path),
            self.lisp.folder.clone(),
        ]);
        folders.extend(std::env::home_dir());
        folders.retain(|folder| !folder.starts_with(project));
        folders.sort();
        folders.dedup_by(|inner, outer| outer.parent().is_some() && inner.starts_with(outer));
        CheckoutPaths {
            project: EmbeddedPath::of(project),
            others: folders
                .iter()
                .map(|folder| EmbeddedPath::of(folder))
                .collect(),
            staging: EmbeddedPath::of(&self.staging),
        }
    }
}

impl Stage {
    /// The place of every compiled file of the system, if qlot has them all.
    fn whole_files(&self, graph: &Graph, id: Id) -> Option<&Staged> {
        let staged = match self {
            Self::Running { staged, .. } => staged,
            Self::Built(built) => &built.staged,
            _ => return None,
        };
        (staged.len() == compiled_files(&graph[id]).count()).then_some(staged)
    }
}

fn as_prefix(folder: &Path) -> String {
    folder.join("").to_string_lossy().into_owned()
}
