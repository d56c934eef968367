//! Moves a project from one whole state to the next.
//!
//! 1. Everything is written aside: a new `dists/` with a journal in it, the store's other files, and the project's.
//! 2. `dists/` is swapped in one step. From here on the new state counts.
//! 3. The other files are renamed into place, and the journal is removed.
//!
//! A run that fails in step 3 undoes it all. After one that is killed there, the next command finds the journal and finishes.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use fs_err as fs;

use super::layout::Layout;
use super::state::State;
use super::{BIN, DISTS, JOURNAL, LOADER, Store, WORK, Workspace};
use crate::base::digest::Sha256;
use crate::base::gate::{map_in_parallel, processors};
use crate::base::{Error, Result, files, platform};
use crate::project::{LOCK, Project, QLFILE, SUMS};

/// The qlfile goes last: it is what a user would edit again if all else were lost.
const PROJECT_FILES: [&str; 3] = [SUMS, LOCK, QLFILE];
const STAGED_FILES: &str = "files";

/// For each project file that is to be replaced, the hash of what it should hold until then.
type Journal = BTreeMap<String, Option<Sha256>>;

pub enum Placement {
    /// Unpacked in the workspace.
    Move(PathBuf),
    /// Already in the store, here.
    Keep(PathBuf),
    /// Anywhere else.
    Copy(PathBuf),
    /// A tree in the cache.
    Link(PathBuf),
}

pub struct FileChange {
    pub name: &'static str,
    pub old: Option<Vec<u8>>,
    pub new: Vec<u8>,
}

pub struct Commit<'a> {
    pub state: &'a State,
    pub layout: &'a Layout<'a>,
    /// By the release's folder, relative to the store.
    pub placements: BTreeMap<PathBuf, Placement>,
    pub project_files: Vec<FileChange>,
}

impl Commit<'_> {
    pub fn apply(&self, project: &Project, store: &Store, workspace: &Workspace) -> Result<()> {
        let is_stale = |(path, text): &(&PathBuf, &Cow<str>)| {
            let found = std::fs::read(store.path.join(path));
            !found.is_ok_and(|found| found == text.as_bytes())
        };
        let is_kept = |placement| matches!(placement, &Placement::Keep(_));
        let releases_stay = self.placements.values().all(is_kept);
        let dists_changes = !releases_stay || self.layout.inner.iter().any(|file| is_stale(&file));
        let stale_outer: Vec<_> = self.layout.outer.iter().filter(is_stale).collect();
        if dists_changes || !stale_outer.is_empty() || !self.project_files.is_empty() {
            let staged_files = workspace.path(STAGED_FILES)?;
            for (path, text) in stale_outer {
                let is_executable = path.starts_with(BIN) || text.starts_with("#!");
                files::write_new(&staged_files.join(path), text.as_bytes(), is_executable)?;
            }
            let staged_dists = if dists_changes {
                Some(self.stage_dists(workspace)?)
            } else {
                None
            };
            let switched = self.switch(project, store, staged_dists.as_deref());
            switched.inspect_err(|_| discard_staged(project))?;
        }
        // The new state is in place. Whatever of this fails is tried again by the next install.
        let _ = checkpoint().and_then(|()| self.tidy(store));
        platform::give_to_owner_of(&project.root, &store.path);
        Ok(())
    }

    fn stage_dists(&self, workspace: &Workspace) -> Result<PathBuf> {
        let staged = workspace.path("new")?;
        for (folder, placement) in &self.placements {
            let place = staged.join(folder);
            files::create_parent(&place)?;
            match placement {
                Placement::Move(unpacked) => files::rename(unpacked, &place)?,
                Placement::Keep(tree) | Placement::Copy(tree) => files::clone_tree(tree, &place)?,
                Placement::Link(tree) => platform::symlink(tree, &place)?,
            }
        }
        checkpoint()?;
        let write = |(path, text): &(&PathBuf, &Cow<str>)| {
            files::write_new(&staged.join(path), text.as_bytes(), false)
        };
        let records = Vec::from_iter(&self.layout.inner);
        for written in map_in_parallel(&records, processors(), write) {
            written?;
        }
        Ok(staged)
    }

    fn switch(&self, project: &Project, store: &Store, staged: Option<&Path>) -> Result<()> {
        let mut journal = Journal::new();
        for change in &self.project_files {
            stage_project_file(project, change)?;
            journal.insert(change.name.to_owned(), change.old.as_ref().map(Sha256::of));
            checkpoint()?;
        }
        let journal_file = staged.unwrap_or(&store.path).join(JOURNAL);
        files::write_whole(&journal_file, &serde_json::to_vec(&journal)?)?;
        let swap_dists = || match staged {
            Some(staged) => files::swap(&staged.join(DISTS), &store.path.join(DISTS)),
            None => Ok(()),
        };
        swap_dists()?;
        let mut new_folders = vec![store.path.join(LOADER), store.bin()];
        new_folders.retain(|folder| !folder.exists());
        let mut replaced = Vec::new();
        let finished = finish(project, store, &journal, &mut replaced);
        if finished.is_err() {
            let _ = files::remove(&store.path.join(JOURNAL));
            replaced.into_iter().rev().for_each(Replaced::restore);
            for folder in new_folders {
                let _ = fs::remove_dir(folder);
            }
            let _ = swap_dists();
        }
        finished
    }

    fn tidy(&self, store: &Store) -> Result<()> {
        for folder in [store.bin(), store.local_projects()] {
            if folder.symlink_metadata().is_err() {
                fs::create_dir(folder)?;
            }
        }
        store.remove_leftovers(|path| self.layout.outer.contains_key(path))?;
        store.expose_asdf(self.state.pinned_asdf())
    }
}

