//! Writes an archive's entries below one folder, and nowhere else.
//!
//! - A name that is absolute or holds `..` fails the archive.
//! - Links are made last, after every file and folder, so nothing is ever written through one.
//! - A link is kept if it climbs only at its start and no higher than the root. Such links cannot
//!   lead out even in a chain.
//! - Of a file's mode, only the executable bit is kept.

use std::collections::{BTreeMap, HashSet};
use std::io::{ErrorKind, Read, Write};
use std::path::{Component, Path, PathBuf};

use fs_err as fs;

use super::manifest::{FileKind, FileRecord, Manifest};
use super::{BUFFER_SIZE, Unpacked, damaged};
use crate::base::digest::{Hasher, Sha256};
use crate::base::limits::{Limit, MAX_DEPTH};
use crate::base::{Error, Result, files, platform};

pub const MAX_NAME_BYTES: usize = 1024;

pub struct TreeWriter {
    target: PathBuf,
    size_limit: Limit,
    entry_limit: Limit,
    size: u64,
    entries: u64,
    folders: HashSet<PathBuf>,
    files: BTreeMap<PathBuf, FileRecord>,
    links: BTreeMap<PathBuf, PathBuf>,
    skipped_links: Vec<PathBuf>,
    buffer: Vec<u8>,
}

impl TreeWriter {
    pub fn new(target: &Path, size_limit: Limit, entry_limit: Limit) -> Result<Self> {
        fs::create_dir(target)?;
        Ok(Self {
            target: target.to_owned(),
            size_limit,
            entry_limit,
            size: 0,
            entries: 0,
            folders: HashSet::new(),
            files: BTreeMap::new(),
            links: BTreeMap::new(),
            skipped_links: Vec::new(),
            buffer: vec![0; BUFFER_SIZE],
        })
    }

    /// Counts an entry against the limits, before any of it is written.
    pub fn admit(&mut self, size: u64) -> Result<()> {
        self.size = self.size.saturating_add(size);
        self.entries += 1;
        self.size_limit
            .check(self.size, || "its unpacked size".to_owned())?;
        // Folders that no entry names count too: one name can imply hundreds.
        self.expect_entries(self.entries.max(self.folders.len() as u64))
    }

    pub fn expect_entries(&self, count: u64) -> Result<()> {
        self.entry_limit.check(count, || "the archive".to_owned())
    }

    pub fn room(&self) -> u64 {
        self.size_limit.most.saturating_sub(self.size)
    }

    pub fn folder(&mut self, name: &[u8]) -> Result<()> {
        safe_path(name)?.map_or(Ok(()), |path| self.make_folder(&path))
    }

