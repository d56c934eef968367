//! `qlot bundle`

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Context, Summary};
use crate::base::gate::{map_in_parallel, processors};
use crate::base::suggest::quoted;
use crate::base::{Error, Result, platform};
use crate::install::outdated;
use crate::install::{self, Installer, Request, Scope, plan};
use crate::project::{LOCK, Project};
use crate::resolve::{self, Graph, Provider, Selection};
use crate::sources;
use crate::store::bundle::{self, Bundle};
use crate::store::state::{Installed, State};

const MOST_NAMED: usize = 10;

#[derive(Serialize)]
pub struct Bundled {
    pub path: PathBuf,
    pub libraries: Vec<String>,
    /// Lines that no bundled system needs.
    pub left_out: Vec<String>,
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
    let selection = Selection {
        included: lower_case(included),
        excluded: lower_case(excluded),
        ..plan::standing(&project)
    };
    let (install, state, graph) = install_for(context, &project, &installer, &selection)?;
    warn_of_gaps(context, &project, &installer, &graph);

    let mut bundle = Bundle::begin(target.clone())?;
    let mut libraries = Vec::new();
    for (name, local) in state.locals().rev() {
        if !selection.excludes(&name.to_lowercase(), false)
            || graph.has(&Provider::Local(name.to_owned()))
        {
            sources::check_folder(&project, &local.path)?;
            let folder = project.folder(&local.path);
            let copied = bundle.add_folder(name, &folder, &local.outranked)?;
            warn_of_secrets(context, name, &sources::maybe_secret(&folder, &copied));
            libraries.push(name.to_owned());
        }
    }
    let mut copies: Vec<(&Installed, PathBuf)> = Vec::new();
    for release in state.by_strength() {
        if state.pinned_asdf() == Some(release) {
            copies.push((release, bundle.add_asdf(release.winning_files())));
        } else if graph.has(&Provider::Release(release.id.clone())) {
            copies.push((
                release,
                bundle.add(&release.prefix, release.winning_files()),
            ));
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
    bundle.finish()?;
    if target.starts_with(&project.root) {
        platform::give_to_owner_of(&project.root, &target);
    }
    Ok(Bundled {
        path: target,
        libraries,
        left_out,
        install,
    })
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

fn warn_of_secrets(context: &Context, name: &str, files: &[&PathBuf]) {
    if files.is_empty() {
        return;
    }
    let named = quoted(
        files
            .iter()
            .take(MOST_NAMED)
            .map(|path| path.to_string_lossy()),
        ", ",
    );
    let more = match files.len().saturating_sub(MOST_NAMED) {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    context.reporter.warn(&Error::new(
        format!("the bundle's copy of `{name}` has files that git ignores or that look private: {named}{more}"),
        "if they are not for others, move them out of that folder and bundle again",
    ));
}
