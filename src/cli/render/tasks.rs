//! The reports of `qlot test` and `qlot build`.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use indicatif::HumanBytes;

use super::changes::{status, time};
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::cli::output::Report;
use crate::cli::terminal::{RED, paint, safe, shortened};
use crate::commands::build::Built;
use crate::commands::test::{Attempt, Outcome, Tested};
use crate::runtime::failure::{Cause, Failure};

const MOST_NAMED: usize = 10;
const MOST_FAILURES: usize = 4;
/// For the Lisp's words of all failures together.
const MOST_LINES: usize = 20;
const LONGEST_LINE: usize = 200;

impl Tested {
    fn counts(&self) -> Vec<String> {
        let mut counts = Vec::new();
        if self.passed + self.failed + self.skipped > 0 {
            counts.push(format!("{} passed, {} failed", self.passed, self.failed));
        }
        if self.skipped > 0 {
            counts.push(format!("{} skipped", self.skipped));
        }
        if self.deselected > 0 && !counts.is_empty() {
            counts.push(format!("{} deselected", self.deselected));
        }
        let uncounted = self.with_outcome(Outcome::Uncounted);
        let uncounted = quoted(uncounted.map(|tests| &tests.system), ", ");
        if !uncounted.is_empty() {
            counts.push(format!(
                "the `test-op` of {uncounted} passed, with no known framework to count its tests"
            ));
        }
        counts
    }

    fn failed_tests(&self) -> Error {
        let failing = || self.systems.iter().filter(|tests| tests.failed > 0);
        let names = failing().flat_map(|tests| &tests.failed_tests);
        let names = names.map(|name| shortened(name.clone(), 60));
        let mut names = quoted(names.take(MOST_NAMED), ", ");
        if self.failed > MOST_NAMED {
            names += &format!(" and {} more", self.failed - MOST_NAMED);
        }
        let tests = if self.failed == 1 { "test" } else { "tests" };
        let systems = quoted(failing().map(|tests| &tests.system), ", ");
        let message = format!("{} {tests} of {systems} failed: {names}", self.failed);
        let late = BTreeSet::from_iter(failing().flat_map(|tests| &tests.timed_out));
        match quoted(late.iter().take(MOST_NAMED), ", ") {
            late if late.is_empty() => Error::new(
                message,
                "see what the test framework says above; `qlot test --failed` runs only these",
            ),
            late => Error::new(
                format!("{message}; stopped at the timeout: {late}"),
                "see what that waits for, or give `--timeout` more seconds",
            ),
        }
    }
}

impl Report for Tested {
    fn remark(&self, elapsed: Duration) -> Option<String> {
        let coverage = self.coverage.iter();
        let mut lines: Vec<_> = coverage
            .map(|index| status("Wrote", &from_here(index)))
            .collect();
        let counts = self.counts();
        if !counts.is_empty() {
            let rest = format!("in {}: {}", time(elapsed), counts.join(", "));
            lines.push(match self.ok {
                true => status("Passed", &rest),
                false => format!("{} {}", paint(RED.bold(), "Failed"), safe(&rest)),
            });
        }
        (!lines.is_empty()).then(|| lines.join("\n"))
    }

    /// A long run's failures are otherwise far apart.
    fn evidence(&self) -> Option<String> {
        let tests = self.systems.iter().flat_map(|system| &system.tests);
        let reasons = tests.filter_map(|test| {
            let reason = Vec::from_iter(test.reason.as_ref()?.split_whitespace()).join(" ");
            let line = shortened(
                safe(&format!("{} {}: {reason}", test.system, test.name)),
                LONGEST_LINE,
            );
            Some(format!("{} {line}", paint(RED.bold(), "FAIL")))
        });
        let lines = Vec::from_iter(reasons.take(MOST_NAMED).chain(evidence(&self.errors)));
        (!lines.is_empty()).then(|| lines.join("\n"))
    }

    fn verdict(&self) -> Result<()> {
        match self.errors.first() {
            _ if self.ok => Ok(()),
            _ if self.failed > 0 => Err(self.failed_tests()),
            Some(failure) => Err(failure.error()),
            None => self.lack().map_or(Ok(()), Err),
        }
    }
}

impl Report for Attempt {
    fn remark(&self, elapsed: Duration) -> Option<String> {
        self.tested().ok()?.remark(elapsed)
    }

    fn evidence(&self) -> Option<String> {
        self.tested().ok()?.evidence()
    }

    fn verdict(&self) -> Result<()> {
        self.tested().map_err(Error::clone)?.verdict()
    }
}

impl Report for Built {
    fn text(&self) -> String {
        match self.path.as_ref().zip(self.size) {
            Some((path, size)) => format!("{} ({})\n", safe(&from_here(path)), HumanBytes(size)),
            None => String::new(),
        }
    }

    fn remark(&self, elapsed: Duration) -> Option<String> {
        let system = self.path.as_ref().and(self.system.as_ref())?;
        Some(match self.up_to_date {
            true => status(
                "Kept",
                &format!("the program of {system}, as nothing has changed"),
            ),
            false => status("Built", &format!("{system} in {}", time(elapsed))),
        })
    }

    fn evidence(&self) -> Option<String> {
        evidence(&self.errors)
    }

    fn verdict(&self) -> Result<()> {
        self.errors
            .first()
            .map_or(Ok(()), |failure| Err(failure.error()))
    }
}

fn from_here(path: &Path) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    let path = path.strip_prefix(here).unwrap_or(path);
    path.display().to_string()
}

/// The Lisp's words for each failure, cut so that all fit on a screen.
pub(super) fn evidence(failures: &[Failure]) -> Option<String> {
    let with_words = failures.iter().filter(|failure| !failure.words.is_empty());
    let shown: Vec<_> = with_words.take(MOST_FAILURES).collect();
    let mut lines = Vec::new();
    for failure in &shown {
        let (words, most) = (failure.telling_lines(), MOST_LINES / shown.len());
        let place = safe(&failure.place.to_string());
        lines.push(match failure.kind {
            Cause::EarlyEnd => format!("{} {place}, the Lisp ended", paint(RED.bold(), "In")),
            _ => format!("{} {place}", paint(RED.bold(), "In")),
        });
        let quote = |line: &&str| format!("  {}", shortened(safe(line), LONGEST_LINE));
        lines.extend(words.iter().take(most).map(quote));
        if words.len() > most {
            let more = words.len() - most;
            lines.push(format!("  ... and {more} more lines, which `--json` has"));
        }
    }
    (!lines.is_empty()).then(|| lines.join("\n"))
}
