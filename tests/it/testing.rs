//! `qlot test`

use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Library, Outcome, Project, files_below};

/// `(app:sum)` is 3, unless the variable `SUM` has another form for it.
const APP: &str = r#"(defpackage :app (:use :cl) (:export :checks-p :sum :unused))
(in-package :app)
(defun sum () (eval (read-from-string (or (uiop:getenvp "SUM") "3"))))
(defun checks-p () (not (uiop:getenvp "IDLE")))
(defun unused () (print :never))
"#;

/// A project with the system `app`, and those that `more` defines.
pub fn project(more: &[String]) -> Project {
    let p = Project::new();
    let app = r#"(defsystem "app" :depends-on ("steady") :components ((:file "app")))"#;
    p.write("qlfile", "");
    p.write("app.lisp", APP);
    p.write("app.asd", format!("{app}\n{}\n", more.join("\n")));
    p
}

/// The system `app/NAME`, whose file is `NAME.lisp` and whose `test-op` is `call`.
pub fn tests(name: &str, needs: &str, call: &str) -> String {
    format!(
        r#"(defsystem "app/{name}" :depends-on ("app" {needs}) :components ((:file "{name}"))
             :perform (test-op (o c) {call}))"#
    )
}

/// For each system that was tested, the values of these fields.
pub fn columns(outcome: &Outcome, fields: &[&str]) -> Value {
    let report = outcome.json();
    let row = |system: &Value| Value::from_iter(fields.iter().map(|field| system[field].clone()));
    Value::from_iter(report["systems"].as_array().unwrap().iter().map(row))
}

