//! All that is known so far about who provides which system.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::{Provider, ReleaseId};
use crate::sources::Index;
use crate::syntax::{Certainty, Definitions, Need, System, primary_name};

#[derive(Default)]
pub struct Catalog {
    pub project: Arc<Definitions>,
    /// One for each entry, in the qlfile's order: the last wins.
    pub suppliers: Vec<Supplier>,
    /// What the fetched releases define.
    pub contents: HashMap<ReleaseId, Arc<Definitions>>,
    /// Assume that an entry which is still on its way provides only systems named like it.
    pub guessing: bool,
}

pub struct Supplier {
    pub entry: String,
    /// The last part of its URL or repository, which hints at its systems.
    pub likely_name: String,
    pub role: Role,
    pub listing: Listing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Installed only as far as something needs it.
    Dist,
    /// One project: always installed, with what it needs.
    Library,
    /// Always there, and no root of its own making: `asdf` and `local`.
    Fixture,
}

pub enum Listing {
    Unknown,
    Index(Arc<Index>),
    /// One release with the entry's name, whose systems are in [`Catalog::contents`] once it is fetched.
    Release,
    Folder(Arc<Definitions>),
    /// Excluded from a bundle, and so never read.
    LeftOut,
}

pub(super) enum Lookup {
    Found {
        provider: Provider,
        needs: Vec<Need>,
        kind: SystemKind,
    },
    /// An entry that could win has not arrived yet.
    Undecided,
    Absent,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SystemKind {
    Defined,
    /// A file of a package-inferred system.
    Inferred,
    /// Such a file that may be a mere script.
    Stray,
}

impl SystemKind {
    fn of(system: &System) -> Self {
        match (system.inferred, system.stray) {
            (false, _) => Self::Defined,
            (true, false) => Self::Inferred,
            (true, true) => Self::Stray,
        }
    }
}

impl Supplier {
    /// The release that is installed whether or not a system needs it.
    pub fn own_release(&self) -> Option<ReleaseId> {
        match &self.listing {
            Listing::Index(index) if self.role != Role::Dist => {
                Some(self.release(index.releases().next()?.name))
            }
            Listing::Release => Some(self.release(&self.entry)),
            _ => None,
        }
    }

    fn release(&self, name: &str) -> ReleaseId {
        ReleaseId {
            entry: self.entry.clone(),
            name: name.to_owned(),
        }
    }
}

impl Catalog {
    pub fn supplier(&self, entry: &str) -> Option<&Supplier> {
        self.suppliers
            .iter()
            .find(|supplier| supplier.entry == entry)
    }

    pub fn set_listing(&mut self, entry: &str, listing: Listing) {
        if let Some(supplier) = self
            .suppliers
            .iter_mut()
            .find(|supplier| supplier.entry == entry)
        {
            supplier.listing = listing;
        }
    }

    pub fn role(&self, entry: &str) -> Option<Role> {
        Some(self.supplier(entry)?.role)
    }

    /// The index of an entry that comes from a dist.
    pub fn index(&self, entry: &str) -> Option<&Index> {
        match &self.supplier(entry)?.listing {
            Listing::Index(index) => Some(index),
            _ => None,
        }
    }

    /// Whether every entry's systems are known.
    pub fn is_settled(&self) -> bool {
        self.suppliers
            .iter()
            .all(|supplier| match supplier.listing {
                Listing::Unknown => false,
                Listing::Release => self
                    .contents
                    .contains_key(&supplier.release(&supplier.entry)),
                Listing::Index(_) | Listing::Folder(_) | Listing::LeftOut => true,
            })
    }

    pub fn provider(&self, system: &str) -> Option<Provider> {
        match self.lookup(system) {
            Lookup::Found { provider, .. } => Some(provider),
            Lookup::Undecided | Lookup::Absent => None,
        }
    }

    /// The strongest entry's answer for a system, leaving the project aside.
    pub fn provider_among_entries(&self, system: &str) -> Option<Provider> {
        match self.lookup_in_entries(system) {
            Lookup::Found { provider, .. } => Some(provider),
            Lookup::Undecided | Lookup::Absent => None,
        }
    }

    /// Whether these definitions are likely to call for downloads that the index alone did not.
    pub fn adds_to_index(&self, release: &ReleaseId, definitions: &Definitions) -> bool {
        let Some(index) = self.index(&release.entry) else {
            return true;
        };
        let adds = |(name, system): (&String, &System)| {
            let listed = index.system(name).map(|row| row.needs).unwrap_or_default();
            system.needs.iter().any(|need| {
                need.certainty != Certainty::Remote && !listed.contains(&need.name.as_str())
            })
        };
        !definitions.packages.is_empty() || definitions.systems.iter().any(adds)
    }

    /// The systems of a single-project entry, as far as they are known.
    pub(super) fn systems_of(&self, supplier: &Supplier) -> BTreeSet<String> {
        match &supplier.listing {
            Listing::Index(index) => index.systems().map(|row| row.name.to_lowercase()).collect(),
            Listing::Release => self
                .contents
                .get(&supplier.release(&supplier.entry))
                .iter()
                .flat_map(|found| found.asd_files.keys().cloned())
                .collect(),
            Listing::Unknown | Listing::Folder(_) | Listing::LeftOut => BTreeSet::new(),
        }
    }

