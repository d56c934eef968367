//! `qlot check`

use serde::Serialize;

use crate::base::{Error, Result};
use crate::commands::{Context, installed};
use crate::install::lacking::{self, Lacking};
use crate::install::{merge, plan};
use crate::runtime::builds::Builds;
use crate::store::state::Installed;

/// The one problem that an install does not mend.
pub const UNPROVIDED: &str = "it is needed, and nothing provides it";

#[derive(Serialize)]
pub struct Disagreement {
    pub name: String,
    pub problem: &'static str,
}

/// Where the qlfile, the lock and the store disagree.
pub fn run(context: &Context) -> Result<Vec<Disagreement>> {
    let (project, store) = installed::open(context)?;
    let (qlfile, lock) = (project.required_qlfile()?, project.lock()?);
    let sums = project.sums()?.map(|(sums, _)| sums);
    let (has_sums, sums) = (sums.is_some(), sums.unwrap_or_default());
    if merge::is_unfinished(&project) {
        return Err(Error::new(
            "git has a merge conflict in `qlfile.lock` or `qlfile.sum`",
            "run `qlot install`, which finishes the merge and keeps the pins of both sides",
        ));
    }
    if store.is_lisp_qlots() {
        return Err(store.not_installed());
    }
    let slots = plan::slots(&qlfile, lock.as_ref(), None)?;
    let state = store
        .state()
        .filter(|_| store.setup_file().exists())
        .unwrap_or_default();
    let mut found = Vec::new();
    let mut note = |name: &str, problem| {
        found.push(Disagreement {
            name: name.to_owned(),
            problem,
        })
    };
    for name in lock.iter().flat_map(|lock| lock.repeated().into_keys()) {
        note(name, "the lock has more than one form for it");
    }
    for slot in &slots {
        let name = &slot.entry.name;
        let is_named_in_lock = lock
            .iter()
            .flat_map(|lock| &lock.entries)
            .any(|locked| locked.name == *name);
        match (slot.store_form(), state.entry(name)) {
            (None, _) if is_named_in_lock => note(name, "its line has changed since it was locked"),
            (None, _) => note(name, "it is not in the lock"),
            (Some(_), None) => note(name, "it is not installed"),
            (Some(form), Some(installed)) if form != installed.form => {
                note(name, "it is installed at another version than the lock's")
            }
            (Some(_), Some(installed))
                if installed
                    .local
                    .as_ref()
                    .is_some_and(|local| !project.folder(&local.path).is_dir()) =>
            {
                note(name, "its folder is gone");
            }
            _ => {}
        }
    }
    let left_over = plan::left_over(&slots, lock.as_ref());
    left_over
        .iter()
        .for_each(|name| note(name, "it is in the lock but not in the qlfile"));
    for entry in state
        .entries
        .iter()
        .filter(|entry| !left_over.contains(&&*entry.name))
    {
        if !slots.iter().any(|slot| slot.entry.name == entry.name) {
            note(&entry.name, "it is installed but not in the qlfile");
        }
    }
    let is_whole = |release: &&Installed| {
        store
            .manifest(release)
            .is_some_and(|files| files.is_present_in(&store.folder_of(release)))
    };
    state
        .declared()
        .filter(|release| !is_whole(release))
        .for_each(|release| note(&release.id.name, "some of its files are gone"));
    if project.settings.requires_sums {
        let is_summed = |pin: &_| {
            (sums.lisps.get(pin)).is_some_and(|sums| sums.contains_key(&Builds::platform()))
        };
        if let Some(pin) = project.settings.lisp.pin.filter(|pin| !is_summed(pin)) {
            note(&pin.to_string(), "`qlfile.sum` has no sum for it");
        }
    }
    if has_sums || project.settings.requires_sums {
        for release in state.declared() {
            let pin = state
                .entry(&release.id.entry)
                .map_or("", |entry| &entry.version);
            match sums.expected(&release.id.entry, pin, &release.id.name, Some(&release.url)) {
                None => note(&release.id.name, "`qlfile.sum` has no sum for it"),
                Some(sum) if sum.content.sha256() != release.content.sha256() => {
                    note(&release.id.name, "it is not what `qlfile.sum` records")
                }
                Some(_) => {}
            }
        }
    }
    if found.is_empty() {
        let Lacking { new, unprovided } = lacking::systems(&project, &store, &state)?;
        found.extend(new.union(&unprovided).map(|name| Disagreement {
            name: name.clone(),
            problem: match unprovided.contains(name) {
                true => UNPROVIDED,
                false => "it is needed, and not installed",
            },
        }));
    }
    if let Some((slot, _)) = slots
        .iter()
        .zip(&state.entries)
        .find(|(slot, entry)| slot.entry.name != entry.name)
        .filter(|_| found.is_empty())
    {
        found.push(Disagreement {
            name: slot.entry.name.clone(),
            problem: "its line has moved since it was installed",
        });
    }
    Ok(found)
}
