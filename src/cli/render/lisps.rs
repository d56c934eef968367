//! The reports of `qlot lisp` and `qlot new`.

use std::time::Duration;

use anstyle::Style;

use super::changes::status;
use super::table;
use crate::cli::output::Report;
use crate::cli::terminal::{BOLD, DIM, GREEN, safe};
use crate::commands::lisp::{Found, Installed, Listed, Pinned, Removed, Row};
use crate::commands::new::Created;

impl Report for Pinned {
    fn remark(&self, _: Duration) -> Option<String> {
        let sums = match self.platforms.join(", ") {
            platforms if platforms.is_empty() => platforms,
            platforms => format!(", with sums for {platforms}"),
        };
        Some(status("Pinned", &format!("{}{sums}", self.lisp)))
    }
}

impl Report for Listed {
    fn text(&self) -> String {
        let cells = |row: &Row| {
            let path = row.path.as_ref().map(|path| path.display().to_string());
            let whence = row.lisp.is_none().then(|| "on PATH".to_owned());
            [
                if row.in_use { "*" } else { " " }.to_owned(),
                name(row),
                row.platform.clone().or(whence).unwrap_or_default(),
                path.unwrap_or_else(|| "not installed".to_owned()),
            ]
        };
        table(
            [GREEN, BOLD, Style::new(), DIM],
            self.lisps.iter().map(cells),
        )
    }

    fn remark(&self, _: Duration) -> Option<String> {
        (self.lisps.is_empty())
            .then(|| status("Found", "no SBCL; `qlot lisp install` fetches the newest"))
    }
}

impl Report for Installed {
    fn remark(&self, _: Duration) -> Option<String> {
        Some(status("Installed", &names(&self.installed)))
    }
}

impl Report for Removed {
    fn remark(&self, _: Duration) -> Option<String> {
        Some(status("Removed", &names(&self.removed)))
    }
}

impl Report for Found {
    fn text(&self) -> String {
        format!("{}\n", safe(&self.path.to_string_lossy()))
    }
}

impl Report for Created {
    fn remark(&self, _: Duration) -> Option<String> {
        let pin = self.lisp.map(|lisp| format!(", pinned to {lisp}"));
        let (path, pin) = (self.path.display(), pin.unwrap_or_default());
        let rest = format!("`{path}`{pin}; run `qlot test` or `qlot build` in it");
        Some(status("Created", &rest))
    }
}

fn name(row: &Row) -> String {
    row.lisp.map_or_else(|| "sbcl".to_owned(), String::from)
}

fn names(rows: &[Row]) -> String {
    rows.iter().map(name).collect::<Vec<_>>().join(", ")
}
