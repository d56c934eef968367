//! Turns what was gathered into the store's next state and the new sums.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::Scope;
use super::gather::Gathered;
use super::obtain::Tree;
use super::plan::{Opened, Plan};
use crate::archive::Remark;
use crate::base::digest::Sha256;
use crate::base::redact::redact;
use crate::base::{Result, files};
use crate::project::Project;
use crate::project::entry::Source;
use crate::project::sums::{EntrySums, Sum, Sums};
use crate::resolve::{Listing, Provider, ReleaseId, Role, Supplier, is_auxiliary};
use crate::sources::{Distinfo, Offer};
use crate::store::layout::{self, Layout};
use crate::store::state::{EntryState, FORMAT, Installed, KeptIndex, LocalSource, State, form_of};
use crate::syntax::{About, Definitions};

pub struct Assembly {
    pub state: State,
    pub sums: Sums,
}

impl Assembly {
    pub fn new(project: &Project, plan: &Plan, gathered: &Gathered) -> Self {
        let folder_name = project
            .root
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let mut state = State {
            format: FORMAT,
            entries: gathered
                .entries
                .iter()
                .map(|opened| entry_state(gathered, opened))
                .collect(),
            releases: gathered
                .trees
                .iter()
                .map(|(id, tree)| installed(plan, gathered, id, tree))
                .collect(),
            graph: gathered.resolution.graph.clone(),
            about: about(&gathered.catalog.project, &folder_name),
            needs: match plan.scope {
                Scope::Everything => Some(gathered.catalog.project.hash_of_needs()),
                _ => plan.previous.as_ref().and_then(|old| old.needs),
            },
            ignored: project.settings.ignored.patterns().to_vec(),
            marks: (plan.previous.as_ref().map(|old| old.marks.clone())).unwrap_or_default(),
            conflict: plan.previous.as_ref().and_then(|old| old.conflict),
        };
        separate_prefixes(&mut state.releases);
        let keeps_graph = |old: &&State| match plan.scope {
            Scope::Everything => false,
            Scope::EntriesOnly | Scope::Bundle(_) => {
                old.entries == state.entries
                    && old
                        .declared()
                        .all(|release| gathered.trees.contains_key(&release.id))
            }
            Scope::OnDemand { .. } => true,
        };
        if let Some(old) = plan.previous.as_ref().filter(keeps_graph) {
            state.graph = old.graph.clone();
        }
        let sums = sums(project, plan, &state);
        Self { state, sums }
    }

    pub fn layout<'a>(&self, project: &Project, gathered: &'a Gathered) -> Result<Layout<'a>> {
        let mut layout = Layout::new(&self.state)?;
        for release in &self.state.releases {
            layout.add_release(release, &gathered.trees[&release.id].manifest);
        }
        for (preference, Opened { slot, pin, offer }) in (1..).zip(&gathered.entries) {
            let own_id = gathered
                .catalog
                .supplier(&slot.entry.name)
                .and_then(Supplier::own_release);
            let own =
                own_id.and_then(|id| Some((self.state.release(&id)?, gathered.trees.get(&id)?)));
            let (distinfo, index) = match (offer, own) {
                (Offer::Index(distinfo, index), _) => {
                    (distinfo.clone(), index.texts().map(Cow::from))
                }
                (_, Some((release, tree))) => (
                    Distinfo::default(),
                    layout::index_for(release, &tree.definitions),
                ),
                (Offer::Folder(written), _) => {
                    layout.add_local_launchers(written, &project.folder(written));
                    continue;
                }
                (_, None) => continue,
            };
            layout.add_dist(&slot.entry.name, &pin.version, preference, &distinfo, index);
            if let Some((release, tree)) = own {
                layout.add_launchers(release, &tree.manifest);
            }
        }
        Ok(layout)
    }
}

/// Every folder of every release, relative to the store.
pub fn folders(state: &State, gathered: &Gathered) -> Vec<PathBuf> {
    let mut folders = Vec::new();
    for release in &state.releases {
        let (root, manifest) = (release.folder(), &gathered.trees[&release.id].manifest);
        folders.extend(manifest.folders().iter().map(|folder| root.join(folder)));
    }
    folders
}

fn entry_state(gathered: &Gathered, opened: &Opened) -> EntryState {
    let (entry, pin) = (&opened.slot.entry, &opened.pin);
    let index = match &opened.offer {
        Offer::Index(distinfo, index) => Some(KeptIndex {
            distinfo: distinfo.clone(),
            hashes: index.texts().map(Sha256::of),
        }),
        _ => None,
    };
    let listing = gathered
        .catalog
        .supplier(&entry.name)
        .map(|supplier| &supplier.listing);
    let local = match (&entry.source, listing) {
        (Source::Local { path }, Some(Listing::Folder(definitions))) => Some(LocalSource {
            path: path.clone(),
            outranked: outranked(
                gathered,
                definitions.asd_files.keys(),
                &Provider::Local(entry.name.clone()),
            ),
            about: about(definitions, &entry.name),
        }),
        _ => None,
    };
    let (is_dist, is_asdf) = (
        matches!(entry.source, Source::Dist { .. }),
        matches!(entry.source, Source::Asdf { .. }),
    );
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

fn installed(plan: &Plan, gathered: &Gathered, id: &ReleaseId, tree: &Tree) -> Installed {
    let asd_files = asd_files(gathered, id, tree);
    let old = plan.installed(id);
    let is_an_entrys_own = || {
        gathered
            .catalog
            .role(&id.entry)
            .is_some_and(|role| role != Role::Dist)
    };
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
        output_files: output_files(plan, id, tree),
        about: about(&tree.definitions, &id.name),
        shared: old.filter(|_| !tree.is_fresh()).and_then(|old| old.shared),
        large_files: (tree.remarks.get(&Remark::LfsPointer).cloned()).unwrap_or_default(),
        on_demand: match plan.scope {
            Scope::Everything => !gathered.resolution.releases.contains(id),
            Scope::Bundle(_) if gathered.resolution.graph.declares(id) => false,
            _ => old.is_none_or(|old| old.on_demand) && !is_an_entrys_own(),
        },
    }
}

