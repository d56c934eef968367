//! From what the Lisp has counted to a verdict for each system.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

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
        /// Those that it depends on.
        frameworks: Vec<String>,
        /// Whether nothing is left to test after it.
        last: bool,
    },
    TestOpFinished {},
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
    /// Its `test-op` uses no known framework, and has signalled no error.
    Uncounted,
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
    #[serde(skip)]
    has_test_op: bool,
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
    is_last: bool,
    has_counts: bool,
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
                    frameworks,
                    last,
                },
                Some(tests),
            ) => {
                tests.has_test_op |= defined;
                tests.needed_frameworks.extend(frameworks);
                if !self.tested.contains(&system) {
                    self.tested.push(system);
                }
                open.push(OpenTestOp {
                    is_last: last,
                    has_counts: false,
                });
            }
            (Event::TestOpFinished {}, _) => drop(open.pop()),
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
            if tests.frameworks.is_empty() {
                tests.frameworks = std::mem::take(&mut tests.needed_frameworks);
            }
            tests.outcome = match tests {
                _ if has_error || tests.failed > 0 => Outcome::Failed,
                _ if tests.passed > 0 => Outcome::Passed,
                _ if tests.has_test_op && tests.frameworks.is_empty() => Outcome::Uncounted,
                _ => Outcome::NoTests,
            };
        }
        (self.systems, self.errors)
    }
}
