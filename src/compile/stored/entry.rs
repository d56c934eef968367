//! One system's compiled files in the cache: a note under its key, and a blob for each file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::base::digest::Sha256;
use crate::base::files;
use crate::cache::Cache;
use crate::compile::deciding::graph::Node;
use crate::compile::lisps::protocol::{Assumptions, Compiled, Image, Lisp, SourceFile};
use crate::compile::stored::embedded_paths::EmbeddedPath;
use crate::compile::stored::fasl::{Hole, Template};
use crate::compile::stored::keys::{Identity, Key};

#[derive(Serialize, Deserialize)]
pub struct Entry {
    /// By their number among the system's files. One that is not here is compiled in each checkout.
    files: BTreeMap<usize, StoredFile>,
    pub identity: Identity,
    /// The worker's, as far as it matters to the system.
    pub image: Image,
    pub assumptions: Assumptions,
    /// The hash of each variable of the environment that was read, if it was set.
    variables: BTreeMap<String, Option<Sha256>>,
}

#[derive(Serialize, Deserialize)]
struct StoredFile {
    blob: Sha256,
    holes: Vec<(usize, Hole)>,
}

/// Compiled files that wait for the client, by their number among the system's files.
pub type Staged = BTreeMap<usize, PathBuf>;

/// The folders whose paths must not reach another checkout.
pub struct CheckoutPaths {
    pub project: EmbeddedPath,
    pub others: Vec<EmbeddedPath>,
    /// Where workers write. A file that holds this is not even right for this checkout.
    pub staging: EmbeddedPath,
}

/// What an entry is made from.
pub struct Output<'a> {
    pub node: &'a Node<'a>,
    pub lisp: &'a Lisp,
    pub key: Key,
    pub content: Sha256,
    pub staged: &'a Staged,
}

pub fn staged_path(folder: &Path, number: usize) -> PathBuf {
    folder.join(format!("{number}.fasl"))
}

/// The files that have a compiled form, with their numbers.
pub fn compiled_files<'a>(node: &'a Node) -> impl Iterator<Item = (usize, &'a SourceFile)> {
    node.system
        .files
        .iter()
        .enumerate()
        .filter(|(_, file)| file.output.is_some())
}

fn variable_hash(name: &str) -> Option<Sha256> {
    let is_a_name = !name.is_empty() && !name.contains(['=', '\0']);
    let value = is_a_name.then(|| std::env::var_os(name))??;
    Some(Sha256::of(value.as_encoded_bytes()))
}

