//! Looks systems up in the cache, and decides what a worker is to load for those that it lacks.

use super::Session;
use super::state::{Built, Loading, Stage};
use crate::base::digest::{Hasher, Sha256};
use crate::compile::deciding::graph::{Graph, Id};
use crate::compile::deciding::loads::Loads;
use crate::compile::lisps::protocol::Client;
use crate::compile::stored::contents::{Contents, hash_sources};
use crate::compile::stored::entry::{Context, Entry};
use crate::compile::stored::keys::Fingerprint;
use crate::compile::stored::setbacks;
use crate::compile::stored::staging::Staged;

impl Session<'_> {
    /// Finds the identities that can be known, up to the first system that can be looked up. Returns whether there was one.
    pub(super) fn look_up_next(&mut self) -> bool {
        let mut has_moved = false;
        for id in self.graph.ids() {
            let state = &self.states[id.0];
            let is_waiting = matches!(state.stage, Stage::Waiting);
            let lacks_identity = state.identity.is_none() && state.is_needed && state.is_in_place();
            let is_known = |need: &Id| self.states[need.0].identity.is_some();
            if !(is_waiting || lacks_identity) || !self.graph[id].needs.iter().all(is_known) {
                continue;
            }
            if self.waits_for_team(id) {
                continue;
            }
            if is_waiting {
                match self.turned_down.remove(&id) {
                    Some((built, reason)) => self.look_further(id, built, reason),
                    None => self.look_up(id),
                }
                return true;
            }
            self.states[id.0].identity = self.identity_on_disk(id);
            has_moved = true;
        }
        has_moved
    }

    /// Its needs' identities must be known.
    pub(super) fn fingerprint(&mut self, id: Id) -> Fingerprint {
        let node = &self.graph[id];
        Fingerprint {
            system: node.system.name.clone(),
            lisp: self.lisp.identity.clone(),
            content: self.contents.of(node.library),
            sources: hash_sources(&node.system),
            settings: self.lisp.settings.clone(),
            features: node.features.clone(),
            needs: self.identities_of_needs(id).unwrap_or_default(),
        }
    }

    fn look_up(&mut self, id: Id) {
        let fingerprint = self.fingerprint(id);
        if self.graph[id].system.compiled_files().next().is_none() {
            self.states[id.0].stage = Stage::Current;
            return;
        }
        let entries = self.entries_under(id, &fingerprint);
        if self.restore_best(id, &fingerprint, &entries) || self.ask_team(id, &fingerprint) {
            return;
        }
        if let Some(reason) = setbacks::of_system(self.shared.cache, fingerprint.key()) {
            return self.leave(id, reason);
        }
        if self.never_fit_for_team(id) {
            return self.leave(
                id,
                "no worker's files fitted where the team's cache was filled",
            );
        }
        let reason = match entries.first().and_then(Entry::changed_variable) {
            Some(name) => format!("the variable `{name}` has changed"),
            None => fingerprint.dirty_reason(self.shared.cache),
        };
        self.states[id.0].dirty_reason.get_or_insert(reason);
        let context = || context(&self.graph, &mut self.contents, &self.lisp, id);
        let loads = self.batches.loads(&self.graph, id, context);
        self.make_ready(id, loads);
    }

    /// After the client has turned down the system's entry: another entry, or a job that sees what the client has loaded.
    pub(super) fn look_further(&mut self, id: Id, built: Built, reason: String) {
        self.debug(id, &format!("does not fit: {reason}"));
        let fingerprint = built.fingerprint.clone();
        let is_loaded = |other: &Id| self.states[other.0].loading == Loading::Done;
        let earlier: Vec<_> = (0..id.0).map(Id).filter(is_loaded).collect();
        let has_variant = |other: &Id| self.states[other.0].variant.is_some();
        let adds_nothing = built.made.is_some()
            && !earlier.iter().any(has_variant)
            && self.graph[id].below().eq(earlier.iter().copied());
        if built.made.is_some() && built.entry.context.is_some() {
            built.entry.note_rejected_at_once(self.shared.cache);
        }
        self.states[id.0].rejected.push(built.entry.clone());
        self.states[id.0].dirty_reason = Some(reason.clone());
        let entries = self.entries_under(id, &fingerprint);
        if self.restore_best(id, &fingerprint, &entries) {
            return;
        }
        if self.ask_team(id, &fingerprint) {
            self.turned_down.insert(id, (built, reason));
            return;
        }
        let mut context = context(&self.graph, &mut self.contents, &self.lisp, id);
        let variants = self.graph[id]
            .below()
            .filter_map(|it| self.states[it.0].variant);
        context.lisp = variants.fold(context.lisp, |hash, it| {
            Sha256::of_parts([hash.to_string(), it.to_string()])
        });
        let was_tried = |entry: &Entry| entry.context == Some(context);
        if adds_nothing
            || self.states[id.0].rejected.iter().any(was_tried)
            || setbacks::of_system(self.shared.cache, fingerprint.key()).is_some()
        {
            self.states[id.0].is_worth_a_note = built.made.is_some();
            return self.leave(id, reason);
        }
        self.make_ready(id, Loads::Earlier(earlier, context));
    }

    /// A system from outside the store may read anything around it, so nothing that is built on it is shared.
    fn entries_under(&self, id: Id, fingerprint: &Fingerprint) -> Vec<Entry> {
        match self.graph[id].outsider {
            Some(_) => Vec::new(),
            None => Entry::all_under(self.shared.cache, fingerprint.key()),
        }
    }

    /// Restores the one of `entries` that is likeliest to fit. Returns whether there was one.
    fn restore_best(&mut self, id: Id, fingerprint: &Fingerprint, entries: &[Entry]) -> bool {
        let rejected = &self.states[id.0].rejected;
        let may_fit =
            |entry: &&Entry| entry.changed_variable().is_none() && !rejected.contains(entry);
        let mut candidates: Vec<_> = entries.iter().filter(may_fit).collect();
        if candidates.len() > 1 {
            let libraries = context(&self.graph, &mut self.contents, &self.lisp, id).libraries;
            let cache = self.shared.cache;
            candidates.sort_by_cached_key(|entry| match entry.context {
                Some(made) if made.libraries == libraries && !entry.was_rejected_at_once(cache) => {
                    0
                }
                None => 1,
                Some(_) => 2,
            });
        }
        for entry in candidates {
            let (system, folder) = (&self.graph[id].system, self.new_staging_folder());
            if let Some(staged) = entry.restore(self.shared.cache, system, &self.lisp, &folder) {
                let made = self.shared.made.0.borrow().get(&entry.hash()).cloned();
                let built = Built {
                    entry: entry.clone(),
                    fingerprint: fingerprint.clone(),
                    made,
                };
                self.set_built(id, built, staged);
                return true;
            }
        }
        false
    }

    pub(super) fn set_built(&mut self, id: Id, built: Built, staged: Staged) {
        if built.made.is_some() {
            self.shared.variable_values.inspect(&built.entry);
        }
        // What loading generates is part of the identity.
        let is_complete = self.graph[id].system.products.is_empty();
        let identity = self
            .identity_with(id, &built.entry.ids())
            .filter(|_| is_complete);
        self.set_identity(id, identity);
        self.states[id.0].staged = Some(staged);
        self.states[id.0].stage = Stage::Built(Box::new(built));
    }

    fn make_ready(&mut self, id: Id, loads: Loads) {
        for other in loads.systems().unwrap_or_default() {
            self.states[other.0].is_needed = true;
        }
        self.states[id.0].stage = Stage::Ready(loads);
    }
}

/// That of a worker which holds all libraries before the system.
fn context(graph: &Graph, contents: &mut Contents, lisp: &Client, id: Id) -> Context {
    let mut libraries = Hasher::default();
    for node in (0..id.0).map(|other| &graph[Id(other)]) {
        libraries.part(&node.system.name);
        libraries.part(contents.of(node.library).short());
    }
    Context {
        libraries: libraries.finish(),
        lisp: Sha256::of_parts(
            lisp.features
                .iter()
                .chain(&lisp.printer)
                .chain([&lisp.package]),
        ),
    }
}
