//! `qlot add`

mod system;

pub(super) use self::system::Added;
use self::system::Dependent;
use super::{Context, Summary, install};
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::install::{Installer, merge, plan};
use crate::project::entry::{Entry, Source, same_dist};
use crate::project::pasted::{self, Pasted};
use crate::project::{Project, qlfile};
use crate::store::Store;

/// Returns no summary if nothing was to be installed. `to` names the system that is to need the libraries.
pub fn run(
    context: &Context,
    arguments: &[String],
    to: Option<&str>,
    install: bool,
) -> Result<Option<Summary>> {
    let project = context.project()?;
    let dependent = to.map(|name| Dependent::find(&project, name)).transpose()?;
    let (mut summary, added) = add_lines(context, &project, arguments, install)?;
    let state = install.then(|| Store::of(&project).state()).flatten();
    let Some(dependent) = dependent else {
        let hint = state.and_then(|state| system::hint_for_unused(&added, &state));
        hint.inspect(|hint| context.reporter.status("hint:", hint));
        return Ok(summary);
    };
    let needs = Vec::from_iter(added.iter().filter_map(|it| it.system(state.as_ref())));
    if needs.is_empty() {
        let message = "that line brings no system, so `--to` has added none";
        context.reporter.warn(&Error::new(
            message,
            "name a library of that dist, with `--to` again",
        ));
    } else if dependent.add(&needs)? {
        let file = dependent.file.display();
        (context.reporter).status(
            "Added",
            &format!("{} to `:depends-on` in `{file}`", quoted(&needs, ", ")),
        );
        if let Some(summary) = &mut summary {
            summary.extend(install::if_needed(context, &project)?);
        }
    }
    Ok(summary)
}

fn add_lines(
    context: &Context,
    project: &Project,
    arguments: &[String],
    install: bool,
) -> Result<(Option<Summary>, Vec<Added>)> {
    let installer = Installer::begin(project, &context.reporter)?;
    let (original, lock) = (project.qlfile()?, merge::lock(project)?);
    let mut qlfile = original.clone().unwrap_or_default();
    let mut news: Vec<(&str, String)> = Vec::new();
    let mut added = Vec::new();
    for pasted in pasted::lines(arguments, &project.root)? {
        let (line, new) = compose(pasted, install.then_some(&installer))?;
        let slots = plan::slots(&qlfile, lock.as_ref(), None)?;
        let namesakes = slots
            .iter()
            .map(|slot| &slot.entry)
            .filter(|old| is_replaced(old, &new.entry));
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
        added.push(new);
    }
    let summary = installer.save_qlfile(original.as_ref(), qlfile, install)?;
    for (verb, line) in news {
        context
            .reporter
            .status(verb, &format!("`{line}` in the qlfile"));
    }
    Ok((summary, added))
}

/// Only with an installer may the network be asked for names.
pub(super) fn compose(pasted: Pasted, installer: Option<&Installer>) -> Result<(String, Added)> {
    let word = match &pasted {
        Pasted::Name(word, _) => Some(word.clone()),
        Pasted::Line(_) => None,
    };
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
    Ok((line, Added { entry, word }))
}

pub(super) fn is_replaced(old: &Entry, new: &Entry) -> bool {
    let is_same_dist = matches!((&old.source, &new.source), (Source::Dist { url, .. }, Source::Dist { url: other, .. }) if same_dist(url, other));
    old.name.eq_ignore_ascii_case(&new.name) || is_same_dist
}
