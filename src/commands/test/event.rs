//! What a Lisp says as it runs tests.

use std::path::PathBuf;

use serde::Deserialize;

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
        /// Whether it can leave tests out.
        chooses: bool,
        tests: Vec<Test>,
    },
    /// So far in this system.
    Deselected {
        count: usize,
    },
    /// The time for `--timeout` starts anew for this test, file or system, or stops.
    Clock {
        name: Option<String>,
    },
    TimedOut {
        name: String,
    },
    Coverage {
        index: PathBuf,
    },
    /// Only under `--watch`, like the next two.
    Read {
        file: PathBuf,
    },
    Written {
        file: PathBuf,
    },
    /// A fork has found that other libraries come first now.
    Outdated {},
}

/// The Lisp writes it as an array.
#[derive(Deserialize)]
pub struct Test {
    pub name: String,
    pub status: Status,
    pub milliseconds: Option<u64>,
    /// The framework's words for a failure.
    pub reason: Option<String>,
    /// The system whose `test-op` has run it.
    #[serde(skip)]
    pub system: String,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Passed,
    Failed,
    Skipped,
}
