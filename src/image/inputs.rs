//! What a survey or an image was made from, and whether that is still the same.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::request::Request;
use crate::base::digest::Sha256;
use crate::base::{files, platform};

/// What a Lisp says that it has read.
#[derive(Deserialize)]
pub struct Reads {
    variables: Vec<String>,
    /// Files, and folders that were listed.
    pub contents: Vec<PathBuf>,
    /// It has only asked whether these exist.
    presences: Vec<PathBuf>,
    /// It may have gone by the current folder.
    folder: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Inputs {
    /// Each with the hash of its value, which may be a secret.
    variables: BTreeMap<String, Option<Sha256>>,
    contents: Vec<SeenFile>,
    presences: BTreeMap<PathBuf, bool>,
    current_folder: Option<PathBuf>,
}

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
    /// It changed while the Lisp was at work, so nobody knows what that has read.
    Unknown,
}

/// As [`platform::change_marks`] has them.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Marks([i64; 5]);

/// How an input compares with what it was.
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

    /// `None` if it has changed.
    pub fn compare(&mut self) -> Option<Likeness> {
        match (&mut self.state, Marks::of(&self.path)) {
            (FileState::Missing, None) => Some(Likeness::Same),
            (FileState::Present(old, _), Some(new)) if *old == new => Some(Likeness::Same),
            (FileState::Present(old, content @ Some(_)), Some(new))
                if (old.outline() == new.outline() || self.path.is_dir())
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
fn hash_content(path: &Path) -> Option<Sha256> {
    if path.is_dir() {
        let children = files::children(path);
        let names = children.iter().map(|child| platform::path_bytes(child));
        return Some(Sha256::of_parts(names));
    }
    let file = path.is_file().then(|| std::fs::File::open(path))?;
    Sha256::of_reader(file.ok()?).ok()
}

impl Inputs {
    /// `began` are the marks of a file that was written just before the Lisp started.
    pub fn of(reads: Reads, request: &Request, began: Marks) -> Self {
        let see = |path| {
            let mut seen = SeenFile::of(path);
            if Marks::of(&seen.path).is_some_and(|now| now.changed_at() > began.changed_at())
                && !seen.path.is_dir()
            {
                seen.state = FileState::Unknown;
            }
            seen
        };
        let variables = reads.variables.into_iter();
        let presences = reads.presences.into_iter();
        Self {
            variables: variables
                .map(|name| (name.clone(), hash_variable(&name, request)))
                .collect(),
            contents: reads.contents.into_iter().map(see).collect(),
            presences: presences
                .map(|path| (path.clone(), path.exists()))
                .collect(),
            current_folder: request.command.current_folder().filter(|_| reads.folder),
        }
    }

    /// A file that changed while the Lisp was at work.
    pub fn unknown_file(&self) -> Option<&Path> {
        let is_unknown = |file: &&SeenFile| matches!(file.state, FileState::Unknown);
        Some(&self.contents.iter().find(is_unknown)?.path)
    }

    /// Fails with a name for the first that has changed.
    pub fn compare(&mut self, request: &Request) -> Result<Likeness, String> {
        let mut variables = self.variables.iter();
        if let Some((name, _)) = variables.find(|(name, was)| **was != hash_variable(name, request))
        {
            return Err(format!("the variable `{name}`"));
        }
        if self.current_folder.is_some() && self.current_folder != request.command.current_folder()
        {
            return Err("the current folder".to_owned());
        }
        let shown = |path: &Path| {
            let path = path.strip_prefix(&request.project.root).unwrap_or(path);
            format!("`{}`", path.display())
        };
        let mut presences = self.presences.iter();
        if let Some((path, _)) = presences.find(|(path, was)| **was != path.exists()) {
            return Err(shown(path));
        }
        self.compare_contents().map_err(shown)
    }

    /// Fails with the first file that has changed.
    pub fn compare_contents(&mut self) -> Result<Likeness, &Path> {
        let mut contents = self.contents.iter_mut();
        contents.try_fold(Likeness::Same, |so_far, file| {
            Ok(so_far.max(file.compare().ok_or(&*file.path)?))
        })
    }
}

fn hash_variable(name: &str, request: &Request) -> Option<Sha256> {
    Some(Sha256::of(
        request.command.variable(name)?.as_encoded_bytes(),
    ))
}
