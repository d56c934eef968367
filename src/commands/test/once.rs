//! One run of the tests, in as many Lisps as it takes.

use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;

use super::clock::Clock;
use super::event::Event;
use super::failed::Failed;
use super::tally::{Outcome, Progress, Tally};
use super::targets::Targets;
use super::tested::Tested;
use crate::base::{Error, Result, files};
use crate::commands::Context;
use crate::commands::image::Purpose;
use crate::commands::task::{Start, Task};
use crate::loader::entry_points;
use crate::runtime::failure::Cause;
use crate::runtime::{InitFile, Output, Run, Supervisor};

pub const START: Start = Start {
    entry: entry_points::TEST,
    init_file: InitFile::Loaded,
    image: Some(Purpose::Tests),
};

pub struct Options {
    /// Systems and folders.
    pub targets: Vec<String>,
    /// A test is run only if its name holds one of these.
    pub words: Vec<String>,
    pub only_failed: bool,
    pub timeout: Option<Duration>,
    pub coverage: Option<PathBuf>,
    pub junit: Option<PathBuf>,
    pub output: Output<'static>,
}

/// For the Lisp.
#[derive(Clone, Default, Serialize)]
pub struct Wanted {
    #[serde(flatten)]
    pub plan: Plan,
    words: Vec<String>,
    names: Vec<String>,
    whole: Vec<String>,
    /// In milliseconds.
    timeout: Option<u64>,
}

/// What decides which code the Lisp loads.
#[derive(Clone, Default, PartialEq, Serialize)]
pub struct Plan {
    systems: Vec<String>,
    files: Vec<String>,
    tested: Vec<String>,
    coverage: Option<String>,
}

/// Has a Lisp do what is wanted.
pub type Runner<'a> = &'a mut dyn FnMut(&Wanted, Supervisor<Event>) -> Result<Run<Event>>;

impl Plan {
    /// Whether a Lisp before it has ended halfway.
    pub fn is_continuation(&self) -> bool {
        !self.tested.is_empty()
    }
}

impl Options {
    /// Refuses before anything is installed.
    pub fn check(&self) -> Result<()> {
        match self.coverage.as_ref().filter(|path| path.is_file()) {
            Some(file) => Err(Error::new(
                format!("`{}` is a file", file.display()),
                "give `--coverage` a folder",
            )),
            None => Ok(()),
        }
    }
}

pub fn run(task: &Task, options: &Options, runner: Runner) -> Result<Tested> {
    let (targets, failed) = (
        Targets::of(&options.targets, task)?,
        Failed::read(&task.store),
    );
    let is_everything = targets.is_everything();
    let coverage = options.coverage.as_ref().map(std::path::absolute);
    let all = Wanted {
        plan: Plan {
            systems: targets.systems,
            files: targets.files,
            tested: Vec::new(),
            coverage: coverage.transpose()?.map(files::slashed),
        },
        words: options.words.clone(),
        timeout: (options.timeout).map(|time| time.as_millis().max(1) as u64),
        ..Wanted::default()
    };
    let is_partial = !options.words.is_empty();
    if options.only_failed {
        let mut again = Wanted {
            names: failed.names(),
            whole: Vec::from_iter(failed.whole.clone()),
            ..all.clone()
        };
        if is_everything {
            again.plan.systems.extend(failed.systems());
        }
        let why = match failed.systems().is_empty() {
            true => "none has failed",
            false => match tally(task, options, again, runner)? {
                tested if is_gone(&tested) && !is_partial => "those that failed are not among them",
                tested => {
                    failed.update(&task.store, &tested.systems, is_partial, false);
                    return Ok(tested);
                }
            },
        };
        (task.context.reporter).status("Running", &format!("all tests, as {why}"));
    }
    let tested = tally(task, options, all, runner)?;
    let is_complete = is_everything && !is_partial && tested.errors.is_empty();
    failed.update(&task.store, &tested.systems, is_partial, is_complete);
    Ok(tested)
}

/// Whether the tests or systems that were asked for have been renamed or deleted.
fn is_gone(tested: &Tested) -> bool {
    let is_left_out = tested.with_outcome(Outcome::Deselected).count() == tested.systems.len();
    is_left_out && (tested.errors.iter()).all(|failure| failure.kind == Cause::UnknownSystem)
}

fn tally(task: &Task, options: &Options, mut wanted: Wanted, runner: Runner) -> Result<Tested> {
    let mut tally = Tally::default();
    loop {
        let mut clock = Clock::new(options.timeout);
        let run = runner(&wanted, &mut |events| clock.follow(events))?;
        match tally.add(run, clock.overdue) {
            Progress::Done => break,
            Progress::NeedsAnotherLisp if options.coverage.is_some() => {
                task.context.reporter.warn(&Error::new(
                    "a `test-op` has ended the Lisp, so the report of coverage lacks the tests so far",
                    "have it return instead; `qlot test` sets the exit status",
                ));
            }
            Progress::NeedsAnotherLisp => {}
        }
        wanted.plan.tested.clone_from(&tally.tested);
    }
    let coverage = tally.coverage.take();
    let (systems, errors) = tally.finish(!options.words.is_empty());
    let mut tested = Tested::new(systems, errors, &options.words);
    tested.coverage = coverage;
    Ok(tested)
}

/// The runner that starts a new Lisp each time.
pub fn in_new_lisp(
    task: &Task,
    options: &Options,
    wanted: &Wanted,
    supervisor: Supervisor<Event>,
) -> Result<Run<Event>> {
    let (script, invocation) = task.script(&START, wanted)?;
    let lisp = script.start(&invocation, options.output, None)?;
    Ok(task.examine(lisp.supervise(Run::default(), supervisor)?))
}

pub fn install_and_run(context: &Context, options: &Options) -> Result<Tested> {
    options.check()?;
    let (task, install) = Task::after_install(context)?;
    let mut tested = run(&task, options, &mut |wanted, supervisor| {
        in_new_lisp(&task, options, wanted, supervisor)
    })?;
    tested.install = install;
    Ok(tested)
}
