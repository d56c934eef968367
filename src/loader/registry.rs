//! The value of `CL_SOURCE_REGISTRY` that shows plain ASDF the project and its libraries, and nothing else.

use std::path::{Path, PathBuf};

use super::system_files::{folders, shallow_first, system_files};
use super::user_registry::{self, Directive};
use crate::base::digest::Sha256;
use crate::base::names::Rules;
use crate::base::{Result, files};
use crate::project::Project;
use crate::syntax::Datum;

/// Linux refuses a variable above 128 KiB, and `exec` sets two with this value. `cmd` drops one above 8,191 characters.
const LONGEST_VALUE: usize = match Rules::HERE {
    Rules::Unix => 48 * 1024,
    Rules::Windows => 7500,
};

/// The places that a store's libraries are in, each list from the strongest to the weakest.
pub struct Places<'a> {
    pub locals: &'a [LocalFolder],
    pub local_projects: PathBuf,
    pub system_files: &'a [PathBuf],
    /// Where a value that is too long for a variable is written.
    pub overflow_folder: &'a Path,
}

pub struct LocalFolder {
    /// As the qlfile gives it.
    pub path: String,
    /// The names that it loses to a lower line.
    pub outranked: Vec<String>,
}

impl Places<'_> {
    /// The project, then `users`, which is what the user had in the variable, then the libraries.
    pub fn source_registry(
        &self,
        project: &Project,
        own_files: Vec<PathBuf>,
        users: &str,
    ) -> Result<String> {
        let own =
            folders(shallow_first(&project.root, own_files).chain([project.root.join("any.asd")]));
        let (mut strong, mut weak) = (Vec::new(), Vec::new());
        for LocalFolder { path, outranked } in self.locals {
            let loses = |file: &PathBuf| {
                outranked.contains(
                    &file
                        .file_stem()
                        .unwrap_or_default()
                        .to_string_lossy()
                        .to_lowercase(),
                )
            };
            let files: Vec<_> = system_files(&files::true_path(&project.folder(path))).collect();
            let losing = folders(files.iter().filter(|file| loses(file)).cloned());
            let (losers, winners): (Vec<_>, Vec<_>) = files
                .into_iter()
                .partition(|file| losing.iter().any(|folder| file.parent() == Some(folder)));
            strong.extend(winners);
            weak.extend(losers);
        }
        let pinned_asdf = self.local_projects.join("asdf");
        strong.extend(
            system_files(&self.local_projects)
                .filter(|file| !file.starts_with(&pinned_asdf) || !pinned_asdf.is_symlink()),
        );
        let libraries = folders(
            strong
                .into_iter()
                .chain(self.system_files.iter().cloned())
                .chain(weak),
        );
        let users = &user_registry::parse(users)?;
        let value = match as_list(&own, users, &libraries) {
            Some(value) => value,
            None => as_form(&own, users, &libraries),
        };
        if value.len() <= LONGEST_VALUE {
            return Ok(value);
        }
        let form = as_form(&own, users, &libraries);
        let file = self
            .overflow_folder
            .join(format!("registry-{}.conf", Sha256::of(&form).short()));
        if !file.exists() {
            files::write_whole(&file, form.as_bytes())?;
        }
        Ok(format!(
            "(:source-registry (:include {}) :ignore-inherited-configuration)",
            location(&file, "")
        ))
    }
}

/// The form that scripts can add to. `None` if a path or the user's value cannot be written in it.
fn as_list(own: &[PathBuf], users: &[Directive], libraries: &[PathBuf]) -> Option<String> {
    let separator = Rules::HERE.list_separator();
    let plain = |folder: &PathBuf| {
        let text = files::slashed(folder.to_str()?);
        let is_plain = !text.contains(separator) && !needs_care(&text);
        is_plain.then(|| format!("{}/", text.trim_end_matches('/')))
    };
    let users = users.iter().map(|directive| match directive {
        Directive::Folder(folder) => plain(folder),
        Directive::Tree(root) => Some(plain(root)? + "/"),
        Directive::Other(_) => None,
    });
    let elements = own
        .iter()
        .map(plain)
        .chain(users)
        .chain(libraries.iter().map(plain));
    Some(
        elements
            .collect::<Option<Vec<_>>>()?
            .join(&separator.to_string()),
    )
}

fn as_form(own: &[PathBuf], users: &[Directive], libraries: &[PathBuf]) -> String {
    let directory = |folder: &PathBuf| format!(" (:directory {})", location(folder, "/"));
    let users = users.iter().map(|directive| match directive {
        Directive::Folder(folder) => directory(folder),
        Directive::Tree(root) => format!(" (:tree {})", location(root, "/")),
        Directive::Other(text) => format!(" {text}"),
    });
    let all: String = own
        .iter()
        .map(directory)
        .chain(users)
        .chain(libraries.iter().map(directory))
        .collect();
    format!("(:source-registry{all} :ignore-inherited-configuration)")
}

/// Characters that a Lisp takes for wildcards or escapes in an absolute path.
fn needs_care(path: &str) -> bool {
    path.contains(['*', '?', '[', '\\'])
}

/// ASDF parses the relative part of a location itself, and takes every character in it as it is.
fn location(path: &Path, suffix: &str) -> Datum {
    let text = files::slashed(path).trim_end_matches('/').to_owned() + suffix;
    match Rules::HERE.split_root(&text).filter(|_| needs_care(&text)) {
        Some((root, relative)) => Datum::List(vec![Datum::string(root), Datum::string(relative)]),
        None => Datum::string(text),
    }
}
