//! Unpacks tar and zip archives. `tree` holds the rules that keep every write inside the target.

mod arriving;
mod budget;
mod disk;
mod folder;
mod links;
mod manifest;
mod path;
mod tar;
mod tree;
mod zip;

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};

pub use self::arriving::unpack_arriving;
use self::budget::Budget;
pub use self::folder::Difference;
pub use self::manifest::{FileKind, Manifest};
pub use self::path::EntryPath;
use self::tree::TreeWriter;
use crate::base::limits::Limits;
use crate::base::{Error, Kind, Result};

const BUFFER_SIZE: usize = 1 << 17;
/// Enough for `xz -9`.
const XZ_MEMORY_KIB: u32 = 80 * 1024;

pub struct Unpacked {
    /// The archive's one top folder if it has such a thing, else the target.
    pub root: PathBuf,
    pub manifest: Manifest,
    pub remarks: Remarks,
}

/// The paths that each remark is about.
pub type Remarks = BTreeMap<Remark, Vec<String>>;

/// Why an entry is not on the disk as its publisher meant it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Remark {
    LinkOutside,
    /// The disk has no links, and no copy can stand in for this one.
    NoLink,
    UnfitName,
    /// The disk takes its name for another's.
    Twin,
    LfsPointer,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Gzip,
    Xz,
    Bzip2,
    Zip,
    Tar,
}

impl Format {
    /// Recognises an archive by its content, and rewinds it.
    pub fn detect(archive: &mut (impl Read + Seek)) -> Result<Self> {
        let mut start = Vec::new();
        archive.rewind()?;
        archive.by_ref().take(512).read_to_end(&mut start)?;
        archive.rewind()?;
        Ok(match start.as_slice() {
            [0x1f, 0x8b, ..] => Self::Gzip,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            [b'B', b'Z', b'h', ..] => Self::Bzip2,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            _ if start.get(257..262) == Some(b"ustar") => Self::Tar,
            _ if is_web_page(&start) => {
                let hint = "a sign-in page or a network's portal may be in the way; open the URL in a browser to see";
                return Err(Error::new("it is an HTML page, not an archive", hint));
            }
            _ => {
                return Err(Error::new(
                    "it is not an archive",
                    "point to a zip file, or a tar file with gzip, xz or bzip2",
                ));
            }
        })
    }
}

pub fn is_web_page(bytes: &[u8]) -> bool {
    bytes
        .strip_prefix(b"\xef\xbb\xbf")
        .unwrap_or(bytes)
        .trim_ascii_start()
        .starts_with(b"<")
}

/// Unpacks `archive` into `target`, which must not exist yet.
pub fn unpack(mut archive: impl Read + Seek, target: &Path, limits: &Limits) -> Result<Unpacked> {
    let size = archive.seek(io::SeekFrom::End(0))?;
    let format = Format::detect(&mut archive)?;
    let mut tree = TreeWriter::new(target, Budget::new(limits, size))?;
    let archive = BufReader::with_capacity(BUFFER_SIZE / 2, archive);
    match format {
        Format::Zip => zip::unpack(archive, &mut tree)?,
        _ => tar::unpack(
            BufReader::with_capacity(BUFFER_SIZE, decompressor(format, archive)),
            &mut tree,
            |name| Some(name.to_vec()),
        )?,
    }
    tree.finish()
}

pub fn gunzip(compressed: impl Read, plain: &mut impl io::Write) -> Result<()> {
    io::copy(
        &mut decompressor(Format::Gzip, BufReader::new(compressed)),
        plain,
    )
    .map(drop)
    .map_err(damaged)
}

fn decompressor<'a>(format: Format, archive: impl BufRead + 'a) -> Box<dyn Read + 'a> {
    match format {
        Format::Gzip => Box::new(GzipMembers(Some(flate2::bufread::GzDecoder::new(archive)))),
        Format::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(
            archive,
            true,
            XZ_MEMORY_KIB,
        )),
        Format::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(archive)),
        Format::Tar | Format::Zip => Box::new(archive),
    }
}

/// Reads every member of a gzip file. Unlike `MultiGzDecoder`, it accepts the zeros that BSD tar pads with.
struct GzipMembers<R>(Option<flate2::bufread::GzDecoder<R>>);

impl<R: BufRead> Read for GzipMembers<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let has_next = member.get_mut().fill_buf()?.first() == Some(&0x1f);
            self.0 = self
                .0
                .take()
                .filter(|_| has_next)
                .map(|done| flate2::bufread::GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}

/// A failure to read the archive, as opposed to one to write its files.
fn damaged(error: impl Into<io::Error>) -> Error {
    error.into().downcast::<Error>().unwrap_or_else(|error| {
        Error::new(
            format!("the archive is damaged or cut off: {error}"),
            "ask its publisher for a whole copy",
        )
        .with_kind(Kind::Damaged)
    })
}
