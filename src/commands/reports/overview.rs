//! The store as the reports show it: a graph of libraries rather than of systems.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::base::{Error, Result, suggest};
use crate::commands::{Context, installed};
use crate::project::Project;
use crate::resolve::{Group, Node, Provider};
use crate::store::Store;
use crate::store::state::State;
use crate::syntax::{About, primary_name};

/// A release, a `local` source, or one of the project's own systems.
#[derive(Clone, Serialize)]
pub struct Library {
    /// The name, and more only where two libraries share it.
    pub id: String,
    pub name: String,
    pub version: Option<String>,
    /// The qlfile's entry that it comes from. The project's systems have none.
    pub entry: Option<String>,
    pub needs: BTreeSet<String>,
    #[serde(skip)]
    pub provider: Provider,
    #[serde(skip)]
    pub about: About,
}

pub struct Overview {
    pub project: Project,
    pub store: Store,
    pub state: State,
    pub libraries: BTreeMap<String, Library>,
    /// The project's systems, then the libraries that have a line of their own.
    pub roots: Vec<String>,
    /// Each system's library.
    owners: BTreeMap<String, String>,
}

impl Overview {
    pub fn read(context: &Context) -> Result<Self> {
        let (project, store, state) = installed::open_complete(context)?;
        let mut libraries: BTreeMap<String, Library> = BTreeMap::new();
        let mut add = |name: &str,
                       version: Option<&str>,
                       entry: Option<&str>,
                       provider: Provider,
                       about: &About| {
            let id = if libraries.contains_key(name) {
                format!("{name}@{}", entry.unwrap_or_default())
            } else {
                name.to_owned()
            };
            let (name, version, entry) = (
                name.to_owned(),
                version.map(str::to_owned),
                entry.map(str::to_owned),
            );
            libraries.insert(
                id.clone(),
                Library {
                    id: id.clone(),
                    name,
                    version,
                    entry,
                    needs: BTreeSet::new(),
                    provider,
                    about: about.clone(),
                },
            );
            id
        };
        // The files of a package-inferred system, and systems that only running its `.asd` would show, count as the system.
        let is_root = |system: &str| {
            state
                .graph
                .roots
                .iter()
                .any(|root| root.group == Group::Project && root.system == system)
        };
        let own_name = |system: &'_ str, node: &Node| {
            if node.inferred || !is_root(system) {
                primary_name(system)
            } else {
                system
            }
            .to_owned()
        };
        let own = state
            .graph
            .systems
            .iter()
            .filter(|(_, node)| node.provider == Provider::Project);
        let own: BTreeSet<_> = own.map(|(system, node)| own_name(system, node)).collect();
        let mut roots: Vec<_> = own
            .iter()
            .map(|name| add(name, None, None, Provider::Project, &state.about))
            .collect();
        let mut ids = BTreeMap::new();
        for (name, local) in state.locals() {
            let provider = Provider::Local(name.to_owned());
            ids.insert(
                provider.clone(),
                add(name, None, Some(name), provider, &local.about),
            );
        }
        for release in state
            .by_strength()
            .into_iter()
            .filter(|release| !release.on_demand)
        {
            let provider = Provider::Release(release.id.clone());
            ids.insert(
                provider.clone(),
                add(
                    &release.id.name,
                    Some(&release.version),
                    Some(&release.id.entry),
                    provider,
                    &release.about,
                ),
            );
        }
        for entry in state.entries.iter().filter(|entry| !entry.is_dist) {
            roots.extend(
                libraries
                    .values()
                    .filter(|library| library.entry.as_ref() == Some(&entry.name))
                    .map(|library| library.id.clone()),
            );
        }
        let owner = |(system, node): (&String, &Node)| match &node.provider {
            Provider::Project => Some((system.clone(), own_name(system, node))),
            provider => Some((system.clone(), ids.get(provider)?.clone())),
        };
        let owners: BTreeMap<_, _> = state.graph.systems.iter().filter_map(owner).collect();
        for (system, id) in &owners {
            let needs = state.graph.systems[system]
                .needs
                .iter()
                .filter_map(|needed| owners.get(needed))
                .filter(|needed| *needed != id);
            libraries
                .entry(id.clone())
                .and_modify(|library| library.needs.extend(needs.cloned()));
        }
        Ok(Self {
            project,
            store,
            state,
            libraries,
            roots,
            owners,
        })
    }

    /// The library of this name, or the one that has a system or an entry of this name.
    pub fn find(&self, name: &str) -> Result<&Library> {
        let by_system = || self.libraries.get(self.owners.get(&name.to_lowercase())?);
        let by_name = || {
            self.libraries
                .values()
                .find(|library| library.name.eq_ignore_ascii_case(name))
        };
        let by_file = || {
            let release = self
                .state
                .declared()
                .find(|release| release.asd_files.contains_key(&name.to_lowercase()))?;
            self.libraries
                .values()
                .find(|library| library.provider == Provider::Release(release.id.clone()))
        };
        by_system()
            .or_else(|| self.libraries.get(name))
            .or_else(by_name)
            .or_else(by_file)
            .ok_or_else(|| {
                let hint = suggest::hint(
                    name,
                    self.libraries
                        .keys()
                        .chain(self.owners.keys())
                        .map(String::as_str),
                    "run `qlot tree` to see them",
                );
                Error::new(
                    format!("no library or system `{name}` is among the project's dependencies"),
                    hint,
                )
            })
    }

    /// The libraries that are not the project's own.
    pub fn dependencies(&self) -> impl Iterator<Item = &Library> {
        self.libraries
            .values()
            .filter(|library| library.provider != Provider::Project)
    }

    pub fn dependents(&self, id: &str) -> BTreeSet<String> {
        self.libraries
            .values()
            .filter(|library| library.needs.contains(id))
            .map(|library| library.id.clone())
            .collect()
    }
}
