//! Puts entries on a disk that may ignore case, refuse some names, or have no links, and keeps track of what it did not take.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use fs_err::{self as fs, File};

use super::Remark;
use super::manifest::{FileKind, Listing};
use super::path::EntryPath;
use crate::base::digest::Sha256;
use crate::base::names::Rules;
use crate::base::platform;

pub struct Disk {
    target: PathBuf,
    /// The entries that are not on it. One with no remark has a twin there with the same content.
    absent: BTreeMap<EntryPath, Option<Remark>>,
    has_twins: bool,
}

/// Whether the archive has had an entry of just this name.
#[derive(Clone, Copy, PartialEq)]
pub enum Name {
    New,
    Repeated,
}

impl Disk {
    pub fn new(target: &Path) -> io::Result<Self> {
        fs::create_dir(target)?;
        Ok(Self {
            target: target.to_owned(),
            absent: BTreeMap::new(),
            has_twins: false,
        })
    }

    /// `None` for a path that this system cannot hold.
    pub fn place(&self, path: &EntryPath) -> Option<PathBuf> {
        Some(self.target.join(path.native()?))
    }

    pub fn lacks(&self, path: &EntryPath) -> bool {
        self.absent.contains_key(path)
    }

    pub fn leave_out(&mut self, path: &EntryPath, why: Remark) {
        self.absent.insert(path.clone(), Some(why));
        self.has_twins |= why == Remark::Twin;
    }

    /// Removes a file that was written.
    pub fn take_back(&mut self, path: &EntryPath, why: Remark) -> io::Result<()> {
        self.leave_out(path, why);
        self.place(path).map_or(Ok(()), fs::remove_file)
    }

    pub fn open(&self, path: &EntryPath) -> Option<File> {
        File::open(self.place(path).filter(|_| !self.lacks(path))?).ok()
    }

    pub fn make_folder(&mut self, path: &EntryPath, name: Name) -> io::Result<()> {
        let Some(place) = self.place(path) else {
            return Ok(());
        };
        match fs::create_dir_all(&place) {
            // As with `INSTALL` and `install/`. The folder is likelier to hold code.
            Err(_) if name == Name::New && place.is_file() => {
                self.has_twins = true;
                fs::remove_file(&place)?;
                fs::create_dir(&place)
            }
            Err(error) if is_about_the_name(&error, path) => Ok(()),
            other => other,
        }
    }

    /// `None` if the file is left out.
    pub fn create(
        &mut self,
        path: &EntryPath,
        executable: bool,
        name: Name,
    ) -> io::Result<Option<File>> {
        let Some(place) = self.place(path) else {
            self.leave_out(path, Remark::UnfitName);
            return Ok(None);
        };
        // A later entry replaces an earlier one, as with tar itself.
        if name == Name::Repeated && self.absent.remove(path).is_none() {
            fs::remove_file(&place)?;
        }
        let why = match platform::create_new(&place, executable) {
            Ok(file) => return Ok(Some(file)),
            Err(_) if place.symlink_metadata().is_ok() => Remark::Twin,
            Err(error) if is_about_the_name(&error, path) => Remark::UnfitName,
            Err(error) => return Err(error),
        };
        self.leave_out(path, why);
        Ok(None)
    }

    /// Of two files that the disk takes for one, neither stays unless they are alike, since either name would load the one.
    pub fn settle_twins(&mut self, files: &Listing) -> io::Result<()> {
        if !self.has_twins {
            return Ok(());
        }
        let file_at = |disk: &Self, path| disk.place(path).filter(|place| place.is_file());
        let is_twin = |disk: &Self, path| disk.absent.get(path) == Some(&Some(Remark::Twin));
        for (path, record) in files.iter().filter(|(path, _)| is_twin(self, *path)) {
            if let Some(place) = file_at(self, path)
                && Sha256::of_reader(File::open(&place)?)? != record.sha256
            {
                fs::remove_file(place)?;
            }
        }
        for path in files.keys() {
            let is_there = file_at(self, path).is_some();
            if is_there && is_twin(self, path) {
                self.absent.insert(path.clone(), None);
            } else if !is_there && !self.lacks(path) {
                self.leave_out(path, Remark::Twin);
            }
        }
        Ok(())
    }

    /// Returns `false` if the disk has no links.
    pub fn link(&mut self, path: &EntryPath, target: &[u8]) -> bool {
        match self.place(path) {
            None => self.leave_out(path, Remark::UnfitName),
            Some(place) if place.symlink_metadata().is_ok() => self.leave_out(path, Remark::Twin),
            Some(place) => {
                return platform::symlink(&platform::path_from_bytes(target), &place).is_ok();
            }
        }
        true
    }

    /// Copies a file that is on the disk to a new path. Returns `false` if that is left out.
    pub fn copy(&mut self, from: &EntryPath, to: &EntryPath, kind: FileKind) -> io::Result<bool> {
        let Some(mut original) = self.open(from) else {
            self.leave_out(to, Remark::NoLink);
            return Ok(false);
        };
        self.make_folder(&to.parent(), Name::Repeated)?;
        match self.create(to, kind == FileKind::Executable, Name::New)? {
            Some(mut copy) => io::copy(&mut original, &mut copy).map(|_| true),
            None => Ok(false),
        }
    }

    pub fn remarks(&self) -> impl Iterator<Item = (Remark, &EntryPath)> {
        self.absent
            .iter()
            .filter_map(|(path, remark)| Some(((*remark)?, path)))
    }
}

/// Disks that come from Windows have its rules under any system, and refuse a name with all sorts of errors.
fn is_about_the_name(error: &io::Error, path: &EntryPath) -> bool {
    let is_full = matches!(
        error.kind(),
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded
    );
    !is_full && !path.suits(Rules::Windows)
}
