//! What the user has put in `local-projects/`.

use std::path::{Path, PathBuf};

use super::Store;
use crate::base::Error;
use crate::project::{Project, scan};
use crate::syntax::{Definitions, is_system_file};

impl Store {
    pub fn unpinned(&self, project: &Project) -> Definitions {
        let folder = self.local_projects();
        let is_pinned_asdf =
            |path: &PathBuf| path.starts_with("asdf") && folder.join("asdf").is_symlink();
        let files = scan::lisp_files(&folder);
        let files = files
            .iter()
            .filter(|path| is_system_file(path) && !is_pinned_asdf(path));
        let files: Vec<_> = files.map(PathBuf::as_path).collect();
        Definitions::read(&folder, Path::new(""), &files, project.settings.limits.file)
    }

    /// `name` is one of the `.asd` files of `unpinned`.
    pub fn unpinned_warning(
        &self,
        project: &Project,
        name: &str,
        unpinned: &Definitions,
        consequence: &str,
    ) -> Error {
        let file = unpinned
            .asd_files
            .get(name)
            .map(|file| self.local_projects().join(file))
            .unwrap_or_default();
        let folder = file.parent().unwrap_or(&file);
        let folder = folder
            .strip_prefix(&project.root)
            .unwrap_or(folder)
            .display();
        Error::new(
            format!("`{name}` comes from `{folder}`, which no line names, and {consequence}"),
            format!("move it out of the store, and run `qlot add local {name} PATH`"),
        )
    }
}
