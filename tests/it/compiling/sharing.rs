//! What is reused.

use super::{NOTHING, logged, pair, using};
use crate::support::{Library, Project};

#[test]
fn another_checkout_compiles_nothing_and_its_definitions_lead_to_its_own_files() {
    let p = using(&pair("1"));
    p.value_of("top", &[]);
    assert_eq!(p.take_compiled(), ["base", "top"]);
    let on_path = p.with_program("qlot", &format!("exec '{}' \"$@\"", p.binary.display()));
    let checkouts = [
        (
            p.installed_checkout(&"long-".repeat(40)),
            Project::LOADER,
            "(ql:quickload :app)",
        ),
        (
            p.installed_checkout("zweite Übung λ"),
            Project::LOADER,
            "(asdf:make :app)",
        ),
        (
            on_path.installed_checkout("b"),
            Project::WITHOUT_EXEC,
            "(mapc 'asdf:load-system '(:base :app))",
        ),
    ];
    p.remove(&p.dir);
    for (other, command, load) in checkouts {
        let source = "(let* ((source (sb-introspect:find-definition-source #'top:value))
                             (file (sb-introspect:definition-source-pathname source)))
                        (and (= (file-write-date file) (sb-introspect:definition-source-file-write-date source)) file))";
        let found = other.eval_with(command, &[load, "(require :sb-introspect)", source]);
        assert_eq!(
            found,
            other.release("top").join("main.lisp").to_str().unwrap()
        );
        assert_eq!(p.take_compiled(), NOTHING);
    }
}

#[test]
fn another_project_reuses_what_it_has_in_common_whatever_else_either_loads() {
    let noisy = logged(
        "noisy",
        &[],
        "(pushnew :noisy *features*) (set-dispatch-macro-character #\\# #\\! 'list)",
        "1",
    );
    let libraries = || pair("(progn '*mode* 1)");
    let p = using(&[vec![noisy], libraries()].concat());
    p.value_of("top", &[]);
    assert_eq!(p.take_compiled(), ["base", "noisy", "top"]);
    let other = p.checkout("other");
    other.needs(
        &[
            libraries(),
            vec![logged("last", &["top"], "", "(top:value)")],
        ]
        .concat(),
    );
    assert_eq!(
        other.value_of(
            "last",
            &[
                "(push :unmentioned *features*)",
                "(defvar *mode* :namesake)"
            ]
        ),
        "1"
    );
    assert_eq!(p.take_compiled(), ["last"]);
}

#[test]
fn a_feature_of_an_earlier_library_is_seen_as_asdf_would_and_stays_in_that_project() {
    let open = || logged("opener", &[], "", "#+tool (tool:value) #-tool :alone");
    let p = using(&[
        logged("tool", &[], "(pushnew :tool *features*)", ":helped"),
        open(),
    ]);
    assert_eq!(p.value_of("opener", &[]), "HELPED");
    assert_eq!(
        p.installed_checkout("second").value_of("opener", &[]),
        "HELPED"
    );
    assert_eq!(p.take_compiled(), ["opener", "tool"]);
    let other = p.checkout("other");
    other.needs(&[open()]);
    assert_eq!(other.value_of("opener", &[]), "ALONE");
}

#[test]
fn a_feature_that_no_source_shows_being_pushed_is_seen_and_still_shared() {
    let sly = logged(
        "sly",
        &[],
        "(pushnew (intern (reverse \"YLS\") :keyword) *features*)",
        "1",
    );
    let p = using(&[sly, logged("opener", &[], "", "#+sly :seen #-sly :unseen")]);
    assert_eq!(p.value_of("opener", &[]), "SEEN");
    p.take_compiled();
    assert_eq!(
        p.installed_checkout("second").value_of("opener", &[]),
        "SEEN"
    );
    assert_eq!(p.take_compiled(), NOTHING);
}

