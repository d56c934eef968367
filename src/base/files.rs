//! File system operations that the standard library leaves to its callers.

use std::fs::TryLockError;
use std::io::{self, ErrorKind, Write};
use std::path::{Component, Path, PathBuf};

use fs_err as fs;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::platform;
use super::reporter::Reporter;

pub fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        other => other.map(Some),
    }
}

/// The paths in a folder, sorted. A folder that cannot be listed has none.
pub fn children(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}

/// Removes whatever is at `path`, without following links.
pub fn remove(path: &Path) -> io::Result<()> {
    let Some(metadata) = unless_missing(fs::symlink_metadata(path))? else {
        return Ok(());
    };
    if !metadata.is_dir() {
        return fs::remove_file(path);
    }
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            platform::open_up_folder(path).map_err(|_| error)?;
            children(path).iter().try_for_each(|child| remove(child))?;
            fs::remove_dir(path)
        }
        other => other,
    }
}

pub fn create_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}

/// Writes a file that does not exist yet, and the folders above it.
pub fn write_new(path: &Path, bytes: &[u8], executable: bool) -> io::Result<()> {
    let mut file = match platform::create_new(path, executable) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            create_parent(path)?;
            platform::create_new(path, executable)?
        }
        other => other?,
    };
    file.write_all(bytes)
}

/// Replaces a file in one step. Not for data that must outlive a power cut.
pub fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let temporary = path.with_file_name(format!(".{:016x}.tmp", fastrand::u64(..)));
    write_new(&temporary, bytes, false)
        .and_then(|()| fs::rename(&temporary, path))
        .inspect_err(|_| {
            let _ = fs::remove_file(&temporary);
        })
}

/// Makes `to` hold the same files as `from`, with the same times: hard links where possible, else copies.
pub fn clone_tree(from: &Path, to: &Path) -> io::Result<()> {
    let metadata = fs::symlink_metadata(from)?;
    if metadata.is_symlink() {
        platform::symlink(&fs::read_link(from)?, to)
    } else if metadata.is_dir() {
        fs::create_dir_all(to)?;
        fs::read_dir(from)?.try_for_each(|entry| {
            let name = entry?.file_name();
            clone_tree(&from.join(&name), &to.join(&name))
        })
    } else if std::fs::hard_link(from, to).is_err() && metadata.is_file() {
        fs::copy(from, to)?;
        fs::File::open(to)?
            .file()
            .set_modified(metadata.modified()?)
    } else {
        Ok(())
    }
}

/// Puts the folder `staged` at `target`. What was there is left at `staged`, so a second call undoes the first.
pub fn swap(staged: &Path, target: &Path) -> io::Result<()> {
    let is_there = |path: &Path| path.symlink_metadata().is_ok();
    if !is_there(target) {
        return fs::rename(staged, target);
    }
    if !is_there(staged) {
        return fs::rename(target, staged);
    }
    if platform::exchange(staged, target).is_ok() {
        return Ok(());
    }
    let aside = staged.with_extension("aside");
    remove(&aside)?;
    match fs::rename(target, &aside) {
        Ok(()) => fs::rename(staged, target).inspect_err(|_| {
            let _ = fs::rename(&aside, target);
        })?,
        // A mount point, or a folder from a lower layer of a container image, cannot be renamed.
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::CrossesDevices | ErrorKind::ResourceBusy
            ) =>
        {
            clone_tree(target, &aside)?;
            children(target)
                .iter()
                .try_for_each(|child| remove(child))?;
            clone_tree(staged, target)?;
            remove(staged)?;
        }
        Err(error) => return Err(error),
    }
    fs::rename(&aside, staged)
}

/// Whether `path` is relative and never climbs.
pub fn stays_below(path: &Path) -> bool {
    path.components()
        .all(|component| matches!(component, Component::Normal(_) | Component::CurDir))
}

/// `path` with the links in its existing part resolved.
pub fn true_path(path: &Path) -> PathBuf {
    let mut resolved = PathBuf::new();
    for component in std::path::absolute(path)
        .as_deref()
        .unwrap_or(path)
        .components()
    {
        match component {
            Component::ParentDir => drop(resolved.pop()),
            other => resolved.push(other),
        }
        resolved = resolved.canonicalize().unwrap_or(resolved);
    }
    resolved
}

/// `name` as one visible path component that is also safe in a Lisp namestring.
pub fn folder_name(name: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'_')
        .remove(b'.')
        .remove(b'+')
        .remove(b'@');
    let encoded = utf8_percent_encode(name, ESCAPED).to_string();
    encoded
        .strip_prefix('.')
        .map_or_else(|| encoded.clone(), |rest| format!("%2E{rest}"))
}

#[derive(Clone, Copy)]
pub enum Access {
    Shared,
    Exclusive,
}

/// An advisory lock on a folder, released when dropped or when the process ends.
pub struct FolderLock {
    _handle: std::fs::File,
}

impl FolderLock {
    pub fn acquire(folder: &Path, access: Access, reporter: &dyn Reporter) -> io::Result<Self> {
        let handle = platform::open_folder(folder)?.into_parts().0;
        let attempt = match access {
            Access::Shared => handle.try_lock_shared(),
            Access::Exclusive => handle.try_lock(),
        };
        match attempt {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                reporter.status(
                    "Waiting",
                    &format!("for another qlot to finish with `{}`", folder.display()),
                );
                match access {
                    Access::Shared => handle.lock_shared()?,
                    Access::Exclusive => handle.lock()?,
                }
            }
            // Some network file systems have no locks. Refusing to work there would help nobody.
            Err(TryLockError::Error(error)) => {
                reporter.debug(&format!("no lock on `{}`: {error}", folder.display()))
            }
        }
        Ok(Self { _handle: handle })
    }
}
