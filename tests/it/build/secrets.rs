//! A program has fresh randomness, and nothing secret of its builder's.

use super::{library, printed, program};

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn seeded_generators_differ_at_each_start_and_fixed_ones_do_not() {
    let sessions = library(
        "sessions",
        "(defvar *state* (make-random-state t)) (defvar *same* (random 1000))",
    );
    let code = r#"(eval-when (:compile-toplevel :load-toplevel) (defvar *early* (make-random-state t)))
        (defvar *copy* (make-random-state sessions::*state*))
        (defvar *fixed* (sb-ext:seed-random-state 42))
        (uiop:with-temporary-file (:pathname file) file)
        (defun main ()
          (dolist (state (list sessions::*state* *early* *copy* *fixed*)) (print (random (expt 2 64) state))))"#;
    let p = program(code, &[sessions]);
    p.qlot("build");
    let (first, second) = (printed(&p, "bin/app"), printed(&p, "bin/app"));
    let pairs = first.split_whitespace().zip(second.split_whitespace());
    let same: Vec<_> = pairs.map(|(one, other)| one == other).collect();
    assert_eq!(same, [false, false, false, true]);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_secret_that_is_drawn_on_loading_is_refused_until_its_system_is_accepted() {
    let libraries = [
        library(
            "cookies",
            "(defvar *key* (random (expt 2 64) (make-random-state t)))",
        ),
        library(
            "device",
            r#"(defvar *key* (with-open-file (in "/dev/urandom" :element-type '(unsigned-byte 8)) (read-byte in)))"#,
        ),
        library("dump", "(defvar *all* (sb-ext:posix-environ))"),
    ];
    let p = program(
        "(defvar *key* (random (expt 2 64))) (defun main ())",
        &libraries,
    );
    p.fails("build").says(&[
        "`cookies` draws a random number",
        "`device` draws a random number",
        "`dump` reads the whole environment",
        "`app.lisp` of the system `app` draws",
        "build-secrets",
    ]);
    p.write("qlot.toml", r#"build-secrets = ["app", "device", "dump"]"#);
    p.fails("build")
        .says(&["`cookies`"])
        .is_silent_on("`device`");
    assert!(!p.path("bin/app").exists());
    p.write(
        "qlot.toml",
        r#"build-secrets = ["app", "cookies", "device", "dump"]"#,
    );
    p.qlot("build");
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_variable_that_is_read_on_loading_is_refused_until_it_is_accepted() {
    let client = library(
        "client",
        r#"(defvar *token* (sb-ext:posix-getenv "TOKEN")) (uiop:getenv "UNSET_OPTION")"#,
    );
    let code = r#"(defvar *key* (uiop:getenv "API_KEY")) (defvar *port* (uiop:getenv "PORT")) (uiop:getenv "PATH")
        (defun main () (format t "~A ~A" *key* (uiop:getenv "LATE")))"#;
    let p = program(code, &[client]);
    let builder = p.with("API_KEY", "hush").with("LATE", "early");
    builder
        .with("TOKEN", "hush")
        .fails("build")
        .says(&[
            "`app.lisp` of the system `app` reads `API_KEY`",
            "`client` reads `TOKEN`",
            "build-variables",
        ])
        .is_silent_on("hush")
        .is_silent_on("`PATH`")
        .is_silent_on("LATE");
    p.write("qlot.toml", r#"build-variables = ["API_KEY"]"#);
    builder
        .qlot("build")
        .says(&["warning: `app.lisp` reads `PORT`"])
        .is_silent_on("UNSET_OPTION");
    assert_eq!(printed(&p.with("LATE", "late"), "bin/app"), "hush late");
}
