//! Measuring and emptying the cache. Removal waits for running installs, which hold a shared lock.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{BLOBS, COMPILED, IMAGES, LOGS, NOTES, SCRATCH, SCRIPTS, STORES, TREES, VERSION};
use crate::base::digest::Sha256;
use crate::base::folder_lock::{Access, FolderLock};
use crate::base::reporter::Reporter;
use crate::base::{Result, files, platform};

const BUCKETS: [&str; 9] = [
    BLOBS, COMPILED, IMAGES, LOGS, NOTES, SCRIPTS, TREES, STORES, SCRATCH,
];

/// The part of [`size`] that is compiled Lisp.
pub fn compiled_size(base: &Path) -> u64 {
    size_of(&base.join(VERSION).join(COMPILED))
}

/// The part of [`size`] that is images.
pub fn image_size(base: &Path) -> u64 {
    size_of(&super::images_folder(base))
}

/// The part of [`size`] that is scripts' libraries and code, without their images.
pub fn script_size(base: &Path) -> u64 {
    size_of(&base.join(VERSION).join(SCRIPTS))
}

/// The bytes that our part of the cache under `base` holds.
pub fn size(base: &Path) -> u64 {
    BUCKETS
        .iter()
        .map(|bucket| size_of(&base.join(VERSION).join(bucket)))
        .sum()
}

/// Removes everything, and returns the bytes freed.
pub fn clean(base: &Path, reporter: &dyn Reporter) -> Result<u64> {
    remove_chosen(base, reporter, |root| {
        BUCKETS.map(|bucket| root.join(bucket)).into()
    })
}

/// Removes what has been unused for `max_age`, leftovers of killed runs, what was kept for checkouts and scripts that are gone, and
/// trees that no store links to.
pub fn prune(
    base: &Path,
    max_age: Duration,
    trees_of_store: impl Fn(&Path) -> Vec<Sha256>,
    reporter: &dyn Reporter,
) -> Result<u64> {
    // These go first, since their images and trees are then of nothing.
    let of_scripts = remove_chosen(base, reporter, |root| {
        let folders = files::children(&root.join(SCRIPTS));
        folders
            .iter()
            .flat_map(|it| super::scripts::prunable(it, max_age))
            .collect()
    })?;
    let rest = remove_chosen(base, reporter, |root| {
        let entries = |bucket: &str| files::children(&root.join(bucket));
        let mut chosen = entries(SCRATCH);
        let is_recent = |path: &Path| files::age(path) < max_age;
        chosen.extend(
            [BLOBS, COMPILED, IMAGES, LOGS, NOTES]
                .into_iter()
                .flat_map(entries)
                .filter(|path| !is_recent(path)),
        );
        chosen.extend(
            (entries(IMAGES).into_iter())
                .filter(|path| is_recent(path) && super::are_images_of_nothing(path)),
        );
        let mut linked = HashSet::new();
        for record in entries(STORES) {
            let trees = trees_of_store(&platform::path_from_bytes(
                &std::fs::read(&record).unwrap_or_default(),
            ));
            if trees.is_empty() {
                chosen.push(record);
            }
            linked.extend(
                trees
                    .iter()
                    .map(|key| root.join(TREES).join(key.to_string())),
            );
        }
        chosen.extend(
            entries(TREES)
                .into_iter()
                .filter(|tree| !linked.contains(tree)),
        );
        chosen
    })?;
    Ok(of_scripts + rest)
}

fn remove_chosen(
    base: &Path,
    reporter: &dyn Reporter,
    choose: impl FnOnce(&Path) -> Vec<PathBuf>,
) -> Result<u64> {
    let root = base.join(VERSION);
    let Some(_lock) =
        files::unless_missing(FolderLock::acquire(&root, Access::Exclusive, reporter))?
    else {
        return Ok(0);
    };
    let mut freed = 0;
    for path in choose(&root) {
        freed += size_of(&path);
        files::remove(&path)?;
    }
    Ok(freed)
}

fn size_of(path: &Path) -> u64 {
    let found = files::walk(path).filter_map(|entry| entry.metadata().ok());
    found.filter(|it| !it.is_dir()).map(|it| it.len()).sum()
}
