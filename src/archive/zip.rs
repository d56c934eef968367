//! Feeds the entries of a zip file to a [`TreeWriter`].

use std::io::{self, Read, Seek, SeekFrom};

use ::zip::ZipArchive;

use super::damaged;
use super::path::MAX_NAME_BYTES;
use super::tree::TreeWriter;
use crate::base::Result;

/// The records that end a zip file lie within this many bytes of its end.
const TAIL_SIZE: u64 = 66 * 1024;

pub fn unpack(mut file: impl Read + Seek, tree: &mut TreeWriter) -> Result<()> {
    // The zip crate reads the whole directory into memory before it says how long that is.
    tree.budget
        .expect_entries(zip64_entry_count(&mut file)?.unwrap_or(0))?;
    let mut archive = ZipArchive::new(file).map_err(damaged)?;
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index).map_err(damaged)?;
        // Some Windows tools separate folders with backslashes.
        let name: Vec<u8> = entry
            .name_raw()
            .iter()
            .map(|&byte| if byte == b'\\' { b'/' } else { byte })
            .collect();
        tree.budget.admit(entry.size())?;
        if name.ends_with(b"/") {
            tree.folder(&name)?;
        } else if entry.is_symlink() {
            let mut target = Vec::new();
            entry
                .take(MAX_NAME_BYTES as u64)
                .read_to_end(&mut target)
                .map_err(damaged)?;
            tree.symlink(&name, &target)?;
        } else {
            let executable = entry.unix_mode().is_some_and(|mode| mode & 0o100 != 0);
            tree.file(&name, executable, entry.size(), &mut entry)?;
        }
    }
    Ok(())
}

/// Only the 64-bit form can hold more than 65,535 entries.
fn zip64_entry_count(file: &mut (impl Read + Seek)) -> io::Result<Option<u64>> {
    let length = file.seek(SeekFrom::End(0))?;
    file.seek(SeekFrom::Start(length.saturating_sub(TAIL_SIZE)))?;
    let mut tail = Vec::new();
    file.read_to_end(&mut tail)?;
    // The record has 56 bytes, with the count at 32, and its locator follows it.
    let record = tail
        .windows(60)
        .rfind(|record| record.starts_with(b"PK\x06\x06") && record.ends_with(b"PK\x06\x07"));
    Ok(record
        .and_then(|record| record[32..].first_chunk().copied())
        .map(u64::from_le_bytes))
}
