//! `qlot why`

use std::collections::{BTreeMap, VecDeque};

use serde::Serialize;

use super::Library;
use super::overview::Overview;
use crate::base::Result;
use crate::base::redact::redact;
use crate::commands::Context;
use crate::install::plan;
use crate::resolve::Provider;
use crate::sources::Offer;
use crate::store::state::EntryState;

#[derive(Serialize)]
pub struct Why {
    pub name: String,
    pub version: Option<String>,
    /// The line that won. `None` for one of the project's own systems.
    pub line: Option<Line>,
    /// Lines that offer the same system, and lost.
    pub outranks: Vec<Line>,
    /// Each leads from a system of the project, or from a library with a line of its own, to this library.
    pub chains: Vec<Vec<String>>,
}

#[derive(Serialize)]
pub struct Line {
    pub entry: String,
    /// `None` for the implicit Quicklisp dist, and where the qlfile no longer has the line.
    pub number: Option<usize>,
    pub text: Option<String>,
}

pub fn run(context: &Context, name: &str) -> Result<Why> {
    let overview = Overview::read(context)?;
    let library = overview.find(name)?;
    let qlfile = overview.project.qlfile()?.unwrap_or_default();
    let slots = plan::slots(&qlfile, overview.project.lock()?.as_ref(), None)?;
    let line = |entry: &str| {
        let place = slots
            .iter()
            .find(|slot| slot.entry.name == entry)
            .and_then(|slot| slot.entry.place.as_ref());
        Line {
            entry: entry.to_owned(),
            number: place.map(|place| place.line),
            text: place.map(|place| redact(&place.text)),
        }
    };
    let system = name.to_lowercase();
    let losers = overview.state.entries.iter().filter(|entry| {
        Some(&entry.name) != library.entry.as_ref() && offers(&overview, entry, &system)
    });
    Ok(Why {
        name: library.name.clone(),
        version: library.version.clone(),
        line: library.entry.as_deref().map(line),
        outranks: losers.map(|entry| line(&entry.name)).collect(),
        chains: chains(&overview, library),
    })
}

fn offers(overview: &Overview, entry: &EntryState, system: &str) -> bool {
    match overview.store.offer(entry) {
        Some(Offer::Index(_, index)) => index.system(system).is_some(),
        _ => {
            let in_release = overview.state.releases.iter().any(|release| {
                release.id.entry == entry.name && release.asd_files.contains_key(system)
            });
            in_release
                || entry
                    .local
                    .as_ref()
                    .is_some_and(|local| local.outranked.iter().any(|name| name == system))
        }
    }
}

/// For each library that needs `target` directly, the shortest way to it. All ways could be millions.
fn chains(overview: &Overview, target: &Library) -> Vec<Vec<String>> {
    let mut reached_from: BTreeMap<&str, Option<&str>> = BTreeMap::new();
    let (own, entries): (Vec<_>, Vec<_>) = overview
        .roots
        .iter()
        .partition(|id| overview.libraries[*id].provider == Provider::Project);
    for roots in [own, entries] {
        let mut unvisited: VecDeque<_> = roots.into_iter().map(|id| (id.as_str(), None)).collect();
        while let Some((id, from)) = unvisited.pop_front() {
            if id != target.id && !reached_from.contains_key(id) {
                reached_from.insert(id, from);
                unvisited.extend(
                    overview.libraries[id]
                        .needs
                        .iter()
                        .map(|next| (next.as_str(), Some(id))),
                );
            }
        }
    }
    let chain = |last: &str| {
        let way_back =
            std::iter::successors(Some(last), |id| reached_from.get(id).copied().flatten());
        let mut chain: Vec<_> = [&*target.id]
            .into_iter()
            .chain(way_back)
            .map(str::to_owned)
            .collect();
        chain.reverse();
        chain
    };
    let mut chains: Vec<_> = overview
        .dependents(&target.id)
        .iter()
        .filter(|id| reached_from.contains_key(id.as_str()))
        .map(|id| chain(id))
        .collect();
    chains.sort_by(|one, other| (one.len(), one).cmp(&(other.len(), other)));
    chains
}
