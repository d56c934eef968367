//! Opens every entry and gets every needed release, all at once.
//!
//! One thread decides and the others work. Whenever a result arrives, the resolver says what else is
//! needed, and that starts at once. Downloads also start on a guess, from the sum file or from a
//! resolution that is not final yet. A wrong guess is dropped, and so is its failure.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap};
use std::sync::{Arc, mpsc};

use super::Scope;
use super::obtain::{Fetcher, Tree};
use super::open::{FolderContents, Indexes, Opener};
use super::plan::{Opened, Slot, neighbours};
use crate::base::suggest::quoted;
use crate::base::{Error, Kind, Result};
use crate::project::Project;
use crate::project::entry::{Entry, Source};
use crate::project::sums::Content;
use crate::resolve::{self, Catalog, Group, Listing, ReleaseId, Resolution, Role, Root, Shelf};
use crate::sources::{Offer, Origin, Release};
use crate::store::stamp::FolderMarks;

/// Most of these only wait for an index that another is fetching.
const OPEN_AT_ONCE: usize = 32;

pub struct Gathered<'a> {
    /// In the qlfile's order.
    pub entries: Vec<Opened<'a>>,
    pub catalog: Catalog,
    pub resolution: Resolution,
    /// The resolution's releases, and those that stay in the store although it does not call for them.
    pub trees: BTreeMap<ReleaseId, Tree>,
    pub marks: Vec<FolderMarks>,
}

impl<'a> Gathered<'a> {
    pub fn entry(&self, name: &str) -> Option<&Opened<'a>> {
        self.entries.iter().find(|opened| opened.slot.entry.name == name)
    }

    pub fn fresh(&self) -> BTreeSet<&ReleaseId> {
        self.trees.iter().filter(|(_, tree)| tree.is_fresh).map(|(id, _)| id).collect()
    }
}

enum Done<'a> {
    Opened(&'a Slot, Box<Result<Opened<'a>>>, Option<FolderContents>),
    Obtained(ReleaseId, Box<Result<Tree>>),
}

struct Download {
    release: Release,
    pin: String,
    /// Started from the sum file, and not yet compared with the dist's index.
    is_guess: bool,
    outcome: Option<Result<Tree>>,
}

/// A mismatch may be the fault of an index that was kept from earlier, so one gets a second try with new ones.
pub fn gather<'a>(project: &'a Project, fetcher: &'a Fetcher<'a>) -> Result<Gathered<'a>> {
    let Fetcher { plan, store, sources, .. } = *fetcher;
    let neighbours = neighbours(&plan.slots);
    sources.share_credentials(&neighbours);
    let attempt = |indexes| {
        let opener = Opener { plan, neighbours: &neighbours, sources, indexes };
        let result = Gatherer::new(project, fetcher).run(&opener);
        sources.net().resume();
        result
    };
    match attempt(Indexes::KeptIn(store)) {
        Err(error) if error.kind() == Kind::Mismatch && sources.distrust_indexes() => attempt(Indexes::Fresh),
        other => other,
    }
}

struct Gatherer<'a> {
    project: &'a Project,
    fetcher: &'a Fetcher<'a>,
    catalog: Catalog,
    resolution: Resolution,
    opened: HashMap<&'a str, Opened<'a>>,
    downloads: HashMap<ReleaseId, Download>,
    /// The largest first: it is what everything ends up waiting for.
    queue: BinaryHeap<(u64, ReleaseId)>,
    failed: BTreeSet<ReleaseId>,
    open_errors: Vec<(&'a Slot, Error)>,
    marks: Vec<FolderMarks>,
    /// Something has arrived that is likely to call for more downloads.
    has_news: bool,
    /// Nothing at all has arrived since the last resolution.
    is_exact: bool,
    has_sums: bool,
}

impl<'a> Gatherer<'a> {
    fn new(project: &'a Project, fetcher: &'a Fetcher<'a>) -> Self {
        Self {
            project,
            fetcher,
            catalog: Catalog {
                shelves: fetcher.plan.slots.iter().map(|slot| empty_shelf(&slot.entry)).collect(),
                ..Catalog::default()
            },
            resolution: Resolution::default(),
            opened: HashMap::new(),
            downloads: HashMap::new(),
            queue: BinaryHeap::new(),
            failed: BTreeSet::new(),
            open_errors: Vec::new(),
            marks: Vec::new(),
            has_news: true,
            is_exact: false,
            has_sums: false,
        }
    }

