//! `qlot compile`

use std::path::{Path, PathBuf};
use std::process::Stdio;

use serde::Serialize;

use super::lisp::Lisp;
use super::roots::Roots;
use super::{Context, Summary, exec, installed};
use crate::base::{Error, Result, files};
use crate::cache::Cache;
use crate::compile::{Audience, Report, Server, Verified, to_lisp};
use crate::lisp::Datum;
use crate::loader::{arguments, entry_points};
use crate::project::Project;
use crate::store::Store;

#[derive(Serialize)]
pub struct InstalledAndCompiled {
    #[serde(flatten)]
    pub install: Summary,
    pub compile: Report,
}

/// For the Lisp.
#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
struct Wanted {
    systems: Vec<String>,
    /// The project's `.asd` files, whose systems are not compiled.
    own_files: Vec<PathBuf>,
    /// In the place of ASDF's own. Only ASDF compiles into it.
    output_folder: Option<PathBuf>,
    list_files: bool,
    #[serde(skip)]
    guesses: Vec<String>,
}

/// Compiles `systems` with what they need, or all that the project's systems need.
pub fn run(context: &Context, systems: &[String]) -> Result<Report> {
    let (project, _) = installed::open(context)?;
    in_project(context, &project, systems)
}

/// Like [`run`], and then compares the result with that of ASDF alone.
pub fn verify(context: &Context, systems: &[String]) -> Result<Report> {
    let (project, store) = installed::open(context)?;
    let cache = project.open_cache(&*context.reporter)?;
    let mut wanted = wanted(&project, &store, systems)?;
    wanted.list_files = true;
    let mut report = compile(context, &project, &cache, &wanted)?;
    // Where qlot has left all to ASDF, there is nothing to compare.
    if !report.failed.is_empty() || !report.left_to_asdf.is_empty() {
        return Ok(report);
    }
    context
        .reporter
        .status("Verifying", "against ASDF alone, in one Lisp");
    wanted.output_folder = Some(cache.scratch_path().join(""));
    let mut reference = compile(context, &project, &cache, &wanted)?;
    report.failed.append(&mut reference.failed);
    report.verified = Some(Verified::new(&report.files, &reference.files));
    Ok(report)
}

pub(super) fn in_project(
    context: &Context,
    project: &Project,
    systems: &[String],
) -> Result<Report> {
    let wanted = wanted(project, &Store::of(project), systems)?;
    compile(
        context,
        project,
        &project.open_cache(&*context.reporter)?,
        &wanted,
    )
}

fn compile(context: &Context, project: &Project, cache: &Cache, wanted: &Wanted) -> Result<Report> {
    let store = Store::of(project);
    let script = cache.scratch_path().with_extension("lisp");
    let setup_file = Datum::string(files::slashed(store.setup_file()));
    files::write_new(
        &script,
        entry_points::compile_script(&setup_file, &to_lisp(wanted)).as_bytes(),
        false,
    )?;

    let Lisp {
        program,
        options: mut words,
    } = Lisp::parse(&project.settings.compile.lisp)?;
    words.extend(arguments::running(&program, &script));
    let mut command = exec::command(context, project, &store, &program, &words)?;
    if let Some(folder) = &wanted.output_folder {
        // The init file may load a library before the script runs.
        let rule = format!(
            "(t ({} :**/ :*.*.*))",
            Datum::string(files::slashed(folder))
        );
        command.env(
            "ASDF_OUTPUT_TRANSLATIONS",
            format!("(:output-translations {rule} :ignore-inherited-configuration)"),
        );
        command.env(exec::COMPILE_SWITCH, "off");
    }
    // Libraries' code is about to run, and only a push needs the secret.
    command.env_remove("QLOT_SIGNING_KEY");
    let (output, writer) = std::io::pipe()?;
    command
        .stdin(Stdio::piped())
        .stdout(writer.try_clone()?)
        .stderr(writer);
    let mut lisp = command
        .spawn()
        .map_err(|error| not_started(&program, &error))?;
    // The command holds the pipe's other end, which would hide that the Lisp has ended.
    drop(command);

    let server = Server {
        project,
        store: &store,
        cache,
        reporter: &context.reporter,
        audience: Audience::Terminal,
    };
    let report = lisp.stdin.as_mut().map(|input| server.serve(output, input));
    if !matches!(report, Some(Ok(_))) {
        let _ = lisp.kill();
    }
    lisp.wait()?;
    let mut report = report.transpose()?.unwrap_or_default();
    if !wanted.guesses.is_empty() {
        let graph = store.required_state()?.graph;
        for failure in report
            .failed
            .extract_if(.., |failure| !graph.systems.contains_key(&failure.system))
        {
            context.reporter.status(
                "Skipped",
                &format!(
                    "`{}`, which does not compile here and may not be needed",
                    failure.system
                ),
            );
        }
    }
    Ok(report)
}

fn wanted(project: &Project, store: &Store, named: &[String]) -> Result<Wanted> {
    let roots = Roots::of(project, store, named)?;
    Ok(Wanted {
        systems: roots.systems,
        own_files: roots.own_files,
        output_folder: None,
        list_files: false,
        guesses: roots.guesses,
    })
}

fn not_started(program: &Path, error: &std::io::Error) -> Error {
    exec::not_started(program, error)
        .with_hint("install that Lisp, or name another with `--lisp` or `QLOT_LISP`")
}
