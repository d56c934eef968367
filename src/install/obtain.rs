//! Gets a release's files: from the store if it has them, else from the cache or the network.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::plan::{Plan, Slot, neighbours};
use crate::archive::{Manifest, Remark, Remarks, Unpacked};
use crate::base::digest::Digests;
use crate::base::limits::Limit;
use crate::base::{Error, Result, files};
use crate::project::sums::Content;
use crate::project::{Project, SUMS};
use crate::resolve::ReleaseId;
use crate::sources::{Expected, Release, Sources};
use crate::store::state::Installed;
use crate::store::{Store, Workspace};
use crate::syntax::{Definitions, is_system_file};

pub struct Fetcher<'a> {
    pub plan: &'a Plan,
    pub store: &'a Store,
    pub sources: &'a Sources<'a>,
    pub unpack_area: UnpackArea<'a>,
}

/// Where releases are unpacked: on the file system that they will stay on.
#[derive(Clone, Copy)]
pub enum UnpackArea<'a> {
    Store(&'a Workspace<'a>),
    Cache,
}

impl UnpackArea<'_> {
    pub fn new_path(self, sources: &Sources) -> Result<PathBuf> {
        match self {
            Self::Store(workspace) => workspace.path(&format!("{:016x}", fastrand::u64(..))),
            Self::Cache => Ok(sources.cache()?.scratch_path()),
        }
    }
}

/// A release's files, verified.
pub struct Tree {
    pub release: Release,
    pub root: PathBuf,
    pub is: TreeIs,
    pub manifest: Manifest,
    pub content: Content,
    pub digests: Option<Digests>,
    pub definitions: Arc<Definitions>,
    pub remarks: Remarks,
}

#[derive(Clone, Copy, PartialEq)]
pub enum TreeIs {
    /// Found in the store.
    Installed,
    /// A copy of what was in the store, with what it lacked.
    Mended,
    Unpacked,
}

impl Tree {
    /// Whether this run has made it.
    pub fn is_fresh(&self) -> bool {
        self.is != TreeIs::Installed
    }
}

impl Fetcher<'_> {
    pub fn obtain(&self, id: &ReleaseId, pin: &str, release: &Release) -> Result<Tree> {
        let expected = self.plan.expected(id, pin, release);
        if let (None, Some([flag, variable])) = (&expected, self.plan.sums_required_by) {
            return Err(Error::new(
                format!(
                    "`{SUMS}` has no sum for `{}` {}, which `{flag}` forbids",
                    id.name, release.version
                ),
                format!(
                    "run `qlot install` without `{flag}` or `{variable}`, then review and commit `{SUMS}`"
                ),
            ));
        }
        if let Some(tree) = self.find_in_store(id, release, expected.as_ref()) {
            return Ok(tree);
        }
        if expected.is_none() && self.plan.is_locked && self.plan.scope.is_on_demand() {
            return Err(Error::new(
                format!(
                    "code has asked for `{}` by name, and `--locked` fetches nothing that `{SUMS}` lacks",
                    id.name
                ),
                "add that system to your system's `:depends-on`, run `qlot install`, and commit the result",
            ));
        }
        let fetched = self.sources.fetch(
            release,
            expected.as_ref(),
            &self.unpack_area.new_path(self.sources)?,
        )?;
        let Unpacked {
            root,
            manifest,
            remarks,
        } = fetched.unpacked;
        let mended = self.mended(id, release, &manifest, &root)?;
        let source = if mended.is_some() {
            TreeIs::Mended
        } else {
            TreeIs::Unpacked
        };
        let root = mended.unwrap_or(root);
        let definitions = self.definitions(id, release, &root, &manifest);
        let (content, digests) = (fetched.content, fetched.digests);
        Ok(Tree {
            release: release.clone(),
            root,
            is: source,
            manifest,
            content,
            digests,
            definitions,
            remarks,
        })
    }

    /// If the store has these very files but for edits and gaps: a copy of its folder with the gaps filled from `pristine`.
    fn mended(
        &self,
        id: &ReleaseId,
        release: &Release,
        manifest: &Manifest,
        pristine: &Path,
    ) -> Result<Option<PathBuf>> {
        let Self { plan, store, .. } = *self;
        let old_folder = match plan.installed(id) {
            Some(old) => (old.tree_hash == manifest.tree_hash()).then(|| store.folder_of(old)),
            None => store.unrecorded_folder(id, &release.prefix, manifest),
        };
        let Some(old_folder) = old_folder.filter(|folder| folder.is_dir() && !plan.reinstall)
        else {
            return Ok(None);
        };
        let copy = self.unpack_area.new_path(self.sources)?;
        files::clone_tree(&files::true_path(&old_folder), &copy)?;
        manifest.mend(&copy, pristine)?;
        Ok(Some(copy))
    }

    pub fn find_in_store(
        &self,
        id: &ReleaseId,
        release: &Release,
        expected: Option<&Expected>,
    ) -> Option<Tree> {
        let installed = self.plan.installed(id).filter(|installed| {
            installed.identity == release.origin.identity()
                && expected.is_none_or(|expected| expected.content == installed.content)
        })?;
        let (root, manifest) = (
            self.store.folder_of(installed),
            self.store.manifest(installed)?,
        );
        let is_good = manifest.is_present_in(&root)
            && (!self.plan.reinstall || installed.differences(&manifest, &root).is_empty());
        is_good.then(|| Tree {
            release: release.clone(),
            definitions: self.definitions(id, release, &root, &manifest),
            content: installed.content.clone(),
            is: TreeIs::Installed,
            digests: None,
            remarks: Remarks::from_iter(
                Some((Remark::LfsPointer, installed.large_files.clone()))
                    .filter(|(_, paths)| !paths.is_empty()),
            ),
            root,
            manifest,
        })
    }

    fn definitions(
        &self,
        id: &ReleaseId,
        release: &Release,
        root: &Path,
        manifest: &Manifest,
    ) -> Arc<Definitions> {
        Arc::new(read_release(
            root,
            &release.prefix,
            manifest,
            self.plan.is_asdf(id),
            self.sources.limits().file,
        ))
    }
}

