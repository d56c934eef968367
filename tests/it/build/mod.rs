//! `qlot build`

mod folder;
mod secrets;
mod unchanged;

use crate::support::{Library, Project};

/// Prints what it was given, and what it holds of the builder's init file and of qlot.
const APP: &str = r#"(defpackage :app (:use :cl) (:export :main))
(in-package :app)
;; Load it with (ql:quickload :app).
(defun main ()
  #+sbcl (asdf:find-system "greeter")
  (format t "~A ~S ~S" (greeter:origin) (uiop:command-line-arguments)
          (list (boundp 'cl-user::*private*) #+private t #-private nil
                (and (or (find-package :ql) (find-package "QLOT-LOADER")) t)))
  (uiop:quit 7))
"#;
const PROGRAM: &str =
    r#":build-operation "program-op" :build-pathname "bin/app" :entry-point "app:main""#;

fn project(options: &str) -> Project {
    let p = Project::new();
    p.write("qlfile", "");
    p.write("app.lisp", APP);
    p.write(
        "app.asd",
        format!(
            r#"(defsystem "app" :depends-on ("greeter") :components ((:file "app")) {options})"#
        ),
    );
    p
}

/// A program `bin/app` whose `main` is in `code`, with these libraries.
fn program(code: &str, libraries: &[Library]) -> Project {
    let p = Project::new();
    p.publish_quicklisp(Project::FIRST, libraries);
    let needs: Vec<_> = libraries
        .iter()
        .map(|library| format!("{:?}", library.project))
        .collect();
    let needs = needs.join(" ");
    p.write("qlfile", "");
    p.write(
        "app.asd",
        format!(r#"(defsystem "app" :depends-on ({needs}) :components ((:file "app")) {PROGRAM})"#),
    );
    write_code(&p, code);
    p
}

fn write_code(p: &Project, code: &str) {
    p.write(
        "app.lisp",
        format!("(defpackage :app (:use :cl) (:export :main)) (in-package :app) {code}"),
    );
}

fn library(name: &str, code: &str) -> Library {
    Library::new(name, "", &[]).file(
        "main.lisp",
        format!("(defpackage :{name} (:use :cl)) (in-package :{name}) {code}"),
    )
}

#[track_caller]
fn printed(p: &Project, program: &str) -> String {
    let outcome = p.run(p.path(program), &[]);
    assert_eq!((outcome.code, outcome.stderr.as_str()), (Some(0), ""));
    outcome.stdout
}

#[track_caller]
fn assert_starts(p: &Project, program: &str, holds: &str) {
    let outcome = p.run(p.path(program), &["--help", "--version", "two words"]);
    let printed = format!(r#"quicklisp 2023-10-21 ("--help" "--version" "two words") {holds}"#);
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(
        (outcome.code, words(&outcome.stdout)),
        (Some(7), printed),
        "{}",
        outcome.stderr
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_program_stands_alone_gets_every_argument_and_holds_nothing_of_the_builder() {
    let p = project(PROGRAM);
    p.write(
        p.home.join(".sbclrc"),
        "(defvar *private* \"a password\") (push :private *features*)",
    );
    p.qlot("install");
    p.eval(&["(asdf:load-system :app)"]);
    let report = p.qlot("build --locked --offline --json").json();
    let size = p.path("bin/app").metadata().unwrap().len();
    assert_eq!(
        (&report["path"], &report["size"]),
        (&serde_json::json!(p.path("bin/app")), &size.into())
    );

    // A script of any name, and an edit within the second of the last compilation.
    let wrapped = p.with_program("my-lisp", r#"exec sbcl --noinform "$@""#);
    let more = r#"(defun later () (require :sb-md5) (uiop:symbol-call :ql :quickload "steady"))"#;
    p.write("app.lisp", format!("{APP}{more}"));
    let outcome = wrapped.qlot("build --lisp my-lisp --output other");
    outcome.says(&["warning: `app.lisp` requires `sb-md5`"]);
    assert!(
        outcome.stdout.starts_with("other (") && outcome.stdout.ends_with(" MiB)\n"),
        "{outcome:?}"
    );

    p.remove(".qlot");
    p.remove(p.home.join(".cache"));
    p.write("../elsewhere/greeter.asd", "(error \"another copy\")");
    let with_a_copy = p.with("CL_SOURCE_REGISTRY", p.path("../elsewhere/"));
    assert_starts(&with_a_copy, "bin/app", "(NIL NIL NIL)");
    assert_starts(&p, "other", "(NIL NIL T)");
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_build_that_fails_keeps_the_last_program() {
    let p = project("");
    p.refuses(
        "build --entry app:main --output app.lisp",
        &["is not a program"],
    );
    p.fails("build")
        .says(&["no entry point in `app`", "--entry"]);
    let last = "\x7fELF, the last program";
    p.write("last", last);
    for (entry, more, words) in [
        ("app::mian", "", ["`app::mian` does not exist", "--entry"]),
        (
            "app:main",
            "(nowhere:to-be-found)",
            ["`app.lisp` of the system `app`", "NOWHERE"],
        ),
        (
            "app:main",
            "(sb-thread:make-thread (lambda () (loop (sleep 1))))",
            ["could not save", "threads"],
        ),
    ] {
        p.write("app.lisp", format!("{APP}{more}"));
        p.fails(&format!("build --entry {entry} --output last"))
            .says(&words);
        assert_eq!(p.read("last"), last);
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn an_operation_of_the_projects_own_is_honoured_and_can_be_compressed() {
    let p =
        project(r#":build-operation ship-op :build-pathname "shipped" :entry-point "app:main""#);
    let operation = r#"(defclass ship-op (program-op) ())
        (defmethod perform ((o ship-op) (c system))
          (with-open-file (out "notes" :direction :output) (write-string "shipped" out))
          (sb-ext:save-lisp-and-die (output-file o c) :executable t :toplevel 'uiop:restore-image))"#;
    p.write("app.asd", format!("{operation}\n{}", p.read("app.asd")));
    p.qlot("build --compress");
    assert_eq!(p.read("notes"), "shipped");
    assert!(p.path("shipped").metadata().unwrap().len() < 20 << 20);
    assert_starts(&p, "shipped", "(NIL NIL NIL)");
}

#[test]
#[cfg_attr(windows, ignore = "it needs ECL")]
fn ecl_links_a_program() {
    let p = project(PROGRAM);
    p.qlot("build --lisp ecl");
    p.remove(".qlot");
    assert_starts(&p, "bin/app", "(NIL NIL NIL)");
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn only_a_program_is_replaced() {
    let p = program("(defun main () (princ :built))", &[]);
    p.write("logo.png", b"\x89PNG\0\0");
    p.refuses("build --output logo.png", &["is not a program"]);
    let script = "#!/bin/sh\necho by hand\n";
    p.write("bin/app", script);
    crate::support::system::set_mode(&p.path("bin/app"), 0o755);
    p.fails("build").says(&["is not a program", "--output"]);
    assert_eq!(p.read("bin/app"), script);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn an_entry_point_may_need_no_argument() {
    let code = "(defun main (words) words) (defgeneric generic (words))
        (defun optional (&optional words) (princ words))";
    let p = program(code, &[]);
    for name in ["main", "generic"] {
        p.fails(&format!("build --entry app::{name}"))
            .says(&["needs an argument", "command-line-arguments"]);
    }
    p.qlot("build --entry app::optional");
    assert_eq!(printed(&p, "bin/app"), "NIL");
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn an_entry_point_as_buildapp_calls_it_gets_the_whole_command_line() {
    let p = program("(defun main (argv) (prin1 argv) nil)", &[]);
    p.qlot("build");
    let outcome = p.run(p.path("bin/app"), &["--help"]);
    let line = format!("({:?} \"--help\")", p.path("bin/app"));
    assert_eq!(
        (
            outcome.code,
            outcome
                .stdout
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
        ),
        (Some(0), line)
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_terminal_that_was_kept_on_loading_is_the_programs_own() {
    let code = "(defvar *console* *terminal-io*) (defvar *early* (read-line *console* nil :none))
        (defun main () (format t \"~A ~A\" *early* (read-line *console* nil :none)))";
    let p = program(code, &[]);
    p.qlot("build");
    let outcome = p.run("sh", &["-c", "echo yes | setsid -w bin/app"]);
    assert_eq!(outcome.stdout, "NONE yes");
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_local_source_is_not_built_as_a_repl_has_compiled_it() {
    let mine = library(
        "mine",
        "(defun login () #+development :skipped #-development :asked)",
    );
    let p = program(
        "(defun main () (princ (mine::login)))",
        std::slice::from_ref(&mine),
    );
    mine.write_to(&p.path("../mine"));
    p.write("qlfile", "local mine ../mine\n");
    p.qlot("install");
    let in_repl = p.eval(&[
        "(push :development *features*)",
        "(asdf:load-system :mine)",
        "(mine::login)",
    ]);
    assert!(in_repl.contains("SKIPPED"), "{in_repl}");
    p.qlot("build");
    assert_eq!(printed(&p, "bin/app"), "ASKED");
}
