//! A system that `qlot compile` could not load.

use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::base::files;
use crate::cache::Cache;
use crate::runtime::{self, failure::Cause};

/// The bytes at the end of a log that may show a cause.
const END_OF_LOG: u64 = 2000;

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
    /// `log` has all that the Lisp printed, and `root` is the project's folder.
    pub fn new(
        system: String,
        failure: &runtime::Failure,
        log: &Path,
        root: &Path,
        cache: &Cache,
    ) -> Self {
        let (mut words, last_words) = (failure.telling_lines().join("\n"), last_words(log));
        // A C compiler's words are not in the error that its failure leads to.
        let missing_library = missing_library(&words).or_else(|| missing_library(&last_words));
        if failure.kind == Cause::EarlyEnd {
            words = format!("{last_words}\nThe Lisp ended before its work was done, with {words}");
        }
        let keep = |kept: &PathBuf| {
            files::create_parent(kept)
                .and_then(|()| std::fs::copy(log, kept))
                .is_ok()
        };
        Self {
            log: cache.log_path(&system).filter(keep),
            system,
            file: failure.place.file.as_ref().map(|file| root.join(file)),
            words: words.trim().to_owned(),
            missing_library,
        }
    }
}

pub fn last_words(log: &Path) -> String {
    let mut bytes = Vec::new();
    let _ = std::fs::File::open(log).and_then(|mut file| {
        let start = file.metadata()?.len().saturating_sub(END_OF_LOG);
        file.seek(SeekFrom::Start(start))?;
        file.take(END_OF_LOG).read_to_end(&mut bytes)
    });
    String::from_utf8_lossy(&bytes).trim().to_owned()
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
