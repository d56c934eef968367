//! The folder of a user's fetched Lisps. It is not in the cache, because editors are given paths into it.
//!
//! - `sbcl-VERSION-PLATFORM-SHA256/` is one Lisp, under the sum of its archive. So two projects that disagree on what a
//!   version is have one each.
//! - `notes/KEY` says what a URL gave.

use std::env::consts::EXE_SUFFIX;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::TempDir;

use crate::archive;
use crate::base::digest::Sha256;
use crate::base::folder_lock::{Access, FolderLock};
use crate::base::limits::Limits;
use crate::base::reporter::Reporter;
use crate::base::{Error, Result, files};
use crate::project::lisp::SbclVersion;
use crate::project::settings::Settings;
use crate::project::sums::LispSum;

const PARTIAL: &str = ".partial-";
const CORE: &str = "lib/sbcl/sbcl.core";
const CHOOSE_A_FOLDER: &str = "name a writable folder with `QLOT_LISP_DIRECTORY`";

pub struct Shelf(PathBuf);

pub struct Build {
    pub version: SbclVersion,
    pub platform: String,
    pub sha256: Sha256,
    pub folder: PathBuf,
}

impl Build {
    pub fn program(&self) -> PathBuf {
        program_in(&self.folder)
    }

    pub fn is_whole(&self) -> bool {
        is_whole(&self.folder)
    }
}

impl Shelf {
    pub fn of(settings: &Settings) -> Result<Self> {
        let folder = settings.lisp_folder.clone().map(Self);
        folder
            .ok_or_else(|| Error::new("there is no home folder to keep a Lisp in", CHOOSE_A_FOLDER))
    }

    /// It need not be there.
    pub fn build(&self, version: SbclVersion, platform: &str, sha256: Sha256) -> Build {
        Build {
            folder: (self.0).join(format!("sbcl-{}-{platform}-{sha256}", version.numbers())),
            platform: platform.to_owned(),
            version,
            sha256,
        }
    }

    /// The newest first.
    pub fn builds(&self) -> Vec<Build> {
        let build = |folder: PathBuf| {
            let name = folder.file_name()?.to_str()?.strip_prefix("sbcl-")?;
            let (version, rest) = name.split_once('-')?;
            let (platform, sha256) = rest.rsplit_once('-')?;
            Some(self.build(
                SbclVersion::of_numbers(version)?,
                platform,
                sha256.parse().ok()?,
            ))
        };
        let mut builds: Vec<_> = files::children(&self.0)
            .into_iter()
            .filter_map(build)
            .collect();
        builds.sort_by_key(|build| std::cmp::Reverse(build.version));
        builds
    }

    /// To be held for any change. Removes what a killed run has left.
    pub fn lock(&self, reporter: &dyn Reporter) -> Result<FolderLock> {
        fs_err::create_dir_all(&self.0).map_err(unwritable)?;
        let lock = FolderLock::acquire(&self.0, Access::Exclusive, reporter)?;
        for path in files::children(&self.0) {
            if (path.file_name()).is_some_and(|name| name.to_string_lossy().starts_with(PARTIAL)) {
                let _ = files::remove(&path);
            }
        }
        Ok(lock)
    }

    /// Unpacks an archive aside, and moves it into place once `check` has accepted its sum.
    pub fn receive(
        &self,
        archive: &mut dyn Read,
        version: SbclVersion,
        platform: &str,
        limits: &Limits,
        check: impl FnOnce(LispSum) -> Result<()>,
    ) -> Result<(Build, LispSum)> {
        let aside = TempDir::with_prefix_in(PARTIAL, &self.0).map_err(unwritable)?;
        let staged = aside.path().join("new");
        let arrived = archive::unpack_arriving(archive, &staged, limits, place)?;
        let (size, sha256) = (arrived.size, arrived.sha256);
        check(LispSum { size, sha256 })?;
        arrived.unpacked?;
        if !is_whole(&staged) {
            return Err(Error::new(
                "the archive lacks `src/runtime/sbcl` or `output/sbcl.core`",
                "check any mirror, or choose another version",
            ));
        }
        let build = self.build(version, platform, sha256);
        if !build.is_whole() {
            files::remove(&build.folder)?;
            files::rename(&staged, &build.folder)?;
        }
        Ok((build, LispSum { size, sha256 }))
    }

    /// Takes it out of sight first, so that no half of it is ever used.
    pub fn remove(&self, build: &Build) -> Result<()> {
        let aside = self.0.join(format!("{PARTIAL}{}", build.sha256.short()));
        files::rename(&build.folder, &aside)?;
        Ok(files::remove(&aside)?)
    }

    pub fn recall<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        serde_json::from_slice(&std::fs::read(self.note(key)).ok()?).ok()
    }

    pub fn remember(&self, key: &str, note: &impl Serialize) -> Result<()> {
        files::write_whole(&self.note(key), &serde_json::to_vec(note)?).map_err(unwritable)
    }

    fn note(&self, key: &str) -> PathBuf {
        self.0.join("notes").join(Sha256::of(key).to_string())
    }
}

/// What SBCL's `install.sh` does with an entry of the archive.
fn place(entry: &[u8]) -> Option<Vec<u8>> {
    let (_top, path) = str::from_utf8(entry)
        .ok()?
        .trim_start_matches("./")
        .split_once('/')?;
    Some(match path {
        "src/runtime/sbcl" => "bin/sbcl".into(),
        "src/runtime/sbcl.exe" => "bin/sbcl.exe".into(),
        "src/runtime/sbcl.mk" => "lib/sbcl/sbcl.mk".into(),
        "output/sbcl.core" => CORE.into(),
        _ => format!(
            "lib/sbcl/contrib/{}",
            path.strip_prefix("obj/sbcl-home/contrib/")?
        )
        .into(),
    })
}

fn program_in(folder: &Path) -> PathBuf {
    folder.join("bin").join(format!("sbcl{EXE_SUFFIX}"))
}

/// A power cut can leave files empty.
fn is_whole(folder: &Path) -> bool {
    let has_content = |path: &PathBuf| path.metadata().is_ok_and(|found| found.len() > 0);
    [program_in(folder), folder.join(CORE)]
        .iter()
        .all(has_content)
}

fn unwritable(error: std::io::Error) -> Error {
    Error::from(error).with_hint(CHOOSE_A_FOLDER)
}
