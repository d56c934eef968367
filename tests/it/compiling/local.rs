//! What ASDF has compiled in a checkout is as good as its own, and a second load compiles nothing.

use super::{NOTHING, logged, pair, using};
use crate::support::Project;

#[test]
fn a_value_that_differs_at_every_load_costs_no_compiling_at_the_second() {
    let values = [
        "(sb-unix:unix-getpid)",
        "(get-universal-time)",
        "(random 1000000000 (make-random-state t))",
    ];
    for (value, expansion) in values
        .into_iter()
        .zip(["(and *mode* 1)", "(and *mode* 1)", "*mode*"])
    {
        let base = format!("(defvar *mode* {value}) (defmacro here () {expansion})");
        let p = using(&[pair("1").remove(0), logged("base", &[], &base, "1")]);
        // The user's own code runs between the two.
        let first = [
            "(asdf:load-system :base)",
            "(setf (get :unrelated :option) 1)",
        ];
        for (p, first) in [
            (p.clone(), &[][..]),
            (p.installed_checkout("second"), &first),
        ] {
            let compiled = p.value_of("top", first);
            p.take_compiled();
            std::thread::sleep(std::time::Duration::from_millis(1100));
            assert_eq!(p.value_of("top", first), compiled);
            assert_eq!(p.take_compiled(), NOTHING, "{value}");
        }
    }
}

#[test]
fn an_option_that_the_user_sets_still_counts_for_such_a_file() {
    let base = "(defvar *mode* :plain) (defvar *id* (sb-unix:unix-getpid)) (defmacro here () (and *id* *mode*))";
    let p = using(&[pair("1").remove(0), logged("base", &[], base, "1")]);
    for mode in [":one", ":two", ":plain", ":one"] {
        let setting = format!("(setf base:*mode* {mode})");
        let first = ["(asdf:load-system :base)", &setting];
        assert_eq!(p.value_of("top", &first), mode[1..].to_uppercase());
        p.take_compiled();
        p.value_of("top", &first);
        assert_eq!(p.take_compiled(), NOTHING);
    }
}

#[test]
fn a_feature_counts_for_a_library_that_no_worker_could_compile() {
    let value = "(progn #.(uiop:run-program \"true\") #+(and sbcl (not plain)) :secure #-(and sbcl (not plain)) :plain)";
    let p = using(&[logged("server", &[], "", value)]);
    p.qlot("compile");
    p.take_compiled();
    assert_eq!(
        p.value_of("server", &["(push :unrelated *features*)"]),
        "SECURE"
    );
    assert_eq!(p.take_compiled(), NOTHING);
    assert_eq!(p.value_of("server", &["(push :plain *features*)"]), "PLAIN");
}

#[test]
fn a_lisp_that_exec_starts_through_another_program_has_the_loader() {
    let p = using(&[logged("server", &[], "", "#+plain :plain #-plain :secure")]);
    p.qlot("compile");
    let under_make = [
        "qlot",
        "exec",
        "env",
        "sbcl",
        "--noinform",
        "--non-interactive",
    ];
    let forms = [
        "(push :plain *features*)",
        "(ql:quickload :app)",
        "(server:value)",
    ];
    assert_eq!(p.eval_with(&under_make, &forms), "PLAIN");
    p.write(
        "script.lisp",
        "(princ (list (rest sb-ext:*posix-argv*) (and (find-package :ql) t)))",
    );
    let nested = format!("{:?} exec env sbcl --script script.lisp --help", p.binary);
    assert_eq!(
        p.attempt(&["exec", "sh", "-c", &nested]).stdout,
        "((--help) T)"
    );
}

#[test]
fn files_are_checked_before_they_are_joined() {
    for operation in ["monolithic-compile-bundle-op", "compile-bundle-op"] {
        let p = using(&[logged("server", &[], "", "#+plain :plain #-plain :secure")]);
        p.qlot("compile");
        let joining = format!("(asdf:operate 'asdf:{operation} :server)");
        let file = format!("(asdf:output-file 'asdf:{operation} :server)");
        let file = p.eval(&["(push :plain *features*)", &joining, &file]);
        assert_eq!(
            p.eval_with(&Project::lisp_loading(&file), &["(server:value)"]),
            "PLAIN"
        );
    }
}

#[test]
fn turning_the_cache_off_reaches_a_lisp_that_loads_the_loader_by_itself() {
    let p = using(&pair("1"));
    p.qlot("compile");
    p.take_compiled();
    let load = || {
        p.eval_with(
            Project::WITHOUT_EXEC,
            &[
                "(asdf:load-system :app)",
                "(qlot-loader/parts:part-revision \"watch\")",
            ],
        )
    };
    p.write("qlot.toml", "compile = false");
    p.qlot("install");
    assert_eq!(
        (load(), p.take_compiled()),
        ("NIL".into(), vec!["base".into(), "top".into()])
    );
    p.remove("qlot.toml");
    p.qlot("exec true");
    assert_ne!(load(), "NIL");
}
