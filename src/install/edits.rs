//! The user's edits to installed libraries outlive every command but `--reinstall`.

use std::path::{Path, PathBuf};

use super::gather::Gathered;
use super::obtain::TreeIs;
use super::plan::Plan;
use crate::archive::{Difference, Manifest};
use crate::base::{Error, Result, files, pattern};
use crate::store::Store;
use crate::store::state::{Installed, State};
use crate::syntax::{is_lisp_source, is_system_file};

/// Whether someone has worked on the files in `folder`. What a build leaves there does not count.
pub fn is_edited(release: &Installed, manifest: &Manifest, folder: &Path) -> bool {
    release
        .differences(manifest, folder)
        .iter()
        .any(|(path, difference)| match difference {
            Difference::Modified => true,
            Difference::Added => is_lisp_source(path) || is_system_file(path),
            Difference::Missing => false,
        })
}

/// What compilers and editors leave beside a source.
const LEFT_BY_TOOLS: [&str; 18] = [
    "*.fasl",
    "*.fas",
    "*.*fsl",
    "*.abcl",
    "*.lib",
    "*.o",
    "*.obj",
    "*.a",
    "*.so",
    "*.so.*",
    "*.dylib",
    "*.dll",
    "*.exe",
    "*.log",
    "*.tmp",
    "*~",
    ".#*",
    ".DS_Store",
];

/// Whether removing `folder` could lose someone's work. Unlike [`is_edited`], this counts a new file of any kind.
fn holds_work(release: &Installed, manifest: &Manifest, folder: &Path) -> bool {
    let is_work = |(path, difference): &(PathBuf, Difference)| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        match difference {
            Difference::Modified => true,
            Difference::Added => !LEFT_BY_TOOLS
                .iter()
                .any(|left| pattern::matches(left, &name)),
            Difference::Missing => false,
        }
    };
    release.differences(manifest, folder).iter().any(is_work)
}

/// Copies of the edited libraries that an install removes or replaces. Dropping this removes them again.
pub struct Rescued(Vec<(String, PathBuf)>);

impl Rescued {
    pub fn new(store: &Store, plan: &Plan, gathered: &Gathered, next: &State) -> Result<Self> {
        let mut rescued = Self(Vec::new());
        let stays = |old: &Installed| {
            next.release(&old.id)
                .is_some_and(|new| new.tree_hash == old.tree_hash)
        };
        let installed = plan.previous.iter().flat_map(|state| &state.releases);
        for old in installed.filter(|old| !plan.reinstall && !stays(old)) {
            let folder = files::true_path(&store.folder_of(old));
            if store
                .manifest(old)
                .is_some_and(|manifest| holds_work(old, &manifest, &folder))
            {
                rescued.add(store, old, &folder)?;
            }
        }
        // The Lisp Qlot's store has no lists of files, but a folder of the same name should hold the same release.
        for new in (next.releases.iter()).filter(|_| plan.previous.is_none() && !plan.reinstall) {
            let (tree, folder) = (&gathered.trees[&new.id], store.folder_of(new));
            let is_replaced =
                tree.is == TreeIs::Unpacked && folder.is_dir() && !folder.is_symlink();
            if is_replaced && holds_work(new, &tree.manifest, &folder) {
                rescued.add(store, new, &folder)?;
            }
        }
        Ok(rescued)
    }

    fn add(&mut self, store: &Store, release: &Installed, folder: &Path) -> Result<()> {
        let place = store.place_for_edited(&release.prefix);
        self.0.push((release.id.name.clone(), place.clone()));
        Ok(files::clone_tree(folder, &place)?)
    }

    /// Returns a warning for each.
    pub fn keep(mut self) -> Vec<Error> {
        let warning = |(name, place): (String, PathBuf)| {
            Error::new(
                format!(
                    "your edits to `{name}` are no longer in use, and were moved to `{}`",
                    place.display()
                ),
                "apply them again, or make that folder a `local` source outside the store; then delete it",
            )
        };
        self.0.drain(..).map(warning).collect()
    }
}

impl Drop for Rescued {
    fn drop(&mut self) {
        for (_, place) in &self.0 {
            let _ = files::remove(place);
            let _ = place.parent().map(std::fs::remove_dir);
        }
    }
}
