//! On Unix, whose the files are that qlot writes. In a container, root often works in a user's checkout.

use std::fs::{File, Metadata, Permissions};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use rustix::fs::{
    AtFlags, CWD, Dir, FileType, Gid, Mode, OFlags, Uid, chownat, fchown as chown_open, openat,
    statat,
};
use rustix::path::Arg;

use crate::base::limits::MAX_DEPTH;

pub fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

/// Makes a folder that only this user may enter. One that is there already must be such.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    let made = std::fs::DirBuilder::new().mode(0o700).create(path);
    let found = path
        .symlink_metadata()
        .or_else(|error| made.and(Err(error)))?;
    match found.is_dir() && found.uid() == user_id() && found.mode() & 0o077 == 0 {
        true => Ok(()),
        false => Err(io::Error::other(format!(
            "`{}` is open to other users",
            path.display()
        ))),
    }
}

pub fn make_file_private(path: &Path) -> io::Result<()> {
    fs_err::set_permissions(path, Permissions::from_mode(0o600))
}

/// Gives `file` the mode of `model`, and its owner and group as far as this user may.
pub fn copy_rights(model: &Metadata, file: &File) -> io::Result<()> {
    // Only root may give a file away, but anyone may choose among their own groups.
    let _ = fchown(file, Some(model.uid()), Some(model.gid()))
        .or_else(|_| fchown(file, None, Some(model.gid())));
    file.set_permissions(model.permissions())
}

/// If this is root and `folder` is another's, gives that user what root owns at and below `path`.
pub fn give_to_owner_of(folder: &Path, path: &Path) {
    if rustix::process::geteuid().is_root()
        && let Some(model) = folder.metadata().ok().filter(|model| model.uid() != 0)
    {
        let owner = (Uid::from_raw(model.uid()), Gid::from_raw(model.gid()));
        // Some disks have no owners, and the files are no less usable for that.
        let _ = give(CWD, path, owner, MAX_DEPTH);
    }
}

/// Goes from one open folder to the next and follows no link, so that nothing outside is given away.
fn give(
    parent: BorrowedFd,
    name: impl Arg + Copy,
    owner: (Uid, Gid),
    depth: usize,
) -> io::Result<()> {
    let (user, group) = (Some(owner.0), Some(owner.1));
    let found = statat(parent, name, AtFlags::SYMLINK_NOFOLLOW)?;
    if FileType::from_raw_mode(found.st_mode) != FileType::Directory {
        // A file with a second name may be the cache's too.
        if found.st_uid == 0 && found.st_nlink == 1 {
            chownat(parent, name, user, group, AtFlags::SYMLINK_NOFOLLOW)?;
        }
        return Ok(());
    }
    let flags = OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let folder = openat(parent, name, flags, Mode::empty())?;
    for entry in Dir::read_from(&folder)?.flatten().take_while(|_| depth > 0) {
        if ![c".", c".."].contains(&entry.file_name()) {
            let _ = give(folder.as_fd(), entry.file_name(), owner, depth - 1);
        }
    }
    if found.st_uid == 0 {
        chown_open(&folder, user, group)?;
    }
    Ok(())
}
