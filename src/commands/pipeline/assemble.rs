//! Turns what was gathered into the store's next state, the new sums, and warnings.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::Scope;
use super::gather::Gathered;
use super::obtain::{Supplier, Tree};
use crate::base::digest::Sha256;
use crate::base::redact::redact;
use crate::base::suggest::quoted;
use crate::base::{Error, Result, files, suggest};
use crate::lisp::{About, Definitions, primary_name};
use crate::project::entry::Source;
use crate::project::sums::{EntrySums, Sum, Sums};
use crate::project::{SUMS, scan};
use crate::resolve::{Listing, Provider, ReleaseId, Role, is_auxiliary};
use crate::sources::{Distinfo, Offer};
use crate::store::layout::{self, Layout};
use crate::store::state::{EntryState, FORMAT, Installed, KeptIndex, LocalSource, State, form_of};

pub struct Assembly {
    pub state: State,
    pub sums: Sums,
    /// These hold for as long as the project stays as it is.
    pub warnings: Vec<Error>,
    /// These are about this run alone.
    pub notices: Vec<Error>,
}

impl Assembly {
    pub fn new(supplier: &Supplier, gathered: &Gathered) -> Result<Self> {
        let folder_name = supplier.project.root.file_name().unwrap_or_default().to_string_lossy();
        let mut state = State {
            format: FORMAT,
            entries: (0..gathered.pins.len()).map(|position| entry_state(supplier, gathered, position)).collect(),
            releases: gathered.trees.iter().map(|(id, tree)| installed(supplier, gathered, id, tree)).collect(),
            graph: gathered.resolution.graph.clone(),
            about: about(&gathered.catalog.project, &folder_name),
        };
        separate_prefixes(&mut state.releases);
        let keeps_graph = |old: &&State| match supplier.request.scope {
            Scope::Everything => false,
            Scope::EntriesOnly => {
                old.entries == state.entries && old.declared().all(|release| gathered.trees.contains_key(&release.id))
            }
            Scope::OnDemand { .. } => true,
        };
        if let Some(old) = supplier.previous.filter(keeps_graph) {
            state.graph = old.graph.clone();
        }
        let sums = sums(supplier, &state);
        let notices = notices(supplier, gathered)?;
        Ok(Self { warnings: warnings(supplier, gathered), state, sums, notices })
    }

    pub fn layout<'a>(&self, gathered: &'a Gathered) -> Result<Layout<'a>> {
        let mut layout = Layout::new(&self.state)?;
        for release in &self.state.releases {
            layout.add_release(release, &gathered.trees[&release.id].manifest);
        }
        for (position, (entry, shelf)) in self.state.entries.iter().zip(&gathered.catalog.shelves).enumerate() {
            let own = shelf.own_release().and_then(|id| Some((self.state.release(&id)?, gathered.trees.get(&id)?)));
            let (distinfo, index) = match (&gathered.offers[position], own) {
                (Offer::Index(distinfo, index), _) => (distinfo.clone(), index.texts().map(Cow::from)),
                (_, Some((release, tree))) => (Distinfo::default(), layout::index_for(release, &tree.definitions)),
                (_, None) => continue,
            };
            layout.add_dist(&entry.name, &entry.version, position + 1, &distinfo, index);
            if let Some((release, tree)) = own {
                layout.add_launchers(release, &tree.manifest);
            }
        }
        Ok(layout)
    }

    /// Every folder of every release, relative to the store.
    pub fn folders(&self, gathered: &Gathered) -> Vec<PathBuf> {
        let of_release = |release: &Installed| {
            let root = release.folder();
            gathered.trees[&release.id]
                .manifest
                .folders()
                .into_iter()
                .map(|folder| root.join(folder))
                .collect::<Vec<_>>()
        };
        self.state.releases.iter().flat_map(of_release).collect()
    }
}

fn entry_state(supplier: &Supplier, gathered: &Gathered, position: usize) -> EntryState {
    let (entry, pin) = (&supplier.plan.slots[position].entry, &gathered.pins[position]);
    let index = match &gathered.offers[position] {
        Offer::Index(distinfo, index) => {
            Some(KeptIndex { distinfo: distinfo.clone(), hashes: index.texts().map(Sha256::of) })
        }
        _ => None,
    };
    let local = match (&entry.source, &gathered.catalog.shelves[position].listing) {
        (Source::Local { path }, Listing::Folder(definitions)) => Some(LocalSource {
            path: path.clone(),
            outranked: outranked(gathered, definitions.asd_files.keys(), &Provider::Local(entry.name.clone())),
            about: about(definitions, &entry.name),
        }),
        _ => None,
    };
    let (is_dist, is_asdf) = (matches!(entry.source, Source::Dist { .. }), matches!(entry.source, Source::Asdf { .. }));
    EntryState {
        name: entry.name.clone(),
        version: pin.version.clone(),
        form: form_of(entry, pin),
        index,
        local,
        is_dist,
        is_asdf,
    }
}

