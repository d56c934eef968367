//! The systems whose libraries are compiled ahead of time, or put into an image.

use crate::base::Result;
use crate::project::Project;
use crate::resolve::{Group, is_auxiliary};
use crate::sources::Folder;
use crate::store::Store;
use crate::store::state::Installed;

pub struct Roots {
    pub systems: Vec<String>,
    /// Those among `systems` that only the sums speak for, since the project has no system yet.
    pub guesses: Vec<String>,
}

impl Roots {
    /// Those that are `named`, or else all that the project has.
    pub fn of(project: &Project, store: &Store, named: &[String]) -> Result<Self> {
        let state = store.required_state()?;
        let folder = Folder::list(project, "");
        let definitions = folder.definitions(project);
        let mut systems: Vec<_> = named.iter().map(|name| name.to_lowercase()).collect();
        if systems.is_empty() {
            let own = definitions.systems.keys().filter(|name| {
                definitions
                    .findable(name)
                    .is_some_and(|system| !system.incidental)
            });
            systems.extend(own.cloned());
            // The application's libraries then come in the order that loading it gives them.
            systems.sort_by_key(|name| is_auxiliary(name));
        }
        let mut guesses = Vec::new();
        if systems.is_empty() {
            let roots = state
                .graph
                .roots
                .iter()
                .filter(|root| root.group == Group::Entry);
            systems.extend(roots.map(|root| root.system.clone()));
            guesses.extend(
                state
                    .declared()
                    .filter_map(main_system)
                    .filter(|name| !state.graph.systems.contains_key(name)),
            );
            systems.extend(guesses.iter().cloned());
        }
        Ok(Self { systems, guesses })
    }
}

/// The one that is named for it, or else that with the shortest name.
fn main_system(release: &Installed) -> Option<String> {
    let systems = release.asd_files.keys().filter(|name| !is_auxiliary(name));
    systems
        .min_by_key(|name| (!name.eq_ignore_ascii_case(&release.id.name), name.len()))
        .cloned()
}
