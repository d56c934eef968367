//! `qlot install`

use std::path::Path;

use super::{Context, Summary};
use crate::base::{Error, Result};
use crate::install::{self, Installer, Request, Scope};
use crate::project::{Project, QLFILE};

pub fn run(
    context: &Context,
    path: Option<&Path>,
    no_deps: bool,
    reinstall: bool,
) -> Result<Summary> {
    let project = path.map_or_else(
        || context.project(),
        |path| Project::at(folder_of(path)?, &context.flags),
    )?;
    let request = Request {
        scope: Scope::for_no_deps(no_deps),
        reinstall,
        ..Request::default()
    };
    if !reinstall
        && let Some(summary) = install::unchanged(&project, &request.scope, &*context.reporter)
    {
        return Ok(summary);
    }
    Installer::begin(&project, &context.reporter)?.run(&request)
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
