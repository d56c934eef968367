//! The systems of a plan, and what each is likely to need. This only predicts: the client checks each file's record.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Index;
use std::path::{Path, PathBuf};

use fixedbitset::FixedBitSet;

use crate::base::gate::{map_in_parallel, processors};
use crate::compile::lisps::protocol::System;
use crate::compile::stored::contents::Library;
use crate::syntax::{Mentions, UIOP};

/// A system's place in the order of loading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub usize);

pub struct Node<'a> {
    pub system: System,
    /// `None` for the project's own systems, `local` sources and anything else from outside the store.
    pub library: Option<&'a Library>,
    /// What it declares, and the earlier systems that it notices by their features, definitions or options.
    pub needs: BTreeSet<Id>,
    /// The first system at or below it that is from outside the store.
    pub outsider: Option<Id>,
    /// The user's features that it could test.
    pub features: BTreeSet<String>,
    pub source_size: u64,
    below: FixedBitSet,
    /// The features that its code, or that below it, may look up for a dependent's macro call.
    passed_on: BTreeSet<String>,
    /// The likeliest of those. A wrong guess at a library's feature has workers load that library in vain.
    looked_up: BTreeSet<String>,
}

pub struct Graph<'a> {
    nodes: Vec<Node<'a>>,
    ids: HashMap<String, Id>,
    /// For each feature that libraries are seen to push, those libraries.
    pushers: BTreeMap<String, Vec<Id>>,
    /// For each library's folder, the first of its systems to define each name.
    definers: HashMap<&'a Path, HashMap<String, Id>>,
    /// For each variable that libraries set for another, those libraries.
    setters: BTreeMap<String, Vec<Id>>,
    /// The libraries whose code runs around the compiler for all that come after them.
    surrounders: Vec<Id>,
}

impl<'a> Index<Id> for Graph<'a> {
    type Output = Node<'a>;

    fn index(&self, id: Id) -> &Node<'a> {
        &self.nodes[id.0]
    }
}

impl<'a> Graph<'a> {
    /// `features` are the user's, as they are spelled.
    pub fn new(systems: Vec<System>, libraries: &'a [Library], features: &[String]) -> Self {
        let features: BTreeSet<_> = features
            .iter()
            .map(|name| format!(":{}", name.to_lowercase()))
            .collect();
        let scans = map_in_parallel(&systems, processors(), |system| {
            Scanned::new(system, &features)
        });
        let pushed = scans.iter().flat_map(|scanned| &scanned.sources.pushed);
        let telling: BTreeSet<_> = pushed.chain(&features).cloned().collect();
        let by_folder: HashMap<&Path, _> = libraries
            .iter()
            .map(|library| (&*library.folder, library))
            .collect();
        let mut graph = Self {
            nodes: Vec::new(),
            ids: HashMap::new(),
            pushers: BTreeMap::new(),
            definers: HashMap::new(),
            setters: BTreeMap::new(),
            surrounders: Vec::new(),
        };
        for (system, scanned) in systems.into_iter().zip(scans) {
            let library = system
                .definition
                .ancestors()
                .find_map(|folder| by_folder.get(folder).copied());
            graph.add(system, library, scanned, &telling, &features);
        }
        graph
    }

