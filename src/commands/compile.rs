//! `qlot compile`

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::roots::Roots;
use super::task::{Start, Task};
use super::{Context, Summary, install, installed};
use crate::base::{Error, Result, files, platform};
use crate::compile::{Audience, Done, Failure, Report, Server, Verified, last_words};
use crate::loader::entry_points;
use crate::runtime::{COMPILE_SWITCH, InitFile, Output, Run};
use crate::syntax::Datum;

const START: Start = Start {
    entry: entry_points::COMPILE,
    init_file: InitFile::Loaded,
    image: None,
};

#[derive(Serialize)]
pub struct InstalledAndCompiled {
    #[serde(flatten)]
    pub install: Summary,
    pub compile: Report,
}

/// For the Lisp.
#[derive(Clone, Default, Serialize)]
#[serde(rename_all = "kebab-case")]
struct Wanted {
    systems: Vec<String>,
    /// Those that an earlier Lisp has failed at.
    failed: Vec<String>,
    /// In the place of ASDF's own. Only ASDF compiles into it.
    output_folder: Option<String>,
    list_files: bool,
    /// The descriptors through which it is served.
    pipes: Option<[i32; 2]>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Event {
    Done(Done),
}

/// Compiles `systems` with what they need, or all that the project's systems need.
pub fn run(context: &Context, systems: &[String]) -> Result<Report> {
    let task = Task::new(context, installed::open(context)?.0)?;
    compile(&task, systems, Wanted::default())
}

/// `qlot install --compile`
pub fn after_install(
    context: &Context,
    options: &install::Options,
) -> Result<InstalledAndCompiled> {
    let project = install::project(context, options)?;
    Ok(InstalledAndCompiled {
        install: install::install(context, &project, options)?,
        compile: compile(&Task::new(context, project)?, &[], Wanted::default())?,
    })
}

/// Like [`run`], and then compares the result with that of ASDF alone.
pub fn verify(context: &Context, systems: &[String]) -> Result<Report> {
    let mut task = Task::new(context, installed::open(context)?.0)?;
    let mut wanted = Wanted {
        list_files: true,
        ..Wanted::default()
    };
    let mut report = compile(&task, systems, wanted.clone())?;
    // Where qlot has left all to ASDF, there is nothing to compare.
    if !report.failed.is_empty() || !report.left_to_asdf.is_empty() {
        return Ok(report);
    }
    (context.reporter).status("Verifying", "against ASDF alone, in one Lisp");
    let folder = files::slashed(task.cache.scratch_path().join(""));
    // The init file may load a library before the script runs.
    let rule = format!("(t ({} :**/ :*.*.*))", Datum::string(&folder));
    let translations = format!("(:output-translations {rule} :ignore-inherited-configuration)");
    task.environment
        .set("ASDF_OUTPUT_TRANSLATIONS", translations);
    task.environment.set(COMPILE_SWITCH, "off");
    wanted.output_folder = Some(folder);
    let mut reference = compile(&task, systems, wanted)?;
    report.failed.append(&mut reference.failed);
    report.verified = Some(Verified::new(&report.files, &reference.files));
    Ok(report)
}

/// A library may end its Lisp. Another then goes on without it.
fn compile(task: &Task, named: &[String], mut wanted: Wanted) -> Result<Report> {
    let (roots, mut report) = (
        Roots::of(&task.project, &task.store, named)?,
        Report::default(),
    );
    wanted.systems = roots.systems;
    let done = loop {
        let log = task.cache.scratch_path();
        let mut run = run_served(task, &mut wanted, &log, &mut report)?;
        let done = run.events.pop();
        if done.is_none() && !run.is_finished {
            run.failures.push(run.early_end(None));
        }
        let known_failures = wanted.failed.len();
        for failure in &run.failures {
            let Some(system) = failure.place.system.clone() else {
                let words = format!("{}\n{}", last_words(&log), failure.words);
                let hint =
                    "check that it starts, as with `qlot exec`, or name another with `--lisp`";
                return Err(Error::new(words.trim(), hint)
                    .context("the Lisp ended before it had compiled anything"));
            };
            if !wanted.failed.contains(&system) {
                wanted.failed.push(system.clone());
                report.add_failure(Failure::new(
                    system,
                    failure,
                    &log,
                    &task.project.root,
                    &task.cache,
                ));
            }
        }
        if done.is_some() || wanted.failed.len() == known_failures {
            break done;
        }
    };
    if let Some(Event::Done(done)) = done {
        report.conclude(done, task.project.settings.compile.is_on);
    }
    if !roots.guesses.is_empty() {
        let graph = task.store.required_state()?.graph;
        let is_a_guess = |failure: &mut Failure| !graph.systems.contains_key(&failure.system);
        for Failure { system, .. } in report.failed.extract_if(.., is_a_guess) {
            let what = format!("`{system}`, which does not compile here and may not be needed");
            task.context.reporter.status("Skipped", &what);
        }
    }
    Ok(report)
}

fn run_served(
    task: &Task,
    wanted: &mut Wanted,
    log: &Path,
    report: &mut Report,
) -> Result<Run<Event>> {
    let (ours, inherited) = match platform::pipes_to_child() {
        Ok((to_lisp, from_lisp, inherited)) => (Some((to_lisp, from_lisp)), Some(inherited)),
        // The system has none, and so no workers either.
        Err(_) => (None, None),
    };
    wanted.pipes = inherited.as_ref().map(|pipes| pipes.numbers);
    let (script, invocation) = task.script(&START, wanted)?;
    let lisp = script.start(
        &invocation,
        Output::Log(&platform::create_new(log, false)?),
        inherited,
    )?;
    if let Some((mut to_lisp, from_lisp)) = ours {
        let server = Server {
            project: &task.project,
            store: &task.store,
            cache: &task.cache,
            reporter: &task.context.reporter,
            audience: Audience::Terminal,
        };
        server.serve(from_lisp, &mut to_lisp, report)?;
    }
    let run = lisp.wait()?;
    if let Some(Event::Done(Done {
        trouble: Some(trouble),
        ..
    })) = run.events.last()
    {
        let hint = "the result is right, only slower; please report this with the Lisp's version";
        let warning =
            Error::new(trouble, hint).context("the loader had to leave compiling to ASDF");
        task.context.reporter.warn(&warning);
    }
    Ok(run)
}
