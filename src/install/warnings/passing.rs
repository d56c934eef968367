//! What the user should know about this run alone.

use super::left_out;
use crate::base::{Error, Result, pattern};
use crate::install::Scope;
use crate::install::gather::Gathered;
use crate::install::plan::Plan;
use crate::project::SUMS;
use crate::project::entry::Source;
use crate::project::sums::EntrySums;
use crate::resolve::systems_matching;

/// Fails if `update` named a library that had neither a pin to move nor content to accept.
pub fn of_run(plan: &Plan, gathered: &Gathered) -> Result<Vec<Error>> {
    let (mut notices, mut accepted) = (left_out::passing(gathered), Vec::new());
    for (id, tree) in &gathered.trees {
        let pin = gathered.entry(&id.entry).map(|opened| &opened.pin);
        let expected = pin.and_then(|pin| plan.expected(id, &pin.version, &tree.release));
        if expected.is_some_and(|expected| expected.content.sha256() != tree.content.sha256()) {
            let message = format!(
                "accepted content for `{}` that differs from what `{SUMS}` recorded",
                id.name
            );
            notices.push(Error::new(
                message,
                format!("review it before you commit `{SUMS}`"),
            ));
            accepted.push(&id.name);
        }
    }
    // A library with no line of its own has no pin to move.
    let is_entry = |name: &&String| plan.slots.iter().any(|slot| slot.entry.name == **name);
    let was_disputed = |name: &&String| {
        let is_disputed_in = |(entry, sums): (&String, &EntrySums)| {
            let mut disputed = plan
                .merge
                .iter()
                .flat_map(|merge| merge.sums.disputed(entry, &sums.pin));
            disputed.any(|release| release == *name)
        };
        plan.sums.entries.iter().any(is_disputed_in)
    };
    if let Some(name) = plan
        .accepted
        .iter()
        .find(|name| !is_entry(name) && !accepted.contains(name) && !was_disputed(name))
    {
        let dist = plan
            .sums
            .entries
            .iter()
            .find(|(_, sums)| sums.releases.contains_key(name))
            .map_or("", |(dist, _)| dist);
        let hint = format!(
            "run `qlot update {dist}` to move the whole dist, or `qlot add {name}` to pin it alone"
        );
        return Err(Error::new(
            format!("the qlfile has no entry `{name}`; it comes with the dist `{dist}`"),
            hint,
        ));
    }
    notices.extend(idle_patterns(plan, gathered)?);
    Ok(notices)
}

/// A bundle without a system that was asked for would fail in production, so that is an error.
fn idle_patterns(plan: &Plan, gathered: &Gathered) -> Result<Vec<Error>> {
    let selection = match &plan.scope {
        Scope::Bundle(selection) => selection,
        Scope::Everything => &plan.standing,
        _ => return Ok(Vec::new()),
    };
    let Gathered {
        catalog,
        resolution,
        ..
    } = gathered;
    // A file that git ignores is in no fresh clone, so asking for it must not fail an install there.
    let names_a_file = |pattern: &&String| {
        let line = pattern.split_once('/').map(|(line, _)| line);
        plan.slots.iter().any(|slot| {
            matches!(slot.entry.source, Source::Local { .. })
                && line.is_some_and(|line| slot.entry.name.eq_ignore_ascii_case(line))
        })
    };
    let standing = selection
        .standing
        .iter()
        .filter(|pattern| !names_a_file(pattern));
    for (patterns, option) in [
        (&standing.cloned().collect(), "bundle-include"),
        (&selection.included, "--include"),
    ] {
        if let Some(idle) = patterns
            .iter()
            .find(|pattern| systems_matching(pattern, catalog, resolution).is_empty())
        {
            return Err(Error::new(
                format!("`{idle}`, given to `{option}`, matches no line and no system"),
                "run `qlot list` or `qlot search` to see the names",
            ));
        }
    }
    let lines = plan.slots.iter().map(|slot| slot.entry.name.to_lowercase());
    let known = plan
        .previous
        .iter()
        .flat_map(|state| state.graph.systems.keys());
    let names: Vec<_> = resolution
        .excluded
        .iter()
        .chain(known)
        .cloned()
        .chain(lines)
        .collect();
    let is_idle = |excluded: &&String| {
        !names.iter().any(|name| pattern::matches(excluded, name))
            && catalog.provider(excluded).is_none()
    };
    let warning = |idle| {
        Error::new(
            format!("`--exclude {idle}` matches no system"),
            "run `qlot tree` to see the names",
        )
    };
    Ok(selection
        .excluded
        .iter()
        .filter(is_idle)
        .map(warning)
        .collect())
}
