//! `qlot bundle`

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Context, Summary};
use crate::base::gate::{map_in_parallel, processors};
use crate::base::suggest::some_of;
use crate::base::{Error, Result, files, platform};
use crate::install::outdated;
use crate::install::{self, Installer, Request, Scope, plan};
use crate::project::entry::Source;
use crate::project::{LOCK, Project};
use crate::resolve::{self, Graph, Provider, Selection};
use crate::sources::{self, Asker, Shipment};
use crate::store::bundle::{self, Bundle};
use crate::store::state::{Installed, State};

const MOST_NAMED: usize = 10;

#[derive(Serialize)]
pub struct Bundled {
    pub path: PathBuf,
    pub libraries: Vec<String>,
    /// Lines that no bundled system needs.
    pub left_out: Vec<String>,
    /// Files of `local` sources that may be private, each as `LINE/PATH`.
    pub left_out_files: Vec<String>,
    pub install: Summary,
}

pub fn run(
    context: &Context,
    output: Option<&Path>,
    included: &[String],
    excluded: &[String],
) -> Result<Bundled> {
    let project = context.project()?;
    let installer = Installer::begin(&project, &context.reporter)?;
    let target = bundle::destination(&project, output)?;
    if !project.root.join(LOCK).exists() {
        project.required_qlfile()?;
    }
    let lower_case = |patterns: &[String]| {
        patterns
            .iter()
            .map(|pattern| pattern.to_lowercase())
            .collect()
    };
    let included: Vec<String> = lower_case(included);
    let selection = Selection {
        included: without_files(&project, &target, &included)?,
        excluded: lower_case(excluded),
        ..plan::standing(&project)
    };
    let (install, state, graph) = install_for(context, &project, &installer, &selection)?;
    warn_of_gaps(context, &project, &installer, &graph);

    let mut bundle = Bundle::begin(target.clone())?;
    let (mut libraries, mut left_out_files) = (Vec::new(), Vec::new());
    for (name, local) in state.locals().rev() {
        if !selection.excludes(&name.to_lowercase(), false)
            || graph.has(&Provider::Local(name.to_owned()))
        {
            sources::check_folder(&project, &local.path)?;
            let folder = project.folder(&local.path);
            let mut shipment = Shipment::of(&folder, &target)?;
            for (patterns, asker) in [
                (&included, Asker::User),
                (&selection.standing, Asker::Project),
            ] {
                for pattern in patterns {
                    shipment.include(name, pattern, asker);
                }
            }
            bundle.add_folder(name, &folder, &shipment.files, &local.outranked)?;
            let left_out = Vec::from_iter(shipment.left_out());
            warn_of_files(context, name, &left_out);
            left_out_files.extend(left_out.iter().map(|path| format!("{name}/{path}")));
            libraries.push(name.to_owned());
        }
    }
    let mut copies: Vec<(&Installed, PathBuf)> = Vec::new();
    for release in state.by_strength() {
        if state.pinned_asdf() == Some(release) {
            copies.push((release, bundle.add_asdf(release)));
        } else if graph.has(&Provider::Release(release.id.clone())) {
            copies.push((release, bundle.add(release)));
        }
    }
    libraries.extend(copies.iter().map(|(release, _)| release.id.name.clone()));
    libraries.sort();
    let left_out = left_out(&state, &copies, &selection);

    copies.sort_by_key(|(release, _)| std::cmp::Reverse(release.content.size()));
    let copy = |(release, folder): &(&Installed, PathBuf)| {
        install::copy_pristine(
            &project,
            &installer.store,
            &installer.sources,
            release,
            folder,
        )
    };
    for copied in map_in_parallel(&copies, processors(), copy) {
        copied?;
    }
    outdated::forget(&target)?;
    if let Some((parts, place)) = bundle.finish(&installer.store)? {
        platform::give_to_owner_of(&project.root, &installer.store.path);
        let parts = some_of(parts.iter().map(files::slashed), MOST_NAMED);
        context.reporter.warn(&Error::new(
            format!(
                "what may be your edits to the bundle was moved to `{}`: {parts}",
                place.display()
            ),
            "to bundle a changed library, make it a `local` source; then delete that folder",
        ));
    }
    if target.starts_with(&project.root) {
        platform::give_to_owner_of(&project.root, &target);
    }
    Ok(Bundled {
        path: target,
        libraries,
        left_out,
        left_out_files,
        install,
    })
}