fn output_files(plan: &Plan, id: &ReleaseId, tree: &Tree) -> Vec<String> {
    let declared = tree.definitions.output_files.iter().map(files::slashed);
    // ASDF builds itself by an operation of its own.
    declared
        .chain(plan.is_asdf(id).then(|| "build/asdf.lisp".to_owned()))
        .collect()
}

/// Of a dist's release, only the files that its index lists or that are needed: the others are vendored copies, or do not load.
fn asd_files(gathered: &Gathered, id: &ReleaseId, tree: &Tree) -> BTreeMap<String, String> {
    let found = |name: &str| {
        Some(
            tree.definitions
                .asd_files
                .get(name)?
                .to_string_lossy()
                .into_owned(),
        )
    };
    let Some(index) = gathered.catalog.index(&id.entry) else {
        return tree
            .definitions
            .asd_files
            .keys()
            .filter_map(|name| Some((name.clone(), found(name)?)))
            .collect();
    };
    let locate = |listed: &str| {
        let name = Path::new(listed)
            .file_stem()?
            .to_string_lossy()
            .to_lowercase();
        // Hand-made indexes give paths with the prefix, or with no folder at all.
        let is_exact = index.system(&name).is_some()
            && tree.manifest.paths().any(|path| path == Path::new(listed));
        let path = if is_exact {
            listed.to_owned()
        } else {
            found(&name)?
        };
        Some((name, path))
    };
    let rows = index.release(&id.name);
    let listed = rows
        .iter()
        .flat_map(|row| &row.asd_files)
        .filter_map(|listed| locate(listed));
    let is_needed = |name: &String| {
        let node = gathered.resolution.graph.systems.get(name);
        node.is_some_and(|node| node.provider == Provider::Release(id.clone()))
    };
    let needed = tree
        .definitions
        .systems
        .iter()
        .filter(|(name, _)| is_needed(name));
    let unlisted = needed.filter_map(|(_, system)| Some((system.asd.clone(), found(&system.asd)?)));
    unlisted.chain(listed).collect()
}

fn outranked<'a>(
    gathered: &Gathered,
    names: impl Iterator<Item = &'a String>,
    own: &Provider,
) -> Vec<String> {
    names
        .filter(|name| {
            gathered
                .catalog
                .provider_among_entries(name)
                .is_some_and(|winner| winner != *own)
        })
        .cloned()
        .collect()
}

/// What the system named `name` says, or else the first that is not a test and says anything.
fn about(definitions: &Definitions, name: &str) -> About {
    let mut systems: Vec<_> = definitions
        .systems
        .iter()
        .filter(|(_, system)| !system.inferred)
        .collect();
    systems.sort_by_key(|(system, _)| {
        (
            !system.eq_ignore_ascii_case(name),
            is_auxiliary(system),
            system.len(),
        )
    });
    About {
        license: systems
            .iter()
            .find_map(|(_, system)| system.about.license.clone()),
        description: systems
            .first()
            .and_then(|(_, system)| system.about.description.clone()),
    }
}

/// A hand-made dist may give two releases one prefix, or two that some disks take for one.
fn separate_prefixes(releases: &mut [Installed]) {
    let mut taken = std::collections::HashSet::new();
    for release in releases {
        if !taken.insert(release.folder().into_os_string().to_ascii_lowercase()) {
            release.prefix = format!(
                "{}-{}",
                release.prefix,
                files::folder_name(&release.id.name)
            );
        }
    }
}

fn sums(project: &Project, plan: &Plan, state: &State) -> Sums {
    let mut sums = Sums {
        lisps: plan.sums.lisps.clone(),
        ..Sums::default()
    };
    sums.lisps
        .retain(|lisp, _| Some(*lisp) == project.settings.lisp.pin);
    let mut add = |entry: &EntryState, name: &str, sum: Sum| {
        let own = sums
            .entries
            .entry(entry.name.clone())
            .or_insert_with(|| EntrySums {
                pin: entry.version.clone(),
                ..Default::default()
            });
        own.releases.insert(name.to_owned(), sum);
    };
    // With only a part of the dependencies there is no telling which sums are unused.
    if plan.scope != Scope::Everything {
        for entry in &state.entries {
            let old = plan.sums.at_pin(&entry.name, &entry.version);
            for (name, sum) in old.into_iter().flatten() {
                add(entry, name, sum.clone());
            }
        }
    }
    for release in state.declared() {
        if let Some(entry) = state.entry(&release.id.entry) {
            let sum = Sum {
                url: release.url.clone(),
                content: release.content.clone(),
            };
            add(entry, &release.id.name, sum);
        }
    }
    sums
}
