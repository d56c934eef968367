//! Ways into each parser for the targets in `tests/fuzz`. Only cargo-fuzz compiles this.

#![allow(clippy::unwrap_used, missing_docs)]

use std::io::Cursor;
use std::path::Path;

use crate::archive::{self, Manifest};
use crate::base::files;
use crate::base::limits::Limits;
use crate::base::redact::redact;
use crate::base::text::Text;
use crate::net::Routes;
use crate::project::lock::{Lock, Pin, write_form};
use crate::project::qlfile::Qlfile;
use crate::sources::{Distinfo, Index, Refs, Release};
use crate::syntax::{Definitions, Reader};

/// The reader and printer, and the same text as a `.asd` file and as a file of a package-inferred system.
pub fn lisp(bytes: &[u8]) {
    for (form, _) in Reader::new(&Text::decode(bytes.to_vec()).content).flatten() {
        assert_eq!(
            Reader::new(&form.to_string()).map(Result::unwrap).count(),
            1
        );
    }
    let folder = tempfile::tempdir().unwrap();
    let files: [(&str, &[u8]); 3] = [
        ("a.asd", bytes),
        ("b.asd", b"(defsystem b :class :package-inferred-system)"),
        ("c.lisp", bytes),
    ];
    files
        .iter()
        .for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    Definitions::read(
        folder.path(),
        Path::new(""),
        &files.map(|(name, _)| Path::new(name)),
        Limits::default().file,
    );
}

/// Whatever is accepted keeps its bytes, and is pinned by the lock written for it.
pub fn qlfile(bytes: &[u8]) {
    let Ok(qlfile) =
        Qlfile::parse(Text::decode(bytes.to_vec())).map_err(|error| redact(&error.to_string()))
    else {
        return;
    };
    assert_eq!(qlfile.bytes(), bytes);
    let mut entries = qlfile.entries().unwrap();
    entries.retain(|entry| entry.is_named());
    let forms: Vec<_> = entries
        .iter()
        .map(|entry| write_form(entry, &Pin::new(&entry.source, "1")))
        .collect();
    let lock = Lock::parse(
        Text::decode(Lock::default().encode(forms.iter().map(String::as_str))),
        Limits::default().items,
    )
    .unwrap();
    assert!(
        lock.matches(&entries).iter().all(Option::is_some),
        "{forms:?}"
    );
}

pub fn lock(bytes: &[u8]) {
    let Ok(lock) = Lock::parse(Text::decode(bytes.to_vec()), Limits::default().items) else {
        return;
    };
    for (entry, pin) in lock
        .entries
        .iter()
        .filter_map(|locked| Some((locked.entry().ok()?, &locked.pin)))
    {
        let form = redact(&write_form(&entry, pin));
        assert!(!form.is_empty());
    }
}

/// A dist's three files.
pub fn dist(bytes: &[u8]) {
    if let Ok(distinfo) = Distinfo::parse(bytes.to_vec(), "https://h/d.txt") {
        Distinfo::parse(
            distinfo.text_as("name", "1").into_bytes(),
            "https://h/d.txt",
        )
        .unwrap();
    }
    let text = String::from_utf8_lossy(bytes);
    let index = Index::new(&text, &text);
    for row in index.releases() {
        assert!(index.release(row.name).is_some());
        let prefix = Release::of_row(&row, "1", &Routes::default()).prefix;
        assert_eq!(Path::new(&prefix).file_name(), Some(prefix.as_ref()));
    }
    index.systems().for_each(|row| drop(index.system(row.name)));
}

pub fn refs(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let refs = Refs::from_packets(bytes).unwrap_or_else(|| Refs::from_lines(text.lines()));
    assert!(refs.find(None).is_none_or(|found| found.commit.len() == 40));
    redact(&text);
}

/// An archive leaves just the files that its manifest lists, and nothing beside its target.
pub fn archive(bytes: &[u8]) {
    Manifest::parse(String::from_utf8_lossy(bytes).into_owned());
    let folder = tempfile::tempdir().unwrap();
    let target = folder.path().join("target");
    let limits = Limits::configured(|name| {
        Some(
            if name.ends_with("ENTRIES") {
                "200"
            } else {
                "1M"
            }
            .to_owned(),
        )
    })
    .unwrap();
    if let Ok(unpacked) = archive::unpack(Cursor::new(bytes), &target, &limits) {
        let manifest = Manifest::parse(unpacked.manifest.text().to_owned()).unwrap();
        assert_eq!(manifest.compare(&unpacked.root), []);
    }
    assert!(
        files::children(folder.path())
            .iter()
            .all(|path| *path == target)
    );
}

/// An object of a team's cache, and what a signed one holds.
pub fn team(bytes: &[u8]) {
    crate::compile::team_fuzzing::parse(bytes);
}
