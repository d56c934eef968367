//! The files that make a set of releases a store: Quicklisp's own, our records, the loader and the launchers.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::path::{Path, PathBuf};

use super::launcher::Script;
use super::state::{Installed, State, dist_folder};
use super::{BIN, LIBRARIES, STATE, libraries};
use crate::archive::{FileKind, Manifest};
use crate::base::names::Rules;
use crate::base::{Result, files, platform};
use crate::loader;
use crate::project::sums::Content;
use crate::sources::{Distinfo, Index};
use crate::syntax::{Certainty, Definitions};

const SCRIPTS: &str = "roswell";

/// Paths are relative to the store.
#[derive(Default)]
pub struct Layout<'a> {
    /// Below `dists/`.
    pub inner: BTreeMap<PathBuf, Cow<'a, str>>,
    /// The rest. Those in `bin/` are executable.
    pub outer: BTreeMap<PathBuf, Cow<'a, str>>,
}

pub(super) fn index_files(entry: &str) -> [PathBuf; 2] {
    ["releases.txt", "systems.txt"].map(|name| dist_folder(entry).join(name))
}

impl<'a> Layout<'a> {
    pub fn new(state: &State) -> Result<Self> {
        let mut layout = Self::default();
        layout
            .inner
            .insert(STATE.into(), serde_json::to_string(state)?.into());
        layout
            .inner
            .insert(LIBRARIES.into(), libraries::text(state).into());
        layout
            .outer
            .extend(loader::store_files().map(|(path, text)| (path, text.into())));
        Ok(layout)
    }

    /// `preference` rises with the line's number.
    pub fn add_dist(
        &mut self,
        entry: &str,
        version: &str,
        preference: usize,
        distinfo: &Distinfo,
        index: [Cow<'a, str>; 2],
    ) {
        let folder = dist_folder(entry);
        self.inner.extend(index_files(entry).into_iter().zip(index));
        self.inner.insert(
            folder.join("distinfo.txt"),
            distinfo.text_as(entry, version).into(),
        );
        self.inner.insert(folder.join("enabled.txt"), "".into());
        self.inner.insert(
            folder.join("preference.txt"),
            format!("{preference}\n").into(),
        );
    }

    pub fn add_release(&mut self, release: &Installed, manifest: &'a Manifest) {
        let folder = release.folder();
        self.inner
            .insert(release.manifest_file(), manifest.text().into());
        self.inner.insert(
            release.marker_file("releases", &release.id.name),
            format!("{}/\n", files::slashed(&folder)).into(),
        );
        for (name, path) in &release.asd_files {
            self.inner.insert(
                release.marker_file("systems", name),
                format!("{}\n", files::slashed(folder.join(path))).into(),
            );
        }
    }

    /// A launcher for each file in the release's `roswell/`. A later one replaces an earlier of the same name.
    pub fn add_launchers(&mut self, release: &Installed, manifest: &Manifest) {
        for (path, record) in manifest
            .files()
            .filter(|(path, _)| path.parent() == Some(Path::new(SCRIPTS)))
        {
            self.add_launcher(
                &release.folder().join(path),
                record.kind == FileKind::Executable,
            );
        }
    }

    /// The same for a `local` source, whose path is `written` in the qlfile and leads to `folder`.
    pub fn add_local_launchers(&mut self, written: &str, folder: &Path) {
        let from_store = Path::new(if Rules::HERE.below_home(written).is_some() {
            ""
        } else {
            ".."
        })
        .join(written)
        .join(SCRIPTS);
        for path in files::children(&folder.join(SCRIPTS)) {
            if let Some((name, metadata)) = path
                .file_name()
                .zip(path.metadata().ok().filter(|metadata| metadata.is_file()))
            {
                self.add_launcher(&from_store.join(name), platform::is_executable(&metadata));
            }
        }
    }

    fn add_launcher(&mut self, script: &Path, is_executable: bool) {
        let Some(name) = script
            .file_name()
            .and_then(|name| name.to_str())
            .filter(|name| !name.starts_with('.'))
        else {
            return;
        };
        let script = Script {
            path: &files::slashed(script),
            is_executable,
        };
        let name = name.strip_suffix(".ros").unwrap_or(name);
        for (file, text) in script.launchers(name, Rules::HERE) {
            self.outer.insert(Path::new(BIN).join(file), text.into());
        }
    }
}

/// The index of a dist that holds just this release, for a source that comes with none.
pub fn index_for(release: &Installed, definitions: &Definitions) -> [Cow<'static, str>; 2] {
    let is_field = |text: &&str| !text.contains(|c: char| c.is_whitespace() || c.is_control());
    let fields = |texts: &mut dyn Iterator<Item = &str>| {
        texts
            .filter(is_field)
            .flat_map(|text| [" ", text])
            .collect::<String>()
    };
    let size = if let Content::Archive { size, .. } = release.content {
        size
    } else {
        0
    };
    let files = fields(&mut release.asd_files.values().map(String::as_str));
    let releases = format!(
        "{} {} {size} - - {}{files}\n",
        release.id.name,
        release.url.replace(' ', "%20"),
        release.prefix
    );
    let mut systems = String::new();
    for (name, system) in &definitions.systems {
        if release.asd_files.contains_key(&system.asd)
            && is_field(&name.as_str())
            && is_field(&system.asd.as_str())
        {
            let needs = fields(
                &mut system
                    .needs
                    .iter()
                    .filter(|need| need.certainty == Certainty::Sure)
                    .map(|need| need.name.as_str()),
            );
            let _ = writeln!(systems, "{} {} {name}{needs}", release.id.name, system.asd);
        }
    }
    Index::new(&releases, &systems)
        .texts()
        .map(|text| text.to_owned().into())
}
