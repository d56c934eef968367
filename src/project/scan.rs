//! Finds the Lisp files of a folder that people work in: the project, or a `local` source.

use std::collections::{HashSet, VecDeque};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use crate::base::limits::MAX_DEPTH;
use crate::base::platform;
use crate::lisp::{is_lisp_source, is_system_file};

/// ASDF's own exclusions that are not hidden folders, and one that is large and never holds Lisp.
/// `loader/lisp/scan.lisp` has the same list.
const SKIPPED: [&str; 9] = [
    "CVS",
    "RCS",
    "SCCS",
    "_MTN",
    "_darcs",
    "_sgbak",
    "autom4te.cache",
    "cover_db",
    "node_modules",
];
/// ASDF looks for no system in these either, but a system may keep its files there, so a copy has them.
const UNSEARCHED: [&str; 2] = ["_build", "debian"];

/// The `.asd`, `.lisp` and `.ros` files below `root`, relative to it and sorted.
pub fn lisp_files(root: &Path) -> Vec<PathBuf> {
    let is_skipped = |name: &OsStr| {
        name.as_encoded_bytes().starts_with(b".")
            || SKIPPED
                .iter()
                .chain(&UNSEARCHED)
                .any(|skipped| name == *skipped)
    };
    walk(root, &is_skipped, &|path| {
        is_system_file(path)
            || is_lisp_source(path)
            || path.extension().is_some_and(|extension| extension == "ros")
    })
}

/// The files that make up a copy of `root`: all but those in skipped folders, compiled ones, and what qlot wrote.
pub fn all_files(root: &Path) -> Vec<PathBuf> {
    let is_skipped = |name: &OsStr| {
        let prefixes: [&[u8]; 2] = [b".qlot", b".#"];
        SKIPPED
            .iter()
            .chain(&[".git", ".hg", ".svn", ".bzr", ".direnv"])
            .any(|skipped| name == *skipped)
            || prefixes
                .iter()
                .any(|prefix| name.as_encoded_bytes().starts_with(prefix))
    };
    walk(root, &is_skipped, &|path| {
        path.extension().is_none_or(|extension| extension != "fasl")
    })
}

/// Whether a folder that holds these names is a bundle, a store, a Quicklisp or a cache, and so not the project's own.
fn holds_libraries(has: impl Fn(&str) -> bool) -> bool {
    let has_loader = has("setup.lisp") || has("bundle.lisp");
    (has_loader && (has("system-index.txt") || has("dists")))
        || has(".qlot-work")
        || has("CACHEDIR.TAG")
}

/// Follows links, but enters no folder twice and none that holds `root`.
fn walk(
    root: &Path,
    is_skipped: &dyn Fn(&OsStr) -> bool,
    is_wanted: &dyn Fn(&Path) -> bool,
) -> Vec<PathBuf> {
    let identity = |path: &Path| {
        path.metadata()
            .ok()
            .map(|metadata| platform::identity(&metadata))
    };
    let true_root = root.canonicalize().unwrap_or_else(|_| root.to_owned());
    let mut visited: HashSet<_> = true_root.ancestors().skip(1).filter_map(identity).collect();
    let mut found = Vec::new();
    // Links go to the back, so that a folder is found under its own name first.
    let mut unvisited = VecDeque::from([PathBuf::new()]);
    while let Some(folder) = unvisited.pop_front() {
        let place = root.join(&folder);
        if folder.components().count() > MAX_DEPTH
            || !identity(&place).is_some_and(|identity| visited.insert(identity))
        {
            continue;
        }
        let listing = std::fs::read_dir(&place).into_iter().flatten().flatten();
        let mut entries: Vec<_> = listing
            .filter_map(|entry| Some((entry.file_name(), entry.file_type().ok()?)))
            .collect();
        if !folder.as_os_str().is_empty()
            && holds_libraries(|wanted| entries.iter().any(|(name, _)| name == wanted))
        {
            continue;
        }
        entries.sort_unstable_by(|one, other| one.0.cmp(&other.0));
        for (name, kind) in entries.into_iter().filter(|(name, _)| !is_skipped(name)) {
            let target = if kind.is_symlink() {
                place
                    .join(&name)
                    .metadata()
                    .ok()
                    .map(|target| target.file_type())
            } else {
                Some(kind)
            };
            match target {
                Some(_) if kind.is_dir() => unvisited.push_front(folder.join(name)),
                Some(target) if target.is_dir() => unvisited.push_back(folder.join(name)),
                Some(target) if target.is_file() && is_wanted(Path::new(&name)) => {
                    found.push(folder.join(name))
                }
                _ => {}
            }
        }
    }
    found.sort_unstable_by(|one, other| one.as_os_str().cmp(other.as_os_str()));
    found
}