    fn add(
        &mut self,
        system: System,
        library: Option<&'a Library>,
        scanned: Scanned,
        telling: &BTreeSet<String>,
        users: &BTreeSet<String>,
    ) {
        let id = Id(self.nodes.len());
        let Scanned {
            sources,
            definition,
            size,
        } = scanned;
        let is_passed_on = |name: &&String| {
            [&sources.evaluated, &definition.evaluated, &definition.read]
                .iter()
                .any(|names| names.contains(*name))
        };
        let is_looked_up =
            |name: &&String| sources.looked_up.contains(*name) || definition.read.contains(*name);
        let mut node = Node {
            looked_up: telling.iter().filter(is_looked_up).cloned().collect(),
            library,
            needs: BTreeSet::new(),
            outsider: library.is_none().then_some(id),
            features: BTreeSet::new(),
            source_size: size,
            below: FixedBitSet::with_capacity(id.0),
            passed_on: telling.iter().filter(is_passed_on).cloned().collect(),
            system,
        };
        let mut more: Vec<_> = node
            .system
            .needs
            .iter()
            .filter_map(|name| self.id(name))
            .collect();
        // One that asks for such a library does so to set its options, which then count for every file too.
        let surrounds = sources.surrounds_compiling
            || more
                .iter()
                .any(|need| self.surrounders.first() == Some(need));
        more.extend(&self.surrounders);
        // A newer UIOP replaces ASDF's own.
        more.extend(
            self.id(UIOP)
                .filter(|uiop| sources.read.contains(UIOP) && self[*uiop].library.is_some()),
        );
        more.extend(self.siblings_named_by(library, &sources));
        let named = |(variable, _): &(&String, _)| sources.names.contains(*variable);
        more.extend(self.setters.iter().filter(named).flat_map(|(_, ids)| ids));
        loop {
            more.iter().for_each(|&need| self.add_need(&mut node, need));
            // What it notices may bring macros that notice more.
            more = self.noticed_by(&node, &sources);
            if more.is_empty() {
                break;
            }
        }
        node.features = users
            .iter()
            .filter(|name| node.tests(name, &sources))
            .cloned()
            .collect();
        for feature in sources.pushed.into_iter().filter(|_| library.is_some()) {
            self.pushers.entry(feature).or_default().push(id);
        }
        if let Some(library) = library {
            let definers = self.definers.entry(&library.folder).or_default();
            for name in sources.defined {
                definers.entry(name).or_insert(id);
            }
            self.surrounders.extend(surrounds.then_some(id));
            for variable in sources.assigned {
                self.setters.entry(variable).or_default().push(id);
            }
        }
        self.ids.insert(node.system.name.clone(), id);
        self.nodes.push(node);
    }

    fn add_need(&self, node: &mut Node, need: Id) {
        node.needs.insert(need);
        node.below.insert(need.0);
        node.below.union_with(&self[need].below);
        node.outsider = self[need].outsider.or(node.outsider);
        node.passed_on.extend(self[need].passed_on.iter().cloned());
        node.looked_up.extend(self[need].looked_up.iter().cloned());
    }

    /// The systems of one library often share a package, and use each other's types without saying so.
    fn siblings_named_by(&self, library: Option<&Library>, sources: &Mentions) -> BTreeSet<Id> {
        let definers = library.and_then(|library| self.definers.get(&*library.folder));
        let used = (sources.names.iter()).filter(|name| !sources.defined.contains(*name));
        used.filter_map(|name| definers?.get(name).copied())
            .collect()
    }

    /// Features are how libraries notice each other, so one that ASDF would have loaded by then must be there.
    fn noticed_by(&self, node: &Node, sources: &Mentions) -> Vec<Id> {
        let lacks = |(feature, pushers): &(&String, &Vec<Id>)| {
            let own = [&sources.read, &sources.evaluated];
            (own.iter().any(|names| names.contains(*feature)) || node.looked_up.contains(*feature))
                && !pushers.iter().any(|pusher| node.below.contains(pusher.0))
        };
        self.pushers
            .iter()
            .filter(lacks)
            .flat_map(|(_, pushers)| pushers.first().copied())
            .collect()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = Id> + use<> {
        (0..self.nodes.len()).map(Id)
    }

    pub fn id(&self, name: &str) -> Option<Id> {
        self.ids.get(name).copied()
    }

    /// All that need the system, in the order of loading.
    pub fn above(&self, id: Id) -> impl Iterator<Item = Id> {
        self.ids()
            .skip(id.0)
            .filter(move |&other| self[other].below.contains(id.0))
    }
}

impl Node<'_> {
    /// All that it needs, in the order of loading.
    pub fn below(&self) -> impl Iterator<Item = Id> {
        self.below.ones().map(Id)
    }

    fn tests(&self, feature: &str, sources: &Mentions) -> bool {
        sources.read.contains(feature) || self.passed_on.contains(feature)
    }
}

#[derive(Default)]
struct Scanned {
    sources: Mentions,
    /// Those of its `.asd`.
    definition: Mentions,
    size: u64,
}

impl Scanned {
    fn new(system: &System, features: &BTreeSet<String>) -> Self {
        let has_feature = |feature: &str| features.contains(feature);
        let read = |path: &PathBuf| {
            String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned()
        };
        let mut scanned = Self::default();
        scanned
            .definition
            .add(&read(&system.definition), &has_feature);
        for file in &system.files {
            let text = read(&file.source);
            scanned.size += text.len() as u64;
            scanned.sources.add(&text, &has_feature);
        }
        // Those that reading the `.asd` pushes are there already. The rest come from its methods.
        let pushed = &mut scanned.sources.pushed;
        pushed.append(&mut scanned.definition.pushed);
        pushed.retain(|feature| !has_feature(feature));
        scanned
    }
}
