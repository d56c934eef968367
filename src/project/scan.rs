//! Finds the Lisp files of a folder that people work in: the project, or a `local` source.

use std::collections::{HashSet, VecDeque};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::{CONFIG, QLFILE, worktree};
use crate::base::limits::MAX_DEPTH;
use crate::base::names::Rules;
use crate::base::{Error, Result, files, pattern, platform};
use crate::syntax::{is_lisp_source, is_system_file};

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
/// Where ocicl keeps libraries, and where it used to. A `.csv` file of the same name lists them.
const OCICL: [&str; 2] = ["ocicl", "systems"];

/// The project's folders that are not searched, each as a pattern for its path. `loader/lisp/scan.lisp` matches alike.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ignored(Vec<String>);

impl Ignored {
    pub fn new(written: &[String]) -> Result<Self> {
        let pattern = |written: &String| {
            let parts: Vec<_> = written
                .split('/')
                .filter(|part| !["", "."].contains(part))
                .collect();
            if parts.is_empty() || parts.contains(&"..") || written.contains(char::is_control) {
                let message = format!(
                    "`ignore` in `{CONFIG}` has `{written}`, which is no folder inside the project"
                );
                return Err(Error::new(
                    message,
                    "write paths from the project's root, as in `ignore = [\"examples\", \"*/demo\"]`",
                ));
            }
            Ok(parts.join("/"))
        };
        written.iter().map(pattern).collect::<Result<_>>().map(Self)
    }

    pub fn patterns(&self) -> &[String] {
        &self.0
    }

    fn has(&self, folder: &Path) -> bool {
        let names = || {
            folder
                .iter()
                .map(OsStr::to_string_lossy)
                .collect::<Vec<_>>()
        };
        self.0.iter().any(|pattern| {
            let (names, is_anywhere) = (names(), pattern.starts_with("**/"));
            let parts: Vec<_> = pattern.trim_start_matches("**/").split('/').collect();
            let fits = names.len() == parts.len() || (is_anywhere && names.len() > parts.len());
            fits && parts
                .iter()
                .rev()
                .zip(names.iter().rev())
                .all(|(part, name)| pattern::matches(part, name))
        })
    }
}

/// The `.asd`, `.lisp` and `.ros` files below `root`, and the qlfiles of projects inside it, relative to it and sorted.
pub fn lisp_files(root: &Path) -> Vec<PathBuf> {
    lisp_files_except(root, &Ignored::default())
}

pub fn lisp_files_except(root: &Path, ignored: &Ignored) -> Vec<PathBuf> {
    lisp_tree(root, ignored).files
}

/// Paths from a root.
pub struct Tree {
    pub files: Vec<PathBuf>,
    /// All that were searched.
    pub folders: Vec<PathBuf>,
}

pub fn lisp_tree(root: &Path, ignored: &Ignored) -> Tree {
    let is_skipped = |name: &OsStr| {
        name.as_encoded_bytes().starts_with(b".")
            || SKIPPED
                .iter()
                .chain(&UNSEARCHED)
                .any(|skipped| name == *skipped)
    };
    walk(root, ignored, &is_skipped, &|path| {
        is_system_file(path)
            || is_lisp_source(path)
            || path.extension().is_some_and(|extension| extension == "ros")
            || (path.ends_with(QLFILE) && path != Path::new(QLFILE))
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
    walk(root, &Ignored::default(), &is_skipped, &|path| {
        path.extension().is_none_or(|extension| extension != "fasl")
    })
    .files
}

/// Whether ASDF's own search of this tree could enter a store, a bundle or a worktree.
pub fn has_libraries_below(root: &Path) -> bool {
    let true_root = files::true_path(root);
    let mut unvisited = vec![root.to_owned()];
    while let Some(folder) = unvisited.pop() {
        let entries: Vec<_> = std::fs::read_dir(&folder)
            .into_iter()
            .flatten()
            .flatten()
            .collect();
        let has = |wanted: &str| entries.iter().any(|entry| entry.file_name() == wanted);
        if folder != root && is_foreign(&folder, &true_root, has) {
            return true;
        }
        for entry in entries.iter().filter(|entry| {
            !SKIPPED
                .iter()
                .chain(&[".git"])
                .any(|skipped| entry.file_name() == *skipped)
        }) {
            match entry.file_type() {
                Ok(kind) if kind.is_dir() => unvisited.push(entry.path()),
                // It could lead to one.
                Ok(kind) if kind.is_symlink() && entry.path().is_dir() => return true,
                _ => {}
            }
        }
    }
    false
}

/// Whether `folder`, which `has` these names, is a bundle, a store, a Quicklisp, ocicl's libraries, a cache or a
/// worktree, and so no part of `root`.
fn is_foreign(folder: &Path, root: &Path, has: impl Fn(&str) -> bool) -> bool {
    let has_loader = has("setup.lisp") || has("bundle.lisp");
    (has_loader && (has("system-index.txt") || has("dists")))
        || has(".qlot-work")
        || has("CACHEDIR.TAG")
        || (OCICL.iter().any(|name| folder.ends_with(name))
            && folder.with_extension("csv").exists())
        || (has(".git") && worktree::is_another_checkout(folder, root))
}

/// Follows links, but enters no folder twice and none that holds `root`. The paths have `/` on every system.
/// `walkdir` would enter a folder once for each link to it, and cannot judge one by its listing before it goes in.
fn walk(
    root: &Path,
    ignored: &Ignored,
    is_skipped: &dyn Fn(&OsStr) -> bool,
    is_wanted: &dyn Fn(&Path) -> bool,
) -> Tree {
    let true_root = files::canonical(root).unwrap_or_else(|_| root.to_owned());
    let mut visited: HashSet<_> = true_root
        .ancestors()
        .skip(1)
        .filter_map(platform::identity)
        .collect();
    let (mut found, mut folders) = (Vec::new(), Vec::new());
    // Links go to the back, so that a folder is found under its own name first.
    let mut unvisited = VecDeque::from([PathBuf::new()]);
    while let Some(folder) = unvisited.pop_front() {
        let place = root.join(&folder);
        if folder.components().count() > MAX_DEPTH
            || ignored.has(&folder)
            || !platform::identity(&place).is_some_and(|identity| visited.insert(identity))
        {
            continue;
        }
        let listing = std::fs::read_dir(&place).into_iter().flatten().flatten();
        let mut entries: Vec<_> = listing
            .filter_map(|entry| Some((entry.file_name(), entry.file_type().ok()?)))
            .collect();
        let has = |wanted: &str| entries.iter().any(|(name, _)| name == wanted);
        if !folder.as_os_str().is_empty() && is_foreign(&place, &true_root, has) {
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
                Some(target) if target.is_file() && is_wanted(&folder.join(&name)) => {
                    found.push(folder.join(name))
                }
                _ => {}
            }
        }
        folders.push(folder);
    }
    if Rules::HERE == Rules::Windows {
        found = found
            .iter()
            .map(|path| files::slashed(path).into())
            .collect();
    }
    found.sort_unstable_by(|one, other| one.as_os_str().cmp(other.as_os_str()));
    Tree {
        files: found,
        folders,
    }
}
