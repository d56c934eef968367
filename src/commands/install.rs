//! `qlot install`

use std::path::{Path, PathBuf};

use super::{Context, Summary, lisp};
use crate::base::{Error, Result};
use crate::install::{self, Installer, Request, Scope};
use crate::project::{Project, QLFILE};
use crate::store::Store;

#[derive(Default)]
pub struct Options {
    pub path: Option<PathBuf>,
    pub no_deps: bool,
    pub reinstall: bool,
}

pub fn run(context: &Context, options: &Options) -> Result<Summary> {
    let project = project(context, options)?;
    lisp::before_install(context, &project, || install(context, &project, options))
}

/// For a command that needs the libraries.
pub(super) fn if_needed(context: &Context, project: &Project) -> Result<Summary> {
    install(context, project, &Options::default())
}

pub(super) fn project(context: &Context, options: &Options) -> Result<Project> {
    match &options.path {
        Some(path) => Project::at(folder_of(path)?, &context.flags),
        None => context.project(),
    }
}

pub(super) fn install(context: &Context, project: &Project, options: &Options) -> Result<Summary> {
    let request = Request {
        scope: Scope::for_no_deps(options.no_deps),
        reinstall: options.reinstall,
        ..Request::default()
    };
    let unchanged = || install::unchanged(project, &request.scope, &*context.reporter);
    let summary = match (!options.reinstall).then(unchanged).flatten() {
        Some(summary) => summary,
        None => Installer::begin(project, &context.reporter)?.run(&request)?,
    };
    Store::of(project).note_compile_setting(&project.settings);
    Ok(summary)
}

fn folder_of(path: &Path) -> Result<&Path> {
    let shown = path.display();
    if path.is_dir() {
        Ok(path)
    } else if path.ends_with(QLFILE) {
        Ok(path
            .parent()
            .filter(|parent| !parent.as_os_str().is_empty())
            .unwrap_or(Path::new(".")))
    } else if path.exists() {
        Err(Error::new(
            format!("`{shown}` is not a qlfile"),
            "name a project's folder, or a file called `qlfile`",
        ))
    } else {
        Err(Error::new(
            format!("there is no folder or qlfile `{shown}`"),
            format!("to add a library, run `qlot add {shown}`"),
        ))
    }
}
