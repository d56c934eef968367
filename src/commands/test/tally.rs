//! From what the Lisp has counted to a verdict for each system.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::ending::Ending;
use crate::runtime::Run;
use crate::runtime::failure::{Cause, Failure, Place};

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Event {
    /// All that follows is for this system, even if it leaves its tests to others.
    Testing {
        system: String,
    },
    TestOp {
        system: String,
        /// Whether the system says what its `test-op` does.
        defined: bool,
        /// Whether it has a method of its own, and does not just name other systems.
        performs: bool,
        /// Its `.asd` file.
        file: Option<PathBuf>,
        /// Those that it depends on.
        frameworks: Vec<String>,
        /// Whether nothing is left to test after it.
        last: bool,
    },
    TestOpFinished {
        #[serde(rename = "returned-t")]
        returned_t: bool,
    },
    RunStarted {
        framework: String,
    },
    RunFinished {},
    Counted {
        framework: String,
        passed: usize,
        skipped: usize,
        failed: Vec<String>,
    },
    Coverage {
        index: PathBuf,
    },
}

#[derive(Clone, Copy, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Passed,
    Failed,
    /// No known framework ran, but its `test-op` has returned `T` or is an assertion that held.
    Uncounted,
    /// A `test-op` has ended with nothing to show that its tests passed.
    NoVerdict,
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
    pub failed_tests: Vec<String>,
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
    pub fn add(&mut self, mut run: Run<Event>) -> Progress {
        let tested_before = self.tested.len();
        let mut open = Vec::new();
        for event in std::mem::take(&mut run.events) {
            self.note(event, &mut open);
        }
        let has_reported = !run.failures.is_empty();
        self.errors.append(&mut run.failures);
        if run.is_finished || has_reported {
            return Progress::Done;
        }
        // Many a `test-op` ends by quitting with its verdict. That is no crash if the verdict fits the counts.
        let current = self.systems.last();
        let is_verdict = current.is_some_and(|tests| {
            let has_failed = tests.failed > 0 && run.status.code().is_some();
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
            (_, None) => {}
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
                    passed,
                    skipped,
                    failed,
                },
                Some(tests),
            ) => {
                tests.frameworks.insert(framework);
                tests.passed += passed;
                tests.skipped += skipped;
                tests.failed += failed.len();
                tests.failed_tests.extend(failed);
                tests.has_early_counts |= open.is_empty();
                open.iter_mut().for_each(|op| op.has_counts = true);
            }
        }
    }

    pub fn finish(mut self) -> (Vec<SystemTests>, Vec<Failure>) {
        for tests in &mut self.systems {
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
            tests.outcome = match tests {
                _ if has_error || tests.failed > 0 => Outcome::Failed,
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
