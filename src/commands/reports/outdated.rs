//! `qlot outdated`

use serde::Serialize;

use crate::base::Result;
use crate::base::gate::map_in_parallel;
use crate::commands::Context;
use crate::install::plan::{self, Slot};
use crate::project::entry::Source;
use crate::project::lock::Pin;
use crate::project::qlfile;
use crate::sources::{Neighbours, Sources};

#[derive(Serialize)]
pub struct Outdated {
    pub name: String,
    pub locked: Option<String>,
    pub latest: String,
}

/// The entries among `names`, or among all, whose pins `update` would move.
pub fn run(context: &Context, names: &[String]) -> Result<Vec<Outdated>> {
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
        examine(&sources, slot, &neighbours).map_err(|error| slot.entry.blame("check", error))
    });
    answers.into_iter().filter_map(Result::transpose).collect()
}

fn examine(sources: &Sources, slot: &Slot, neighbours: Neighbours) -> Result<Option<Outdated>> {
    let Slot { entry, locked, .. } = slot;
    let latest = sources.pin(entry, neighbours)?;
    let locked = locked.as_ref().map(|locked| &locked.pin);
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