#[test]
fn an_entry_that_did_not_fit_the_lisp_that_it_was_made_for_displaces_no_other() {
    // Each worker makes other bytes of it, and `top` is keyed on those.
    let base = logged("base", &[], "", "#.(sb-sys:sap-int (sb-vm::current-sp))");
    let p = using(&[base, logged("top", &["base"], "", "1")]);
    let first = p.value_of("base", &[]);
    let advice = "(sb-int:encapsulate 'compile-file 'advice (lambda (f &rest r) (apply f r)))";
    p.installed_checkout("advised").value_of("base", &[advice]);
    p.take_compiled();
    assert_eq!(p.installed_checkout("plain").value_of("base", &[]), first);
    assert_eq!(p.take_compiled(), NOTHING);
}

#[test]
fn a_file_with_a_path_in_it_is_compiled_in_each_checkout_and_nothing_above_it() {
    let paths = logged(
        "paths",
        &[],
        "",
        "(namestring (make-pathname :directory '#.(pathname-directory *compile-file-truename*)))",
    );
    let p = using(&[logged("above", &["paths"], "", "(paths:value)"), paths]);
    p.value_of("above", &[]);
    p.take_compiled();
    for (name, first) in [("second", "t"), ("third", "(asdf:load-system :paths)")] {
        let other = p.installed_checkout(name);
        assert_eq!(
            other.value_of("above", &[first]),
            format!("{}/", other.release("paths").display())
        );
        assert_eq!(p.take_compiled(), ["paths"]);
    }
}

