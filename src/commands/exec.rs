//! `qlot exec` and `qlot run`

use std::convert::Infallible;
use std::ffi::OsString;
use std::path::Path;

use super::image::{self, Purpose};
use super::{Context, installed};
use crate::base::Result;
use crate::runtime::{Environment, Invocation};

/// Becomes `program`, and so returns only on failure.
pub fn run(context: &Context, program: &Path, arguments: &[OsString]) -> Result<Infallible> {
    become_chosen(context, |environment| {
        environment.invoke(program, arguments)
    })
}

/// Starts Roswell's REPL, or SBCL's where there is no Roswell.
pub fn repl(context: &Context, arguments: &[OsString]) -> Result<Infallible> {
    become_chosen(context, |environment| {
        match environment.find("ros".as_ref()) {
            Some(_) => environment.invoke("ros".as_ref(), &[&["run".into()], arguments].concat()),
            None => environment.invoke("sbcl".as_ref(), arguments),
        }
    })
}

fn become_chosen(
    context: &Context,
    choose: impl FnOnce(&Environment) -> Invocation,
) -> Result<Infallible> {
    let (project, store) = installed::open(context)?;
    let invocation = choose(&installed::environment(context, &project, &store)?);
    Err(image::if_chosen(context, &project, &store, Purpose::Program, invocation).become_process())
}
