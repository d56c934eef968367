//! The record of what a store holds. It can always be made again from the lock.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::DISTS;
use super::marks::Marks;
use crate::archive::{Difference, Manifest};
use crate::base::digest::Sha256;
use crate::base::files;
use crate::base::redact::redact;
use crate::project::entry::Entry;
use crate::project::lock::{Pin, write_form};
use crate::project::sums::Content;
use crate::resolve::{Graph, Provider, ReleaseId};
use crate::sources::Distinfo;
use crate::syntax::About;

pub const FORMAT: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub format: u32,
    /// In the qlfile's order.
    pub entries: Vec<EntryState>,
    /// Sorted by id.
    pub releases: Vec<Installed>,
    pub graph: Graph,
    /// What the project says of itself.
    pub about: About,
    /// Of what the project's `.asd` files needed, so that `exec` sees at little cost that nothing is new.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub needs: Option<Sha256>,
    /// The patterns of `ignore`, for the loader.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ignored: Vec<String>,
    #[serde(default)]
    pub marks: Marks,
    /// Names the conflict that git had in the lock or the sums at the last install, which has thus settled it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub conflict: Option<Sha256>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EntryState {
    pub name: String,
    pub version: String,
    /// See [`form_of`].
    pub form: String,
    pub index: Option<KeptIndex>,
    pub local: Option<LocalSource>,
    pub is_dist: bool,
    pub is_asdf: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeptIndex {
    pub distinfo: Distinfo,
    /// Of `releases.txt` and `systems.txt`.
    pub hashes: [Sha256; 2],
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LocalSource {
    /// As the qlfile gives it.
    pub path: String,
    /// The names of its `.asd` files that a lower line overrides.
    pub outranked: Vec<String>,
    pub about: About,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Installed {
    pub id: ReleaseId,
    pub version: String,
    pub prefix: String,
    /// Without credentials.
    pub url: String,
    /// Of its origin.
    pub identity: Sha256,
    pub content: Content,
    pub tree_hash: Sha256,
    /// By name, relative to its folder.
    pub asd_files: BTreeMap<String, String>,
    /// The names among those that another release wins.
    pub outranked: Vec<String>,
    /// Files that it writes into its own folder when it is built.
    pub output_files: Vec<String>,
    pub about: About,
    /// The key of the cache's tree that its folder links to.
    pub shared: Option<Sha256>,
    /// Fetched for `ql:quickload`, and so in neither the graph nor the sums.
    pub on_demand: bool,
    /// Its files in Git LFS, which are left out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub large_files: Vec<String>,
}

/// An entry's form in the lock, without credentials. A store is current while these are the same.
pub fn form_of(entry: &Entry, pin: &Pin) -> String {
    redact(&write_form(entry, pin))
}

pub fn fingerprint<T: AsRef<[u8]>>(forms: impl IntoIterator<Item = T>) -> Sha256 {
    Sha256::of_parts(forms)
}

pub(super) fn dist_folder(entry: &str) -> PathBuf {
    Path::new(DISTS).join(files::folder_name(entry))
}

pub(super) fn release_folder(id: &ReleaseId, prefix: &str) -> PathBuf {
    dist_folder(&id.entry).join("software").join(prefix)
}

pub(super) fn manifest_file(id: &ReleaseId) -> PathBuf {
    marker_file(id, "files", &id.name)
}

fn marker_file(id: &ReleaseId, kind: &str, name: &str) -> PathBuf {
    let folder = dist_folder(&id.entry).join("installed").join(kind);
    folder.join(files::folder_name(name) + ".txt")
}

impl State {
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let is_safe = |release: &Installed| {
            Path::new(&release.prefix).file_name() == Some(release.prefix.as_ref())
                && release
                    .asd_files
                    .values()
                    .all(|path| files::stays_below(path.as_ref()))
        };
        serde_json::from_slice::<Self>(bytes)
            .ok()
            .filter(|state| state.format == FORMAT && state.releases.iter().all(is_safe))
    }

    pub fn release(&self, id: &ReleaseId) -> Option<&Installed> {
        self.releases
            .binary_search_by(|release| release.id.cmp(id))
            .ok()
            .map(|position| &self.releases[position])
    }

    pub fn entry(&self, name: &str) -> Option<&EntryState> {
        self.entries.iter().find(|entry| entry.name == name)
    }

    /// The releases that the project and the qlfile call for.
    pub fn declared(&self) -> impl Iterator<Item = &Installed> {
        self.releases.iter().filter(|release| !release.on_demand)
    }

    pub fn locals(&self) -> impl DoubleEndedIterator<Item = (&str, &LocalSource)> {
        self.entries
            .iter()
            .filter_map(|entry| Some((entry.name.as_str(), entry.local.as_ref()?)))
    }

    pub fn pinned_asdf(&self) -> Option<&Installed> {
        self.releases.iter().find(|release| {
            self.entry(&release.id.entry)
                .is_some_and(|entry| entry.is_asdf)
        })
    }

    /// Differs between two states exactly when `system` comes from other files.
    pub fn origin(&self, system: &str) -> Option<String> {
        Some(match &self.graph.systems.get(system)?.provider {
            Provider::Project => String::new(),
            Provider::Local(name) => self.entry(name)?.local.as_ref()?.path.clone(),
            Provider::Release(id) => {
                let release = self.release(id)?;
                format!(
                    "{} {:?} {}",
                    release.tree_hash,
                    release.shared,
                    files::slashed(release.folder())
                )
            }
        })
    }

    /// A hash of the libraries that the systems of the project, or of a `local` source, are compiled against.
    pub fn libraries_below(&self, own: &Provider) -> Sha256 {
        let systems = self
            .graph
            .systems
            .iter()
            .filter(|(_, node)| node.provider == *own);
        let mut below = self
            .graph
            .reach(systems.map(|(name, _)| name.as_str()), |_, _| false);
        below.retain(|_, node| node.provider != *own);
        let origins: BTreeSet<_> = below
            .keys()
            .filter_map(|system| self.origin(system))
            .collect();
        Sha256::of_parts(origins)
    }

    /// The releases from the lowest line's to the highest's, and within a dist those that lose no name first.
    pub fn by_strength(&self) -> Vec<&Installed> {
        let mut releases: Vec<_> = self.releases.iter().collect();
        releases.sort_by_cached_key(|release| {
            (
                self.entries
                    .iter()
                    .rev()
                    .position(|entry| entry.name == release.id.entry),
                release.outranked.len(),
            )
        });
        releases
    }
}

impl Installed {
    /// Relative to the store.
    pub fn folder(&self) -> PathBuf {
        release_folder(&self.id, &self.prefix)
    }

    pub(super) fn manifest_file(&self) -> PathBuf {
        manifest_file(&self.id)
    }

    pub(super) fn marker_file(&self, kind: &str, name: &str) -> PathBuf {
        marker_file(&self.id, kind, name)
    }

    /// How the files in `folder` differ from those installed, leaving aside what the release writes as it is built.
    pub fn differences(&self, manifest: &Manifest, folder: &Path) -> Vec<(PathBuf, Difference)> {
        let mut differences = manifest.compare(folder);
        differences.retain(|(path, _)| {
            !self
                .output_files
                .iter()
                .any(|output| path == Path::new(output))
        });
        differences
    }

    /// The `.asd` files that ASDF should find here, relative to its folder.
    pub fn winning_files(&self) -> impl Iterator<Item = &str> {
        self.asd_files
            .iter()
            .filter(|(name, _)| !self.outranked.contains(name))
            .map(|(_, path)| path.as_str())
    }
}
