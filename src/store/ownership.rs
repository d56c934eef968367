//! Which folders may be written as a store, and what to clear out of one that the Lisp Qlot made.

use std::path::Path;

use super::{BIN, DISTS, LOADER, STATE, Store, WORK, launcher};
use crate::base::{Error, Result, files};
use crate::project::Project;
use crate::project::settings::DEFAULT_STORE;

/// Quicklisp's client and the Lisp Qlot's settings.
const LEFT_BY_LISP_QLOT: [&str; 7] = [
    "quicklisp",
    "tmp",
    "cache",
    "asdf.lisp",
    "client-info.sexp",
    "source-registry.conf",
    "qlot.conf",
];
const LISP_QLOT_LAUNCHER_MARK: &str = "export QUICKLISP_HOME=\"$CURRENT/../\"";

impl Store {
    /// Fails if writing the store could destroy something of the user's, or reach outside the project.
    pub fn claim(&self, project: &Project) -> Result<()> {
        let name = &project.settings.store_dir;
        let Some(metadata) = files::unless_missing(fs_err::symlink_metadata(&self.path))? else {
            return Ok(());
        };
        let problem = if !self.path.is_dir() {
            "is not a folder"
        } else if name != DEFAULT_STORE && !files::true_path(&self.path).starts_with(&project.root)
        {
            "is a link that leads out of the project"
        } else if (name == DEFAULT_STORE && metadata.is_dir())
            || self.is_a_store()
            || files::children(&self.path).is_empty()
        {
            return Ok(());
        } else if self.path.join("quicklisp/quicklisp.asd").exists()
            || self.path.join(DISTS).is_dir()
        {
            "holds a Quicklisp that Qlot did not install"
        } else {
            "has content that is not a store's"
        };
        let hint = "move it away, or choose another `store-dir` in `qlot.toml`";
        Err(Error::new(
            format!("`{name}` cannot be the store, because it {problem}"),
            hint,
        ))
    }

    pub fn is_lisp_qlots(&self) -> bool {
        let has = |name: &str| self.path.join(name).exists();
        !has(STATE) && (has("qlot.conf") || has("quicklisp/quicklisp.asd"))
    }

    fn is_a_store(&self) -> bool {
        let names_qlot = |dist: &Path| {
            std::fs::read_to_string(dist.join("distinfo.txt"))
                .is_ok_and(|text| text.contains("qlot://"))
        };
        [STATE, WORK, "qlot.conf"]
            .iter()
            .any(|name| self.path.join(name).exists())
            || std::fs::read_to_string(self.path.join(LOADER).join("core.lisp"))
                .is_ok_and(|text| text.contains("qlot-loader"))
            || self.lisp_qlot_init_files().next().is_some()
            || files::children(&self.path.join(DISTS))
                .iter()
                .any(|dist| names_qlot(dist))
    }

    fn lisp_qlot_init_files(&self) -> impl Iterator<Item = std::path::PathBuf> {
        let folder = self.path.join("local-init");
        let paths = if folder.is_symlink() {
            Vec::new()
        } else {
            files::children(&folder)
        };
        paths.into_iter().filter(|path| {
            path.file_name()
                .is_some_and(|name| name.as_encoded_bytes().starts_with(b"qlot-"))
        })
    }

    /// Removes launchers that `is_current` disowns, and all that only the Lisp Qlot needed. What Roswell or the user put here stays.
    pub(super) fn remove_leftovers(&self, is_current: impl Fn(&Path) -> bool) -> Result<()> {
        let is_stale_launcher = |path: &Path| {
            let is_small = path
                .symlink_metadata()
                .is_ok_and(|metadata| metadata.is_file() && metadata.len() < 4096);
            let is_marked = |text: String| {
                text.contains(launcher::MARK) || text.contains(LISP_QLOT_LAUNCHER_MARK)
            };
            is_small
                && !path.strip_prefix(&self.path).is_ok_and(&is_current)
                && std::fs::read_to_string(path).is_ok_and(is_marked)
        };
        let bin = self.path.join(BIN);
        let launchers = files::children(&bin)
            .into_iter()
            .filter(|path| !bin.is_symlink() && is_stale_launcher(path));
        let was_lisp_qlots = ["quicklisp", "qlot.conf"]
            .iter()
            .any(|name| self.path.join(name).symlink_metadata().is_ok());
        let client = LEFT_BY_LISP_QLOT
            .iter()
            .filter(|_| was_lisp_qlots)
            .map(|name| self.path.join(name));
        Ok(launchers
            .chain(self.lisp_qlot_init_files())
            .chain(client)
            .try_for_each(|path| files::remove(&path))?)
    }
}
