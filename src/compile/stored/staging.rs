//! A system's files where they wait for the client, so that none is where ASDF looks before it is known to fit.

use std::path::{Path, PathBuf};

use super::keys::record_path;

#[derive(Clone)]
pub struct Staged {
    folder: PathBuf,
    /// The numbers of the files that have only a record here.
    pub lacking: Vec<usize>,
}

impl Staged {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            lacking: Vec::new(),
        }
    }

    /// `number` is the file's among those of its system.
    pub fn compiled(&self, number: usize) -> PathBuf {
        self.folder.join(format!("{number}.fasl"))
    }

    pub fn record(&self, number: usize) -> PathBuf {
        record_path(&self.compiled(number))
    }
}
