//! What belongs to one checkout or one image never reaches another.

use super::{logged, pair, using};
use crate::support::Library;

#[test]
fn a_path_that_is_compiled_in_is_this_checkouts_in_any_form() {
    let forms = [
        ("string", "#.(directory-namestring *compile-file-truename*)"),
        ("own", "#.(namestring *compile-file-truename*)"),
        (
            "pathname",
            "#.(asdf:system-relative-pathname :pathname \"data/\")",
        ),
        (
            "parts",
            "(make-pathname :directory '#.(pathname-directory *compile-file-truename*))",
        ),
        (
            "bytes",
            "(map 'string 'code-char #.(map '(vector (unsigned-byte 32)) 'char-code (namestring *compile-file-truename*)))",
        ),
        ("project", "#.(asdf:system-source-directory :app)"),
        ("folder", "#.(namestring (uiop:getcwd))"),
    ];
    let mut libraries: Vec<_> = forms
        .iter()
        .map(|(name, form)| logged(name, &[], &format!("(defmacro here () '{form})"), "(here)"))
        .collect();
    libraries.push(logged("top", &["parts"], "", "(parts:here)"));
    let values: String = libraries
        .iter()
        .map(|library| format!("({}:value)", library.project))
        .collect();
    let p = using(&libraries);
    for p in [p.clone(), p.installed_checkout("second")] {
        let paths = p.eval(&[
            "(asdf:load-system :app)",
            &format!("(format nil \"~{{~A~%~}}\" (list {values}))"),
        ]);
        assert_eq!(
            paths
                .lines()
                .filter(|path| path.starts_with(&format!("{}/", p.dir.display())))
                .count(),
            libraries.len(),
            "{paths}"
        );
    }
}

#[test]
fn what_the_user_sets_counts_in_that_image_alone() {
    let cases = [
        ("(push :plain *features*)", "#+plain t #-plain nil"),
        ("(push :looked-up *features*)", "#.(base:here :looked-up)"),
        (
            "(setf *features* (remove :quicklisp *features*))",
            "#-quicklisp t #+quicklisp nil",
        ),
        (
            "(declaim (optimize (debug 3)))",
            "#.(= 3 (sb-c::policy sb-c::*policy* debug))",
        ),
        (
            "(sb-ext:restrict-compiler-policy 'safety 3)",
            "#.(and (sb-ext:restrict-compiler-policy) t)",
        ),
        (
            "(setf *read-default-float-format* 'double-float)",
            "(typep 1.0 'double-float)",
        ),
        (
            "(set-macro-character #\\? (lambda (s c) s c t))",
            "(eq '? t)",
        ),
        (
            "(defvar cl-user::*option* t)",
            "#.(boundp 'cl-user::*option*)",
        ),
    ];
    let forms: String = cases.iter().map(|(_, form)| format!("{form} ")).collect();
    let base = logged(
        "base",
        &[],
        "(defun here (feature) (and (member feature *features*) t))",
        "1",
    );
    let p = using(&[
        logged(
            "top",
            &["base"],
            "",
            &format!("(position t (list {forms}))"),
        ),
        base,
    ]);
    // The first fills the cache with what must not reach the second.
    assert_eq!(
        p.installed_checkout("first").value_of("top", &[cases[0].0]),
        "0"
    );
    assert_eq!(p.value_of("top", &[]), "NIL");
    for (number, (setting, _)) in cases.iter().enumerate() {
        assert_eq!(
            p.installed_checkout(&number.to_string())
                .value_of("top", &[setting]),
            number.to_string(),
            "{setting}"
        );
    }
    assert_eq!(p.installed_checkout("last").value_of("top", &[]), "NIL");
}

