//! Feeds the entries of a zip file to a [`TreeWriter`].

use std::io::{Read, Seek};

use ::zip::ZipArchive;

use super::damaged;
use super::tree::{MAX_NAME_BYTES, TreeWriter};
use crate::base::Result;

pub fn unpack(file: impl Read + Seek, tree: &mut TreeWriter) -> Result<()> {
    let mut archive = ZipArchive::new(file).map_err(damaged)?;
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index).map_err(damaged)?;
        // Some Windows tools separate folders with backslashes.
        let name: Vec<u8> = entry.name_raw().iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect();
        tree.admit(entry.size())?;
        if name.ends_with(b"/") {
            tree.folder(&name)?;
        } else if entry.is_symlink() {
            let mut target = Vec::new();
            entry.take(MAX_NAME_BYTES as u64).read_to_end(&mut target).map_err(damaged)?;
            tree.symlink(&name, &target)?;
        } else {
            let executable = entry.unix_mode().is_some_and(|mode| mode & 0o100 != 0);
            tree.file(&name, executable, entry.size(), &mut entry)?;
        }
    }
    Ok(())
}
