//! A project's store, normally `.qlot/`, and bundles made from it.
//!
//! Everything that depends on the lock lies under `dists/`, which is built aside and swapped in whole.

pub mod bundle;
mod bundle_edits;
pub mod commit;
mod launcher;
pub mod layout;
pub mod libraries;
pub mod marks;
mod ownership;
mod pinned_asdf;
pub mod shared;
pub mod stamp;
pub mod state;
mod unpinned;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use fs_err as fs;

use self::state::{EntryState, Installed, State};
use crate::archive::Manifest;
use crate::base::digest::Sha256;
use crate::base::{Error, Result, files, platform};
use crate::loader::{self, LOADER, SETUP};
use crate::project::Project;
use crate::project::settings::Settings;
use crate::resolve::ReleaseId;
use crate::sources::{Index, Offer};

const DISTS: &str = "dists";
const STATE: &str = "dists/.state/installed.json";
const LIBRARIES: &str = "dists/.state/libraries.txt";
const JOURNAL: &str = "dists/.state/journal.json";
const BIN: &str = "bin";
const LOCAL_PROJECTS: &str = "local-projects";
const EDITED: &str = "edited";
const WORK: &str = ".qlot-work";

pub struct Store {
    pub path: PathBuf,
}

impl Store {
    pub fn of(project: &Project) -> Self {
        Self {
            path: project.root.join(&project.settings.store_dir),
        }
    }

    pub fn libraries_file(&self) -> PathBuf {
        self.path.join(LIBRARIES)
    }

    pub fn setup_file(&self) -> PathBuf {
        self.path.join(SETUP)
    }

    /// Those that have a say in an SBCL with this store, before it reads any `.asd` file.
    pub fn start_files(&self) -> Vec<PathBuf> {
        let mut paths = Vec::from_iter(std::env::home_dir().map(|home| home.join(".sbclrc")));
        paths.push("/etc/sbclrc".into());
        [paths, self.loader_inputs()].concat()
    }

    /// Those of [`Self::start_files`] that count without an init file too, and the folders that could bring more.
    pub fn loader_inputs(&self) -> Vec<PathBuf> {
        let local_init = self.path.join("local-init");
        let inits = files::children(&local_init);
        [
            vec![self.libraries_file(), self.local_projects(), local_init],
            inits,
        ]
        .concat()
    }

    /// `false` for a store that an earlier qlot wrote.
    pub fn has_current_loader(&self) -> bool {
        std::fs::read_to_string(self.setup_file()).is_ok_and(|text| text.contains(loader::REVISION))
    }

    /// Tells a Lisp that loads `setup.lisp` by itself. A store that cannot be written stays as it was.
    pub fn note_compile_setting(&self, settings: &Settings) {
        let mark = self.path.join(LOADER).join("compile-is-off");
        let _ = match (settings.compile.is_on_in_files, mark.exists()) {
            (true, true) => files::remove(&mark),
            (false, false) => std::fs::write(&mark, ""),
            _ => Ok(()),
        };
    }

    /// Writes a file in the store that only saves time, so that a failure does not matter.
    pub fn keep_note(&self, path: &Path, bytes: &[u8]) {
        let _ = files::write_whole(path, bytes);
        let made = path.ancestors().take_while(|it| *it != self.path).last();
        platform::give_to_owner_of(&self.path, made.unwrap_or(path));
    }

    pub fn bin(&self) -> PathBuf {
        self.path.join(BIN)
    }

    pub fn local_projects(&self) -> PathBuf {
        self.path.join(LOCAL_PROJECTS)
    }

    /// `None` if nothing is installed, or by another tool, or if the record is damaged.
    pub fn state(&self) -> Option<State> {
        State::parse(&std::fs::read(self.path.join(STATE)).ok()?)
    }

    pub fn required_state(&self) -> Result<State> {
        self.state().ok_or_else(|| self.not_installed())
    }