fn installed(supplier: &Supplier, gathered: &Gathered, id: &ReleaseId, tree: &Tree) -> Installed {
    let asd_files = asd_files(gathered, id, tree);
    let old = supplier.installed(id);
    let is_an_entrys_own =
        || gathered.catalog.shelves.iter().any(|shelf| shelf.entry == id.entry && shelf.role != Role::Dist);
    Installed {
        id: id.clone(),
        version: tree.release.version.clone(),
        prefix: tree.release.prefix.clone(),
        url: redact(&tree.release.origin.url()),
        identity: tree.release.origin.identity(),
        content: tree.content.clone(),
        tree_hash: tree.manifest.tree_hash(),
        outranked: outranked(gathered, asd_files.keys(), &Provider::Release(id.clone())),
        asd_files,
        output_files: tree.definitions.output_files.iter().map(|path| path.to_string_lossy().into_owned()).collect(),
        about: about(&tree.definitions, &id.name),
        shared: old.filter(|_| !tree.is_fresh).and_then(|old| old.shared),
        on_demand: match supplier.request.scope {
            Scope::Everything => !gathered.resolution.releases.contains(id),
            _ => old.is_none_or(|old| old.on_demand) && !is_an_entrys_own(),
        },
    }
}

/// Of a dist's release, only the files that its index lists: the others are vendored copies, or do not load.
fn asd_files(gathered: &Gathered, id: &ReleaseId, tree: &Tree) -> BTreeMap<String, String> {
    let found = |name: &str| Some(tree.definitions.asd_files.get(name)?.to_string_lossy().into_owned());
    let listing = gathered.catalog.shelves.iter().find(|shelf| shelf.entry == id.entry).map(|shelf| &shelf.listing);
    let Some(Listing::Index(index)) = listing else {
        return tree.definitions.asd_files.keys().filter_map(|name| Some((name.clone(), found(name)?))).collect();
    };
    let locate = |listed: &str| {
        let name = Path::new(listed).file_stem()?.to_string_lossy().to_lowercase();
        // Hand-made indexes give paths with the prefix, or with no folder at all.
        let is_exact = index.system(&name).is_some() && tree.manifest.paths().any(|path| path == Path::new(listed));
        let path = if is_exact { listed.to_owned() } else { found(&name)? };
        Some((name, path))
    };
    index.release(&id.name).iter().flat_map(|row| &row.asd_files).filter_map(|listed| locate(listed)).collect()
}

fn outranked<'a>(gathered: &Gathered, names: impl Iterator<Item = &'a String>, own: &Provider) -> Vec<String> {
    names
        .filter(|name| gathered.catalog.provider_among_entries(name).is_some_and(|winner| winner != *own))
        .cloned()
        .collect()
}

/// What the system named `name` says, or else the first that is not a test and says anything.
fn about(definitions: &Definitions, name: &str) -> About {
    let mut systems: Vec<_> = definitions.systems.iter().filter(|(_, system)| !system.inferred).collect();
    systems.sort_by_key(|(system, _)| (!system.eq_ignore_ascii_case(name), is_auxiliary(system), system.len()));
    About {
        license: systems.iter().find_map(|(_, system)| system.about.license.clone()),
        description: systems.first().and_then(|(_, system)| system.about.description.clone()),
    }
}

/// A hand-made dist may give two releases one prefix.
fn separate_prefixes(releases: &mut [Installed]) {
    let mut taken = std::collections::HashSet::new();
    for release in releases {
        if !taken.insert(release.folder()) {
            release.prefix = format!("{}-{}", release.prefix, files::folder_name(&release.id.name));
        }
    }
}

fn sums(supplier: &Supplier, state: &State) -> Sums {
    let mut sums = Sums::default();
    let mut add = |entry: &EntryState, name: &str, sum: Sum| {
        let own = sums
            .entries
            .entry(entry.name.clone())
            .or_insert_with(|| EntrySums { pin: entry.version.clone(), ..Default::default() });
        own.releases.insert(name.to_owned(), sum);
    };
    // Without dependencies there is no telling which sums are unused.
    for entry in state.entries.iter().filter(|_| supplier.request.scope == Scope::EntriesOnly) {
        supplier
            .plan
            .sums
            .at_pin(&entry.name, &entry.version)
            .into_iter()
            .flatten()
            .for_each(|(name, sum)| add(entry, name, sum.clone()));
    }
    for (entry, release) in state.declared().filter_map(|release| Some((state.entry(&release.id.entry)?, release))) {
        add(entry, &release.id.name, Sum { url: release.url.clone(), content: release.content.clone() });
    }
    sums
}

