//! `qlot script`, and the other commands with `--script`.
//!
//! A script is an ordinary project that lives in the cache. `home.rs` writes that from the header, and the usual
//! commands then work on it.

mod code;
mod edit;
mod home;
mod lock;
mod run;

use std::path::Path;

pub use self::edit::{add, remove};
use self::home::Home;
pub use self::home::{SYSTEM, system_definition};
pub use self::run::run;
use super::Context;
use super::Summary;
use super::build::{self, Built, Embedded};
use crate::base::Result;

/// Also writes `FILE.lock`.
pub fn install(
    context: &Context,
    file: &Path,
    install: impl FnOnce(&Context) -> Result<Summary>,
) -> Result<Summary> {
    Home::open(context, file)?.work(|home| {
        home.write_project(&home.header)?;
        let summary = install(&home.context)?;
        home.check_needs(&home.header)?;
        home.export_lock(true)?;
        Ok(summary)
    })
}

pub fn update(
    context: &Context,
    file: &Path,
    update: impl FnOnce(&Context) -> Result<Summary>,
) -> Result<Summary> {
    Home::open(context, file)?.work(|home| {
        home.write_project(&home.header)?;
        let summary = update(&home.context)?;
        if !summary.dry_run {
            home.export_lock(false)?;
        }
        Ok(summary)
    })
}

/// For a command that only looks at the libraries.
pub fn report<T>(
    context: &Context,
    file: &Path,
    report: impl FnOnce(&Context) -> Result<T>,
) -> Result<T> {
    Home::open(context, file)?.work(|home| {
        home.install(&home.header)?;
        report(&home.context)
    })
}

/// The program is named like the script without its ending, and lies in the current folder.
pub fn build(context: &Context, file: &Path, mut options: build::Options) -> Result<Built> {
    Home::open(context, file)?.work(|home| {
        let code = code::prepare(home)?;
        options.system = Some(SYSTEM.to_owned());
        options
            .output
            .get_or_insert_with(|| file.file_stem().unwrap_or_default().into());
        options.script = Some(Embedded {
            source: code.source,
            compiled: code.compiled,
            roswell: home.is_roswells(),
        });
        let built = build::run(&home.context, &options)?;
        Ok(Built {
            system: Some(home.shown.clone()),
            ..built
        })
    })
}
