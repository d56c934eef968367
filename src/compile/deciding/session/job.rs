//! What one worker is busy with.

use std::collections::VecDeque;
use std::time::Instant;

use crate::base::digest::Sha256;
use crate::compile::deciding::graph::{Id, Node};
use crate::compile::deciding::loads::Loads;
use crate::compile::lisps::protocol::{Compiled, WorkerSystem};
use crate::compile::stored::keys::Fingerprint;
use crate::compile::stored::output::Output;
use crate::compile::stored::staging::Staged;

/// A worker compiles all its targets, and then writes the records of each in turn.
pub struct Job {
    /// Those that are not done. There are several only for a batch of small systems.
    pub targets: VecDeque<Target>,
    pub loads: Loads,
    /// The systems that those stand for.
    pub loaded: Vec<Id>,
    /// When the last target was done, or the job began.
    pub since: Instant,
    /// Of the first target, while its records are written.
    pub checking: Option<(Fingerprint, Output)>,
}

pub struct Target {
    pub id: Id,
    pub staged: Staged,
    /// Their hash as the job began.
    pub sources: Sha256,
    pub compiled: Option<Compiled>,
}

impl Job {
    pub fn ids(&self) -> impl Iterator<Item = Id> {
        self.targets.iter().map(|target| target.id)
    }

    pub fn current(&self) -> Option<Id> {
        self.ids().next()
    }
}

/// `staged` is `None` if the system's files are in ASDF's own place.
pub fn for_worker<'a>(node: &'a Node, staged: Option<&Staged>) -> WorkerSystem<'a> {
    let redirect = |(number, _, output): (usize, _, &'a std::path::PathBuf)| {
        Some((output.as_path(), staged?.compiled(number)))
    };
    WorkerSystem {
        name: &node.system.name,
        definition: &node.system.definition,
        redirections: node.system.compiled_files().filter_map(redirect).collect(),
    }
}
