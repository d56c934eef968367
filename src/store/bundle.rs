//! A folder that builds the project with nothing but a Lisp and ASDF.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use fs_err as fs;

use super::bundle_edits::{self, HASHES};
use super::state::Installed;
use super::{LOCAL_PROJECTS, Store};
use crate::archive::Manifest;
use crate::base::digest::Sha256;
use crate::base::{Error, Result, files, platform};
use crate::loader::BUNDLE_SETUP;
use crate::project::{Project, scan};
use crate::syntax::is_system_file;

const DEFAULT_FOLDER: &str = ".bundle-libs";
const EARLY_FOLDER: &str = "bundle-libs";
const SOFTWARE: &str = "software";
const INDEX: &str = "system-index.txt";
const LOADERS: [&str; 2] = ["setup.lisp", "bundle.lisp"];
/// What Quicklisp's own bundles have besides.
const OBSOLETE: [&str; 2] = ["bundle-info.sexp", "bundled-local-projects"];

/// What keeps a folder in git, or comes with a disk, and what a killed run leaves.
const HARMLESS: [&str; 6] = [
    ".gitkeep",
    ".keep",
    ".gitignore",
    ".DS_Store",
    "lost+found",
    STAGING,
];
const STAGING: &str = ".qlot-new";
/// Where the Lisp Qlot's bundles have a pinned ASDF.
const ASDF: &str = "local-projects/asdf";

/// Where the bundle goes. Fails if something of the user's would be lost there.
pub fn destination(project: &Project, output: Option<&Path>) -> Result<PathBuf> {
    let (early, default) = (
        project.root.join(EARLY_FOLDER),
        project.root.join(DEFAULT_FOLDER),
    );
    let (path, must_stay_inside) = match (output, &project.settings.bundle_dir) {
        (Some(output), _) => (output.to_owned(), false),
        (None, Some(setting)) => (project.folder(&setting.path), setting.set_by_project),
        (None, None) => (
            if is_bundle(&early) && !default.exists() {
                early
            } else {
                default
            },
            true,
        ),
    };
    let target = files::true_path(&path);
    let store = files::true_path(&Store::of(project).path);
    let is_hidden_from_git =
        |inside: &Path| inside.iter().any(|part| part.eq_ignore_ascii_case(".git"));
    let problem = if must_stay_inside
        && target
            .strip_prefix(&project.root)
            .map_or(true, is_hidden_from_git)
    {
        "`bundle-dir` must lie inside the project"
    } else if project.root.starts_with(&target) {
        "it holds the project"
    } else if target.starts_with(&store) {
        "it lies in the store"
    } else if target.exists() && !target.is_dir() {
        "it is not a folder"
    } else if !files::children(&target)
        .iter()
        .all(|path| HARMLESS.iter().any(|name| path.ends_with(name)))
        && !is_bundle(&target)
    {
        "it has content that is not a bundle's"
    } else {
        return Ok(target);
    };
    Err(Error::new(
        format!("the bundle cannot go to `{}`: {problem}", path.display()),
        "name a new or empty folder with `--output`",
    ))
}

fn is_bundle(folder: &Path) -> bool {
    let has = |name: &str| folder.join(name).exists();
    // A half-deleted bundle must still be ours, but one loader's name alone could be anybody's file.
    let is_ours = |name: &&str| {
        std::fs::read_to_string(folder.join(name)).is_ok_and(|text| text.contains("#:qlot-bundle"))
    };
    LOADERS.iter().any(is_ours)
        || (LOADERS.into_iter().any(has) && (has(INDEX) || has(SOFTWARE)) && !has("dists"))
}

fn is_mounted(folder: &Path) -> bool {
    let device = |path: &Path| Some(platform::identity(path)?.0);
    folder.join("lost+found").exists()
        || (folder.is_dir() && folder.parent().and_then(device) != device(folder))
}

/// A bundle that is being written beside its destination, or inside one that cannot be replaced. Dropping it removes it.
pub struct Bundle {
    staging: PathBuf,
    target: PathBuf,
    folder_names: Vec<String>,
    index: Vec<String>,
    hashes: BTreeMap<PathBuf, Sha256>,
}

impl Bundle {
    /// Needs the project's lock.
    pub fn begin(target: PathBuf) -> Result<Self> {
        let begin_in = |staging: PathBuf| {
            files::remove(&staging)?;
            fs::create_dir_all(staging.join(SOFTWARE)).map(|()| staging)
        };
        let beside = target.with_file_name(format!(
            "{STAGING}-{}",
            target.file_name().unwrap_or_default().display()
        ));
        let staging = match is_mounted(&target) {
            true => begin_in(target.join(STAGING))?,
            false if target.is_dir() => {
                begin_in(beside).or_else(|_| begin_in(target.join(STAGING)))?
            }
            false => begin_in(beside)?,
        };
        Ok(Self {
            staging,
            target,
            folder_names: Vec::new(),
            index: Vec::new(),
            hashes: BTreeMap::new(),
        })
    }

    /// Lists a release's `.asd` files, and returns the path for its folder. The first to list a name wins it.
    pub fn add(&mut self, release: &Installed) -> PathBuf {
        let part = self.list(&release.prefix, release.winning_files());
        self.hashes.insert(part.clone(), release.tree_hash);
        self.staging.join(part)
    }

