//! Feeds the entries of a tar stream to a [`TreeWriter`].

use std::cell::Cell;
use std::io::{self, Read};

use ::tar::{Archive, EntryType};

use super::damaged;
use super::tree::TreeWriter;
use crate::base::{Error, Result};

/// The tar crate keeps long names and pax records in memory, however long they claim to be.
const MAX_HEADER_BYTES: u64 = 1 << 20;
const BLOCK_SIZE: u64 = 512;

/// Gives the name under which an entry is written, or `None` to skip it.
pub type Place = fn(&[u8]) -> Option<Vec<u8>>;

pub fn unpack(stream: impl Read, tree: &mut TreeWriter, place: Place) -> Result<()> {
    let (allowance, filler) = (Cell::new(MAX_HEADER_BYTES), Cell::new(0));
    let mut archive = Archive::new(Rationed {
        stream,
        allowance: &allowance,
        filler: &filler,
    });
    for entry in archive.entries().map_err(damaged)? {
        let mut entry = entry.map_err(damaged)?;
        // Headers count towards the unpacked size too, or a run of huge ones could take for ever.
        let header_size = MAX_HEADER_BYTES - allowance.replace(u64::MAX);
        let name = place(&entry.path_bytes());
        let link = entry.link_name_bytes().unwrap_or_default().into_owned();
        tree.budget
            .admit(entry.size().saturating_add(header_size))?;
        let kind = entry.header().entry_type();
        if kind == EntryType::Directory {
            // Some writers state a folder's size on disk. No content follows, but the tar crate would skip that much.
            filler.set(
                entry
                    .size()
                    .checked_next_multiple_of(BLOCK_SIZE)
                    .unwrap_or(u64::MAX),
            );
        }
        if let Some(name) = name {
            match kind {
                EntryType::Directory => tree.folder(&name)?,
                EntryType::Regular if name.ends_with(b"/") => tree.folder(&name)?,
                EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
                    let executable = entry.header().mode().is_ok_and(|mode| mode & 0o100 != 0);
                    tree.file(&name, executable, entry.size(), &mut entry)?;
                }
                EntryType::Symlink => tree.symlink(&name, &link)?,
                EntryType::Link => tree.duplicate(&name, &place(&link).unwrap_or(link))?,
                _ => {}
            }
        }
        io::copy(&mut entry, &mut io::sink()).map_err(damaged)?;
        allowance.set(MAX_HEADER_BYTES);
    }
    // The compressor's checksum comes after tar's end marker.
    let mut rest = archive
        .into_inner()
        .stream
        .take(tree.budget.room().saturating_add(1));
    tree.budget
        .admit(io::copy(&mut rest, &mut io::sink()).map_err(damaged)?)
}

struct Rationed<'a, R> {
    stream: R,
    allowance: &'a Cell<u64>,
    /// How many zeros come before the stream goes on.
    filler: &'a Cell<u64>,
}

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.filler.get() > 0 {
            let count = io::repeat(0).take(self.filler.get()).read(buffer)?;
            self.filler.set(self.filler.get() - count as u64);
            return Ok(count);
        }
        let count = self.stream.read(buffer)?;
        let left = self
            .allowance
            .get()
            .checked_sub(count as u64)
            .ok_or_else(|| {
                Error::new(
                    "the header of an entry is over the limit of 1 MiB",
                    "ask the publisher for a plain archive",
                )
            })?;
        self.allowance.set(left);
        Ok(count)
    }
}
