//! The arguments of `qlot test`: systems, and folders of systems.

use std::path::Path;

use crate::base::{Error, Result, files};
use crate::commands::task::{Task, is_in_nested_repository};
use crate::syntax::primary_name;

#[derive(Default)]
pub struct Targets {
    pub systems: Vec<String>,
    /// `.asd` files, with slashes.
    pub files: Vec<String>,
}

impl Targets {
    /// `app/tests` could be either, so a system of the project wins unless the word is written as `./app/tests`.
    pub fn of(words: &[String], task: &Task) -> Result<Self> {
        let mut targets = Self::default();
        for word in words {
            let (name, path) = (word.to_lowercase(), Path::new(word));
            let is_written_as_path =
                word.starts_with('.') || path.is_absolute() || files::slashed(path).ends_with('/');
            let definitions = &task.definitions;
            let is_system = definitions.systems.contains_key(&name)
                || (definitions.inferred_primaries).contains(primary_name(&name));
            match is_written_as_path || (!is_system && path.exists()) {
                true => targets.files.extend(definitions_in(path, task)?),
                false => targets.systems.push(name),
            }
        }
        Ok(targets)
    }

    pub fn is_everything(&self) -> bool {
        self.systems.is_empty() && self.files.is_empty()
    }
}

fn definitions_in(path: &Path, task: &Task) -> Result<Vec<String>> {
    let (place, root) = (files::true_path(path), &task.project.root);
    let all = task.definitions.asd_files.values();
    let is_inside = |file: &Path| {
        let inside = file.strip_prefix(&place);
        inside.is_ok_and(|inside| !is_in_nested_repository(&place, inside))
    };
    let found = all.map(|file| files::true_path(&root.join(file)));
    let found = Vec::from_iter(found.filter(|file| is_inside(file)).map(files::slashed));
    let shown = path.display();
    match (found.is_empty(), path.exists()) {
        (false, _) => Ok(found),
        (true, true) => Err(Error::new(
            format!("no system of the project is defined in `{shown}`"),
            "name a folder with an `.asd` file, or a system; `-k WORD` chooses among a system's tests",
        )),
        (true, false) => Err(Error::new(
            format!("there is no folder `{shown}`"),
            "give a path from the current folder, or the name of a system",
        )),
    }
}
