//! `qlot tree`

use std::collections::{BTreeMap, VecDeque};

use serde::Serialize;

use super::Library;
use super::overview::Overview;
use crate::base::Result;
use crate::commands::Context;

/// A part of the graph. When it is inverted, a library's `needs` are those that need it.
#[derive(Serialize)]
pub struct Tree {
    pub roots: Vec<String>,
    pub inverted: bool,
    pub libraries: BTreeMap<String, Library>,
}

pub fn run(
    context: &Context,
    name: Option<&str>,
    depth: Option<usize>,
    inverted: bool,
) -> Result<Tree> {
    let overview = Overview::read(context)?;
    let roots = match name {
        Some(name) => vec![overview.find(name)?.id.clone()],
        None if inverted => overview
            .dependencies()
            .map(|library| library.id.clone())
            .collect(),
        None => overview.roots.clone(),
    };
    let mut libraries = BTreeMap::new();
    let mut unvisited: VecDeque<_> = roots.iter().map(|id| (id.clone(), 0)).collect();
    while let Some((id, level)) = unvisited.pop_front() {
        let Some(mut library) = overview
            .libraries
            .get(&id)
            .filter(|_| !libraries.contains_key(&id))
            .cloned()
        else {
            continue;
        };
        if inverted {
            library.needs = overview.dependents(&id);
        }
        if depth.is_some_and(|depth| level >= depth) {
            library.needs.clear();
        }
        unvisited.extend(library.needs.iter().map(|next| (next.clone(), level + 1)));
        libraries.insert(id, library);
    }
    Ok(Tree {
        roots,
        inverted,
        libraries,
    })
}
