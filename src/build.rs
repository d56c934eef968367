//! Joins the files of each Lisp system into the one text that a store or a bundle holds.
//!
//! `qlot-loader.asd` is the only list of those files.

use std::fmt::Write;
use std::path::Path;

use sha2::{Digest, Sha256};

const FOLDER: &str = "src/loader/lisp";
const PART_PREFIX: &str = "qlot-loader/";
/// Raise it when a record comes to mean something else: another hash, another input, another format. That empties
/// every cache of compiled files, a team's too. `tests/it/architecture.rs` asks at each change to the code concerned.
const RECORD_VERSION: &str = "records-3";

/// A system `qlot-loader/NAME`.
struct Part {
    name: String,
    folder: String,
    needs: Vec<String>,
    files: Vec<String>,
}

fn main() {
    println!("cargo::rerun-if-changed={FOLDER}");
    let parts = parts(&read("qlot-loader.asd"));
    let mut files: Vec<_> = parts
        .iter()
        .filter(|part| part.name != "bundle")
        .map(|part| (format!("{}.lisp", part.name), joined(part)))
        .collect();
    files
        .extend(["qlot.asd", "qlot.lisp"].map(|name| (name.into(), read(&format!("qlot/{name}")))));

    let setup = read("setup.lisp");
    let revision = short_hash(&format!("{files:?}{setup}{RECORD_VERSION}"));
    let setup = setup
        .replace("@REVISION@", &revision)
        .replace("@RECORD_VERSION@", RECORD_VERSION);
    for (_, text) in &mut files {
        *text = text.replace("@RECORD_VERSION@", RECORD_VERSION);
    }

    let mut code = format!("const LOADER_FILES: &[(&str, &str)] = &{files:?};\n");
    for (name, text) in [
        ("REVISION", revision),
        ("RECORD_VERSION", RECORD_VERSION.to_owned()),
        ("SETUP_TEXT", setup),
        ("BUNDLE_SETUP", bundle_setup(&parts)),
    ] {
        writeln!(code, "pub const {name}: &str = {text:?};").expect("a string can be written to");
    }
    let folder = std::env::var_os("OUT_DIR").expect("cargo sets OUT_DIR");
    std::fs::write(Path::new(&folder).join("lisp.rs"), code).expect("OUT_DIR can be written to");
}

fn short_hash(text: &str) -> String {
    Sha256::digest(text)
        .iter()
        .take(8)
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

fn read(name: &str) -> String {
    let path = Path::new(FOLDER).join(name);
    std::fs::read_to_string(&path)
        .unwrap_or_else(|error| panic!("could not read {}: {error}", path.display()))
}

fn parts(definitions: &str) -> Vec<Part> {
    let strings_after = |text: &str, mark: &str| -> Vec<String> {
        let starts = text.split(mark).skip(1);
        starts
            .filter_map(|rest| Some(rest.split_once('"')?.0.to_owned()))
            .collect()
    };
    let part = |form: &str| {
        let (name, options) = form.strip_prefix(PART_PREFIX)?.split_once('"')?;
        Some(Part {
            name: name.to_owned(),
            folder: strings_after(options, ":pathname \"").pop()?,
            needs: strings_after(options, &format!("\"{PART_PREFIX}")),
            files: strings_after(options, "(:file \""),
        })
    };
    definitions
        .split("(defsystem \"")
        .filter_map(part)
        .collect()
}

fn sources(part: &Part) -> impl Iterator<Item = String> {
    part.files
        .iter()
        .map(|file| read(&format!("{}/{file}.lisp", part.folder)))
}

/// It begins by loading the parts that it needs.
fn joined(part: &Part) -> String {
    let loading = part.needs.iter().map(|need| {
        format!("(cl:eval-when (:compile-toplevel :load-toplevel :execute) (qlot-loader/parts:load-part {need:?}))\n")
    });
    loading.chain(sources(part)).collect::<Vec<_>>().join("\n")
}

/// A bundle has the code of two parts in a package of its own, since a store's loader may be of another version.
fn bundle_setup(parts: &[Part]) -> String {
    let mut code = Vec::new();
    for part in parts
        .iter()
        .filter(|part| ["scan", "bundle"].contains(&&*part.name))
    {
        let package = format!("(in-package #:{PART_PREFIX}{})", part.name);
        let in_package = sources(part).filter(|source| source.contains(&package));
        code.extend(
            in_package.map(|source| source.replace(&package, "(cl:in-package #:qlot-bundle)")),
        );
    }
    read("bundle-setup.lisp").replace(";;; @PARTS@\n", &code.join("\n"))
}
