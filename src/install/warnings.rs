//! What the user should know about the libraries that were gathered.

use std::collections::BTreeSet;

use super::gather::Gathered;
use super::plan::Plan;
use crate::base::suggest::{self, quoted};
use crate::base::{Error, Result};
use crate::lisp::{Definitions, primary_name};
use crate::project::{SUMS, scan};
use crate::resolve::{Listing, Provider, Role};
use crate::store::Store;

const MOST_MISSING_SHOWN: usize = 50;

/// Warnings about this run alone. Fails if `update` named a library that had neither a pin to move nor content to accept.
pub fn of_run(plan: &Plan, gathered: &Gathered) -> Result<Vec<Error>> {
    let (mut notices, mut accepted) = (Vec::new(), Vec::new());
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
        if !tree.skipped_links.is_empty() {
            let links = quoted(
                tree.skipped_links
                    .iter()
                    .take(5)
                    .map(|path| path.to_string_lossy()),
                ", ",
            );
            notices.push(Error::new(
                format!(
                    "left out links of `{}` that lead outside it: {links}",
                    id.name
                ),
                "if it needs them, tell its maintainers",
            ));
        }
    }
    // A library with no line of its own has no pin to move.
    let is_entry = |name: &&String| plan.slots.iter().any(|slot| slot.entry.name == **name);
    if let Some(name) = plan
        .accepted
        .iter()
        .find(|name| !is_entry(name) && !accepted.contains(name))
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
    Ok(notices)
}

/// Warnings that hold for as long as the project stays as it is.
pub fn lasting(plan: &Plan, store: &Store, gathered: &Gathered) -> Vec<Error> {
    let Gathered {
        catalog,
        resolution,
        ..
    } = gathered;
    let all = |definitions: &Definitions| {
        definitions
            .warnings
            .iter()
            .map(|(_, warning)| warning.clone())
            .collect::<Vec<_>>()
    };
    let mut warnings = all(&catalog.project);
    for slot in &plan.slots {
        let Some(shelf) = catalog.shelf(&slot.entry.name) else {
            continue;
        };
        if let Listing::Folder(definitions) = &shelf.listing {
            warnings.extend(all(definitions));
        }
        let Some((id, tree)) = shelf
            .own_release()
            .and_then(|id| gathered.trees.get_key_value(&id))
        else {
            continue;
        };
        if matches!(shelf.listing, Listing::Release) {
            warnings.extend(all(&tree.definitions));
        }

        let system = id.name.to_lowercase();
        if tree.definitions.asd_files.is_empty() {
            let warning = Error::new(
                format!("`{}` holds no ASDF system", id.name),
                "check that the line names the right source",
            );
            warnings.push(warning.at(slot.entry.place.clone()));
        } else if let Some(Provider::Release(winner)) = catalog.provider_among_entries(&system)
            && catalog.role(&winner.entry) == Some(Role::Dist)
            && tree.definitions.asd_files.contains_key(&system)
        {
            let message = format!(
                "the dist `{}` is on a lower line, so its `{system}` is used in the place of this one",
                winner.entry
            );
            warnings.push(
                Error::new(message, "move this line below the dist's").at(slot.entry.place.clone()),
            );
        }
    }
    for (id, tree) in &gathered.trees {
        let is_indexed = catalog.index(&id.entry).is_some();
        let needed = tree
            .definitions
            .warnings
            .iter()
            .filter(|(name, _)| is_indexed && resolution.graph.systems.contains_key(name));
        warnings.extend(needed.map(|(_, warning)| warning.clone()));
    }
    warnings.extend(missing_systems(store, gathered));
    warnings
}

fn missing_systems(store: &Store, gathered: &Gathered) -> Vec<Error> {
    let missing = &gathered.resolution.missing;
    let users_own = if missing.is_empty() {
        Vec::new()
    } else {
        scan::lisp_files(&store.local_projects())
    };
    let is_users_own = |name: &str| {
        users_own
            .iter()
            .any(|path| path.ends_with(format!("{}.asd", primary_name(name))))
    };
    let indexes = || {
        gathered
            .entries
            .iter()
            .filter_map(|opened| gathered.catalog.index(&opened.slot.entry.name))
    };
    let known: Vec<_> = indexes()
        .filter(|_| !missing.is_empty())
        .flat_map(|index| index.systems().map(|row| row.name))
        .collect();
    let warning = |(name, needers): (&String, &BTreeSet<String>)| {
        let more = if needers.len() > 3 {
            format!(" and {} more", needers.len() - 3)
        } else {
            String::new()
        };
        let message = format!(
            "nothing provides the system `{name}`, needed by {}{more}",
            quoted(needers.iter().take(3), ", ")
        );
        Error::new(
            message,
            suggest::hint(
                name,
                known.iter().copied(),
                "add a line for it to the qlfile",
            ),
        )
    };
    let mut missing = missing.iter().filter(|(name, _)| !is_users_own(name));
    let mut warnings: Vec<_> = missing
        .by_ref()
        .take(MOST_MISSING_SHOWN)
        .map(warning)
        .collect();
    let unshown = missing.count();
    let rest = || {
        Error::new(
            format!("nothing provides {unshown} more systems"),
            "add lines for those above, then install again",
        )
    };
    warnings.extend((unshown > 0).then(rest));
    warnings
}