/// Those of `included` that ask for no file of a `local` source, and so must be lines or systems.
fn without_files(project: &Project, target: &Path, included: &[String]) -> Result<Vec<String>> {
    let mut others = included.to_vec();
    if let Some(qlfile) = project.qlfile()?.filter(|_| !included.is_empty()) {
        for entry in qlfile.entries()? {
            if let Source::Local { path } = &entry.source
                && project.folder(path).is_dir()
            {
                let mut shipment = Shipment::of(&project.folder(path), target)?;
                others.retain(|pattern| !shipment.include(&entry.name, pattern, Asker::User));
            }
        }
    }
    Ok(others)
}

/// Installs what the bundle takes, and returns the graph of just that.
fn install_for(
    context: &Context,
    project: &Project,
    installer: &Installer,
    selection: &Selection,
) -> Result<(Summary, State, Graph)> {
    if !selection.included.is_empty() || !selection.excluded.is_empty() {
        let mut install = installer.run(&Request {
            scope: Scope::Bundle(selection.clone()),
            ..Request::default()
        })?;
        let graph = std::mem::take(&mut install.graph);
        return Ok((install, installer.store.required_state()?, graph));
    }
    let unchanged = install::unchanged(project, &Scope::Everything, &*context.reporter);
    let install = unchanged.map_or_else(|| installer.run(&Request::default()), Ok)?;
    let state = installer.store.required_state()?;
    let mut roots = state.graph.roots.clone();
    resolve::drop_tools(&mut roots);
    let graph = state.graph.part_below(roots);
    Ok((install, state, graph))
}

fn left_out(state: &State, copies: &[(&Installed, PathBuf)], selection: &Selection) -> Vec<String> {
    let bundled: BTreeSet<_> = copies
        .iter()
        .map(|(release, _)| &release.id.entry)
        .collect();
    let lines = state
        .entries
        .iter()
        .filter(|entry| !entry.is_dist && entry.local.is_none());
    let unneeded = lines
        .map(|entry| &entry.name)
        .filter(|name| !bundled.contains(name));
    unneeded
        .filter(|name| !selection.excludes(&name.to_lowercase(), false))
        .cloned()
        .collect()
}

/// What loads under `exec`, and would not from the bundle.
fn warn_of_gaps(context: &Context, project: &Project, installer: &Installer, graph: &Graph) {
    let unpinned = installer.store.unpinned(project);
    for name in graph.taken_from(&unpinned) {
        let consequence = "the bundle does not have that copy";
        context.reporter.warn(&installer.store.unpinned_warning(
            project,
            name,
            &unpinned,
            consequence,
        ));
    }
    if let Some((needer, _)) = graph
        .systems
        .iter()
        .find(|(_, node)| node.needs.contains("quicklisp"))
    {
        context.reporter.warn(&Error::new(
            format!("`{needer}` needs the system `quicklisp`, which a bundle does not have"),
            format!("if it is not for production, pass `--exclude {needer}`"),
        ));
    }
}

fn warn_of_files(context: &Context, name: &str, left_out: &[String]) {
    if !left_out.is_empty() {
        context.reporter.warn(&Error::new(
            format!(
                "left out files of `{name}` that git ignores, that are credentials or that lead outside it: {}",
                some_of(left_out, MOST_NAMED)
            ),
            format!("if the bundle needs one, pass `--include {name}/PATH`"),
        ));
    }
}