    fn list<'a>(&mut self, prefix: &str, asd_files: impl Iterator<Item = &'a str>) -> PathBuf {
        let is_free = |name: &String| !self.folder_names.contains(&name.to_lowercase());
        let name = (1..)
            .map(|n| {
                if n == 1 {
                    prefix.to_owned()
                } else {
                    format!("{prefix}-{n}")
                }
            })
            .find(is_free)
            .unwrap_or_default();
        self.index
            .extend(asd_files.map(|path| format!("{SOFTWARE}/{name}/{path}\n")));
        self.folder_names.push(name.to_lowercase());
        Path::new(SOFTWARE).join(name)
    }

    /// The same for a pinned ASDF.
    pub fn add_asdf(&mut self, release: &Installed) -> PathBuf {
        (self.index).extend(
            release
                .winning_files()
                .map(|path| format!("{ASDF}/{path}\n")),
        );
        self.hashes.insert(ASDF.into(), release.tree_hash);
        self.staging.join(ASDF)
    }

    /// Copies these `paths` of a `local` source with their modes, and with real files in the place of links.
    pub fn add_folder(
        &mut self,
        name: &str,
        source: &Path,
        paths: &[PathBuf],
        outranked: &[String],
    ) -> Result<()> {
        let source = files::true_path(source);
        let mut systems = scan::lisp_files(&source);
        let wins = |path: &Path| {
            !outranked.contains(
                &path
                    .file_stem()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .to_lowercase(),
            )
        };
        systems.retain(|path| is_system_file(path) && wins(path) && paths.contains(path));
        systems.sort_by_key(|path| path.components().count());
        let part = self.list(
            &files::folder_name(name),
            systems.iter().filter_map(|path| path.to_str()),
        );
        let folder = self.staging.join(&part);
        for path in paths {
            files::create_parent(&folder.join(path))?;
            fs::copy(source.join(path), folder.join(path))?;
        }
        let folders: BTreeSet<_> = paths
            .iter()
            .flat_map(|path| path.ancestors().skip(1))
            .collect();
        for inner in folders
            .into_iter()
            .filter(|inner| !inner.as_os_str().is_empty())
        {
            // Some disks have no modes.
            let _ = fs::set_permissions(
                folder.join(inner),
                fs::metadata(source.join(inner))?.permissions(),
            );
        }
        (self.hashes).insert(part, Manifest::of_folder(&folder)?.tree_hash());
        Ok(())
    }

    /// Replaces the old bundle. If that was edited, returns which parts, and the folder in `store` that now has them.
    pub fn finish(mut self, store: &Store) -> Result<Option<(Vec<PathBuf>, PathBuf)>> {
        let index = self.index.concat();
        let own = [
            (INDEX, &*index),
            (LOADERS[0], BUNDLE_SETUP),
            (LOADERS[1], BUNDLE_SETUP),
        ];
        for (name, text) in own {
            files::write_new(&self.staging.join(name), text.as_bytes(), false)?;
            self.hashes.insert(name.into(), Sha256::of(text));
        }
        let hashes = bundle_edits::text(&self.hashes);
        files::write_new(&self.staging.join(HASHES), hashes.as_bytes(), false)?;
        files::write_new(&self.staging.join(LOCAL_PROJECTS).join(".keep"), b"", false)?;
        // The user's own additions stay. Links in `local-projects/` are the Lisp Qlot's, to `local` sources.
        let had_asdf =
            fs::read_to_string(self.target.join(INDEX)).is_ok_and(|index| index.contains(ASDF));
        let set_aside = self.set_edits_aside(store, had_asdf)?;
        let is_ours = |path: &PathBuf| {
            path.is_symlink() || path.ends_with(INDEX) || (had_asdf && path.ends_with(ASDF))
        };
        let mut additions = files::children(&self.target.join(LOCAL_PROJECTS));
        additions.retain(|path| !is_ours(path));
        let is_inside = self.staging.starts_with(&self.target);
        if !is_inside {
            additions.extend(files::children(&self.target));
        }
        for path in additions {
            let place = self
                .staging
                .join(path.strip_prefix(&self.target).unwrap_or(&path));
            if place.symlink_metadata().is_err()
                && !OBSOLETE
                    .iter()
                    .chain(&[STAGING])
                    .any(|name| path.ends_with(name))
            {
                files::clone_tree(&path, &place)?;
            }
        }
        if is_inside {
            self.replace_parts()?;
        } else {
            files::swap(&self.staging, &self.target)?;
        }
        Ok(set_aside)
    }

    fn set_edits_aside(
        &self,
        store: &Store,
        had_asdf: bool,
    ) -> Result<Option<(Vec<PathBuf>, PathBuf)>> {
        let libraries = files::children(&self.target.join(SOFTWARE));
        let names = libraries.iter().filter_map(|path| path.file_name());
        let mut parts: Vec<_> = names.map(|name| Path::new(SOFTWARE).join(name)).collect();
        parts.extend(had_asdf.then(|| ASDF.into()));
        parts.push(OBSOLETE[1].into());
        // Another tool's loader differs from ours without any edit.
        if self.target.join(HASHES).exists() {
            parts.extend(LOADERS.into_iter().chain([INDEX]).map(PathBuf::from));
        }
        let edited = bundle_edits::edited(&self.target, &self.staging, parts);
        let place = store.place_for_edited("bundle");
        for part in &edited {
            files::create_parent(&place.join(part))?;
            files::clone_tree(&self.target.join(part), &place.join(part))?;
        }
        Ok((!edited.is_empty()).then_some((edited, place)))
    }

    /// The loaders come first, since they mark the folder as a bundle's if this is cut short.
    fn replace_parts(&self) -> Result<()> {
        for name in LOADERS
            .into_iter()
            .chain([SOFTWARE, LOCAL_PROJECTS, INDEX, HASHES])
        {
            files::swap(&self.staging.join(name), &self.target.join(name))?;
        }
        Ok(OBSOLETE
            .iter()
            .try_for_each(|name| files::remove(&self.target.join(name)))?)
    }
}

impl Drop for Bundle {
    fn drop(&mut self) {
        let _ = files::remove(&self.staging);
    }
}
