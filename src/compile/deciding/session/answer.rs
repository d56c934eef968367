//! Hears the client, tells it what it may take, and tells the report what became of each system.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use super::Session;
use super::state::{Built, Loading, Stage};
use crate::base::digest::Sha256;
use crate::compile::deciding::graph::Id;
use crate::compile::lisps::protocol::{Offer, OfferedFile, SourceFile, ToClient};
use crate::compile::report::{CompiledSystem, Report, Unshared};
use crate::compile::stored::contents::hash_sources;
use crate::compile::stored::fasl::{self, Origin};
use crate::compile::stored::setbacks;
use crate::runtime::channel;

impl Session<'_> {
    /// The client is about to compile a file of `system`. Returns whether it will be answered.
    pub fn take(&mut self, system: &str) -> bool {
        let Some(id) = self.graph.id(system) else {
            return false;
        };
        self.states[id.0].is_asked_for = true;
        if matches!(self.states[id.0].stage, Stage::Current) {
            // Its files were there, and have turned out not to fit.
            self.states[id.0].stage = Stage::to_compile(&self.graph[id]);
            self.states[id.0].loading = Loading::NotYet;
            self.replan();
        }
        self.awaited = Some(id);
        true
    }

    /// Like [`Self::take`], after an offer that did not fit.
    pub fn reject(&mut self, system: &str, reason: String) -> bool {
        let Some(id) = self.graph.id(system) else {
            return false;
        };
        match std::mem::replace(&mut self.states[id.0].stage, Stage::Waiting) {
            Stage::Built(built) => self.look_further(id, *built, reason),
            _ => self.leave(id, reason),
        }
        self.awaited = Some(id);
        true
    }

    pub fn decline(&mut self, system: &str, reason: String) {
        if let Some(id) = self.graph.id(system) {
            self.states[id.0].is_asked_for = true;
            self.leave(id, reason);
        }
    }

    /// The id of a file that the client has compiled.
    pub fn identify(&self, file: &SourceFile) -> Option<Sha256> {
        let compiled = std::fs::read(file.output.as_ref()?).ok()?;
        Some(fasl::id(&compiled, &Origin::of(file, &self.lisp)))
    }

    /// The client has loaded `system`, so that its files on disk are final.
    pub fn finish(&mut self, system: &str, report: &mut Report) {
        let Some(id) = self.graph.id(system) else {
            return;
        };
        if self.states[id.0].is_asked_for || matches!(self.states[id.0].stage, Stage::Left(_)) {
            self.record(id, report);
            self.note_usage(id);
        }
        if let (Some(key), Stage::Left(reason)) =
            (self.states[id.0].refused_key, &self.states[id.0].stage)
        {
            setbacks::note_system(self.shared.cache, key, reason);
        }
        if self.states[id.0].is_gate() {
            self.graph[id]
                .library
                .inspect(|library| self.contents.forget(library));
        }
        self.cancel_jobs_for(&[id]);
        let state = &mut self.states[id.0];
        state.loading = Loading::Done;
        if state.is_pending() {
            state.stage = Stage::Current;
        }
        if state.identity.is_some() {
            let identity = self.identity_on_disk(id);
            self.set_identity(id, identity);
        }
    }

    /// Answers the client, if it is waiting and need wait no longer. Returns whether it did.
    pub(super) fn answer(&mut self, client: &mut dyn Write, is_stuck: bool) -> bool {
        let Some(id) = self.awaited else { return false };
        match &self.states[id.0].stage {
            Stage::Built(built)
                if hash_sources(&self.graph[id].system) != built.fingerprint.sources =>
            {
                self.states[id.0].staged = None;
                self.leave(id, "its sources changed while it was compiled");
            }
            Stage::Built(_) | Stage::Current | Stage::Left(_) => {}
            _ if !is_stuck => return false,
            // What it waits for is the client's to do, and the client has come here first.
            _ => self.leave(id, "it was loaded in the middle of another system"),
        }
        self.awaited = None;
        let note = self.take_note(id);
        channel::say(
            client,
            &ToClient::Offer(Offer {
                note,
                ..self.offer(id)
            }),
        );
        true
    }

    fn take_note(&mut self, id: Id) -> Option<String> {
        let state = &mut self.states[id.0];
        let Stage::Left(reason) = &state.stage else {
            return None;
        };
        let reason = Vec::from_iter(reason.split_whitespace()).join(" ");
        let name = &self.graph[id].system.name;
        std::mem::take(&mut state.is_worth_a_note)
            .then(|| format!("`{name}` is left to ASDF: {reason}"))
    }

    /// After the client has turned down all that could be made, some files of the last entry may still fit.
    fn offer(&self, id: Id) -> Offer<'_> {
        let state = &self.states[id.0];
        let (entry, last) = match &state.stage {
            Stage::Built(built) => (Some(&built.entry), false),
            Stage::Left(_) => (state.rejected.last(), true),
            _ => (None, true),
        };
        let Some((entry, staged)) = entry.zip(state.staged.as_ref()) else {
            return Offer::default();
        };
        let files = self.graph[id].system.compiled_files();
        let files = files.map(|(number, file, _)| OfferedFile {
            source: &file.source,
            compiled: (!staged.lacking.contains(&number)).then(|| staged.compiled(number)),
            keeps_id: (entry.files.get(&number)).is_some_and(|file| file.incomparable.is_none()),
            record: staged.record(number),
        });
        Offer {
            files: files.collect(),
            warning: entry.warning.as_deref(),
            last,
            note: None,
        }
    }

    fn record(&self, id: Id, report: &mut Report) {
        let system = &self.graph[id].system.name;
        report.forget(system);
        let (seconds, reason, unshared) = match &self.states[id.0].stage {
            Stage::Built(built) => {
                report.unshared.extend(self.unshared_files(id, built));
                let Some(made) = built.made.clone() else {
                    return report.reused.push(system.clone());
                };
                (Some(made.seconds), made.dirty_reason, made.unshared)
            }
            Stage::Left(reason) => (None, Some(reason.clone()), Some(reason.clone())),
            _ => return,
        };
        let was_compiled = |other: &Id| match &self.states[other.0].stage {
            Stage::Built(built) => built.made.is_some(),
            stage => matches!(stage, Stage::Left(_)),
        };
        let waited_for = self.graph[id].below().filter(was_compiled);
        let after = waited_for
            .map(|other| self.graph[other].system.name.clone())
            .collect();
        report.compiled.push(CompiledSystem {
            system: system.clone(),
            seconds,
            after,
            reason: reason.unwrap_or_default(),
        });
        report.unshared.extend(unshared.map(|reason| Unshared {
            system: system.clone(),
            files: Vec::new(),
            reason,
        }));
    }

    /// One for each reason.
    fn unshared_files(&self, id: Id, built: &Built) -> Vec<Unshared> {
        let node = &self.graph[id];
        let folder = node
            .library
            .map_or(Path::new(""), |library| &library.folder);
        let mut by_reason = BTreeMap::<_, Vec<_>>::new();
        for (path, reason) in built.entry.unshared(&node.system) {
            let relative = path.strip_prefix(folder).unwrap_or(path);
            by_reason
                .entry(reason)
                .or_default()
                .push(relative.display().to_string());
        }
        let unshared = |(reason, files)| Unshared {
            system: node.system.name.clone(),
            files,
            reason,
        };
        by_reason.into_iter().map(unshared).collect()
    }
}
