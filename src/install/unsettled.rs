//! What a merge leaves for the user to decide. An install never settles it by taking the newest.

use std::collections::BTreeSet;

use super::merge::Merge;
use super::plan::{Plan, Slot};
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::project::entry::Entry;
use crate::project::{LOCK, SUMS};

/// `before` has the qlfile's entries as they were before this command, which may pin a line that it adds.
pub fn refuse(plan: &Plan, merge: &Merge, before: &[Entry]) -> Result<()> {
    let is_old = |slot: &Slot| {
        // All `ql` lines have one source, and differ in their names alone.
        let has_its_name = |old: &Entry| !old.is_named() || old.name == slot.entry.name;
        (before.iter()).any(|old| has_its_name(old) && old.source.means(&slot.entry.source))
    };
    let mut problems = Vec::new();
    for slot in &plan.slots {
        let name = slot.entry.name.as_str();
        if slot.is_disputed() {
            let versions = quoted(slot.versions(), " and ");
            let problem =
                format!("the two sides moved `{name}` to different pins in `{LOCK}`, {versions}");
            problems.push((slot, name, problem));
        } else if slot.locked.is_none()
            && !slot.is_released
            && slot.entry.source.follows_the_newest()
            && is_old(slot)
        {
            problems.push((
                slot,
                name,
                format!("neither side pinned this line for `{name}`"),
            ));
        } else if let Some(locked) = &slot.locked {
            let disputed = merge.sums.disputed(name, &locked.pin.version);
            let is_accepted = |release: &str| {
                plan.accepted
                    .iter()
                    .any(|word| word == name || word == release)
            };
            problems.extend(
                disputed
                    .filter(|release| !is_accepted(release))
                    .map(|release| {
                        let problem = format!(
                            "the two sides have different sums for `{release}` in `{SUMS}`"
                        );
                        (slot, release, problem)
                    }),
            );
        }
    }
    let Some((first, ..)) = problems.first() else {
        return Ok(());
    };
    let names = problems.iter().map(|(_, name, _)| *name);
    let names: BTreeSet<_> = names
        .chain(plan.accepted.iter().map(String::as_str))
        .collect();
    let hint = format!(
        "run `qlot update {}` to take the newest of that and keep every other pin",
        Vec::from_iter(names).join(" ")
    );
    let said: Vec<_> = problems
        .iter()
        .map(|(.., problem)| problem.as_str())
        .collect();
    Err(Error::new(said.join("; "), hint)
        .context(format!(
            "could not settle the merge conflict in {}",
            quoted(&merge.files, " and ")
        ))
        .at(first.entry.place.clone()))
}

/// A lock pins a line twice when both sides of a conflict were kept by hand.
pub fn refuse_two_pins(plan: &Plan) -> Result<()> {
    let disputed: Vec<_> = plan
        .slots
        .iter()
        .filter(|slot| slot.is_disputed())
        .collect();
    let Some(first) = disputed.first() else {
        return Ok(());
    };
    let (name, versions) = (&first.entry.name, quoted(first.versions(), " and "));
    let names = disputed.iter().map(|slot| &slot.entry.name);
    let names: Vec<_> = names.chain(&plan.accepted).map(String::as_str).collect();
    Err(Error::new(
        format!("`{LOCK}` pins `{name}` more than once, at {versions}"),
        format!(
            "delete the form that you do not want, or run `qlot update {}`",
            names.join(" ")
        ),
    )
    .at(first.entry.place.clone()))
}