/// Serves one of Debian's libraries as an archive, and returns its line for the qlfile.
pub fn debian_line(p: &Project, name: &str) -> String {
    let library = Library::from_debian(name);
    let url = format!("https://files.test/{name}.tgz");
    p.server.serve(&url, library.archive(name));
    format!("http {name} {url}\n")
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it needs Debian's Lisp libraries")]
fn real_frameworks_give_the_verdict_for_a_passing_a_failing_and_an_erring_test() {
    let p = project(&[
        tests(
            "fiasco",
            r#""fiasco""#,
            "(symbol-call :fiasco :run-package-tests :package :sums)",
        ),
        tests(
            "fiveam",
            r#""fiveam""#,
            r#"(symbol-call :fiveam :run! (intern (or (getenvp "SUITE") "ALL") :keyword))"#,
        ),
        tests("rt", r#""rt""#, "(symbol-call :rtest :do-tests)"),
    ]);
    let libraries =
        "fiasco fiveam rt alexandria asdf-flv trivial-backtrace cl-trivial-gray-streams";
    let lines = libraries.split(' ').map(|name| debian_line(&p, name));
    p.write("qlfile", lines.collect::<String>());
    p.write(
        "fiasco.lisp",
        "(fiasco:define-test-package :sums) (in-package :sums)
         (deftest steady () (is t)) (deftest later () (skip)) (deftest adding () (is (= 3 (app:sum))))",
    );
    p.write(
        "fiveam.lisp",
        r#"(5am:def-suite :empty) (5am:test meant-to-fail (5am:is (= 1 2))) (5am:def-suite* :all)
           (5am:test runs-another (5am:is (not (5am:results-status (5am:run 'meant-to-fail)))))
           (5am:test later (5am:skip "not yet")) (5am:test adding (5am:is (= 3 (app:sum))))"#,
    );
    p.write(
        "rt.lisp",
        "(rtest:deftest steady 1 1) (rtest:deftest adding (app:sum) 3)
         (rtest:deftest known 1 2) (push 'known rtest::*expected-failures*)",
    );

    let passing = p.qlot("test");
    passing.says(&["Passed in ", ": 6 passed, 0 failed, 3 skipped\n"]);
    assert!(
        passing.stdout.contains("No unexpected failures"),
        "{passing:?}"
    );
    for sum in ["4", r#"(error "no sum")"#] {
        let outcome = p.with("SUM", sum).fails("test --json");
        outcome.says(&["3 tests of", "`adding`"]);
        assert_eq!(
            columns(&outcome, &["frameworks", "passed", "failed_tests"]),
            json!([
                [["Fiasco"], 1, ["adding"]],
                [["FiveAM"], 1, ["adding"]],
                [["RT"], 1, ["adding"]]
            ])
        );
    }
    p.with("SUITE", "EMPTY")
        .fails("test app/fiveam")
        .says(&["no tests ran in `app/fiveam`"]);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn each_system_is_tested_once_even_if_its_test_op_quits_and_a_lisp_that_dies_fails() {
    let quitting = "(quit (if (symbol-call :sb-rt :do-tests) 0 1))";
    let p = project(&[
        r#"(defsystem "app/all" :in-order-to ((test-op (test-op "app/first" "app/plain"))))"#.into(),
        tests("first", r#"(:require "sb-rt")"#, quitting),
        tests("plain", "", "(symbol-call :cl-user :check)"),
        r#"(defsystem "app/tests" :depends-on ("app" (:require "sb-rt")) :components ((:file "loaded")))"#.into(),
    ]);
    p.write("first.lisp", "(sb-rt:deftest adding (app:sum) 3)");
    p.write(
        "plain.lisp",
        r#"(defun check () (write-line "checking") (assert (= 3 (app:sum))) t)"#,
    );
    p.write("loaded.lisp", "(sb-rt:deftest loaded 1 1) (sb-rt:do-tests)");
    let outcome = p.qlot("test --json");
    assert_eq!(
        columns(&outcome, &["system", "outcome", "passed"]),
        json!([["app/tests", "passed", 1], ["app/all", "passed", 2]])
    );
    assert_eq!(outcome.stderr.matches("checking").count(), 1);
    p.qlot("test app/plain")
        .says(&["no known framework to count"]);

    let outcome = p.with("SUM", "4").fails("test app/all --json");
    outcome.says(&[
        "1 test of `app/all` failed: `adding`",
        "In `check` in `plain.lisp`",
        "The assertion",
    ]);
    assert_eq!(outcome.json()["ok"], false);
    for (sum, system, words) in [
        (
            "(sb-ext:exit :abort t :code 0)",
            "app/first",
            "the Lisp ended in",
        ),
        ("(break)", "app/plain", "`check` in `plain.lisp`"),
        (
            "(sb-thread:join-thread (sb-thread:make-thread (lambda () (error \"elsewhere\"))))",
            "app/plain",
            "elsewhere",
        ),
    ] {
        p.with("SUM", sum)
            .fails(&format!("test {system}"))
            .says(&[words, system]);
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn no_test_is_no_pass_and_a_file_that_does_not_compile_fails_in_a_screenful() {
    let p = project(&[r#"(defsystem "app/extras" :depends-on ("app"))"#.into()]);
    p.refuses("test --locked", &["qlfile.lock"]);
    p.fails("test").says(&["no tests were found"]);
    p.fails("test ap")
        .says(&["no system `ap`", "did you mean `app`"]);

    p.write(
        "app-test.asd",
        r#"(defsystem "app-test" :depends-on ("app") :components ((:file "broken")))"#,
    );
    let noise = (0..30).map(|number| format!("(defun noisy-{number} (unused) 1)\n"));
    p.write(
        "broken.lisp",
        noise.collect::<String>() + "(nowhere:to-be-found)",
    );
    let outcome = p.fails("test --offline");
    outcome.says(&[
        "`broken.lisp` of the system `app-test`",
        "NOWHERE does not exist",
    ]);
    assert!(
        outcome.is_silent_on("NOISY").stderr.lines().count() < 20,
        "{}",
        outcome.stderr
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_pass_needs_counts_or_exactly_t_or_an_assertion() {
    let cases = [
        ("asserts", "(assert (symbol-call :app :sum))", "uncounted"),
        ("loads", r#"(load-system "app")"#, "no-verdict"),
        ("nests", r#"(test-system "app/asserts")"#, "uncounted"),
        ("nests-silent", r#"(test-system "app/nil")"#, "no-verdict"),
        ("nil", "(= 4 (symbol-call :app :sum))", "no-verdict"),
        ("object", "(list :failed 1)", "no-verdict"),
        ("t", "(= 3 (symbol-call :app :sum))", "uncounted"),
    ];
    let mut systems = Vec::from(cases.map(|(name, call, _)| tests(name, "", call)));
    systems.extend([
        tests(
            "rt",
            r#"(:require "sb-rt")"#,
            "(symbol-call :sb-rt :do-tests)",
        ),
        r#"(defsystem "app/both" :in-order-to ((test-op (test-op "app/rt" "app/object"))))
           (defsystem "app/only-loads" :in-order-to ((test-op (load-op "app/t"))))"#
            .into(),
    ]);
    let p = project(&systems);
    p.write("rt.lisp", "(sb-rt:deftest adding (app:sum) 3)");
    for (name, ..) in cases {
        p.write(format!("{name}.lisp"), "");
    }
    for (name, _, verdict) in cases {
        let outcome = p.attempt(&["test", &format!("app/{name}"), "--json"]);
        assert_eq!(
            columns(&outcome, &["outcome"]),
            json!([[verdict]]),
            "{name}"
        );
        assert_eq!(outcome.code == Some(0), verdict == "uncounted", "{name}");
    }
    p.fails("test app/both").says(&[
        "the tests of `app/object`",
        ":perform (test-op (o c) (assert ",
    ]);
    p.fails("test app/only-loads")
        .says(&["nothing shows that the tests of `app/only-loads` passed"]);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL and ECL")]
fn a_projects_signals_debugger_hooks_and_methods_work_as_under_asdf_alone() {
    let p = project(&[
        "(defmethod perform-with-restarts :around ((o operation) c) (call-next-method) (values))"
            .into(),
        tests("tests", "", "(symbol-call :cl-user :check)"),
    ]);
    p.write(
        "tests.lisp",
        r#"(signal 'error)
           (defun check ()
             (signal 'error)
             (catch 'debugged
               (let ((*debugger-hook* (lambda (condition hook)
                                        (declare (ignore hook))
                                        (when (typep condition 'warning) (throw 'debugged t)))))
                 (app:sum)
                 (error 'warning))))"#,
    );
    for command in ["test", "test --lisp ecl"] {
        p.qlot(command).is_silent_on("While evaluating");
        p.with("SUM", r#"(error "no sum")"#)
            .fails(command)
            .says(&["no sum", "`app/tests`"]);
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn coverage_is_of_the_projects_own_files_and_leaves_the_usual_compiled_files_alone() {
    let p = project(&[tests("tests", "", "(assert (= 3 (symbol-call :app :sum)))")]);
    p.write("tests.lisp", "");
    let report = p.qlot("test --coverage covered --json").json();
    assert_eq!(
        report["coverage"],
        json!(p.path("covered/cover-index.html"))
    );
    let index = p.read("covered/cover-index.html");
    assert!(
        index.contains("app.lisp") && !index.contains("main.lisp"),
        "{index}"
    );
    let usual = p.home.join(".cache/common-lisp");
    let mut compiled = files_below(&usual).into_keys();
    let is_apart = |path: &std::path::Path| path.iter().any(|name| name == "coverage");
    assert!(!compiled.any(|path| path.ends_with("app/app.fasl") && !is_apart(&path)));
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_library_is_compiled_once_for_testing_coverage_and_building_in_any_checkout() {
    let p = project(&[tests("tests", r#""logged""#, "t")]);
    let log = p.home.join("log");
    let logging = format!(
        r#"(eval-when (:compile-toplevel)
             (with-open-file (out {log:?} :direction :output :if-exists :append :if-does-not-exist :create)
               (write-line "compiled" out)))"#
    );
    let logged = Library::new("logged", "", &[]).file("main.lisp", logging);
    p.publish_quicklisp(Project::NOW, &[logged]);
    p.write("tests.lisp", "");
    p.qlot("test --cache ../cache-of-both");
    p.checkout("covered")
        .qlot("test --cache ../cache-of-both --coverage covered");
    p.checkout("built")
        .qlot("build app/tests --entry app:sum --output app --cache ../cache-of-both");
    assert_eq!(p.read(log), "compiled\n");
    assert!(!p.cache().exists());
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn no_lisp_outlives_qlot() {
    let stubborn = r#"(progn (with-open-file (out "pid" :direction :output) (print (symbol-call :sb-posix :getpid) out))
        (loop (handler-case (sleep 1) (serious-condition ()))))"#;
    let p = project(&[tests("tests", r#"(:require "sb-posix")"#, stubborn)]);
    p.write("tests.lisp", "");
    let mut qlot = p.command(&p.binary);
    let mut qlot = qlot
        .arg("test")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while !std::fs::read_to_string(p.path("pid")).is_ok_and(|text| !text.is_empty()) {
        assert_eq!(qlot.try_wait().unwrap(), None);
        std::thread::sleep(Duration::from_millis(20));
    }
    qlot.kill().unwrap();
    // The pipe stays open for as long as the Lisp lives.
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(qlot.wait_with_output().is_ok()));
    let ended = receiver.recv_timeout(Duration::from_secs(60));
    if ended.is_err() {
        p.run("kill", &["-9", p.read("pid").trim()]);
    }
    assert_eq!(ended, Ok(true));
}

#[test]
#[cfg_attr(windows, ignore = "it needs ECL")]
fn ecl_gives_a_verdict_too_and_says_what_it_cannot_do() {
    let p = project(&[tests("tests", "", "(assert (= 3 (symbol-call :app :sum)))")]);
    p.write("tests.lisp", "");
    p.qlot("test --lisp ecl").says(&["Passed in"]);
    p.with("SUM", r#"(error "no sum")"#)
        .fails("test --lisp ecl")
        .says(&["no sum", "`app/tests`"]);
    p.fails("test --lisp ecl --coverage covered")
        .says(&["needs SBCL", "ECL"]);
    p.fails("build --lisp ecl --compress")
        .says(&["ECL", "cannot compress"]);
}
