//! From what the Lisp has counted to a verdict for each system.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

use super::ending::Ending;
use super::event::{Event, Status, Test};
use crate::runtime::Run;
use crate::runtime::failure::{Cause, Failure, Place};

#[derive(Clone, Copy, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Passed,
    Failed,
    /// No known framework ran, but its `test-op` has returned `T` or is an assertion that held.
    Uncounted,
    /// A `test-op` has ended with nothing to show that its tests passed.
    NoVerdict,
    /// None of its tests was chosen.
    Deselected,
    /// All its tests ran, though only some were wanted.
    CannotChoose,
    #[default]
    NoTests,
}

#[derive(Default, Serialize)]
pub struct SystemTests {
    pub system: String,
    pub outcome: Outcome,
    pub frameworks: BTreeSet<String>,
    pub passed: usize,
    pub failed: usize,
    pub skipped: usize,
    pub deselected: usize,
    pub failed_tests: Vec<String>,
    /// Those among `failed_tests` that have taken too long.
    pub timed_out: Vec<String>,
    #[serde(skip)]
    pub tests: Vec<Test>,
    /// Whether an error has kept some of its tests from running.
    #[serde(skip)]
    pub is_cut_short: bool,
    /// A framework that has run, and always runs all tests.
    #[serde(skip)]
    pub cannot_choose: Option<String>,
    /// The first system whose `test-op` has shown nothing: this one, or one that it leaves tests to.
    #[serde(skip)]
    pub silent: Option<String>,
    #[serde(skip)]
    has_test_op: bool,
    /// Whether a `test-op` has itself said that its tests passed.
    #[serde(skip)]
    is_vouched_for: bool,
    /// Whether tests have run as their files were loaded, for the `test-op` that comes next.
    #[serde(skip)]
    has_early_counts: bool,
    /// The frameworks that it depends on, whether or not they ran.
    #[serde(skip)]
    needed_frameworks: BTreeSet<String>,
    /// Those whose run has started and not finished.
    #[serde(skip)]
    running: Vec<String>,
}

pub enum Progress {
    Done,
    /// A `test-op` has quit with its verdict, and there is more to test.
    NeedsAnotherLisp,
}

/// A `test-op` that is being performed.
struct OpenTestOp {
    system: String,
    performs: bool,
    ending: Ending,
    is_last: bool,
    has_counts: bool,
    /// Whether its tests ran as they were loaded, or in a `test-op` within it, which answers for itself.
    is_covered: bool,
}

impl SystemTests {
    /// A test that has caught the error of its timeout has still failed.
    fn count(&mut self) {
        for name in &self.timed_out {
            let known = self.tests.iter().position(|test| test.name == *name);
            let mut test = known
                .map(|index| self.tests.remove(index))
                .unwrap_or_else(|| Test {
                    name: name.clone(),
                    status: Status::Failed,
                    milliseconds: None,
                    reason: None,
                    system: self.system.clone(),
                });
            test.status = Status::Failed;
            test.reason
                .get_or_insert_with(|| "It has taken longer than the timeout.".to_owned());
            self.tests.push(test);
        }
        let with = |status| self.tests.iter().filter(move |test| test.status == status);
        (self.passed, self.skipped) = (with(Status::Passed).count(), with(Status::Skipped).count());
        self.failed_tests = with(Status::Failed).map(|test| test.name.clone()).collect();
        self.failed = self.failed_tests.len();
    }

    fn time_out(&mut self, name: String) {
        if !self.timed_out.contains(&name) {
            self.timed_out.push(name);
        }
    }

    fn note_counts(&mut self, open: &mut [OpenTestOp]) {
        self.has_early_counts |= open.is_empty();
        open.iter_mut().for_each(|op| op.has_counts = true);
    }

    fn weigh(&mut self, test_op: OpenTestOp, returned_t: bool) {
        let vouches = match test_op.ending {
            Ending::Assertion => true,
            Ending::Loading => false,
            Ending::Other => returned_t,
        };
        self.is_vouched_for |= test_op.performs && vouches;
        if test_op.performs && !(vouches || test_op.has_counts || test_op.is_covered) {
            self.silent.get_or_insert(test_op.system);
        }
    }
}

#[derive(Default)]
pub struct Tally {
    systems: Vec<SystemTests>,
    errors: Vec<Failure>,
    /// The systems whose `test-op` has been performed.
    pub tested: Vec<String>,
    pub coverage: Option<PathBuf>,
}

