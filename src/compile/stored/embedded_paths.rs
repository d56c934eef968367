//! Finds a path that a library has compiled into a file. One that was hashed or encoded cannot be seen.

use std::path::{Component, Path};

use memchr::memmem;

use crate::compile::stored::fasl::{counted, varints};

/// A shorter name is too likely to be something else's as well.
const SHORTEST_TELLING_NAME: usize = 4;

/// A folder, in the forms that a compiled file could hold it in.
pub struct EmbeddedPath {
    /// The whole path, each with the width of a character.
    spellings: Vec<(Vec<u8>, usize)>,
    names: Vec<String>,
}

impl EmbeddedPath {
    pub fn of(folder: &Path) -> Self {
        let text = folder.to_string_lossy();
        let text = text.trim_end_matches(std::path::is_separator);
        let mut spellings = Vec::new();
        if !text.is_empty() {
            let codes = || text.chars().map(|c| c as usize);
            spellings.extend([
                (text.into(), 1),
                (text.to_uppercase().into(), 1),
                (varints(codes()), 1),
            ]);
            for width in [1, 2, 4, 8] {
                let bytes =
                    codes().flat_map(|code| (code as u64).to_le_bytes().into_iter().take(width));
                spellings.push((bytes.collect(), width));
            }
        }
        spellings.sort();
        spellings.dedup();
        let name = |component| match component {
            Component::Normal(name) => Some(name.to_string_lossy().into_owned()),
            _ => None,
        };
        Self {
            spellings,
            names: folder.components().filter_map(name).collect(),
        }
    }

    /// As a whole, or as the list of names that a pathname is made of.
    pub fn is_in(&self, body: &[u8], string_codes: &[u8]) -> bool {
        let is_spelled = |(spelling, width): &(Vec<u8>, usize)| {
            // `/app` is not in `/application`.
            let goes_on = |at: usize| {
                let next = body.get(at + spelling.len()..).unwrap_or_default();
                let is_letter = |index| next.get(index * width).is_some_and(u8::is_ascii_lowercase);
                self.names.len() == 1 && (0..3).all(is_letter)
            };
            memmem::find_iter(body, spelling).any(|at| !goes_on(at))
        };
        let is_listed = !self.names.is_empty()
            && self
                .names
                .iter()
                .rev()
                .all(|name| has_string(body, string_codes, name));
        is_listed || self.spellings.iter().any(is_spelled)
    }

    /// Whether the folder's own name is there, with no word of `source` to explain it.
    pub fn is_named_in(&self, body: &[u8], string_codes: &[u8], source: &Path) -> bool {
        let is_written = |name: &str| {
            std::fs::read(source).is_ok_and(|text| memmem::find(&text, name.as_bytes()).is_some())
        };
        self.names.last().is_some_and(|name| {
            name.len() >= SHORTEST_TELLING_NAME
                && has_string(body, string_codes, name)
                && !is_written(name)
        })
    }
}

fn has_string(body: &[u8], codes: &[u8], text: &str) -> bool {
    let code_before = |at: usize| body.get(at.checked_sub(1)?);
    memmem::find_iter(body, &counted(text))
        .any(|at| code_before(at).is_some_and(|code| codes.contains(code)))
}

#[cfg(test)]
mod tests {
    use super::EmbeddedPath;

    #[test]
    fn a_path_is_found_in_any_width_and_in_parts_but_not_in_a_longer_word() {
        let is_in =
            |folder: &str, body: &[u8]| EmbeddedPath::of(folder.as_ref()).is_in(body, &[100]);
        assert!(is_in("/srv/app", b"../srv/app/data"));
        assert!(is_in("/a/b", b"/\0\0\0a\0\0\0/\0\0\0b\0\0\0"));
        assert!(is_in("/srv/app", b"d\x03app..d\x03srv"));
        assert!(is_in("/app", b"/app/"));
        assert!(!is_in("/srv/app", b"d\x03app"));
        assert!(!is_in("/app", b"/application"));
        assert!(!is_in("/", b"/"));
    }
}
