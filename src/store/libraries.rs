//! The list of a store's libraries that `exec` and the loader read.

use std::fmt::Write as _;
use std::path::{Path, PathBuf};

use super::state::{State, fingerprint};
use super::{DISTS, LIBRARIES, Store};
use crate::base::digest::Sha256;
use crate::base::files;
use crate::loader::registry::{LocalFolder, Places};
use crate::resolve::Provider;

/// Where a store's libraries are, strongest first.
#[derive(Default)]
pub struct Libraries {
    /// `None` for a store that the Lisp Qlot made.
    pub pins: Option<Sha256>,
    pub needs: Option<Sha256>,
    pub ignored: Vec<String>,
    locals: Vec<LocalFolder>,
    system_files: Vec<PathBuf>,
}

impl Libraries {
    pub fn read(store: &Store) -> Self {
        let Ok(text) = std::fs::read_to_string(store.path.join(LIBRARIES)) else {
            return Self::from_markers(store);
        };
        let mut libraries = Self::default();
        for (key, value) in text.lines().filter_map(|line| line.split_once(' ')) {
            match (key, libraries.locals.last_mut()) {
                ("pins", _) => libraries.pins = value.parse().ok(),
                ("local", _) => libraries.locals.push(LocalFolder {
                    path: value.to_owned(),
                    outranked: Vec::new(),
                }),
                ("outranked", Some(local)) => local.outranked.push(value.to_owned()),
                ("needs", _) => libraries.needs = value.parse().ok(),
                ("ignore", _) => libraries.ignored.push(value.to_owned()),
                ("system", _) => libraries.system_files.push(store.path.join(value)),
                _ => {}
            }
        }
        libraries
    }

    /// Goes by Quicklisp's own state files.
    fn from_markers(store: &Store) -> Self {
        let first_line = |path: &Path| {
            Some(
                std::fs::read_to_string(path)
                    .ok()?
                    .lines()
                    .next()?
                    .trim()
                    .to_owned(),
            )
        };
        let mut dists = files::children(&store.path.join(DISTS));
        dists.sort_by_cached_key(|dist| {
            first_line(&dist.join("preference.txt")).and_then(|line| line.parse::<i64>().ok())
        });
        let markers = dists
            .iter()
            .rev()
            .flat_map(|dist| files::children(&dist.join("installed/systems")));
        Self {
            system_files: markers
                .filter_map(|marker| Some(store.path.join(first_line(&marker)?)))
                .collect(),
            ..Self::default()
        }
    }

    /// Deleted by hand, or with the cache that it linked to.
    pub fn lacks_a_library(&self) -> bool {
        self.system_files.iter().any(|path| !path.exists())
    }

    pub fn places<'a>(&'a self, store: &'a Store) -> Places<'a> {
        Places {
            locals: &self.locals,
            local_projects: store.local_projects(),
            system_files: &self.system_files,
            overflow_folder: &store.path,
        }
    }
}

/// What `exec` and the loader need, in a form that takes neither any time to read.
pub(super) fn text(state: &State) -> String {
    let mut text = format!(
        "pins {}\n",
        fingerprint(state.entries.iter().map(|entry| &entry.form))
    );
    text.extend(state.needs.map(|needs| format!("needs {needs}\n")));
    text.extend(
        state
            .ignored
            .iter()
            .map(|pattern| format!("ignore {pattern}\n")),
    );
    let _ = writeln!(
        text,
        "against {}",
        state.libraries_below(&Provider::Project)
    );
    for (name, local) in state.locals().rev() {
        let _ = writeln!(text, "local {}", files::slashed(&local.path));
        text.extend(
            local
                .outranked
                .iter()
                .map(|name| format!("outranked {name}\n")),
        );
        let _ = writeln!(
            text,
            "against {}",
            state.libraries_below(&Provider::Local(name.to_owned()))
        );
    }
    for release in state.by_strength() {
        text.extend(
            release
                .winning_files()
                .map(|path| format!("system {}\n", files::slashed(release.folder().join(path)))),
        );
    }
    // First, so that a running Lisp need read no more to see that nothing has changed.
    format!("revision {}\n{text}", Sha256::of(&text))
}
