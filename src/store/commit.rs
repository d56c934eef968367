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
        let is_current = |(path, text): &(&PathBuf, &Cow<str>)| {
            std::fs::read(store.path.join(path)).is_ok_and(|found| found == text.as_bytes())
        };
        let dists_is_current = self
            .placements
            .values()
            .all(|placement| matches!(placement, Placement::Keep(_)))
            && self.layout.inner.iter().all(|file| is_current(&file));
        let outer: Vec<_> = self
            .layout
            .outer
            .iter()
            .filter(|file| !is_current(file))
            .collect();
        if !dists_is_current || !outer.is_empty() || !self.project_files.is_empty() {
            let staged_files = workspace.path(STAGED_FILES)?;
            for (path, text) in outer {
                files::write_new(
                    &staged_files.join(path),
                    text.as_bytes(),
                    path.starts_with(BIN),
                )?;
            }
            let staged_dists = (!dists_is_current)
                .then(|| self.stage_dists(workspace))
                .transpose()?;
            self.switch(project, store, staged_dists.as_deref())
                .inspect_err(|_| discard_staged(project))?;
        }
        // The new state is in place. Whatever of this fails is tried again by the next install.
        checkpoint().and_then(|()| self.tidy(store)).or(Ok(()))
    }

    fn stage_dists(&self, workspace: &Workspace) -> Result<PathBuf> {
        let staged = workspace.path("new")?;
        for (folder, placement) in &self.placements {
            let place = staged.join(folder);
            files::create_parent(&place)?;
            match placement {
                Placement::Move(unpacked) => fs::rename(unpacked, &place)?,
                Placement::Keep(installed) => files::clone_tree(installed, &place)?,
                Placement::Link(tree) => platform::symlink(tree, &place)?,
            }
        }
        checkpoint()?;
        let write = |(path, text): &(&PathBuf, &Cow<str>)| {
            files::write_new(&staged.join(path), text.as_bytes(), false)
        };
        map_in_parallel(&Vec::from_iter(&self.layout.inner), processors(), write)
            .into_iter()
            .collect::<io::Result<()>>()?;
        Ok(staged)
    }

    fn switch(&self, project: &Project, store: &Store, staged: Option<&Path>) -> Result<()> {
        let mut journal = Journal::new();
        for change in &self.project_files {
            stage_project_file(project, change)?;
            journal.insert(change.name.to_owned(), change.old.as_ref().map(Sha256::of));
            checkpoint()?;
        }
        files::write_whole(
            &staged.unwrap_or(&store.path).join(JOURNAL),
            &serde_json::to_vec(&journal)?,
        )?;
        let swap = || {
            staged.map_or(Ok(()), |staged| {
                files::swap(&staged.join(DISTS), &store.path.join(DISTS))
            })
        };
        swap()?;
        let mut replaced = Vec::new();
        let new_folders: Vec<_> = [LOADER, BIN]
            .map(|name| store.path.join(name))
            .into_iter()
            .filter(|path| !path.exists())
            .collect();
        finish(project, store, &journal, &mut replaced).inspect_err(|_| {
            let _ = files::remove(&store.path.join(JOURNAL));
            replaced.into_iter().rev().for_each(Replaced::restore);
            new_folders
                .iter()
                .for_each(|folder| drop(fs::remove_dir(folder)));
            let _ = swap();
        })
    }

    fn tidy(&self, store: &Store) -> Result<()> {
        for folder in [store.bin(), store.local_projects()]
            .iter()
            .filter(|folder| folder.symlink_metadata().is_err())
        {
            fs::create_dir(folder)?;
        }
        store.remove_leftovers(|path| self.layout.outer.contains_key(path))?;
        self.link_pinned_asdf(store)
    }

    /// Roswell and the Lisp Qlot look for it in `local-projects/asdf`.
    fn link_pinned_asdf(&self, store: &Store) -> Result<()> {
        let link = store.local_projects().join("asdf");
        let wanted = self
            .state
            .pinned_asdf()
            .map(|asdf| Path::new("..").join(asdf.folder()));
        let ours = link
            .read_link()
            .ok()
            .filter(|target| target.starts_with(Path::new("..").join(DISTS)));
        if ours == wanted || store.local_projects().is_symlink() {
            return Ok(());
        }
        if ours.is_some() {
            fs::remove_file(&link)?;
        } else if link.symlink_metadata().is_ok() {
            fs::rename(
                &link,
                link.with_file_name(format!(".asdf-replaced-{:08x}", fastrand::u32(..))),
            )?;
        }
        Ok(wanted.map_or(Ok(()), |target| platform::symlink(&target, &link))?)
    }
}

impl Store {
    pub fn has_unfinished_commit(&self) -> bool {
        self.path.join(JOURNAL).exists()
    }

    /// Finishes the commit of a run that was killed, and clears away what it left. Needs the project's lock.
    pub fn recover(&self, project: &Project) -> Result<()> {
        if let Ok(bytes) = std::fs::read(self.path.join(JOURNAL)) {
            finish(
                project,
                self,
                &serde_json::from_slice(&bytes).unwrap_or_default(),
                &mut Vec::new(),
            )?;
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
        for staged in files::children(&staged_files.join(folder))
            .iter()
            .filter(|path| path.is_file())
        {
            checkpoint()?;
            let parent = store.path.join(folder);
            if !folder.is_empty() && parent.is_symlink() {
                fs::remove_file(&parent)?;
            }
            fs::create_dir_all(&parent)?;
            put(
                staged,
                &parent.join(staged.file_name().unwrap_or_default()),
                replaced,
            )?;
        }
    }
    for (name, old) in PROJECT_FILES
        .iter()
        .filter_map(|name| Some((name, journal.get(*name)?)))
    {
        checkpoint()?;
        let (staged, target) = staged_and_target(project, name);
        // A file that someone has changed since the interrupted run is theirs.
        if staged.is_file() && std::fs::read(&target).ok().map(Sha256::of) == *old {
            put(&staged, &target, replaced)?;
        }
    }
    checkpoint()?;
    Ok(fs::remove_file(store.path.join(JOURNAL))?)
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
        if let Ok(metadata) = target.metadata() {
            file.set_permissions(metadata.permissions())?;
        }
        file.sync_all()
    };
    write()
        .map_err(|error| Error::from(error).context(format!("could not write `{}`", change.name)))
}

/// A link is followed to a file in the project, or to one of the same name that several projects share. Any other is replaced.
fn staged_and_target(project: &Project, name: &str) -> (PathBuf, PathBuf) {
    let path = project.root.join(name);
    let followed = path
        .canonicalize()
        .ok()
        .filter(|target| target.starts_with(&project.root) || target.ends_with(name));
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
    old: Option<(Vec<u8>, std::fs::Permissions)>,
}

impl Replaced {
    fn restore(self) {
        let _ = match self.old {
            Some((bytes, permissions)) => files::write_whole(&self.path, &bytes)
                .and_then(|()| fs::set_permissions(&self.path, permissions)),
            None => fs::remove_file(&self.path),
        };
    }
}

fn put(staged: &Path, target: &Path, replaced: &mut Vec<Replaced>) -> Result<()> {
    let old = std::fs::read(target).ok().zip(
        target
            .metadata()
            .ok()
            .map(|metadata| metadata.permissions()),
    );
    match fs::rename(staged, target) {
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
