//! `qlot add`

use super::{Context, Summary};
use crate::base::Result;
use crate::install::{Installer, plan};
use crate::project::entry::{Entry, Source, same_dist};
use crate::project::qlfile;

/// Returns no summary if nothing was to be installed.
pub fn run(context: &Context, arguments: &[String], install: bool) -> Result<Option<Summary>> {
    let project = context.project()?;
    let installer = Installer::begin(&project, &context.reporter)?;
    let (line, mut entry) = qlfile::compose(arguments)?;
    if install && !entry.is_named() {
        entry.name = plan::own_name(&entry, &installer.sources)?;
    }
    let original = project.qlfile()?;
    let qlfile = original.clone().unwrap_or_default();
    let slots = plan::slots(&qlfile, project.lock()?.as_ref(), None)?;
    let namesakes = slots
        .iter()
        .map(|slot| &slot.entry)
        .filter(|old| is_replaced(old, &entry));
    let replaced: Vec<_> = namesakes.flat_map(|old| qlfile.lines_of(old)).collect();
    let summary = installer.save_qlfile(
        original.as_ref(),
        qlfile.with_line(&line, &replaced)?,
        install,
    )?;
    context.reporter.status(
        if replaced.is_empty() {
            "Added"
        } else {
            "Replaced"
        },
        &format!("`{line}` in the qlfile"),
    );
    Ok(summary)
}

fn is_replaced(old: &Entry, new: &Entry) -> bool {
    let is_same_dist = matches!((&old.source, &new.source), (Source::Dist { url, .. }, Source::Dist { url: other, .. }) if same_dist(url, other));
    old.name.eq_ignore_ascii_case(&new.name) || is_same_dist
}
