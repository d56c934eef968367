//! Libraries in `local-projects/`, which load in the place of pinned ones and which qlot knows nothing about.

use super::lines;
use crate::base::Error;
use crate::base::suggest::quoted;
use crate::install::gather::Gathered;
use crate::project::Project;
use crate::resolve::Provider;
use crate::store::Store;
use crate::syntax::{Certainty, Definitions, primary_name};

pub fn libraries(
    project: &Project,
    store: &Store,
    gathered: &Gathered,
    unpinned: &Definitions,
) -> Vec<Error> {
    let warning = |name: &str| {
        let has_line = gathered
            .entries
            .iter()
            .any(|opened| lines::systems_of(gathered, opened.slot).contains(name));
        let lacking = lacking(name, unpinned, gathered);
        let consequence = match lacking.as_slice() {
            [] if has_line => "it is used in the place of its line in the qlfile".to_owned(),
            [] => return None,
            lacking => format!("what it needs is not installed: {}", quoted(lacking, ", ")),
        };
        Some(store.unpinned_warning(project, name, unpinned, &consequence))
    };
    gathered
        .resolution
        .graph
        .taken_from(unpinned)
        .into_iter()
        .filter_map(warning)
        .collect()
}

fn lacking<'a>(name: &str, unpinned: &'a Definitions, gathered: &Gathered) -> Vec<&'a str> {
    let is_installed = |system: &str| match gathered.catalog.provider(system) {
        Some(Provider::Release(id)) => gathered.trees.contains_key(&id),
        _ => true,
    };
    let needs = unpinned
        .systems
        .get(name)
        .into_iter()
        .flat_map(|system| &system.needs);
    let required = needs
        .filter(|need| need.certainty == Certainty::Sure)
        .map(|need| need.name.as_str());
    required
        .filter(|need| !unpinned.asd_files.contains_key(primary_name(need)) && !is_installed(need))
        .collect()
}
