//! `qlot add --script` and `qlot remove --script`. The script is written only once its libraries are installed.

use std::path::Path;

use super::home::Home;
use crate::base::suggest::{self, quoted};
use crate::base::{Error, Result, files};
use crate::commands::add::{self, Added};
use crate::commands::{Context, Summary};
use crate::install::Installer;
use crate::project::header::Header;
use crate::project::pasted::{self, Pasted};
use crate::store::Store;

pub fn add(
    context: &Context,
    file: &Path,
    words: &[String],
    install: bool,
) -> Result<Option<Summary>> {
    Home::open(context, file)?.work(|home| {
        let lines = compose(home, words, install)?;
        let with_lines = |lines: &mut dyn Iterator<Item = &NewLine>| {
            let mut header = home.header.clone();
            for new in lines {
                let entries = header.qlfile.entries()?;
                let old = entries
                    .iter()
                    .filter(|old| add::is_replaced(old, &new.added.entry));
                header = header.with_line(
                    &new.line,
                    &Vec::from_iter(old.flat_map(|it| header.qlfile.lines_of(it))),
                )?;
            }
            Ok::<_, Error>(header)
        };
        let mut summary = None;
        let mut state = None;
        if install {
            summary = home.install(&with_lines(&mut lines.iter())?)?;
            state = Store::of(&home.context.project()?).state();
        }
        let mut header = with_lines(&mut lines.iter().filter(|new| !new.is_plain))?;
        let systems = Vec::from_iter(
            lines
                .iter()
                .filter_map(|it| it.added.system(state.as_ref())),
        );
        for system in &systems {
            header = header.with_need(system)?;
        }
        if let Some(summary) = &mut summary {
            let has_no_line = |name: &str| {
                lines
                    .iter()
                    .any(|it| it.is_plain && it.added.entry.name == name)
            };
            summary.pins.retain(|pin| !has_no_line(&pin.name));
        }
        let last = save(home, &header, install)?;
        let names = lines.iter().map(|new| &new.added.entry.name);
        (context.reporter).status(
            "Added",
            &format!("{} to `{}`", quoted(names, ", "), home.shown),
        );
        Ok(summary.or(last))
    })
}

struct NewLine {
    line: String,
    added: Added,
    /// Quicklisp's own is found by the name of its system, and so needs no line.
    is_plain: bool,
}

fn compose(home: &Home, words: &[String], install: bool) -> Result<Vec<NewLine>> {
    home.write_project(&home.header)?;
    let project = home.context.project()?;
    let installer = Installer::begin(&project, &home.context.reporter)?;
    let compose = |pasted: Pasted| {
        let is_plain = matches!(&pasted, Pasted::Name(_, options) if options.is_empty());
        let (line, added) = add::compose(pasted, install.then_some(&installer))?;
        Ok(NewLine {
            line,
            added,
            is_plain,
        })
    };
    let folder = home.file.parent().unwrap_or(&home.file);
    pasted::lines(words, folder)?
        .into_iter()
        .map(compose)
        .collect()
}

pub fn remove(
    context: &Context,
    file: &Path,
    names: &[String],
    install: bool,
) -> Result<Option<Summary>> {
    Home::open(context, file)?.work(|home| {
        let mut header = home.header.clone();
        for name in names {
            let (system, entries) = (name.to_lowercase(), header.qlfile.entries()?);
            let named = entries
                .iter()
                .filter(|it| it.place.is_some() && it.answers_to(name));
            let numbers = Vec::from_iter(named.flat_map(|it| header.qlfile.lines_of(it)));
            let needs = || header.needs.iter().map(|need| need.system.as_str());
            if numbers.is_empty() && !needs().any(|need| need == system) {
                let hint = suggest::hint(
                    name,
                    needs(),
                    "give a name from `depends-on`, or that of a line",
                );
                return Err(Error::new(
                    format!("the header of `{}` has no `{name}`", home.shown),
                    hint,
                ));
            }
            header = header.without(&numbers, &system)?;
        }
        let summary = save(home, &header, install)?;
        (context.reporter).status(
            "Removed",
            &format!("{} from `{}`", quoted(names, ", "), home.shown),
        );
        Ok(summary)
    })
}

fn save(home: &Home, header: &Header, install: bool) -> Result<Option<Summary>> {
    let summary = install.then(|| home.install(header)).transpose()?.flatten();
    if fs_err::read(&home.file)? != home.header.text.encode() {
        return Err(Error::new(
            format!("`{}` was saved meanwhile", home.shown),
            "run the command again",
        ));
    }
    files::write_whole_like(
        &home.file,
        &header.text.encode(),
        &fs_err::metadata(&home.file)?,
    )?;
    if install {
        home.export_lock(false)?;
    }
    Ok(summary)
}
