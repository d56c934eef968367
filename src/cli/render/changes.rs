//! Reports of what changed, or would.

use std::time::Duration;

use anstyle::Style;
use indicatif::HumanBytes;

use super::{libraries, short_version, table};
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::cli::output::Report;
use crate::cli::terminal::{BOLD, CYAN, DIM, GREEN, RED, YELLOW, paint, safe, without_controls};
use crate::commands::bundle::Bundled;
use crate::commands::cache::Freed;
use crate::commands::reports::diff::LibraryDiff;
use crate::commands::reports::outdated::{Findings, Held, Outdated};
use crate::commands::{Move, Summary};

pub(super) fn status(verb: &str, rest: &str) -> String {
    format!("{} {}", paint(GREEN.bold(), verb), safe(rest))
}

pub(super) fn time(elapsed: Duration) -> String {
    if elapsed.as_secs() == 0 {
        format!("{}ms", elapsed.as_millis())
    } else {
        format!("{:.1}s", elapsed.as_secs_f64())
    }
}

impl Summary {
    pub(super) fn lines(&self) -> Vec<String> {
        let pin = |Move { name, from, to }: &Move| {
            let ((done, planned), rest) = match (
                from.as_deref().map(short_version),
                to.as_deref().map(short_version),
            ) {
                (Some(from), Some(to)) if !to.is_empty() => (
                    ("Moved", "Would move"),
                    format!("{name} from {from} to {to}"),
                ),
                (None, Some(to)) => (("Pinned", "Would pin"), format!("{name} at {to}")),
                _ => (("Unpinned", "Would unpin"), name.clone()),
            };
            status(if self.dry_run { planned } else { done }, &rest)
        };
        let change = |Move { name, from, to }: &Move| {
            let (style, sign, versions) = match (from, to) {
                (Some(from), Some(to)) if from == to => (YELLOW, "~", format!("{to} (mended)")),
                (Some(from), Some(to)) => (YELLOW, "~", format!("{from} -> {to}")),
                (Some(from), None) => (RED, "-", from.clone()),
                (None, to) => (GREEN, "+", to.clone().unwrap_or_default()),
            };
            format!(
                " {} {} {}",
                paint(style, sign),
                paint(BOLD, name),
                paint(DIM, &versions)
            )
        };
        self.pins
            .iter()
            .map(pin)
            .chain(self.changes.iter().map(change))
            .collect()
    }

    fn counts(&self) -> String {
        let count = |had: bool, has: bool| {
            self.changes
                .iter()
                .filter(|change| (change.from.is_some(), change.to.is_some()) == (had, has))
                .count()
        };
        let counts = [
            (count(false, true), "added"),
            (count(true, false), "removed"),
            (count(true, true), "changed"),
        ];
        counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} {what}"))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

impl Report for Summary {
    fn text(&self) -> String {
        self.lines()
            .into_iter()
            .filter(|_| self.dry_run)
            .map(|line| line + "\n")
            .collect()
    }

    fn remark(&self, elapsed: Duration) -> Option<String> {
        let (all, time) = (libraries(self.libraries), time(elapsed));
        Some(match (self.dry_run, self.changes.is_empty()) {
            (true, true) if self.pins.is_empty() => {
                status("Checked", "every pin: nothing would move")
            }
            (true, _) => status("Changed", "nothing, as this was a dry run"),
            (false, is_unchanged) => {
                let last = match is_unchanged {
                    true => status("Checked", &format!("{all} in {time}: all up to date")),
                    false => status(
                        "Finished",
                        &format!("in {time}: {}; the store holds {all}", self.counts()),
                    ),
                };
                [self.lines(), vec![last]].concat().join("\n")
            }
        })
    }
}

impl Report for Option<Summary> {
    fn remark(&self, elapsed: Duration) -> Option<String> {
        self.as_ref()?.remark(elapsed)
    }
}

impl Report for Bundled {
    fn remark(&self, elapsed: Duration) -> Option<String> {
        let last = status(
            "Bundled",
            &format!(
                "{} into `{}` in {}",
                libraries(self.libraries.len()),
                self.path.display(),
                time(elapsed)
            ),
        );
        let mut lines = self.install.lines();
        if let Some(first) = self.left_out.first() {
            let names = quoted(&self.left_out, ", ");
            lines.push(status(
                "Left out",
                &format!(
                    "{names}, which no bundled system needs; to take one, pass `--include {first}`"
                ),
            ));
        }
        lines.push(last);
        Some(lines.join("\n"))
    }
}

impl Report for Freed {
    fn remark(&self, _: Duration) -> Option<String> {
        Some(status("Freed", &HumanBytes(self.freed_bytes).to_string()))
    }
}

impl Report for Findings {
    fn text(&self) -> String {
        let row = |entry: &Outdated| {
            let locked = entry.locked.as_deref().map_or("not pinned", short_version);
            [&entry.name, locked, "->", short_version(&entry.latest)].map(str::to_owned)
        };
        table(
            [BOLD, Style::new(), DIM, GREEN],
            self.outdated.iter().map(row),
        )
    }

    fn remark(&self, _: Duration) -> Option<String> {
        let held = |Held { name, newest }: &Held| {
            let words =
                format!("`{name}` at the version that its line names, though `{newest}` is newer");
            status("Held", &words)
        };
        let mut lines: Vec<_> = self.held.iter().map(held).collect();
        if self.outdated.is_empty() {
            lines.push(status(
                "Checked",
                "the pins: each is the newest that its line allows",
            ));
        }
        (!lines.is_empty()).then(|| lines.join("\n"))
    }

    fn verdict(&self) -> Result<()> {
        match self.outdated.as_slice() {
            [] => Ok(()),
            [one] => Err(Error::new(
                "1 entry is outdated",
                format!("run `qlot update {}`", one.name),
            )),
            many => Err(Error::new(
                format!("{} entries are outdated", many.len()),
                "run `qlot update`, or `qlot update NAME` for one",
            )),
        }
    }
}

impl Report for Vec<LibraryDiff> {
    fn text(&self) -> String {
        let line = |line: &str| {
            let style = match line.as_bytes() {
                [b'+', b'+', b'+', b' ', ..] | [b'-', b'-', b'-', b' ', ..] => BOLD,
                [b'+', ..] => GREEN,
                [b'-', ..] => RED,
                [b'@', ..] => CYAN,
                _ => Style::new(),
            };
            format!("{style}{}{style:#}\n", without_controls(line))
        };
        self.exact().unwrap_or_default().lines().map(line).collect()
    }

    fn exact(&self) -> Option<String> {
        Some(
            self.iter()
                .flat_map(|library| &library.files)
                .map(|file| file.patch.as_str())
                .collect(),
        )
    }

    fn remark(&self, _: Duration) -> Option<String> {
        let compared = |library: &LibraryDiff| {
            let to = library
                .to
                .as_deref()
                .unwrap_or("nothing, as its dist has dropped it");
            status(
                "Compared",
                &format!("{} {} with {to}", library.name, library.from),
            )
        };
        let lines: Vec<_> = self.iter().map(compared).collect();
        Some(if lines.is_empty() {
            status("Checked", "the pin: an update would change no file")
        } else {
            lines.join("\n")
        })
    }
}
