//! `qlot remove`

use super::{Context, Summary};
use crate::base::Result;
use crate::base::suggest::quoted;
use crate::install::{Installer, merge, plan};
use crate::project::qlfile;

/// Returns no summary if nothing was to be installed.
pub fn run(context: &Context, names: &[String], install: bool) -> Result<Option<Summary>> {
    let project = context.project()?;
    let installer = Installer::begin(&project, &context.reporter)?;
    let qlfile = project.required_qlfile()?;
    let lock = merge::lock(&project)?;
    let lines = |sources| -> Result<Vec<usize>> {
        let slots = plan::slots(&qlfile, lock.as_ref(), sources)?;
        let written = slots
            .iter()
            .map(|slot| &slot.entry)
            .filter(|entry| entry.place.is_some());
        let found = names
            .iter()
            .map(|name| Ok(qlfile.lines_of(qlfile::find(name, written.clone())?)));
        Ok(found.collect::<Result<Vec<_>>>()?.concat())
    };
    // A dist that is in no lock yet has to be asked for its name.
    let lines = lines(None).or_else(|error| lines(Some(&installer.sources)).or(Err(error)))?;
    let summary = installer.save_qlfile(Some(&qlfile), qlfile.without_lines(&lines)?, install)?;
    context.reporter.status(
        "Removed",
        &format!("{} from the qlfile", quoted(names, ", ")),
    );
    Ok(summary)
}
