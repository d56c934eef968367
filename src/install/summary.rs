//! What an install changed, or would change.

use serde::Serialize;

use super::gather::Gathered;
use super::plan::{Opened, Plan, left_over};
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
}

#[derive(Serialize)]
pub struct Move {
    pub name: String,
    pub from: Option<String>,
    pub to: Option<String>,
}

impl Summary {
    pub(super) fn new(plan: &Plan, gathered: &Gathered, new: &State, dry_run: bool) -> Self {
        let (old, fresh) = (plan.previous.as_ref(), gathered.fresh());
        let locked = |name: &str| {
            let entries = plan.lock.iter().flat_map(|lock| &lock.entries);
            entries
                .rev()
                .find(|locked| locked.name == name)
                .map(|locked| locked.pin.version.clone())
                .filter(|version| !version.is_empty())
        };
        let present = gathered
            .entries
            .iter()
            .map(|Opened { slot, pin, .. }| Move {
                name: slot.entry.name.clone(),
                from: slot
                    .locked
                    .as_ref()
                    .map(|locked| locked.pin.version.clone())
                    .or_else(|| locked(&slot.entry.name)),
                to: Some(pin.version.clone()),
            });
        let gone = left_over(&plan.slots, plan.lock.as_ref())
            .into_iter()
            .map(|name| Move {
                name: name.to_owned(),
                from: locked(name),
                to: None,
            });
        let pins = present
            .chain(gone)
            .filter(|pin| pin.from.as_deref().unwrap_or("") != pin.to.as_deref().unwrap_or(""))
            .collect();

        let mut gone: Vec<&Installed> = old
            .iter()
            .flat_map(|old| &old.releases)
            .filter(|release| new.release(&release.id).is_none())
            .collect();
        let mut changes = Vec::new();
        for release in new
            .releases
            .iter()
            .filter(|release| fresh.contains(&release.id))
        {
            // A library that now comes from another line has changed, rather than come and gone.
            let namesake = gone.iter().position(|old| old.id.name == release.id.name);
            let before = old
                .and_then(|old| old.release(&release.id))
                .or_else(|| Some(gone.remove(namesake?)));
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
        Self {
            pins,
            changes,
            libraries: new.releases.len(),
            dry_run,
        }
    }
}
