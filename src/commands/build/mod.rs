//! `qlot build`

use std::io::Read;
use std::path::{Path, PathBuf};

use fs_err as fs;
use serde::{Deserialize, Serialize};

use super::task::{Start, Task};
use super::{Context, Summary};
use crate::base::{Error, Result, files, platform};
use crate::loader::entry_points;
use crate::resolve::is_auxiliary;
use crate::runtime::failure::{Cause, Failure};
use crate::runtime::{InitFile, Output, Run};

pub struct Options {
    pub system: Option<String>,
    pub entry: Option<String>,
    pub output: Option<PathBuf>,
    pub compress: bool,
}

#[derive(Serialize)]
pub struct Built {
    pub system: Option<String>,
    /// The program. `None` if the build has failed.
    pub path: Option<PathBuf>,
    /// In bytes.
    pub size: Option<u64>,
    pub errors: Vec<Failure>,
    pub install: Summary,
}

/// For the Lisp.
#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
struct Wanted<'a> {
    system: Option<String>,
    /// The systems to prefer where several could be the program.
    main_systems: Vec<String>,
    entry: Option<&'a str>,
    output: Option<String>,
    compress: bool,
    staged: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Event {
    Building { system: String },
    LateContrib { module: String, file: PathBuf },
    Program { target: PathBuf, written: PathBuf },
}

pub fn run(context: &Context, options: &Options) -> Result<Built> {
    let output = options.output.as_deref().map(checked_output).transpose()?;
    let (mut task, install) = Task::after_install(context)?;
    let primary_systems = task.definitions.asd_files.keys();
    let wanted = Wanted {
        system: options.system.as_ref().map(|name| name.to_lowercase()),
        main_systems: primary_systems
            .filter(|name| !is_auxiliary(name))
            .cloned()
            .collect(),
        entry: options.entry.as_deref(),
        output: output.map(files::slashed),
        compress: options.compress,
        staged: files::slashed(task.scratch.join("program")),
    };
    let mut run = run_without_init_file(&mut task, &wanted)?;

    let (mut system, mut files) = (None, None);
    for event in std::mem::take(&mut run.events) {
        match event {
            Event::Building { system: name } => system = Some(name),
            Event::Program { target, written } => files = Some((target, written)),
            Event::LateContrib { module, file } => {
                let file = file.strip_prefix(&task.project.root).unwrap_or(&file);
                context.reporter.warn(&late_contrib(&module, file));
            }
        }
    }
    let is_whole = run.status.success() && run.failures.is_empty();
    let (mut path, mut size) = (None, None);
    if let Some((target, written)) = files.filter(|(_, written)| is_whole && written.is_file()) {
        put_in_place(&written, &target)?;
        (size, path) = (Some(fs::metadata(&target)?.len()), Some(target));
    }
    if path.is_none() && run.failures.is_empty() {
        run.failures.push(run.early_end(system.as_deref()));
    }
    Ok(Built {
        system,
        path,
        size,
        errors: run.failures,
        install,
    })
}

fn run_without_init_file(task: &mut Task, wanted: &Wanted) -> Result<Run<Event>> {
    let start = Start {
        entry: entry_points::BUILD,
        init_file: InitFile::Skipped,
        image: None,
    };
    let run = task.run(&start, wanted, Output::Stderr)?;
    let mut unknown_lisps = run.failures.iter().filter(|f| f.kind == Cause::InitFile);
    let Some(name) = unknown_lisps.find_map(|failure| failure.names.first()) else {
        return Ok(run);
    };
    task.lisp = task.lisp.known_as(name);
    task.run(&start, wanted, Output::Stderr)
}

/// A slip such as `--output main.lisp` must not cost that file.
fn checked_output(output: &Path) -> Result<PathBuf> {
    if output.is_dir() || files::slashed(output).ends_with('/') {
        return Err(is_a_folder(output));
    }
    match !output.exists() || may_be_a_program(output)? {
        true => Ok(std::path::absolute(output)?),
        false => Err(Error::new(
            format!("`{}` exists, and is not a program", output.display()),
            "give `--output` another name, or remove that file",
        )),
    }
}

/// A copy of a program may have lost its executable bit, but it is still not text.
fn may_be_a_program(path: &Path) -> Result<bool> {
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        return Ok(false);
    }
    let mut start = Vec::new();
    fs::File::open(path)?.take(1024).read_to_end(&mut start)?;
    Ok(platform::is_executable(&metadata) || start.is_empty() || start.contains(&0))
}

fn is_a_folder(path: &Path) -> Error {
    Error::new(
        format!("the program cannot be `{}`, a folder", path.display()),
        "name a file with `--output`, or with the system's `:build-pathname`",
    )
}

/// Replaces `target` in one step, so that it is always a whole program, and one that is running is not disturbed.
fn put_in_place(written: &Path, target: &Path) -> Result<()> {
    if target.is_dir() {
        return Err(is_a_folder(target));
    }
    files::create_parent(target)?;
    if written != target && std::fs::rename(written, target).is_err() {
        // They are on different disks.
        let copy =
            |file: &mut fs::File| std::io::copy(&mut fs::File::open(written)?, file).map(drop);
        files::replace(target, true, copy)?;
    }
    Ok(())
}

fn late_contrib(module: &str, file: &Path) -> Error {
    Error::new(
        format!(
            "`{}` requires `{module}` only when it runs, which fails on a machine without this SBCL",
            file.display()
        ),
        format!("add `(:require \"{module}\")` to the system's `:depends-on`"),
    )
}
