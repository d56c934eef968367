//! The reports of `qlot tool`.

use std::time::Duration;

use super::changes::status;
use super::tasks::evidence;
use crate::base::Result;
use crate::base::suggest::quoted;
use crate::cli::output::Report;
use crate::cli::terminal::{BOLD, paint, safe};
use crate::commands::tool::{Changed, Listed, Tool};

impl Tool {
    fn with_commands(&self) -> String {
        let commands = quoted(
            self.commands.iter().map(|it| it.display().to_string()),
            ", ",
        );
        format!("{} {}: {commands}", self.name, self.version)
    }
}

impl Report for Listed {
    fn text(&self) -> String {
        let lines = |tool: &Tool| {
            let commands = tool
                .commands
                .iter()
                .map(|it| format!("  {}\n", safe(&it.to_string_lossy())));
            let about = safe(&format!("{} ({})", tool.version, tool.source));
            format!(
                "{} {about}\n{}",
                paint(BOLD, &tool.name),
                String::from_iter(commands)
            )
        };
        self.tools.iter().map(lines).collect()
    }

    fn remark(&self, _: Duration) -> Option<String> {
        (self.tools.is_empty())
            .then(|| "No tool is installed. `qlot tool install WORD` builds one.".to_owned())
    }
}

impl Report for Changed {
    fn remark(&self, _: Duration) -> Option<String> {
        let installed = self
            .installed
            .iter()
            .map(|it| status("Installed", &it.with_commands()));
        let kept = self.unchanged.iter().map(|it| {
            status(
                "Kept",
                &format!("{} {}, which is the newest", it.name, it.version),
            )
        });
        let removed = self
            .removed
            .iter()
            .map(|it| status("Removed", &it.with_commands()));
        let lines = Vec::from_iter(installed.chain(kept).chain(removed));
        (!lines.is_empty()).then(|| lines.join("\n"))
    }

    /// The verdict has only the first.
    fn evidence(&self) -> Option<String> {
        let others = self
            .refusals
            .iter()
            .skip(usize::from(self.errors.is_empty()));
        let lines = evidence(&self.errors)
            .into_iter()
            .chain(others.map(|it| safe(&it.to_string())));
        Some(Vec::from_iter(lines).join("\n")).filter(|it| !it.is_empty())
    }

    fn verdict(&self) -> Result<()> {
        let failure = self
            .errors
            .first()
            .map(|it| it.error().context("no command was changed"));
        failure
            .or_else(|| self.refusals.first().cloned())
            .map_or(Ok(()), Err)
    }
}
