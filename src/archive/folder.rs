//! A manifest against a folder: comparing, mending and copying.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use fs_err as fs;
use serde::Serialize;

use super::BUFFER_SIZE;
use super::manifest::{FileKind, FileRecord, Listing, Manifest};
use super::path::EntryPath;
use crate::base::digest::{Hasher, Sha256};
use crate::base::{Error, files, platform};

const DISK_BLOCK: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Difference {
    Modified,
    Missing,
    Added,
}

impl Manifest {
    /// Lists what is in `root` now.
    pub fn of_folder(root: &Path) -> io::Result<Self> {
        let mut listing = Listing::new();
        for path in Self::new(&listing, None).unlisted(root) {
            let entry = EntryPath::default().join(files::slashed(&path).as_bytes());
            let entry = entry.ok_or(io::ErrorKind::InvalidFilename)?;
            listing.insert(entry, measure(&root.join(path))?);
        }
        Ok(Self::new(&listing, None))
    }

    /// Copies the files that are gone or cut short in `root` from `pristine`, and touches no other.
    pub fn mend(&self, root: &Path, pristine: &Path) -> io::Result<()> {
        for (path, _) in self
            .files()
            .filter(|(path, record)| !is_present(&root.join(path), record))
        {
            // Whatever stands in the place of one of its folders is the user's.
            let mut folders = path.ancestors().skip(1).map(|folder| root.join(folder));
            if folders.all(|folder| {
                folder
                    .symlink_metadata()
                    .map_or(true, |metadata| metadata.is_dir())
            }) {
                files::remove(&root.join(path))?;
                files::create_parent(&root.join(path))?;
                files::clone_tree(&pristine.join(path), &root.join(path))?;
            }
        }
        Ok(())
    }

    /// Whether no file is gone or lost to a power cut, which leaves it short by whole blocks. An edit is neither.
    pub fn is_present_in(&self, root: &Path) -> bool {
        root.is_dir()
            && self
                .files()
                .all(|(path, record)| is_present(&root.join(path), record))
    }

