//! The report of `qlot compile`.

use std::collections::BTreeMap;
use std::time::Duration;

use super::changes::{status, time};
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::cli::output::Report;
use crate::cli::terminal::{BOLD, RED, YELLOW, paint, safe, shortened};
use crate::commands::compile::InstalledAndCompiled;
use crate::compile;

const MOST_NAMED: usize = 5;
const MOST_WORDS: usize = 60;
const LONGEST_REASON: usize = 300;

fn systems(count: usize) -> String {
    format!("{count} {}", if count == 1 { "system" } else { "systems" })
}

impl compile::Report {
    /// One line for each reason.
    fn unshared_lines(&self) -> Vec<String> {
        let mut by_reason: BTreeMap<&str, Vec<String>> = BTreeMap::new();
        for unshared in &self.unshared {
            let name = match unshared.files.as_slice() {
                [] => unshared.system.clone(),
                files => format!("{} ({})", unshared.system, files.join(", ")),
            };
            by_reason.entry(&unshared.reason).or_default().push(name);
        }
        let line = |(reason, mut names): (&str, Vec<String>)| {
            if names.len() > MOST_NAMED {
                let more = names.split_off(MOST_NAMED).len();
                names.push(format!("{more} more"));
            }
            let reason = shortened(
                reason.split_whitespace().collect::<Vec<_>>().join(" "),
                LONGEST_REASON,
            );
            format!(
                "{} {}: {}",
                paint(YELLOW.bold(), "Not shared"),
                safe(&names.join(", ")),
                safe(&reason)
            )
        };
        by_reason.into_iter().map(line).collect()
    }
}

impl Report for compile::Report {
    fn remark(&self, elapsed: Duration) -> Option<String> {
        let mut lines = self.unshared_lines();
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
        lines.push(status("Finished", &format!("in {}: {told}", time(elapsed))));
        Some(lines.join("\n"))
    }

    fn evidence(&self) -> Option<String> {
        let mut lines = Vec::new();
        for failure in &self.failed {
            lines.push(format!(
                "{} {}",
                paint(RED.bold(), "Failed"),
                paint(BOLD, &failure.system)
            ));
            let words: Vec<_> = failure
                .words
                .lines()
                .filter(|line| !line.trim_matches([';', ' ']).is_empty())
                .collect();
            let last = &words[words.len().saturating_sub(MOST_WORDS)..];
            lines.extend(last.iter().map(|line| format!("  {}", safe(line))));
        }
        (!lines.is_empty()).then(|| lines.join("\n"))
    }

    fn verdict(&self) -> Result<()> {
        if self.failed.is_empty() {
            return Ok(());
        }
        let names = quoted(self.failed.iter().map(|failure| &failure.system), ", ");
        Err(Error::new(
            format!("could not compile {names}"),
            "mend what the Lisp says above, or pin another version with `qlot add`",
        ))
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