pub fn read_release(
    root: &Path,
    prefix: &str,
    manifest: &Manifest,
    is_asdf: bool,
    limit: Limit,
) -> Definitions {
    let is_library_file = |path: &&Path| {
        let is_hidden = path
            .iter()
            .any(|part| part.as_encoded_bytes().starts_with(b"."));
        let is_printable = path
            .to_str()
            .is_some_and(|path| !path.contains(char::is_control));
        // ASDF's repository is full of systems that only its tests should see.
        let is_asdfs_fixture = is_asdf
            && is_system_file(path)
            && !["asdf.asd", "uiop/uiop.asd"].map(Path::new).contains(path);
        !is_hidden && is_printable && !is_asdfs_fixture
    };
    let files: Vec<_> = manifest.paths().filter(is_library_file).collect();
    Definitions::read(root, Path::new(prefix), &files, limit)
}

/// Writes a release's files as they were installed to `target`, whatever was done to them in the store since.
pub fn copy_pristine(
    project: &Project,
    store: &Store,
    sources: &Sources,
    release: &Installed,
    target: &Path,
) -> Result<()> {
    let copied = store
        .manifest(release)
        .map(|manifest| manifest.copy_verified(&store.folder_of(release), target));
    if copied.transpose()? == Some(true) {
        return Ok(());
    }
    let plan = Plan::of_store(project, &store.required_state()?)?;
    let scratch = sources.cache()?.scratch_path();
    let fetched = fetch_again(sources, &plan, release, &scratch)?;
    if fetched.manifest.copy_verified(&fetched.root, target)? {
        return Ok(());
    }
    Err(Error::new(
        format!(
            "the files of `{}` changed while they were copied",
            release.id.name
        ),
        "run the command again",
    ))
}

/// Unpacks an installed release anew, from the cache or the network.
fn fetch_again(
    sources: &Sources,
    plan: &Plan,
    installed: &Installed,
    target: &Path,
) -> Result<Unpacked> {
    let gone = || {
        Error::new(
            format!(
                "`{}` is no longer among the locked libraries",
                installed.id.name
            ),
            "run `qlot install`",
        )
    };
    let Some(Slot {
        entry,
        kept: Some(pin),
        ..
    }) = plan.slot(&installed.id.entry)
    else {
        return Err(gone());
    };
    let release = sources
        .release_in(
            &sources.open(entry, pin, &neighbours(&plan.slots))?,
            &installed.id.name,
            pin,
        )
        .ok_or_else(gone)?;
    let expected = Expected {
        content: installed.content.clone(),
        is_binding: true,
    };
    Ok(sources
        .fetch(&release, Some(&expected), target)
        .map_err(|error| entry.blame("fetch", error))?
        .unpacked)
}
