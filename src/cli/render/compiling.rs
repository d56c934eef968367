//! The report of `qlot compile`.

use std::collections::BTreeMap;
use std::time::Duration;

use indicatif::HumanBytes;

use super::changes::{status, time};
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::cli::output::Report;
use crate::cli::terminal::{BOLD, RED, YELLOW, paint, safe, shortened};
use crate::commands::compile::InstalledAndCompiled;
use crate::compile::{self, Failure};

const MOST_NAMED: usize = 5;
/// The lines of all failures together, so that the report fits a screen.
const MOST_WORDS: usize = 24;
const MOST_FAILURES: usize = 4;
const LONGEST_REASON: usize = 300;

fn systems(count: usize) -> String {
    format!("{count} {}", if count == 1 { "system" } else { "systems" })
}

/// One line for each reason, with the names that it holds for.
pub(super) fn grouped<'a>(
    verb: &str,
    reasons: impl Iterator<Item = (String, &'a str)>,
) -> Vec<String> {
    let mut by_reason: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for (name, reason) in reasons {
        by_reason.entry(reason).or_default().push(name);
    }
    let line = |(reason, mut names): (&str, Vec<String>)| {
        if names.len() > MOST_NAMED {
            let more = names.split_off(MOST_NAMED).len();
            names.push(format!("{more} more"));
        }
        let words: Vec<_> = reason.split_whitespace().collect();
        let reason = shortened(words.join(" "), LONGEST_REASON);
        format!(
            "{} {}: {}",
            paint(YELLOW.bold(), verb),
            safe(&names.join(", ")),
            safe(&reason)
        )
    };
    by_reason.into_iter().map(line).collect()
}

impl compile::Report {
    fn team_lines(&self) -> Vec<String> {
        let Some(team) = &self.team else {
            return Vec::new();
        };
        let (found, missed) = (team.found.len(), team.missed.len());
        let misses = team.missed.iter();
        let mut lines = grouped("Missed", misses.map(|it| (it.system.clone(), &*it.reason)));
        let size = HumanBytes(team.downloaded_bytes);
        let told = format!("the team's cache: {found} found, {missed} missed ({size})");
        lines.extend((found + missed > 0).then(|| status("Asked", &told)));
        lines
    }

    fn reason_lines(&self) -> Vec<String> {
        let is_told_below = |system: &str, reason: &str| {
            self.unshared
                .iter()
                .any(|unshared| unshared.system == system && unshared.reason == reason)
        };
        let dirty = self
            .compiled
            .iter()
            .filter(|compiled| !is_told_below(&compiled.system, &compiled.reason));
        let unshared = self
            .unshared
            .iter()
            .map(|unshared| match unshared.files.as_slice() {
                [] => (unshared.system.clone(), &*unshared.reason),
                files => (
                    format!("{} ({})", unshared.system, files.join(", ")),
                    &*unshared.reason,
                ),
            });
        let mut lines = grouped(
            "Dirty",
            dirty.map(|compiled| (compiled.system.clone(), &*compiled.reason)),
        );
        lines.extend(grouped("Not shared", unshared));
        lines
    }
}

impl Failure {
    /// The first and the last of its words, if they are more than `most` lines.
    fn lines(&self, most: usize) -> Vec<String> {
        let place = self
            .file
            .as_ref()
            .map(|file| format!(" in `{}`", file.display()));
        let mut words: Vec<_> = self
            .words
            .lines()
            .filter(|line| !line.trim_matches([';', ' ']).is_empty())
            .collect();
        if words.len() > most {
            words.splice(most / 2..=words.len() - most.div_ceil(2), ["..."]);
        }
        let title = format!(
            "{} {}{}",
            paint(RED.bold(), "Failed"),
            paint(BOLD, &safe(&self.system)),
            safe(&place.unwrap_or_default())
        );
        let words = words
            .into_iter()
            .map(|line| format!("  {}", safe(&shortened(line.to_owned(), LONGEST_REASON))));
        let log = self
            .log
            .iter()
            .map(|log| format!("  All that the Lisp printed is in `{}`", log.display()));
        [title].into_iter().chain(words).chain(log).collect()
    }
}

impl Report for compile::Report {
    fn remark(&self, elapsed: Duration) -> Option<String> {
        let mut lines = if self.failed.is_empty() {
            self.reason_lines()
        } else {
            Vec::new()
        };
        let counts = [
            (self.compiled.len(), "compiled"),
            (self.reused.len(), "reused from the cache"),
            (self.up_to_date.len(), "up to date"),
            (self.left_to_asdf.len(), "left to ASDF"),
            (self.failed.len(), "failed"),
        ];
        let told = counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{} {what}", systems(*count)));
        let told = told.collect::<Vec<_>>().join(", ");
        let told = if told.is_empty() {
            "no library is needed"
        } else {
            &told
        };
        if let Some(verified) = self
            .verified
            .as_ref()
            .filter(|verified| verified.different.is_empty())
        {
            let (same, equivalent) = (verified.same, verified.equivalent);
            let mut told = format!(
                "against ASDF alone: {same} files the same, {equivalent} the same program in other bytes"
            );
            if verified.local > 0 {
                told += &format!(", {} compiled by ASDF in this checkout", verified.local);
            }
            lines.push(status("Verified", &told));
        }
        lines.extend(self.team_lines());
        lines.push(status("Finished", &format!("in {}: {told}", time(elapsed))));
        Some(lines.join("\n"))
    }

    fn evidence(&self) -> Option<String> {
        let shown = &self.failed[..self.failed.len().min(MOST_FAILURES)];
        let mut lines: Vec<_> = shown
            .iter()
            .flat_map(|failure| failure.lines(MOST_WORDS / shown.len()))
            .collect();
        for different in self
            .verified
            .iter()
            .flat_map(|verified| &verified.different)
        {
            let place = format!("{}: `{}`", different.system, different.file.display());
            lines.push(format!("{} {}", paint(RED.bold(), "Differs"), safe(&place)));
        }
        (!lines.is_empty()).then(|| lines.join("\n"))
    }

    fn verdict(&self) -> Result<()> {
        if !self.failed.is_empty() {
            let names = quoted(self.failed.iter().map(|failure| &failure.system), ", ");
            let hint = match self
                .failed
                .iter()
                .find_map(|failure| failure.missing_library.as_ref())
            {
                Some(name) => format!(
                    "install the C library that has `{name}` with your system's package manager"
                ),
                None => "mend what the Lisp says above, or pin another version with `qlot add`"
                    .to_owned(),
            };
            return Err(Error::new(format!("could not compile {names}"), hint));
        }
        match self
            .verified
            .as_ref()
            .map_or(0, |verified| verified.different.len())
        {
            0 => Ok(()),
            count => Err(Error::new(
                format!(
                    "ASDF alone compiles {count} {} differently",
                    if count == 1 { "file" } else { "files" }
                ),
                "set `compile = false` in `qlot.toml` to leave compiling to ASDF, and please report the library",
            )),
        }
    }
}

impl Report for InstalledAndCompiled {
    fn remark(&self, elapsed: Duration) -> Option<String> {
        let mut lines = self.install.lines();
        lines.extend(self.compile.remark(elapsed));
        Some(lines.join("\n"))
    }

    fn evidence(&self) -> Option<String> {
        self.compile.evidence()
    }

    fn verdict(&self) -> Result<()> {
        self.compile.verdict()
    }
}
