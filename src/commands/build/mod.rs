//! `qlot build`

mod folder;
mod needs;
mod program;
mod stamp;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fs_err as fs;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use self::folder::Folder;
use self::needs::Needs;
use self::stamp::{Input, Stamps};
use super::task::{Start, Task};
use super::{Context, Summary};
use crate::base::reporter::Relay;
use crate::base::seen::Marks;
use crate::base::{Error, Result, files};
use crate::loader::entry_points;
use crate::resolve::is_auxiliary;
use crate::runtime::failure::{Cause, Failure};
use crate::runtime::{InitFile, Output, Run};
use crate::syntax::Datum;

#[derive(Default, Serialize)]
pub struct Options {
    pub system: Option<String>,
    pub entry: Option<String>,
    pub output: Option<PathBuf>,
    pub compress: bool,
    /// For the program with all its files.
    pub folder: Option<PathBuf>,
    /// The project's files that go into `folder`.
    pub include: Vec<PathBuf>,
    pub script: Option<Embedded>,
    pub tool: Option<Tool>,
}

/// A project that is only being installed.
#[derive(Serialize)]
pub struct Tool {
    pub name: String,
    /// A folder around the project that stays on this machine. The program and all compiled files go there.
    pub home: PathBuf,
}

/// In [`Tool::home`].
pub const PROGRAMS: &str = "programs";

/// A script that the program is to run. The paths have slashes.
#[derive(Serialize)]
pub struct Embedded {
    pub source: String,
    pub compiled: Option<String>,
    pub roswell: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Built {
    pub system: Option<String>,
    /// The program. `None` if the build has failed.
    pub path: Option<PathBuf>,
    /// In bytes.
    pub size: Option<u64>,
    /// Those that the program opens, and that its machine must have.
    pub c_libraries: Vec<String>,
    /// The builder's files and folders that the program refers to, and is without.
    pub unmoved_paths: Vec<PathBuf>,
    pub errors: Vec<Failure>,
    /// Whether nothing had changed, so that the last program was kept.
    pub up_to_date: bool,
    #[serde(skip_deserializing)]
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
    folder: bool,
    variables: &'a [String],
    secrets: &'a [String],
    script: Option<&'a Embedded>,
    tool: Option<&'a str>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Event {
    Building { system: String },
    LateContrib { module: String, file: PathBuf },
    UnsetVariable { name: String, file: Option<String> },
    Unwatched { lisp: String },
    Needs(Needs),
    Input(Input),
    InputsKnown {},
    Program { target: PathBuf, written: PathBuf },
}

pub fn run(context: &Context, options: &Options) -> Result<Built> {
    let warnings = Arc::new(Mutex::new(Vec::new()));
    let noted = warnings.clone();
    let context = &Context {
        reporter: Arc::new(Relay {
            to: context.reporter.clone(),
            warning: move |warning: &Error| {
                noted.lock().push(warning.clone());
                Some(warning.clone())
            },
            shows: |_: &str| true,
        }),
        ..context.clone()
    };
    let output = options.output.as_deref().map(program::checked_target);
    let output = output.transpose()?;
    let folder = match &options.folder {
        Some(path) => Some(Folder::new(&context.project()?, path, &options.include)?),
        None => None,
    };
    let (mut task, install) = Task::after_install(context)?;
    let has_paths = options.output.is_some() || options.folder.is_some();
    let key = (options, has_paths.then(std::env::current_dir).transpose()?);
    if let Some(built) = Stamps::of(&task, &key)?.and_then(|stamps| stamps.current::<Built>()) {
        return Ok(Built {
            up_to_date: true,
            install,
            ..built
        });
    }
    // Those of the install are given each time anyway.
    warnings.lock().clear();
    let mut evidence = Evidence::default();
    let built = build(&mut task, options, output, folder.as_ref(), &mut evidence)?;
    if let (Some(stamps), Some(program), Some(began)) =
        (Stamps::of(&task, &key)?, built.path.clone(), evidence.began)
    {
        let warnings = std::mem::take(&mut *warnings.lock());
        stamps.keep(evidence.inputs, program, began, warnings, &built);
    }
    Ok(Built { install, ..built })
}

/// What a build has gone by.
#[derive(Default)]
struct Evidence {
    inputs: Vec<Input>,
    /// The marks of a file that was written just before the Lisp started. `None` unless that has told of all inputs.
    began: Option<Marks>,
}

fn build(
    task: &mut Task,
    options: &Options,
    output: Option<PathBuf>,
    folder: Option<&Folder>,
    evidence: &mut Evidence,
) -> Result<Built> {
    let context = task.context;
    if let Some(Tool { home, .. }) = &options.tool {
        // A library may build a shared object beside its compiled files, and the cache may be deleted.
        let [from, to] = [&task.project.root, &home.join("compiled")]
            .map(|it| Datum::string(files::slashed(it) + "/"));
        let rule = format!("(:output-translations ({from} {to}) :inherit-configuration)");
        task.environment.set("ASDF_OUTPUT_TRANSLATIONS", rule);
    }
    let accepted = task.project.settings.accepted.clone();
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
        folder: folder.is_some(),
        variables: &accepted.variables,
        secrets: &accepted.secrets,
        script: options.script.as_ref(),
        tool: options.tool.as_ref().map(|tool| tool.name.as_str()),
    };
    let mut run = run_without_init_file(task, &wanted)?;

