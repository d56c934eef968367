//! What one push of a project held. A key holds hashes of the files below it, so without an index a reader would learn
//! the keys one level at a time. It is only a hint: each entry has its own signature.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::object::Name;
use crate::base::digest::Sha256;
use crate::base::files;
use crate::compile::stored::keys::{Fingerprint, Key};
use crate::loader;
use crate::project::Project;
use crate::store::state::Installed;
use crate::syntax::is_system_file;

#[derive(Default, Serialize, Deserialize)]
pub struct Index {
    /// What a system needs comes before it.
    pub entries: Vec<Listed>,
    /// Why each other system was not pushed.
    pub withheld: BTreeMap<String, String>,
    /// Those of them for which workers compiled in vain.
    pub never_fit: BTreeSet<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Listed {
    pub key: Key,
    pub fingerprint: Fingerprint,
}

/// The names that a project's indexes have on any machine.
pub struct IndexNames {
    project: Sha256,
    libraries: Sha256,
}

impl IndexNames {
    pub fn new(project: &Project, releases: &[Installed]) -> Self {
        let mut own_files = files::children(&project.root);
        own_files.retain(|path| is_system_file(path));
        own_files.sort();
        let names = own_files.iter().filter_map(|path| path.file_name());
        let locked = releases.iter().filter(|release| !release.on_demand);
        Self {
            project: Sha256::of_parts(names.map(|name| name.as_encoded_bytes())),
            libraries: Sha256::of_parts(locked.map(|release| release.tree_hash.to_string())),
        }
    }

    /// For these very libraries, on this Lisp, with records of this form.
    pub fn exact(&self, lisp: &str) -> Name {
        let (project, libraries) = (self.project.to_string(), self.libraries.to_string());
        Name::Index(Sha256::of_parts([
            &project,
            &libraries,
            lisp,
            loader::RECORD_VERSION,
        ]))
    }

    /// For the project's last push. It still serves a branch that has updated a library, and explains another Lisp's misses.
    pub fn latest(&self) -> Name {
        Name::Index(self.project)
    }
}

impl Index {
    /// Why the team's cache lacks `ours`, if this index can tell.
    pub fn explain_miss(&self, ours: &Fingerprint) -> Option<String> {
        if let Some(reason) = self.withheld.get(&ours.system) {
            return Some(format!("it was not pushed, as {reason}"));
        }
        let mut listed = self.entries.iter();
        let theirs = listed.find(|listed| listed.fingerprint.system == ours.system)?;
        Some(match ours.difference_from(&theirs.fingerprint) {
            Some(difference) => difference,
            None if theirs.key == ours.key() => "its entry has been removed".to_owned(),
            None if theirs.fingerprint.key() == ours.key() => {
                "it was pushed by another version of qlot".to_owned()
            }
            None => "it was compiled with other settings".to_owned(),
        })
    }
}