impl Tally {
    /// `overdue` is what the Lisp was stopped for, if it was.
    pub fn add(&mut self, mut run: Run<Event>, overdue: Option<String>) -> Progress {
        let tested_before = self.tested.len();
        let mut open = Vec::new();
        for event in std::mem::take(&mut run.events) {
            self.note(event, &mut open);
        }
        let has_reported = !run.failures.is_empty();
        self.errors.append(&mut run.failures);
        if let Some((name, tests)) = overdue.zip(self.systems.last_mut()) {
            tests.time_out(name);
            tests.running.clear();
            tests.is_cut_short = true;
            return match open.last().is_some_and(|test_op| !test_op.is_last)
                && self.tested.len() > tested_before
            {
                true => Progress::NeedsAnotherLisp,
                false => Progress::Done,
            };
        }
        if run.is_finished || has_reported {
            return Progress::Done;
        }
        // Many a `test-op` ends by quitting with its verdict. That is no crash if the verdict fits the counts.
        let current = self.systems.last();
        let is_verdict = current.is_some_and(|tests| {
            let mut statuses = tests.tests.iter().map(|test| test.status);
            let has_failed = statuses.any(|it| it == Status::Failed) && run.status.code().is_some();
            tests.running.is_empty() && (run.status.success() || has_failed)
        });
        match open.as_slice() {
            [.., innermost] if is_verdict && open.iter().any(|test_op| test_op.has_counts) => {
                match innermost.is_last || self.tested.len() == tested_before {
                    true => Progress::Done,
                    false => Progress::NeedsAnotherLisp,
                }
            }
            _ => {
                let goal = current.map(|tests| tests.system.as_str());
                self.errors.push(run.early_end(goal));
                Progress::Done
            }
        }
    }

    fn note(&mut self, event: Event, open: &mut Vec<OpenTestOp>) {
        match (event, self.systems.last_mut()) {
            (Event::Coverage { index }, _) => self.coverage = Some(index),
            (Event::Testing { system }, current) => {
                open.clear();
                if current.is_none_or(|tests| tests.system != system) {
                    self.systems.push(SystemTests {
                        system,
                        ..SystemTests::default()
                    });
                }
            }
            (_, None)
            | (
                Event::Clock { .. }
                | Event::Read { .. }
                | Event::Written { .. }
                | Event::Outdated {},
                _,
            ) => {}
            (Event::TimedOut { name }, Some(tests)) => tests.time_out(name),
            (Event::Deselected { count }, Some(tests)) => {
                if std::mem::replace(&mut tests.deselected, count) != count {
                    tests.note_counts(open);
                }
            }
            (
                Event::TestOp {
                    system,
                    defined,
                    performs,
                    file,
                    frameworks,
                    last,
                },
                Some(tests),
            ) => {
                tests.has_test_op |= defined;
                tests.needed_frameworks.extend(frameworks);
                if !self.tested.contains(&system) {
                    self.tested.push(system.clone());
                }
                open.iter_mut().for_each(|op| op.is_covered = true);
                open.push(OpenTestOp {
                    ending: file.map_or(Ending::Other, |file| Ending::in_file(&file, &system)),
                    system,
                    performs,
                    is_covered: std::mem::take(&mut tests.has_early_counts),
                    is_last: last,
                    has_counts: false,
                });
            }
            (Event::TestOpFinished { returned_t }, Some(tests)) => {
                if let Some(test_op) = open.pop() {
                    tests.weigh(test_op, returned_t);
                }
            }
            (Event::RunStarted { framework }, Some(tests)) => tests.running.push(framework),
            (Event::RunFinished {}, Some(tests)) => drop(tests.running.pop()),
            (
                Event::Counted {
                    framework,
                    chooses,
                    tests: counted,
                },
                Some(tests),
            ) => {
                if !chooses {
                    tests.cannot_choose = Some(framework.clone());
                }
                tests.frameworks.insert(framework);
                let system = open.last().map_or(&tests.system, |test_op| &test_op.system);
                let own = |test| Test {
                    system: system.clone(),
                    ..test
                };
                tests.tests.extend(counted.into_iter().map(own));
                tests.note_counts(open);
            }
        }
    }

    pub fn finish(mut self, is_choosing: bool) -> (Vec<SystemTests>, Vec<Failure>) {
        for tests in &mut self.systems {
            tests.count();
            let goal = Some(tests.system.as_str());
            let mut has_error = self
                .errors
                .iter()
                .any(|error| error.goal.as_deref() == goal);
            if let Some(framework) = tests.running.pop().filter(|_| !has_error) {
                let place = Place {
                    system: Some(tests.system.clone()),
                    ..Place::default()
                };
                self.errors
                    .push(Failure::new(Cause::UnfinishedRun, goal, place, framework));
                has_error = true;
            }
            let is_uncounted = tests.frameworks.is_empty() && tests.is_vouched_for;
            if tests.frameworks.is_empty() && !is_uncounted {
                tests.frameworks = std::mem::take(&mut tests.needed_frameworks);
            }
            tests.is_cut_short |= has_error;
            let is_unchosen =
                tests.cannot_choose.is_some() || is_uncounted && tests.deselected == 0;
            tests.outcome = match tests {
                _ if has_error || tests.failed > 0 => Outcome::Failed,
                _ if is_choosing && is_unchosen => Outcome::CannotChoose,
                _ if tests.deselected > 0 && tests.tests.is_empty() && tests.silent.is_none() => {
                    Outcome::Deselected
                }
                _ if tests.silent.is_some() && (tests.passed > 0 || is_uncounted) => {
                    Outcome::NoVerdict
                }
                _ if tests.passed > 0 => Outcome::Passed,
                _ if is_uncounted => Outcome::Uncounted,
                _ if tests.has_test_op && tests.frameworks.is_empty() => Outcome::NoVerdict,
                _ => Outcome::NoTests,
            };
        }
        (self.systems, self.errors)
    }
}