    pub fn file(
        &mut self,
        name: &[u8],
        executable: bool,
        size: u64,
        content: &mut dyn Read,
    ) -> Result<()> {
        let Some(path) = safe_path(name)? else {
            return Ok(());
        };
        self.make_folder(path.parent().unwrap_or(Path::new("")))?;
        let destination = self.target.join(&path);
        let mut file = match platform::create_new(&destination, executable) {
            // A later entry replaces an earlier one, as with tar itself.
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                fs::remove_file(&destination)?;
                platform::create_new(&destination, executable)?
            }
            other => other?,
        };
        let (mut hasher, mut written) = (Hasher::default(), 0);
        while written <= size {
            let count = content.read(&mut self.buffer).map_err(damaged)?;
            if count == 0 {
                break;
            }
            hasher.update(&self.buffer[..count]);
            file.write_all(&self.buffer[..count])?;
            written += count as u64;
        }
        if written != size {
            return Err(damaged(std::io::Error::other(format!(
                "`{}` does not have its stated size",
                path.display()
            ))));
        }
        let kind = if executable {
            FileKind::Executable
        } else {
            FileKind::Plain
        };
        self.links.remove(&path);
        self.files.insert(
            path,
            FileRecord {
                kind,
                size,
                sha256: hasher.finish(),
            },
        );
        Ok(())
    }

    /// A hard link becomes a copy of the earlier entry that it names.
    pub fn duplicate(&mut self, name: &[u8], original: &[u8]) -> Result<()> {
        let original = safe_path(original)
            .ok()
            .flatten()
            .and_then(|path| Some((*self.files.get(&path)?, path)));
        let Some((record, original)) = original else {
            self.skipped_links.extend(safe_path(name)?);
            return Ok(());
        };
        self.admit(record.size)?;
        let mut content = fs::File::open(self.target.join(original))?;
        self.file(
            name,
            record.kind == FileKind::Executable,
            record.size,
            &mut content,
        )
    }

    pub fn symlink(&mut self, name: &[u8], target: &[u8]) -> Result<()> {
        let Some(path) = safe_path(name)? else {
            return Ok(());
        };
        self.make_folder(path.parent().unwrap_or(Path::new("")))?;
        if target.is_empty() || target.len() >= MAX_NAME_BYTES || target.contains(&0) {
            self.skipped_links.push(path);
        } else {
            self.links.insert(path, platform::path_from_bytes(target));
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Unpacked> {
        let top = self.top_folder();
        let below_top = |path: &Path| path.strip_prefix(&top).unwrap_or(path).to_owned();
        for (path, target) in std::mem::take(&mut self.links) {
            let link = self.target.join(&path);
            if !stays_inside(&below_top(&path), &target) || link.symlink_metadata().is_ok() {
                self.skipped_links.push(path);
                continue;
            }
            platform::symlink(&target, &link)?;
            let target = platform::path_bytes(&target);
            self.files.insert(
                path,
                FileRecord {
                    kind: FileKind::Link,
                    size: target.len() as u64,
                    sha256: Sha256::of(target),
                },
            );
        }
        Ok(Unpacked {
            root: self.target.join(&top).components().collect(),
            skipped_links: self
                .skipped_links
                .iter()
                .map(|path| below_top(path))
                .collect(),
            manifest: Manifest::new(
                self.files
                    .iter()
                    .map(|(path, record)| (below_top(path), *record)),
            ),
        })
    }

    /// The one folder that holds everything, or the empty path.
    fn top_folder(&self) -> PathBuf {
        let mut tops = self
            .files
            .keys()
            .chain(&self.folders)
            .chain(self.links.keys())
            .filter_map(|path| path.iter().next());
        match tops.next() {
            Some(first)
                if self.folders.contains(Path::new(first)) && tops.all(|other| other == first) =>
            {
                first.into()
            }
            _ => PathBuf::new(),
        }
    }

    fn make_folder(&mut self, path: &Path) -> Result<()> {
        let is_new =
            |folder: &&Path| !folder.as_os_str().is_empty() && !self.folders.contains(*folder);
        let new: Vec<_> = path.ancestors().take_while(is_new).collect();
        for folder in new.into_iter().rev() {
            fs::create_dir_all(self.target.join(folder))?;
            self.folders.insert(folder.to_owned());
        }
        Ok(())
    }
}

/// The relative path for an entry's name, or `None` for what is not part of a library.
fn safe_path(name: &[u8]) -> Result<Option<PathBuf>> {
    let hint = "do not use this archive, and tell its publisher";
    if name.len() > MAX_NAME_BYTES || name.split(|&byte| byte == b'/').count() > MAX_DEPTH {
        let message = format!(
            "an entry's name is over the limit of {MAX_NAME_BYTES} bytes or {MAX_DEPTH} folders"
        );
        return Err(Error::new(message, hint));
    }
    let path = platform::path_from_bytes(name);
    if !files::stays_below(&path) || name.contains(&0) {
        return Err(Error::new(
            format!(
                "the entry `{}` leads outside the archive's folder",
                path.display()
            ),
            hint,
        ));
    }
    let path: PathBuf = path
        .components()
        .filter(|component| *component != Component::CurDir)
        .collect();
    // A `.git` could carry hooks and would break a committed bundle; the others are macOS's resource forks.
    let is_noise = |part: &std::ffi::OsStr| {
        part.eq_ignore_ascii_case(".git")
            || part == "__MACOSX"
            || part.as_encoded_bytes().starts_with(b"._")
    };
    Ok((!path.as_os_str().is_empty() && !path.iter().any(is_noise)).then_some(path))
}

fn stays_inside(link: &Path, target: &Path) -> bool {
    let mut parts = target
        .components()
        .filter(|part| *part != Component::CurDir)
        .peekable();
    let climbs = std::iter::from_fn(|| parts.next_if_eq(&Component::ParentDir)).count();
    climbs < link.components().count() && parts.all(|part| matches!(part, Component::Normal(_)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::limits::Limits;

    fn name() -> impl Strategy<Value = String> {
        let part = prop::sample::select(vec!["a", "a", "b", "b", "c", "..", ".", ""]);
        prop::collection::vec(part, 1..4).prop_map(|parts| parts.join("/"))
    }

    proptest! {
        #![proptest_config(crate::base::seeded::config(400))]

        #[test]
        fn no_file_or_link_ends_up_outside(entries in prop::collection::vec((0..4, name(), name()), 1..8)) {
            let scratch = tempfile::tempdir().unwrap();
            let outside = scratch.path().canonicalize().unwrap().join("1/2/3");
            fs::create_dir_all(&outside).unwrap();
            let limits = Limits::default();
            let mut tree = TreeWriter::new(&outside.join("target"), limits.unpacked(0), limits.entries).unwrap();
            for (kind, name, other) in &entries {
                let (name, other) = (name.as_bytes(), other.as_bytes());
                // A refused entry is fine. Going on after it makes the test harder.
                let _ = match kind {
                    0 => tree.file(name, false, 1, &mut &b"x"[..]),
                    1 => tree.duplicate(name, other),
                    _ => tree.symlink(name, other),
                };
            }
            let unpacked = tree.finish().unwrap();
            prop_assert_eq!(files::children(&outside), [outside.join("target")]);
            for (path, _) in unpacked.manifest.files() {
                let reached = files::true_path(&unpacked.root.join(path));
                prop_assert!(reached.starts_with(&unpacked.root), "{path:?} leads to {reached:?}");
            }
            prop_assert_eq!(unpacked.manifest.compare(&unpacked.root), []);
        }
    }
}
