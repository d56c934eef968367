//! Reports about the graph of libraries.

use std::collections::HashMap;

use serde::Serialize;

use crate::cli::output::Report;
use crate::cli::terminal::{BOLD, DIM, paint, safe};
use crate::commands::reports::Library;
use crate::commands::reports::tree::Tree;
use crate::commands::reports::why::{Line, Why};

#[derive(Serialize)]
#[serde(transparent)]
pub struct TreeText<'a> {
    pub tree: &'a Tree,
    #[serde(skip)]
    pub depth: Option<usize>,
    /// An entry that was already shown below the project gets no tree of its own.
    #[serde(skip)]
    pub is_whole: bool,
}

fn label(library: &Library) -> String {
    let version = library
        .version
        .as_deref()
        .or(library.entry.as_ref().map(|_| "(local)"));
    safe(&library.name)
        + &version
            .map(|version| format!(" {}", paint(DIM, version)))
            .unwrap_or_default()
}

impl Report for TreeText<'_> {
    fn text(&self) -> String {
        let mut text = String::new();
        // The shallowest level at which each library was shown. A depth limit may have cut it off there.
        let mut shown: HashMap<&str, usize> = HashMap::new();
        for root in &self.tree.roots {
            if self.is_whole
                && !self.tree.inverted
                && shown.contains_key(root.as_str())
                && self.tree.libraries[root].entry.is_some()
            {
                continue;
            }
            let mut unvisited = vec![(root.as_str(), 0, String::new(), "")];
            while let Some((id, level, indent, branch)) = unvisited.pop() {
                let Some(library) = self.tree.libraries.get(id) else {
                    continue;
                };
                let is_at_limit = self.depth.is_some_and(|depth| level >= depth);
                let is_repeat = shown
                    .get(id)
                    .is_some_and(|earlier| self.depth.is_none() || *earlier <= level);
                let mark = if is_repeat && !is_at_limit && !library.needs.is_empty() {
                    " (*)"
                } else {
                    ""
                };
                text += &format!("{indent}{branch}{}{mark}\n", label(library));
                if is_repeat {
                    continue;
                }
                shown.insert(id, level);
                let indent = indent
                    + if branch.starts_with('├') {
                        "│   "
                    } else if level > 0 {
                        "    "
                    } else {
                        ""
                    };
                for (position, next) in library
                    .needs
                    .iter()
                    .rev()
                    .enumerate()
                    .filter(|_| !is_at_limit)
                {
                    unvisited.push((
                        next,
                        level + 1,
                        indent.clone(),
                        if position == 0 {
                            "└── "
                        } else {
                            "├── "
                        },
                    ));
                }
            }
        }
        text
    }
}

/// The graph for Graphviz. An arrow always points at what is needed.
pub fn dot(tree: &Tree) -> String {
    let quote = |text: &str| {
        format!(
            "\"{}\"",
            safe(text).replace('\\', "\\\\").replace('"', "\\\"")
        )
    };
    let mut text = "digraph dependencies {\n".to_owned();
    for library in tree.libraries.values() {
        let label = [Some(&*library.name), library.version.as_deref()]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" ");
        text += &format!("  {} [label={}];\n", quote(&library.id), quote(&label));
        for other in &library.needs {
            let (from, to) = if tree.inverted {
                (other, &library.id)
            } else {
                (&library.id, other)
            };
            text += &format!("  {} -> {};\n", quote(from), quote(to));
        }
    }
    text + "}\n"
}

fn describe(line: &Line) -> String {
    safe(&match (line.number, &line.text) {
        (Some(number), Some(text)) => format!("qlfile:{number} `{text}`"),
        _ if line.entry == crate::project::entry::QUICKLISP => {
            "the implicit `quicklisp` dist".to_owned()
        }
        _ => format!("the entry `{}`", line.entry),
    })
}

impl Report for Why {
    fn text(&self) -> String {
        let version = self
            .version
            .as_ref()
            .map(|version| format!(" {}", safe(version)))
            .unwrap_or_default();
        let source = self
            .line
            .as_ref()
            .map_or_else(|| "the project itself".to_owned(), describe);
        let mut text = format!("{}{version} comes from {source}\n", paint(BOLD, &self.name));
        text.extend(
            self.outranks
                .iter()
                .map(|line| format!("  which outranks {}\n", describe(line))),
        );
        match (self.chains.is_empty(), &self.line) {
            (true, None) => {}
            (true, Some(_)) => text += "\nNothing needs it; it is installed for its line\n",
            (false, _) => text += "\n",
        }
        text.extend(
            self.chains
                .iter()
                .map(|chain| safe(&chain.join(" -> ")) + "\n"),
        );
        text
    }
}
