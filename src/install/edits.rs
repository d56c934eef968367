//! The user's edits to installed libraries outlive every command but `--reinstall`.

use std::path::{Path, PathBuf};

use super::plan::Plan;
use crate::archive::{Difference, Manifest};
use crate::base::{Error, Result, files};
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

/// Copies of the edited libraries that an install removes or replaces. Dropping this removes them again.
pub struct Rescued(Vec<(String, PathBuf)>);

impl Rescued {
    pub fn new(store: &Store, plan: &Plan, next: &State) -> Result<Self> {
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
                .is_some_and(|manifest| is_edited(old, &manifest, &folder))
            {
                let place = store.place_for_edited(&old.prefix);
                rescued.0.push((old.id.name.clone(), place.clone()));
                files::clone_tree(&folder, &place)?;
            }
        }
        Ok(rescued)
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
