//! One file a command. Each returns a report, and prints nothing.

pub mod add;
pub mod build;
pub mod bundle;
pub mod cache;
pub mod compile;
pub mod exec;
mod image;
pub mod init;
pub mod install;
mod installed;
pub mod lisp;
mod loaded;
pub mod loader;
pub mod new;
pub mod remove;
pub mod reports;
mod roots;
pub mod script;
mod task;
pub mod team;
pub mod test;
pub mod tool;
pub mod update;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::reporter::{Relay, Reporter};
use crate::base::{Error, Result};
pub use crate::install::{Move, Summary};
use crate::project::Project;
use crate::project::settings::Flags;

/// What every command is given.
#[derive(Clone)]
pub struct Context {
    pub flags: Flags,
    pub reporter: Arc<dyn Reporter>,
    /// That of a script's or a tool's project. Otherwise the project is the one around the current folder.
    pub root: Option<PathBuf>,
}

impl Context {
    fn project(&self) -> Result<Project> {
        match &self.root {
            Some(root) => Project::at(root, &self.flags),
            None => Project::around(Path::new("."), &self.flags),
        }
    }

    /// For work on files that the user never sees.
    fn without_statuses(&self, verbs: &'static [&str]) -> Self {
        let relay = Relay {
            to: self.reporter.clone(),
            warning: |warning: &Error| Some(warning.clone()),
            shows: move |verb: &str| !verbs.contains(&verb),
        };
        Self {
            reporter: Arc::new(relay),
            ..self.clone()
        }
    }
}
