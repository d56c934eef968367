//! Where tools are kept: `NAME.json` says what is installed, and names the folder that it was built in.
//!
//! That folder stays, since a program may read its libraries' files. The commands are the programs themselves.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::base::digest::Sha256;
use crate::base::folder_lock::{Access, FolderLock};
use crate::base::seen::hash_content;
use crate::base::{Error, Result, files, platform, suggest};
use crate::commands::Context;

const FORMAT: u32 = 1;
const BUILD_PREFIX: &str = "build-";

pub struct Shelf {
    folder: PathBuf,
    pub bin: PathBuf,
    _lock: Option<FolderLock>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Record {
    pub format: u32,
    pub name: String,
    pub version: String,
    /// Its line, as `qlot add` takes it.
    pub words: Vec<String>,
    pub system: Option<String>,
    /// Of its source. `None` for a folder of the user's.
    pub tree: Option<Sha256>,
    /// The name of the one that it was built in.
    pub folder: String,
    /// Each with the hash of the program, which tells it from another's file of that name.
    pub commands: BTreeMap<PathBuf, Sha256>,
}

impl Shelf {
    /// For reading.
    pub fn look() -> Result<Self> {
        let chosen = |name| {
            std::env::var_os(name)
                .filter(|it| !it.is_empty())
                .and_then(|it| std::path::absolute(it).ok())
        };
        let usual = etcetera::choose_base_strategy().ok();
        let folder = chosen("QLOT_TOOL_DIRECTORY")
            .or_else(|| Some(usual.as_ref()?.data_dir().join("qlot/tools")));
        let bin = chosen("QLOT_TOOL_BIN_DIRECTORY")
            .or_else(|| Some(usual.as_ref()?.home_dir().join(".local/bin")));
        let (folder, bin) = folder.zip(bin).ok_or_else(|| {
            Error::new(
                "there is no home folder for tools",
                "set `QLOT_TOOL_DIRECTORY` and `QLOT_TOOL_BIN_DIRECTORY`",
            )
        })?;
        Ok(Self {
            folder,
            bin,
            _lock: None,
        })
    }

    /// For changes. Removes what a killed qlot has left.
    pub fn open(context: &Context) -> Result<Self> {
        let mut shelf = Self::look()?;
        fs_err::create_dir_all(&shelf.folder)?;
        shelf._lock = Some(FolderLock::acquire(
            &shelf.folder,
            Access::Exclusive,
            &*context.reporter,
        )?);
        shelf.remove_unused_builds()?;
        Ok(shelf)
    }

    pub fn new_build_folder(&self) -> Result<TempDir> {
        Ok(TempDir::with_prefix_in(
            BUILD_PREFIX,
            files::true_path(&self.folder),
        )?)
    }

    fn remove_unused_builds(&self) -> Result<()> {
        let used = Vec::from_iter(
            self.named(&[])?
                .into_iter()
                .map(|it| self.folder.join(it.folder)),
        );
        let is_build = |path: &PathBuf| {
            path.is_dir()
                && path
                    .file_name()
                    .is_some_and(|it| it.to_string_lossy().starts_with(BUILD_PREFIX))
        };
        let mut builds = files::children(&self.folder).into_iter().filter(is_build);
        Ok(builds.try_for_each(|path| {
            if used.contains(&path) {
                Ok(())
            } else {
                files::remove(&path)
            }
        })?)
    }

    /// With no `names`, all. A tool also goes by the name of a command.
    pub fn named(&self, names: &[String]) -> Result<Vec<Record>> {
        let paths = files::children(&self.folder).into_iter();
        let paths = paths.filter(|path| path.extension().is_some_and(|it| it == "json"));
        let mut records = paths.map(|path| read(&path)).collect::<Result<Vec<_>>>()?;
        let answers = |record: &Record, name: &String| {
            record.name.eq_ignore_ascii_case(name)
                || record.commands.keys().any(|it| it.ends_with(name))
        };
        if let Some(name) = names
            .iter()
            .find(|name| !records.iter().any(|it| answers(it, name)))
        {
            let known = records.iter().map(|it| it.name.as_str());
            let hint = suggest::hint(name, known, "`qlot tool list` shows those that are");
            return Err(Error::new(format!("no tool `{name}` is installed"), hint));
        }
        records.retain(|record| names.is_empty() || names.iter().any(|name| answers(record, name)));
        Ok(records)
    }

    pub fn own_commands(&self, record: &Record) -> Vec<PathBuf> {
        let own = record
            .commands
            .iter()
            .filter(|(path, hash)| !path.is_symlink() && hash_content(path) == Some(**hash));
        own.map(|(path, _)| path.clone()).collect()
    }

    /// Makes `programs` the tool's commands. A refusal comes before any change.
    pub fn put(
        &self,
        mut record: Record,
        folder: TempDir,
        programs: &[PathBuf],
        force: bool,
    ) -> Result<Record> {
        let path = self.record_path(&record.name);
        let old = path.exists().then(|| read(&path)).transpose()?;
        let old_commands = old.map(|it| self.own_commands(&it)).unwrap_or_default();
        let mut staged = Vec::new();
        fs_err::create_dir_all(&self.bin)?;
        for program in programs {
            let command = self.bin.join(program.file_name().unwrap_or_default());
            if command.is_dir()
                || (command.symlink_metadata().is_ok()
                    && !force
                    && !old_commands.contains(&command))
            {
                return Err(Error::new(
                    format!(
                        "`{}` exists, and is not a command of the tool `{}`",
                        command.display(),
                        record.name
                    ),
                    "move it away, or if it is a file, pass `--force` to replace it",
                ));
            }
            let mut copy =
                tempfile::Builder::new().make_in(&self.bin, |it| platform::create_new(it, true))?;
            std::io::copy(&mut fs_err::File::open(program)?, copy.as_file_mut())?;
            record.commands.insert(
                command.clone(),
                Sha256::of_reader(fs_err::File::open(program)?)?,
            );
            files::remove(program)?;
            staged.push((copy.into_temp_path(), command));
        }
        record.format = FORMAT;
        record.folder = folder
            .path()
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        files::write_whole(&path, &serde_json::to_vec_pretty(&record)?)?;
        // Its line may hold a password.
        platform::make_file_private(&path)?;
        drop(folder.keep());
        staged
            .iter()
            .try_for_each(|(copy, command)| files::rename(copy, command))?;
        let mut dropped = old_commands
            .iter()
            .filter(|it| !record.commands.contains_key(*it));
        dropped.try_for_each(|command| files::remove(command))?;
        self.remove_unused_builds()?;
        Ok(record)
    }

    /// A command that somebody has replaced stays.
    pub fn remove(&self, record: &Record) -> Result<()> {
        self.own_commands(record)
            .iter()
            .try_for_each(|command| files::remove(command))?;
        files::remove(&self.record_path(&record.name))?;
        self.remove_unused_builds()
    }

    fn record_path(&self, name: &str) -> PathBuf {
        self.folder
            .join(files::folder_name(&name.to_lowercase()) + ".json")
    }
}

fn read(path: &Path) -> Result<Record> {
    let record = serde_json::from_slice::<Record>(&fs_err::read(path)?).ok();
    record.filter(|it| it.format == FORMAT).ok_or_else(|| {
        Error::new(
            format!("`{}` is damaged, or from a later qlot", path.display()),
            "upgrade qlot, or delete that file and install its tool again with `--force`",
        )
    })
}
