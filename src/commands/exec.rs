//! `qlot exec` and `qlot run`

use std::convert::Infallible;
use std::ffi::OsString;
use std::path::Path;

use super::image::{self, Purpose};
use super::{Context, installed, lisp};
use crate::base::Result;
use crate::project::Project;
use crate::runtime::Environment;

/// Becomes `program`, and so returns only on failure.
pub fn run(context: &Context, program: &Path, arguments: &[OsString]) -> Result<Infallible> {
    become_chosen(context, |_, _| (program, arguments.to_vec()))
}

/// Starts Roswell's REPL, or SBCL's where there is no Roswell or a version is asked for.
pub fn repl(context: &Context, arguments: &[OsString]) -> Result<Infallible> {
    become_chosen(context, |project, environment| {
        match project.settings.lisp.sbcl.is_none() && environment.find("ros".as_ref()).is_some() {
            true => ("ros".as_ref(), [&["run".into()], arguments].concat()),
            false => ("sbcl".as_ref(), arguments.to_vec()),
        }
    })
}

fn become_chosen<'a>(
    context: &Context,
    choose: impl FnOnce(&Project, &Environment) -> (&'a Path, Vec<OsString>),
) -> Result<Infallible> {
    let (project, store) = installed::open(context)?;
    let environment = installed::environment(context, &project, &store)?;
    let (program, arguments) = choose(&project, &environment);
    let invocation =
        lisp::provide(context, &project, environment, program)?.invoke(program, &arguments);
    Err(image::if_chosen(context, &project, &store, Purpose::Program, invocation).become_process())
}
