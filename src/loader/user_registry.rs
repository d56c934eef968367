//! What the user has in `CL_SOURCE_REGISTRY`. ASDF's search of a tree would enter other projects' stores and bundles,
//! so a tree that has one is replaced by its other folders.

use std::path::{Path, PathBuf};

use super::system_files::{folders, system_files};
use crate::base::names::Rules;
use crate::base::{Error, Result};
use crate::project::{self, scan};
use crate::syntax::{Datum, Reader};

/// For the trees that only ASDF can locate.
const EXCLUSION: &str = r#"(:also-exclude ".qlot" ".bundle-libs" "bundle-libs")"#;

pub enum Directive {
    Folder(PathBuf),
    /// One that holds no such thing.
    Tree(PathBuf),
    /// As it is written.
    Other(String),
}

pub fn parse(value: &str) -> Result<Vec<Directive>> {
    if value.trim_start().starts_with('(') {
        return parse_form(value);
    }
    let directives = |element: &str| match element.strip_suffix("//") {
        Some(root) => tree(&expand(&format!("{root}/")), &[]),
        None => vec![Directive::Folder(expand(element))],
    };
    // An empty element would bring in everything that is installed on the machine.
    let elements = value
        .split(Rules::HERE.list_separator())
        .filter(|element| !element.is_empty());
    Ok(elements.flat_map(directives).collect())
}

fn parse_form(value: &str) -> Result<Vec<Directive>> {
    let malformed = || {
        Error::new(
            "`CL_SOURCE_REGISTRY` is not a `(:source-registry ...)` form",
            "correct it, or unset it",
        )
    };
    let inside = value
        .trim()
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'))
        .ok_or_else(malformed)?;
    let items = Reader::new(inside)
        .collect::<std::result::Result<Vec<_>, _>>()
        .map_err(|_| malformed())?;
    if items.first().and_then(|(head, _)| head.symbol_name()) != Some("source-registry") {
        return Err(malformed());
    }
    let (mut directives, mut excluded) = (Vec::new(), Vec::new());
    for (item, span) in items.iter().skip(1) {
        let written = Directive::Other(inside[span.clone()].to_owned());
        let arguments = item.items().get(1..).unwrap_or_default();
        match (
            item.head().or(item.symbol_name()),
            arguments.first().and_then(locate),
        ) {
            (Some("inherit-configuration" | "ignore-inherited-configuration"), _) => {}
            (Some("tree"), Some(root)) => directives.extend(tree(&root, &excluded)),
            (Some("tree" | "include"), _) => {
                directives.extend([Directive::Other(EXCLUSION.to_owned()), written])
            }
            (Some(kind @ ("exclude" | "also-exclude")), _) => {
                if kind == "exclude" {
                    excluded.clear();
                }
                excluded.extend(arguments.iter().filter_map(Datum::as_str));
                directives.push(written);
            }
            _ => directives.push(written),
        }
    }
    Ok(directives)
}

/// The folder that a plain location means.
fn locate(location: &Datum) -> Option<PathBuf> {
    let (first, rest) = location.items().split_first().unwrap_or((location, &[]));
    let start = match first.symbol_name() {
        Some("home") => std::env::home_dir()?,
        _ => expand(first.as_str()?),
    };
    let folder = rest
        .iter()
        .try_fold(start, |folder, part| Some(folder.join(part.as_str()?)))?;
    folder.is_dir().then_some(folder)
}

fn expand(path: &str) -> PathBuf {
    project::expand(Path::new(""), path)
}

fn tree(root: &Path, excluded: &[&str]) -> Vec<Directive> {
    if !scan::has_libraries_below(root) {
        return vec![Directive::Tree(root.to_owned())];
    }
    let is_excluded = |file: &PathBuf| {
        let mut names = file.strip_prefix(root).unwrap_or(file).iter();
        names.any(|name| excluded.iter().any(|excluded| name == *excluded))
    };
    let files = system_files(root).filter(|file| !is_excluded(file));
    folders(files).into_iter().map(Directive::Folder).collect()
}
