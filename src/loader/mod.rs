//! What a Lisp sees: the files in `lisp/`, the registry, and each Lisp's options.

pub mod arguments;
pub mod registry;
mod system_files;
mod user_registry;

use std::path::{Path, PathBuf};

use crate::base::digest::Sha256;
use crate::lisp::Datum;

/// The file that a Lisp loads, and the folder of its parts, in a store.
pub const SETUP: &str = "setup.lisp";
pub const LOADER: &str = "loader";

/// The text of files in `lisp/`, one after the other.
macro_rules! lisp {
    ($($name:literal),+) => { concat!($(include_str!(concat!("lisp/", $name, ".lisp")), "\n"),+) };
}

/// Each part is compiled as one file. `client` is loaded where no Quicklisp is, and `adopt` where one is.
/// Those after them are loaded when they are first needed.
const PARTS: &[(&str, &str)] = &[
    (
        "core",
        lisp!(
            "core/package",
            "scan/scan",
            "core/search",
            "core/registry",
            "core/stale",
            "core/binary"
        ),
    ),
    (
        "client",
        lisp!(
            "quicklisp/packages",
            "quicklisp/utilities",
            "quicklisp/dists",
            "quicklisp/upkeep",
            "quicklisp/quickload",
            "quicklisp/refusals"
        ),
    ),
    ("adopt", lisp!("adopt/adopt")),
    (
        "watch",
        lisp!("watch/package", "watch/configured", "watch/watch"),
    ),
    ("wire", lisp!("watch/package", "protocol/messages")),
    (
        "session",
        lisp!(
            "watch/package",
            "session/observe",
            "session/describe",
            "session/session"
        ),
    ),
    (
        "worker",
        lisp!("watch/package", "worker/guards", "worker/worker"),
    ),
    ("ahead", lisp!("watch/package", "ahead/ahead")),
];

/// The system `qlot`, by file name.
pub const PACKAGE: [(&str, &str); 2] = [
    ("qlot.asd", include_str!("lisp/qlot/qlot.asd")),
    ("qlot.lisp", include_str!("lisp/qlot/qlot.lisp")),
];

pub const BUNDLE_LOADER: &str = lisp!("bundle/package", "scan/scan", "bundle/search");

/// Names the compiled parts, so that all projects with this loader share them.
pub fn revision() -> String {
    Sha256::of_parts(
        PARTS
            .iter()
            .chain(&PACKAGE)
            .map(|(_, text)| *text)
            .chain([include_str!("lisp/setup.lisp")]),
    )
    .short()
}

pub fn store_files() -> impl Iterator<Item = (PathBuf, String)> {
    let setup = include_str!("lisp/setup.lisp").replace("@REVISION@", &revision());
    let parts = PARTS.iter().map(|&(name, text)| {
        (
            Path::new(LOADER).join(format!("{name}.lisp")),
            text.to_owned(),
        )
    });
    let package = PACKAGE.map(|(name, text)| (Path::new(LOADER).join(name), text.to_owned()));
    parts.chain(package).chain([(SETUP.into(), setup)])
}

/// Loads all that a worker needs into a clean SBCL.
pub fn worker_prelude(setup_file: &Datum) -> String {
    format!(
        "(progn (setf (get :qlot-loader :in-worker) t) \
         (load (sb-ext:parse-native-namestring {setup_file})) \
         (mapc (find-symbol \"LOAD-PART\" :qlot-loader) '(\"watch\" \"wire\" \"session\" \"worker\")))"
    )
}

/// After the prelude, takes jobs until the input ends.
pub const WORKER_LOOP: &str = "(qlot-compile::work)";

/// After the prelude, saves an image that needs none.
pub fn save_worker(core: &Datum) -> String {
    format!("(qlot-compile::save-worker {core})")
}

/// The file that has any Lisp do the work of `qlot compile`. `arguments` is a plist.
pub fn compile_script(setup_file: &Datum, arguments: &Datum) -> String {
    format!(
        "(cl:in-package #:cl-user)\n\
         (unless (find-package :qlot-loader) (load {setup_file}))\n\
         (mapc #'qlot-loader:load-part '(\"wire\" \"ahead\"))\n\
         (apply 'qlot-compile::compile-ahead '{arguments})\n"
    )
}
