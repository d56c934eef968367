//! Which files of a `local` source may not be meant for others.

use std::path::{Path, PathBuf};

use git2::Repository;

use crate::base::{files, pattern};

const PRIVATE_NAMES: [&str; 9] = [
    ".env",
    ".env.*",
    "*.env",
    ".envrc",
    ".netrc",
    "*.pem",
    "*.key",
    "id_rsa",
    "id_ed25519",
];
/// Often ignored, and needed.
const BUILT_NAMES: [&str; 6] = ["*.so", "*.so.*", "*.dylib", "*.dll", "*.a", "*.o"];

/// Those of `paths`, which lie below `folder`, that git ignores or that are named like a secret, unless git tracks them.
/// The likeliest come first.
pub fn maybe_secret<'a>(folder: &Path, paths: &'a [PathBuf]) -> Vec<&'a PathBuf> {
    let repository = Repository::discover(folder).ok();
    let index = repository
        .as_ref()
        .and_then(|repository| repository.index().ok());
    let root = repository
        .as_ref()
        .and_then(Repository::workdir)
        .map(files::true_path);
    let folder = files::true_path(folder);
    let inside = root.and_then(|root| Some(folder.strip_prefix(root).ok()?.to_owned()));
    let is_ignored = |path: &Path| {
        repository
            .as_ref()
            .is_some_and(|repository| repository.is_path_ignored(path).unwrap_or(false))
    };
    // Where an outer repository ignores the whole folder, it says nothing of single files.
    let inside = inside.filter(|inside| inside.as_os_str().is_empty() || !is_ignored(inside));
    let is_suspect = |path: &&PathBuf| {
        let in_git = inside.as_ref().map(|inside| inside.join(path));
        let is_tracked = in_git
            .as_ref()
            .zip(index.as_ref())
            .is_some_and(|(path, index)| index.get_path(path, 0).is_some());
        let is_hidden_away =
            in_git.is_some_and(|path| is_ignored(&path)) && !is_named(path, &BUILT_NAMES);
        !is_tracked && (is_hidden_away || is_named(path, &PRIVATE_NAMES))
    };
    let mut suspects: Vec<_> = paths.iter().filter(is_suspect).collect();
    suspects.sort_by_key(|path| !is_named(path, &PRIVATE_NAMES));
    suspects
}

fn is_named(path: &Path, patterns: &[&str]) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    patterns.iter().any(|named| pattern::matches(named, &name))
}
