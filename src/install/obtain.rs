//! The two kinds of work that run in parallel: opening an entry, and getting a release's files.
//! Both take what the store already has before they turn to the cache or the network.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Request;
use super::plan::{Opened, Plan, Slot, neighbours};
use crate::archive::{Manifest, Unpacked};
use crate::base::digest::Digests;
use crate::base::redact::redact;
use crate::base::{Error, Result};
use crate::lisp::{Definitions, is_system_file};
use crate::project::Project;
use crate::project::entry::Source;
use crate::project::sums::Content;
use crate::resolve::ReleaseId;
use crate::sources::{Expected, Origin, Release, Sources};
use crate::store::Store;
use crate::store::state::{Installed, State, form_of};

pub struct Supplier<'a> {
    pub project: &'a Project,
    pub store: &'a Store,
    pub sources: &'a Sources<'a>,
    pub previous: Option<&'a State>,
    pub plan: &'a Plan,
    pub request: &'a Request,
    /// Gives a new path to unpack into.
    pub room: &'a (dyn Fn() -> Result<PathBuf> + Sync),
}

/// A release's files, verified.
pub struct Tree {
    pub release: Release,
    pub root: PathBuf,
    /// Unpacked by this run, rather than found in the store.
    pub is_fresh: bool,
    pub manifest: Manifest,
    pub content: Content,
    pub digests: Option<Digests>,
    pub definitions: Arc<Definitions>,
    pub skipped_links: Vec<PathBuf>,
}

impl Supplier<'_> {
    pub fn open<'s>(&self, slot: &'s Slot, trusts_store: bool) -> Result<Opened<'s>> {
        let (entry, neighbours) = (&slot.entry, neighbours(&self.plan.slots));
        let pin = match &slot.kept {
            Some(pin) => pin.clone(),
            None => {
                let new = self.sources.pin(entry, &neighbours).map_err(|error| entry.blame("pin", error))?.pin;
                let old = slot.locked.as_ref().map(|locked| &locked.pin);
                old.filter(|old| (&old.version, &old.remote_url) == (&new.version, &new.remote_url))
                    .cloned()
                    .unwrap_or(new)
            }
        };
        let recorded =
            self.previous.and_then(|state| state.entry(&entry.name)).filter(|old| old.form == form_of(entry, &pin));
        let offer = match recorded.filter(|_| trusts_store).and_then(|recorded| self.store.offer(recorded)) {
            Some(offer) => self.sources.adopt(offer),
            None => self.sources.open(entry, &pin, &neighbours).map_err(|error| entry.blame("install", error))?,
        };
        Ok(Opened { slot, pin, offer })
    }

    /// What the sum file says about a release of an entry at `pin`.
    pub fn expected(&self, id: &ReleaseId, pin: &str, release: &Release) -> Option<Expected> {
        let url = matches!(release.origin, Origin::Archive { .. }).then(|| redact(&release.origin.url()));
        let sum = self.plan.sums.expected(&id.entry, pin, &id.name, url.as_deref())?;
        // Two dists can have the same name and version, and then only the edited line tells them apart.
        let line_is_new = self.plan.slots.iter().any(|slot| slot.entry.name == id.entry && slot.locked.is_none());
        let is_elsewhere = line_is_new && url.is_some_and(|url| url != sum.url);
        let is_binding = !self.plan.accepted.iter().any(|name| [&id.entry, &id.name].contains(&name));
        (!is_elsewhere).then(|| Expected { content: sum.content.clone(), is_binding })
    }

    pub fn installed(&self, id: &ReleaseId) -> Option<&Installed> {
        self.previous?.release(id)
    }

    pub fn obtain(&self, id: &ReleaseId, pin: &str, release: &Release) -> Result<Tree> {
        let expected = self.expected(id, pin, release);
        if let Some(tree) = self.find_in_store(id, release, expected.as_ref()) {
            return Ok(tree);
        }
        let fetched = self.sources.fetch(release, expected.as_ref(), &(self.room)()?)?;
        let Unpacked { root, manifest, skipped_links } = fetched.unpacked;
        let definitions = self.definitions(id, release, &root, &manifest);
        let (content, digests) = (fetched.content, fetched.digests);
        Ok(Tree {
            release: release.clone(),
            root,
            is_fresh: true,
            manifest,
            content,
            digests,
            definitions,
            skipped_links,
        })
    }

    pub fn find_in_store(&self, id: &ReleaseId, release: &Release, expected: Option<&Expected>) -> Option<Tree> {
        let installed = self.installed(id).filter(|installed| {
            installed.identity == release.origin.identity()
                && expected.is_none_or(|expected| expected.content == installed.content)
        })?;
        let (root, manifest) = (self.store.folder_of(installed), self.store.manifest(installed)?);
        let is_good = manifest.is_present_in(&root)
            && (!self.request.reinstall || installed.differences(&manifest, &root).is_empty());
        is_good.then(|| Tree {
            release: release.clone(),
            definitions: self.definitions(id, release, &root, &manifest),
            content: installed.content.clone(),
            is_fresh: false,
            digests: None,
            skipped_links: Vec::new(),
            root,
            manifest,
        })
    }

    fn definitions(&self, id: &ReleaseId, release: &Release, root: &Path, manifest: &Manifest) -> Arc<Definitions> {
        let is_asdf = self.plan.slot(&id.entry).is_some_and(|slot| matches!(slot.entry.source, Source::Asdf { .. }));
        let is_library_file = |path: &&Path| {
            let is_hidden = path.iter().any(|part| part.as_encoded_bytes().starts_with(b"."));
            let is_printable = path.to_str().is_some_and(|path| !path.contains(char::is_control));
            // ASDF's repository is full of systems that only its tests should see.
            let is_asdfs_fixture =
                is_asdf && is_system_file(path) && !["asdf.asd", "uiop/uiop.asd"].map(Path::new).contains(path);
            !is_hidden && is_printable && !is_asdfs_fixture
        };
        let files: Vec<_> = manifest.paths().filter(is_library_file).collect();
        Arc::new(Definitions::read(root, Path::new(&release.prefix), &files, self.project.settings.limits.file))
    }
}

/// Unpacks an installed release anew, from the cache or the network.
pub fn fetch_again(sources: &Sources, plan: &Plan, installed: &Installed, target: &Path) -> Result<Unpacked> {
    let gone =
        || Error::new(format!("`{}` is no longer among the locked libraries", installed.id.name), "run `qlot install`");
    let Some(Slot { entry, kept: Some(pin), .. }) = plan.slot(&installed.id.entry) else {
        return Err(gone());
    };
    let release = sources
        .release_in(&sources.open(entry, pin, &neighbours(&plan.slots))?, &installed.id.name, pin)
        .ok_or_else(gone)?;
    let expected = Expected { content: installed.content.clone(), is_binding: true };
    Ok(sources.fetch(&release, Some(&expected), target).map_err(|error| entry.blame("fetch", error))?.unpacked)
}
