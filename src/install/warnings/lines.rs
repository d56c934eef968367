//! Lines of the qlfile that do not do what they say.

use std::collections::BTreeSet;
use std::path::Path;

use crate::base::{Error, files};
use crate::install::gather::Gathered;
use crate::install::plan::Slot;
use crate::project::entry::Source;
use crate::project::{CONFIG, Project};
use crate::resolve::{Listing, Provider, Role, is_auxiliary};
use crate::syntax::{Definitions, primary_name};

pub fn without_effect(project: &Project, gathered: &Gathered) -> Vec<Error> {
    let warning = |slot: &Slot| {
        let found = of_release(gathered, slot).or_else(|| of_local(project, gathered, slot));
        Some(
            found
                .or_else(|| overruled(project, gathered, slot))?
                .at(slot.entry.place.clone()),
        )
    };
    gathered
        .entries
        .iter()
        .filter_map(|opened| warning(opened.slot))
        .collect()
}

fn of_local(project: &Project, gathered: &Gathered, slot: &Slot) -> Option<Error> {
    let Source::Local { path } = &slot.entry.source else {
        return None;
    };
    if !definitions_of(gathered, slot)?.asd_files.is_empty() {
        return None;
    }
    let consequence = match gathered
        .resolution
        .graph
        .systems
        .get(&slot.entry.name.to_lowercase())
        .map(|node| &node.provider)
    {
        Some(Provider::Release(id)) => format!(", so `{}` comes from `{}`", id.name, id.entry),
        _ => String::new(),
    };
    Some(match project.folder(path).is_dir() {
        true => Error::new(
            format!("the folder `{path}` holds no ASDF system{consequence}"),
            "correct the path; if it is a submodule, run `git submodule update --init`",
        ),
        false => Error::new(
            format!("there is no folder `{path}`{consequence}"),
            "put it there before anything is loaded, or correct the path",
        ),
    })
}

/// What the line's own source defines.
fn definitions_of<'a>(gathered: &'a Gathered, slot: &Slot) -> Option<&'a Definitions> {
    let supplier = gathered.catalog.supplier(&slot.entry.name)?;
    match &supplier.listing {
        Listing::Folder(definitions) => Some(definitions),
        _ => Some(&gathered.trees.get(&supplier.own_release()?)?.definitions),
    }
}

/// The names of the `.asd` files that the line is there for.
pub fn systems_of<'a>(gathered: &'a Gathered, slot: &Slot) -> BTreeSet<&'a str> {
    let names = definitions_of(gathered, slot)
        .into_iter()
        .flat_map(|definitions| definitions.asd_files.keys());
    names
        .map(|name| primary_name(name))
        .filter(|name| !is_auxiliary(name))
        .collect()
}

fn overruled(project: &Project, gathered: &Gathered, slot: &Slot) -> Option<Error> {
    let theirs = definitions_of(gathered, slot)?;
    let is_the_same_file =
        |name: &str, own: &Path| match (&slot.entry.source, theirs.asd_files.get(name)) {
            (Source::Local { path }, Some(file)) => {
                files::true_path(&project.folder(path).join(file))
                    == files::true_path(&project.root.join(own))
            }
            _ => false,
        };
    let own_file = |name| Some((name, gathered.catalog.project.asd_files.get(name)?));
    let mut shared = systems_of(gathered, slot).into_iter().filter_map(own_file);
    let (name, own) = shared.find(|(name, own)| !is_the_same_file(name, own))?;
    let message = format!(
        "the project's own `{}` is used in the place of this line's `{name}`",
        own.display()
    );
    let hint = match own.parent().filter(|folder| *folder != Path::new("")) {
        Some(folder) => format!(
            "remove that copy or the line, or put `ignore = [\"{}\"]` in `{CONFIG}`",
            folder.display()
        ),
        None => "remove that file or the line; `ignore` leaves out only folders".to_owned(),
    };
    Some(Error::new(message, hint))
}

fn of_release(gathered: &Gathered, slot: &Slot) -> Option<Error> {
    let catalog = &gathered.catalog;
    let id = catalog.supplier(&slot.entry.name)?.own_release()?;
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