    /// Every file under `root` that is not as listed.
    pub fn compare(&self, root: &Path) -> Vec<(PathBuf, Difference)> {
        let mut differences: Vec<(PathBuf, _)> = Vec::new();
        let (mut of_another_mode, mut has_a_plain_file) = (Vec::new(), false);
        for (path, record) in self.files() {
            let found = measure(&root.join(path));
            has_a_plain_file |= matches!(&found, Ok(found) if found.kind == FileKind::Plain);
            match found {
                Ok(found) if found == *record => {}
                Ok(found) if differ_in_mode_alone(&found, record) => of_another_mode.push(path),
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    differences.push((path.into(), Difference::Missing))
                }
                _ => differences.push((path.into(), Difference::Modified)),
            }
        }
        // A disk with no such bit shows it for every file, or for none.
        if !of_another_mode.is_empty() && has_a_plain_file && platform::has_executable_bit(root) {
            let modified = |path: &Path| (path.into(), Difference::Modified);
            differences.extend(of_another_mode.into_iter().map(modified));
        }
        let added = self.unlisted(root).into_iter();
        differences.extend(added.map(|path| (path, Difference::Added)));
        differences.sort_by(|one, other| one.0.cmp(&other.0));
        differences
    }

    fn unlisted(&self, root: &Path) -> Vec<PathBuf> {
        let mut unseen: HashSet<_> = self.paths().collect();
        let found = walkdir::WalkDir::new(root).min_depth(1).into_iter();
        let mut unlisted: Vec<_> = (found.flatten())
            .filter(|entry| !entry.file_type().is_dir() && !unseen.remove(entry.relative_path()))
            .map(|entry| entry.relative_path().to_owned())
            .collect();
        // A listed file that opens, though it was not seen, is one that the disk spells in its own way.
        unseen.retain(|path| root.join(path).symlink_metadata().is_ok());
        if !unseen.is_empty() {
            let folded = |path: &Path| PathBuf::from(path.to_string_lossy().to_lowercase());
            let identity = |path: &Path| platform::identity(&root.join(path));
            let names: HashSet<_> = unseen.iter().map(|path| folded(path)).collect();
            let identities: HashSet<_> = unseen.iter().filter_map(|path| identity(path)).collect();
            unlisted.retain(|path| {
                !names.contains(&folded(path))
                    && !identity(path).is_some_and(|found| identities.contains(&found))
            });
        }
        unlisted
    }

    /// Copies the listed files to the new folder `to`. Returns `false`, leaving nothing, if one is not as listed.
    pub fn copy_verified(&self, from: &Path, to: &Path) -> io::Result<bool> {
        self.folders()
            .iter()
            .try_for_each(|folder| fs::create_dir_all(to.join(folder)))?;
        let mut buffer = vec![0; BUFFER_SIZE];
        let (links, others): (Vec<_>, Vec<_>) = self
            .files()
            .partition(|(_, record)| record.kind == FileKind::Link);
        for (path, record) in others.into_iter().chain(links) {
            let copied = match record.kind {
                FileKind::Link => copy_link(from, to, path),
                kind => copy_file(&from.join(path), &to.join(path), kind, &mut buffer),
            };
            if copied.map_err(|error| self.explain(error, path))? != Some(record.sha256) {
                files::remove(to)?;
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Names both files, if `path` could not be made for a twin.
    fn explain(&self, error: io::Error, path: &Path) -> io::Error {
        let folded = |path: &Path| path.to_string_lossy().to_lowercase();
        let is_twin = |other: &&Path| *other != path && folded(other) == folded(path);
        let twin = self.paths().chain(self.folders()).find(is_twin);
        match twin.filter(|_| error.kind() == io::ErrorKind::AlreadyExists) {
            Some(twin) => {
                let (twin, path) = (twin.display(), path.display());
                let message = format!("that disk cannot tell `{twin}` from `{path}`");
                Error::new(message, "choose a folder on a disk where case matters").into()
            }
            None => error,
        }
    }
}

fn differ_in_mode_alone(one: &FileRecord, other: &FileRecord) -> bool {
    one.sha256 == other.sha256 && one.kind != FileKind::Link && other.kind != FileKind::Link
}

fn is_present(path: &Path, record: &FileRecord) -> bool {
    let length = path.symlink_metadata().map(|metadata| metadata.len());
    length.is_ok_and(|length| length >= record.size || length % DISK_BLOCK != 0)
}

/// Like [`copy_file`]. Where there are no links, a copy of what this one leads to in `to` takes its place.
fn copy_link(from: &Path, to: &Path, path: &Path) -> io::Result<Option<Sha256>> {
    let Ok(target) = fs::read_link(from.join(path)) else {
        return Ok(None);
    };
    let link = to.join(path);
    match platform::symlink(&target, &link) {
        Ok(()) => {}
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Err(error),
        Err(_) => {
            let reached = files::true_path(&from.join(path));
            let inside = reached.strip_prefix(files::true_path(from));
            let original = inside.ok().map(|relative| to.join(relative));
            if let Some(original) = original.filter(|it| it.exists() && !link.starts_with(it)) {
                files::clone_tree(&original, &link)?;
            }
        }
    }
    Ok(Some(Sha256::of(platform::path_bytes(&target))))
}

/// Returns the hash of what was copied, or `None` if it could not be read.
fn copy_file(
    from: &Path,
    to: &Path,
    kind: FileKind,
    buffer: &mut [u8],
) -> io::Result<Option<Sha256>> {
    let Ok(mut source) = std::fs::File::open(from) else {
        return Ok(None);
    };
    let mut copy = platform::create_new(to, kind == FileKind::Executable)?;
    let mut hasher = Hasher::default();
    loop {
        match source.read(buffer) {
            Err(_) => return Ok(None),
            Ok(0) => return Ok(Some(hasher.finish())),
            Ok(count) => {
                hasher.update(&buffer[..count]);
                copy.write_all(&buffer[..count])?;
            }
        }
    }
}

fn measure(path: &Path) -> io::Result<FileRecord> {
    let metadata = path.symlink_metadata()?;
    let (kind, sha256) = if metadata.is_symlink() {
        (
            FileKind::Link,
            Sha256::of(platform::path_bytes(&path.read_link()?)),
        )
    } else if metadata.is_file() {
        let kind = if platform::is_executable(&metadata) {
            FileKind::Executable
        } else {
            FileKind::Plain
        };
        (kind, Sha256::of_reader(std::fs::File::open(path)?)?)
    } else {
        return Err(io::ErrorKind::InvalidData.into());
    };
    Ok(FileRecord {
        kind,
        size: metadata.len(),
        sha256,
    })
}
