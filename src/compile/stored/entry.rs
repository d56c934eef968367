//! One system's compiled files in the cache. A key has a note with a list of entries, each made in another state of
//! a Lisp. An entry has a blob for each compiled file, and one for that file's record.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::fasl::{Hole, Origin, Template};
use super::keys::Key;
use super::staging::Staged;
use crate::base::digest::Sha256;
use crate::base::{child, files};
use crate::cache::Cache;
use crate::compile::lisps::protocol::{Client, SourceFile, System};

const MOST_UNDER_ONE_KEY: usize = 8;
const REJECTED_NOTE: &str = "rejected at once";

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// By their number among the system's files.
    pub files: BTreeMap<usize, StoredFile>,
    /// The compiler's first full warning.
    pub warning: Option<String>,
    /// The hash of each variable of the environment that was read, if it was set.
    pub variables: BTreeMap<String, Option<Sha256>>,
    /// It may hold a variable's value, or something from a file outside the libraries.
    pub private: bool,
    /// Which library had read what in the worker by then, if that may be a secret. A macro can have passed it on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub learnt: Option<String>,
    /// `None` if the worker had loaded only the system's dependencies.
    pub context: Option<Context>,
}

/// What a worker held that had loaded all earlier libraries of a plan.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Context {
    pub libraries: Sha256,
    /// Of all the user's features, the printer's variables and the current package.
    pub lisp: Sha256,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredFile {
    pub id: Sha256,
    pub record: Sha256,
    /// `None` if each checkout compiles it.
    pub template: Option<StoredTemplate>,
    /// Why, unless a path is compiled in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub incomparable: Option<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredTemplate {
    pub blob: Sha256,
    pub holes: Vec<(usize, Hole)>,
}

pub fn variable_hash(name: &str) -> Option<Sha256> {
    Some(Sha256::of(
        child::inherited_variable(name)?.as_encoded_bytes(),
    ))
}

impl Entry {
    /// The newest first.
    pub fn all_under(cache: &Cache, key: Key) -> Vec<Self> {
        cache
            .recall(&["compiled", &key.0.to_string()])
            .unwrap_or_default()
    }

    /// Returns whether the cache took it. Its blobs must be there already.
    pub fn save(&self, cache: &Cache, key: Key) -> bool {
        let mut entries = Self::all_under(cache, key);
        entries.retain(|other| other.files != self.files);
        entries.insert(0, self.clone());
        entries.truncate(MOST_UNDER_ONE_KEY);
        cache
            .remember(&["compiled", &key.0.to_string()], &entries)
            .is_ok()
    }

    /// For one that the Lisp for which it was made has turned down. It should not displace the entry on which the
    /// system's dependents were built.
    pub fn note_rejected_at_once(&self, cache: &Cache) {
        let _ = cache.remember(&[REJECTED_NOTE, &self.hash().to_string()], &true);
    }

    pub fn was_rejected_at_once(&self, cache: &Cache) -> bool {
        cache.recall(&[REJECTED_NOTE, &self.hash().to_string()]) == Some(true)
    }

    /// The first variable that is not as it was for the worker. The client would turn the entry down for it.
    pub fn changed_variable(&self) -> Option<&str> {
        let mut variables = self.variables.iter();
        Some(
            variables
                .find(|(name, hash)| variable_hash(name) != **hash)?
                .0,
        )
    }

    /// Tells it from every other entry.
    pub fn hash(&self) -> Sha256 {
        Sha256::of(serde_json::to_vec(self).unwrap_or_default())
    }

    pub fn blobs(&self) -> BTreeSet<Sha256> {
        let templates = self.files.values().flat_map(|file| &file.template);
        let records = self.files.values().map(|file| file.record);
        templates.map(|it| it.blob).chain(records).collect()
    }

    pub fn ids(&self) -> Vec<String> {
        self.files
            .values()
            .map(|file| file.id.to_string())
            .collect()
    }

    /// Writes its files to `folder`, as if they had been compiled in this checkout. `None` if one is missing.
    pub fn restore(
        &self,
        cache: &Cache,
        system: &System,
        lisp: &Client,
        folder: &Path,
    ) -> Option<Staged> {
        let mut staged = Staged::new(folder);
        for (number, source, _) in system.compiled_files() {
            let stored = self.files.get(&number)?;
            files::write_new(
                &staged.record(number),
                &cache.compiled(stored.record)?,
                false,
            )
            .ok()?;
            if let Some(StoredTemplate { blob, holes }) = &stored.template {
                let template = Template {
                    bytes: cache.compiled(*blob)?,
                    holes: holes.clone(),
                };
                let fasl = template.fill(&Origin::of(source, lisp))?;
                files::write_new(&staged.compiled(number), &fasl, false).ok()?;
            } else {
                staged.lacking.push(number);
            }
        }
        Some(staged)
    }

    /// The files that each checkout compiles for itself, each with the reason.
    pub fn unshared<'a>(&self, system: &'a System) -> Vec<(&'a Path, String)> {
        let with_reason = |(number, file, _): (usize, &'a SourceFile, _)| {
            let stored = self.files.get(&number)?;
            let reason = match &stored.incomparable {
                Some(act) => format!("compiling it {act}"),
                None => "a path of this checkout is compiled in".to_owned(),
            };
            (stored.template.is_none()).then_some((file.source.as_path(), reason))
        };
        system.compiled_files().filter_map(with_reason).collect()
    }
}