fn notices(supplier: &Supplier, gathered: &Gathered) -> Result<Vec<Error>> {
    let (mut notices, mut accepted) = (Vec::new(), Vec::new());
    for (id, tree) in &gathered.trees {
        let pin = gathered
            .catalog
            .shelves
            .iter()
            .position(|shelf| shelf.entry == id.entry)
            .map(|position| &gathered.pins[position]);
        let expected = pin.and_then(|pin| supplier.expected(id, &pin.version, &tree.release));
        if expected.is_some_and(|expected| expected.content.sha256() != tree.content.sha256()) {
            let message = format!("accepted content for `{}` that differs from what `{SUMS}` recorded", id.name);
            notices.push(Error::new(message, format!("review it before you commit `{SUMS}`")));
            accepted.push(&id.name);
        }
        if !tree.skipped_links.is_empty() {
            let links = quoted(tree.skipped_links.iter().take(5).map(|path| path.to_string_lossy()), ", ");
            notices.push(Error::new(
                format!("left out links of `{}` that lead outside it: {links}", id.name),
                "if it needs them, tell its maintainers",
            ));
        }
    }
    // A library with no line of its own has no pin to move.
    let is_entry = |name: &&String| supplier.plan.slots.iter().any(|slot| slot.entry.name == **name);
    if let Some(name) = supplier.plan.accepted.iter().find(|name| !is_entry(name) && !accepted.contains(name)) {
        let dist = supplier
            .plan
            .sums
            .entries
            .iter()
            .find(|(_, sums)| sums.releases.contains_key(name))
            .map_or("", |(dist, _)| dist);
        let hint = format!("run `qlot update {dist}` to move the whole dist, or `qlot add {name}` to pin it alone");
        return Err(Error::new(format!("the qlfile has no entry `{name}`; it comes with the dist `{dist}`"), hint));
    }
    Ok(notices)
}

fn warnings(supplier: &Supplier, gathered: &Gathered) -> Vec<Error> {
    let Gathered { catalog, resolution, .. } = gathered;
    let all =
        |definitions: &Definitions| definitions.warnings.iter().map(|(_, warning)| warning.clone()).collect::<Vec<_>>();
    let mut warnings = all(&catalog.project);
    for (shelf, slot) in catalog.shelves.iter().zip(&supplier.plan.slots) {
        if let Listing::Folder(definitions) = &shelf.listing {
            warnings.extend(all(definitions));
        }
        let Some((id, tree)) = shelf.own_release().and_then(|id| gathered.trees.get_key_value(&id)) else { continue };
        if matches!(shelf.listing, Listing::Release) {
            warnings.extend(all(&tree.definitions));
        }
        let is_whole_dist =
            |name: &str| catalog.shelves.iter().any(|other| other.entry == name && other.role == Role::Dist);
        let system = id.name.to_lowercase();
        if tree.definitions.asd_files.is_empty() {
            let warning =
                Error::new(format!("`{}` holds no ASDF system", id.name), "check that the line names the right source");
            warnings.push(warning.at(slot.entry.place.clone()));
        } else if let Some(Provider::Release(winner)) = catalog.provider_among_entries(&system)
            && is_whole_dist(&winner.entry)
            && tree.definitions.asd_files.contains_key(&system)
        {
            let message = format!(
                "the dist `{}` is on a lower line, so its `{system}` is used in the place of this one",
                winner.entry
            );
            warnings.push(Error::new(message, "move this line below the dist's").at(slot.entry.place.clone()));
        }
    }
    for (id, tree) in &gathered.trees {
        let is_indexed =
            catalog.shelves.iter().any(|shelf| shelf.entry == id.entry && matches!(shelf.listing, Listing::Index(_)));
        let needed = tree
            .definitions
            .warnings
            .iter()
            .filter(|(name, _)| is_indexed && resolution.graph.systems.contains_key(name));
        warnings.extend(needed.map(|(_, warning)| warning.clone()));
    }
    warnings.extend(missing_systems(supplier, gathered));
    warnings
}

fn missing_systems(supplier: &Supplier, gathered: &Gathered) -> Vec<Error> {
    let missing = &gathered.resolution.missing;
    let users_own = if missing.is_empty() { Vec::new() } else { scan::lisp_files(&supplier.store.local_projects()) };
    let is_users_own = |name: &str| users_own.iter().any(|path| path.ends_with(format!("{}.asd", primary_name(name))));
    let indexes = || {
        gathered.offers.iter().filter_map(|offer| if let Offer::Index(_, index) = offer { Some(index) } else { None })
    };
    let known: Vec<_> =
        indexes().filter(|_| !missing.is_empty()).flat_map(|index| index.systems().map(|row| row.name)).collect();
    let warning = |(name, needers): (&String, &std::collections::BTreeSet<String>)| {
        let more = if needers.len() > 3 { format!(" and {} more", needers.len() - 3) } else { String::new() };
        let message =
            format!("nothing provides the system `{name}`, needed by {}{more}", quoted(needers.iter().take(3), ", "));
        Error::new(message, suggest::hint(name, known.iter().copied(), "add a line for it to the qlfile"))
    };
    missing.iter().filter(|(name, _)| !is_users_own(name)).map(warning).collect()
}
