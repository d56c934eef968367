//! The list of a release's files. The SHA-256 of its text is the release's tree hash.
//!
//! One line a file, sorted by the bytes of the path: `SHA256 KIND SIZE PATH`. `KIND` is `f`, `x` for an
//! executable, or `l` for a link, whose content is its target. In `PATH`, `%`, controls and bytes above
//! 127 are percent-encoded. Folders and times do not count.
//!
//! Where the disk holds something else, the line `on this disk: SHA256` and the list with that hash follow.
//! They are not part of the tree hash.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Write as _;
use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, percent_encode};

use super::path::EntryPath;
use crate::base::digest::Sha256;

const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
const ON_DISK: &str = "\non this disk: ";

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

pub(super) type Listing = BTreeMap<EntryPath, FileRecord>;

#[derive(Clone, Debug)]
pub struct Manifest {
    /// Those on the disk.
    files: Vec<(PathBuf, FileRecord)>,
    text: String,
    tree_hash: Sha256,
}

impl Manifest {
    pub(super) fn new(published: &Listing, on_disk: Option<Listing>) -> Self {
        let mut text = text_of(published);
        let tree_hash = Sha256::of(&text);
        if let Some(other) = on_disk.as_ref().map(text_of) {
            text = format!("{text}{ON_DISK}{}\n{other}", Sha256::of(&other));
        }
        let native = |(path, record): (&EntryPath, &FileRecord)| Some((path.native()?, *record));
        let files = on_disk.as_ref().unwrap_or(published);
        Self {
            files: files.iter().filter_map(native).collect(),
            text,
            tree_hash,
        }
    }

    pub fn parse(text: String) -> Option<Self> {
        let (published, on_disk) = match text.split_once(ON_DISK) {
            None => (text.as_str(), text.as_str()),
            Some((published, rest)) => {
                let (sha256, on_disk) = rest.split_once('\n')?;
                (sha256.parse() == Ok(Sha256::of(on_disk))).then_some((published, on_disk))?
            }
        };
        Some(Self {
            files: on_disk.lines().map(parse_line).collect::<Option<_>>()?,
            tree_hash: Sha256::of(published),
            text,
        })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn tree_hash(&self) -> Sha256 {
        self.tree_hash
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
}

fn text_of(files: &Listing) -> String {
    let mut text = String::new();
    for (path, FileRecord { kind, size, sha256 }) in files {
        let kind = match kind {
            FileKind::Plain => 'f',
            FileKind::Executable => 'x',
            FileKind::Link => 'l',
        };
        let path = percent_encode(path.bytes(), ESCAPED);
        let _ = writeln!(text, "{sha256} {kind} {size} {path}");
    }
    text
}

fn parse_line(line: &str) -> Option<(PathBuf, FileRecord)> {
    let mut fields = line.splitn(4, ' ');
    let sha256 = fields.next()?.parse().ok()?;
    let kind = match fields.next()? {
        "f" => FileKind::Plain,
        "x" => FileKind::Executable,
        "l" => FileKind::Link,
        _ => return None,
    };
    let size = fields.next()?.parse().ok()?;
    let bytes: Vec<_> = percent_decode_str(fields.next()?).collect();
    let path = EntryPath::default().join(&bytes)?.native()?;
    Some((path, FileRecord { kind, size, sha256 }))
}
