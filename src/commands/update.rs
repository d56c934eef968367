//! `qlot update`

use super::{Context, Summary};
use crate::base::Result;
use crate::install::{Installer, Repin, Request, Scope};

/// With no `names`, every pin moves.
pub fn run(context: &Context, names: Vec<String>, no_deps: bool, dry_run: bool) -> Result<Summary> {
    let project = context.project()?;
    let installer = Installer::begin(&project, &context.reporter)?;
    project.required_qlfile()?;
    let repin = if names.is_empty() {
        Repin::All
    } else {
        Repin::Named(names)
    };
    installer.run(&Request {
        repin,
        scope: Scope::for_no_deps(no_deps),
        dry_run,
        ..Request::default()
    })
}
