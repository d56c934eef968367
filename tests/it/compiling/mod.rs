//! Each library is compiled once for a machine, and the result is what ASDF alone would give.

mod batches;
mod command;
mod contained;
mod differential;
mod effects;
mod failures;
mod images;
mod incomparable;
mod lisps;
mod local;
mod outdated;
mod records;
mod sharing;
mod strays;
mod surroundings;

use crate::support::{Library, Project};

const NOTHING: [&str; 0] = [];

/// A library whose `(NAME:value)` returns `value`, and which notes in a log when it is compiled.
fn logged(name: &str, needs: &[&str], before: &str, value: &str) -> Library {
    let source = format!(
        r#"(defpackage :{name} (:use :cl) (:export :value :here :*mode*))
(in-package :{name})
(eval-when (:compile-toplevel)
  (with-open-file (log (uiop:getenv "LOG") :direction :output :if-exists :append :if-does-not-exist :create)
    (write-line "{name}" log)))
{before}
(defun value () {value})
"#
    );
    Library::new(name, "", needs).file("main.lisp", source)
}

/// `top` expands a macro of `base`, which gives `form`.
fn pair(form: &str) -> Vec<Library> {
    vec![
        logged("top", &["base"], "", "(base:here)"),
        logged("base", &[], &format!("(defmacro here () {form})"), "(here)"),
    ]
}

/// An installed project that needs `libraries` in this order.
fn using(libraries: &[Library]) -> Project {
    let p = Project::new();
    let p = p
        .with("LOG", p.dir.with_file_name("log"))
        .with("QLOT_COMPILE_JOBS", "2");
    p.needs(libraries);
    p
}

impl Project {
    fn needs(&self, libraries: &[Library]) {
        let mut qlfile = String::new();
        for library in libraries {
            let url = format!("https://files.test/{}.tgz", library.project);
            self.server.serve(&url, library.archive("top"));
            qlfile += &format!("http {} {url}\n", library.project);
        }
        let names: Vec<_> = libraries
            .iter()
            .map(|library| library.project.as_str())
            .collect();
        self.install(&qlfile, &names);
    }

    fn installed_checkout(&self, name: &str) -> Self {
        let other = self.checkout(name);
        other.qlot("install");
        other
    }

    /// Has ASDF keep its compiled files in a folder of this name beside the project.
    fn with_output_in(&self, folder: &str) -> Self {
        let output = self.dir.with_file_name(folder);
        self.with(
            "ASDF_OUTPUT_TRANSLATIONS",
            format!("/:{}/", output.display()),
        )
    }

    /// The value of a library after `first` and loading the application.
    #[track_caller]
    fn value_of(&self, library: &str, first: &[&str]) -> String {
        self.eval(
            &[
                first,
                &["(asdf:load-system :app)", &format!("({library}:value)")],
            ]
            .concat(),
        )
    }

    /// The libraries that were compiled since the last call, sorted.
    fn take_compiled(&self) -> Vec<String> {
        let log = std::fs::read_to_string(self.dir.with_file_name("log")).unwrap_or_default();
        self.remove(self.dir.with_file_name("log"));
        let mut names: Vec<_> = log.lines().map(str::to_owned).collect();
        names.sort();
        names
    }
}