    pub fn not_installed(&self) -> Error {
        if self.is_lisp_qlots() {
            return Error::new(
                format!(
                    "`{}` was made by the Lisp Qlot, and this qlot cannot tell what it holds",
                    self.path.display()
                ),
                "run `qlot install` to take it over; the qlfile and the lock stay as they are",
            );
        }
        Error::new(
            format!(
                "this qlot has installed nothing in `{}`",
                self.path.display()
            ),
            "run `qlot install`",
        )
    }

    pub fn folder_of(&self, release: &Installed) -> PathBuf {
        self.path.join(release.folder())
    }

    /// The files that a release was installed with, if that record is whole.
    pub fn manifest(&self, release: &Installed) -> Option<Manifest> {
        self.read_manifest(&release.manifest_file(), release.tree_hash)
    }

    /// Whether an install has put a release of this name here, even if the record has been lost.
    pub fn has_files_of(&self, id: &ReleaseId) -> bool {
        self.path.join(state::manifest_file(id)).exists()
    }

    /// The folder that was installed with `manifest`, for a store whose record is lost.
    pub fn unrecorded_folder(
        &self,
        id: &ReleaseId,
        prefix: &str,
        manifest: &Manifest,
    ) -> Option<PathBuf> {
        self.read_manifest(&state::manifest_file(id), manifest.tree_hash())?;
        Some(self.path.join(state::release_folder(id, prefix)))
    }

    /// A new path for a copy of a library that the user has edited.
    pub fn place_for_edited(&self, prefix: &str) -> PathBuf {
        let mut place = self.path.join(EDITED).join(prefix);
        for number in 2.. {
            if place.symlink_metadata().is_err() {
                break;
            }
            place.set_file_name(format!("{prefix}-{number}"));
        }
        place
    }

    /// The index that an entry was installed with, if it has one and that is whole.
    pub fn offer(&self, entry: &EntryState) -> Option<Offer> {
        let kept = entry.index.as_ref()?;
        let [releases, systems] = layout::index_files(&entry.name);
        let index = Index::new(
            &self.read_checked(&releases, kept.hashes[0])?,
            &self.read_checked(&systems, kept.hashes[1])?,
        );
        Some(Offer::Index(kept.distinfo.clone(), Arc::new(index)))
    }

    fn read_manifest(&self, path: &Path, tree_hash: Sha256) -> Option<Manifest> {
        Manifest::parse(std::fs::read_to_string(self.path.join(path)).ok()?)
            .filter(|manifest| manifest.tree_hash() == tree_hash)
    }

    fn read_checked(&self, path: &Path, sha256: Sha256) -> Option<String> {
        std::fs::read_to_string(self.path.join(path))
            .ok()
            .filter(|text| Sha256::of(text) == sha256)
    }
}

/// A work folder on the store's own file system, made on first use and gone when dropped. Needs the project's lock.
pub struct Workspace<'a> {
    store: &'a Store,
    /// Holds whether the store's folder had to be made too.
    made: OnceLock<Result<bool>>,
}

impl<'a> Workspace<'a> {
    pub fn new(store: &'a Store) -> Self {
        Self {
            store,
            made: OnceLock::new(),
        }
    }

    pub fn path(&self, name: &str) -> Result<PathBuf> {
        let folder = self.store.path.join(WORK);
        let make = || {
            let store_is_new = !self.store.path.exists();
            fs::create_dir_all(&folder)?;
            Ok(store_is_new)
        };
        self.made
            .get_or_init(make)
            .clone()
            .map(|_| folder.join(name))
    }

    pub fn can_hold_links(&self) -> Result<bool> {
        Ok(platform::symlink(Path::new("."), &self.path("link")?).is_ok())
    }
}

impl Drop for Workspace<'_> {
    fn drop(&mut self) {
        // What cannot be removed now is removed by the next run.
        if let Some(Ok(store_is_new)) = self.made.get() {
            let _ = files::remove(&self.store.path.join(WORK));
            if *store_is_new {
                let _ = fs::remove_dir(&self.store.path);
            }
        }
    }
}
