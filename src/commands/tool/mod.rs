//! `qlot tool`. A tool is an ordinary project in a folder of qlot's, built there with its own lock.

mod making;
mod shelf;
mod source;

use std::path::{Path, PathBuf};

use serde::Serialize;

use self::shelf::{Record, Shelf};
use self::source::Fetched;
use super::Context;
use crate::base::redact::redact;
use crate::base::{Error, Result, files};
use crate::project::LOCK;
use crate::runtime::Failure;

#[derive(Serialize)]
pub struct Tool {
    pub name: String,
    pub version: String,
    /// As a line of a qlfile.
    pub source: String,
    /// Those that are still as they were installed.
    pub commands: Vec<PathBuf>,
}

#[derive(Serialize)]
pub struct Listed {
    pub tools: Vec<Tool>,
}

#[derive(Default, Serialize)]
pub struct Changed {
    pub installed: Vec<Tool>,
    pub unchanged: Vec<Tool>,
    pub removed: Vec<Tool>,
    pub errors: Vec<Failure>,
    /// For each tool that stays as it was.
    #[serde(skip)]
    pub refusals: Vec<Error>,
}

pub struct Options {
    /// The system to build, where there are several programs.
    pub system: Option<String>,
    /// Replace a file that is not this tool's.
    pub force: bool,
}

pub fn install(context: &Context, words: &[String], options: &Options) -> Result<Changed> {
    let shelf = Shelf::open(context)?;
    let mut changed = Changed::default();
    put(
        context,
        &shelf,
        source::fetch(context, &shelf, words)?,
        options,
        &mut changed,
    )?;
    Ok(changed)
}

/// With no `names`, all. One that fails does not stop the rest.
pub fn upgrade(context: &Context, names: &[String], force: bool) -> Result<Changed> {
    let shelf = Shelf::open(context)?;
    let mut changed = Changed::default();
    for record in shelf.named(names)? {
        let options = Options {
            system: record.system.clone(),
            force,
        };
        let upgraded = source::fetch(context, &shelf, &record.words).and_then(|fetched| {
            // Without a lock of its own, its libraries may have moved.
            let is_same = fetched.tree.is_some()
                && fetched.tree == record.tree
                && fetched.root().join(LOCK).exists();
            match is_same && shelf.own_commands(&record).len() == record.commands.len() {
                true => changed.unchanged.push(describe(&shelf, &record)),
                false => put(context, &shelf, fetched, &options, &mut changed)?,
            }
            Ok(())
        });
        if let Err(error) = upgraded {
            changed
                .refusals
                .push(error.context(format!("`{}` stays as it was", record.name)));
        }
    }
    Ok(changed)
}

pub fn list() -> Result<Listed> {
    let shelf = Shelf::look()?;
    let tools = shelf
        .named(&[])?
        .iter()
        .map(|it| describe(&shelf, it))
        .collect();
    Ok(Listed { tools })
}

pub fn remove(context: &Context, names: &[String]) -> Result<Changed> {
    let shelf = Shelf::open(context)?;
    let mut changed = Changed::default();
    for record in shelf.named(names)? {
        changed.removed.push(describe(&shelf, &record));
        shelf.remove(&record)?;
    }
    Ok(changed)
}

fn put(
    context: &Context,
    shelf: &Shelf,
    fetched: Fetched,
    options: &Options,
    changed: &mut Changed,
) -> Result<()> {
    context
        .reporter
        .status("Building", &format!("{} {}", fetched.name, fetched.version));
    let programs = match making::programs(context, &fetched, options.system.as_deref())? {
        Ok(programs) => programs,
        Err(failures) => {
            changed.errors.extend(failures);
            return Ok(());
        }
    };
    let record = Record {
        name: fetched.name,
        version: fetched.version,
        words: fetched.words,
        system: options.system.clone(),
        tree: fetched.tree,
        ..Record::default()
    };
    let record = shelf.put(record, fetched.folder, &programs, options.force)?;
    changed.installed.push(describe(shelf, &record));
    warn_unless_on_path(context, &shelf.bin);
    Ok(())
}

fn warn_unless_on_path(context: &Context, bin: &Path) {
    let path = std::env::var_os("PATH").unwrap_or_default();
    if !std::env::split_paths(&path)
        .any(|folder| files::true_path(&folder) == files::true_path(bin))
    {
        let shown = bin.display().to_string();
        let quoted = shlex::try_quote(&shown).unwrap_or_default();
        context.reporter.warn(&Error::new(
            format!("`{shown}` is not on `PATH`"),
            format!("add `export PATH={quoted}:\"$PATH\"` to your shell's profile"),
        ));
    }
}

fn describe(shelf: &Shelf, record: &Record) -> Tool {
    Tool {
        name: record.name.clone(),
        version: record.version.clone(),
        source: redact(&record.words.join(" ")),
        commands: shelf.own_commands(record),
    }
}
