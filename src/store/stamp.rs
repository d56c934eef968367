//! Lets an install with nothing to do find that out with a few hundred `stat` calls.
//!
//! A stamp is only ever a shortcut. Without one, or with one that does not fit, everything is checked in full.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::{BIN, LOCAL_PROJECTS, Store};
use crate::base::digest::{Hasher, Sha256};
use crate::base::text::read_bytes;
use crate::base::{Error, platform};
use crate::loader;
use crate::project::settings::LockMode;
use crate::project::{LOCK, Project, QLFILE, SUMS};
use crate::sources::Folder;
use crate::syntax::is_lisp_source;

const STAMP: &str = "stamp.json";
/// A file this young could change again within one tick of the file system's clock.
const FINE_TICK: Duration = Duration::from_millis(20);
const COARSE_TICK: Duration = Duration::from_secs(2);

#[derive(Serialize, Deserialize)]
pub struct Stamp {
    inputs_hash: Sha256,
    folders: Vec<FolderMarks>,
    /// Relative to the store. A folder's times change when a file in it is deleted.
    watched: Vec<PathBuf>,
    watched_marks: Sha256,
    pub warnings: Vec<Error>,
    pub libraries: usize,
}

/// The state of the files in a folder that say what its systems need, and of its Roswell scripts.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct FolderMarks {
    written: String,
    systems: Sha256,
    sources: Option<Sha256>,
    #[serde(skip)]
    is_too_young: bool,
}

impl FolderMarks {
    /// To be taken before the files are read, so that an edit meanwhile is noticed next time.
    pub fn take(folder: &Folder, with_sources: bool) -> Self {
        let (now, mut is_too_young) = (SystemTime::now(), false);
        let [mut systems, mut sources] = [Hasher::default(), Hasher::default()];
        systems.part([u8::from(folder.path.is_dir())]);
        for path in folder
            .files
            .iter()
            .filter(|path| with_sources || !is_lisp_source(path))
        {
            let hasher = if is_lisp_source(path) {
                &mut sources
            } else {
                &mut systems
            };
            hasher.part(platform::path_bytes(path));
            let Some(modified) = add_marks(hasher, &folder.path.join(path)) else {
                continue;
            };
            let is_coarse = modified
                .duration_since(SystemTime::UNIX_EPOCH)
                .is_ok_and(|time| time.subsec_nanos() == 0);
            is_too_young |= now
                .duration_since(modified)
                .is_ok_and(|age| age < if is_coarse { COARSE_TICK } else { FINE_TICK });
        }
        Self {
            written: folder.written.clone(),
            systems: systems.finish(),
            sources: with_sources.then(|| sources.finish()),
            is_too_young,
        }
    }

    /// Source files matter only to package-inferred systems.
    pub fn keeping_sources(self, keep: bool) -> Self {
        Self {
            sources: self.sources.filter(|_| keep),
            ..self
        }
    }
}

/// All besides folders that decides what an install does. `files` are the qlfile, the lock and the sums.
pub fn inputs_hash(
    project: &Project,
    with_dependencies: bool,
    files: [Option<&[u8]>; 3],
) -> Sha256 {
    let settings = &project.settings;
    let mut hasher = Hasher::default();
    // A restart may have been a power cut, so the first install after one looks at every file.
    hasher.part(
        [
            env!("CARGO_PKG_VERSION"),
            loader::REVISION,
            &platform::boot_id(),
        ]
        .join(" "),
    );
    hasher.part(format!(
        "{:?} {} {with_dependencies}",
        settings.link_mode,
        settings.lock_mode == LockMode::Frozen
    ));
    hasher.part(format!(
        "{} {:?} {}",
        settings.limits.file.most, settings.ignored, settings.requires_sums
    ));
    hasher.part(format!("{:?}", settings.bundle_include));
    for file in files {
        hasher.part([u8::from(file.is_some())]);
        hasher.part(file.unwrap_or_default());
    }
    hasher.finish()
}

impl Stamp {
    pub fn new(
        store: &Store,
        inputs_hash: Sha256,
        folders: Vec<FolderMarks>,
        mut watched: Vec<PathBuf>,
    ) -> Self {
        watched.extend([BIN, LOCAL_PROJECTS].map(PathBuf::from));
        Self {
            inputs_hash,
            folders,
            watched_marks: marks(store, &watched),
            watched,
            warnings: Vec::new(),
            libraries: 0,
        }
    }

    /// The store's stamp, if nothing has changed since it was written.
    pub fn if_current(project: &Project, store: &Store, with_dependencies: bool) -> Option<Self> {
        let stamp: Self =
            serde_json::from_slice(&std::fs::read(store.path.join(STAMP)).ok()?).ok()?;
        let read =
            |name: &str| read_bytes(&project.root.join(name), project.settings.limits.file).ok();
        let files = [read(QLFILE)?, read(LOCK)?, read(SUMS)?];
        let is_unchanged = |old: &FolderMarks| {
            let new =
                FolderMarks::take(&Folder::list(project, &old.written), old.sources.is_some());
            (new.systems, new.sources) == (old.systems, old.sources)
        };
        let is_current = stamp.inputs_hash
            == inputs_hash(
                project,
                with_dependencies,
                files.each_ref().map(Option::as_deref),
            )
            && stamp.watched_marks == marks(store, &stamp.watched)
            && !store.has_unfinished_commit()
            && stamp.folders.iter().all(is_unchanged);
        is_current.then_some(stamp)
    }

    /// A store that cannot be stamped, being read-only for instance, is merely slower to check.
    pub fn write(mut self, store: &Store, warnings: Vec<Error>, libraries: usize) {
        (self.warnings, self.libraries) = (warnings, libraries);
        if let Some(bytes) = serde_json::to_vec(&self)
            .ok()
            .filter(|_| !self.folders.iter().any(|folder| folder.is_too_young))
        {
            store.keep_note(&store.path.join(STAMP), &bytes);
        }
    }
}

fn marks(store: &Store, watched: &[PathBuf]) -> Sha256 {
    let mut hasher = Hasher::default();
    for path in watched {
        add_marks(&mut hasher, &store.path.join(path));
    }
    hasher.finish()
}

fn add_marks(hasher: &mut Hasher, path: &Path) -> Option<SystemTime> {
    let metadata = path.metadata().ok();
    let marks = metadata
        .as_ref()
        .map(platform::change_marks)
        .unwrap_or_default();
    hasher.update(marks.map(i64::to_le_bytes).as_flattened());
    metadata?.modified().ok()
}
