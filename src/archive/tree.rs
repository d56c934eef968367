//! Writes an archive's entries below one folder, and nowhere else.
//!
//! - A name that is absolute or holds `..` fails the archive.
//! - Links are made last, after every file and folder, so nothing is ever written through one.
//! - Of a file's mode, only the executable bit is kept.
//! - The listing is the same on every system. What the disk does not take is still in it, so that hashes agree.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, Read, Write};
use std::path::Path;

use super::budget::Budget;
use super::disk::{Disk, Name};
use super::links::{Copier, Links};
use super::manifest::{FileKind, FileRecord, Listing, Manifest};
use super::path::{EntryPath, MAX_NAME_BYTES};
use super::{BUFFER_SIZE, Remark, Remarks, Unpacked, damaged};
use crate::base::digest::{Hasher, Sha256};
use crate::base::{Error, Result};

const LFS_POINTER_START: &[u8] = b"version https://git-lfs.github.com/spec/";
const LONGEST_LFS_POINTER: u64 = 1024;

pub struct TreeWriter {
    pub budget: Budget,
    disk: Disk,
    folders: HashSet<EntryPath>,
    files: Listing,
    links: Links,
    remarks: BTreeSet<(Remark, EntryPath)>,
    buffer: Vec<u8>,
}

impl TreeWriter {
    pub fn new(target: &Path, budget: Budget) -> Result<Self> {
        Ok(Self {
            budget,
            disk: Disk::new(target)?,
            folders: HashSet::new(),
            files: Listing::new(),
            links: Links::new(),
            remarks: BTreeSet::new(),
            buffer: vec![0; BUFFER_SIZE],
        })
    }

    pub fn folder(&mut self, name: &[u8]) -> Result<()> {
        EntryPath::of_entry(name)?.map_or(Ok(()), |path| self.make_folder(path))
    }

    pub fn file(
        &mut self,
        name: &[u8],
        executable: bool,
        size: u64,
        content: &mut dyn Read,
    ) -> Result<()> {
        let Some(path) = EntryPath::of_entry(name)? else {
            return Ok(());
        };
        self.make_folder(path.parent())?;
        let mut file = self.disk.create(&path, executable, self.name(&path))?;
        let (mut hasher, mut written) = (Hasher::default(), 0);
        let mut is_pointer = false;
        while written <= size {
            let count = fill(content, &mut self.buffer).map_err(damaged)?;
            let piece = &self.buffer[..count];
            is_pointer |= size < LONGEST_LFS_POINTER && piece.starts_with(LFS_POINTER_START);
            hasher.update(piece);
            file.as_mut().map_or(Ok(()), |file| file.write_all(piece))?;
            written += count as u64;
            if count < self.buffer.len() {
                break;
            }
        }
        if written != size {
            let problem = format!("`{path}` does not have its stated size");
            return Err(damaged(io::Error::other(problem)));
        }
        // A library would read the pointer as its data.
        if is_pointer && file.take().is_some() {
            self.disk.take_back(&path, Remark::LfsPointer)?;
        }
        let kind = if executable {
            FileKind::Executable
        } else {
            FileKind::Plain
        };
        let sha256 = hasher.finish();
        self.links.remove(&path);
        self.files.insert(path, FileRecord { kind, size, sha256 });
        Ok(())
    }

    /// A hard link becomes a copy of the earlier entry that it names.
    pub fn duplicate(&mut self, name: &[u8], original: &[u8]) -> Result<()> {
        let Some(path) = EntryPath::of_entry(name)? else {
            return Ok(());
        };
        let original = EntryPath::of_entry(original).ok().flatten();
        let Some((original, &record)) = original.and_then(|path| self.files.get_key_value(&path))
        else {
            self.remarks.insert((Remark::LinkOutside, path));
            return Ok(());
        };
        if *original == path {
            self.links.remove(&path);
            return Ok(());
        }
        let content = self.disk.open(original);
        self.budget.admit(record.size)?;
        if let Some(mut content) = content {
            let executable = record.kind == FileKind::Executable;
            return self.file(name, executable, record.size, &mut content);
        }
        self.make_folder(path.parent())?;
        self.disk.leave_out(&path, Remark::NoLink);
        self.links.remove(&path);
        self.files.insert(path, record);
        Ok(())
    }

