//! Opens every entry and gets every needed release, all at once.
//!
//! One thread decides and the others work. Whenever a result arrives, the resolver says what else is
//! needed, and that starts at once. Downloads also start on a guess, from the sum file or from a
//! resolution that is not final yet. A wrong guess is dropped, and so is its failure.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::downloads::{Downloads, Order};
use super::obtain::{Fetcher, Tree};
use super::open::{FolderContents, Indexes, Opener};
use super::plan::{Opened, Slot, neighbours};
use super::{Scope, wanted};
use crate::base::pool::Pool;
use crate::base::suggest::quoted;
use crate::base::{Error, Kind, Result};
use crate::project::Project;
use crate::project::entry::{Entry, Source};
use crate::project::sums::Content;
use crate::resolve::{Catalog, Listing, ReleaseId, Resolution, Role, Supplier};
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
        self.entries
            .iter()
            .find(|opened| opened.slot.entry.name == name)
    }

    pub fn fresh(&self) -> BTreeSet<&ReleaseId> {
        self.trees
            .iter()
            .filter(|(_, tree)| tree.is_fresh())
            .map(|(id, _)| id)
            .collect()
    }
}

/// What a job on another thread comes back with.
enum Arrival<'a> {
    Entry(
        &'a Slot,
        Box<Result<Opened<'a>>>,
        Box<Option<FolderContents>>,
    ),
    Release(ReleaseId, Box<Result<Tree>>),
}

/// How the last resolution stands to what has arrived since.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Freshness {
    Exact,
    /// It must be made again before it counts, but that is unlikely to call for more.
    Stale,
    /// Making it again is likely to call for more downloads.
    Overtaken,
}

/// What downloads start on before a resolution is final.
#[derive(PartialEq)]
enum Guesswork {
    SumFile,
    EntryNames,
}

/// A mismatch may be the fault of an index that was kept from earlier, so one gets a second try with new ones.
pub fn gather<'a>(project: &'a Project, fetcher: &'a Fetcher<'a>) -> Result<Gathered<'a>> {
    let Fetcher {
        plan,
        store,
        sources,
        ..
    } = *fetcher;
    let neighbours = neighbours(&plan.slots);
    sources.share_credentials(&neighbours);
    let attempt = |indexes| {
        let opener = Opener {
            project,
            plan,
            neighbours: &neighbours,
            sources,
            indexes,
        };
        let result = Gatherer::new(project, fetcher).run(&opener);
        sources.net().resume();
        result
    };
    match attempt(Indexes::KeptIn(store)) {
        Err(error) if error.kind() == Kind::Mismatch && sources.distrust_indexes() => {
            attempt(Indexes::Fresh)
        }
        other => other,
    }
}

struct Gatherer<'a> {
    project: &'a Project,
    fetcher: &'a Fetcher<'a>,
    catalog: Catalog,
    resolution: Resolution,
    opened: HashMap<&'a str, Opened<'a>>,
    downloads: Downloads,
    open_errors: Vec<(&'a Slot, Error)>,
    marks: Vec<FolderMarks>,
    freshness: Freshness,
    guesswork: Guesswork,
}

impl<'a> Gatherer<'a> {
    fn new(project: &'a Project, fetcher: &'a Fetcher<'a>) -> Self {
        Self {
            project,
            fetcher,
            catalog: Catalog {
                suppliers: fetcher
                    .plan
                    .slots
                    .iter()
                    .map(|slot| empty_supplier(&slot.entry))
                    .collect(),
                ..Catalog::default()
            },
            resolution: Resolution::default(),
            opened: HashMap::new(),
            downloads: Downloads::default(),
            open_errors: Vec::new(),
            marks: Vec::new(),
            freshness: Freshness::Overtaken,
            guesswork: Guesswork::EntryNames,
        }
    }

