//! `qlot test --watch`

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use serde_json::Value;

use crate::support::{Library, Project, eventually, files_below};

struct Watch {
    qlot: Child,
    lines: Receiver<String>,
}

impl Watch {
    fn start(p: &Project) -> Self {
        let mut command = p.command(&p.binary);
        let log = std::fs::File::create(p.home.join("stderr")).unwrap();
        command
            .args(["test", "--watch", "--json"])
            .stdout(Stdio::piped())
            .stderr(log);
        let (mut qlot, (sender, lines)) = (command.spawn().unwrap(), mpsc::channel());
        let stdout = BufReader::new(qlot.stdout.take().unwrap());
        std::thread::spawn(move || {
            stdout
                .lines()
                .try_for_each(|line| sender.send(line.unwrap()))
        });
        Self { qlot, lines }
    }

    #[track_caller]
    fn next(&self) -> Value {
        serde_json::from_str(&self.lines.recv_timeout(Duration::from_secs(120)).unwrap()).unwrap()
    }

    #[track_caller]
    fn says(&self, ok: bool) {
        let report = self.next();
        assert_eq!(report["ok"], ok, "{report}");
    }

    #[track_caller]
    fn stays_silent(&self) {
        assert_eq!(self.lines.recv_timeout(Duration::from_secs(2)).ok(), None);
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let _ = self.qlot.kill();
        let _ = self.qlot.wait();
    }
}

/// Each load of the library `held` adds a line to `~/loads`. The tests pass if `(cl-user::check)` is true.
fn project(library: &str, check: &str) -> Project {
    let p = Project::new().with("QLOT_COMPILE", "off");
    let noting = r#"(with-open-file (out "~/loads" :direction :output :if-exists :append :if-does-not-exist :create)
                      (terpri out))"#;
    let held = Library::new("held", "", &[]).file("main.lisp", format!("{noting} {library}"));
    p.publish_quicklisp(Project::THEN, &[held]);
    p.write("qlfile", "");
    p.write("app.asd", definition(r#""held""#));
    save(&p, check);
    p
}

fn definition(needs: &str) -> String {
    format!(
        r#"(defsystem "app" :depends-on ({needs}) :serial t :components ((:file "src/app"))
             :perform (test-op (o c) (assert (symbol-call :cl-user :check))))"#
    )
}

/// As most editors do.
fn save(p: &Project, check: &str) {
    p.write("src/.app.tmp", format!("(defun check () {check})"));
    std::fs::rename(p.path("src/.app.tmp"), p.path("src/app.lisp")).unwrap();
}

fn loads(p: &Project) -> usize {
    p.read(p.home.join("loads")).len()
}

fn is_running(p: &Project, file: &str) -> bool {
    Path::new("/proc")
        .join(p.read(p.home.join(file)).trim())
        .exists()
}

#[test]
fn each_save_gets_the_verdict_of_a_new_lisp_while_the_libraries_are_loaded_once() {
    let library = "(defvar *count* 0) (defvar *state* (make-random-state t))";
    let first = r#"(with-open-file (out "~/drawn" :direction :output :if-exists :append :if-does-not-exist :create)
                     (print (random (expt 2 60) *state*) out)) (= 1 (incf *count*))) (defun helper () t"#;
    let p = project(library, first);
    let watch = Watch::start(&p);
    watch.says(true);
    for (check, ok) in [
        (first, true),
        ("(helper)", false),
        ("(unclosed", false),
        ("(sb-ext:exit :abort t)", false),
        ("t", true),
    ] {
        save(&p, check);
        watch.says(ok);
    }
    let drawn = p.read(p.home.join("drawn"));
    let drawn = Vec::from_iter(drawn.split_whitespace());
    assert!(drawn.len() == 2 && drawn[0] != drawn[1], "{drawn:?}");
    // As a change of branch does.
    p.remove("src");
    watch.says(false);
    p.write("new/app.lisp", "(defun check () t)");
    std::fs::rename(p.path("new"), p.path("src")).unwrap();
    while watch.next()["ok"] == false {}
    save(&p, "nil");
    while watch.next()["ok"] == true {}
    assert_eq!(loads(&p), 1);
}

