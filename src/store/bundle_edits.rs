//! Finds what someone has changed in a bundle, by the hashes that it was written with.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use crate::archive::{Difference, Manifest};
use crate::base::digest::Sha256;
use crate::base::files;
use crate::base::gate::{map_in_parallel, processors};

/// Has a line `SHA256 PATH` for each library's folder, with its tree hash, and for each of qlot's own files.
pub const HASHES: &str = ".qlot-hashes";

pub fn text(hashes: &BTreeMap<PathBuf, Sha256>) -> String {
    let line = |(path, hash)| format!("{hash} {}\n", files::slashed(path));
    hashes.iter().map(line).collect()
}

/// Those of `parts` that would be lost if the bundle `new` replaced `old`. With no hash to go by, any difference counts.
pub fn edited(old: &Path, new: &Path, parts: Vec<PathBuf>) -> Vec<PathBuf> {
    let text = std::fs::read_to_string(old.join(HASHES)).unwrap_or_default();
    let lines = text.lines().filter_map(|line| line.split_once(' '));
    let written: HashMap<&Path, Sha256> = lines
        .filter_map(|(hash, path)| Some((Path::new(path), hash.parse().ok()?)))
        .collect();
    let is_edited = |part: &PathBuf| {
        let (old, new, written) = (old.join(part), new.join(part), written.get(&**part));
        match old.symlink_metadata() {
            Ok(found) if found.is_dir() => Manifest::of_folder(&old).map_or(true, |found| {
                let is_lost = |(_, difference): &(_, Difference)| *difference != Difference::Added;
                written != Some(&found.tree_hash()) && found.compare(&new).iter().any(is_lost)
            }),
            Ok(found) if found.is_file() => {
                let bytes = std::fs::read(&old).unwrap_or_default();
                written != Some(&Sha256::of(&bytes)) && std::fs::read(&new).ok() != Some(bytes)
            }
            _ => false,
        }
    };
    let verdicts = map_in_parallel(&parts, processors(), is_edited);
    let judged = parts.into_iter().zip(verdicts);
    judged
        .filter_map(|(part, is_edited)| is_edited.then_some(part))
        .collect()
}
