//! `qlot search`

use std::collections::BTreeMap;

use serde::Serialize;

use crate::base::{Error, Result};
use crate::commands::{Context, installed};
use crate::resolve::ReleaseId;
use crate::sources::{Offer, Release};

#[derive(Serialize)]
pub struct Match {
    pub project: String,
    pub dist: String,
    pub version: String,
    pub installed: bool,
    /// Those of its systems whose names match.
    pub systems: Vec<String>,
}

/// The projects of the locked dists whose name, or a system's, holds `text`. The best come first.
pub fn run(context: &Context, text: &str) -> Result<Vec<Match>> {
    let (project, store, state) = installed::open_with_state(context)?;
    let text = text.to_lowercase();
    let matches = |name: &str| name.to_lowercase().contains(&text);
    let mut found = Vec::new();
    for entry in state.entries.iter().filter(|entry| entry.index.is_some()) {
        let Some(Offer::Index(_, index)) = store.offer(entry) else {
            return Err(Error::new(
                format!("the index of `{}` is damaged", entry.name),
                "run `qlot install`",
            ));
        };
        let mut systems: BTreeMap<&str, Vec<String>> = BTreeMap::new();
        index
            .systems()
            .filter(|row| matches(row.name))
            .for_each(|row| {
                systems
                    .entry(row.release)
                    .or_default()
                    .push(row.name.to_owned())
            });
        for row in index
            .releases()
            .filter(|row| matches(row.name) || systems.contains_key(row.name))
        {
            let id = ReleaseId {
                entry: entry.name.clone(),
                name: row.name.to_owned(),
            };
            found.push(Match {
                version: Release::of_row(&row, &entry.version, &project.settings.network.routes)
                    .version,
                installed: state.release(&id).is_some(),
                systems: systems.get(row.name).cloned().unwrap_or_default(),
                project: id.name,
                dist: id.entry,
            });
        }
    }
    found.sort_by_cached_key(|found| {
        let name = found.project.to_lowercase();
        (
            name != text,
            !found.systems.contains(&text),
            !name.starts_with(&text),
            !name.contains(&text),
            name,
        )
    });
    Ok(found)
}
