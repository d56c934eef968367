//! Folders that are used where they are: `local` sources, and the project itself.

use std::path::{Path, PathBuf};

use crate::base::{Error, Result};
use crate::project::{Project, scan};
use crate::syntax::Definitions;

pub fn check(project: &Project, path: &str) -> Result<()> {
    let folder = project.folder(path);
    if !folder.is_dir() {
        let hint = "correct the path; it is relative to the qlfile, or begins with `/` or `~/`";
        return Err(Error::new(
            format!("there is no folder `{path}` (`{}`)", folder.display()),
            hint,
        ));
    }
    Ok(())
}

/// The Lisp files of a folder, as they were when it was listed.
pub struct Folder {
    /// As the qlfile gives it, and empty for the project.
    pub written: String,
    pub path: PathBuf,
    pub files: Vec<PathBuf>,
}

impl Folder {
    pub fn list(project: &Project, written: &str) -> Self {
        let path = project.folder(written);
        Self {
            written: written.to_owned(),
            files: if written.is_empty() {
                project.lisp_files()
            } else {
                scan::lisp_files(&path)
            },
            path,
        }
    }

    pub fn definitions(&self, project: &Project) -> Definitions {
        let files: Vec<_> = self.files.iter().map(PathBuf::as_path).collect();
        Definitions::read(
            &self.path,
            Path::new(&self.written),
            &files,
            project.settings.limits.file,
        )
    }
}