    fn run(mut self, opener: &Opener) -> Result<Gathered<'a>> {
        let fetcher = self.fetcher;
        let net = fetcher.sources.net();
        self.guess_from_sums();
        std::thread::scope(|scope| {
            let mut pool = Pool::new(scope);
            let (opening, fetching) =
                (pool.add_lane(OPEN_AT_ONCE), pool.add_lane(net.options.jobs));
            for slot in &fetcher.plan.slots {
                pool.submit(opening, 0, move || open(opener, slot));
            }
            loop {
                // The largest first: it is what everything ends up waiting for.
                for Order {
                    id,
                    pin,
                    release,
                    size,
                } in self.downloads.take_orders()
                {
                    pool.submit(fetching, size, move || {
                        let tree = fetcher.obtain(&id, &pin, &release);
                        Arrival::Release(id, tree.into())
                    });
                }
                pool.start();
                match (self.freshness, self.has_all()) {
                    (Freshness::Overtaken, _) | (Freshness::Stale, true) => self.resolve(),
                    (Freshness::Exact, true) => {
                        net.abandon_downloads();
                        return Ok(());
                    }
                    // Offline, nothing takes time, and it is worth knowing all that is lacking.
                    _ if pool.is_idle()
                        || (!net.options.offline && self.failures().next().is_some()) =>
                    {
                        net.stop_retrying();
                        let first = self.failure();
                        return Err(self.highest_mistake(pool.finish()).unwrap_or(first));
                    }
                    _ => pool
                        .wait()
                        .into_iter()
                        .for_each(|arrival| self.accept(arrival)),
                }
            }
        })?;
        Ok(self.finish())
    }

    /// The sum file names every archive that the same pins needed last time.
    fn guess_from_sums(&mut self) {
        let Fetcher { plan, sources, .. } = *self.fetcher;
        let is_from_a_dist = |slot: &Slot| {
            matches!(
                slot.entry.source,
                Source::Dist { .. } | Source::Project { .. }
            )
        };
        let summed = plan
            .summed()
            .filter(|(slot, ..)| plan.scope == Scope::Everything && is_from_a_dist(slot));
        for (slot, id, sum) in summed {
            self.guesswork = Guesswork::SumFile;
            if let (Content::Archive { size, .. }, Some(pin)) = (&sum.content, &slot.kept)
                && !self.fetcher.store.has_files_of(&id)
                && plan.installed(&id).is_none()
                && !sum.url.contains("***")
            {
                let (url, pin) = (
                    sources.net().options.routes.secure(&sum.url),
                    pin.version.clone(),
                );
                let origin = Origin::Archive {
                    url,
                    size: None,
                    md5: None,
                    edition: Some(pin.clone()),
                };
                let release = Release {
                    name: id.name.clone(),
                    version: String::new(),
                    prefix: id.name.clone(),
                    origin,
                };
                self.downloads.guess(Order {
                    id,
                    pin,
                    release,
                    size: *size,
                });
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
        self.catalog.guessing =
            self.guesswork == Guesswork::EntryNames && self.fetcher.sources.net().is_in_use();
        let (mut resolution, mut besides) = wanted::resolve(self.fetcher.plan, &self.catalog);
        besides.retain(|id| self.offered(id).is_some());
        resolution.releases.extend(besides);
        (self.resolution, self.freshness) = (resolution, Freshness::Exact);
        for id in self.resolution.releases.clone() {
            self.want(&id);
        }
    }

    /// The release as its entry offers it, and that entry's pin.
    fn offered(&self, id: &ReleaseId) -> Option<(Release, String)> {
        let Opened { pin, offer, .. } = self.opened.get(&*id.entry)?;
        Some((
            self.fetcher.sources.release_in(offer, &id.name, pin)?,
            pin.version.clone(),
        ))
    }

    fn want(&mut self, id: &ReleaseId) {
        if !self.downloads.is_undecided(id) {
            return;
        }
        if let Some((release, pin)) = self.offered(id) {
            let size = release.origin.size().unwrap_or(u64::MAX);
            self.downloads.want(Order {
                id: id.clone(),
                pin,
                release,
                size,
            });
            self.learn_from(id);
        }
    }

    fn accept(&mut self, arrival: Arrival<'a>) {
        match arrival {
            Arrival::Entry(slot, result, folder) => self.accept_entry(slot, *result, *folder),
            Arrival::Release(id, result) => {
                self.downloads.arrive(&id, *result);
                self.learn_from(&id);
                if self.resolution.releases.contains(&id) {
                    self.want(&id);
                }
            }
        }
    }

    fn accept_entry(
        &mut self,
        slot: &'a Slot,
        result: Result<Opened<'a>>,
        folder: Option<FolderContents>,
    ) {
        let opened = match result {
            Ok(opened) => opened,
            Err(error) => return self.open_errors.push((slot, error)),
        };
        let listing = match (&opened.offer, folder) {
            (Offer::Index(_, index), _) => Listing::Index(Arc::clone(index)),
            (Offer::Release(_), _) if self.fetcher.plan.scope.leaves_out(&slot.entry) => {
                Listing::LeftOut
            }
            (_, Some(FolderContents { definitions, marks })) => {
                self.marks.push(marks);
                Listing::Folder(Arc::new(definitions))
            }
            (_, None) => Listing::Release,
        };
        self.catalog.set_listing(&slot.entry.name, listing);
        self.opened.insert(&slot.entry.name, opened);
        self.freshness = Freshness::Overtaken;
    }

    /// Tells the catalog what a release defines, if it is here.
    fn learn_from(&mut self, id: &ReleaseId) {
        let Some(tree) = self.downloads.tree(id) else {
            return;
        };
        let adds = self.catalog.adds_to_index(id, &tree.definitions);
        self.freshness = self.freshness.max(if adds {
            Freshness::Overtaken
        } else {
            Freshness::Stale
        });
        self.catalog
            .contents
            .insert(id.clone(), Arc::clone(&tree.definitions));
    }

    fn has_all(&self) -> bool {
        self.catalog.is_settled()
            && self
                .resolution
                .releases
                .iter()
                .all(|id| self.catalog.contents.contains_key(id))
    }

    /// The failures that no later result can make irrelevant, each with the name of what failed.
    fn failures(&self) -> impl Iterator<Item = (&str, Error)> {
        let of_entries = self
            .open_errors
            .iter()
            .map(|(slot, error)| (&*slot.entry.name, error.clone()));
        let is_final = !self.catalog.guessing || self.catalog.is_settled();
        let is_certainly_needed = move |id: &ReleaseId| {
            self.resolution.releases.contains(id)
                && (is_final || self.catalog.role(&id.entry) != Some(Role::Dist))
        };
        let needed = self
            .downloads
            .failures()
            .filter(move |(id, _)| is_certainly_needed(id));
        let of_releases = needed.map(|(id, error)| {
            let place = self
                .fetcher
                .plan
                .slot(&id.entry)
                .and_then(|slot| slot.entry.place.clone());
            let doing = format!("could not install `{}`", id.name);
            (&*id.name, error.clone().context(doing).at(place))
        });
        of_entries.chain(of_releases)
    }

    /// Of several mistakes, the user should hear of the same one each time: the highest in the qlfile.
    fn highest_mistake(&self, late: Vec<Arrival<'a>>) -> Option<Error> {
        let late_errors = late.into_iter().filter_map(|arrival| match arrival {
            Arrival::Entry(slot, result, _) => Some((slot, result.err()?)),
            Arrival::Release(..) => None,
        });
        let errors = late_errors.chain(self.open_errors.iter().cloned());
        let mistakes =
            errors.filter(|(_, error)| !matches!(error.kind(), Kind::Passing(_) | Kind::Offline));
        let (_, highest) =
            mistakes.min_by_key(|(slot, _)| self.fetcher.plan.slots.element_offset(slot))?;
        Some(highest)
    }

    fn failure(&self) -> Error {
        let failures: Vec<_> = self.failures().collect();
        let Some((_, first)) = failures
            .iter()
            .find(|(_, error)| error.kind() != Kind::Offline)
            .or(failures.first())
        else {
            return Error::new(
                "the libraries could not all be found",
                "run the command again with `--debug`",
            );
        };
        if first.kind() != Kind::Offline {
            return first.clone();
        }
        let uncached = self
            .downloads
            .failures()
            .filter(|(_, error)| error.kind() == Kind::Offline);
        let mut lacking: BTreeSet<_> = failures.iter().map(|(name, _)| *name).collect();
        lacking.extend(uncached.map(|(id, _)| &*id.name));
        Error::new(
            format!(
                "qlot is offline, and the cache lacks {}",
                quoted(lacking, ", ")
            ),
            first.hint(),
        )
        .with_kind(Kind::Offline)
    }

    fn finish(mut self) -> Gathered<'a> {
        let fetcher = self.fetcher;
        let mut trees = std::mem::take(&mut self.downloads).into_trees();
        trees.retain(|id, _| self.resolution.releases.contains(id));
        // What an earlier run installed beyond this one's scope stays, for as long as its entry still offers it.
        let installed = fetcher
            .plan
            .previous
            .iter()
            .flat_map(|state| &state.releases);
        let beyond_scope =
            installed.filter(|old| old.on_demand || fetcher.plan.scope != Scope::Everything);
        for id in beyond_scope.map(|old| &old.id) {
            if !trees.contains_key(id)
                && let Some((release, pin)) = self.offered(id)
            {
                let expected = fetcher.plan.expected(id, &pin, &release);
                let kept = fetcher.find_in_store(id, &release, expected.as_ref());
                trees.extend(kept.map(|tree| (id.clone(), tree)));
            }
        }
        self.catalog
            .contents
            .retain(|id, _| self.resolution.releases.contains(id));
        let entries = fetcher
            .plan
            .slots
            .iter()
            .filter_map(|slot| self.opened.remove(&*slot.entry.name))
            .collect();
        Gathered {
            entries,
            catalog: self.catalog,
            resolution: self.resolution,
            trees,
            marks: self.marks,
        }
    }
}

fn open<'a>(opener: &Opener, slot: &'a Slot) -> Arrival<'a> {
    let result = opener.open(slot);
    let folder = match &result {
        Ok(Opened {
            offer: Offer::Folder(written),
            ..
        }) => Some(FolderContents::read(opener.project, written)),
        _ => None,
    };
    Arrival::Entry(slot, result.into(), folder.into())
}

pub fn empty_supplier(entry: &Entry) -> Supplier {
    let (role, address) = match &entry.source {
        Source::Dist { .. } => (Role::Dist, ""),
        Source::Asdf { .. } => (Role::Fixture, "uiop"),
        Source::Local { path } => (Role::Fixture, &**path),
        Source::Git { url, .. }
        | Source::Http { url, .. }
        | Source::Github {
            repository: url, ..
        } => (Role::Library, &**url),
        Source::Project { .. } | Source::Upstream => (Role::Library, &*entry.name),
    };
    let last_part = address
        .trim_end_matches('/')
        .rsplit('/')
        .next()
        .unwrap_or_default();
    Supplier {
        entry: entry.name.clone(),
        likely_name: last_part.trim_end_matches(".git").to_lowercase(),
        role,
        listing: Listing::Unknown,
    }
}