#[test]
fn such_a_file_still_has_what_an_earlier_one_defines_for_the_compiler_alone() {
    let library = logged("paths", &[], "", "(twice #.(directory-namestring *compile-file-truename*))")
        .file("paths.asd", r#"(defsystem "paths" :serial t :components ((:file "macros") (:file "main")))"#)
        .file("macros.lisp", "(defpackage :paths (:use :cl) (:export :value :here :*mode*)) (in-package :paths)
                              (eval-when (:compile-toplevel) (defmacro twice (x) `(length (list ,x ,x))))");
    let p = using(&[library]);
    assert_eq!(p.value_of("paths", &[]), "2");
    assert_eq!(p.installed_checkout("second").value_of("paths", &[]), "2");
}

#[test]
fn generated_sources_are_made_in_each_checkout_and_their_compiled_form_is_shared() {
    let definition = r##"(defsystem "tables/build" :components ((:file "build"))
  :output-files (load-op (o c) (values '("table.lisp") t))
  :perform (load-op (o c) (with-open-file (out (output-file o c) :direction :output :if-exists :supersede)
                            (format out "(defun cl-user::table () ~A)" (getenv "TABLE")))))
(defsystem "tables" :depends-on ("tables/build") :serial t :components ((:file "table") (:file "main")))"##;
    let tables = logged("tables", &[], "", "(cl-user::table)").file("tables.asd", definition);
    let p = using(&[tables.file(
        "build.lisp",
        "(defun cl-user::here () #.*compile-file-truename*)",
    )])
    .with("TABLE", "#+odd 41 #-odd 42");
    let second = p.installed_checkout("second");
    assert_eq!(
        [p.value_of("tables", &[]), second.value_of("tables", &[])],
        ["42"; 2]
    );
    assert_eq!(p.take_compiled(), ["tables"]);
    assert_eq!(
        p.installed_checkout("third")
            .with("TABLE", "43")
            .value_of("tables", &[]),
        "43"
    );
    assert_eq!(
        p.installed_checkout("fourth")
            .value_of("tables", &["(push :odd *features*)"]),
        "41"
    );
}

#[test]
fn secondary_foreign_named_and_inferred_systems_are_shared_like_any() {
    let two = logged("two", &[], "", "2").file("two.asd", r#"(defsystem "two-core" :components ((:file "main"))) (defsystem "two" :depends-on ("two-core"))"#);
    let inferred = logged("inferred", &[], "", "3").file(
        "inferred.asd",
        r#"(defsystem "inferred" :class :package-inferred-system :depends-on ("inferred/main"))"#,
    );
    let p = using(&[two, inferred]);
    assert_eq!(p.value_of("two", &[]), "2");
    assert_eq!(
        p.installed_checkout("second").value_of("inferred", &[]),
        "3"
    );
    assert_eq!(p.take_compiled(), ["inferred", "two"]);
}

#[test]
fn two_libraries_compile_at_once_and_the_user_is_told_unless_silent() {
    let meets = |name: &str, other: &str| -> Library {
        let value = format!(
            r#"#.(let ((log (uiop:getenv "LOG")))
                   (loop repeat 600 thereis (and (search "{other}" (uiop:read-file-string log)) :met) do (sleep 0.1)))"#
        );
        logged(name, &[], "", &value)
    };
    let p = using(&[meets("left", "right"), meets("right", "left")]);
    let load = |p: &Project, form: &str| {
        p.attempt(
            &[
                &Project::LOADER[1..],
                &[
                    "--eval",
                    form,
                    "--eval",
                    "(princ (list (left:value) (right:value)))",
                ],
            ]
            .concat(),
        )
    };
    assert!(
        load(&p, "(ql:quickload :app)")
            .says(&["; Compiling "])
            .stdout
            .ends_with("(MET MET)")
    );
    let silent = load(
        &p.installed_checkout("second").with("QLOT_NO_CACHE", "1"),
        "(ql:quickload :app :silent t)",
    );
    assert_eq!(
        (silent.stdout.as_str(), silent.stderr.as_str()),
        ("(MET MET)", "")
    );
}

#[test]
fn many_small_libraries_each_get_a_clean_worker() {
    let names: Vec<_> = ('a'..='p').map(|letter| format!("lib-{letter}")).collect();
    // No record shows this variable, so the user's Lisp takes the files although it has a value there.
    let alone =
        "(eval-when (:compile-toplevel) (assert (not (eq sb-debug:*stack-top-hint* :loaded))))
                 (set 'sb-debug:*stack-top-hint* :loaded)";
    let library = |name: &String| logged(name, &[], alone, "1");
    let p = using(&Vec::from_iter(names.iter().map(library)));
    p.qlot("compile")
        .says(&["16 systems compiled"])
        .is_silent_on("Not shared");
    assert_eq!(
        (p.value_of("lib-p", &[]).as_str(), p.take_compiled()),
        ("1", names)
    );
}

#[test]
fn a_setting_force_or_a_missing_qlot_leaves_it_all_to_asdf() {
    let p = using(&pair("1"));
    p.value_of("top", &[]);
    p.take_compiled();
    let by_key = p.installed_checkout("key");
    by_key.write("qlot.toml", "compile = false");
    let (load, force) = (
        "(asdf:load-system :app)",
        "(asdf:load-system :app :force :all)",
    );
    for (other, command, form) in [
        (
            p.installed_checkout("off").with("QLOT_COMPILE", "off"),
            Project::LOADER,
            load,
        ),
        (by_key, Project::LOADER, load),
        (p.installed_checkout("force"), Project::LOADER, force),
        (
            p.installed_checkout("other")
                .with_program("qlot", "echo Usage; exit 1"),
            Project::WITHOUT_EXEC,
            load,
        ),
        (
            p.installed_checkout("none")
                .with("PATH", path_without_qlot()),
            Project::WITHOUT_EXEC,
            load,
        ),
    ] {
        assert_eq!(other.eval_with(command, &[form, "(top:value)"]), "1");
        assert_eq!(
            p.take_compiled(),
            ["base", "top"],
            "{}",
            other.dir.display()
        );
    }
}

fn path_without_qlot() -> std::ffi::OsString {
    let path = std::env::var_os("PATH").unwrap();
    let folders = std::env::split_paths(&path)
        .filter(|folder| !folder.join("qlot").exists() || folder.join("sbcl").exists());
    std::env::join_paths(folders).unwrap()
}
