//! Which system needs which, and where each comes from.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use crate::syntax::{Definitions, primary_name};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ReleaseId {
    pub name: String,
    pub entry: String,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Provider {
    Project,
    /// The `local` entry of this name.
    Local(String),
    Release(ReleaseId),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Node {
    pub provider: Provider,
    /// May name systems that nothing provides.
    pub needs: BTreeSet<String>,
    /// One file of a package-inferred system.
    pub inferred: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Group {
    Project,
    Local,
    Entry,
    /// Named by `bundle-include`.
    Included,
    /// Asked for by `ql:quickload` or `bundle --include`.
    Requested,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Root {
    pub system: String,
    pub group: Group,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Graph {
    pub roots: Vec<Root>,
    pub systems: BTreeMap<String, Node>,
}

impl Graph {
    /// The systems reached from `starts`, without entering one that `is_excluded`.
    pub fn reach<'a>(
        &'a self,
        starts: impl IntoIterator<Item = &'a str>,
        is_excluded: impl Fn(&str, &Node) -> bool,
    ) -> BTreeMap<&'a str, &'a Node> {
        let mut reached = BTreeMap::new();
        let mut unvisited: Vec<_> = starts.into_iter().collect();
        while let Some(name) = unvisited.pop() {
            if let Some(node) = self
                .systems
                .get(name)
                .filter(|node| !is_excluded(name, node))
                && reached.insert(name, node).is_none()
            {
                unvisited.extend(node.needs.iter().map(String::as_str));
            }
        }
        reached
    }

    pub fn part_below(&self, roots: Vec<Root>) -> Self {
        let reached = self.reach(roots.iter().map(|root| root.system.as_str()), |_, _| false);
        let systems = reached
            .into_iter()
            .map(|(name, node)| (name.to_owned(), node.clone()))
            .collect();
        Self { roots, systems }
    }

    pub fn has(&self, provider: &Provider) -> bool {
        self.systems.values().any(|node| node.provider == *provider)
    }

    /// Whether the project's own files call for the release, and not just a command.
    pub fn declares(&self, id: &ReleaseId) -> bool {
        let roots = self
            .roots
            .iter()
            .filter(|root| root.group != Group::Requested);
        let reached = self.reach(roots.map(|root| root.system.as_str()), |_, _| false);
        reached
            .values()
            .any(|node| matches!(&node.provider, Provider::Release(own) if own == id))
    }

    /// The `.asd` files of `others` that stand in for a system which is needed here, and is not the user's own.
    pub fn taken_from<'a>(&self, others: &'a Definitions) -> BTreeSet<&'a str> {
        let is_own = |name: &str| {
            self.systems
                .get(name)
                .is_some_and(|node| !matches!(node.provider, Provider::Release(_)))
        };
        let names = self
            .systems
            .iter()
            .flat_map(|(name, node)| node.needs.iter().chain([name]));
        let file = |name: &String| {
            Some(
                others
                    .asd_files
                    .get_key_value(primary_name(name))?
                    .0
                    .as_str(),
            )
        };
        names
            .filter(|name| !is_own(name))
            .filter_map(file)
            .collect()
    }

    /// `systems`, and all that need one of them, however indirectly.
    pub fn with_dependents<'a>(
        &'a self,
        systems: impl IntoIterator<Item = &'a str>,
    ) -> BTreeSet<&'a str> {
        let mut dependents: HashMap<&str, Vec<&str>> = HashMap::new();
        for (name, node) in &self.systems {
            node.needs
                .iter()
                .for_each(|needed| dependents.entry(needed).or_default().push(name));
        }
        let mut found = BTreeSet::new();
        let mut unvisited: Vec<_> = systems.into_iter().collect();
        while let Some(name) = unvisited.pop() {
            found.insert(name);
            unvisited.extend(dependents.remove(name).unwrap_or_default());
        }
        found
    }
}
