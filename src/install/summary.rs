//! What an install changed, or would change.

use std::collections::HashMap;

use serde::Serialize;

use super::gather::Gathered;
use super::plan::{Opened, Plan, left_over};
use crate::resolve::Graph;
use crate::store::state::{Installed, State};

#[derive(Default, Serialize)]
pub struct Summary {
    /// Entries whose version in the lock changed.
    pub pins: Vec<Move>,
    /// Libraries that came, went or changed. One that was repaired has the same version on both sides.
    pub changes: Vec<Move>,
    /// How many the store holds.
    pub libraries: usize,
    pub dry_run: bool,
    /// What this run resolved, which for a part of the project is not what the store records.
    #[serde(skip)]
    pub graph: Graph,
}

#[derive(Serialize)]
pub struct Move {
    pub name: String,
    pub from: Option<String>,
    pub to: Option<String>,
}

impl Summary {
    /// Adds what a second install has done.
    pub fn extend(&mut self, later: Self) {
        self.pins.extend(later.pins);
        self.changes.extend(later.changes);
        self.libraries = later.libraries;
    }

    pub(super) fn new(plan: &Plan, gathered: &Gathered, new: &State, dry_run: bool) -> Self {
        Self {
            pins: moved_pins(plan, &gathered.entries),
            changes: changes(plan.previous.as_ref(), new, gathered),
            libraries: new.releases.len(),
            graph: gathered.resolution.graph.clone(),
            dry_run,
        }
    }
}

fn moved_pins(plan: &Plan, entries: &[Opened]) -> Vec<Move> {
    let forms = plan.lock.iter().flat_map(|lock| &lock.entries);
    let versions: HashMap<_, _> = forms
        .map(|locked| (locked.name.as_str(), &locked.pin.version))
        .collect();
    let version_in_lock = |name: &str| {
        let version = *versions.get(name)?;
        (!version.is_empty()).then(|| version.clone())
    };
    let present = entries.iter().map(|Opened { slot, pin, .. }| {
        let own = slot
            .locked
            .as_ref()
            .map(|locked| locked.pin.version.clone());
        Move {
            name: slot.entry.name.clone(),
            from: own.or_else(|| version_in_lock(&slot.entry.name)),
            to: Some(pin.version.clone()),
        }
    });
    let left_over = left_over(&plan.slots, plan.lock.as_ref());
    let gone = left_over.into_iter().map(|name| Move {
        name: name.to_owned(),
        from: version_in_lock(name),
        to: None,
    });
    let has_moved =
        |pin: &Move| pin.from.as_deref().unwrap_or("") != pin.to.as_deref().unwrap_or("");
    present.chain(gone).filter(has_moved).collect()
}

fn changes(old: Option<&State>, new: &State, gathered: &Gathered) -> Vec<Move> {
    let mut gone: Vec<&Installed> = old.iter().flat_map(|old| &old.releases).collect();
    gone.retain(|release| new.release(&release.id).is_none());
    let fresh = gathered.fresh();
    let is_fresh = |release: &&Installed| fresh.contains(&release.id);
    let mut changes = Vec::new();
    for release in new.releases.iter().filter(is_fresh) {
        // A library that now comes from another line has changed, rather than come and gone.
        let namesake = gone.iter().position(|old| old.id.name == release.id.name);
        let same = old.and_then(|old| old.release(&release.id));
        let before = same.or_else(|| Some(gone.remove(namesake?)));
        changes.push(Move {
            name: release.id.name.clone(),
            from: before.map(|old| old.version.clone()),
            to: Some(release.version.clone()),
        });
    }
    changes.extend(gone.into_iter().map(|old| Move {
        name: old.id.name.clone(),
        from: Some(old.version.clone()),
        to: None,
    }));
    changes.sort_by(|one, other| one.name.cmp(&other.name));
    changes
}
