//! Turns what a worker has compiled into an entry.

use std::collections::BTreeMap;

use super::embedded_paths::EmbeddedPath;
use super::entry::{Context, Entry, StoredFile, StoredTemplate, variable_hash};
use super::fasl::{Origin, Template};
use super::keys::Key;
use super::staging::Staged;
use crate::base::digest::Sha256;
use crate::cache::Cache;
use crate::compile::lisps::protocol::{Client, Compiled, SourceFile, System};

/// The folders whose paths must not reach another checkout.
pub struct CheckoutPaths {
    pub project: EmbeddedPath,
    pub others: Vec<EmbeddedPath>,
    /// Where workers write, and their placeholder. A file that holds one is not even right for this checkout.
    pub workers: [EmbeddedPath; 2],
}

/// Where a worker's files are, and what they are for.
pub struct Destination<'a> {
    pub system: &'a System,
    pub lisp: &'a Client,
    pub key: Key,
    pub staged: &'a Staged,
    /// `None` if the files are not to be shared.
    pub cache: Option<&'a Cache>,
}

/// Compiled files whose records are still to come.
pub struct Output {
    files: BTreeMap<usize, OutputFile>,
    compiled: Compiled,
}

struct OutputFile {
    id: Sha256,
    template: Option<StoredTemplate>,
    incomparable: Option<String>,
}

impl Output {
    /// Puts the movable files in the cache, and gives all their real origin. An error says why the client must compile.
    pub fn collect(
        place: &Destination,
        compiled: Compiled,
        paths: &CheckoutPaths,
    ) -> Result<Self, &'static str> {
        const OTHER_FILES: &str =
            "its list of files differs in a Lisp that has only its dependencies";
        if compiled.files.len() != place.system.compiled_files().count() {
            return Err(OTHER_FILES);
        }
        let mut files = BTreeMap::<_, OutputFile>::new();
        for (number, file, _) in place.system.compiled_files() {
            let mut sources = compiled.files.iter();
            let source = sources
                .find(|source| source.source == file.source)
                .ok_or(OTHER_FILES)?;
            let path = place.staged.compiled(number);
            let fasl = std::fs::read(&path)
                .map_err(|_| "it writes its compiled files to a place of its own")?;
            let template = Template::of(&fasl, &Origin::PLACEHOLDER)
                .ok_or("it names the source of its files itself")?;
            let is_movable = is_movable(&template, file, place.lisp, paths)?;
            let looks_at_path = (is_movable && source.reads_own_path)
                .then(|| "looks at a path of this checkout".to_owned());
            let incomparable = source.incomparable.clone().or(looks_at_path);
            let filled = template.fill(&Origin::of(file, place.lisp));
            // Writing over a file would have ext4 send it to the disk at once.
            let _ = std::fs::remove_file(&path);
            let written = filled.and_then(|filled| std::fs::write(&path, filled).ok());
            written.ok_or("its path could not be written into its compiled files")?;
            let previous = files.values().last().map(|file| file.id);
            let place_in_cache = format!("{} {number} {previous:?}", place.key.0);
            // A file that each checkout compiles to other bytes goes by what it is compiled from.
            let id = match (&incomparable, &source.digest) {
                (None, _) if !is_movable => Sha256::of(&place_in_cache),
                (Some(_), Some(digest)) => Sha256::of(format!("{place_in_cache} {digest}")),
                _ => Sha256::of(template.body()),
            };
            let is_shared = is_movable && incomparable.is_none();
            let template = is_shared.then(|| keep(template, place.cache));
            files.insert(
                number,
                OutputFile {
                    id,
                    template,
                    incomparable,
                },
            );
        }
        Ok(Self { files, compiled })
    }

    pub fn ids(&self) -> impl Iterator<Item = Sha256> {
        self.files.values().map(|file| file.id)
    }

    /// `None` if a record is missing.
    pub fn into_entry(self, place: &Destination, context: Option<Context>) -> Option<Entry> {
        let mut files = BTreeMap::new();
        for (number, file) in self.files {
            let bytes = std::fs::read(place.staged.record(number)).ok()?;
            let record = keep_blob(&bytes, place.cache);
            files.insert(
                number,
                StoredFile {
                    id: file.id,
                    record,
                    template: file.template,
                    incomparable: file.incomparable,
                },
            );
        }
        let sources = &self.compiled.files;
        let variables = sources.iter().flat_map(|source| &source.variables);
        Some(Entry {
            files,
            warning: self.compiled.warning,
            variables: variables
                .map(|name| (name.clone(), variable_hash(name)))
                .collect(),
            private: sources.iter().any(|source| source.private),
            learnt: sources.iter().find_map(|source| source.learnt.clone()),
            context,
        })
    }
}

fn keep(template: Template, cache: Option<&Cache>) -> StoredTemplate {
    StoredTemplate {
        blob: keep_blob(&template.bytes, cache),
        holes: template.holes,
    }
}

/// An entry whose blob is missing counts as absent, so a failure needs no answer.
fn keep_blob(bytes: &[u8], cache: Option<&Cache>) -> Sha256 {
    let blob = Sha256::of(bytes);
    cache.inspect(|cache| drop(cache.keep_compiled(blob, bytes)));
    blob
}

/// Whether the file holds no path of its own making.
fn is_movable(
    template: &Template,
    file: &SourceFile,
    lisp: &Client,
    paths: &CheckoutPaths,
) -> Result<bool, &'static str> {
    let (body, codes) = (
        template.body(),
        template.string_codes(&Origin::of(file, lisp)),
    );
    if paths.workers.iter().any(|path| path.is_in(body, &codes)) {
        return Err("it compiles the place of its own output into it");
    }
    let mut folders = paths.others.iter().chain([&paths.project]);
    Ok(!folders.any(|path| path.is_in(body, &codes))
        && !paths.project.is_named_in(body, &codes, &file.source))
}
