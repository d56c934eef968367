//! Whether the libraries that a test or a build has loaded are the lock's.

use std::collections::BTreeSet;

use super::Context;
use super::reports::verify;
use crate::archive::Difference;
use crate::base::suggest::quoted;
use crate::base::{Error, Result, files};
use crate::project::Project;
use crate::project::settings::LockMode;
use crate::runtime::failure::{Cause, Place};
use crate::runtime::{Failure, LoadedLibrary};
use crate::store::Store;

/// Names those that the sums do not cover. Under `--locked`, another copy of a pinned library is a failure.
pub fn check(
    context: &Context,
    project: &Project,
    store: &Store,
    libraries: &[LoadedLibrary],
) -> Vec<Failure> {
    let Some(state) = store.state() else {
        return Vec::new();
    };
    let folder_of = |release| (files::true_path(&store.folder_of(release)), release);
    let releases = Vec::from_iter(state.releases.iter().map(folder_of));
    let locals = state.locals().map(|(_, local)| project.folder(&local.path));
    let own_folders = locals.chain([project.root.clone()]);
    let own_folders = Vec::from_iter(own_folders.map(|folder| files::true_path(&folder)));
    let store_folder = files::true_path(&store.path);
    let (mut by_name, mut failures, mut seen) = (Vec::new(), Vec::new(), BTreeSet::new());
    for library in libraries {
        let file = files::true_path(&library.file);
        if let Some((_, release)) = releases.iter().find(|(it, _)| file.starts_with(it)) {
            by_name.extend(release.on_demand.then_some(library));
            continue;
        }
        let is_own = own_folders.iter().any(|folder| file.starts_with(folder))
            && !file.starts_with(&store_folder);
        if is_own || project.settings.lock_mode == LockMode::Free || !seen.insert(file.clone()) {
            continue;
        }
        let name = file.file_stem().unwrap_or_default().to_string_lossy();
        let is_pinned = state.declared().any(|it| it.asd_files.contains_key(&*name));
        if is_pinned && !["asdf", "uiop"].contains(&&*name) {
            let place = Place {
                system: Some(library.system.clone()),
                file: Some(files::slashed(&file)),
                function: None,
            };
            failures.push(Failure::new(Cause::OtherCopy, None, place, name.into()));
        } else if !file.starts_with(store.path.join(crate::loader::LOADER)) {
            context.reporter.warn(&Error::new(
                format!("`{name}` was loaded from `{}`, which is not in the lock", file.display()),
                format!("run `qlot add {name}`, or keep it out of your init file and `CL_SOURCE_REGISTRY`"),
            ));
        }
    }
    warn_of_names(context, &by_name);
    failures
}

fn warn_of_names(context: &Context, libraries: &[&LoadedLibrary]) {
    let is_needed = |name: &&String| libraries.iter().any(|it| it.needs.contains(name));
    let names = libraries.iter().map(|library| &library.system);
    let names = BTreeSet::from_iter(names.filter(|name| !is_needed(name)));
    if !names.is_empty() {
        let words = Vec::from_iter(names.iter().map(|name| format!("{name:?}"))).join(" ");
        context.reporter.warn(&Error::new(
            format!(
                "no system declares {}, which code has loaded by name, so the sums and a built program lack that",
                quoted(&names, ", ")
            ),
            format!("add `{words}` to your system's `:depends-on`"),
        ));
    }
}

/// Files that were only added do not count, since some libraries write beside their sources.
pub fn warn_of_edits(context: &Context) -> Result<()> {
    for library in verify::run(context)?.differing {
        let mut files = library.files.iter();
        if let Some(file) = files.find(|file| !matches!(file.difference, Difference::Added)) {
            context.reporter.warn(&Error::new(
                format!(
                    "`{}` is not as the lock has it: `{}` was changed in the store",
                    library.name, file.path
                ),
                "`qlot verify` lists the changes, and `qlot install --reinstall` undoes them",
            ));
        }
    }
    Ok(())
}
