//! Whatever goes wrong in qlot's own watching, the user gets ASDF's result, and a word on why.

use super::{NOTHING, logged, pair, using};
use crate::support::{Library, Outcome, Project};

const FAULTS: [(&str, &str); 3] = [
    (r#"(error "Injected.")"#, "Injected."),
    ("(labels ((deeper (n) (1+ (deeper n)))) (deeper 0))", ""),
    ("(make-array (sb-ext:dynamic-space-size))", ""),
];

fn load(p: &Project, first: &[&str]) -> Outcome {
    let forms = [
        first,
        &["(asdf:load-system :app)", "(format t \"<~A>\" (top:value))"],
    ]
    .concat();
    let options = forms.into_iter().flat_map(|form| ["--eval", form]);
    p.attempt(&Vec::from_iter(
        Project::LOADER[1..].iter().copied().chain(options),
    ))
}

/// A form that has the loader's function `name` do `fault`.
fn injecting(name: &str, fault: &str) -> String {
    format!(
        "(sb-int:encapsulate (read-from-string {name:?}) 'fault
           (lambda (&rest all) (declare (ignorable all)) {fault}))"
    )
}

/// `top` on a `base` that evaluates `form` in a worker that is about to compile `top`.
fn with_fault_in_worker(form: &str) -> Project {
    let base = format!(
        r#"(defmacro here () :right)
           (when (find-package :qlot-loader/worker)
             (sb-int:encapsulate (find-symbol "COMPILE-TARGET" :qlot-loader/worker) 'fault
                                 (lambda (compile system) {form} (funcall compile system))))"#
    );
    using(&[pair("1").remove(0), logged("base", &[], &base, "1")])
}

#[track_caller]
fn is_right_and_then_quiet(p: &Project, first: &[&str], words: &[&str]) {
    let outcome = load(p, first);
    assert!(outcome.stdout.ends_with("<RIGHT>"), "{outcome:?}");
    outcome.says(words);
    p.take_compiled();
    let again = load(p, first);
    assert!(again.stdout.ends_with("<RIGHT>"), "{again:?}");
    assert_eq!(p.take_compiled(), NOTHING);
}

#[test]
fn a_failure_of_the_tracer_leaves_the_system_to_asdf_even_if_the_library_catches_errors() {
    for (fault, words) in FAULTS {
        let p = with_fault_in_worker(&injecting("qlot-loader/tracing::note-consumed", fault));
        is_right_and_then_quiet(&p, &[], &["; qlot: `top` is left to ASDF", words]);
    }
    let catching = "(macrolet ((careful () (or (ignore-errors (macroexpand '(base:here))) :wrong))) (careful))";
    let fault = injecting(
        "qlot-loader/tracing::note-named-arguments",
        "(when (eq (caadr all) 'here) (error \"Injected.\"))",
    );
    let p = with_fault_in_worker(&fault);
    let top = logged("top", &["base"], "", catching);
    p.server
        .serve("https://files.test/catching.tgz", top.archive("top"));
    p.install(
        &p.read("qlfile").replace("top.tgz", "catching.tgz"),
        &["top"],
    );
    is_right_and_then_quiet(&p, &[], &["watching it has failed: Injected."]);
}

#[test]
fn a_worker_that_dies_leaves_the_system_to_asdf_and_the_next_checkout_tries_again() {
    let p = with_fault_in_worker("(sb-unix:unix-kill (sb-unix:unix-getpid) 9)");
    for p in [p.clone(), p.installed_checkout("second")] {
        is_right_and_then_quiet(&p, &[], &["`top` is left to ASDF: its worker ended"]);
    }
}

#[test]
fn a_failure_of_a_check_in_the_users_lisp_leaves_the_system_to_asdf() {
    let p = using(&pair(":right"));
    p.qlot("compile");
    for (number, (fault, words)) in FAULTS.into_iter().enumerate() {
        for (place, name) in ["inputs:symbol-hash", "inputs:answer", "session::introduce"]
            .into_iter()
            .enumerate()
        {
            let other = p.installed_checkout(&format!("with-{number}-{place}"));
            // Either the offered files are checked, or those that are in place.
            if place == 0 {
                other.qlot("compile");
            }
            let fault = injecting(&format!("qlot-loader/{name}"), fault);
            let first = ["(qlot-loader:load-part \"session\")", &fault];
            is_right_and_then_quiet(&other, &first, &["left to ASDF", words]);
        }
    }
}

