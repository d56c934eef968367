//! `qlot test` with `-k`, `--failed`, `--timeout`, `--junit` and folders.

use serde_json::json;

use crate::support::Project;
use crate::testing::{columns, debian_line, project, tests};

/// `rounds` fails unless `SUM` is 4, and `adds-large` if it is 0.
fn with_fiveam() -> Project {
    let p = project(&[tests(
        "tests",
        r#""fiveam""#,
        "(symbol-call :fiveam :run! :all)",
    )]);
    let libraries = ["fiveam", "alexandria", "asdf-flv", "trivial-backtrace"];
    p.write(
        "qlfile",
        String::from_iter(libraries.map(|name| debian_line(&p, name))),
    );
    p.write(
        "tests.lisp",
        r#"(5am:def-suite* :all)
           (5am:def-fixture noted () (progn (print :fixture) (&body)))
           (5am:test base (5am:pass))
           (5am:test (adds-small :depends-on base :fixture noted) (5am:is (= 2 (+ 1 1))))
           (5am:test adds-large (5am:is (plusp (app:sum))))
           (5am:test |rounds <up> & "down"| (5am:is (= 4 (app:sum)) "]]> it is ~A~A" (code-char 1) (app:sum)))"#,
    );
    p
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it needs Debian's Lisp libraries")]
fn a_word_chooses_tests_with_their_fixtures_and_dependencies() {
    let p = with_fiveam();
    let one = p.qlot("test -k SMALL");
    one.says(&["2 passed, 0 failed, 2 deselected"]);
    assert!(
        one.stdout.contains(":FIXTURE") && !one.stdout.contains("LARGE"),
        "{one:?}"
    );
    p.qlot("test -k small -k large")
        .says(&["3 passed, 0 failed, 1 deselected"]);
    p.fails("test -k subtracts")
        .says(&["no test has `subtracts` in its name, so all 4"]);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it needs Debian's Lisp libraries")]
fn a_failed_test_is_run_again_until_it_passes_or_is_gone() {
    let p = with_fiveam();
    p.fails("test --failed")
        .says(&["all tests, as none has failed", "3 passed, 1 failed"]);
    p.with("SUM", "0").fails("test -k large");
    p.qlot("test -k small");
    p.fails("test --failed")
        .says(&["1 passed, 1 failed, 2 deselected"]);
    p.fails("test --failed")
        .says(&["0 passed, 1 failed, 3 deselected"]);
    let whole = p.read("tests.lisp");
    p.write("tests.lisp", format!("{whole} (unclosed"));
    p.fails("test --failed").says(&["could not compile"]);
    p.write("tests.lisp", &whole);
    p.fails("test --failed").says(&["3 passed, 1 failed\n"]);
    p.write("tests.lisp", whole.replace("rounds", "renamed"));
    (p.with("SUM", "4").qlot("test --failed")).says(&["not among them", "4 passed, 0 failed\n"]);
    p.with("SUM", "4")
        .qlot("test --failed")
        .says(&["none has failed"]);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn tests_that_cannot_be_chosen_are_no_pass_for_a_word_and_run_whole_after_a_failure() {
    let p = project(&[tests("own", "", "(assert (= 3 (symbol-call :app :sum)))")]);
    p.write("own.lisp", "");
    p.fails("test -k sum")
        .says(&["`-k` cannot choose among the tests of `app/own`"]);
    p.with("SUM", "4").fails("test");
    p.with("SUM", "4")
        .fails("test --failed")
        .is_silent_on("all tests");
    p.qlot("test --failed").is_silent_on("all tests");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it needs Debian's Lisp libraries")]
fn the_report_for_ci_has_each_test_as_text_and_never_shows_an_earlier_run() {
    let p = with_fiveam();
    p.fails("test --junit out/report.xml")
        .says(&["\nFAIL app/tests rounds <up>"]);
    let report = p.read("out/report.xml");
    for part in [
        r#"<testsuite name="app/tests" tests="4""#,
        r#"<testcase name="rounds &lt;up&gt; &amp; &quot;down&quot;" classname="app/tests" time="#,
        "]]&gt; it is 3</failure>",
    ] {
        assert!(report.contains(part), "{part} is not in {report}");
    }
    for (file, text, words) in [
        ("app.lisp", "(unclosed", "could not compile"),
        ("qlfile", "nonsense", "nonsense"),
    ] {
        p.write(file, text);
        p.fails("test --junit out/report.xml");
        let report = p.read("out/report.xml");
        assert!(
            report.contains("<error") && report.contains(words) && !report.contains("adds"),
            "{report}"
        );
    }
    p.refuses("test --junit app.asd", &["not a report"]);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it needs Debian's Lisp libraries")]
fn a_late_test_fails_even_if_it_catches_that_and_one_that_never_ends_is_killed() {
    let p = with_fiveam();
    let fields = ["passed", "timed_out"];
    let late = p
        .with("SUM", "(progn (ignore-errors (sleep 600)) 4)")
        .fails("test --json --timeout 1");
    assert_eq!(
        columns(&late, &fields),
        json!([[2, ["adds-large", r#"rounds <up> & "down""#]]])
    );
    let endless = p
        .with("SUM", "(sb-sys:without-interrupts (loop))")
        .fails("test --json --timeout 1");
    assert_eq!(columns(&endless, &fields), json!([[0, ["adds-large"]]]));
    endless.says(&["timeout: `adds-large`"]);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn the_timeout_spares_the_compiler_and_the_next_system() {
    let p = project(&[tests("hangs", "", "(sleep 600)"), tests("slow", "", "t")]);
    p.write("hangs.lisp", "");
    p.write("slow.lisp", "#.(sleep 2)");
    let outcome = p.fails("test --json --timeout 0.2");
    assert_eq!(
        columns(&outcome, &["outcome", "timed_out"]),
        json!([["failed", ["app/hangs"]], ["uncounted", []]])
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_folder_stands_for_the_systems_in_it_and_no_other_file_is_read() {
    let p = project(&[tests("api", "", "t")]);
    p.write("api.lisp", "");
    p.write(
        "app/api/inner.asd",
        r#"(defsystem "inner" :perform (test-op (o c) t))"#,
    );
    p.write("site/site.asd", r#"(error "not to be read")"#);
    p.write("docs/notes.txt", "");
    let tested = |p: &Project, word| columns(&p.qlot(&format!("test --json {word}")), &["system"]);
    assert_eq!(tested(&p, "app/api"), json!([["app/api"]]));
    for word in ["./app/api", "app/", "app/api/inner.asd"] {
        assert_eq!(tested(&p, word), json!([["inner"]]));
    }
    assert_eq!(tested(&p.within("app/api"), "."), json!([["inner"]]));
    p.fails("test site").says(&["not to be read"]);
    p.fails("test docs")
        .says(&["no system of the project is defined in `docs`"]);
    p.fails("test ./gone").says(&["no folder"]);
}
