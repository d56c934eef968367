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
mod task;
pub mod team;
pub mod test;
pub mod update;

use std::path::Path;
use std::sync::Arc;

use crate::base::Result;
use crate::base::reporter::Reporter;
pub use crate::install::{Move, Summary};
use crate::project::Project;
use crate::project::settings::Flags;

/// What every command is given.
#[derive(Clone)]
pub struct Context {
    pub flags: Flags,
    pub reporter: Arc<dyn Reporter>,
}

impl Context {
    fn project(&self) -> Result<Project> {
        Project::around(Path::new("."), &self.flags)
    }
}
