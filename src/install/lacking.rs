//! What an install would add to the store although no pin has moved, found with no network and no cache.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::gather::empty_supplier;
use super::obtain::read_release;
use super::plan::{Plan, standing};
use crate::base::Result;
use crate::project::Project;
use crate::resolve::{self, Catalog, Listing, Provider, ReleaseId};
use crate::sources::{Folder, Offer};
use crate::store::Store;
use crate::store::state::State;
use crate::syntax::{Definitions, primary_name};

pub struct Lacking {
    /// The systems whose libraries are not installed, or else those libraries. Also new needs that nothing provides.
    pub new: BTreeSet<String>,
    /// All needs that nothing provides.
    pub unprovided: BTreeSet<String>,
}

pub fn systems(project: &Project, store: &Store, state: &State) -> Result<Lacking> {
    let catalog = catalog(project, store, state)?;
    let resolution = standing(project).resolve(&catalog, resolve::roots(&catalog));
    let is_lacking = |id: &ReleaseId| state.release(id).is_none_or(|release| release.on_demand);
    let mut lacking = BTreeSet::new();
    for id in resolution.releases.iter().filter(|id| is_lacking(id)) {
        let mut systems = resolution.graph.systems.iter();
        let needed = systems.find(|(_, node)| node.provider == Provider::Release(id.clone()));
        lacking.insert(needed.map_or(&id.name, |(name, _)| name).clone());
    }
    // The last install has warned of those that it knew.
    let was_known = |name: &String| {
        state
            .graph
            .systems
            .values()
            .any(|node| node.needs.contains(name))
    };
    let unpinned = store.unpinned(project);
    let missing = resolution.missing.into_keys();
    let unprovided: BTreeSet<_> = missing
        .filter(|name| !unpinned.asd_files.contains_key(primary_name(name)))
        .collect();
    lacking.extend(unprovided.iter().filter(|name| !was_known(name)).cloned());
    Ok(Lacking {
        new: lacking,
        unprovided,
    })
}

fn catalog(project: &Project, store: &Store, state: &State) -> Result<Catalog> {
    let read_folder = |written: &str| Arc::new(Folder::list(project, written).definitions(project));
    let mut catalog = Catalog {
        project: read_folder(""),
        ..Catalog::default()
    };
    let plan = Plan::of_store(project, state)?;
    for slot in &plan.slots {
        let Some(entry) = state.entry(&slot.entry.name) else {
            continue;
        };
        let mut supplier = empty_supplier(&slot.entry);
        supplier.listing = match (&entry.local, store.offer(entry)) {
            (Some(local), _) => Listing::Folder(read_folder(&local.path)),
            (_, Some(Offer::Index(_, index))) => Listing::Index(index),
            _ if entry.index.is_some() => Listing::Unknown,
            _ => Listing::Release,
        };
        catalog.suppliers.push(supplier);
    }
    for release in &state.releases {
        let (folder, limit) = (store.folder_of(release), project.settings.limits.file);
        let read = |manifest| {
            read_release(
                &folder,
                &release.prefix,
                &manifest,
                plan.is_asdf(&release.id),
                limit,
            )
        };
        let definitions: Definitions = store.manifest(release).map(read).unwrap_or_default();
        catalog
            .contents
            .insert(release.id.clone(), Arc::new(definitions));
    }
    Ok(catalog)
}
