//! Folders in the project that have a qlfile of their own, and so are likely another project.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::base::suggest::quoted;
use crate::base::{Error, files};
use crate::install::gather::Gathered;
use crate::project::{CONFIG, Project, QLFILE, worktree};
use crate::resolve::{Graph, Group, Node, Provider, Root};

const MOST_NAMED: usize = 5;

/// Names each that nothing else uses, and that brings in libraries which nothing else needs.
pub fn projects(project: &Project, gathered: &Gathered) -> Vec<Error> {
    let (own, graph) = (&gathered.catalog.project, &gathered.resolution.graph);
    let folders: BTreeMap<_, _> = own
        .asd_files
        .iter()
        .filter_map(|(name, path)| Some((name, project_around(&project.root, path)?)))
        .collect();
    if folders.is_empty() {
        return Vec::new();
    }
    let folder_of = |root: &Root| {
        let system = own
            .systems
            .get(&root.system)
            .filter(|_| root.group == Group::Project)?;
        folders.get(&system.asd).copied()
    };
    let mut systems: BTreeMap<Option<&Path>, Vec<&str>> = BTreeMap::new();
    for root in &graph.roots {
        systems
            .entry(folder_of(root))
            .or_default()
            .push(&root.system);
    }
    let outer = systems.remove(&None).unwrap_or_default();
    let (used, needed) = (
        graph.reach(outer.iter().copied(), |_, _| false),
        releases_below(graph, &outer),
    );
    let warning = |(folder, systems): (Option<&Path>, Vec<&str>)| {
        let added: Vec<_> = releases_below(graph, &systems)
            .difference(&needed)
            .copied()
            .collect();
        if added.is_empty() || systems.iter().any(|system| used.contains_key(system)) {
            return None;
        }
        let (folder, names) = (
            files::slashed(folder?),
            quoted(added.iter().take(MOST_NAMED), ", "),
        );
        let more = if added.len() > MOST_NAMED {
            " and more"
        } else {
            ""
        };
        Some(Error::new(
            format!(
                "`{folder}` has a qlfile of its own, but counts as part of this project, and brings in {names}{more}"
            ),
            format!(
                "to leave it out, put `ignore = [\"{folder}\"]` in `{CONFIG}`; to keep it, give it a `local` line"
            ),
        ))
    };
    systems.into_iter().filter_map(warning).collect()
}

/// The outermost folder above `file` that has a qlfile, short of a submodule, which is there as a library.
fn project_around<'a>(root: &Path, file: &'a Path) -> Option<&'a Path> {
    let mut folders: Vec<_> = file
        .ancestors()
        .skip(1)
        .filter(|folder| *folder != Path::new(""))
        .collect();
    folders.reverse();
    let position = folders
        .iter()
        .position(|folder| root.join(folder).join(QLFILE).is_file())?;
    let is_submodule = |folder: &&Path| worktree::is_submodule(&root.join(folder));
    (!folders[..=position].iter().any(is_submodule)).then_some(folders[position])
}

fn releases_below<'a>(graph: &'a Graph, systems: &[&'a str]) -> BTreeSet<&'a str> {
    let nodes = graph
        .reach(systems.iter().copied(), |_, _| false)
        .into_values();
    let release = |node: &'a Node| match &node.provider {
        Provider::Release(id) => Some(id.name.as_str()),
        _ => None,
    };
    nodes.filter_map(release).collect()
}
