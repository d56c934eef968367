//! Notes of which entry each library's compiled files came from, so that a push needs no Lisp.
//!
//! They go by the library's folder, as ASDF's compiled files do. So they hold for as long as those are up to date, and
//! for every project that links to that folder.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::base::digest::Sha256;
use crate::base::{files, platform};
use crate::cache::Cache;
use crate::compile::stored::entry::Entry;
use crate::compile::stored::keys::Fingerprint;
use crate::store::Store;
use crate::store::state::Installed;

const SYSTEMS_NOTE: &str = "systems loaded from";
const SYSTEM_NOTE: &str = "entry used for";

pub struct Usage<'a> {
    cache: &'a Cache,
    /// By folder. Another release in the same folder has another id.
    library_ids: HashMap<PathBuf, String>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Loaded {
    pub lisp: String,
    pub system: String,
}

#[derive(Serialize, Deserialize)]
pub enum Used {
    Entry {
        fingerprint: Box<Fingerprint>,
        hash: Sha256,
    },
    NoEntry(Unshared),
}

/// Unlike a session's own reasons, these quote no path and no library's words, so they can go into an index.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Unshared {
    NotOnTheStore,
    LeftToAsdf,
    /// The client turned down all that workers made for it.
    NeverFit,
}

impl Used {
    pub fn entry(fingerprint: &Fingerprint, entry: &Entry) -> Self {
        Self::Entry {
            fingerprint: Box::new(fingerprint.clone()),
            hash: entry.hash(),
        }
    }
}

impl<'a> Usage<'a> {
    pub fn new(cache: &'a Cache, store: &Store, releases: &[Installed]) -> Self {
        let with_id = |release: &Installed| {
            let folder = files::true_path(&store.folder_of(release));
            let tree = release.tree_hash.to_string();
            let id = Sha256::of_parts([&*platform::path_bytes(&folder), tree.as_bytes()]);
            (folder, id.to_string())
        };
        Self {
            cache,
            library_ids: releases.iter().map(with_id).collect(),
        }
    }

    /// A note that cannot be written is missed only by a push, which then says so. `siblings` are the library's
    /// systems that may follow. They are listed with the first, since replacing a file is slow.
    pub fn note<'name>(
        &self,
        library: &Path,
        loaded: Loaded,
        used: &Used,
        siblings: impl Iterator<Item = &'name String>,
    ) {
        let Some(id) = self.library_ids.get(library) else {
            return;
        };
        let _ = (self.cache).remember(&[SYSTEM_NOTE, id, &loaded.lisp, &loaded.system], used);
        let mut all = self.loaded_from(id);
        let lisp = loaded.lisp.clone();
        if all.insert(loaded) {
            all.extend(siblings.map(|system| Loaded {
                lisp: lisp.clone(),
                system: system.clone(),
            }));
            let _ = self.cache.remember(&[SYSTEMS_NOTE, id], &all);
        }
    }

    pub(super) fn all(&self) -> Vec<(Loaded, Used)> {
        let mut all = Vec::new();
        for id in self.library_ids.values() {
            for loaded in self.loaded_from(id) {
                let used = (self.cache).recall(&[SYSTEM_NOTE, id, &loaded.lisp, &loaded.system]);
                all.extend(used.map(|used| (loaded, used)));
            }
        }
        all
    }

    pub(super) fn folders(&self) -> Vec<PathBuf> {
        self.library_ids.keys().cloned().collect()
    }

    fn loaded_from(&self, id: &str) -> BTreeSet<Loaded> {
        self.cache.recall(&[SYSTEMS_NOTE, id]).unwrap_or_default()
    }
}
