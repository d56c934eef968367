//! Finds the values of this process's variables in an entry.
//!
//! A worker tells of those that it sees a library read. This search is for the ways that it cannot see, such as a
//! library in C that reads one for the Lisp.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use memchr::memmem::Finder;

use super::usage::Usage;
use crate::base::files;
use crate::cache::Cache;
use crate::compile::stored::entry::Entry;
use crate::compile::stored::fasl::{counted, varints};

/// A shorter value is in most compiled files by chance.
const SHORTEST_TELLING_VALUE: usize = 8;
const NOTE: &str = "variable in entry";

pub struct VariableValues<'a> {
    cache: &'a Cache,
    libraries: Vec<PathBuf>,
    variables: OnceCell<Vec<Variable>>,
}

struct Variable {
    name: String,
    /// As a string or a symbol's name is stored.
    spellings: Vec<Finder<'static>>,
    lower_case: Finder<'static>,
    /// Whether a library's own text has it, as with `production`.
    is_public: OnceCell<bool>,
}

impl<'a> VariableValues<'a> {
    pub fn new(cache: &'a Cache, usage: &Usage) -> Self {
        Self {
            cache,
            libraries: usage.folders(),
            variables: OnceCell::new(),
        }
    }

    /// For an entry that was just made, since a push may run with other variables.
    pub fn inspect(&self, entry: &Entry) {
        if let Some(name) = self.search(entry) {
            let _ = (self.cache).remember(&[NOTE, &entry.hash().to_string()], &name);
        }
    }

    /// The name of a variable whose value the entry holds, from now or from when it was made.
    pub(super) fn held_by(&self, entry: &Entry) -> Option<String> {
        let noted = self.cache.recall(&[NOTE, &entry.hash().to_string()]);
        noted.or_else(|| self.search(entry).map(str::to_owned))
    }

    fn search(&self, entry: &Entry) -> Option<&str> {
        let variables = self.variables.get_or_init(telling_variables);
        let is_public = |variable: &Variable| {
            let has_it = |folder: &PathBuf| has_text(folder, &variable.lower_case);
            *(variable.is_public).get_or_init(|| self.libraries.iter().any(has_it))
        };
        let blobs = entry.blobs().into_iter();
        let mut contents = (blobs.filter_map(|blob| self.cache.compiled(blob)))
            .chain(entry.warning.clone().map(String::into_bytes));
        contents.find_map(|bytes| {
            let mut held = variables.iter().filter(|variable| variable.is_in(&bytes));
            Some(&*held.find(|variable| !is_public(variable))?.name)
        })
    }
}

impl Variable {
    fn new(name: String, value: &str) -> Self {
        let codes = || value.chars().map(u32::from);
        let mut spellings = vec![
            value.as_bytes().to_vec(),
            // A plain word is too often a part of some symbol's name.
            match value.chars().all(char::is_alphabetic) {
                true => counted(&value.to_uppercase()),
                false => value.to_uppercase().into_bytes(),
            },
            varints(codes().map(|code| code as usize)),
            codes().flat_map(u32::to_le_bytes).collect(),
        ];
        spellings.sort();
        spellings.dedup();
        let finder = |bytes: &[u8]| Finder::new(bytes).into_owned();
        Self {
            name,
            spellings: spellings.iter().map(|bytes| finder(bytes)).collect(),
            lower_case: finder(value.to_ascii_lowercase().as_bytes()),
            is_public: OnceCell::new(),
        }
    }

    fn is_in(&self, bytes: &[u8]) -> bool {
        (self.spellings.iter()).any(|spelling| spelling.find(bytes).is_some())
    }
}

/// A path of this machine is no secret, and a file that holds one of the checkout's is not shared anyway.
fn telling_variables() -> Vec<Variable> {
    let telling = std::env::vars_os().filter_map(|(name, value)| {
        let is_a_path = Path::new(&value).is_absolute() && Path::new(&value).exists();
        let value = value.to_string_lossy();
        let value = value.trim();
        (value.len() >= SHORTEST_TELLING_VALUE && !is_a_path)
            .then(|| Variable::new(name.to_string_lossy().into_owned(), value))
    });
    telling.collect()
}

fn has_text(path: &Path, lower_case: &Finder) -> bool {
    files::walk(path)
        .filter(|entry| entry.file_type().is_file() && is_lisp_source(entry.path()))
        .any(|entry| {
            let mut text = std::fs::read(entry.path()).unwrap_or_default();
            text.make_ascii_lowercase();
            lower_case.find(&text).is_some()
        })
}

fn is_lisp_source(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["lisp", "lsp", "cl", "asd"]
        .iter()
        .any(|it| extension == *it)
}
