//! The store for commands that use it. None of them may go by one that is behind the lock.

use std::path::{Path, PathBuf};

use super::{Context, install};
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::install::{Installer, lacking, outdated, plan};
use crate::project::settings::LockMode;
use crate::project::{LOCK, Project, QLFILE, SUMS};
use crate::runtime::Environment;
use crate::store::Store;
use crate::store::libraries::Libraries;
use crate::store::state::{State, fingerprint};
use crate::syntax::{Definitions, is_system_file};

const MOST_NAMED: usize = 5;

/// The project and its store, after finishing any commit that was cut short.
pub fn open(context: &Context) -> Result<(Project, Store)> {
    let project = context.project()?;
    let store = Store::of(&project);
    if store.has_unfinished_commit() {
        Installer::begin(&project, &context.reporter)?;
    }
    Ok((project, store))
}

/// Like [`open`], with the store's record. Fails unless the store has the lock's pins.
pub fn open_with_state(context: &Context) -> Result<(Project, Store, State)> {
    let (project, store) = open(context)?;
    let state = store.required_state()?;
    refuse(other_pins(&project, &Libraries::read(&store))?)?;
    Ok((project, store, state))
}

/// For a report on all that the project uses. Fails unless the store has just that.
pub fn open_complete(context: &Context) -> Result<(Project, Store, State)> {
    let (project, store, state) = open_with_state(context)?;
    let (libraries, own_files) = (Libraries::read(&store), project.lisp_files());
    refuse(other_libraries(&project, &store, &libraries, &own_files))?;
    Ok((project, store, state))
}

/// For a program that is to see the lock's libraries. Installs them if the store has others.
pub fn environment(context: &Context, project: &Project, store: &Store) -> Result<Environment> {
    let (mut libraries, own_files) = (Libraries::read(store), project.lisp_files());
    if let Some(reason) = reason_to_install(project, store, &libraries, &own_files)? {
        (context.reporter).status("Installing", &format!("first, as {reason}"));
        install::if_needed(context, project)?;
        libraries = Libraries::read(store);
    }
    if let Err(error) = outdated::renew_loader(store) {
        let error = error.context("the store has the loader of another qlot");
        let hint = "run `qlot install` as a user who may write there";
        context.reporter.warn(&error.with_hint(hint));
    }
    store.note_compile_setting(&project.settings);
    Environment::new(project, store, &libraries, own_files)
}

fn refuse(reason: Option<String>) -> Result<()> {
    reason.map_or(Ok(()), |reason| {
        Err(Error::new(reason, "run `qlot install`"))
    })
}

fn reason_to_install(
    project: &Project,
    store: &Store,
    libraries: &Libraries,
    own_files: &[PathBuf],
) -> Result<Option<String>> {
    let reason = if libraries.pins.is_none() || !store.setup_file().exists() {
        Some("nothing is installed".to_owned())
    } else if libraries.lacks_a_library() {
        Some("a library is missing from the store".to_owned())
    } else {
        // An install says better what is wrong with a file, and can finish a merge.
        other_pins(project, libraries)
            .unwrap_or_else(|_| Some(format!("the qlfile or `{LOCK}` has changed")))
            .or_else(|| other_libraries(project, store, libraries, own_files))
    };
    // Neither a new project nor taking over another tool's store should be a side effect.
    let has = |name| project.root.join(name).exists();
    match reason {
        Some(_) if libraries.pins.is_none() && store.is_lisp_qlots() => Err(store.not_installed()),
        Some(_) if !has(QLFILE) && !has(LOCK) => refuse(reason).map(|()| None),
        reason => Ok(reason),
    }
}

/// Why the store's pins are not those of the qlfile and the lock.
fn other_pins(project: &Project, libraries: &Libraries) -> Result<Option<String>> {
    let is_frozen = project.settings.lock_mode == LockMode::Frozen;
    if let Some(qlfile) = project.qlfile()?.filter(|_| !is_frozen) {
        let Some(lock) = project.lock()? else {
            return Ok(Some(format!("there is no `{LOCK}`")));
        };
        let slots = plan::slots(&qlfile, Some(&lock), None)?;
        let forms: Option<Vec<_>> = slots.iter().map(plan::Slot::store_form).collect();
        if forms.map(fingerprint) != libraries.pins {
            return Ok(Some(
                "the store is behind the qlfile or its lock".to_owned(),
            ));
        }
    }
    Ok(changed(project, libraries, LOCK))
}

/// Why the store's libraries are not what the project needs, although its pins are right.
fn other_libraries(
    project: &Project,
    store: &Store,
    libraries: &Libraries,
    own_files: &[PathBuf],
) -> Option<String> {
    if libraries.ignored != project.settings.ignored.patterns() {
        return Some("`ignore` has changed since the last install".to_owned());
    }
    changed(project, libraries, SUMS).or_else(|| new_needs(project, store, libraries, own_files))
}

fn changed(project: &Project, libraries: &Libraries, name: &str) -> Option<String> {
    let has_changed = libraries.marks.has_changed(project, name);
    has_changed.then(|| format!("`{name}` has changed since the last install"))
}

/// Only the project's `.asd` files are read, unless they need something else than at the last install.
fn new_needs(
    project: &Project,
    store: &Store,
    libraries: &Libraries,
    own_files: &[PathBuf],
) -> Option<String> {
    let paths = own_files.iter().map(PathBuf::as_path);
    let asd_files: Vec<_> = paths.filter(|path| is_system_file(path)).collect();
    let limit = project.settings.limits.file;
    let definitions = Definitions::read(&project.root, Path::new(""), &asd_files, limit);
    if libraries.needs? == definitions.hash_of_needs() {
        return None;
    }
    let lacking = lacking::systems(project, store, &store.state()?).ok()?.new;
    let names = quoted(lacking.iter().take(MOST_NAMED), ", ");
    let more = if lacking.len() > MOST_NAMED {
        " and more"
    } else {
        ""
    };
    (!lacking.is_empty()).then(|| format!("the project needs {names}{more}, which the store lacks"))
}