#[test]
fn it_follows_the_definitions_the_pins_and_an_edit_in_the_store() {
    let p = project("", r#"(search "2024" (greeter:origin))"#);
    let watch = Watch::start(&p);
    watch.says(false);
    p.write("app.asd", definition(r#""greeter""#));
    assert_eq!(watch.next()["errors"][0]["kind"], "test");
    p.time_passes();
    p.qlot("update");
    while watch.next()["ok"] == false {}
    p.write("qlfile", "nonsense");
    while !watch.next()["error"].is_string() {}
    p.write("qlfile", "");
    watch.says(true);
    std::thread::sleep(Duration::from_secs(1));
    let main = p.release("greeter").join("main.lisp");
    p.write(&main, p.read(&main).replace("2024", "1999"));
    save(&p, r#"(search "1999" (greeter:origin))"#);
    watch.says(true);
}

#[test]
fn a_library_that_comes_later_or_is_no_longer_imported_hides_no_missing_dependency() {
    let p = project("", "t");
    let later = r#"(defsystem "app" :components ((:file "src/app")))
        (defsystem "app/tests" :depends-on ("app" "steady") :perform (test-op (o c) t))"#;
    p.write("app.asd", later);
    let watch = Watch::start(&p);
    watch.says(true);
    save(&p, "(steady:origin)");
    watch.says(false);
    drop(watch);

    let inferred = r#"(defsystem "app" :class :package-inferred-system :depends-on ("app/main") :perform (test-op (o c) t))"#;
    let main = |options| format!("(defpackage :app/main (:use :cl) {options}) (steady:origin)");
    p.write("app.asd", inferred);
    p.write("main.lisp", main("(:import-from :steady)"));
    let watch = Watch::start(&p);
    watch.says(true);
    p.write("main.lisp", main(""));
    watch.says(false);
}

#[test]
fn a_macro_that_changes_twice_in_a_second_reaches_its_users() {
    let p = project("", "t");
    let systems = r#"(defsystem "app" :components ((:file "macro")) :perform (test-op (o c) t))
        (defsystem "app/tests" :depends-on ("app") :components ((:file "src/app"))
          :perform (test-op (o c) (assert (symbol-call :cl-user :check))))"#;
    p.write("app.asd", systems);
    p.write("macro.lisp", "(defmacro value () t)");
    save(&p, "(value)");
    let watch = Watch::start(&p);
    watch.says(true);
    for (value, ok) in [("nil", false), ("t", true), ("nil", false), ("t", true)] {
        p.write("macro.lisp", format!("(defmacro value () {value})"));
        watch.says(ok);
    }
}

#[test]
fn a_file_that_the_tests_read_counts_and_what_they_write_does_not() {
    let check = r#"(with-open-file (out "made.lisp" :direction :output :if-exists :supersede) (print (get-internal-real-time) out))
        (uiop:run-program "date +%N > stamp.txt") (uiop:read-file-string "stamp.txt")
        (uiop:read-file-form "data/expected")"#;
    let p = project("", check);
    p.write("data/expected", "t");
    let watch = Watch::start(&p);
    watch.says(true);
    p.write("README", "");
    p.write("src/.#app.lisp", "");
    watch.stays_silent();
    p.write("data/expected", "nil");
    watch.says(false);
    watch.stays_silent();
}

#[test]
fn a_save_ends_a_test_that_hangs_and_no_process_outlives_its_run_or_qlot() {
    let check = r#"(uiop:run-program "sleep 600 >/dev/null 2>&1 & echo $! > ~/daemon; echo $PPID > ~/fork; echo > ~/started")
                   (unwind-protect (sleep 600) (open "~/unwound" :direction :probe :if-does-not-exist :create))"#;
    let p = project(r#"(uiop:run-program "echo $PPID > ~/resident")"#, check);
    let mut watch = Watch::start(&p);
    let has_started = || eventually(|| std::fs::remove_file(p.home.join("started")).is_ok());
    assert!(has_started());
    save(&p, "t");
    watch.says(true);
    assert!(p.home.join("unwound").exists());
    assert_eq!(
        ["daemon", "fork", "resident"].map(|it| is_running(&p, it)),
        [false, false, true]
    );
    // It holds no lock while it waits.
    p.qlot("test");
    p.qlot("cache prune");
    save(&p, check);
    assert!(has_started());
    p.run("kill", &[&watch.qlot.id().to_string()]);
    assert!(!watch.qlot.wait().unwrap().success());
    assert_eq!(
        ["daemon", "fork", "resident"].map(|it| is_running(&p, it)),
        [false; 3]
    );
}

#[test]
fn many_saves_leave_no_more_open_files_threads_processes_or_files() {
    let p = project(r#"(uiop:run-program "echo $PPID > ~/resident")"#, "t");
    p.write(p.home.join("tmp/kept"), "");
    let p = p.with("TMPDIR", p.home.join("tmp"));
    let watch = Watch::start(&p);
    watch.says(true);
    let save_all = |rounds: std::ops::Range<usize>| {
        for round in rounds {
            save(&p, &format!("(evenp {round})"));
            watch.says(round % 2 == 0);
        }
    };
    let held = || {
        let resident = p.read(p.home.join("resident"));
        let of_process = |id: &str| {
            let count = |name| {
                std::fs::read_dir(format!("/proc/{id}/{name}"))
                    .unwrap()
                    .count()
            };
            let children = p.read(format!("/proc/{id}/task/{id}/children"));
            count("fd") + count("task") + children.split_whitespace().count()
        };
        of_process(&watch.qlot.id().to_string())
            + of_process(resident.trim())
            + files_below(&p.home).len()
            + files_below(&p.dir).len()
    };
    save_all(0..3);
    let before = held();
    save_all(3..15);
    assert!(eventually(|| held() <= before), "{before}, then {}", held());
}

#[test]
fn a_library_with_a_thread_or_an_open_file_gets_a_new_lisp_for_each_run() {
    for (library, reason) in [
        (
            "(defvar *it* (sb-thread:make-thread (lambda () (sleep 600))))",
            "starts a thread",
        ),
        (
            r#"(defvar *it* (open "qlfile"))"#,
            "a file or a socket open",
        ),
    ] {
        let p = project(library, "*it*");
        let watch = Watch::start(&p);
        watch.says(true);
        save(&p, "(not *it*)");
        watch.says(false);
        assert_eq!(
            (
                loads(&p),
                p.read(p.home.join("stderr")).matches(reason).count()
            ),
            (2, 1)
        );
    }
}

#[test]
fn another_lisp_is_started_anew() {
    let p = project("", "t").with("QLOT_LISP", "clisp");
    p.write("app.asd", definition(""));
    let watch = Watch::start(&p);
    watch.says(true);
    save(&p, "nil");
    watch.says(false);
}
