//! `qlot cache`

use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;

use super::Context;
use crate::base::{Error, Result};
use crate::cache::maintenance;
use crate::project::settings::cache_folder;
use crate::store::shared::trees_of_store;

#[derive(Serialize)]
pub struct Folder {
    pub path: PathBuf,
}

#[derive(Serialize)]
pub struct Size {
    pub bytes: u64,
    /// The part of those that is compiled Lisp.
    pub compiled_bytes: u64,
    /// The part that is images.
    pub image_bytes: u64,
    /// The part that is scripts' libraries and code.
    pub script_bytes: u64,
}

#[derive(Serialize)]
pub struct Freed {
    pub freed_bytes: u64,
}

pub fn dir(context: &Context) -> Result<Folder> {
    let path = cache_folder(&context.flags).ok_or_else(|| {
        Error::new(
            "there is no home folder for the cache",
            "set `QLOT_CACHE_DIRECTORY`",
        )
    })?;
    Ok(Folder { path })
}

pub fn size(context: &Context) -> Result<Size> {
    let path = dir(context)?.path;
    Ok(Size {
        bytes: maintenance::size(&path),
        compiled_bytes: maintenance::compiled_size(&path),
        image_bytes: maintenance::image_size(&path),
        script_bytes: maintenance::script_size(&path),
    })
}

pub fn clean(context: &Context) -> Result<Freed> {
    Ok(Freed {
        freed_bytes: maintenance::clean(&dir(context)?.path, &*context.reporter)?,
    })
}

pub fn prune(context: &Context, days: u32) -> Result<Freed> {
    let max_age = Duration::from_secs(u64::from(days) * 86_400);
    Ok(Freed {
        freed_bytes: maintenance::prune(
            &dir(context)?.path,
            max_age,
            trees_of_store,
            &*context.reporter,
        )?,
    })
}
