//! `link-mode = "shared"`: one unpacked tree in the cache for all projects, and so one set of compiled files.

use std::path::{Path, PathBuf};

use super::Store;
use crate::base::digest::Sha256;
use crate::base::{Result, files};
use crate::cache::Cache;

/// Makes `unpacked`, which lies in the cache's scratch folder, the tree with this key.
pub fn publish(
    cache: &Cache,
    key: Sha256,
    prefix: &str,
    unpacked: &Path,
    is_good: impl Fn(&Path) -> bool,
) -> Result<PathBuf> {
    let tree = cache.tree(key).join(prefix);
    files::create_parent(&tree)?;
    // A good tree that is already there stays, with its times, and so its compiled files stay valid.
    if files::rename(unpacked, &tree).is_err() && !is_good(&tree) {
        files::swap(unpacked, &tree)?;
    }
    Ok(tree)
}

/// The keys of the trees that the store at `path` links to.
pub fn trees_of_store(path: &Path) -> Vec<Sha256> {
    let state = Store {
        path: path.to_owned(),
    }
    .state();
    state
        .iter()
        .flat_map(|state| &state.releases)
        .filter_map(|release| release.shared)
        .collect()
}