    /// What the project, the `local` sources and `releases` say with `register-system-packages`.
    pub(super) fn registered_packages(
        &self,
        releases: impl Iterator<Item = ReleaseId>,
    ) -> BTreeMap<&str, &str> {
        let folders = self
            .suppliers
            .iter()
            .filter_map(|supplier| match &supplier.listing {
                Listing::Folder(definitions) => Some(definitions),
                _ => None,
            });
        let fetched = releases.filter_map(|release| self.contents.get(&release));
        let all = fetched.chain(folders).chain([&self.project]);
        all.flat_map(|definitions| &definitions.packages)
            .map(|(package, system)| (package.as_str(), system.as_str()))
            .collect()
    }

    pub(super) fn lookup(&self, name: &str) -> Lookup {
        // The project's own systems count even where ASDF would have to be told which file defines them.
        let own = self
            .project
            .systems
            .get(name)
            .map(|system| found(Provider::Project, system));
        own.or_else(|| find_in(&self.project, name, || Provider::Project))
            .unwrap_or_else(|| self.lookup_in_entries(name))
    }

    /// A system that no index lists, in one of `releases`. Its own `.asd`, or one that is loaded, tells ASDF of it.
    pub(super) fn lookup_unlisted(
        &self,
        name: &str,
        releases: &BTreeSet<ReleaseId>,
    ) -> Option<Lookup> {
        releases.iter().find_map(|release| {
            let system = self.contents.get(release)?.findable(name)?;
            let mut needs = system.needs.clone();
            needs.retain(|need| need.certainty != Certainty::Remote);
            Some(Lookup::Found {
                provider: Provider::Release(release.clone()),
                needs,
                kind: SystemKind::of(system),
            })
        })
    }

    fn lookup_in_entries(&self, name: &str) -> Lookup {
        let undecided = |supplier: &Supplier| {
            let is_likely = |hint: &str| {
                !hint.is_empty() && (name.contains(hint) || hint.contains(primary_name(name)))
            };
            let may_provide = !self.guessing
                || supplier.role == Role::Dist
                || is_likely(&supplier.entry)
                || is_likely(&supplier.likely_name);
            may_provide.then_some(Lookup::Undecided)
        };
        let answer = self
            .suppliers
            .iter()
            .rev()
            .find_map(|supplier| match &supplier.listing {
                Listing::Unknown => undecided(supplier),
                Listing::LeftOut => None,
                Listing::Index(index) => self.find_in_index(supplier, index, name),
                Listing::Folder(definitions) => find_in(definitions, name, || {
                    Provider::Local(supplier.entry.clone())
                }),
                Listing::Release => {
                    let release = supplier.release(&supplier.entry);
                    match self.contents.get(&release) {
                        Some(definitions) => {
                            find_in(definitions, name, || Provider::Release(release.clone()))
                        }
                        None => undecided(supplier),
                    }
                }
            });
        answer.unwrap_or(Lookup::Absent)
    }

    /// The index's row, plus what the `.asd` needs on any known platform: an index is made on one, and has holes.
    fn find_in_index(&self, supplier: &Supplier, index: &Index, name: &str) -> Option<Lookup> {
        let own_row = index.system(name);
        let primary_row = || index.system(primary_name(name));
        let release_name = match &own_row {
            Some(row) => row.release,
            None => primary_row()?.release,
        };
        let release = supplier.release(index.release(release_name)?.name);
        let contents = self.contents.get(&release);
        let defined = contents.and_then(|definitions| definitions.systems.get(name));
        let listed_names = own_row.iter().flat_map(|row| &row.needs);
        let listed =
            listed_names.map(|needed| Need::system(needed.to_lowercase(), Certainty::Sure));
        let read = defined.iter().flat_map(|system| &system.needs);
        let plausible = read
            .filter(|need| need.certainty != Certainty::Remote)
            .cloned();
        let mut needs: Vec<_> = listed.chain(plausible).collect();
        // Until the release is here, nobody knows whether it defines the system.
        if own_row.is_none() && defined.is_none() && contents.is_some() {
            needs.push(Need::system(primary_name(name).to_owned(), Certainty::Sure));
        }
        Some(Lookup::Found {
            provider: Provider::Release(release),
            needs,
            kind: defined.map_or(SystemKind::Defined, SystemKind::of),
        })
    }
}

/// `a/b` falls back to `a`, whose file may define it in a way that only running it would show.
/// But where systems are files, one that is not there is absent.
fn find_in(
    definitions: &Definitions,
    name: &str,
    provider: impl Fn() -> Provider,
) -> Option<Lookup> {
    if let Some(system) = definitions.findable(name) {
        return Some(found(provider(), system));
    }
    let primary = primary_name(name);
    definitions.findable(primary)?;
    if definitions.inferred_primaries.contains(primary) {
        return Some(Lookup::Absent);
    }
    Some(Lookup::Found {
        provider: provider(),
        needs: vec![Need::system(primary.to_owned(), Certainty::Sure)],
        kind: SystemKind::Defined,
    })
}

fn found(provider: Provider, system: &System) -> Lookup {
    Lookup::Found {
        provider,
        needs: system.needs.clone(),
        kind: SystemKind::of(system),
    }
}
