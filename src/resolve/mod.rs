//! From root systems to the releases that they need. Nothing here touches the network or the disk.
//!
//! It runs again each time more becomes known, and says what to fetch next. Only its answer
//! for a complete [`Catalog`] counts, so the order in which things arrive cannot change the result.

mod catalog;
mod graph;
mod selection;
#[cfg(test)]
mod tests;
mod walk;

use std::collections::{BTreeMap, BTreeSet};

pub use self::catalog::{Catalog, Listing, Role, Supplier};
pub use self::graph::{Graph, Group, Node, Provider, ReleaseId, Root};
pub use self::selection::{Selection, systems_matching};
pub use self::walk::is_built_in;
use self::walk::walk;

#[derive(Debug, Default)]
pub struct Resolution {
    pub graph: Graph,
    pub releases: BTreeSet<ReleaseId>,
    /// Systems that were left out on request.
    pub excluded: BTreeSet<String>,
    /// Systems that must be there and that nothing provides, each with who needs it.
    pub missing: BTreeMap<String, BTreeSet<String>>,
}

/// The project's own systems, those of `local` sources, and what the entries stand for.
pub fn roots(catalog: &Catalog) -> Vec<Root> {
    let mut roots = Vec::new();
    let local_folders = catalog
        .suppliers
        .iter()
        .filter_map(|supplier| match &supplier.listing {
            Listing::Folder(definitions) => Some((Group::Local, &**definitions)),
            _ => None,
        });
    for (group, definitions) in [(Group::Project, &*catalog.project)]
        .into_iter()
        .chain(local_folders)
    {
        let systems = definitions
            .systems
            .iter()
            .filter(|(_, system)| !system.incidental);
        roots.extend(systems.map(|(name, _)| Root {
            system: name.clone(),
            group,
        }));
    }
    for supplier in catalog
        .suppliers
        .iter()
        .filter(|supplier| supplier.role == Role::Library)
    {
        let systems = systems_meant_by(supplier, catalog).into_iter();
        roots.extend(systems.map(|system| Root {
            system,
            group: Group::Entry,
        }));
    }
    roots
}

/// Lines often name development tools, so for a bundle they count only when the project has no system to go by.
pub fn drop_tools(roots: &mut Vec<Root>) {
    if roots.iter().any(|root| root.group == Group::Project) {
        roots.retain(|root| root.group != Group::Entry);
    }
}

/// The system with the entry's name, or else all that are neither secondary nor auxiliary.
fn systems_meant_by(supplier: &Supplier, catalog: &Catalog) -> BTreeSet<String> {
    let (name, mut systems) = (supplier.entry.to_lowercase(), catalog.systems_of(supplier));
    if systems.contains(&name) {
        return BTreeSet::from([name]);
    }
    systems.retain(|system| !system.contains('/') && !is_auxiliary(system));
    systems
}

/// Whether a system's name says that it holds tests, documentation or examples.
pub fn is_auxiliary(system: &str) -> bool {
    const WORDS: [&str; 16] = [
        "t",
        "test",
        "tests",
        "testing",
        "testsuite",
        "doc",
        "docs",
        "documentation",
        "manual",
        "example",
        "examples",
        "demo",
        "demos",
        "bench",
        "benchmark",
        "benchmarks",
    ];
    let mut words = system.split(['-', '.', '/', '_']);
    let first = words.next().unwrap_or_default();
    words.any(|word| WORDS.contains(&word))
        || matches!(first, "test" | "tests" | "example" | "examples")
}

pub fn resolve(catalog: &Catalog, roots: Vec<Root>) -> Resolution {
    resolve_except(catalog, &roots, &Selection::default())
}

fn resolve_except(catalog: &Catalog, roots: &[Root], selection: &Selection) -> Resolution {
    // Any library may register a system for a package, and which libraries are needed is itself the result.
    let mut packages =
        catalog.registered_packages(catalog.suppliers.iter().filter_map(Supplier::own_release));
    loop {
        let resolution = walk(catalog, roots, &packages, selection);
        let known = packages.len();
        for (package, system) in catalog.registered_packages(resolution.releases.iter().cloned()) {
            packages.entry(package).or_insert(system);
        }
        if packages.len() == known {
            return resolution;
        }
    }
}
