//! Notices compiling by what changes on disk, so as not to rely on qlot's word.

use std::collections::BTreeMap;
use std::io::Result;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// The inode, size and time of each compiled file.
#[derive(Default)]
pub struct Fasls(BTreeMap<PathBuf, (u64, u64, SystemTime)>);

impl Fasls {
    pub fn below(root: &Path) -> Result<Self> {
        let mut fasls = Self::default();
        let mut folders = vec![root.to_owned()];
        // What a library leaves there has a new name at each load, under ASDF too.
        let temporary = root.join("tmp");
        while let Some(folder) = folders.pop() {
            for entry in fs_err::read_dir(folder)? {
                let entry = entry?;
                let path = entry.path();
                if entry.file_type()?.is_dir() {
                    folders.extend((path != temporary).then_some(path));
                } else if path.extension() == Some("fasl".as_ref()) {
                    let facts = entry.metadata()?;
                    fasls
                        .0
                        .insert(path, (facts.ino(), facts.len(), facts.modified()?));
                }
            }
        }
        Ok(fasls)
    }

    /// The names leave out `root`, and so are alike on both sides.
    pub fn written_since(&self, before: &Self, root: &Path) -> Vec<String> {
        let written = self
            .0
            .iter()
            .filter(|(path, stamp)| before.0.get(*path) != Some(stamp));
        written
            .map(|(path, _)| name_in_store(path).replace(&*root.to_string_lossy(), ""))
            .collect()
    }
}

pub fn name_in_store(path: &Path) -> String {
    let path = path.to_string_lossy();
    path.split_once("/.qlot/")
        .map_or(&*path, |(_, name)| name)
        .to_owned()
}
