//! `--junit`: the report that CI services show.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::event::{Status, Test};
use super::tally::{Outcome, SystemTests};
use super::tested::Tested;
use crate::base::redact::redact;
use crate::base::{Error, Result, files};

/// Stands for a failure that is no test's, or for tests that no framework has counted.
const WHOLE_SYSTEM: &str = "test-op";

pub struct Junit {
    path: PathBuf,
    report: Report,
}

/// Writes the report of `test` to `path`, if there is one.
pub fn around(path: Option<&Path>, test: impl FnOnce() -> Result<Tested>) -> Result<Tested> {
    let junit = path.map(Junit::begin).transpose()?;
    let result = test();
    if let Some(mut junit) = junit {
        junit.add(result.as_ref(), None);
        junit.write()?;
    }
    result
}

impl Junit {
    /// Removes the last report, which CI would otherwise show for a run that ends early. A slip must cost no other file.
    pub fn begin(path: &Path) -> Result<Self> {
        if path.is_dir() || (path.is_file() && !is_report(path)?) {
            return Err(Error::new(
                format!("`{}` exists, and is not a report of tests", path.display()),
                "give `--junit` the name of a new file, as in `--junit report.xml`",
            ));
        }
        if path.exists() && !path.is_file() {
            return Err(Error::new(
                format!("`{}` is not a file", path.display()),
                "give `--junit` a file; `--json` writes to standard output",
            ));
        }
        let path = files::true_path(path);
        files::remove(&path)?;
        Ok(Self {
            path,
            report: Report::new("qlot"),
        })
    }

    /// `lisp` tells the suites of several Lisps apart.
    pub fn add(&mut self, tested: std::result::Result<&Tested, &Error>, lisp: Option<&str>) {
        let name = |system: &str| lisp.map_or(system.to_owned(), |it| format!("{system} on {it}"));
        let mut add = |system: &str, cases: Vec<TestCase>| {
            let mut suite = TestSuite::new(name(system));
            suite.set_time(cases.iter().filter_map(|case| case.time).sum());
            for mut case in cases {
                case.set_classname(name(system));
                suite.add_test_case(case);
            }
            self.report.add_test_suite(suite);
        };
        let tested = match tested {
            Ok(tested) => tested,
            Err(error) => return add("qlot", vec![error_case(error, "")]),
        };
        for system in &tested.systems {
            add(&system.system, cases(system));
        }
        for failure in &tested.errors {
            let case = error_case(&failure.error(), &failure.words);
            add(failure.goal.as_deref().unwrap_or("qlot"), vec![case]);
        }
        if let Some(error) = tested.lack().filter(|_| tested.errors.is_empty()) {
            add("qlot", vec![error_case(&error, "")]);
        }
    }

    pub fn write(&self) -> Result<()> {
        let hint = "leave out `--junit`, and use `--json`";
        let text =
            (self.report.to_string()).map_err(|error| Error::new(error.to_string(), hint))?;
        Ok(files::write_whole(&self.path, text.as_bytes())?)
    }
}

fn is_report(path: &Path) -> Result<bool> {
    let mut start = Vec::new();
    fs_err::File::open(path)?
        .take(512)
        .read_to_end(&mut start)?;
    Ok(start.is_empty() || String::from_utf8_lossy(&start).contains("<testsuite"))
}

fn cases(system: &SystemTests) -> Vec<TestCase> {
    let uncounted = (system.outcome == Outcome::Uncounted)
        .then(|| TestCase::new(WHOLE_SYSTEM, TestCaseStatus::success()));
    system.tests.iter().map(case).chain(uncounted).collect()
}

fn case(test: &Test) -> TestCase {
    let mut status = match test.status {
        Status::Passed => TestCaseStatus::success(),
        Status::Failed => TestCaseStatus::non_success(NonSuccessKind::Failure),
        Status::Skipped => TestCaseStatus::skipped(),
    };
    if let Some(reason) = &test.reason {
        let summary = Vec::from_iter(reason.split_whitespace().take(30)).join(" ");
        status.set_message(summary).set_description(reason.as_str());
    }
    let mut case = TestCase::new(test.name.as_str(), status);
    case.time = test.milliseconds.map(Duration::from_millis);
    case
}

fn error_case(error: &Error, words: &str) -> TestCase {
    let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
    status.set_message(redact(&error.to_string()));
    status.set_description(redact(&format!("{words}\nhint: {}", error.hint())).trim());
    TestCase::new(WHOLE_SYSTEM, status)
}
