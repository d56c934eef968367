//! Tiny Lisp libraries that say which copy of them was loaded.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use md5::Digest;

#[derive(Clone, Default)]
pub struct Library {
    pub project: String,
    /// The date in its archive's URL, if that is not its dist's version.
    pub date: Option<String>,
    /// A name for its archive with no date in it.
    pub prefix: Option<String>,
    pub files: BTreeMap<String, Vec<u8>>,
    /// Its lines in `systems.txt`, without the project's name.
    pub rows: Vec<String>,
}

impl Library {
    /// A system with a macro `(NAME:origin)` that expands to `origin`.
    pub fn new(name: &str, origin: &str, needs: &[&str]) -> Self {
        let quoted: String = needs.iter().map(|need| format!(" {need:?}")).collect();
        Self { project: name.to_owned(), rows: vec![[&[name, name], needs].concat().join(" ")], ..Self::default() }
            .file(
                &format!("{name}.asd"),
                format!(
                    "(defsystem {name:?} :license \"MIT\" :depends-on ({quoted}) :components ((:file \"main\")))\n"
                ),
            )
            .expanding(&format!("{origin:?}"))
    }

    /// A real library, as Debian has installed it.
    pub fn from_debian(name: &str) -> Self {
        let folder = Path::new("/usr/share/common-lisp/source").join(name);
        assert!(
            folder.is_dir(),
            "the tests need {folder:?}; see `tests/run`"
        );
        let mut library = Self::default().in_project(name);
        for path in super::files_below(&folder).into_keys() {
            let Ok(content) = std::fs::read(folder.join(&path)) else {
                continue;
            };
            let path = path.to_str().unwrap();
            let system = path
                .strip_suffix(".asd")
                .filter(|system| !system.contains('/'));
            library
                .rows
                .extend(system.map(|system| format!("{system} {system}")));
            library = library.file(path, content);
        }
        library
    }

    /// Makes the macro give what `form` did when the library was compiled.
    pub fn expanding(self, form: &str) -> Self {
        let name = &self.project;
        let source = format!(
            "(defpackage :{name} (:use :cl) (:export :origin))\n(in-package :{name})\n(defmacro origin () {form})\n"
        );
        self.file("main.lisp", source)
    }

    pub fn file(mut self, path: &str, content: impl Into<Vec<u8>>) -> Self {
        self.files.insert(path.to_owned(), content.into());
        self
    }

    pub fn adding_to_asd(mut self, forms: &str) -> Self {
        self.files
            .get_mut(&format!("{}.asd", self.project))
            .unwrap()
            .extend(forms.bytes());
        self
    }

    pub fn dated(self, date: &str) -> Self {
        Self {
            date: Some(date.to_owned()),
            ..self
        }
    }

    pub fn in_project(self, project: &str) -> Self {
        Self {
            project: project.to_owned(),
            ..self
        }
    }

    pub fn indexed_as(self, rows: &[&str]) -> Self {
        Self {
            rows: rows.iter().map(|row| (*row).to_owned()).collect(),
            ..self
        }
    }

    pub fn archive(&self, prefix: &str) -> Vec<u8> {
        gzip(&tar_of(self.files.iter().map(|(path, content)| {
            (format!("{prefix}/{path}"), content.as_slice())
        })))
    }

    pub fn write_to(&self, folder: &Path) {
        for (path, content) in &self.files {
            let path = folder.join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(&path, content).unwrap();
            super::system::set_mode(&path, mode(content));
        }
    }
}

fn mode(content: &[u8]) -> u32 {
    if content.starts_with(b"#!") {
        0o755
    } else {
        0o644
    }
}

pub fn tar_of<'a>(files: impl IntoIterator<Item = (impl AsRef<Path>, &'a [u8])>) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (path, content) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        header.set_mode(mode(content));
        tar.append_data(&mut header, path, content).unwrap();
    }
    tar.into_inner().unwrap()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn md5(bytes: &[u8]) -> String {
    hex::encode(md5::Md5::digest(bytes))
}
