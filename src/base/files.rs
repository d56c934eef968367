//! File system operations that the standard library leaves to its callers.

use std::fs::Metadata;
use std::io::{self, ErrorKind, Write};
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use fs_err as fs;
use walkdir::{DirEntry, WalkDir};

use super::names::Rules;
use super::{Error, platform};

/// The waits for another program to close a file. A virus scanner opens every new one for a moment.
const PATIENCE_IN_MILLISECONDS: [u64; 7] = [10, 20, 50, 100, 250, 500, 1000];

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

/// The time since `path` itself was last written, or none if that is not known.
pub fn age(path: &Path) -> Duration {
    let modified = path.symlink_metadata().and_then(|it| it.modified());
    modified
        .ok()
        .and_then(|time| time.elapsed().ok())
        .unwrap_or_default()
}

/// `path` and all that can be listed below it, with no link followed.
pub fn walk(path: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    let walk = WalkDir::new(path).follow_root_links(false);
    walk.into_iter().flatten()
}

/// Removes whatever is at `path`, without following links.
pub fn remove(path: &Path) -> io::Result<()> {
    let Some(metadata) = unless_missing(fs::symlink_metadata(path))? else {
        return Ok(());
    };
    let action = || format!("remove `{}`", path.display());
    if !metadata.is_dir() {
        return patiently(|| platform::remove_file(path), action);
    }
    if std::fs::remove_dir_all(path).is_ok() {
        return Ok(());
    }
    let _ = platform::open_up_folder(path);
    children(path).iter().try_for_each(|child| remove(child))?;
    patiently(|| std::fs::remove_dir_all(path), action)
}

pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    let action = || format!("rename `{}` to `{}`", from.display(), to.display());
    patiently(|| std::fs::rename(from, to), action)
}

/// Windows neither replaces nor removes a file that is open, nor moves its folder.
fn patiently(attempt: impl Fn() -> io::Result<()>, action: impl Fn() -> String) -> io::Result<()> {
    let mut waits = PATIENCE_IN_MILLISECONDS.into_iter();
    while let Err(error) = attempt() {
        let message = format!("could not {}: {error}", action());
        if !platform::is_in_use(&error) {
            return Err(io::Error::new(error.kind(), message));
        }
        let Some(wait) = waits.next() else {
            let hint = "close the program that has it open, such as a Lisp or an editor, or else check its permissions";
            return Err(Error::new(message, hint).into());
        };
        std::thread::sleep(Duration::from_millis(wait));
    }
    Ok(())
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
    write_whole_with_mode(path, bytes, false)
}

pub fn write_whole_with_mode(path: &Path, bytes: &[u8], executable: bool) -> io::Result<()> {
    create_parent(path)?;
    replace(path, executable, |file| file.write_all(bytes))
}

/// The same for a file of the user's, which gets the owner and the mode that `model` has.
pub fn write_whole_like(path: &Path, bytes: &[u8], model: &Metadata) -> io::Result<()> {
    replace(path, false, |file| {
        file.write_all(bytes)?;
        platform::copy_rights(model, file.file())
    })
}

/// Puts a file at `path` once `write` has filled it. A failure leaves nothing behind.
pub fn replace<E: From<io::Error>>(
    path: &Path,
    executable: bool,
    write: impl FnOnce(&mut fs::File) -> Result<(), E>,
) -> Result<(), E> {
    let create = |path: &Path| platform::create_new(path, executable);
    let mut staged = tempfile::Builder::new().make_in(path.parent().unwrap_or(path), create)?;
    write(staged.as_file_mut())?;
    // `persist` would not wait for a file that is open on Windows.
    Ok(rename(&staged.into_temp_path(), path)?)
}

/// Makes `to` hold the same files as `from`, with the same times: hard links where possible, else copies.
pub fn clone_tree(from: &Path, to: &Path) -> io::Result<()> {
    for entry in WalkDir::new(from).follow_root_links(false) {
        let entry = entry?;
        let (from, kind) = (entry.path(), entry.file_type());
        let to: PathBuf = to.join(entry.relative_path()).components().collect();
        if kind.is_symlink() {
            platform::symlink(&fs::read_link(from)?, &to)?;
        } else if kind.is_dir() {
            fs::create_dir_all(to)?;
        } else if std::fs::hard_link(from, &to).is_err() && kind.is_file() {
            fs::copy(from, &to)?;
            platform::set_modified(&to, fs::metadata(from)?.modified()?)?;
        }
    }
    Ok(())
}

/// Puts the folder `staged` at `target`. What was there is left at `staged`, so a second call undoes the first.
pub fn swap(staged: &Path, target: &Path) -> io::Result<()> {
    let is_there = |path: &Path| path.symlink_metadata().is_ok();
    if !is_there(target) {
        return rename(staged, target);
    }
    if !is_there(staged) {
        return rename(target, staged);
    }
    if platform::exchange(staged, target).is_ok() {
        return Ok(());
    }
    let aside = staged.with_extension("aside");
    remove(&aside)?;
    match rename(target, &aside) {
        Ok(()) => rename(staged, target).inspect_err(|_| {
            let _ = rename(&aside, target);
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
    rename(&aside, staged)
}

/// Whether `path` is relative, never climbs, and has only names that mean files.
pub fn stays_below(path: &Path) -> bool {
    path.components().all(|component| match component {
        Component::Normal(name) => Rules::HERE.holds(name.as_encoded_bytes()),
        other => other == Component::CurDir,
    })
}

/// `path`, which must exist, made absolute and with its links resolved.
pub fn canonical(path: &Path) -> io::Result<PathBuf> {
    let found = path.canonicalize()?;
    let usual = found
        .to_str()
        .and_then(|text| Rules::HERE.without_verbatim(text));
    Ok(usual.map_or(found, PathBuf::from))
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
        // A drive alone means its current folder.
        if !matches!(component, Component::Prefix(_)) {
            resolved = canonical(&resolved).unwrap_or(resolved);
        }
    }
    resolved
}

/// See [`Rules::folder_name`].
pub fn folder_name(name: &str) -> String {
    Rules::HERE.folder_name(name)
}

/// `path` as it is written for a Lisp, and in the files and reports that are the same on every system.
pub fn slashed(path: impl AsRef<Path>) -> String {
    Rules::HERE.slashed(&path.as_ref().to_string_lossy())
}
