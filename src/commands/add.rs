//! `qlot add`

use super::{Context, Summary};
use crate::base::Result;
use crate::install::{Installer, merge, plan};
use crate::project::entry::{Entry, Source, same_dist};
use crate::project::pasted::{self, Pasted};
use crate::project::qlfile;

/// Returns no summary if nothing was to be installed.
pub fn run(context: &Context, arguments: &[String], install: bool) -> Result<Option<Summary>> {
    let project = context.project()?;
    let installer = Installer::begin(&project, &context.reporter)?;
    let (original, lock) = (project.qlfile()?, merge::lock(&project)?);
    let mut qlfile = original.clone().unwrap_or_default();
    let mut news: Vec<(&str, String)> = Vec::new();
    for pasted in pasted::lines(arguments, &project.root)? {
        let (line, entry) = compose(pasted, install.then_some(&installer))?;
        let slots = plan::slots(&qlfile, lock.as_ref(), None)?;
        let namesakes = slots
            .iter()
            .map(|slot| &slot.entry)
            .filter(|old| is_replaced(old, &entry));
        let replaced: Vec<_> = namesakes.flat_map(|old| qlfile.lines_of(old)).collect();
        qlfile = qlfile.with_line(&line, &replaced)?;
        if !news.iter().any(|(_, earlier)| *earlier == line) {
            news.push((
                if replaced.is_empty() {
                    "Added"
                } else {
                    "Replaced"
                },
                line,
            ));
        }
    }
    let summary = installer.save_qlfile(original.as_ref(), qlfile, install)?;
    for (verb, line) in news {
        context
            .reporter
            .status(verb, &format!("`{line}` in the qlfile"));
    }
    Ok(summary)
}

/// Only with an installer may the network be asked for names.
fn compose(pasted: Pasted, installer: Option<&Installer>) -> Result<(String, Entry)> {
    let (line, mut entry) = match pasted {
        Pasted::Line(words) => qlfile::compose(&words)?,
        Pasted::Name(name, options) => {
            let with_name =
                |name: String| qlfile::compose(&[&["ql".to_owned(), name], &options[..]].concat());
            let literal = with_name(name)?;
            let project =
                installer.and_then(|installer| installer.sources.project_of_system(&literal.1));
            project.map_or(Ok(literal), with_name)?
        }
    };
    if let Some(installer) = installer.filter(|_| !entry.is_named()) {
        entry.name = plan::own_name(&entry, &installer.sources)?;
    }
    Ok((line, entry))
}

fn is_replaced(old: &Entry, new: &Entry) -> bool {
    let is_same_dist = matches!((&old.source, &new.source), (Source::Dist { url, .. }, Source::Dist { url: other, .. }) if same_dist(url, other));
    old.name.eq_ignore_ascii_case(&new.name) || is_same_dist
}
