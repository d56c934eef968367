//! The cache that all of a user's projects share.
//!
//! - `blobs/SHA256` holds archives and indexes, checked against their name on every use.
//! - `notes/KEY` holds small facts, such as which blob a URL gave, each with its own checksum.
//! - `compiled/SHA256` holds compiled Lisp files, checked in the same way.
//! - `images/KEY` holds one user's saved Lisps for one project.
//! - `scripts/KEY` holds one user's project for one script.
//! - `logs/SYSTEM.log` holds what a Lisp printed when a system last failed.
//! - `trees/KEY` holds unpacked releases for `link-mode = "shared"`, and `stores/` says who links to them.
//!
//! Whatever is damaged counts as absent, so nothing here needs to be synced to disk.

pub mod maintenance;
pub mod scripts;

use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use fs_err::{self as fs, File};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::TempDir;

use crate::base::digest::{Digests, Measuring, Sha256};
use crate::base::folder_lock::{Access, FolderLock};
use crate::base::reporter::Reporter;
use crate::base::{Error, Result, files, platform};

/// The Lisp Qlot keeps its own files in the folder above.
const VERSION: &str = "v1";
const BLOBS: &str = "blobs";
const COMPILED: &str = "compiled";
const IMAGES: &str = "images";
const LOGS: &str = "logs";
const SCRIPTS: &str = "scripts";
const NOTES: &str = "notes";
const TREES: &str = "trees";
const STORES: &str = "stores";
const SCRATCH: &str = "tmp";
const TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n# This folder is qlot's cache. Deleting it is safe.\n";
/// How exact the time of last use is, which pruning goes by.
const USE_RESOLUTION: Duration = Duration::from_secs(86_400);

pub struct Cache {
    /// Where entries are looked for. New ones go to the first.
    roots: Vec<PathBuf>,
    scratch: TempDir,
    is_lasting: bool,
    scratch_names: AtomicU64,
    _lock: Option<FolderLock>,
}

/// A finished download that the cache does not hold yet.
pub struct Candidate {
    pub file: File,
    pub digests: Digests,
}

impl Cache {
    /// Opens the cache under `base`. Without one, or where it cannot be written, new entries last for this run:
    /// in the temporary folder, or in `last_resort` on a machine that has none.
    pub fn open(base: Option<&Path>, last_resort: &Path, reporter: &dyn Reporter) -> Result<Self> {
        let root = base.map(|base| base.join(VERSION));
        let lock = root.as_ref().and_then(|root| {
            fs::create_dir_all(root)
                .and_then(|()| FolderLock::acquire(root, Access::Shared, reporter))
                .ok()
        });
        let lasting = root.as_ref().and_then(|root| {
            let hint = "name a writable folder with `QLOT_CACHE_DIRECTORY`, or pass `--no-cache`";
            let warn = |error| {
                reporter.warn(
                    &Error::from(error)
                        .context("downloads will not be cached")
                        .with_hint(hint),
                )
            };
            make_scratch(root).map_err(warn).ok()
        });
        let is_lasting = lasting.is_some();
        let scratch = match lasting {
            Some(scratch) => scratch,
            None => TempDir::with_prefix("qlot-")
                .or_else(|_| TempDir::with_prefix_in(".qlot-", last_resort))?,
        };
        let roots = (!is_lasting)
            .then(|| scratch.path().to_owned())
            .into_iter()
            .chain(root)
            .collect();
        Ok(Self {
            roots,
            scratch,
            is_lasting,
            scratch_names: AtomicU64::new(0),
            _lock: lock,
        })
    }

    /// Whether what is written now will be there for the next run.
    pub fn is_lasting(&self) -> bool {
        self.is_lasting
    }

    /// A new path on the cache's file system, removed at the end of the run.
    pub fn scratch_path(&self) -> PathBuf {
        self.scratch.path().join(
            self.scratch_names
                .fetch_add(1, Ordering::Relaxed)
                .to_string(),
        )
    }

