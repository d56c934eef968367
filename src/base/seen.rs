//! A file as it was once seen, and whether it is still the same.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::digest::Sha256;
use super::{files, platform};

#[derive(Serialize, Deserialize)]
pub struct SeenFile {
    pub path: PathBuf,
    state: FileState,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum FileState {
    Missing,
    Present(Marks, Option<Sha256>),
    /// It changed while a Lisp was at work, so nobody knows what that has read.
    Unknown,
}

/// As [`platform::change_marks`] has them.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Marks([i64; 5]);

/// How a file compares with what it was.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub enum Likeness {
    Same,
    /// Only reading it has shown that it is the same, as after a copy. Its new marks are worth keeping.
    SameContent,
}

impl Marks {
    pub fn of(path: &Path) -> Option<Self> {
        Some(Self(platform::change_marks(&path.metadata().ok()?)))
    }

    /// The size, and the time that ASDF goes by.
    fn outline(self) -> [i64; 2] {
        [self.0[0], self.0[1]]
    }

    fn changed_at(self) -> [i64; 2] {
        [self.0[3], self.0[4]]
    }
}

impl SeenFile {
    pub fn of(path: PathBuf) -> Self {
        let state = Marks::of(&path).map_or(FileState::Missing, |marks| {
            FileState::Present(marks, hash_content(&path))
        });
        Self { path, state }
    }

    /// For one that is too large to read, and seldom touched.
    pub fn by_marks(path: PathBuf) -> Self {
        let state = Marks::of(&path).map_or(FileState::Missing, |it| FileState::Present(it, None));
        Self { path, state }
    }

    /// For one that a Lisp has read. `began` are the marks of a file that was written just before it started.
    pub fn unless_newer(mut self, began: Marks) -> Self {
        if Marks::of(&self.path).is_some_and(|now| now.changed_at() > began.changed_at())
            && !self.path.is_dir()
        {
            self.state = FileState::Unknown;
        }
        self
    }

    pub fn is_unknown(&self) -> bool {
        matches!(self.state, FileState::Unknown)
    }

    /// `None` if it has changed, or if ASDF would think so.
    pub fn compare(&mut self) -> Option<Likeness> {
        self.compare_if(|old, new| old.outline() == new.outline())
    }

    /// `None` if it has changed.
    pub fn compare_content(&mut self) -> Option<Likeness> {
        self.compare_if(|_, _| true)
    }

    fn compare_if(&mut self, may_be_same: fn(Marks, Marks) -> bool) -> Option<Likeness> {
        match (&mut self.state, Marks::of(&self.path)) {
            (FileState::Missing, None) => Some(Likeness::Same),
            (FileState::Present(old, _), Some(new)) if *old == new => Some(Likeness::Same),
            (FileState::Present(old, content @ Some(_)), Some(new))
                if (may_be_same(*old, new) || self.path.is_dir())
                    && *content == hash_content(&self.path) =>
            {
                *old = new;
                Some(Likeness::SameContent)
            }
            _ => None,
        }
    }
}

/// A folder's content is the names in it.
pub fn hash_content(path: &Path) -> Option<Sha256> {
    if path.is_dir() {
        let children = files::children(path);
        let names = children.iter().map(|child| platform::path_bytes(child));
        return Some(Sha256::of_parts(names));
    }
    let file = path.is_file().then(|| std::fs::File::open(path))?;
    Sha256::of_reader(file.ok()?).ok()
}
