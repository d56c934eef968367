//! On Unix, whose the files are that qlot writes. In a container, root often works in a user's checkout.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use rustix::fs::{
    AtFlags, CWD, Dir, FileType, Gid, Mode, OFlags, Uid, chownat, fchown as chown_open, openat,
    statat,
};
use rustix::path::Arg;

use crate::base::limits::MAX_DEPTH;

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
