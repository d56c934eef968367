//! What a task works on, and how it ends: today's code, the lock's libraries, from the root, one at a time.

use std::process::{Child, Stdio};
use std::time::Duration;

use crate::support::{Library, Project};

/// Its test asserts `check`, after `app.lisp` has been loaded.
fn checking(needs: &str, code: &str, check: &str) -> Project {
    let p = Project::new();
    p.write("qlfile", "");
    p.write("app.lisp", code);
    p.write(
        "app.asd",
        format!(
            r#"(defsystem "app" :depends-on ({needs}) :components ((:file "app"))
                 :perform (test-op (o c) (assert {check})))"#
        ),
    );
    p
}

const IS_GOOD: &str = r#"(equal "good" (symbol-call :cl-user :value))"#;
const COUNTS: &str = r#"(eval-when (:compile-toplevel) (print :compiling-app))"#;

#[test]
fn an_older_file_that_is_moved_into_place_is_compiled_and_an_unchanged_one_is_not() {
    let p = checking("", &format!(r#"{COUNTS} (defun value () "good")"#), IS_GOOD);
    p.write("draft", r#"(defun value () "bad")"#);
    p.run("touch", &["-t", "200001010000", "draft"]);
    assert!(p.qlot("test").stdout.contains("COMPILING-APP"));
    assert!(!p.qlot("test").stdout.contains("COMPILING-APP"));
    std::fs::rename(p.path("draft"), p.path("app.lisp")).unwrap();
    p.fails("test").says(&["The assertion"]);
}

#[test]
fn a_variable_or_a_file_that_a_macro_has_read_counts_as_code() {
    let reading = |form| format!("(defmacro fixed () {form}) (defun value () (fixed))");
    let p = checking("", &reading(r#"(uiop:getenv "MOOD")"#), IS_GOOD);
    p.with("MOOD", "good").qlot("test");
    p.with("MOOD", "bad").fails("test");

    p.write("app.lisp", reading(r#"(uiop:read-file-line "mood.txt")"#));
    p.write("mood.txt", "good");
    p.qlot("test");
    p.write("mood.txt", "bad");
    p.fails("test").says(&["The assertion"]);
}

#[test]
fn another_copy_of_a_library_is_compiled_against_and_refused_under_locked() {
    let p = checking(r#""moods""#, "(defun value () (cl-user::mood))", IS_GOOD);
    let moods = |mood: &str| {
        Library::new("moods", "", &[])
            .file("main.lisp", format!("(defmacro cl-user::mood () {mood:?})"))
    };
    p.publish_quicklisp(Project::NOW, &[moods("good")]);
    moods("bad").write_to(&p.path("../copy"));
    let with_copy = p.with("CL_SOURCE_REGISTRY", p.path("../copy/"));
    with_copy.fails("test").says(&["The assertion"]);
    p.qlot("test --locked").is_silent_on("warning");
    with_copy
        .fails("test --locked")
        .says(&["`moods` is pinned", "copy/moods.asd"]);

    p.write(
        p.release("moods").join("main.lisp"),
        r#"(defmacro cl-user::mood () "good") ;"#,
    );
    p.qlot("test --locked")
        .says(&["`moods` is not as the lock has it", "main.lisp"]);
}

#[test]
fn a_library_that_is_loaded_by_name_is_named_and_not_fetched_under_locked() {
    let p = checking(
        "",
        "",
        r#"(ignore-errors (symbol-call :ql :quickload "greeter" :silent t))"#,
    );
    p.qlot("install");
    p.fails("test --locked").says(&["` by name", ":depends-on"]);
    for _ in 0..2 {
        p.qlot("test")
            .says(&[r#"add `"greeter"` to your system's `:depends-on`"#]);
    }
}

#[test]
fn a_nested_clone_and_ocicls_folder_are_not_the_projects() {
    let is_pinned = r#"(search ".qlot" (namestring (system-source-file "steady")))"#;
    let p = checking(r#""steady" "driver""#, "", is_pinned);
    let failing = r#"(defsystem "driver" :perform (test-op (o c) (error "No database.")))"#;
    p.write("vendor/driver/driver.asd", failing);
    p.write("vendor/driver/.git/HEAD", "ref: refs/heads/main\n");
    p.write("ocicl.csv", "");
    Library::new("steady", "ocicl", &[]).write_to(&p.path("ocicl/steady-1"));
    p.qlot("test");
    p.fails("test driver").says(&["No database."]);
}

#[test]
fn tests_start_in_the_root_even_below_a_parent_that_ignores_its_children() {
    let p = checking("", "", r#"(probe-file "samples/first.csv")"#);
    p.write("samples/first.csv", "");
    let ignoring = "$SIG{CHLD} = 'IGNORE'; exec @ARGV";
    let words = ["-e", ignoring, p.binary.to_str().unwrap(), "test"];
    let outcome = p.within("samples").run("perl", &words);
    assert_eq!(outcome.code, Some(0), "{outcome:?}");
}

fn touching(name: &str) -> String {
    format!("(close (open {name:?} :direction :output :if-exists :supersede))")
}

const WAITING: &str = r#"(loop until (probe-file "go") do (sleep 0.05))"#;

/// Returns once the test has made the file `running`.
fn running_tests(p: &Project) -> Child {
    let mut command = p.command(&p.binary);
    let mut qlot = command.arg("test").stderr(Stdio::piped()).spawn().unwrap();
    while !p.path("running").exists() {
        assert_eq!(qlot.try_wait().unwrap(), None);
        std::thread::sleep(Duration::from_millis(20));
    }
    qlot
}

#[test]
fn tests_that_are_stopped_clean_up_and_qlot_says_what_was_running() {
    let (running, cleaned) = (touching("running"), touching("cleaned"));
    let check = format!("(unwind-protect (progn {running} {WAITING}) (sleep 0.3) {cleaned})");
    let p = checking("", "", &check);
    for signal in ["-INT", "-TERM"] {
        let qlot = running_tests(&p);
        p.run("kill", &[signal, &qlot.id().to_string()]);
        let ended = qlot.wait_with_output().unwrap();
        let said = String::from_utf8_lossy(&ended.stderr);
        assert!(
            said.contains("stopped while at work on `app.asd`"),
            "{said}"
        );
        assert_eq!(ended.status.code(), None);
        assert!(p.path("cleaned").exists());
        p.remove("running");
        p.remove("cleaned");
    }
}

#[test]
fn a_second_run_waits_for_its_turn_and_the_first_outlasts_the_cache() {
    use std::io::{BufRead, BufReader};
    let check = format!("(progn {} {WAITING} t)", touching("running"));
    let p = checking(r#""steady""#, "", &check);
    let first = running_tests(&p);
    std::fs::remove_dir_all(p.cache()).unwrap();
    let mut second = running_tests(&p);
    let mut lines = BufReader::new(second.stderr.take().unwrap()).lines();
    assert!(lines.next().unwrap().unwrap().contains("Waiting"));
    p.write("go", "");
    assert!(first.wait_with_output().unwrap().status.success());
    assert!(second.wait().unwrap().success());
}