impl Store {
    pub fn has_unfinished_commit(&self) -> bool {
        self.path.join(JOURNAL).exists()
    }

    /// Finishes the commit of a run that was killed, and clears away what it left. Needs the project's lock.
    pub fn recover(&self, project: &Project) -> Result<()> {
        if let Ok(bytes) = std::fs::read(self.path.join(JOURNAL)) {
            let journal = serde_json::from_slice(&bytes).unwrap_or_default();
            finish(project, self, &journal, &mut Vec::new())?;
        }
        discard_staged(project);
        Ok(files::remove(&self.path.join(WORK))?)
    }
}

/// Replaces one of the project's files when no store is involved.
pub fn replace_project_file(project: &Project, change: &FileChange) -> Result<()> {
    let (staged, target) = staged_and_target(project, change.name);
    stage_project_file(project, change)
        .and_then(|()| put(&staged, &target, &mut Vec::new()))
        .inspect_err(|_| drop(files::remove(&staged)))
}

fn finish(
    project: &Project,
    store: &Store,
    journal: &Journal,
    replaced: &mut Vec<Replaced>,
) -> Result<()> {
    let staged_files = store.path.join(WORK).join(STAGED_FILES);
    for folder in [LOADER, BIN, ""] {
        let children = files::children(&staged_files.join(folder));
        for staged in children.iter().filter(|path| path.is_file()) {
            checkpoint()?;
            let parent = store.path.join(folder);
            if !folder.is_empty() && parent.is_symlink() {
                files::remove(&parent)?;
            }
            fs::create_dir_all(&parent)?;
            let name = staged.file_name().unwrap_or_default();
            put(staged, &parent.join(name), replaced)?;
        }
    }
    for name in PROJECT_FILES {
        let Some(old) = journal.get(name) else {
            continue;
        };
        checkpoint()?;
        let (staged, target) = staged_and_target(project, name);
        // A file that someone has changed since the interrupted run is theirs.
        if staged.is_file() && std::fs::read(&target).ok().map(Sha256::of) == *old {
            put(&staged, &target, replaced)?;
        }
    }
    checkpoint()?;
    Ok(files::remove(&store.path.join(JOURNAL))?)
}

fn stage_project_file(project: &Project, change: &FileChange) -> Result<()> {
    let (staged, target) = staged_and_target(project, change.name);
    if files::unless_missing(fs::read(project.root.join(change.name)))? != change.old {
        return Err(Error::new(
            format!("`{}` was changed while qlot was running", change.name),
            "run the command again",
        ));
    }
    let write = || {
        files::remove(&staged)?;
        let mut file = platform::create_new(&staged, false)?;
        file.write_all(&change.new)?;
        match target.metadata() {
            Ok(old) => platform::copy_rights(&old, file.file())?,
            Err(_) => platform::give_to_owner_of(&project.root, &staged),
        }
        file.sync_all()
    };
    write()
        .map_err(|error| Error::from(error).context(format!("could not write `{}`", change.name)))
}

/// A link is followed to a file in the project, or to one of the same name that several projects share. Any other is replaced.
fn staged_and_target(project: &Project, name: &str) -> (PathBuf, PathBuf) {
    let path = project.root.join(name);
    let may_follow = |target: &PathBuf| target.starts_with(&project.root) || target.ends_with(name);
    let followed = files::canonical(&path).ok().filter(may_follow);
    let target = followed.unwrap_or(path);
    (target.with_file_name(format!(".qlot-new-{name}")), target)
}

fn discard_staged(project: &Project) {
    for name in PROJECT_FILES {
        let _ = files::remove(&staged_and_target(project, name).0);
    }
}

struct Replaced {
    path: PathBuf,
    old: Option<(Vec<u8>, std::fs::Metadata)>,
}

impl Replaced {
    fn restore(self) {
        let _ = match self.old {
            Some((bytes, metadata)) => files::write_whole_like(&self.path, &bytes, &metadata),
            None => fs::remove_file(&self.path),
        };
    }
}

fn put(staged: &Path, target: &Path, replaced: &mut Vec<Replaced>) -> Result<()> {
    let old = std::fs::read(target).ok().zip(target.metadata().ok());
    match files::rename(staged, target) {
        // A file that is mounted into a container can only be written in place.
        Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {
            fs::copy(staged, target).and_then(|_| fs::remove_file(staged))?
        }
        other => other?,
    }
    replaced.push(Replaced {
        path: target.to_owned(),
        old,
    });
    Ok(())
}

/// Lets the tests stop a debug build between any two steps: `QLOT_TEST_COMMIT_FAULT` is `kill N` or `fail N`.
fn checkpoint() -> Result<()> {
    #[cfg(debug_assertions)]
    {
        use std::sync::atomic::{AtomicUsize, Ordering};
        static PASSED: AtomicUsize = AtomicUsize::new(0);
        let step = PASSED.fetch_add(1, Ordering::Relaxed);
        match std::env::var("QLOT_TEST_COMMIT_FAULT") {
            Ok(fault) if fault == format!("kill {step}") => std::process::exit(137),
            Ok(fault) if fault == format!("fail {step}") => {
                return Err(io::Error::from(io::ErrorKind::StorageFull).into());
            }
            _ => {}
        }
    }
    Ok(())
}
