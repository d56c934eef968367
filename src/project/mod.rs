//! A project's folder and the files in it that are ours to read and write.

pub mod entry;
pub mod header;
mod line;
pub mod lisp;
pub mod lock;
pub mod pasted;
pub mod qlfile;
pub mod scan;
pub mod settings;
pub mod sums;
mod toml_file;
pub mod worktree;

use std::path::{Path, PathBuf};

use self::lock::Lock;
use self::qlfile::Qlfile;
use self::settings::{Flags, Settings};
use self::sums::Sums;
use crate::base::names::Rules;
use crate::base::reporter::Reporter;
use crate::base::text::Text;
use crate::base::{Error, Result, files};
use crate::cache::Cache;

pub const QLFILE: &str = "qlfile";
pub const LOCK: &str = "qlfile.lock";
pub const SUMS: &str = "qlfile.sum";
pub const CONFIG: &str = "qlot.toml";

const FINISH_THE_MERGE: &str =
    "run `qlot install`, which finishes the merge and keeps the pins of both sides";

pub struct Project {
    /// Absolute, with links resolved.
    pub root: PathBuf,
    pub settings: Settings,
}

impl Project {
    pub fn open_cache(&self, reporter: &dyn Reporter) -> Result<Cache> {
        Cache::open(self.settings.cache.as_deref(), &self.root, reporter)
    }

    pub fn at(root: &Path, flags: &Flags) -> Result<Self> {
        let root = files::canonical(root)
            .ok()
            .filter(|root| root.is_dir())
            .ok_or_else(|| {
                Error::new(
                    format!("there is no folder `{}`", root.display()),
                    "name a project's folder, or its qlfile",
                )
            })?;
        Ok(Self {
            settings: Settings::load(&root, flags)?,
            root,
        })
    }

    /// The project that `start` lies in: the nearest folder upward with a qlfile.
    /// If a repository's root or the home folder comes first, that root, or else `start` itself.
    pub fn around(start: &Path, flags: &Flags) -> Result<Self> {
        let start = files::true_path(start);
        let home = std::env::home_dir().map(|home| files::true_path(&home));
        for folder in start.ancestors().take_while(|_| start.is_dir()) {
            let holds = |names: &[&str]| names.iter().any(|name| folder.join(name).exists());
            let is_home = Some(folder) == home.as_deref();
            // Qlot's installer makes `~/.qlot`, and people keep their home in git, so these say nothing there.
            if holds(&[QLFILE]) || (!is_home && holds(&[".git", ".hg", ".bzr", LOCK, ".qlot"])) {
                return Self::at(folder, flags);
            }
            if is_home {
                break;
            }
        }
        Self::at(&start, flags)
    }

    pub fn read(&self, name: &str) -> Result<Option<Text>> {
        Text::read(&self.root.join(name), self.settings.limits.file)
    }

    pub fn qlfile(&self) -> Result<Option<Qlfile>> {
        let parse = |text| Qlfile::parse_within(text, self.settings.limits.items);
        self.read(QLFILE)?.map(parse).transpose()
    }

    pub fn required_qlfile(&self) -> Result<Qlfile> {
        self.qlfile()?.ok_or_else(|| {
            let message = format!(
                "there is no qlfile in `{}` or above it",
                self.root.display()
            );
            Error::new(
                message,
                "run `qlot init` to make one, or name the project with `--dir`",
            )
        })
    }

    pub fn lock(&self) -> Result<Option<Lock>> {
        let parse = |text| Lock::parse(text, self.settings.limits.items);
        self.read(LOCK)?.map(parse).transpose()
    }

    pub fn sums(&self) -> Result<Option<(Sums, Text)>> {
        self.read(SUMS)?
            .map(|text| Ok((Sums::parse(&text, self.settings.limits.items)?, text)))
            .transpose()
    }

    /// Its own Lisp files, relative to its root.
    pub fn lisp_files(&self) -> Vec<PathBuf> {
        scan::lisp_files_except(&self.root, &self.settings.ignored)
    }

    /// The folder that a `local` line, or a setting, means by `path`.
    pub fn folder(&self, path: &str) -> PathBuf {
        expand(&self.root, path)
    }
}

/// `path` from `base`, or from the home folder if it begins with `~/`.
pub fn expand(base: &Path, path: &str) -> PathBuf {
    match (Rules::HERE.below_home(path), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => base.join(path),
    }
}
