//! What an install of each scope starts from.

use std::collections::BTreeSet;

use super::Scope;
use super::plan::Plan;
use crate::resolve::{self, Catalog, Group, Provider, ReleaseId, Resolution, Root};

/// Also returns the releases that are wanted although no system calls for them.
pub fn resolve(plan: &Plan, catalog: &Catalog) -> (Resolution, Vec<ReleaseId>) {
    match &plan.scope {
        Scope::Everything => {
            let resolution = plan.standing.resolve(catalog, resolve::roots(catalog));
            let is_a_layer = plan.keeps_the_lock() && lacks_its_sources(catalog, &resolution);
            let summed = plan.summed().filter(|_| is_a_layer).map(|(_, id, _)| id);
            (resolution, summed.collect())
        }
        Scope::Bundle(selection) => {
            let mut roots = resolve::roots(catalog);
            resolve::drop_tools(&mut roots);
            let mut resolution = selection.resolve(catalog, roots);
            // A line's release has to be fetched only if no index tells its systems.
            let providers: BTreeSet<_> = resolution
                .graph
                .systems
                .values()
                .map(|node| &node.provider)
                .collect();
            let is_needed = |id: &ReleaseId| providers.contains(&Provider::Release(id.clone()));
            resolution
                .releases
                .retain(|id| catalog.index(&id.entry).is_none() || is_needed(id));
            (resolution, Vec::new())
        }
        Scope::EntriesOnly => (resolve::resolve(catalog, Vec::new()), Vec::new()),
        Scope::OnDemand { systems, releases } => {
            let root = |system: &String| Root {
                system: system.to_lowercase(),
                group: Group::Requested,
            };
            (
                resolve::resolve(catalog, systems.iter().map(root).collect()),
                releases.clone(),
            )
        }
    }
}

/// As a container's first layer does. Only the sums can then tell what the project needs.
fn lacks_its_sources(catalog: &Catalog, resolution: &Resolution) -> bool {
    let is_own_file = |name: &String| {
        catalog
            .project
            .inferred_primaries
            .contains(crate::syntax::primary_name(name))
    };
    let has_no_files = !catalog
        .project
        .systems
        .values()
        .any(|system| system.inferred);
    catalog.project.systems.is_empty()
        || (has_no_files && resolution.missing.keys().any(is_own_file))
}
