//! `scripts/KEY` holds one user's project for one script, and the script's code.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{SCRIPTS, VERSION};
use crate::base::{Result, files};

pub const PROJECT: &str = "project";
pub const CODE: &str = "code";

pub fn open_folder(base: &Path, script: &Path) -> Result<PathBuf> {
    let folder = super::open_own_folder(&base.join(VERSION).join(SCRIPTS), script, OWNER)?;
    fs_err::create_dir_all(folder.join(PROJECT))?;
    Ok(folder)
}

/// The file with the script's path.
const OWNER: &str = "script";

/// All of a script that is gone. One that is only unused keeps its pins, which are small, and so its versions.
pub(super) fn prunable(folder: &Path, max_age: Duration) -> Vec<PathBuf> {
    if super::names_nothing(&folder.join(OWNER)) {
        return vec![folder.to_owned()];
    }
    let stores = files::children(&folder.join(PROJECT))
        .into_iter()
        .filter(|path| path.is_dir());
    let unused = stores.chain([folder.join(CODE)]);
    unused.filter(|_| files::age(folder) >= max_age).collect()
}
