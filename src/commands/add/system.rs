//! The `.asd` file's part in `qlot add`.

use std::path::PathBuf;

use crate::base::suggest::{self, quoted};
use crate::base::text::Text;
use crate::base::{Error, Place, Result, files};
use crate::project::Project;
use crate::project::entry::{Entry, Source};
use crate::resolve::{Group, Provider, is_auxiliary};
use crate::sources::Folder;
use crate::store::state::State;
use crate::syntax::{add_dependency, primary_name};

/// A new line of the qlfile.
pub struct Added {
    pub entry: Entry,
    /// The bare word that the user gave, which may name one of its systems.
    pub word: Option<String>,
}

/// The system that `--to` names.
pub struct Dependent<'a> {
    project: &'a Project,
    name: String,
    /// From the project's root.
    pub file: PathBuf,
}

impl<'a> Dependent<'a> {
    /// Refuses before anything is changed.
    pub fn find(project: &'a Project, name: &str) -> Result<Self> {
        let (name, definitions) = (
            name.to_lowercase(),
            Folder::list(project, "").definitions(project),
        );
        let written = || definitions.systems.iter().filter(|(_, it)| !it.inferred);
        let system = written().find(|(known, _)| **known == name);
        let Some(file) = system.and_then(|(_, system)| definitions.asd_files.get(&system.asd))
        else {
            let hint = match definitions.inferred_primaries.contains(primary_name(&name)) {
                true => format!(
                    "import from the library in that file's package, or pass `--to {}`",
                    primary_name(&name)
                ),
                false => suggest::hint(
                    &name,
                    written().map(|(name, _)| name.as_str()),
                    "give `--to` a name from a `defsystem` form",
                ),
            };
            return Err(Error::new(
                format!("no `.asd` file of the project defines `{name}`"),
                hint,
            ));
        };
        let dependent = Self {
            project,
            name,
            file: file.clone(),
        };
        dependent.edited(&["a system".to_owned()])?;
        Ok(dependent)
    }

    fn edited(&self, needs: &[String]) -> Result<Text> {
        let shown = files::slashed(&self.file);
        let mut text = self.project.read(&shown)?.unwrap_or_default();
        for need in needs {
            add_dependency(&mut text, &self.name, need).map_err(|refusal| {
                let message = format!(
                    "cannot add to the system `{}`: {}",
                    self.name, refusal.problem
                );
                let place = Place::at(&shown, &text.content, refusal.offset);
                Error::new(message, "leave out `--to`, and edit that file yourself").at(place)
            })?;
        }
        Ok(text)
    }

    /// Returns whether the file has changed.
    pub fn add(&self, needs: &[String]) -> Result<bool> {
        let (path, bytes) = (
            files::true_path(&self.project.root.join(&self.file)),
            self.edited(needs)?.encode(),
        );
        let has_changed = fs_err::read(&path)? != bytes;
        if has_changed {
            files::write_whole_like(&path, &bytes, &fs_err::metadata(&path)?)?;
        }
        Ok(has_changed)
    }
}

impl Added {
    /// The system that a project most likely wants of it. `None` for a line that brings no library.
    pub fn system(&self, state: Option<&State>) -> Option<String> {
        if matches!(self.entry.source, Source::Dist { .. } | Source::Asdf { .. }) {
            return None;
        }
        let own = self.entry.name.to_lowercase();
        let mut known = Vec::new();
        if let Some(state) = state {
            let releases = state
                .releases
                .iter()
                .filter(|it| it.id.entry == self.entry.name);
            known.extend(releases.flat_map(|release| release.asd_files.keys()));
            known.extend(self.systems_in(state));
        }
        let word = self.word.as_ref().map(|word| word.to_lowercase());
        let is_known =
            |word: &String| known.is_empty() || known.iter().any(|it| *it == primary_name(word));
        let main = known
            .iter()
            .min_by_key(|name| (***name != own, is_auxiliary(name), name.len()));
        Some(
            word.filter(is_known)
                .or(main.map(|it| it.to_string()))
                .unwrap_or(own),
        )
    }

    fn systems_in<'s>(&self, state: &'s State) -> impl Iterator<Item = &'s String> {
        let systems = state.graph.systems.iter();
        let own = systems.filter(|(_, node)| match &node.provider {
            Provider::Release(id) => id.entry == self.entry.name,
            Provider::Local(name) => *name == self.entry.name,
            Provider::Project => false,
        });
        own.map(|(name, _)| name)
    }
}

/// For the libraries that none of the project's systems would load.
pub fn hint_for_unused(added: &[Added], state: &State) -> Option<String> {
    let roots = state
        .graph
        .roots
        .iter()
        .filter(|root| root.group == Group::Project);
    let own = Vec::from_iter(roots.map(|root| root.system.as_str()));
    let main = own
        .iter()
        .min_by_key(|name| (is_auxiliary(name), name.len()))?;
    let needed = state.graph.reach(own.iter().copied(), |_, _| false);
    let unused = added.iter().filter(|it| {
        !it.systems_in(state)
            .any(|name| needed.contains_key(name.as_str()))
    });
    let names = quoted(unused.filter_map(|it| it.system(Some(state))), ", ");
    (!names.is_empty()).then(|| format!("no system needs {names} yet; with `--to {main}`, `qlot add` also edits its `:depends-on`"))
}
