//! What a Lisp sees: the files in `lisp/`, and the registry.

pub mod entry_points;
pub mod registry;
mod system_files;
mod user_registry;

use std::path::{Path, PathBuf};

/// The file that a Lisp loads, and the folder of its parts, in a store.
pub const SETUP: &str = "setup.lisp";
pub const LOADER: &str = "loader";

// From `build.rs`: the text of a store's and of a bundle's `setup.lisp`, the files of `loader/`, and `REVISION`, which
// names the compiled parts, so that all projects with this loader share them. `RECORD_VERSION` changes only when a
// record's meaning does.
include!(concat!(env!("OUT_DIR"), "/lisp.rs"));

/// Under `exec`, this comes before the real one on `PATH`.
const SBCL_SCRIPT: &str = r#"#!/bin/sh
# Written by qlot. Starts SBCL with this store's loader.
exec "${QLOT_EXECUTABLE:-qlot}" loader sbcl -- "${0%/*}" "$@"
"#;

/// The system `qlot`, by file name.
pub fn package_files() -> impl Iterator<Item = (&'static str, &'static str)> {
    LOADER_FILES
        .iter()
        .copied()
        .filter(|(name, _)| name.starts_with("qlot."))
}

/// By their paths in a store, with `setup.lisp` last.
pub fn store_files() -> impl Iterator<Item = (PathBuf, &'static str)> {
    let parts = LOADER_FILES
        .iter()
        .map(|&(name, text)| (Path::new(LOADER).join(name), text));
    parts.chain([
        (Path::new(LOADER).join("sbcl"), SBCL_SCRIPT),
        (SETUP.into(), SETUP_TEXT),
    ])
}
