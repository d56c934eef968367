//! Needs of the form `(:version NAME VERSION)` that ASDF will find unmet.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use crate::base::Error;
use crate::base::suggest::some_of;
use crate::install::gather::Gathered;
use crate::project::Project;
use crate::project::entry::Source;
use crate::resolve::{Listing, Provider, Role};
use crate::syntax::{Certainty, Definitions, StatedVersion, Version};

const MOST_SHOWN: usize = 50;
const MOST_NEEDERS: usize = 3;
/// A Lisp brings its own, which it keeps if they are the newer.
const BUILT_IN: [&str; 2] = ["asdf", "uiop"];

pub fn too_old(project: &Project, gathered: &Gathered, unpinned: &Definitions) -> Vec<Error> {
    let mut wanted: BTreeMap<(&str, &Version), BTreeSet<&str>> = BTreeMap::new();
    for (needer, node) in &gathered.resolution.graph.systems {
        let system = definitions(gathered, &node.provider).and_then(|own| own.systems.get(needer));
        let needs = system.into_iter().flat_map(|system| &system.needs);
        for need in needs.filter(|need| need.certainty > Certainty::Remote) {
            if let Some(least) = &need.least_version {
                wanted
                    .entry((&need.name, least))
                    .or_default()
                    .insert(needer);
            }
        }
    }
    // A copy in `local-projects/` loads in the place of the pinned one.
    wanted.retain(|(name, _), _| !BUILT_IN.contains(name) && unpinned.findable(name).is_none());
    let warning = |((name, least), needers): ((&str, &Version), BTreeSet<&str>)| {
        let provider = &gathered.resolution.graph.systems.get(name)?.provider;
        let found = shortfall(project, gathered, provider, name, least)?;
        let needers = some_of(needers, MOST_NEEDERS);
        let message = format!("`{name}` has {found}, but {least} or later is needed by {needers}");
        Some(Error::new(message, hint(gathered, provider)))
    };
    wanted
        .into_iter()
        .filter_map(warning)
        .take(MOST_SHOWN)
        .collect()
}

/// What the system has, if that is known to be less than `least`.
fn shortfall(
    project: &Project,
    gathered: &Gathered,
    provider: &Provider,
    name: &str,
    least: &Version,
) -> Option<String> {
    let definitions = definitions(gathered, provider)?;
    let system = definitions.systems.get(name)?;
    if system.version == StatedVersion::Absent {
        return Some("no version".to_owned());
    }
    let (root, asd) = (
        folder(project, gathered, provider)?,
        definitions.asd_files.get(&system.asd)?,
    );
    let found = system
        .version
        .read(&root, asd, project.settings.limits.file)?;
    (found < *least).then(|| format!("version {found}"))
}

fn definitions<'a>(gathered: &'a Gathered, provider: &Provider) -> Option<&'a Definitions> {
    match provider {
        Provider::Project => Some(&gathered.catalog.project),
        Provider::Release(id) => Some(&gathered.trees.get(id)?.definitions),
        Provider::Local(entry) => match &gathered.catalog.supplier(entry)?.listing {
            Listing::Folder(definitions) => Some(definitions),
            _ => None,
        },
    }
}

fn folder(project: &Project, gathered: &Gathered, provider: &Provider) -> Option<PathBuf> {
    match provider {
        Provider::Project => Some(project.root.clone()),
        Provider::Release(id) => Some(gathered.trees.get(id)?.root.clone()),
        Provider::Local(entry) => match &gathered.entry(entry)?.slot.entry.source {
            Source::Local { path } => Some(project.folder(path)),
            _ => None,
        },
    }
}

fn hint(gathered: &Gathered, provider: &Provider) -> String {
    match provider {
        Provider::Project => "update the project's own copy, or ask for a lower version".to_owned(),
        Provider::Local(entry) => format!("update the folder of the `local` line for `{entry}`"),
        Provider::Release(id) if gathered.catalog.role(&id.entry) == Some(Role::Dist) => format!(
            "run `qlot update {}`, or give `{}` a line in the qlfile that names a newer source",
            id.entry, id.name
        ),
        Provider::Release(id) => format!(
            "run `qlot update {}`, or change its line to name a newer version",
            id.entry
        ),
    }
}
