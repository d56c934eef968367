//! The store as it stands, for commands that use it without installing.

use std::path::{Path, PathBuf};

use super::Context;
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::install::{Installer, lacking, outdated, plan};
use crate::project::{LOCK, Project};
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

/// Like [`open`], with the store's record, and a warning if that is behind the qlfile.
pub fn open_with_state(context: &Context) -> Result<(Project, Store, State)> {
    let (project, store) = open(context)?;
    let state = store.required_state()?;
    warn_if_behind(context, &project, &Libraries::read(&store));
    Ok((project, store, state))
}

/// For a program that is to see the store's libraries.
pub fn environment(context: &Context, project: &Project, store: &Store) -> Result<Environment> {
    if !store.setup_file().exists() {
        return Err(Error::new(
            format!("nothing is installed in `{}`", store.path.display()),
            "run `qlot install`",
        ));
    }
    if let Err(error) = outdated::renew_loader(store) {
        let error = error.context("the store has the loader of another qlot");
        let hint = "run `qlot install` as a user who may write there";
        context.reporter.warn(&error.with_hint(hint));
    }
    store.note_compile_setting(&project.settings);
    let (libraries, own_files) = (Libraries::read(store), project.lisp_files());
    if !warn_if_behind(context, project, &libraries) {
        warn_of_new_needs(context, project, store, &libraries, &own_files);
    }
    Environment::new(project, store, &libraries, own_files)
}

/// Returns whether it has warned.
fn warn_if_behind(context: &Context, project: &Project, libraries: &Libraries) -> bool {
    compare(project, libraries)
        .inspect_err(|warning| context.reporter.warn(warning))
        .is_err()
}

/// Only the project's `.asd` files are read, unless they need something else than at the last install.
fn warn_of_new_needs(
    context: &Context,
    project: &Project,
    store: &Store,
    libraries: &Libraries,
    own_files: &[PathBuf],
) {
    let asd_files: Vec<_> = own_files
        .iter()
        .map(PathBuf::as_path)
        .filter(|path| is_system_file(path))
        .collect();
    let definitions = Definitions::read(
        &project.root,
        Path::new(""),
        &asd_files,
        project.settings.limits.file,
    );
    if libraries
        .needs
        .is_none_or(|needs| needs == definitions.hash_of_needs())
    {
        return;
    }
    let lacking = store
        .state()
        .and_then(|state| lacking::systems(project, store, &state).ok());
    if let Some(lacking) = lacking.filter(|lacking| !lacking.is_empty()) {
        let names = quoted(lacking.iter().take(MOST_NAMED), ", ");
        let more = if lacking.len() > MOST_NAMED {
            " and more"
        } else {
            ""
        };
        context.reporter.warn(&Error::new(
            format!("the project needs {names}{more}, which the store lacks"),
            "run `qlot install`",
        ));
    }
}

fn compare(project: &Project, libraries: &Libraries) -> Result<()> {
    let behind = |message: &str| Err(Error::new(message, "run `qlot install`"));
    let Some(installed) = libraries.pins else {
        return behind(
            "the store was not made by this qlot but by the Lisp Qlot, and may be behind the qlfile",
        );
    };
    if libraries.lacks_a_library() {
        return behind("a library is missing from the store");
    }
    if libraries.ignored != project.settings.ignored.patterns() {
        return behind(
            "`ignore` has changed since the last install, and the loader still goes by the old one",
        );
    }
    let Some(qlfile) = project.qlfile()? else {
        return Ok(());
    };
    let Some(lock) = project.lock()? else {
        return behind(&format!(
            "there is no `{LOCK}`, so the store may be behind the qlfile"
        ));
    };
    let forms = plan::slots(&qlfile, Some(&lock), None)?
        .iter()
        .map(plan::Slot::store_form)
        .collect::<Option<Vec<_>>>();
    if forms.map(fingerprint) == Some(installed) {
        Ok(())
    } else {
        behind("the store is behind the qlfile or its lock")
    }
}
