//! A system's key covers what is known to go into compiling it before that begins. What else a compilation turns out to
//! read is in its files' records, which the client checks.
//!
//! A system's identity covers what came out, and goes into the keys of its dependents. So it does not matter who
//! compiled a dependency, or how.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::contents::add_file;
use crate::base::digest::{Hasher, Sha256};
use crate::cache::Cache;
use crate::compile::lisps::protocol::System;
use crate::loader;

/// Changes when an entry's meaning does.
const FORMAT: &str = "compiled 2";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Key(pub Sha256);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity(pub Sha256);

/// All that a key is made of.
#[derive(Clone, Serialize, Deserialize)]
pub struct Fingerprint {
    pub system: String,
    pub lisp: String,
    /// Of every file of its library.
    pub content: Sha256,
    pub sources: Sha256,
    pub settings: Vec<String>,
    /// Those of the user's Lisp that its sources, or those below it, mention.
    pub features: BTreeSet<String>,
    pub needs: BTreeMap<String, Identity>,
}

impl Fingerprint {
    pub fn key(&self) -> Key {
        let text = serde_json::to_string(self).unwrap_or_default();
        // Records are hashes that only the same Lisp code can compare with.
        Key(Sha256::of_parts([FORMAT, loader::RECORD_VERSION, &text]))
    }

    /// Says why the cache lacks this key, by what the system was last compiled with.
    pub fn dirty_reason(&self, cache: &Cache) -> String {
        let last: Option<Self> = cache.recall(&["last compiled", &self.system]);
        let difference = last.and_then(|last| self.difference_from(&last));
        difference.unwrap_or_else(|| "it is not in the cache".to_owned())
    }

    pub fn remember_as_last(&self, cache: &Cache) {
        let _ = cache.remember(&["last compiled", &self.system], self);
    }

    pub fn difference_from(&self, other: &Self) -> Option<String> {
        if self.lisp != other.lisp {
            return Some(format!("it was compiled by another Lisp, {}", other.lisp));
        }
        if (self.content, self.sources) != (other.content, other.sources) {
            return Some("its files have changed".to_owned());
        }
        if let Some(setting) = self
            .settings
            .iter()
            .find(|ours| !other.settings.contains(ours))
        {
            let name = setting.trim_start_matches('(').split(' ').next();
            return Some(format!(
                "the setting `{}` has changed",
                name?.to_lowercase()
            ));
        }
        let mut names = self.needs.keys().chain(other.needs.keys());
        if let Some(changed) = names.find(|name| self.needs.get(*name) != other.needs.get(*name)) {
            return Some(format!("`{changed}`, which it needs, has changed"));
        }
        let feature = self.features.symmetric_difference(&other.features).next()?;
        Some(format!("the feature `{feature}` has changed"))
    }
}

/// The record of what compiling a file has read lies beside the compiled file.
pub fn record_path(compiled: &Path) -> PathBuf {
    compiled.with_extension("qlot")
}

/// The ids of the system's files where ASDF keeps them. Each is the first line of a record, and has a second word
/// if the file has come out otherwise than the worker's that the first stands for.
pub fn ids_on_disk(system: &System) -> Vec<String> {
    let recorded = |output: &Path| {
        let file = std::fs::File::open(record_path(output)).ok()?;
        BufReader::new(file).lines().next()?.ok()
    };
    let id = |output: &PathBuf| {
        recorded(output)
            .unwrap_or_else(|| Sha256::of(std::fs::read(output).unwrap_or_default()).to_string())
    };
    system
        .compiled_files()
        .map(|(_, _, output)| id(output))
        .collect()
}

impl Identity {
    /// `ids` are those of its compiled files, in the order of their definition. Only their first words count, since a
    /// dependent that has not read what differs still fits.
    pub fn new(
        system: &System,
        content: Sha256,
        ids: &[String],
        needs: &BTreeMap<String, Self>,
    ) -> Self {
        let mut hasher = Hasher::default();
        let ids = Vec::from_iter(ids.iter().filter_map(|id| id.split(' ').next()));
        hasher.part(format!("{} {content} {ids:?}", system.name));
        needs
            .values()
            .for_each(|need| hasher.part(need.0.to_string()));
        system
            .products
            .iter()
            .for_each(|path| add_file(&mut hasher, path));
        Self(hasher.finish())
    }
}
