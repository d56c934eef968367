//! Starting a command's Lisp from an image, where the user has chosen that.

use super::Context;
use super::roots::Roots;
use crate::base::Result;
use crate::image::{self, Request};
use crate::project::Project;
use crate::resolve::is_auxiliary;
use crate::runtime::{Invocation, Kind, SbclStart};
use crate::store::Store;

#[derive(Clone, Copy)]
pub enum Purpose {
    /// It holds no test framework, whose features could change how the project's code compiles.
    Program,
    Tests,
}

/// `command` with an image as its core. Where there can be none, it stays as it is, and the user is told why.
pub(super) fn if_chosen(
    context: &Context,
    project: &Project,
    store: &Store,
    purpose: Purpose,
    command: Invocation,
) -> Invocation {
    if !project.settings.uses_image {
        return command;
    }
    let (reporter, start) = (&*context.reporter, SbclStart::of(&command.arguments));
    let skip = |reason: &str| reporter.status("Starting", &format!("without an image, {reason}"));
    if command.kind() != Kind::Sbcl {
        // A setting is meant for the Lisps among all the commands that are run.
        if context.flags.image || command.kind() != Kind::Unknown {
            skip("which only the command `sbcl` can use");
        }
    } else if cfg!(windows) {
        skip("which qlot does not make on Windows");
    } else if start.names_a_core {
        skip("since the command names a core");
    } else if !start.only_informs {
        let request = Request {
            project,
            store,
            reporter,
            command: &command,
            start,
            roots_name: purpose.name(),
            roots: &|| purpose.roots(project, store),
            part: None,
        };
        match image::core_for(&request) {
            Ok(Some(core)) => return command.with_core(&core),
            Ok(None) => {}
            Err(error) => reporter.warn(&error.context("starting without an image")),
        }
    }
    command
}

impl Purpose {
    fn name(self) -> &'static str {
        match self {
            Self::Program => "program",
            Self::Tests => "tests",
        }
    }

    fn roots(self, project: &Project, store: &Store) -> Result<Vec<String>> {
        let mut systems = Roots::of(project, store, &[])?.systems;
        if matches!(self, Self::Program) && !systems.iter().all(|name| is_auxiliary(name)) {
            systems.retain(|name| !is_auxiliary(name));
        }
        Ok(systems)
    }
}