    pub fn symlink(&mut self, name: &[u8], target: &[u8]) -> Result<()> {
        let Some(path) = EntryPath::of_entry(name)? else {
            return Ok(());
        };
        self.make_folder(path.parent())?;
        if target.is_empty() || target.len() >= MAX_NAME_BYTES || target.contains(&0) {
            self.remarks.insert((Remark::LinkOutside, path));
        } else {
            self.links.insert(path, target.to_owned());
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Unpacked> {
        let top = self.top_folder();
        let Some(root) = self.disk.place(&top).filter(|root| root.is_dir()) else {
            return Err(Error::new(
                format!("this disk cannot hold the name of its top folder, `{top}`"),
                "ask its publisher to rename that folder",
            ));
        };
        self.disk.settle_twins(&self.files)?;
        self.list_links(&top);
        let on_disk = self.make_links()?;

        let below_top = |path: &EntryPath| path.below(&top).unwrap_or_default();
        let own_remarks = self.remarks.iter().map(|(remark, path)| (*remark, path));
        let mut remarks = Remarks::new();
        for (remark, path) in own_remarks.chain(self.disk.remarks()) {
            let paths = remarks.entry(remark).or_default();
            paths.push(below_top(path).to_string());
        }
        // Twins stand side by side.
        for paths in remarks.values_mut() {
            paths.sort_by_cached_key(|path| path.to_lowercase());
        }
        let from_top = |files: &Listing| -> Listing {
            let entry = |(path, record): (_, &FileRecord)| (below_top(path), *record);
            files.iter().map(entry).collect()
        };
        Ok(Unpacked {
            root: root.components().collect(),
            manifest: Manifest::new(&from_top(&self.files), on_disk.as_ref().map(from_top)),
            remarks,
        })
    }

    /// Adds the links that stay below `top` to the files, and drops the others.
    fn list_links(&mut self, top: &EntryPath) {
        for (path, target) in std::mem::take(&mut self.links) {
            let stays_inside = path
                .below(top)
                .is_some_and(|path| path.may_link_to(&target));
            if !stays_inside || self.name(&path) == Name::Repeated {
                self.remarks.insert((Remark::LinkOutside, path));
                continue;
            }
            let record = FileRecord {
                kind: FileKind::Link,
                size: target.len() as u64,
                sha256: Sha256::of(&target),
            };
            self.files.insert(path.clone(), record);
            self.links.insert(path, target);
        }
    }

    /// Returns what is on the disk in the end, if that is not just what is listed.
    fn make_links(&mut self) -> Result<Option<Listing>> {
        let mut unmade = BTreeSet::new();
        for (path, target) in &self.links {
            if !self.disk.link(path, target) {
                unmade.insert(path);
            }
        }
        let mut on_disk = Listing::new();
        let mut copier = Copier {
            files: &self.files,
            links: &self.links,
            disk: &mut self.disk,
            budget: &mut self.budget,
            copies: &mut on_disk,
        };
        unmade
            .iter()
            .try_for_each(|link| copier.stand_in_for(link))?;
        let is_as_listed = |path: &EntryPath| !self.disk.lacks(path) && !unmade.contains(path);
        if self.files.keys().all(is_as_listed) {
            return Ok(None);
        }
        let as_listed = self.files.iter().filter(|(path, _)| is_as_listed(path));
        on_disk.extend(as_listed.map(|(path, record)| (path.clone(), *record)));
        Ok(Some(on_disk))
    }

    /// The one folder that holds everything, or else the root.
    fn top_folder(&self) -> EntryPath {
        let paths = self.files.keys().chain(&self.folders);
        let mut tops = paths
            .chain(self.links.keys())
            .filter_map(|path| path.names().next());
        let only = tops.next().filter(|first| tops.all(|top| top == *first));
        only.and_then(|name| EntryPath::default().join(name))
            .filter(|top| self.folders.contains(top))
            .unwrap_or_default()
    }

    fn name(&self, path: &EntryPath) -> Name {
        if self.files.contains_key(path) || self.folders.contains(path) {
            Name::Repeated
        } else {
            Name::New
        }
    }

    fn make_folder(&mut self, path: EntryPath) -> Result<()> {
        if path.is_root() || self.folders.contains(&path) {
            return Ok(());
        }
        self.make_folder(path.parent())?;
        // Folders that no entry names count too: one name can imply hundreds.
        self.budget.expect_entries(self.folders.len() as u64)?;
        self.disk.make_folder(&path, self.name(&path))?;
        self.folders.insert(path);
        Ok(())
    }
}

/// Reads until `buffer` is full or `content` ends.
fn fill(content: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match content.read(&mut buffer[filled..])? {
            0 => break,
            count => filled += count,
        }
    }
    Ok(filled)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::files;
    use crate::base::limits::Limits;

    fn name() -> impl Strategy<Value = String> {
        let part = prop::sample::select(vec![
            "a", "a", "b", "b", "c", "..", ".", "", "A", "c:x", r"..\x",
        ]);
        prop::collection::vec(part, 1..4).prop_map(|parts| parts.join("/"))
    }

    proptest! {
        #![proptest_config(crate::base::seeded::config(400))]

        #[test]
        fn no_file_or_link_ends_up_outside(entries in prop::collection::vec((0..4, name(), name()), 1..8)) {
            let scratch = tempfile::tempdir().unwrap();
            let outside = files::true_path(scratch.path()).join("1/2/3");
            std::fs::create_dir_all(&outside).unwrap();
            let limits = Limits::default();
            let mut tree = TreeWriter::new(&outside.join("target"), Budget::new(&limits, 0)).unwrap();
            for (kind, name, other) in &entries {
                let (name, other) = (name.as_bytes(), other.as_bytes());
                // A refused entry is fine. Going on after it makes the test harder.
                let _ = match kind {
                    0 => tree.file(name, false, 1, &mut &b"x"[..]),
                    1 => tree.duplicate(name, other),
                    _ => tree.symlink(name, other),
                };
            }
            let unpacked = tree.finish();
            prop_assert_eq!(files::children(&outside), [outside.join("target")]);
            prop_assume!(cfg!(unix) || unpacked.is_ok());
            let unpacked = unpacked.unwrap();
            for (path, _) in unpacked.manifest.files() {
                let reached = files::true_path(&unpacked.root.join(path));
                prop_assert!(reached.starts_with(&unpacked.root), "{path:?} leads to {reached:?}");
            }
            prop_assert_eq!(unpacked.manifest.compare(&unpacked.root), []);
        }
    }
}
