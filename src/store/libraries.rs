//! The list of a store's libraries that `exec` and the loader read.

use std::fmt::Write as _;
use std::path::PathBuf;

use super::marks::Marks;
use super::state::{State, fingerprint};
use super::{LIBRARIES, Store};
use crate::base::digest::Sha256;
use crate::base::files;
use crate::loader::registry::{LocalFolder, Places};
use crate::resolve::Provider;

/// Where a store's libraries are, strongest first.
#[derive(Default)]
pub struct Libraries {
    /// `None` if this qlot has installed nothing there.
    pub pins: Option<Sha256>,
    pub marks: Marks,
    pub needs: Option<Sha256>,
    pub ignored: Vec<String>,
    locals: Vec<LocalFolder>,
    system_files: Vec<PathBuf>,
}

impl Libraries {
    pub fn read(store: &Store) -> Self {
        let text = std::fs::read_to_string(store.path.join(LIBRARIES)).unwrap_or_default();
        let mut libraries = Self::default();
        for (key, value) in text.lines().filter_map(|line| line.split_once(' ')) {
            match (key, libraries.locals.last_mut()) {
                ("pins", _) => libraries.pins = value.parse().ok(),
                ("local", _) => libraries.locals.push(LocalFolder {
                    path: value.to_owned(),
                    outranked: Vec::new(),
                }),
                ("outranked", Some(local)) => local.outranked.push(value.to_owned()),
                ("mark", _) => libraries.marks.0.extend(
                    (value.split_once(' '))
                        .and_then(|(mark, name)| Some((name.to_owned(), mark.parse().ok()?))),
                ),
                ("needs", _) => libraries.needs = value.parse().ok(),
                ("ignore", _) => libraries.ignored.push(value.to_owned()),
                ("system", _) => libraries.system_files.push(store.path.join(value)),
                _ => {}
            }
        }
        libraries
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
    text.extend((state.marks.0.iter()).map(|(name, mark)| format!("mark {mark} {name}\n")));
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
