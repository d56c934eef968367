//! `qlot bundle`

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Context, Summary};
use crate::base::gate::{map_in_parallel, processors};
use crate::base::{Error, Result};
use crate::compile::outdated;
use crate::install::{self, Installer, Request, Scope};
use crate::resolve::{Group, Node, Provider};
use crate::sources;
use crate::store::bundle::{self, Bundle};
use crate::store::state::{Installed, State};

#[derive(Serialize)]
pub struct Bundled {
    pub path: PathBuf,
    pub libraries: Vec<String>,
    pub install: Summary,
}

pub fn run(context: &Context, output: Option<&Path>, excluded: &[String]) -> Result<Bundled> {
    let project = context.project()?;
    let installer = Installer::begin(&project, &context.reporter)?;
    let target = bundle::destination(&project, output)?;
    if project.lock()?.is_none() {
        project.required_qlfile()?;
    }
    let install = install::unchanged(&project, &Scope::Everything, &*context.reporter)
        .map_or_else(|| installer.run(&Request::default()), Ok)?;
    let state = installer.store.required_state()?;
    for pattern in excluded.iter().filter(|pattern| {
        !state
            .graph
            .systems
            .keys()
            .any(|system| matches(pattern, system))
    }) {
        context.reporter.warn(&Error::new(
            format!("`--exclude {pattern}` matches no system"),
            "run `qlot tree` to see the names",
        ));
    }
    let unpinned = installer.store.unpinned(&project);
    for name in state.graph.taken_from(&unpinned) {
        context.reporter.warn(&installer.store.unpinned_warning(
            &project,
            name,
            &unpinned,
            "the bundle does not have that copy",
        ));
    }
    let providers = needed_providers(&state, excluded);
    let mut bundle = Bundle::begin(target.clone())?;
    let mut libraries = Vec::new();
    for (name, local) in state.locals().rev() {
        sources::check_folder(&project, &local.path)?;
        bundle.add_folder(name, &project.folder(&local.path), &local.outranked)?;
        libraries.push(name.to_owned());
    }
    let mut releases = state.by_strength();
    releases.retain(|release| {
        providers.contains(&Provider::Release(release.id.clone()))
            || state.pinned_asdf() == Some(release)
    });
    libraries.extend(releases.iter().map(|release| release.id.name.clone()));
    libraries.sort();
    let mut copies: Vec<(&Installed, _)> = releases
        .into_iter()
        .map(|release| {
            (
                release,
                bundle.add(&release.prefix, release.winning_files()),
            )
        })
        .collect();
    copies.sort_by_key(|(release, _)| std::cmp::Reverse(release.content.size()));
    map_in_parallel(&copies, processors(), |(release, folder)| {
        install::copy_pristine(
            &project,
            &installer.store,
            &installer.sources,
            release,
            folder,
        )
    })
    .into_iter()
    .collect::<Result<()>>()?;
    outdated::forget(&target)?;
    bundle.finish()?;
    Ok(Bundled {
        path: target,
        libraries,
        install,
    })
}

/// Entries often name development tools, so they count only when the project has no system to go by.
fn needed_providers(state: &State, excluded: &[String]) -> BTreeSet<Provider> {
    let has_own_systems = state
        .graph
        .roots
        .iter()
        .any(|root| root.group == Group::Project);
    let roots = state
        .graph
        .roots
        .iter()
        .filter(|root| root.group != Group::Entry || !has_own_systems);
    // The files of a package-inferred system go with it.
    let is_excluded = |system: &str, node: &Node| {
        let parents = system
            .match_indices('/')
            .map(|(end, _)| &system[..end])
            .filter(|_| node.inferred);
        parents
            .chain([system])
            .any(|name| excluded.iter().any(|pattern| matches(pattern, name)))
    };
    state
        .graph
        .reach(roots.map(|root| root.system.as_str()), is_excluded)
        .into_values()
        .map(|node| node.provider.clone())
        .collect()
}

fn matches(pattern: &str, name: &str) -> bool {
    crate::base::pattern::matches(&pattern.to_lowercase(), name)
}
