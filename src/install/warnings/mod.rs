//! What the user should know about the libraries that were gathered.

mod left_out;
mod lines;
mod missing;
mod nested;
mod passing;
mod unpinned;
mod versions;

use std::collections::BTreeSet;

pub use self::passing::of_run;
use super::gather::Gathered;
use crate::base::Error;
use crate::project::Project;
use crate::resolve::Listing;
use crate::store::Store;
use crate::syntax::{Definitions, primary_name};

/// Warnings that hold for as long as the project stays as it is.
pub fn lasting(project: &Project, store: &Store, gathered: &Gathered) -> Vec<Error> {
    let mut warnings = unreadable_files(gathered);
    warnings.extend(left_out::lasting(gathered));
    warnings.extend(lines::without_effect(project, gathered));
    warnings.extend(nested::projects(project, gathered));
    let unpinned = store.unpinned(project);
    warnings.extend(unpinned::libraries(project, store, gathered, &unpinned));
    warnings.extend(missing::systems(store, gathered));
    warnings.extend(versions::too_old(project, gathered, &unpinned));
    warnings
}

/// Of the user's own folders all, and of a library those that matter.
fn unreadable_files(gathered: &Gathered) -> Vec<Error> {
    let catalog = &gathered.catalog;
    let needed: BTreeSet<_> = gathered
        .resolution
        .graph
        .systems
        .keys()
        .map(|name| primary_name(name))
        .collect();
    let is_needed = |(name, _): &&(String, Error)| needed.contains(name.as_str());
    let locals = catalog
        .suppliers
        .iter()
        .filter_map(|supplier| match &supplier.listing {
            Listing::Folder(definitions) => Some(definitions),
            _ => None,
        });
    let mut found = Vec::new();
    for definitions in [&catalog.project].into_iter().chain(locals) {
        found.extend(definitions.warnings.iter().chain(&definitions.doubts));
    }
    for (id, tree) in &gathered.trees {
        let Definitions {
            warnings, doubts, ..
        } = &*tree.definitions;
        match catalog.index(&id.entry) {
            Some(_) => found.extend(warnings.iter().filter(is_needed)),
            None => found.extend(warnings.iter().chain(doubts.iter().filter(is_needed))),
        }
    }
    // A `local` source inside the project is read twice.
    let mut places = BTreeSet::new();
    let is_new = |warning: &&Error| {
        warning
            .place()
            .is_none_or(|place| places.insert(place.to_string()))
    };
    found
        .into_iter()
        .map(|(_, warning)| warning)
        .filter(is_new)
        .cloned()
        .collect()
}