    let (mut system, mut files, mut needs) = (None, None, Needs::default());
    for event in std::mem::take(&mut run.events) {
        match event {
            Event::Building { system: name } => system = Some(name),
            Event::Program { target, written } => files = Some((target, written)),
            Event::Needs(found) => needs = found,
            Event::Input(input) => evidence.inputs.push(input),
            Event::InputsKnown {} => evidence.began = run.began,
            Event::LateContrib { module, file } => {
                let file = file.strip_prefix(&task.project.root).unwrap_or(&file);
                context.reporter.warn(&late_contrib(&module, file));
            }
            Event::UnsetVariable { name, file } => {
                let file = file.unwrap_or_default();
                context.reporter.warn(&unset_variable(&name, &file));
            }
            Event::Unwatched { lisp } => context.reporter.warn(&unwatched(&lisp)),
        }
    }
    let is_whole = run.status.success() && run.failures.is_empty();
    let (mut path, mut size, mut unmoved_paths) = (None, None, Vec::new());
    if let Some((target, written)) = files.filter(|(_, written)| is_whole && written.is_file()) {
        let name = target.file_name().unwrap_or_default();
        let target = (options.tool.as_ref())
            .map_or(target.clone(), |tool| tool.home.join(PROGRAMS).join(name));
        let program = match &folder {
            Some(folder) => folder.write(
                &written,
                &target,
                &needs,
                &*context.reporter,
                &mut evidence.inputs,
            )?,
            None => program::put_in_place(&written, &target).map(|()| target)?,
        };
        let shipped = folder.map(Folder::path);
        if options.tool.is_none() {
            unmoved_paths = needs.tell(shipped, &task.project.root, &*context.reporter);
        }
        (size, path) = (Some(fs::metadata(&program)?.len()), Some(program));
    }
    if path.is_none() && run.failures.is_empty() {
        run.failures.push(run.early_end(system.as_deref()));
    }
    // The verdict tells only of the first, and each takes a whole build to find.
    for refusal in run.failures.iter().skip(1).filter(|f| f.words.is_empty()) {
        context.reporter.warn(&refusal.error());
    }
    Ok(Built {
        system,
        path,
        size,
        c_libraries: needs.c_libraries(),
        unmoved_paths,
        errors: run.failures,
        up_to_date: false,
        install: Summary::default(),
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

fn late_contrib(module: &str, file: &Path) -> Error {
    Error::new(
        format!(
            "`{}` requires `{module}` only when it runs, which fails on a machine without this SBCL",
            file.display()
        ),
        format!("add `(:require \"{module}\")` to the system's `:depends-on`"),
    )
}

fn unset_variable(name: &str, file: &str) -> Error {
    Error::new(
        format!("`{file}` reads `{name}` as it is loaded, so the program will take it to be unset"),
        format!(
            "read it in the entry point, or add \"{name}\" to `build-variables` in `qlot.toml`"
        ),
    )
}

fn unwatched(lisp: &str) -> Error {
    Error::new(
        format!("with {lisp}, qlot cannot see which secrets and paths the program holds"),
        "read variables and make secrets only in the entry point, or build with SBCL on Linux or macOS",
    )
}
