//! Picks the cause of a failure out of all that a Lisp has printed.

use std::path::PathBuf;

use serde::Serialize;

use super::lisps::protocol::Failed;
use crate::base::files;
use crate::cache::Cache;

/// What comes before the name of a C library or header that is not installed, in the words of SBCL, CFFI and compilers.
const MISSING_LIBRARY_MARKS: [&str; 5] = [
    "Unable to load any of the alternatives:",
    "Error opening shared object",
    "Error opening shared library",
    "Unable to load foreign library",
    "fatal error:",
];

#[derive(Serialize)]
pub struct Failure {
    pub system: String,
    pub file: Option<PathBuf>,
    /// The Lisp's, about that file alone.
    pub words: String,
    /// The C library or header that it could not find, if that is the cause.
    pub missing_library: Option<String>,
    /// The file with all that the Lisp printed.
    pub log: Option<PathBuf>,
}

impl Failure {
    pub fn new(failed: Failed, cache: &Cache) -> Self {
        let whole = format!("{}\n{}\n", failed.output, failed.error);
        let log = cache
            .log_path(&failed.system)
            .filter(|path| files::write_whole(path, whole.as_bytes()).is_ok());
        let complaints = match failed.error.to_lowercase().contains("compil") {
            true => complaints(&failed.output),
            false => String::new(),
        };
        let words = format!("{complaints}\n{}", failed.error).trim().to_owned();
        // A C compiler's words are not in the error that its failure leads to.
        let last_lines: Vec<_> = failed.output.lines().rev().take(20).collect();
        let missing_library =
            missing_library(&words).or_else(|| missing_library(&last_lines.join("\n")));
        Self {
            system: failed.system,
            file: failed.file,
            words,
            missing_library,
            log,
        }
    }
}

/// What the compiler said of the last file. Of SBCL's paragraphs, only those that can fail a compilation.
fn complaints(output: &str) -> String {
    let last_file = &output[output
        .to_ascii_lowercase()
        .rfind("; compiling ")
        .unwrap_or(0)..];
    let is_grave = |text: &&str| text.contains("caught ERROR") || text.contains("caught WARNING");
    let grave: Vec<_> = last_file.split("\n\n").filter(is_grave).collect();
    if grave.is_empty() {
        last_file.to_owned()
    } else {
        grave.join("\n")
    }
}

fn missing_library(words: &str) -> Option<String> {
    let is_missing_header = |mark: &&str| {
        *mark != "fatal error:"
            || words.contains(".h: No such file")
            || words.contains(".h' file not found")
    };
    let mut marks = MISSING_LIBRARY_MARKS.into_iter().filter(is_missing_header);
    let (_, rest) = marks.find_map(|mark| words.split_once(mark))?;
    let is_in_name = |c: char| c.is_alphanumeric() || "._-+/".contains(c);
    let name = rest
        .split(|c| !is_in_name(c))
        .find(|word| !word.is_empty())?;
    Some(name.trim_end_matches('.').to_owned())
}

#[cfg(test)]
mod tests {
    use super::missing_library;

    #[test]
    fn a_missing_library_is_named_in_the_words_of_each_tool() {
        let cases = [
            (
                "Unable to load any of the alternatives:\n (\"libssl.so.3\" \"libssl.so\")",
                Some("libssl.so.3"),
            ),
            (
                "Unable to load foreign library (LIBUV).\n Error opening shared object \"libuv.so.1\":",
                Some("libuv.so.1"),
            ),
            (
                "grovel.c:6:10: fatal error: ffi.h: No such file or directory",
                Some("ffi.h"),
            ),
            ("fatal error: out of memory", None),
        ];
        for (words, name) in cases {
            assert_eq!(missing_library(words).as_deref(), name);
        }
    }
}
