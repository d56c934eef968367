//! Each report as text.

mod changes;
mod compiling;
mod graph;
mod lisps;
mod listings;
mod several;
mod tasks;
mod team;
mod tools;

use anstyle::Style;

pub use self::graph::{TreeText, dot};
use super::terminal::safe;

/// Aligns rows in columns, each with its own style.
fn table<const COLUMNS: usize>(
    styles: [Style; COLUMNS],
    rows: impl Iterator<Item = [String; COLUMNS]>,
) -> String {
    let rows: Vec<_> = rows.map(|row| row.map(|cell| safe(&cell))).collect();
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    });
    let mut text = String::new();
    for row in &rows {
        let last = row.iter().rposition(|cell| !cell.is_empty()).unwrap_or(0);
        for (column, (cell, style)) in row.iter().zip(styles).enumerate().take(last + 1) {
            let gap = if column == last {
                "\n".to_owned()
            } else {
                " ".repeat(widths[column] - cell.chars().count() + 2)
            };
            text += &format!("{style}{cell}{style:#}{gap}");
        }
    }
    text
}

fn libraries(count: usize) -> String {
    format!(
        "{count} {}",
        if count == 1 { "library" } else { "libraries" }
    )
}

/// A lock's version with its commit id or checksum cut short.
fn short_version(version: &str) -> &str {
    let hash = version
        .rsplit('-')
        .next()
        .filter(|hash| hash.len() >= 32 && hash.bytes().all(|byte| byte.is_ascii_hexdigit()));
    hash.map_or(version, |hash| &version[..version.len() - hash.len() + 12])
}
