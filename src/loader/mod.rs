//! What a Lisp sees: the files in `lisp/`, the registry, and each Lisp's options.

pub mod arguments;
pub mod registry;

use std::path::{Path, PathBuf};

use crate::base::digest::Sha256;

/// The file that a Lisp loads, and the folder of its parts, in a store.
pub const SETUP: &str = "setup.lisp";
pub const LOADER: &str = "loader";

/// Each part is compiled as one file. `client` is loaded where no Quicklisp is, and `adopt` where one is.
const PARTS: [(&str, &str); 3] = [
    (
        "core",
        concat!(
            include_str!("lisp/core-package.lisp"),
            "\n",
            include_str!("lisp/scan.lisp"),
            "\n",
            include_str!("lisp/core.lisp"),
            "\n",
            include_str!("lisp/core-binary.lisp")
        ),
    ),
    (
        "client",
        concat!(
            include_str!("lisp/client-packages.lisp"),
            "\n",
            include_str!("lisp/client-utilities.lisp"),
            "\n",
            include_str!("lisp/client-dists.lisp"),
            "\n",
            include_str!("lisp/client-quickload.lisp"),
            "\n",
            include_str!("lisp/client-refusals.lisp"),
        ),
    ),
    ("adopt", include_str!("lisp/adopt.lisp")),
];

pub const BUNDLE_LOADER: &str = concat!(
    include_str!("lisp/bundle-package.lisp"),
    "\n",
    include_str!("lisp/scan.lisp"),
    "\n",
    include_str!("lisp/bundle.lisp")
);

/// Names the compiled parts, so that all projects with this loader share them.
pub fn revision() -> String {
    Sha256::of_parts(
        PARTS
            .map(|(_, text)| text)
            .into_iter()
            .chain([include_str!("lisp/setup.lisp")]),
    )
    .short()
}

pub fn store_files() -> impl Iterator<Item = (PathBuf, String)> {
    let setup = include_str!("lisp/setup.lisp").replace("@REVISION@", &revision());
    let parts = PARTS.into_iter().map(|(name, text)| {
        (
            Path::new(LOADER).join(format!("{name}.lisp")),
            text.to_owned(),
        )
    });
    parts.chain([(SETUP.into(), setup)])
}
