//! `qlot cache keygen` and `qlot cache push`

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Context, installed};
use crate::base::{Error, Result};
use crate::compile::{self, Pushed, SecretKey};

#[derive(Serialize)]
pub struct NewKey {
    pub public_key: String,
    pub secret_file: PathBuf,
}

pub fn keygen(file: &Path) -> Result<NewKey> {
    let key = SecretKey::generate()?;
    write_secret(file, &key.reveal()).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => Error::new(
            format!("`{}` exists already", file.display()),
            "name a new file, as a secret that is overwritten cannot be had back",
        ),
        _ => Error::from(error).context(format!("could not write `{}`", file.display())),
    })?;
    Ok(NewKey {
        public_key: key.public().to_string(),
        secret_file: file.to_owned(),
    })
}

pub fn push(context: &Context) -> Result<Pushed> {
    let (project, store) = installed::open(context)?;
    compile::push(&project, &store, &context.reporter)
}

/// A temporary file is its owner's alone from the start.
fn write_secret(file: &Path, secret: &str) -> std::io::Result<()> {
    let file = std::path::absolute(file)?;
    let mut staged = tempfile::NamedTempFile::new_in(file.parent().unwrap_or(&file))?;
    staged.write_all(secret.as_bytes())?;
    staged.as_file().sync_all()?;
    staged.persist_noclobber(file)?;
    Ok(())
}
