//! `qlot outdated`

use serde::Serialize;

use crate::base::Result;
use crate::base::gate::map_in_parallel;
use crate::commands::Context;
use crate::install::plan::{self, Slot};
use crate::project::entry::{Entry, Source, Version};
use crate::project::lock::Pin;
use crate::project::qlfile;
use crate::sources::{Neighbours, Sources};

#[derive(Serialize)]
pub struct Outdated {
    pub name: String,
    pub locked: Option<String>,
    pub latest: String,
}

/// An entry whose line names a version, where a newer one exists.
pub struct Held {
    pub name: String,
    pub newest: String,
}

#[derive(Serialize)]
#[serde(transparent)]
pub struct Findings {
    pub outdated: Vec<Outdated>,
    #[serde(skip)]
    pub held: Vec<Held>,
}

/// The entries among `names`, or among all, whose pins `update` would move.
pub fn run(context: &Context, names: &[String]) -> Result<Findings> {
    let project = context.project()?;
    let sources = Sources::new(&project, &context.reporter);
    let slots = plan::slots(
        &project.required_qlfile()?,
        project.lock()?.as_ref(),
        Some(&sources),
    )?;
    let named = names
        .iter()
        .map(|name| qlfile::find(name, slots.iter().map(|slot| &slot.entry)))
        .collect::<Result<Vec<_>>>()?;
    let chosen: Vec<_> = slots
        .iter()
        .filter(|slot| named.is_empty() || named.contains(&&slot.entry))
        .collect();
    let neighbours = plan::neighbours(&slots);
    let answers = map_in_parallel(&chosen, project.settings.network.jobs, |slot| {
        let blame = |error| slot.entry.blame("check", error);
        let outdated = examine(&sources, &slot.entry, slot, &neighbours).map_err(blame)?;
        // Not every host can list its versions, and the verdict does not depend on them.
        let held = newer_than_its_line(&sources, slot, &neighbours).unwrap_or_else(|error| {
            context.reporter.warn(
                &slot
                    .entry
                    .blame("look for versions newer than that of", error),
            );
            None
        });
        let name = slot.entry.name.clone();
        Ok((outdated, held.map(|newest| Held { name, newest })))
    });
    let (outdated, held): (Vec<_>, Vec<_>) = answers.into_iter().collect::<Result<_>>()?;
    Ok(Findings {
        outdated: outdated.into_iter().flatten().collect(),
        held: held.into_iter().flatten().collect(),
    })
}

fn newer_than_its_line(
    sources: &Sources,
    slot: &Slot,
    neighbours: Neighbours,
) -> Result<Option<String>> {
    let mut freed = slot.entry.clone();
    match &mut freed.source {
        Source::Dist { version, .. } | Source::Project { version, .. }
            if *version != Version::Latest && slot.locked.is_some() =>
        {
            *version = Version::Latest
        }
        _ => return sources.newer_tag(&slot.entry),
    }
    Ok(examine(sources, &freed, slot, neighbours)?.map(|outdated| outdated.latest))
}

/// Compares the pin of `slot` with what `entry` means now.
fn examine(
    sources: &Sources,
    entry: &Entry,
    slot: &Slot,
    neighbours: Neighbours,
) -> Result<Option<Outdated>> {
    let latest = sources.pin(entry, neighbours)?;
    let locked = slot.locked.as_ref().map(|locked| &locked.pin);
    let is_current = match locked {
        _ if latest.pin.version.is_empty() => true,
        None => false,
        Some(pin)
            if pin.version == latest.pin.version
                || latest.synonym.as_ref() == Some(&pin.version) =>
        {
            true
        }
        // The pin may be a dist's version, which moves even when this project's release does not.
        Some(pin) if matches!(entry.source, Source::Project { .. }) => {
            let identity = |pin: &Pin| {
                Some(
                    sources
                        .release_in(
                            &sources.open(entry, pin, neighbours).ok()?,
                            &entry.name,
                            pin,
                        )?
                        .origin
                        .identity(),
                )
            };
            identity(pin).is_some_and(|locked| Some(locked) == identity(&latest.pin))
        }
        Some(_) => false,
    };
    Ok((!is_current).then(|| Outdated {
        name: entry.name.clone(),
        locked: locked.map(|pin| pin.version.clone()),
        latest: latest.pin.version,
    }))
}
