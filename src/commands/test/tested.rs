//! The result of a run, and why it is no pass.

use std::path::PathBuf;

use serde::Serialize;

use super::tally::{Outcome, SystemTests};
use crate::base::Error;
use crate::base::suggest::quoted;
use crate::commands::Summary;
use crate::runtime::Failure;

#[derive(Serialize)]
pub struct Tested {
    /// The verdict, which the exit status follows.
    pub ok: bool,
    pub passed: usize,
    pub failed: usize,
    pub skipped: usize,
    /// Left out by `-k` or `--failed`.
    pub deselected: usize,
    pub systems: Vec<SystemTests>,
    pub errors: Vec<Failure>,
    /// The first page of the report.
    pub coverage: Option<PathBuf>,
    pub install: Summary,
    /// Those of `-k`.
    #[serde(skip)]
    words: Vec<String>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Attempt {
    Tested(Box<Tested>),
    /// The libraries or the Lisp could not be had.
    NotRun {
        ok: bool,
        #[serde(serialize_with = "in_words")]
        error: Error,
    },
}

impl From<crate::base::Result<Tested>> for Attempt {
    fn from(result: crate::base::Result<Tested>) -> Self {
        let not_run = |error| Self::NotRun { ok: false, error };
        result.map(Box::new).map_or_else(not_run, Self::Tested)
    }
}

impl Attempt {
    pub fn tested(&self) -> Result<&Tested, &Error> {
        match self {
            Self::Tested(tested) => Ok(tested),
            Self::NotRun { error, .. } => Err(error),
        }
    }
}

fn in_words<S: serde::Serializer>(error: &Error, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&crate::base::redact::redact(&error.to_string()))
}

impl Tested {
    pub(super) fn new(systems: Vec<SystemTests>, errors: Vec<Failure>, words: &[String]) -> Self {
        let passes = |it: &SystemTests| matches!(it.outcome, Outcome::Passed | Outcome::Uncounted);
        let mut chosen = systems
            .iter()
            .filter(|it| it.outcome != Outcome::Deselected)
            .peekable();
        Self {
            ok: errors.is_empty() && chosen.peek().is_some() && chosen.all(passes),
            passed: systems.iter().map(|tests| tests.passed).sum(),
            failed: systems.iter().map(|tests| tests.failed).sum(),
            skipped: systems.iter().map(|tests| tests.skipped).sum(),
            deselected: systems.iter().map(|tests| tests.deselected).sum(),
            systems,
            errors,
            coverage: None,
            install: Summary::default(),
            words: words.to_vec(),
        }
    }

    pub fn with_outcome(&self, outcome: Outcome) -> impl Iterator<Item = &SystemTests> {
        let systems = self.systems.iter();
        systems.filter(move |tests| tests.outcome == outcome)
    }

    /// What is wrong with a run in which nothing has failed.
    pub fn lack(&self) -> Option<Error> {
        let lack = || {
            (self.cannot_choose().or_else(|| self.no_verdict())).unwrap_or_else(|| self.no_tests())
        };
        (!self.ok && self.failed == 0 && self.errors.is_empty()).then(lack)
    }

    fn cannot_choose(&self) -> Option<Error> {
        let tests = self.with_outcome(Outcome::CannotChoose).next()?;
        let why = match &tests.cannot_choose {
            Some(framework) => format!("{framework} always runs all of them"),
            None => "no known framework runs them".to_owned(),
        };
        Some(Error::new(
            format!(
                "`-k` cannot choose among the tests of `{}`: {why}",
                tests.system
            ),
            "leave out `-k`, or name only the other systems",
        ))
    }

    fn no_verdict(&self) -> Option<Error> {
        let tests = self.with_outcome(Outcome::NoVerdict).next()?;
        let system = tests.silent.as_ref().unwrap_or(&tests.system);
        Some(Error::new(
            format!(
                "nothing shows that the tests of `{system}` passed: no known framework ran, and its `test-op` gave no verdict of `T`"
            ),
            "see above whether a test failed; if none did, assert a call that is true only when all pass: `:perform (test-op (o c) (assert (symbol-call :my-tests :run-all)))`",
        ))
    }

    fn no_tests(&self) -> Error {
        let define = "give a system a `test-op`, as in `:perform (test-op (o c) (symbol-call :fiveam :run! :my-suite))`";
        let Some(tests) = self.with_outcome(Outcome::NoTests).next() else {
            if self.deselected > 0 {
                return Error::new(
                    format!(
                        "no test has {} in its name, so all {} were left out",
                        quoted(&self.words, " or "),
                        self.deselected
                    ),
                    "give `-k` a part of a test's own name, in any letter case",
                );
            }
            return Error::new(
                "no tests were found: none of the project's systems has a `test-op`",
                define,
            );
        };
        let (system, frameworks) = (&tests.system, Vec::from_iter(tests.frameworks.clone()));
        if tests.skipped > 0 {
            Error::new(
                format!("no tests ran in `{system}`: all were skipped or made no check"),
                "see why the test framework skips them, and give each test one of its checks",
            )
        } else if frameworks.is_empty() {
            Error::new(
                format!("no tests were found: `{system}` has no `test-op`"),
                define,
            )
        } else {
            Error::new(
                format!(
                    "no tests ran in `{system}`, which uses {}",
                    frameworks.join(" and ")
                ),
                "check that its `test-op` runs a suite, and that the tests are in that suite",
            )
        }
    }
}
