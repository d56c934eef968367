//! What a survey or an image was made from, and whether that is still the same.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::request::Request;
use crate::base::digest::Sha256;
use crate::base::seen::{Likeness, Marks, SeenFile};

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

impl Inputs {
    /// `began` are the marks of a file that was written just before the Lisp started.
    pub fn of(reads: Reads, request: &Request, began: Marks) -> Self {
        let see = |path| SeenFile::of(path).unless_newer(began);
        let variables = reads.variables.into_iter();
        let presences = reads.presences.into_iter();
        Self {
            variables: variables
                .map(|name| (name.clone(), request.command.hash_of(&name)))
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
        Some(&self.contents.iter().find(|file| file.is_unknown())?.path)
    }

    /// Fails with a name for the first that has changed.
    pub fn compare(&mut self, request: &Request) -> Result<Likeness, String> {
        let mut variables = self.variables.iter();
        if let Some((name, _)) =
            variables.find(|(name, was)| **was != request.command.hash_of(name))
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
