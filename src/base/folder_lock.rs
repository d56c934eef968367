//! An advisory lock on a folder, released when dropped or when the process ends.

use std::io::{self, ErrorKind};
use std::path::Path;

pub use super::platform::Access;
use super::reporter::Reporter;
use super::{Error, platform};

pub struct FolderLock {
    _handle: Option<std::fs::File>,
}

impl FolderLock {
    /// Some network file systems have no locks. Refusing to work there would help nobody, so that is only a warning.
    pub fn acquire(folder: &Path, access: Access, reporter: &dyn Reporter) -> io::Result<Self> {
        fs_err::metadata(folder)?;
        let announce = || {
            let what = format!("for another qlot to finish with `{}`", folder.display());
            reporter.status("Waiting", &what);
        };
        let locked = platform::lock_folder(folder, access, announce);
        if let Err(error) = &locked {
            let message = format!("could not lock `{}`: {error}", folder.display());
            match (access, error.kind()) {
                // Whoever cannot write there, or only shares the folder, can spoil nothing.
                (Access::Shared, _)
                | (_, ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem) => {
                    reporter.debug(&message)
                }
                _ => reporter.warn(&Error::new(message, "run only one qlot at a time there")),
            }
        }
        Ok(Self {
            _handle: locked.ok(),
        })
    }
}
