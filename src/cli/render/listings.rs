//! Reports that are lists.

use std::time::Duration;

use anstyle::Style;
use indicatif::HumanBytes;

use super::{libraries, table};
use crate::archive::Difference;
use crate::base::suggest::quoted;
use crate::base::{Error, Result};
use crate::cli::output::Report;
use crate::cli::terminal::{BOLD, DIM, GREEN, RED, paint, safe, shortened};
use crate::commands::cache::{Folder, Size};
use crate::commands::reports::check::{Disagreement, UNPROVIDED};
use crate::commands::reports::licenses::Licensed;
use crate::commands::reports::list::Listed;
use crate::commands::reports::search::Match;
use crate::commands::reports::verify::Verified;

const PLAIN: Style = Style::new();
const SYSTEMS_SHOWN: usize = 4;
const LONGEST_LICENCE: usize = 70;

impl Report for Vec<Listed> {
    fn text(&self) -> String {
        let row = |entry: &Listed| {
            let unpinned = if entry.source == "local" {
                ""
            } else {
                "not pinned"
            };
            [
                &entry.name,
                entry.source,
                entry.locked.as_deref().unwrap_or(unpinned),
            ]
            .map(str::to_owned)
        };
        table([BOLD, DIM, PLAIN], self.iter().map(row))
    }
}

impl Report for Vec<Disagreement> {
    fn text(&self) -> String {
        table(
            [BOLD, PLAIN],
            self.iter()
                .map(|found| [found.name.clone(), found.problem.to_owned()]),
        )
    }

    fn remark(&self, _: Duration) -> Option<String> {
        self.is_empty().then(|| {
            format!(
                "{} the qlfile, the lock and the store: they agree",
                paint(GREEN.bold(), "Checked")
            )
        })
    }

    fn verdict(&self) -> Result<()> {
        if self.is_empty() {
            Ok(())
        } else {
            let names = quoted(
                self.iter().take(SYSTEMS_SHOWN).map(|found| &found.name),
                ", ",
            );
            let more = if self.len() > SYSTEMS_SHOWN {
                " and more"
            } else {
                ""
            };
            if self.iter().all(|found| found.problem == UNPROVIDED) {
                return Err(Error::new(
                    format!("nothing provides {names}{more}"),
                    "correct the name, or add a line for it with `qlot add`",
                ));
            }
            Err(Error::new(
                format!("the qlfile, the lock and the store disagree on {names}{more}"),
                "run `qlot install`",
            ))
        }
    }
}

impl Report for Verified {
    fn text(&self) -> String {
        let word = |difference| match difference {
            Difference::Modified => "modified",
            Difference::Missing => "missing",
            Difference::Added => "added",
        };
        let rows = self.differing.iter().flat_map(|library| {
            let whole = library
                .problem
                .map(|problem| [&library.name, "damaged", problem]);
            whole.into_iter().chain(
                library
                    .files
                    .iter()
                    .map(|file| [&library.name, word(file.difference), &file.path]),
            )
        });
        table([BOLD, RED, PLAIN], rows.map(|row| row.map(str::to_owned)))
    }

    fn remark(&self, _: Duration) -> Option<String> {
        self.differing.is_empty().then(|| {
            format!(
                "{} {}: every file is as installed",
                paint(GREEN.bold(), "Verified"),
                libraries(self.checked)
            )
        })
    }

    fn verdict(&self) -> Result<()> {
        match self.differing.len() {
            0 => Ok(()),
            count => Err(Error::new(
                format!(
                    "the store differs from what was installed in {}",
                    libraries(count)
                ),
                "run `qlot install --reinstall`",
            )),
        }
    }
}

impl Report for Vec<Licensed> {
    fn text(&self) -> String {
        let row = |library: &Licensed| {
            let stated = library
                .license
                .as_ref()
                .map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "));
            let license = match stated {
                Some(text) => shortened(text, LONGEST_LICENCE),
                None if library.files.is_empty() => "unknown".to_owned(),
                None => format!("unknown; see {}", library.files.join(", ")),
            };
            [
                library.name.clone(),
                library
                    .version
                    .clone()
                    .unwrap_or_else(|| "local".to_owned()),
                license,
            ]
        };
        table([BOLD, DIM, PLAIN], self.iter().map(row))
    }
}

impl Report for Vec<Match> {
    fn text(&self) -> String {
        let row = |found: &Match| {
            let others: Vec<_> = found
                .systems
                .iter()
                .map(String::as_str)
                .filter(|system| *system != found.project)
                .collect();
            let more = if others.len() > SYSTEMS_SHOWN {
                format!(" and {} more", others.len() - SYSTEMS_SHOWN)
            } else {
                String::new()
            };
            let systems = others[..others.len().min(SYSTEMS_SHOWN)].join(", ") + &more;
            [
                found.project.clone(),
                format!("{} {}", found.dist, found.version),
                if found.installed { "installed" } else { "" }.to_owned(),
                systems,
            ]
        };
        table([BOLD, DIM, GREEN, PLAIN], self.iter().map(row))
    }

    fn remark(&self, _: Duration) -> Option<String> {
        self.is_empty().then(|| {
            format!(
                "{} no such project or system in the locked dists",
                paint(GREEN.bold(), "Found")
            )
        })
    }
}

impl Report for Folder {
    fn text(&self) -> String {
        safe(&self.path.to_string_lossy()) + "\n"
    }
}

impl Report for Size {
    fn text(&self) -> String {
        format!("{}\n", HumanBytes(self.bytes))
    }
}