    pub fn blob(&self, sha256: Sha256) -> Option<File> {
        self.places(BLOBS, sha256).find_map(|path| {
            let mut file = File::open(path).ok()?;
            (Sha256::of_reader(&mut file).ok()? == sha256).then_some(())?;
            file.rewind().ok()?;
            mark_used(&file);
            Some(file)
        })
    }

    /// Like [`Self::blob`], for one that is wanted in memory.
    pub fn blob_bytes(&self, sha256: Sha256) -> Option<Vec<u8>> {
        self.checked_bytes(BLOBS, sha256)
    }

    pub fn receive(&self, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<Candidate> {
        let path = self.scratch_path();
        let mut writer =
            BufWriter::with_capacity(1 << 16, Measuring::new(platform::create_new(&path, false)?));
        write(&mut writer).inspect_err(|_| drop(fs::remove_file(&path)))?;
        let (_, digests) = writer
            .into_inner()
            .map_err(io::IntoInnerError::into_error)?
            .finish();
        Ok(Candidate {
            file: File::open(path)?,
            digests,
        })
    }

    pub fn keep(&self, candidate: Candidate) -> Result<File> {
        self.publish(candidate.file.path(), BLOBS, candidate.digests.sha256)?;
        Ok(candidate.file)
    }

    pub fn keep_bytes(&self, bytes: &[u8]) -> Result<Sha256> {
        let sha256 = Sha256::of(bytes);
        self.write(BLOBS, sha256, bytes)?;
        Ok(sha256)
    }

    pub fn compiled(&self, sha256: Sha256) -> Option<Vec<u8>> {
        self.checked_bytes(COMPILED, sha256)
    }

    pub fn keep_compiled(&self, sha256: Sha256, bytes: &[u8]) -> Result<()> {
        self.write(COMPILED, sha256, bytes)
    }

    fn checked_bytes(&self, bucket: &str, sha256: Sha256) -> Option<Vec<u8>> {
        self.places(bucket, sha256)
            .find_map(|path| read_and_mark(&path).filter(|bytes| Sha256::of(bytes) == sha256))
    }

    pub fn recall<T: DeserializeOwned>(&self, key: &[&str]) -> Option<T> {
        self.places(NOTES, Sha256::of_parts(key)).find_map(|path| {
            let note = String::from_utf8(read_and_mark(&path)?).ok()?;
            let (checksum, value) = note.split_once(' ')?;
            (checksum.parse() == Ok(note_checksum(key, value)))
                .then(|| serde_json::from_str(value).ok())?
        })
    }

    pub fn remember(&self, key: &[&str], value: &impl Serialize) -> Result<()> {
        let value = serde_json::to_string(value)?;
        self.write(
            NOTES,
            Sha256::of_parts(key),
            format!("{} {value}", note_checksum(key, &value)).as_bytes(),
        )
    }

    pub fn forget(&self, key: &[&str]) {
        self.places(NOTES, Sha256::of_parts(key))
            .for_each(|path| drop(fs::remove_file(path)));
    }

    /// Where what a Lisp printed about `subject` is kept until the next time. `None` if nothing outlasts this run.
    pub fn log_path(&self, subject: &str) -> Option<PathBuf> {
        let name = format!("{}.log", files::folder_name(subject));
        Some(
            self.roots
                .first()
                .filter(|_| self.is_lasting)?
                .join(LOGS)
                .join(name),
        )
    }

    /// The folder for the unpacked tree with this key, which need not exist.
    pub fn tree(&self, key: Sha256) -> PathBuf {
        self.place(TREES, key)
    }

    /// Records that `store` links to trees, so that pruning spares them.
    pub fn register_store(&self, store: &Path) -> Result<()> {
        let path = platform::path_bytes(store);
        self.write(STORES, Sha256::of(&path), &path)
    }

    fn write(&self, bucket: &str, name: Sha256, bytes: &[u8]) -> Result<()> {
        let path = self.scratch_path();
        files::write_new(&path, bytes, false)?;
        self.publish(&path, bucket, name)
    }

    fn publish(&self, staged: &Path, bucket: &str, name: Sha256) -> Result<()> {
        let place = self.place(bucket, name);
        if fs::rename(staged, &place).is_err() {
            // The bucket is new, or something that is no file has taken the name or the bucket's.
            if let Some(bucket) = place.parent().filter(|bucket| bucket.is_file()) {
                files::remove(bucket)?;
            }
            files::create_parent(&place)?;
            if place.is_dir() {
                files::remove(&place)?;
            }
            // Another qlot has put its own there and is reading it, so that Windows will not replace it.
            let is_taken = || cfg!(windows) && place.is_file();
            files::rename(staged, &place).or_else(|error| is_taken().then_some(()).ok_or(error))?;
        }
        Ok(())
    }

    fn place(&self, bucket: &str, name: Sha256) -> PathBuf {
        self.places(bucket, name)
            .next()
            .unwrap_or_else(|| self.scratch_path())
    }

    fn places(&self, bucket: &str, name: Sha256) -> impl Iterator<Item = PathBuf> {
        self.roots
            .iter()
            .map(move |root| root.join(bucket).join(name.to_string()))
    }
}

/// The folder of all images in the cache under `base`. A start from one does not wait to open the cache.
pub fn images_folder(base: &Path) -> PathBuf {
    base.join(VERSION).join(IMAGES)
}

/// In a project's folder of images, the file with the path of that project.
pub const IMAGE_OWNER: &str = "project";

/// This user's folder in `bucket` for the thing at `owner`, whose path is kept in the file `owner_file` there.
/// It holds code that will be run, so nobody else may read it or plant one.
pub fn open_own_folder(bucket: &Path, owner: &Path, owner_file: &str) -> Result<PathBuf> {
    let (user, owner) = (platform::user_id().to_string(), platform::path_bytes(owner));
    let path = bucket.join(Sha256::of_parts([user.as_bytes(), &owner]).to_string());
    let made = files::create_parent(&path).and_then(|()| platform::create_private_folder(&path));
    made.map_err(|error| {
        let hint = "delete that folder, or name another cache with `QLOT_CACHE_DIRECTORY`";
        Error::from(error).with_hint(hint)
    })?;
    if !path.join(owner_file).exists() {
        files::write_whole(&path.join(owner_file), &owner)?;
    }
    let _ = platform::set_modified(&path, SystemTime::now());
    Ok(path)
}

/// Whether the checkout is gone that the images in `folder` were made for.
pub fn are_images_of_nothing(folder: &Path) -> bool {
    names_nothing(&folder.join(IMAGE_OWNER))
}

fn names_nothing(owner_file: &Path) -> bool {
    let owner = std::fs::read(owner_file);
    owner.is_ok_and(|bytes| matches!(platform::path_from_bytes(&bytes).try_exists(), Ok(false)))
}

fn make_scratch(root: &Path) -> io::Result<TempDir> {
    fs::create_dir_all(root.join(SCRATCH))?;
    for (name, content) in [("CACHEDIR.TAG", TAG), (".gitignore", "*\n")] {
        if !root.join(name).exists() {
            files::write_whole(&root.join(name), content.as_bytes())?;
        }
    }
    TempDir::new_in(root.join(SCRATCH))
}

fn note_checksum(key: &[&str], value: &str) -> Sha256 {
    Sha256::of_parts(key.iter().chain([&value]))
}

fn read_and_mark(path: &Path) -> Option<Vec<u8>> {
    let mut file = File::open(path).ok()?;
    let mut bytes = Vec::new();
    io::Read::read_to_end(file.file_mut(), &mut bytes).ok()?;
    mark_used(&file);
    Some(bytes)
}

fn mark_used(file: &File) {
    let age = file
        .metadata()
        .and_then(|metadata| metadata.modified())
        .ok()
        .and_then(|time| time.elapsed().ok());
    if age.is_some_and(|age| age > USE_RESOLUTION) {
        let _ = platform::set_modified(file.path(), SystemTime::now());
    }
}
