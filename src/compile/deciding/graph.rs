//! The systems of a plan, what each needs, and what of an image can matter to it.

use std::collections::{BTreeSet, HashMap};
use std::ops::Index;
use std::path::PathBuf;

use crate::base::gate::{map_in_parallel, processors};
use crate::compile::lisps::protocol::{Image, System, Work};
use crate::lisp::{CompileEffects, Mentions, UIOP};

/// A system's place in the order of loading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub usize);

/// A release of the store, on disk.
pub struct Library {
    /// With links resolved, as the Lisp sees it.
    pub folder: PathBuf,
    /// What it writes into that folder when it is built.
    pub output_files: Vec<String>,
}

pub struct Node<'a> {
    pub system: System,
    /// `None` for the project's own systems, `local` sources and anything else from outside the store.
    pub library: Option<&'a Library>,
    /// What it declares, and the earlier libraries that it notices by their features.
    pub needs: BTreeSet<Id>,
    /// Those, and all that they need.
    pub below: BTreeSet<Id>,
    pub source_size: u64,
    /// Its files whose compiling does something that loading them does not.
    pub effectful_files: Vec<PathBuf>,
    lacks_sources: bool,
    mentions: Mentions,
    /// Those of its `.asd`, which is read before any library is loaded.
    definition_mentions: Mentions,
}

pub struct Graph<'a> {
    nodes: Vec<Node<'a>>,
    ids: HashMap<String, Id>,
}

impl<'a> Index<Id> for Graph<'a> {
    type Output = Node<'a>;

    fn index(&self, id: Id) -> &Node<'a> {
        &self.nodes[id.0]
    }
}

impl<'a> Graph<'a> {
    /// `image` is the client's as the plan begins, without the features that libraries have pushed.
    pub fn new(systems: Vec<System>, libraries: &'a [Library], image: &Image) -> Self {
        let scans = map_in_parallel(&systems, processors(), |system| Scanned::new(system, image));
        let mut graph = Self {
            nodes: Vec::new(),
            ids: HashMap::new(),
        };
        for (system, scanned) in systems.into_iter().zip(scans) {
            let id = Id(graph.nodes.len());
            let needs: BTreeSet<_> = system
                .needs
                .iter()
                .filter_map(|name| graph.id(name))
                .collect();
            graph.ids.insert(system.name.clone(), id);
            graph.nodes.push(Node {
                library: libraries
                    .iter()
                    .find(|library| system.definition.starts_with(&library.folder)),
                system,
                needs: BTreeSet::new(),
                below: BTreeSet::new(),
                source_size: scanned.size,
                lacks_sources: scanned.lacks_sources,
                effectful_files: scanned.effectful_files,
                mentions: scanned.sources,
                definition_mentions: scanned.definition,
            });
            graph.add_needs(id, needs);
            // What it notices may bring macros that notice more.
            while let noticed = graph.noticed_by(id)
                && !noticed.is_empty()
            {
                graph.add_needs(id, noticed);
            }
        }
        graph
    }

    /// Looks again at the sources that were not there at first.
    pub fn read_generated(&mut self, image: &Image) {
        for node in self.nodes.iter_mut().filter(|node| node.lacks_sources) {
            let scanned = Scanned::new(&node.system, image);
            (node.mentions, node.effectful_files) = (scanned.sources, scanned.effectful_files);
            (node.source_size, node.lacks_sources) = (scanned.size, scanned.lacks_sources);
        }
    }

    fn add_needs(&mut self, id: Id, needs: BTreeSet<Id>) {
        let deeper: Vec<Id> = needs
            .iter()
            .flat_map(|&need| &self[need].below)
            .copied()
            .collect();
        let node = &mut self.nodes[id.0];
        node.below.extend(deeper.iter().chain(&needs));
        node.needs.extend(needs);
    }

    /// Features are how libraries notice each other, so one that ASDF would have loaded by then must be there.
    /// So must a newer UIOP, which replaces ASDF's own.
    fn noticed_by(&self, id: Id) -> BTreeSet<Id> {
        let node = &self[id];
        let is_given = |feature: &String| {
            node.below
                .iter()
                .any(|&other| self[other].pushes().contains(feature))
        };
        let is_noticed = |other: &Id| {
            let mut pushed = self[*other].pushes().iter();
            (self[*other].system.name == UIOP && self.mentions(id, UIOP))
                || pushed.any(|feature| self.mentions(id, feature) && !is_given(feature))
        };
        let earlier_libraries = (0..id.0)
            .map(Id)
            .filter(|&other| self[other].library.is_some());
        earlier_libraries
            .filter(|other| !node.below.contains(other))
            .filter(is_noticed)
            .collect()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = Id> + use<> {
        (0..self.nodes.len()).map(Id)
    }

    pub fn id(&self, name: &str) -> Option<Id> {
        self.ids.get(name).copied()
    }

    /// All that a worker loads for a system, in order and with that system last.
    pub fn closure(&self, id: Id) -> impl Iterator<Item = Id> {
        self[id].below.iter().copied().chain([id])
    }

    /// Whether a trait of the image can change what the system's files compile to.
    pub fn mentions(&self, id: Id, name: &str) -> bool {
        self[id].mentions.read.contains(name)
            || self
                .closure(id)
                .any(|other| self[other].mentions.evaluated.contains(name))
    }

    /// Whether a feature can change how the system, or one below it, is defined.
    pub fn definitions_mention(&self, id: Id, name: &str) -> bool {
        self.closure(id).any(|other| {
            let Mentions {
                read, evaluated, ..
            } = &self[other].definition_mentions;
            read.contains(name) || evaluated.contains(name)
        })
    }

    /// `image` with only the traits that matter to the system.
    pub fn as_seen_by(&self, id: Id, mut image: Image) -> Image {
        image.traits.retain(|name, _| self.mentions(id, name));
        image
    }
}

impl Node<'_> {
    pub fn pushes(&self) -> &BTreeSet<String> {
        &self.mentions.pushed
    }

    /// Whether it is for qlot to compile, rather than for the client or nobody.
    pub fn is_ours(&self) -> bool {
        self.library.is_some() && self.system.work == Work::All
    }
}

#[derive(Default)]
struct Scanned {
    sources: Mentions,
    definition: Mentions,
    effectful_files: Vec<PathBuf>,
    size: u64,
    lacks_sources: bool,
}

impl Scanned {
    fn new(system: &System, image: &Image) -> Self {
        let has_feature = |feature: &str| image.traits.contains_key(feature);
        let read = |path: &PathBuf| std::fs::read(path).unwrap_or_default();
        let mut scanned = Self::default();
        scanned.definition.add(
            &String::from_utf8_lossy(&read(&system.definition)),
            &has_feature,
        );
        for file in &system.files {
            let bytes = read(&file.source);
            scanned.lacks_sources |= !file.source.exists();
            scanned.size += bytes.len() as u64;
            if scanned
                .sources
                .add(&String::from_utf8_lossy(&bytes), &has_feature)
                == CompileEffects::OnlyOnCompile
            {
                scanned.effectful_files.push(file.source.clone());
            }
        }
        // Those that reading the `.asd` pushes are there already. The rest come from its methods.
        scanned
            .sources
            .pushed
            .append(&mut scanned.definition.pushed);
        scanned
            .sources
            .pushed
            .retain(|feature| !has_feature(feature));
        scanned
    }
}
