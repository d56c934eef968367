//! A system's key covers all that goes into compiling it. Its identity covers what came out, and goes into the keys of
//! its dependents. So it does not matter who compiled a dependency, or how: other files make other keys.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::base::digest::{Hasher, Sha256};
use crate::base::{files, platform};
use crate::compile::deciding::graph::{Graph, Id, Library, Node};
use crate::compile::lisps::protocol::{Image, Lisp, SourceFile};
use crate::compile::stored::fasl::{Origin, Template, lisp_date};

/// Changes when an entry's meaning does.
const FORMAT: &str = "compiled 1";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(pub Sha256);

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub struct Identity(pub Sha256);

/// The hash of each library's files as they are on disk, edits and all.
#[derive(Default)]
pub struct Contents(HashMap<PathBuf, Sha256>);

impl Contents {
    pub fn of(&mut self, node: &Node) -> Sha256 {
        match node.library {
            Some(library) => *self
                .0
                .entry(library.folder.clone())
                .or_insert_with(|| hash_library(library)),
            // Nothing that is built on it is shared.
            None => Sha256::of(""),
        }
    }

    /// For a library that may have written into its folder.
    pub fn forget(&mut self, library: &Library) {
        self.0.remove(&library.folder);
    }
}

fn hash_library(library: &Library) -> Sha256 {
    let (mut hasher, mut unvisited) = (Hasher::default(), files::children(&library.folder));
    while let Some(path) = unvisited.pop() {
        let relative = path.strip_prefix(&library.folder).unwrap_or(&path);
        if path
            .symlink_metadata()
            .is_ok_and(|metadata| metadata.is_dir())
        {
            unvisited.extend(files::children(&path));
        } else if !library
            .output_files
            .iter()
            .any(|output| relative == Path::new(output))
        {
            hasher.part(platform::path_bytes(relative));
            add_file(&mut hasher, &path);
        }
    }
    hasher.finish()
}

fn add_file(hasher: &mut Hasher, path: &Path) {
    let content = path
        .is_file()
        .then(|| std::fs::File::open(path).and_then(Sha256::of_reader).ok());
    hasher.part(content.flatten().map(String::from).unwrap_or_default());
}

/// Of what the compiler reads for a system. Generated files are among these, and not among a library's contents.
pub fn hash_sources(node: &Node) -> Sha256 {
    let mut hasher = Hasher::default();
    for file in &node.system.files {
        let folder = node.system.definition.parent();
        let relative = folder.and_then(|folder| file.source.strip_prefix(folder).ok());
        hasher.part(platform::path_bytes(relative.unwrap_or(Path::new(""))));
        hasher.part(&file.encoding);
        add_file(&mut hasher, &file.source);
    }
    hasher.finish()
}

/// All that a key is made of besides the graph.
pub struct Inputs<'a> {
    pub lisp: &'a Lisp,
    pub image: &'a Image,
    pub content: Sha256,
    pub sources: Sha256,
    pub below: Vec<Identity>,
}

impl Key {
    pub fn new(graph: &Graph, id: Id, mut inputs: Inputs) -> Self {
        let mut hasher = Hasher::default();
        hasher.part(format!(
            "{FORMAT} {} {}",
            inputs.lisp.identity, graph[id].system.name
        ));
        hasher.part(format!(
            "{} {} {:?}",
            inputs.content, inputs.sources, inputs.image.settings
        ));
        for (name, value) in &inputs.image.traits {
            // A worker is given no other traits, so they are compared when its files are taken.
            let counts = match name.as_str() {
                "*package*" => graph.mentions(id, name),
                _ => {
                    name.starts_with(':')
                        && (graph.mentions(id, name) || graph.definitions_mention(id, name))
                }
            };
            if counts {
                hasher.part(format!("{name} {value}"));
            }
        }
        // Two projects may load the same libraries in another order.
        inputs.below.sort();
        hasher.part(format!("{:?}", inputs.below));
        Self(hasher.finish())
    }
}

impl SourceFile {
    pub fn origin(&self, lisp: &Lisp) -> Origin<'_> {
        Origin {
            namestring: &self.namestring,
            date: lisp_date(&self.source).unwrap_or(u64::MAX),
            wide_code: lisp.wide_string_code,
        }
    }
}

impl Identity {
    /// `outputs` stand for its compiled files, in the order of their definition.
    pub fn new(node: &Node, content: Sha256, outputs: impl IntoIterator<Item = Sha256>) -> Self {
        let outputs: Vec<_> = outputs.into_iter().collect();
        Self(Sha256::of(format!(
            "{} {content} {outputs:?}",
            node.system.name
        )))
    }

    /// With the files that loading the system has generated.
    pub fn with_products(self, node: &Node) -> Self {
        let with_file = |identity: Self, path: &PathBuf| {
            let mut hasher = Hasher::default();
            hasher.part(identity.0.to_string());
            add_file(&mut hasher, path);
            Self(hasher.finish())
        };
        node.system.products.iter().fold(self, with_file)
    }

    /// That of the files where ASDF keeps them.
    pub fn on_disk(node: &Node, content: Sha256, lisp: &Lisp) -> Self {
        let output = |file: &SourceFile| {
            let fasl = std::fs::read(file.output.as_ref()?).unwrap_or_default();
            let template = Template::of(&fasl, &file.origin(lisp));
            Some(Sha256::of(template.as_ref().map_or(&*fasl, Template::body)))
        };
        Self::new(node, content, node.system.files.iter().filter_map(output))
    }
}
