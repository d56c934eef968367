//! Tells the client what it may take, and the report what became of each system.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;

use super::{Built, Made, Session, Stage};
use crate::base::suggest::quoted;
use crate::compile::deciding::graph::Id;
use crate::compile::lisps::protocol::{self, Image, OfferedFile, ToClient};
use crate::compile::report::{CompiledSystem, Report, Unshared};
use crate::compile::stored::keys::hash_sources;

enum Mismatch {
    /// A library has pushed them in a way that its source did not show.
    Features(Vec<String>),
    Other(String),
}

fn differing_in(names: &[String]) -> String {
    format!(
        "the user's Lisp differs from a clean one in {}",
        quoted(names, ", ")
    )
}

impl Session<'_> {
    /// Answers the client, if it is waiting and need wait no longer. Returns whether it did.
    pub(super) fn answer(&mut self, client: &mut dyn Write, is_stuck: bool) -> bool {
        let Some((id, image)) = self.awaited.clone() else {
            return false;
        };
        let mismatch = match self.stage(id) {
            Stage::Built(built) => self.mismatch(id, built, image),
            Stage::Current | Stage::Left(_) => None,
            _ if !is_stuck => return false,
            // What it waits for is the client's to do, and the client has come here first.
            _ => Some(Mismatch::Other(
                "it was loaded in the middle of another system".to_owned(),
            )),
        };
        self.awaited = None;
        match mismatch {
            Some(Mismatch::Features(features)) => {
                self.leave(id, differing_in(&features));
                protocol::say(client, &ToClient::Lacking(features));
            }
            Some(Mismatch::Other(reason)) => {
                self.leave(id, reason);
                protocol::say(client, &ToClient::Yourself(()));
            }
            None => protocol::say(client, &self.offer(id)),
        }
        true
    }

    fn offer(&self, id: Id) -> ToClient<'_> {
        let Stage::Built(built) = self.stage(id) else {
            return ToClient::Yourself(());
        };
        let sources = &self.graph[id].system.files;
        let files = built.staged.iter().map(|(&number, compiled)| OfferedFile {
            source: &sources[number].source,
            compiled,
        });
        ToClient::Offer {
            files: files.collect(),
            assumptions: &built.entry.assumptions,
        }
    }

    /// Why the files are not what the client, with this image, would make.
    fn mismatch(&self, id: Id, built: &Built, image: Image) -> Option<Mismatch> {
        let (clients, workers) = (self.graph.as_seen_by(id, image), &built.entry.image);
        let names = clients.traits.keys().chain(workers.traits.keys());
        let differs = |name: &&String| clients.traits.get(*name) != workers.traits.get(*name);
        let mut differences: BTreeSet<_> = names.filter(differs).cloned().collect();
        differences.extend(
            clients
                .settings
                .iter()
                .filter(|setting| !workers.settings.contains(setting))
                .cloned(),
        );
        let differences = Vec::from_iter(differences);
        let is_lacking_feature =
            |name: &String| name.starts_with(':') && clients.traits.contains_key(name);
        if differences.is_empty() {
            let has_changed = hash_sources(&self.graph[id]) != built.sources;
            has_changed
                .then(|| Mismatch::Other("its sources changed while it was compiled".to_owned()))
        } else if differences.iter().all(is_lacking_feature) {
            Some(Mismatch::Features(differences))
        } else {
            Some(Mismatch::Other(differing_in(&differences)))
        }
    }

    pub(super) fn record(&self, id: Id, report: &mut Report) {
        let node = &self.graph[id];
        let name = || node.system.name.clone();
        let (seconds, reason) = match self.stage(id) {
            Stage::Built(built) => match &built.made {
                Made::Earlier => (None, None),
                Made::Now { seconds, unshared } => (Some(*seconds), unshared.clone()),
            },
            Stage::Left(reason) => (None, Some(reason.clone())),
            _ => return,
        };
        report.forget(&node.system.name);
        if seconds.is_none() && reason.is_none() {
            report.reused.push(name());
        } else {
            let below = node
                .below
                .iter()
                .map(|&other| self.graph[other].system.name.clone());
            let after = below
                .filter(|other| {
                    report
                        .compiled
                        .iter()
                        .any(|compiled| compiled.system == *other)
                })
                .collect();
            report.compiled.push(CompiledSystem {
                system: name(),
                seconds,
                after,
            });
        }
        if let Some(reason) = reason {
            report.unshared.push(Unshared {
                system: name(),
                files: Vec::new(),
                reason,
            });
        } else if let (Stage::Built(built), Some(library)) = (self.stage(id), node.library) {
            let relative = |path: &Path| {
                path.strip_prefix(&library.folder)
                    .unwrap_or(path)
                    .display()
                    .to_string()
            };
            let files: Vec<_> = built
                .entry
                .unmovable(node)
                .into_iter()
                .map(relative)
                .collect();
            if !files.is_empty() {
                let reason = "a path of this checkout is compiled in".to_owned();
                report.unshared.push(Unshared {
                    system: name(),
                    files,
                    reason,
                });
            }
        }
    }
}
