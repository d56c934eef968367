//! Lines of the qlfile that do not do what they say.

use crate::base::Error;
use crate::install::gather::Gathered;
use crate::install::plan::Slot;
use crate::resolve::{Provider, Role};

pub fn without_effect(gathered: &Gathered) -> Vec<Error> {
    let warning = |slot: &Slot| Some(of_release(gathered, slot)?.at(slot.entry.place.clone()));
    gathered
        .entries
        .iter()
        .filter_map(|opened| warning(opened.slot))
        .collect()
}

fn of_release(gathered: &Gathered, slot: &Slot) -> Option<Error> {
    let catalog = &gathered.catalog;
    let id = catalog.shelf(&slot.entry.name)?.own_release()?;
    let (asd_files, system) = (
        &gathered.trees.get(&id)?.definitions.asd_files,
        id.name.to_lowercase(),
    );
    if asd_files.is_empty() {
        return Some(Error::new(
            format!("`{}` holds no ASDF system", id.name),
            "check that the line names the right source",
        ));
    }
    let Provider::Release(winner) = catalog.provider_among_entries(&system)? else {
        return None;
    };
    (catalog.role(&winner.entry) == Some(Role::Dist) && asd_files.contains_key(&system)).then(|| {
        let message = format!("the dist `{}` is on a lower line, so its `{system}` is used in the place of this one", winner.entry);
        Error::new(message, "move this line below the dist's")
    })
}
