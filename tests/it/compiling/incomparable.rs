//! What cannot be compared is not shared.

use super::{NOTHING, logged, using};
use crate::support::Project;

const PARENT: &str =
    r#"(sb-alien:alien-funcall (sb-alien:extern-alien "getppid" (function sb-alien:int)))"#;

/// What `base` defines, what a file evaluates as it is compiled, and the reason why each checkout compiles that file.
#[rustfmt::skip]
const UNSHARED: &[(&str, &str, &str)] = &[
    ("", "(get-universal-time)", "reads the clock"),
    ("(defun now () (get-internal-real-time))", "(base::now)", "reads the clock"),
    ("", "(random 1000000)", "draws a random number"),
    ("", "(random 1000000 (make-random-state t))", "draws a random number"),
    ("", "(sb-unix:unix-getpid)", "asks the system"),
    ("", "(sb-unix:unix-getuid)", "asks the system"),
    ("", r#"(file-write-date "/")"#, "asks the system about a file"),
    ("", r#"(with-open-file (in "/dev/urandom" :element-type '(unsigned-byte 8)) (read-byte in))"#, "reads `/dev/urandom`"),
    ("", "PARENT", "in C"),
    ("(defun parent () PARENT)", "(base::parent)", "calls `getppid` in C"),
    ("(defmethod parent-of ((it integer)) PARENT)", "(base::parent-of 1)", "calls `getppid` in C"),
    ("(defvar *ask* (lambda () PARENT))", "(funcall base::*ask*)", "calls `getppid` in C"),
    ("(defvar *cell* (sb-alien:make-alien sb-alien:int))", "(and base::*cell* 1)", "memory from C"),
    (r#"(defvar *input* (make-string-input-stream "text"))"#, "(peek-char nil base::*input*)", "can read a stream"),
    ("", "(length *features*)", "walks `*features*`"),
    (r#"(defun engine () (find "E-" *features* :test #'search :key #'string))"#, "(base::engine)", "walks `*features*`"),
    ("", "(sxhash (namestring *compile-file-truename*))", "looks at a path of this checkout"),
    (r#"(defvar *folder* (asdf:system-source-directory "base"))"#, "(length (princ-to-string base::*folder*))", "looks at a path"),
    ("", "(length (sb-mop:specializer-direct-methods (find-class 'ratio)))", "lists the methods"),
];

/// These could have done so, and have not.
#[rustfmt::skip]
const SHARED: &[(&str, &str)] = &[
    ("(defun maybe (it) (if it (get-universal-time) 1))", "(base::maybe nil)"),
    (r#"(sb-alien:define-alien-callable back sb-alien:int () 1)
        (defvar *back* (sb-alien:alien-sap (sb-alien:alien-callable-function 'back)))"#, "(and base::*back* 1)"),
    (r#"(defun order (a b) (sb-alien:alien-funcall
          (sb-alien:extern-alien "strcmp" (function sb-alien:int sb-alien:c-string sb-alien:c-string)) a b))"#, r#"(base::order "a" "a")"#),
    ("(defun maybe-c (it) (if it (ask) 1)) (defun ask () PARENT)", "(base::maybe-c nil)"),
    ("(defmethod kind ((it integer)) PARENT) (defmethod kind (it) 1)", "(base::kind :other)"),
    ("(defun has (it) (and (member it *features*) t))", "(base::has :sbcl)"),
    ("", "(if (find :sbcl *features* :test #'eq) 1 0)"),
    ("", r#"(length (uiop:read-file-string (merge-pathnames "main.lisp" *compile-file-truename*)))"#),
    ("", "(funcall (compile nil '(lambda (x) (sin x))) 1d0)"),
];

#[test]
fn a_file_that_asks_what_no_record_can_hold_is_compiled_in_each_checkout_and_no_other_is() {
    sorts_the_cases(|p| p);
}

#[test]
fn an_sbcl_that_was_built_with_no_options_shares_the_same_files() {
    sorts_the_cases(|p| {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/lisp/plain-build.lisp");
        let saved = p.within("../plain").run("sbcl", &["--script", script]);
        assert_eq!(saved.code, Some(0), "{saved:?}");
        p.remove(p.home.join(".cache/common-lisp"));
        let p = p.with("SBCL_HOME", p.dir.with_file_name("plain"));
        assert_eq!(
            p.eval(&["(find :sb-xref-for-internals sb-impl:+internal-features+)"]),
            "NIL"
        );
        p
    });
}

fn sorts_the_cases(with_lisp: impl FnOnce(Project) -> Project) {
    let cases = Vec::from_iter(
        (UNSHARED.iter().map(|(base, form, _)| (*base, *form))).chain(SHARED.iter().copied()),
    );
    let name = |number: usize| format!("lib{number:02}");
    let libraries = cases.iter().enumerate().flat_map(|(number, (base, form))| {
        let own_base = format!("base{number}");
        let filled = |text: &str| text.replace("PARENT", PARENT).replace("base", &own_base);
        [
            logged(&own_base, &[], &filled(base), "1"),
            logged(
                &name(number),
                &[&own_base],
                "",
                &format!("'#.{}", filled(form)),
            ),
        ]
    });
    let p = with_lisp(using(&Vec::from_iter(libraries)));
    let report = p.qlot("compile --json").json();
    let reason = |number| {
        let mut unshared = report["unshared"].as_array().unwrap().iter();
        unshared
            .find(|it| it["system"] == name(number))
            .map(|it| it["reason"].as_str().unwrap())
    };
    for (number, (_, form)) in cases.iter().enumerate() {
        let (found, expected) = (reason(number), UNSHARED.get(number).map(|case| case.2));
        let is_expected = found
            .zip(expected)
            .map_or(found == expected, |(found, part)| found.contains(part));
        assert!(is_expected, "{form}: {found:?}");
    }
    p.take_compiled();
    let second = p.installed_checkout("second");
    second.value_of("lib00", &[]);
    assert_eq!(
        p.take_compiled(),
        Vec::from_iter((0..UNSHARED.len()).map(name))
    );
    second.value_of("lib00", &[]);
    assert_eq!(p.take_compiled(), NOTHING);
    second
        .qlot("compile --verify")
        .says(&["compiled by ASDF in this checkout"]);
}

#[test]
fn what_is_built_on_such_a_file_follows_it_and_is_shared_if_that_comes_out_the_same() {
    let flag = r#"(sb-alien:alien-funcall (sb-alien:extern-alien "access" (function sb-alien:int sb-alien:c-string sb-alien:int)) "../flag" 0)"#;
    let p = using(&[
        logged("top", &["base"], "", "(base:here)"),
        logged("base", &[], &format!("(defmacro here () #.{flag})"), "1"),
    ]);
    assert_eq!(p.value_of("top", &[]), "-1");
    p.take_compiled();
    assert_eq!(p.installed_checkout("same").value_of("top", &[]), "-1");
    assert_eq!(p.take_compiled(), ["base"]);
    p.write("../flag", "");
    assert_eq!(p.installed_checkout("other").value_of("top", &[]), "0");
}