#[test]
fn a_library_that_was_configured_after_it_was_loaded_is_compiled_against_as_it_is() {
    let base = "(defvar *mode* (make-hash-table)) (setf (gethash :mode *mode*) :plain) (defmacro here () (gethash :mode *mode*))";
    let p = using(&[
        logged("top", &["base"], "", "(base:here)"),
        logged("base", &[], base, "1"),
    ]);
    assert_eq!(p.value_of("top", &[]), "PLAIN");
    for (name, change) in [
        ("table", "(setf (gethash :mode base:*mode*) :set)"),
        ("macro", "(defmacro base:here () :set)"),
    ] {
        assert_eq!(
            p.installed_checkout(name)
                .value_of("top", &["(asdf:load-system :base)", change]),
            "SET"
        );
    }
    let by_own_code = p.installed_checkout("own");
    by_own_code.write("app.asd", r#"(defsystem "app/setup" :depends-on ("base") :components ((:file "options"))) (defsystem "app" :depends-on ("app/setup" "top"))"#);
    by_own_code.write("options.lisp", "(setf (gethash :mode base:*mode*) :set)");
    assert_eq!(by_own_code.value_of("top", &[]), "SET");
    assert_eq!(p.installed_checkout("last").value_of("top", &[]), "PLAIN");
}

#[test]
fn an_edit_in_the_store_or_a_local_source_counts_there_alone() {
    let p = using(&pair(":published"));
    p.value_of("top", &[]);
    let edited = p.installed_checkout("edited");
    let file = edited.release("base").join("main.lisp");
    edited.write(&file, edited.read(&file).replace(":published", ":patched"));
    assert_eq!(edited.value_of("top", &[]), "PATCHED");
    for name in ["one", "two"] {
        let other = p.checkout(name);
        pair("(uiop:read-file-form (asdf:system-relative-pathname :base \"data\"))")[1]
            .clone()
            .file("data", format!(":{name}"))
            .write_to(&other.path("base"));
        other.install(
            "http top https://files.test/top.tgz\nlocal base base",
            &["top"],
        );
        assert_eq!(other.value_of("top", &[]), name.to_uppercase());
    }
    assert_eq!(
        p.installed_checkout("last").value_of("top", &[]),
        "PUBLISHED"
    );
}

#[test]
fn what_a_library_takes_from_its_surroundings_is_taken_anew() {
    let run = r#"(uiop:run-program '("cat" "value") :output :string)"#;
    let sources = [
        ("variable", r#"(uiop:getenv "FLAVOUR")"#.to_owned()),
        ("file", r#"(uiop:read-file-string "value")"#.to_owned()),
        ("program", run.to_owned()),
    ];
    let mut libraries: Vec<Library> = Vec::new();
    for (name, form) in &sources {
        libraries.push(logged(
            name,
            &[],
            &format!("(defmacro here () #.{form})"),
            "1",
        ));
        libraries.push(logged(
            &format!("{name}-user"),
            &[name],
            "",
            &format!("({name}:here)"),
        ));
    }
    libraries.push(logged("late", &[], &format!("(defvar *mode* {run})"), "1"));
    libraries.push(logged("late-user", &["late"], "", "#.late:*mode*"));
    let p = using(&libraries);
    for flavour in ["sweet", "sour"] {
        let other = p
            .installed_checkout(&format!("in-{flavour}"))
            .with("FLAVOUR", flavour);
        other.write("value", flavour);
        let all =
            "(list (variable-user:value) (file-user:value) (program-user:value) (late-user:value))";
        assert_eq!(
            other.eval(&["(asdf:load-system :app)", all]),
            format!("({})", [flavour; 4].join(" "))
        );
    }
}

#[test]
fn a_dependency_that_is_not_declared_works_as_it_does_by_luck() {
    let base = logged("base", &[], "(defmacro here () 1)", "1");
    let shared = logged("names", &[], "", "1");
    let definer = logged(
        "definer",
        &["names"],
        "(defmacro names:here (x) `',x) (defvar names:*mode* 0) (defun here () names:*mode*)",
        "1",
    );
    let p = using(&[
        base,
        shared,
        definer,
        logged("package-user", &[], "", "(base:here)"),
        logged("macro-user", &["names"], "", "(names:here (+ 1 2))"),
        logged(
            "special-user",
            &["names"],
            "",
            "(let ((names:*mode* 5)) (symbol-value (find-symbol \"*MODE*\" :names)))",
        ),
    ]);
    for p in [p.clone(), p.installed_checkout("second")] {
        let all = "(list (package-user:value) (macro-user:value) (special-user:value))";
        assert_eq!(p.eval(&["(asdf:load-system :app)", all]), "(1 (+ 1 2) 5)");
    }
}

#[test]
fn a_file_that_is_written_beside_the_sources_is_in_every_checkout() {
    let write = r#"(eval-when (:compile-toplevel)
      (with-open-file (out (merge-pathnames "table.txt" *compile-file-truename*) :direction :output) (print 42 out)))"#;
    let p = using(&[logged(
        "maker",
        &[],
        write,
        r#"(uiop:read-file-form (asdf:system-relative-pathname :maker "table.txt"))"#,
    )]);
    assert_eq!(
        [
            p.value_of("maker", &[]),
            p.installed_checkout("second").value_of("maker", &[])
        ],
        ["42"; 2]
    );
}

#[test]
fn a_file_with_no_package_of_its_own_is_read_in_the_users() {
    let p = using(&[Library::new("bare", "", &[]).file("main.lisp", "(cl:defun bare-value () 7)")]);
    assert_eq!(
        p.eval(&["(asdf:load-system :app)", "(cl-user::bare-value)"]),
        "7"
    );
    let load = "(let ((*package* (make-package :mine :use '(:cl)))) (asdf:load-system :app))";
    assert_eq!(
        p.installed_checkout("second")
            .eval(&[load, "(mine::bare-value)"]),
        "7"
    );
}
