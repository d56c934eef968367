//! Makes sure that nothing compiled against a library's old macros is loaded again.
//!
//! ASDF compiles a file again when it, or anything below it, is newer than its compiled file. That misses
//! a change within the same second, and a change back to files that are old: a shared tree, a `local`
//! source, or a release that was in the store but outranked. So what a change affects is found here.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::base::names::Rules;
use crate::base::{Result, files, platform};
use crate::loader;
use crate::project::Project;
use crate::resolve::{Provider, ReleaseId};
use crate::store::Store;
use crate::store::state::{Installed, State};

/// Removes the compiled files that going from `old` to `new` outdates. `fresh` are the releases unpacked anew.
pub fn invalidate(
    project: &Project,
    store: &Store,
    old: Option<&State>,
    new: &State,
    fresh: &BTreeSet<&ReleaseId>,
) -> Result<()> {
    if let Some(old) = old.filter(|_| !store.has_current_loader()) {
        forget_other_loaders_files(store, old)?;
    }
    let is_changed = |system: &&str| match old {
        Some(old) => is_known(old, system) && old.origin(system) != new.origin(system),
        None => new
            .graph
            .systems
            .get(*system)
            .is_some_and(|node| matches!(node.provider, Provider::Release(_))),
    };
    let known: BTreeSet<_> = new
        .graph
        .systems
        .iter()
        .flat_map(|(name, node)| node.needs.iter().chain([name]))
        .map(String::as_str)
        .collect();
    let changed: Vec<_> = known.into_iter().filter(is_changed).collect();
    let providers = |systems: &mut dyn Iterator<Item = &str>| -> BTreeSet<Provider> {
        systems
            .filter_map(|system| Some(new.graph.systems.get(system)?.provider.clone()))
            .collect()
    };
    let mut affected = providers(&mut new.graph.with_dependents(changed).into_iter());
    affected.extend(fresh.iter().map(|id| Provider::Release((*id).clone())));
    let outputs = output_folders();
    let stays = |release: &&Installed| {
        new.releases
            .iter()
            .any(|it| it.folder() == release.folder())
    };
    for gone in old
        .iter()
        .flat_map(|old| &old.releases)
        .filter(|it| !stays(it))
    {
        remove_outputs(
            &outputs,
            &files::true_path(&store.path).join(gone.folder()),
            "",
        )?;
    }
    for provider in &affected {
        let folder = match provider {
            Provider::Project => Some(project.root.clone()),
            Provider::Local(name) => new
                .entry(name)
                .and_then(|entry| Some(project.folder(&entry.local.as_ref()?.path))),
            // A shared tree's key covers all that it depends on, so its compiled files are never stale.
            Provider::Release(id) => new
                .release(id)
                .filter(|release| release.shared.is_none())
                .map(|release| {
                    if !fresh.contains(id) {
                        release
                            .asd_files
                            .values()
                            .for_each(|asd| touch(&store.folder_of(release).join(asd)));
                    }
                    files::true_path(&store.path).join(release.folder())
                }),
        };
        if let Some(folder) = folder {
            let folder = if matches!(provider, Provider::Release(_)) {
                folder
            } else {
                files::true_path(&folder)
            };
            remove_outputs(&outputs, &folder, &project.settings.store_dir)?;
        }
    }
    Ok(())
}

/// Gives a store that another version of qlot has made this version's loader.
pub fn renew_loader(store: &Store) -> Result<()> {
    if store.has_current_loader() {
        return Ok(());
    }
    let Some(state) = store.state() else {
        return Ok(());
    };
    forget_other_loaders_files(store, &state)?;
    for (path, text) in loader::store_files() {
        files::write_whole_with_mode(
            &store.path.join(path),
            text.as_bytes(),
            text.starts_with("#!"),
        )?;
    }
    Ok(())
}

/// Another loader's records may not be this one's, and a Lisp without the loader would trust the files.
fn forget_other_loaders_files(store: &Store, state: &State) -> Result<()> {
    let has_our_records = |text: String| text.contains(loader::RECORD_VERSION);
    if std::fs::read_to_string(store.setup_file()).is_ok_and(has_our_records) {
        return Ok(());
    }
    let mut outputs = output_folders();
    outputs.retain(|folder| {
        folder
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"sbcl"))
    });
    let mut folders =
        (state.releases.iter()).map(|release| files::true_path(&store.folder_of(release)));
    folders.try_for_each(|folder| remove_outputs(&outputs, &folder, ""))
}

/// Removes the compiled files of all sources below `folder`.
pub fn forget(folder: &Path) -> Result<()> {
    remove_outputs(&output_folders(), &files::true_path(folder), "")
}

/// Whether anything could have been compiled against `system`, or against its absence.
fn is_known(state: &State, system: &str) -> bool {
    state.graph.systems.contains_key(system)
        || state
            .graph
            .systems
            .values()
            .any(|node| node.needs.contains(system))
}

/// Where ASDF puts compiled files unless told otherwise: one folder for each Lisp.
fn output_folders() -> Vec<PathBuf> {
    let named =
        |name| Some(PathBuf::from(std::env::var_os(name)?)).filter(|path| path.is_absolute());
    let base = named("XDG_CACHE_HOME").or_else(|| match Rules::HERE {
        Rules::Unix => Some(std::env::home_dir()?.join(".cache")),
        Rules::Windows => Some(
            named("XDG_DATA_HOME")
                .or(named("LOCALAPPDATA"))?
                .join("cache"),
        ),
    });
    base.map(|base| files::children(&base.join("common-lisp")))
        .unwrap_or_default()
}

/// Hidden folders and the store hold libraries, which are judged one by one.
fn remove_outputs(outputs: &[PathBuf], sources: &Path, store_name: &str) -> Result<()> {
    let relative: PathBuf = match sources.to_str() {
        Some(text) => Rules::HERE.as_output_path(text).into(),
        None => sources.components().skip(1).collect(),
    };
    let is_own = |path: &PathBuf| {
        path.file_name()
            .is_some_and(|name| name != store_name && !name.as_encoded_bytes().starts_with(b"."))
    };
    for path in outputs
        .iter()
        .flat_map(|output| files::children(&output.join(&relative)))
        .filter(is_own)
    {
        discard(&path).map_err(|error| {
            crate::base::Error::from(error).context("could not remove outdated compiled files")
        })?;
    }
    Ok(())
}

/// A running ABCL keeps its compiled files open, and Windows removes no such file. Made older than any source, it is
/// compiled again all the same.
fn discard(path: &Path) -> std::io::Result<()> {
    let is_folder = path.symlink_metadata().is_ok_and(|found| found.is_dir());
    if is_folder && cfg!(windows) {
        return files::children(path)
            .iter()
            .try_for_each(|child| discard(child));
    }
    let long_ago = SystemTime::UNIX_EPOCH + Duration::from_secs(1);
    match platform::remove_file(path) {
        Ok(()) => Ok(()),
        Err(error)
            if platform::is_in_use(&error) && platform::set_modified(path, long_ago).is_ok() =>
        {
            Ok(())
        }
        Err(_) => files::remove(path),
    }
}

/// For those who have moved ASDF's output elsewhere.
fn touch(path: &Path) {
    let _ = platform::set_modified(path, SystemTime::now());
}