/// Puts an SBCL first on `PATH` in which `change` has been evaluated, as a stand-in for a later version.
fn with_changed_sbcl(p: &Project, change: &str) -> Project {
    let saving = format!(
        r#"(let ((home {:?}))
             (sb-ext:run-program "cp" (list "-RL" (sb-ext:native-namestring (truename (sb-int:sbcl-homedir-pathname))) home) :search t)
             (sb-ext:run-program "cp" (list (namestring sb-ext:*runtime-pathname*) (concatenate 'string home "/runtime")) :search t)
             (sb-ext:without-package-locks {change})
             (sb-ext:save-lisp-and-die (concatenate 'string home "/sbcl.core")))"#,
        p.home.join("later")
    );
    let outcome = p.run("sbcl", &["--non-interactive", "--eval", &saving]);
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
    let home = p.home.join("later").display().to_string();
    p.with_program(
        "sbcl",
        &format!("SBCL_HOME='{home}' exec '{home}/runtime' \"$@\""),
    )
}

#[test]
fn an_sbcl_with_a_hook_that_is_missing_or_is_never_called_leaves_all_to_asdf_and_is_tried_once() {
    let changes = [
        "(fmakunbound 'apropos-list)",
        "(sb-int:encapsulate 'sb-int:encapsulate 'deaf
           (lambda (wrap name &rest more) (unless (eq name 'sb-int:featurep) (apply wrap name more))))",
    ];
    for (change, word) in changes.into_iter().zip(["apropos-list", "features"]) {
        let p = with_changed_sbcl(&using(&pair(":right")), change);
        is_right_and_then_quiet(&p, &[], &["this build of SBCL cannot be watched", word]);
        let report = p.installed_checkout("second").qlot("compile --debug");
        report
            .says(&["Not shared base, top: this build"])
            .is_silent_on("goes to a worker");
    }
}

#[test]
fn fdefinition_may_give_the_outermost_wrapper() {
    let change =
        "(setf (fdefinition 'fdefinition) (lambda (name) (sb-kernel:%coerce-name-to-fun name)))";
    let p = with_changed_sbcl(&using(&pair(":right")), change);
    p.write(
        "app.asd",
        r#"(defsystem "app" :depends-on ("top") :perform (test-op (o c) (assert (eq :right (symbol-call :top :value)))))"#,
    );
    p.qlot("test").is_silent_on("left to ASDF");
}

#[test]
fn a_function_with_an_uninterned_name_is_shared_like_any_other() {
    let nameless = "(defvar *mode* nil)
        (macrolet ((mark () (let ((name (gensym))) `(progn (defun ,name ()) (setf *mode* ',name))))) (mark))
        (defvar *own* (let ((name (gensym))) (compile name `(lambda () ',name))))
        (defmacro here () (and *mode* *own* :right))";
    let p = using(&[pair("1").remove(0), logged("base", &[], nameless, "1")]);
    p.qlot("compile").is_silent_on("Not shared");
    p.take_compiled();
    assert_eq!(p.installed_checkout("second").value_of("top", &[]), "RIGHT");
    assert_eq!(p.take_compiled(), NOTHING);
}

/// A `top` of `files` files, each of which can reach `items` numbers.
fn reaching(items: usize, files: usize) -> Vec<Library> {
    let base = format!(
        "(defparameter *mode* (make-array {items} :initial-element 1)) (defmacro here () (and *mode* :right))"
    );
    let parts: String = (1..files)
        .map(|number| format!("(:file \"part{number}\")"))
        .collect();
    let definition = format!(
        r#"(defsystem "top" :depends-on ("base") :serial t :components ((:file "main") {parts}))"#
    );
    let top = (1..files).fold(
        pair("1").remove(0).file("top.asd", definition),
        |top, number| top.file(&format!("part{number}.lisp"), "(base:here)"),
    );
    vec![top, logged("base", &[], &base, "1")]
}

#[test]
fn watching_that_takes_too_long_is_given_up_and_the_machine_remembers_that() {
    let p = using(&reaching(2_000_000, 10));
    is_right_and_then_quiet(
        &p,
        &[],
        &["`top` is left to ASDF: watching what it reads would take too much time"],
    );
    load(&p.installed_checkout("second"), &[]).is_silent_on("left to ASDF");
    assert_eq!(p.take_compiled(), ["top"]);
}

#[test]
fn watching_that_takes_too_much_memory_is_given_up() {
    let base = "(defparameter *mode* (make-list 1000000)) (defmacro here () (and *mode* :right))";
    let p = using(&[pair("1").remove(0), logged("base", &[], base, "1")]);
    let lisp = ["compile", "--lisp", "sbcl --dynamic-space-size 400"];
    p.attempt(&lisp)
        .says(&["top: watching what it reads would take too much memory"]);
}

#[test]
fn a_load_stops_paying_for_checks_that_cost_more_than_loading() {
    let user = |number| logged(&format!("user{number}"), &["base"], "", "(base:here)");
    let p = using(&[reaching(1_000_000, 1), Vec::from_iter((0..12).map(user))].concat());
    p.qlot("compile").is_silent_on("Not shared");
    p.take_compiled();
    let counting = [
        "(qlot-loader:load-part \"watch\")",
        "(defvar *steps* 0)",
        "(sb-int:encapsulate 'qlot-loader/inputs:call-with-steps 'count
           (lambda (call &rest all) (multiple-value-bind (value steps) (apply call all)
             (incf *steps* steps) (values value steps))))",
        "(asdf:load-system :app)",
        "(list (user11:value) (floor *steps* 1000000))",
    ];
    assert_eq!(p.eval(&counting), "(RIGHT 4)");
    assert_eq!(p.take_compiled(), NOTHING);
}

#[test]
fn the_users_lisp_keeps_its_collector_and_has_no_other_child() {
    let p = using(&[logged(
        "lib",
        &[],
        "(defvar *mode* (sb-ext:bytes-consed-between-gcs))",
        "*mode*",
    )]);
    p.remove(p.home.join(".cache/common-lisp"));
    assert_eq!(p.eval(&["sb-impl::*active-processes*"]), "NIL");
    assert_eq!(
        p.value_of("lib", &["(setf (sb-ext:bytes-consed-between-gcs) 8000000)"]),
        "8000000"
    );
}
