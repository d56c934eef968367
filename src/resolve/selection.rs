//! The part of a project that a bundle is for.

use std::collections::BTreeSet;

use super::{
    Catalog, Group, Resolution, Role, Root, Supplier, is_auxiliary, resolve_except,
    systems_meant_by,
};
use crate::base::pattern;

/// Patterns for names of systems and lines, in lower case.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selection {
    /// The project's own, which count for every install and so for the sums.
    pub standing: Vec<String>,
    /// Those of this command alone.
    pub included: Vec<String>,
    pub excluded: Vec<String>,
}

impl Selection {
    /// The files of a package-inferred system go with it.
    pub fn excludes(&self, system: &str, is_inferred: bool) -> bool {
        let parents = system
            .match_indices('/')
            .map(|(end, _)| &system[..end])
            .filter(|_| is_inferred);
        let is_named = |name| {
            self.excluded
                .iter()
                .any(|excluded| pattern::matches(excluded, name))
        };
        parents.chain([system]).any(is_named)
    }

    /// From `roots` and what is included, and around what is excluded.
    pub fn resolve(&self, catalog: &Catalog, mut roots: Vec<Root>) -> Resolution {
        let resolution = resolve_except(catalog, &roots, self);
        let count = roots.len();
        for (patterns, group) in [
            (&self.standing, Group::Included),
            (&self.included, Group::Requested),
        ] {
            let systems = patterns
                .iter()
                .flat_map(|pattern| systems_matching(pattern, catalog, &resolution));
            roots.extend(systems.map(|system| Root { system, group }));
        }
        if roots.len() == count {
            resolution
        } else {
            resolve_except(catalog, &roots, self)
        }
    }
}

/// A line's name stands for what the line does. A wildcard also finds the systems of the libraries at hand.
pub fn systems_matching(
    pattern: &str,
    catalog: &Catalog,
    resolution: &Resolution,
) -> BTreeSet<String> {
    let is_named = |supplier: &&Supplier| {
        supplier.role == Role::Library && pattern::matches(pattern, &supplier.entry.to_lowercase())
    };
    let lines = catalog.suppliers.iter().filter(is_named);
    let mut systems: BTreeSet<_> = lines
        .flat_map(|supplier| systems_meant_by(supplier, catalog))
        .collect();
    if pattern.contains('*') {
        let at_hand = resolution
            .releases
            .iter()
            .filter_map(|release| catalog.contents.get(release));
        let names = at_hand.flat_map(|definitions| definitions.asd_files.keys());
        systems.extend(
            names
                .filter(|name| pattern::matches(pattern, name) && !is_auxiliary(name))
                .cloned(),
        );
    } else if catalog.provider(pattern).is_some() {
        systems.insert(pattern.to_owned());
    }
    systems
}
