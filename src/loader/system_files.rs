//! The `.asd` files of a tree, and their folders, in the order that they win.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::project::scan;
use crate::syntax::is_system_file;

pub fn system_files(root: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    shallow_first(root, scan::lisp_files(root))
}

/// The `.asd` files among those of `root`, in the order that they win.
pub fn shallow_first(root: &Path, files: Vec<PathBuf>) -> impl Iterator<Item = PathBuf> + use<> {
    let mut found: Vec<_> = files
        .into_iter()
        .filter(|path| is_system_file(path))
        .map(|path| root.join(path))
        .collect();
    found.sort_by_key(|path| path.components().count());
    found.into_iter()
}

/// Folders are named one by one, since ASDF's own search of a tree would enter the store, bundles and hidden folders.
pub fn folders(files: impl Iterator<Item = PathBuf>) -> Vec<PathBuf> {
    let mut seen = HashSet::new();
    files
        .filter_map(|file| Some(file.parent()?.to_owned()))
        .filter(|folder| seen.insert(folder.clone()))
        .collect()
}
