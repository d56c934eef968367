//! The list of a release's files. The SHA-256 of its text is the release's tree hash.
//!
//! One line a file, sorted by the bytes of the path: `SHA256 KIND SIZE PATH`. `KIND` is `f`, `x` for an
//! executable, or `l` for a link, whose content is its target. In `PATH`, `%`, controls and bytes above
//! 127 are percent-encoded. Folders and times do not count.

use std::collections::{BTreeSet, HashSet};
use std::fmt::Write as _;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use fs_err as fs;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, percent_encode};
use serde::Serialize;

use super::BUFFER_SIZE;
use crate::base::digest::{Hasher, Sha256};
use crate::base::{files, platform};

const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
const DISK_BLOCK: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    Plain,
    Executable,
    Link,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileRecord {
    pub kind: FileKind,
    pub size: u64,
    pub sha256: Sha256,
}

#[derive(Clone, Debug)]
pub struct Manifest {
    files: Vec<(PathBuf, FileRecord)>,
    text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Difference {
    Modified,
    Missing,
    Added,
}

impl Manifest {
    pub fn new(files: impl Iterator<Item = (PathBuf, FileRecord)>) -> Self {
        let mut files: Vec<_> = files.collect();
        files.sort_by(|(one, _), (other, _)| {
            platform::path_bytes(one).cmp(&platform::path_bytes(other))
        });
        let mut text = String::new();
        for (path, FileRecord { kind, size, sha256 }) in &files {
            let kind = match kind {
                FileKind::Plain => 'f',
                FileKind::Executable => 'x',
                FileKind::Link => 'l',
            };
            let _ = writeln!(
                text,
                "{sha256} {kind} {size} {}",
                percent_encode(&platform::path_bytes(path), ESCAPED)
            );
        }
        Self { files, text }
    }

    pub fn parse(text: String) -> Option<Self> {
        let parse_line = |line: &str| {
            let mut fields = line.splitn(4, ' ');
            let sha256 = fields.next()?.parse().ok()?;
            let kind = match fields.next()? {
                "f" => FileKind::Plain,
                "x" => FileKind::Executable,
                "l" => FileKind::Link,
                _ => return None,
            };
            let size = fields.next()?.parse().ok()?;
            let path =
                platform::path_from_bytes(&percent_decode_str(fields.next()?).collect::<Vec<_>>());
            files::stays_below(&path).then_some((path, FileRecord { kind, size, sha256 }))
        };
        Some(Self {
            files: text.lines().map(parse_line).collect::<Option<_>>()?,
            text,
        })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn tree_hash(&self) -> Sha256 {
        Sha256::of(&self.text)
    }

    pub fn files(&self) -> impl Iterator<Item = (&Path, &FileRecord)> {
        self.files
            .iter()
            .map(|(path, record)| (path.as_path(), record))
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files().map(|(path, _)| path)
    }

    /// Every folder that holds a file, parents first. The root is the empty path.
    pub fn folders(&self) -> BTreeSet<&Path> {
        let parents: HashSet<_> = self.paths().filter_map(Path::parent).collect();
        parents
            .into_iter()
            .flat_map(Path::ancestors)
            .chain([Path::new("")])
            .collect()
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
        for (path, record) in self.files() {
            match measure(&root.join(path)) {
                Ok(found) if found == *record => {}
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    differences.push((path.into(), Difference::Missing))
                }
                _ => differences.push((path.into(), Difference::Modified)),
            }
        }
        let listed: HashSet<_> = self.paths().collect();
        let mut unvisited = files::children(root);
        while let Some(path) = unvisited.pop() {
            if path
                .symlink_metadata()
                .is_ok_and(|metadata| metadata.is_dir())
            {
                unvisited.extend(files::children(&path));
            } else if let Some(added) = path
                .strip_prefix(root)
                .ok()
                .filter(|path| !listed.contains(path))
            {
                differences.push((added.into(), Difference::Added));
            }
        }
        differences.sort_by(|one, other| one.0.cmp(&other.0));
        differences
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
            if copy_file(&from.join(path), &to.join(path), record.kind, &mut buffer)?
                != Some(record.sha256)
            {
                files::remove(to)?;
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn is_present(path: &Path, record: &FileRecord) -> bool {
    let length = path.symlink_metadata().map(|metadata| metadata.len());
    length.is_ok_and(|length| length >= record.size || length % DISK_BLOCK != 0)
}

/// Returns the hash of what was copied, or `None` if it could not be read.
fn copy_file(
    from: &Path,
    to: &Path,
    kind: FileKind,
    buffer: &mut [u8],
) -> io::Result<Option<Sha256>> {
    if kind == FileKind::Link {
        let Ok(target) = fs::read_link(from) else {
            return Ok(None);
        };
        platform::symlink(&target, to)?;
        return Ok(Some(Sha256::of(platform::path_bytes(&target))));
    }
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
