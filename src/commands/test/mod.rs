//! `qlot test`

mod ending;
mod tally;

use std::path::PathBuf;

use serde::Serialize;

pub use self::tally::{Outcome, SystemTests};
use self::tally::{Progress, Tally};
use super::image::Purpose;
use super::task::{Start, Task};
use super::{Context, Summary};
use crate::base::{Error, Result, files};
use crate::loader::entry_points;
use crate::runtime::{Failure, InitFile, Output};

pub struct Options {
    pub systems: Vec<String>,
    pub coverage: Option<PathBuf>,
    pub output: Output<'static>,
}

#[derive(Serialize)]
pub struct Tested {
    /// The verdict, which the exit status follows.
    pub ok: bool,
    pub passed: usize,
    pub failed: usize,
    pub skipped: usize,
    pub systems: Vec<SystemTests>,
    pub errors: Vec<Failure>,
    /// The first page of the report.
    pub coverage: Option<PathBuf>,
    pub install: Summary,
}

/// For the Lisp.
#[derive(Serialize)]
struct Wanted<'a> {
    systems: &'a [String],
    tested: &'a [String],
    coverage: Option<&'a str>,
}

pub fn run(context: &Context, options: &Options) -> Result<Tested> {
    let coverage = options.coverage.as_ref().map(std::path::absolute);
    let coverage = coverage.transpose()?;
    if let Some(file) = coverage.as_ref().filter(|path| path.is_file()) {
        return Err(Error::new(
            format!("`{}` is a file", file.display()),
            "give `--coverage` a folder",
        ));
    }
    let coverage = coverage.map(files::slashed);
    let (task, install) = Task::after_install(context)?;
    let start = Start {
        entry: entry_points::TEST,
        init_file: InitFile::Loaded,
        image: Some(Purpose::Tests),
    };
    let systems: Vec<_> = options.systems.iter().map(|s| s.to_lowercase()).collect();
    let mut tally = Tally::default();
    loop {
        let wanted = Wanted {
            systems: &systems,
            tested: &tally.tested,
            coverage: coverage.as_deref(),
        };
        match tally.add(task.run(&start, &wanted, options.output)?) {
            Progress::Done => break,
            Progress::NeedsAnotherLisp if coverage.is_some() => context.reporter.warn(&Error::new(
                "a `test-op` has quit the Lisp, so the report of coverage lacks the tests so far",
                "have it return instead; `qlot test` sets the exit status",
            )),
            Progress::NeedsAnotherLisp => {}
        }
    }
    let coverage = tally.coverage.take();
    let (systems, errors) = tally.finish();
    let passes =
        |tests: &SystemTests| matches!(tests.outcome, Outcome::Passed | Outcome::Uncounted);
    Ok(Tested {
        ok: errors.is_empty() && !systems.is_empty() && systems.iter().all(passes),
        passed: systems.iter().map(|tests| tests.passed).sum(),
        failed: systems.iter().map(|tests| tests.failed).sum(),
        skipped: systems.iter().map(|tests| tests.skipped).sum(),
        systems,
        errors,
        coverage,
        install,
    })
}