    fn run(mut self, opener: &Opener) -> Result<Gathered<'a>> {
        let (project, fetcher) = (self.project, self.fetcher);
        let net = fetcher.sources.net();

        self.queue_from_sums();
        let (sender, results) = mpsc::channel();
        let outcome = std::thread::scope(|scope| {
            let (mut unopened, mut opening, mut obtaining) = (fetcher.plan.slots.iter(), 0, 0);
            loop {
                for slot in unopened.by_ref().take(OPEN_AT_ONCE - opening) {
                    let sender = sender.clone();
                    scope.spawn(move || sender.send(open(project, opener, slot)).is_ok());
                    opening += 1;
                }
                while obtaining < net.options.jobs
                    && let Some((id, download)) = self.queue.pop().and_then(|(_, id)| self.downloads.get_key_value(&id))
                {
                    let (sender, id, pin, release) =
                        (sender.clone(), id.clone(), download.pin.clone(), download.release.clone());
                    scope.spawn(move || {
                        sender.send(Done::Obtained(id.clone(), fetcher.obtain(&id, &pin, &release).into())).is_ok()
                    });
                    obtaining += 1;
                }
                if self.has_news || (!self.is_exact && self.has_all()) {
                    self.resolve();
                    continue;
                }
                if self.has_all() {
                    net.abandon_downloads();
                    return Ok(());
                }
                // Offline, nothing takes time, and it is worth knowing all that is lacking.
                if opening + obtaining == 0 || (self.failures().next().is_some() && !net.options.offline) {
                    net.stop_retrying();
                    return Err(self.failure());
                }
                for done in results.recv().into_iter().chain(results.try_iter()) {
                    match done {
                        Done::Opened(slot, result, folder) => {
                            opening -= 1;
                            self.accept_entry(slot, *result, folder);
                        }
                        Done::Obtained(id, result) => {
                            obtaining -= 1;
                            self.accept_release(&id, *result);
                        }
                    }
                }
            }
        });
        let early_errors = std::mem::take(&mut self.open_errors);
        outcome.map(|()| self.finish()).map_err(|first| {
            // Of several mistakes, the user should hear of the same one each time: the highest in the qlfile.
            let late = results.try_iter().filter_map(|done| match done {
                Done::Opened(slot, result, _) => Some((slot, result.err()?)),
                Done::Obtained(..) => None,
            });
            let mistakes =
                late.chain(early_errors).filter(|(_, error)| !matches!(error.kind(), Kind::Passing(_) | Kind::Offline));
            mistakes.min_by_key(|(slot, _)| fetcher.plan.slots.element_offset(slot)).map_or(first, |(_, error)| error)
        })
    }

    /// The sum file names every archive that the same pins needed last time.
    fn queue_from_sums(&mut self) {
        let Fetcher { plan, sources, .. } = *self.fetcher;
        let pinned = plan.slots.iter().filter_map(|slot| Some((&slot.entry, &slot.kept.as_ref()?.version)));
        let from_dists =
            pinned.filter(|(entry, _)| matches!(entry.source, Source::Dist { .. } | Source::Project { .. }));
        for (entry, pin) in from_dists.filter(|_| plan.scope == Scope::Everything) {
            for (name, sum) in plan.sums.at_pin(&entry.name, pin).into_iter().flatten() {
                let id = ReleaseId { entry: entry.name.clone(), name: name.clone() };
                self.has_sums = true;
                if let Content::Archive { size, .. } = sum.content
                    && self.fetcher.plan.installed(&id).is_none()
                    && !sum.url.contains("***")
                {
                    let url = sources.net().options.routes.secure(&sum.url);
                    let origin = Origin::Archive { url, size: None, md5: None, edition: Some(pin.clone()) };
                    let release = Release { name: name.clone(), version: String::new(), prefix: name.clone(), origin };
                    self.queue.push((size, id.clone()));
                    self.downloads.insert(id, Download { release, pin: pin.clone(), is_guess: true, outcome: None });
                }
            }
        }
    }

    fn resolve(&mut self) {
        if self.marks.is_empty() {
            // Read here, while the first requests are already on their way.
            let FolderContents { definitions, marks } = FolderContents::read(self.project, "");
            (self.catalog.project, self.marks) = (Arc::new(definitions), vec![marks]);
        }
        // A guess must never be what makes a warm install go to the network.
        self.catalog.guessing = !self.has_sums && self.fetcher.sources.net().is_in_use();
        let (roots, requested) = match &self.fetcher.plan.scope {
            Scope::Everything => (resolve::roots(&self.catalog), &[][..]),
            Scope::EntriesOnly => (Vec::new(), &[][..]),
            Scope::OnDemand { systems, releases } => (
                systems.iter().map(|system| Root { system: system.to_lowercase(), group: Group::Requested }).collect(),
                &releases[..],
            ),
        };
        self.resolution = resolve::resolve(&self.catalog, roots);
        self.resolution
            .releases
            .extend(requested.iter().filter(|id| self.offered(id).is_some()).cloned().collect::<Vec<_>>());
        (self.has_news, self.is_exact) = (false, true);
        for id in self.resolution.releases.clone() {
            self.want(&id);
        }
    }

    /// The release as its entry offers it, and that entry's pin.
    fn offered(&self, id: &ReleaseId) -> Option<(Release, String)> {
        let Opened { pin, offer, .. } = self.opened.get(&*id.entry)?;
        Some((self.fetcher.sources.release_in(offer, &id.name, pin)?, pin.version.clone()))
    }

    fn want(&mut self, id: &ReleaseId) {
        if self.downloads.get(id).is_some_and(|download| !download.is_guess || download.outcome.is_none()) {
            return;
        }
        let Some((release, pin)) = self.offered(id) else { return };
        let guess = self.downloads.remove(id).filter(|guess| guess.release.origin.url() == release.origin.url());
        self.downloads.insert(id.clone(), Download { release: release.clone(), pin, is_guess: false, outcome: None });
        match guess.and_then(|guess| guess.outcome) {
            None => {
                self.failed.remove(id);
                self.queue.push((release.origin.size().unwrap_or(u64::MAX), id.clone()));
            }
            Some(outcome) => {
                let confirm = |tree: Tree| {
                    tree.digests.as_ref().map_or(Ok(()), |digests| release.check_listing(digests))?;
                    Ok(Tree { release, ..tree })
                };
                self.accept_release(id, outcome.and_then(confirm));
            }
        }
    }

    fn accept_entry(&mut self, slot: &'a Slot, result: Result<Opened<'a>>, folder: Option<FolderContents>) {
        let opened = match result {
            Ok(opened) => opened,
            Err(error) => return self.open_errors.push((slot, error)),
        };
        let listing = match (&opened.offer, folder) {
            (Offer::Index(_, index), _) => Listing::Index(Arc::clone(index)),
            (_, Some(FolderContents { definitions, marks })) => {
                self.marks.push(marks);
                Listing::Folder(Arc::new(definitions))
            }
            (_, None) => Listing::Release,
        };
        self.catalog.set_listing(&slot.entry.name, listing);
        self.opened.insert(&slot.entry.name, opened);
        self.has_news = true;
    }

    fn accept_release(&mut self, id: &ReleaseId, result: Result<Tree>) {
        let Some(download) = self.downloads.get_mut(id) else { return };
        match &result {
            Err(_) => drop(self.failed.insert(id.clone())),
            Ok(_) if download.is_guess => {}
            Ok(tree) => {
                self.has_news |= self.catalog.adds_to_index(id, &tree.definitions);
                self.catalog.contents.insert(id.clone(), Arc::clone(&tree.definitions));
                self.is_exact = false;
            }
        }
        download.outcome = Some(result);
        if download.is_guess && self.resolution.releases.contains(id) {
            self.want(id);
        }
    }

    fn has_all(&self) -> bool {
        self.catalog.is_settled() && self.resolution.releases.iter().all(|id| self.catalog.contents.contains_key(id))
    }

    /// The failures that no later result can make irrelevant, each with the name of what failed.
    fn failures(&self) -> impl Iterator<Item = (&str, Error)> {
        let of_entries = self.open_errors.iter().map(|(slot, error)| (&*slot.entry.name, error.clone()));
        let of_releases = self.failed.iter().filter(|id| self.resolution.releases.contains(id)).filter_map(|id| {
            let slot = self.fetcher.plan.slot(&id.entry)?;
            let is_certain =
                !self.catalog.guessing || self.catalog.is_settled() || self.catalog.role(&id.entry) != Some(Role::Dist);
            let error = self.downloads.get(id)?.outcome.as_ref()?.as_ref().err().filter(|_| is_certain)?.clone();
            Some((&*id.name, error.context(format!("could not install `{}`", id.name)).at(slot.entry.place.clone())))
        });
        of_entries.chain(of_releases)
    }

    fn failure(&self) -> Error {
        let failures: Vec<_> = self.failures().collect();
        let Some((_, first)) = failures.iter().find(|(_, error)| error.kind() != Kind::Offline).or(failures.first())
        else {
            return Error::new("the libraries could not all be found", "run the command again with `--debug`");
        };
        if first.kind() != Kind::Offline {
            return first.clone();
        }
        let is_lacking =
            |id: &&ReleaseId| matches!(&self.downloads[id].outcome, Some(Err(error)) if error.kind() == Kind::Offline);
        let lacking: BTreeSet<_> = failures
            .iter()
            .map(|(name, _)| *name)
            .chain(self.failed.iter().filter(is_lacking).map(|id| &*id.name))
            .collect();
        Error::new(format!("qlot is offline, and the cache lacks {}", quoted(lacking, ", ")), first.hint())
            .with_kind(Kind::Offline)
    }

    fn finish(mut self) -> Gathered<'a> {
        let fetcher = self.fetcher;
        let mut trees = BTreeMap::new();
        for id in &self.resolution.releases {
            trees.extend(self.downloads.remove(id).and_then(|download| Some((id.clone(), download.outcome?.ok()?))));
        }
        // What an earlier run installed beyond this one's scope stays, for as long as its entry still offers it.
        let installed = fetcher.plan.previous.iter().flat_map(|state| &state.releases);
        for id in installed.filter(|old| old.on_demand || fetcher.plan.scope != Scope::Everything).map(|old| &old.id) {
            if let Some((release, pin)) = self.offered(id).filter(|_| !trees.contains_key(id)) {
                trees.extend(
                    fetcher
                        .find_in_store(id, &release, fetcher.plan.expected(id, &pin, &release).as_ref())
                        .map(|tree| (id.clone(), tree)),
                );
            }
        }
        self.catalog.contents.retain(|id, _| self.resolution.releases.contains(id));
        let entries = fetcher.plan.slots.iter().filter_map(|slot| self.opened.remove(&*slot.entry.name)).collect();
        Gathered { entries, catalog: self.catalog, resolution: self.resolution, trees, marks: self.marks }
    }
}

fn open<'a>(project: &Project, opener: &Opener, slot: &'a Slot) -> Done<'a> {
    let result = opener.open(slot);
    let folder = match &result {
        Ok(Opened { offer: Offer::Folder(written), .. }) => Some(FolderContents::read(project, written)),
        _ => None,
    };
    Done::Opened(slot, result.into(), folder)
}

fn empty_shelf(entry: &Entry) -> Shelf {
    let (role, address) = match &entry.source {
        Source::Dist { .. } => (Role::Dist, ""),
        Source::Asdf { .. } => (Role::Fixture, "uiop"),
        Source::Local { path } => (Role::Fixture, &**path),
        Source::Git { url, .. } | Source::Http { url, .. } | Source::Github { repository: url, .. } => {
            (Role::Library, &**url)
        }
        Source::Project { .. } | Source::Upstream => (Role::Library, &*entry.name),
    };
    let last_part = address.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
    Shelf {
        entry: entry.name.clone(),
        likely_name: last_part.trim_end_matches(".git").to_lowercase(),
        role,
        listing: Listing::Unknown,
    }
}
