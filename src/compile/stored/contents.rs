//! The hashes of libraries' files as they are on disk, edits and all.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::base::digest::{Hasher, Sha256};
use crate::base::platform;
use crate::compile::lisps::protocol::System;

/// A release of the store, on disk.
pub struct Library {
    /// With links resolved, as the Lisp sees it.
    pub folder: PathBuf,
    /// What it writes into that folder when it is built.
    pub output_files: Vec<String>,
}

/// Remembers each library's hash.
#[derive(Default)]
pub struct Contents(HashMap<PathBuf, Sha256>);

impl Contents {
    /// `None` is for a system from outside the store, on which nothing shared is built.
    pub fn of(&mut self, library: Option<&Library>) -> Sha256 {
        match library {
            Some(library) => *self
                .0
                .entry(library.folder.clone())
                .or_insert_with(|| hash_library(library)),
            None => Sha256::of(""),
        }
    }

    /// For a library that may have written into its folder.
    pub fn forget(&mut self, library: &Library) {
        self.0.remove(&library.folder);
    }
}

fn hash_library(library: &Library) -> Sha256 {
    let mut hasher = Hasher::default();
    // The order is part of every key.
    let walk = walkdir::WalkDir::new(&library.folder).min_depth(1);
    let walk = walk.sort_by(|one, other| other.file_name().cmp(one.file_name()));
    for entry in walk.into_iter().flatten() {
        let relative = entry.relative_path();
        let is_output = |output| relative == Path::new(output);
        if !entry.file_type().is_dir() && !library.output_files.iter().any(is_output) {
            hasher.part(platform::path_bytes(relative));
            add_file(&mut hasher, entry.path());
        }
    }
    hasher.finish()
}

pub fn add_file(hasher: &mut Hasher, path: &Path) {
    let content = path
        .is_file()
        .then(|| std::fs::File::open(path).and_then(Sha256::of_reader).ok());
    hasher.part(content.flatten().map(String::from).unwrap_or_default());
}

/// Of what the compiler reads for a system. Generated files are among these, and not among a library's contents.
pub fn hash_sources(system: &System) -> Sha256 {
    let mut hasher = Hasher::default();
    for file in &system.files {
        let folder = system.definition.parent();
        let relative = folder.and_then(|folder| file.source.strip_prefix(folder).ok());
        hasher.part(platform::path_bytes(relative.unwrap_or(Path::new(""))));
        hasher.part(&file.encoding);
        add_file(&mut hasher, &file.source);
    }
    hasher.finish()
}
