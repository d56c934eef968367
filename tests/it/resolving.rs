//! From `.asd` files and package forms to the set of libraries.

use crate::support::{Library, Project};

/// A project whose Quicklisp also has the libraries `a` to `f`, which need nothing.
fn with_letters(more: &[Library]) -> Project {
    let p = Project::new();
    let letters = ["a", "b", "c", "d", "e", "f"].map(|name| Library::new(name, "dist", &[]));
    p.publish_quicklisp(Project::NOW, &[&letters, more].concat());
    p.write("qlfile", "");
    p
}

#[test]
fn every_shape_of_dependency_is_followed_and_nothing_else() {
    let versioned = Library::new("b", "dist", &[]).file("b.asd", r#"(defsystem "b" :version "1")"#);
    let p = Project::new();
    let [a, c, d, e, f] = ["a", "c", "d", "e", "f"].map(|name| Library::new(name, "dist", &[]));
    p.publish_quicklisp(Project::NOW, &[a, versioned, c, d, e, f]);
    p.write("qlfile", "");
    for (asd, expected) in [
        (
            r#"(defpackage :x (:use :asdf)) (in-package :x) (("a")) (defsystem "app" :depends-on ("a/y" (:version "b" "1")))"#,
            "a b",
        ),
        (
            r#"(asdf:defsystem #:app :depends-on ((:feature :x (:require "c")) (:feature (:not :windows) "a") (:version :b "1")))"#,
            "a b",
        ),
        (
            "(defsystem app :depends-on (#+sbcl a #-sbcl #:B #+nil c #+(or) d #| e |#) ; f\n)",
            "a b",
        ),
        (
            "(defsystem app :depends-on #+sbcl (a) #-sbcl (b) #+ccl :weakly-depends-on #+ccl (c nowhere))",
            "a b c",
        ),
        (
            "(eval-when (:execute) (let () (when t (defsystem app :class helper:thing :defsystem-depends-on (a)))))",
            "a",
        ),
        (
            "(defsystem app :components ((:file \"x\" :depends-on (\"a\"))) :in-order-to ((test-op (load-op b)) (compile-op (load-op c))))",
            "c",
        ),
        (
            "(asdf:load-system :a) (oos 'load-op 'b) (when x (load-system :c)) #+x (ql:quickload '(:d)) (require :e) (defun f () (load-system :f)) (defsystem app)",
            "a b c d e",
        ),
        (
            "(defmacro def (n &rest d) `(defsystem ,n :depends-on (a ,@d))) (def \"app\" b) (defmacro opt (n &key needs) `(progn (defsystem ,n :depends-on ,needs))) (opt \"app/x\" :needs (c))",
            "a b c",
        ),
        (
            "(defparameter *d* (list \"a\")) (defmacro def (n &body options) `(defsystem ,n ,@options)) (def app :depends-on #.(cons :b *d*))",
            "a b",
        ),
        (
            "(defsystem app :depends-on #.(append '(\"a\") (when x '(:b))) :description \"c\")",
            "a b",
        ),
        (
            "(defsystem app :depends-on (sb-posix asdf uiop quicklisp (:feature :windows nowhere)))",
            "",
        ),
    ] {
        p.write("app.asd", asd);
        p.qlot("install").is_silent_on("warning");
        assert_eq!(p.installed().join(" "), expected, "{asd}");
    }
}

#[test]
fn a_broken_file_is_a_warning_with_its_place() {
    let p = with_letters(&[]);
    p.write(
        "vendor/old/old.asd",
        "(defsystem old :depends-on (a))\n(defsystem \"old/x\" :depends-on (c)",
    );
    let outcome = p.install("", &["b", "greetr"]);
    outcome.says(&[
        "vendor/old/old.asd:2",
        "never closed",
        "nothing provides the system `greetr`, needed by `app`",
        "did you mean `greeter`?",
    ]);
    assert_eq!(p.installed(), ["a", "b"]);
    p.qlot("install").says(&["greetr"]);
}

#[test]
fn no_downloaded_code_runs_and_neither_lisp_nor_git_is_needed() {
    let p = with_letters(&[]);
    let trap = format!(
        "#.(close (open {:?} :direction :output))",
        p.home.join("ran")
    );
    let eager = Library::new("eager", "", &[]).file(
        "eager.asd",
        format!("{trap} (defsystem eager :defsystem-depends-on (helper))"),
    );
    p.server
        .serve("https://files.test/eager.tgz", eager.archive("top"));
    crate::support::Repository::new(&p.server, "acme/helper")
        .commit(&Library::new("helper", "", &["a"]).adding_to_asd(&trap));
    p.with("PATH", "/nonexistent")
        .install(
            "http eager https://files.test/eager.tgz\ngithub tools acme/helper",
            &[],
        )
        .is_silent_on("warning");
    assert_eq!(
        (
            p.installed().join(" ").as_str(),
            p.home.join("ran").exists()
        ),
        ("a eager tools", false)
    );
}

#[test]
fn package_inferred_systems_are_followed_file_by_file() {
    let p = with_letters(&[]);
    let library = Library::default()
        .file("lib.asd", "(defclass mine (package-inferred-system) ()) (defsystem lib :class mine :pathname \"src\" :depends-on (lib/main))\n\
                          (register-system-packages \"b\" '(:b.core))")
        .file("src/main.lisp", "(in-package :cl-user) (uiop:define-package :lib (:use :cl :lib/deep/part) (:import-from :b.core :x))")
        .file("src/deep/part.lisp", "(defpackage :lib/deep/part (:lock t) (:implement :f) (:use :a/sub) (:local-nicknames (:n :c)))")
        .file("src/tests.lisp", "(defpackage :lib/tests (:use :f))");
    p.server
        .serve("https://files.test/lib.tgz", library.archive("top"));
    p.write("qlfile", "http lib https://files.test/lib.tgz");
    p.write(
        "app.asd",
        "(defsystem app :class :package-inferred-system :depends-on (app/main))",
    );
    p.write(
        "main.lisp",
        "(defpackage :app/main (:use :cl :uiop/os) (:shadowing-import-from :d :f))",
    );
    p.write("scratch.lisp", "(nopkg:f) (unclosed");
    p.qlot("install").is_silent_on("warning");
    assert_eq!(p.installed(), ["a", "b", "c", "d", "lib"]);
    assert!(
        p.read(".qlot/dists/lib/systems.txt")
            .contains("lib lib lib/deep/part a/sub c\n")
    );
}

#[test]
fn a_package_that_a_dependency_registers_is_known_to_the_project() {
    let p =
        with_letters(&[Library::new("kit", "", &[])
            .adding_to_asd("(register-system-packages :a '(:kit.extra))")]);
    p.write(
        "app.asd",
        "(defsystem app :class :package-inferred-system :depends-on (kit app/main))",
    );
    p.write("main.lisp", "(defpackage :app/main (:use :kit.extra))");
    p.qlot("install").is_silent_on("warning");
    assert_eq!(p.installed(), ["a", "kit"]);
}

#[test]
fn holes_in_an_index_are_filled_from_the_asd() {
    let gappy = Library::new("gappy", "whole", &["a"]).indexed_as(&["gappy gappy", "gappy gappy/test f"]).adding_to_asd(
        "(defsystem \"gappy/build\" :depends-on (\"b\" (:feature :never \"e\")))\n(defsystem \"gappy/test\" :depends-on (\"f\"))\n\
         (defmethod component-depends-on ((o prepare-op) (c (eql (find-system \"gappy\")))) `((load-op \"gappy/build\") ,@(call-next-method)))\n\
         (defmethod component-depends-on ((o test-op) (c (eql (find-system \"gappy\")))) '((load-op \"gappy/test\")))",
    );
    let p = with_letters(&[gappy]);
    p.install("", &["gappy"]);
    assert_eq!(
        (p.installed().join(" ").as_str(), p.origin("gappy").as_str()),
        ("a b gappy", "whole")
    );
}

#[test]
fn an_entry_brings_what_it_needs_but_not_its_tests() {
    let p = with_letters(&[]);
    let library = Library::new("core", "", &["a"])
        .file("core-tests.asd", "(defsystem core-tests :depends-on (f))")
        .file("extra.asd", "(defsystem b)");
    p.server
        .serve("https://files.test/x.tgz", library.archive("top"));
    p.install("http toolbox https://files.test/x.tgz\nql greeter", &["b"]);
    assert_eq!(
        p.installed(),
        ["a", "b", "greeter", "punctuation", "toolbox"]
    );
    assert!(
        !p.read(".qlot/dists/toolbox/releases.txt")
            .contains("extra.asd")
    );
}

#[test]
fn no_deps_installs_the_entries_alone_and_forgets_no_sum() {
    let p = Project::new();
    p.install("ql greeter", &["steady"]);
    let clone = p.checkout("clone");
    clone.qlot("install --no-deps");
    assert_eq!(
        (clone.installed(), clone.pins()),
        (vec!["greeter".to_owned()], p.pins())
    );
    clone.qlot("install");
    clone.qlot("install --no-deps");
    assert_eq!(clone.installed(), p.installed());
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn hidden_folders_bundles_and_link_loops_are_not_searched() {
    let p =
        with_letters(&[Library::new("kit", "", &[])
            .file("kit-tests.asd", "(defsystem kit-tests :depends-on (f))")]);
    p.write(".wt/copy/app.asd", "(defsystem app :depends-on (e))");
    p.write(
        "../elsewhere/linked.asd",
        "(defsystem linked :depends-on (a))",
    );
    p.write(
        "../stranger/stranger.asd",
        "(defsystem stranger :depends-on (d))",
    );
    for (target, link) in [
        (".", "loop"),
        ("..", "up"),
        ("../elsewhere", "linked"),
        ("nowhere", "dangling.asd"),
    ] {
        crate::support::symlink(target, p.path(link)).unwrap();
    }
    p.declare("", &["kit"]).qlot("bundle --output out");
    p.qlot("install");
    assert_eq!(p.installed(), ["a", "kit"]);
    let found = "(list (asdf:system-source-file :app) (and (asdf:find-system :linked nil) t) (asdf:find-system :stranger nil))";
    assert_eq!(
        p.eval(&[found]),
        format!("({} T NIL)", p.path("app.asd").display())
    );
}

#[test]
fn a_local_source_brings_its_dependencies_and_keeps_its_place_in_the_order() {
    let p = with_letters(&[]);
    Library::new("near", "local", &["a"]).write_to(&p.home.join("near"));
    p.server.serve(
        "https://files.test/x.tgz",
        Library::new("near", "archive", &[]).archive("top"),
    );
    for (lines, origin) in [
        (
            "http x https://files.test/x.tgz\nlocal near ~/near",
            "local",
        ),
        (
            "local near ~/near\nhttp x https://files.test/x.tgz",
            "archive",
        ),
    ] {
        p.install(lines, &["near"]);
        assert_eq!(
            [p.origin("near"), p.origin_with(Project::LOADER, "near")],
            [origin; 2]
        );
    }
    p.declare("local near ../absent", &[])
        .refuses("install", &["qlfile:1", "../absent"]);
}

#[test]
fn what_only_running_would_tell_is_a_warning_with_its_place_unless_an_index_covers_it() {
    let computed = "(defsystem sly\n :depends-on #.(append '(a) (read-list)))";
    let p = with_letters(&[Library::new("sly", "", &["b"]).file("sly.asd", computed)]);
    p.install("", &["sly"]).is_silent_on("warning");
    p.server.serve(
        "https://files.test/sly.tgz",
        Library::default().file("sly.asd", computed).archive("top"),
    );
    p.install("http sly https://files.test/sly.tgz", &[])
        .says(&["computes what a system depends on", "sly.asd:2"]);
    assert_eq!(p.installed(), ["a", "sly"]);
    p.write("qlfile", "");
    for (asd, words) in [
        (
            "(defsystem app)\n(dolist (name *all*) (load-system name))",
            "computes which systems it loads",
        ),
        (
            "(defvar *d* '(a))\n(push 'b *d*) (defsystem app :depends-on #.*d*)",
            "computes what a system depends on",
        ),
        (
            "(defmacro def (d) `(defsystem app :depends-on ,(names d)))\n(def (a))",
            "computes what a system depends on",
        ),
        (
            "(in-package :asdf-user)\n(theirs:define-project app :needs (a))",
            "no `defsystem` that can be read",
        ),
    ] {
        p.write("app.asd", asd);
        p.qlot("install").says(&[words, "app.asd:2"]);
    }
}

#[test]
fn a_template_is_no_system() {
    let p = with_letters(&[]);
    p.write(
        "skeleton/skeleton.asd",
        r#"(defsystem "<% @var name %>" :depends-on (<% (format t "~S" needs) %>))"#,
    );
    p.write(
        "template/{{name}}.asd",
        "(defsystem {{name}} :depends-on (nowhere",
    );
    p.write(
        "app.asd",
        r#"(defsystem app :description "Expands {{ and <%" :depends-on (a))"#,
    );
    p.qlot("install").is_silent_on("warning");
    assert_eq!(p.installed(), ["a"]);
}

#[test]
fn a_dists_library_gets_what_it_needs_on_any_known_platform_and_not_what_a_user_could_ask_for() {
    let asd = r#"(defsystem port :depends-on ((:feature :ecl a) #+windows b #-(or sbcl ccl) c #+(and sbcl ecl) d
                  #+port-extras e (:feature (:not :asdf3) f) #+allegro nowhere))"#;
    let p = with_letters(&[Library::new("port", "", &[]).file("port.asd", asd)]);
    p.install("", &["port"]).is_silent_on("warning");
    assert_eq!(p.installed(), ["a", "b", "c", "port"]);
}

#[test]
fn a_dists_inferred_library_is_followed_whatever_its_packages_are_called() {
    let library = Library::new("lib", "", &[])
        .file(
            "lib.asd",
            "(defsystem lib :class :package-inferred-system :depends-on (lib/main))",
        )
        .file(
            "main.lisp",
            "(defpackage :lib (:use :cl :a) #-ccl (:import-from :b) #+own-option (:use :c))",
        );
    let p = with_letters(&[library]);
    p.install("", &["lib"]).is_silent_on("warning");
    assert_eq!(p.installed(), ["a", "b", "lib"]);
}

#[test]
fn a_system_that_the_index_omits_is_taken_from_its_asd() {
    let mut two = Library::new("two", "whole", &["two-core", "two.extra"])
        .adding_to_asd("(defsystem two-core :depends-on (a))");
    two = two.file(
        "extra/two.extra.asd",
        "(defsystem two.extra :depends-on (b))",
    );
    let p = with_letters(&[two]);
    p.install("", &["two"]).is_silent_on("warning");
    assert_eq!(
        (p.installed().join(" ").as_str(), p.origin("two").as_str()),
        ("a b two", "whole")
    );
}

#[test]
fn an_inferred_file_that_is_absent_or_uses_what_nobody_has_is_a_warning() {
    let p = with_letters(&[]);
    p.write(
        "app.asd",
        "(defsystem app :class :package-inferred-system :depends-on (app/main))",
    );
    p.write("script.lisp", "(defpackage :script (:use :elsewhere))");
    p.write(
        "leftover.lisp",
        "(defpackage :app/leftover (:use :app/elsewhere))",
    );
    p.qlot("bundle")
        .says(&["the system `app/main`", "no file `main.lisp`"])
        .is_silent_on("elsewhere");
    p.write("main.lisp", "(defpackage :app (:use :nowhere))");
    p.qlot("install")
        .says(&["the system `nowhere`, needed by `app/main`"]);
}