impl Entry {
    /// Judges a worker's files, and puts those that can be moved in `cache`. An error says why the client must compile.
    pub fn new(
        output: &Output,
        compiled: Compiled,
        checkout_paths: &CheckoutPaths,
        cache: Option<&Cache>,
    ) -> Result<Self, &'static str> {
        let Output {
            node, lisp, key, ..
        } = *output;
        let mut expected: Vec<_> = compiled_files(node).map(|(_, file)| &file.source).collect();
        let mut found: Vec<_> = compiled.sources.iter().collect();
        expected.sort();
        found.sort();
        if expected != found {
            return Err("its list of files differs in a Lisp that has only its dependencies");
        }
        let (mut files, mut outputs) = (BTreeMap::new(), Vec::new());
        for (number, file) in compiled_files(node) {
            let fasl = output
                .staged
                .get(&number)
                .and_then(|path| std::fs::read(path).ok());
            let fasl = fasl.ok_or("it writes its compiled files to a place of its own")?;
            let Some(template) = movable(&fasl, file, lisp, checkout_paths)? else {
                outputs.push(key.0);
                continue;
            };
            outputs.push(Sha256::of(template.body()));
            let blob = Sha256::of(&template.bytes);
            // An entry whose blob is missing counts as absent.
            cache.inspect(|cache| drop(cache.keep_compiled(blob, &template.bytes)));
            files.insert(
                number,
                StoredFile {
                    blob,
                    holes: template.holes,
                },
            );
        }
        leave_out_effectful(node, &compiled.sources, &mut files);
        let variables = compiled.variables.into_iter().map(|name| {
            let hash = variable_hash(&name);
            (name, hash)
        });
        Ok(Self {
            files,
            identity: Identity::new(node, output.content, outputs),
            image: compiled.image,
            assumptions: compiled.assumptions,
            variables: variables.collect(),
        })
    }

    /// Returns whether the cache took it.
    pub fn save(&self, cache: &Cache, key: Key) -> bool {
        cache
            .remember(&["compiled", &key.0.to_string()], self)
            .is_ok()
    }

    /// The entry under `key` with its files in `folder`, if it is whole and was made in an environment like ours.
    pub fn restore(
        cache: &Cache,
        key: Key,
        node: &Node,
        lisp: &Lisp,
        folder: &Path,
    ) -> Option<(Self, Staged)> {
        let entry: Self = cache.recall(&["compiled", &key.0.to_string()])?;
        if entry
            .variables
            .iter()
            .any(|(name, hash)| variable_hash(name) != *hash)
        {
            return None;
        }
        let mut staged = Staged::new();
        for (&number, stored) in &entry.files {
            let template = Template {
                bytes: cache.compiled(stored.blob)?,
                holes: stored.holes.clone(),
            };
            let fasl = template.fill(&node.system.files.get(number)?.origin(lisp))?;
            let path = staged_path(folder, number);
            files::write_new(&path, &fasl, false).ok()?;
            staged.insert(number, path);
        }
        Some((entry, staged))
    }

    /// The files that each checkout compiles for itself.
    pub fn unmovable<'a>(&self, node: &'a Node) -> Vec<&'a Path> {
        let left_out = compiled_files(node).filter(|(number, _)| !self.files.contains_key(number));
        left_out.map(|(_, file)| file.source.as_path()).collect()
    }
}

/// The file's template, unless it holds a path of its own making.
fn movable(
    fasl: &[u8],
    file: &SourceFile,
    lisp: &Lisp,
    checkout_paths: &CheckoutPaths,
) -> Result<Option<Template>, &'static str> {
    let origin = file.origin(lisp);
    let template = Template::of(fasl, &origin);
    let body = template.as_ref().map_or(fasl, Template::body);
    let codes = template
        .as_ref()
        .map(|template| template.string_codes(&origin))
        .unwrap_or_default();
    if checkout_paths.staging.is_in(body, &codes) {
        return Err("it compiles the place of its own output into it");
    }
    let holds_a_path = checkout_paths
        .others
        .iter()
        .chain([&checkout_paths.project])
        .any(|trace| trace.is_in(body, &codes))
        || checkout_paths
            .project
            .is_named_in(body, &codes, &file.source);
    Ok(template.filter(|_| !holds_a_path))
}

/// A file that is compiled in each checkout may rely on what only compiling an earlier one does.
fn leave_out_effectful(node: &Node, order: &[PathBuf], files: &mut BTreeMap<usize, StoredFile>) {
    let number_of = |source: &PathBuf| {
        node.system
            .files
            .iter()
            .position(|file| file.source == *source)
    };
    let is_left_out =
        |source: &PathBuf| number_of(source).is_some_and(|number| !files.contains_key(&number));
    let earlier = &order[..order.iter().rposition(is_left_out).unwrap_or(0)];
    for number in earlier
        .iter()
        .filter(|source| node.effectful_files.contains(source))
        .filter_map(number_of)
    {
        files.remove(&number);
    }
}

/// Lets the files that a checkout has compiled for itself count as the entry's, for its dependents' keys.
pub fn remember_alias(cache: &Cache, on_disk: Identity, entry: Identity) {
    let _ = cache.remember(&["compiled as", &on_disk.0.to_string()], &entry);
}

pub fn alias(cache: &Cache, on_disk: Identity) -> Option<Identity> {
    cache.recall(&["compiled as", &on_disk.0.to_string()])
}
