//! `qlot script`, `--script`, and Roswell's scripts without Roswell.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::system::set_mode;
use crate::support::{Library, Project, Repository, files_below};

const GREETS: &str = r#"(format t "~A~{ ~A~}" (greeter:origin) (uiop:command-line-arguments))"#;

fn script(header: &str, body: &str) -> Project {
    let p = Project::new();
    write(&p, header, body);
    p.with_program("qlot", &format!("exec '{}' \"$@\"", p.binary.display()))
}

fn write(p: &Project, header: &str, body: &str) {
    p.write(
        "job.lisp",
        format!("#!/usr/bin/env qlot\n#| qlot\n{header}\n|#\n{body}\n"),
    );
    set_mode(&p.path("job.lisp"), 0o755);
}

#[track_caller]
fn printed(p: &Project) -> String {
    p.qlot("script job.lisp").stdout
}

#[test]
fn eight_first_runs_work_and_a_later_one_is_silent_and_alone() {
    let p = script("depends-on greeter", GREETS);
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| assert_eq!(printed(&p), "quicklisp 2023-10-21"));
        }
    });
    assert_eq!(files_below(&p.dir).len(), 1);
    for (path, _) in files_below(&p.cache().join("v1/scripts")) {
        if path.extension() == Some("fasl".as_ref()) {
            p.write(p.cache().join("v1/scripts").join(path), "cut off");
        }
    }
    // Neither the project around it, nor the user's registry or init file, has a say.
    Library::new("greeter", "the project's", &[]).write_to(&p.dir);
    p.write(p.home.join(".sbclrc"), "(princ :init)");
    p.install("", &[]);
    p.server.take_requests();
    let p = p
        .with("CL_SOURCE_REGISTRY", &p.dir)
        .with("QLOT_LISP", "ecl")
        .with("QLOT_LOCKED", "1");
    let later = p.attempt(&["exec", "./job.lisp", "--help", "--", "--core", "two words"]);
    assert_eq!(
        (&*later.stdout, &*later.stderr),
        ("quicklisp 2023-10-21 --help -- --core two words", "")
    );
    assert_eq!(p.server.take_requests(), [""; 0]);
}

#[test]
fn its_versions_stay_through_edits_and_pruning_and_travel_in_its_lock() {
    let p = script("depends-on greeter", GREETS);
    printed(&p);
    p.time_passes();
    assert!(p.qlot("cache size --json").json()["script_bytes"].as_u64() > Some(10_000));
    p.qlot("cache prune --days 0");
    assert!(p.qlot("cache size --json").json()["script_bytes"].as_u64() < Some(10_000));
    write(&p, "depends-on greeter steady", GREETS);
    assert_eq!(printed(&p), "quicklisp 2023-10-21");
    p.fails("script --locked job.lisp")
        .says(&["no `job.lisp.lock`"]);
    p.qlot("install --script job.lisp");
    let (other, locked) = (p.checkout("other"), p.read("job.lisp.lock"));
    assert_eq!(
        other.qlot("script --locked job.lisp").stdout,
        "quicklisp 2023-10-21"
    );
    p.qlot("update --script job.lisp");
    assert!(
        printed(&p) == "quicklisp 2024-10-12" && p.read("job.lisp.lock").contains("2024-10-12")
    );
    p.write("job.lisp.lock", locked.replace('\n', "\r\n"));
    assert_eq!(printed(&p), "quicklisp 2023-10-21");
    write(&p, "depends-on greeter echo", GREETS);
    p.qlot("script job.lisp")
        .says(&["`job.lisp.lock` is behind"]);
    p.fails("script --locked job.lisp");
    p.write("job.lisp.lock", &locked[..locked.len() / 4]);
    p.fails("script job.lisp")
        .says(&["could not read `job.lisp.lock`"]);

    let sum = locked
        .split("sha256 = \"")
        .nth(1)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    let forged = other.cold_checkout("forged");
    forged.write("job.lisp.lock", locked.replace(sum, &"0".repeat(64)));
    forged
        .fails("script job.lisp")
        .says(&["does not match", "`qlot update --script job.lisp greeter`"]);
    forged.remove("job.lisp");
    p.qlot("cache prune");
    assert_eq!(p.qlot("cache size --json").json()["script_bytes"], 0);
}

#[test]
fn add_and_remove_edit_only_the_header_and_build_makes_a_program() {
    let p = Project::new();
    Repository::new(&p.server, "acme/greeter").commit(&Library::new("greeter", "git", &[]));
    Library::new("near", "", &[]).write_to(&p.path("lib/near"));
    let text = |header: &str| {
        format!("#!/usr/bin/env qlot\n{header}(near:origin) {GREETS}\n").replace('\n', "\r\n")
    };
    p.write("bin/job.lisp", text(""));
    p.qlot("add --script bin/job.lisp acme/greeter steady ./lib/near");
    let lines = "github acme/greeter\nlocal near ../lib/near\ndepends-on greeter";
    assert_eq!(
        p.read("bin/job.lisp"),
        text(&format!("#| qlot\n{lines} steady near\n|#\n"))
    );
    assert!(
        p.qlot("tree --script bin/job.lisp")
            .stdout
            .contains("steady")
    );
    p.refuses(
        "add --script bin/job.lisp no-such-library",
        &["no-such-library"],
    );
    p.qlot("remove --script bin/job.lisp steady");
    assert_eq!(
        p.read("bin/job.lisp"),
        text(&format!("#| qlot\n{lines} near\n|#\n"))
    );
    assert_eq!(p.qlot("script bin/job.lisp").stdout, "git");
    p.qlot("remove --script bin/job.lisp greeter");
    assert_eq!(
        p.read("bin/job.lisp"),
        text("#| qlot\nlocal near ../lib/near\ndepends-on near\n|#\n")
    );

    write(
        &p,
        "depends-on greeter",
        &format!("{GREETS} (when (uiop:getenv \"FAIL\") (error \"no\"))"),
    );
    p.qlot("build --script job.lisp")
        .is_silent_on("quicklisp 2023");
    p.remove(&p.home);
    let ran = p.run(p.path("job"), &["--help"]);
    assert_eq!(
        (&*ran.stdout, &*ran.stderr),
        ("quicklisp 2023-10-21 --help", "")
    );
    let failed = p.with("FAIL", "1").run(p.path("job"), &[]);
    assert_eq!(
        (failed.code, failed.stderr.lines().count()),
        (Some(1), 2),
        "{failed:?}"
    );
}

#[test]
fn a_fault_in_the_header_has_its_file_and_line() {
    for (line, words) in [
        ("githbu acme/greeter", "`github`"),
        ("depend-on greeter", "`depends-on`"),
        ("depends-on greetr", "`greeter`"),
        ("lisp ecl", "sbcl@"),
        ("github acme/nowhere", "nowhere"),
        ("local near ../nowhere", "no folder"),
    ] {
        let p = script(&format!("depends-on steady ; why\n{line}"), "");
        for _ in 0..2 {
            p.refuses("script job.lisp", &["job.lisp:4", words]);
        }
    }
    let p = script("", "");
    p.write(
        "job.lisp",
        "(print \"\n#| qlot\n\")\n#| qlot\ndepends-on steady",
    );
    p.refuses("script job.lisp", &["job.lisp:4", "not closed"]);
    p.refuses("./gone.lisp", &["no script `./gone.lisp`"]);
}

#[test]
fn its_status_is_true_and_an_error_takes_a_few_lines() {
    let p = script("", "");
    for (body, status, words) in [
        ("(uiop:quit 3)", 3, ""),
        (
            "(defun bill () (error \"no customer\") 1)\n\n(bill)",
            1,
            "error: no customer\n  --> job.lisp:7, in `bill`\n",
        ),
        ("(read-line)", 1, "Standard input has ended"),
        (
            "(print 1)\n#| why |#\n(print",
            1,
            "not closed.\n  --> job.lisp:7",
        ),
        (
            "(sb-thread:join-thread (sb-thread:make-thread (lambda () (error \"aside\"))))",
            1,
            "aside",
        ),
        ("(defun deep () (1+ (deep))) (deep)", 1, "stack"),
    ] {
        write(&p, "", body);
        let outcome = p.attempt(&["script", "--quiet", "job.lisp"]);
        assert!(
            outcome.code == Some(status) && outcome.stderr.lines().count() <= 12,
            "{outcome:?}"
        );
        outcome.says(&[words]);
    }
    write(
        &p,
        "",
        "(loop for line = (read-line nil nil) while line do (write-line (string-upcase line)))",
    );
    printed(&p);
    let piped = p.run("sh", &["-c", "yes é | ./job.lisp | head -n 1"]);
    assert_eq!((&*piped.stdout, &*piped.stderr), ("É\n", ""));
    p.run("sh", &["-c", r#"./job.lisp "$(printf '\377')""#])
        .says(&["not UTF-8"]);

    write(
        &p,
        "",
        "(unwind-protect (progn (write-line \"ready\") (finish-output) (sleep 600)) (write-line \"unwound\"))",
    );
    for (signal, status) in [("-TERM", 143), ("-INT", 130)] {
        let mut run = p
            .command(&p.binary)
            .arg("./job.lisp")
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(run.stdout.take().unwrap())
            .lines()
            .map(Result::unwrap);
        assert_eq!(lines.next().unwrap(), "ready");
        p.run("kill", &[signal, &run.id().to_string()]);
        assert_eq!(
            (lines.next().unwrap().as_str(), run.wait().unwrap().code()),
            ("unwound", Some(status))
        );
    }
}

#[test]
fn compiling_it_ahead_never_changes_what_it_does() {
    let p = script("", "");
    p.write("macros.lisp", "(defmacro quoted (form) `',form)");
    let word = r#"(uiop:getenv "WORD")"#;
    for (is_compiled, body, expected) in [
        (true, format!("(defmacro twice (x) `(list ,x ,x)) (defun a () (b)) (defun b () {word}) (princ (twice (a)))"), "(new new)"),
        (true, "(defpackage :own (:use :cl)) (in-package :own) (princ (file-namestring *load-truename*))".into(), "job.lisp"),
        (false, format!("(princ #.{word})"), "new"),
        (false, format!("(defmacro given () {word}) (princ (given))"), "new"),
        (false, format!("(defconstant +word+ (intern {word})) (princ +word+)"), "new"),
        (false, "(defun helper () 1) (defmacro one () (helper)) (princ (one))".into(), "1"),
        (false, "(defun setup () (setf *read-default-float-format* 'double-float)) (setup) (princ (type-of 1.0))".into(), "DOUBLE-FLOAT"),
        (false, "(load \"macros.lisp\") (princ (quoted (+ 1 2)))".into(), "(+ 1 2)"),
        (false, "(defmacro noted (name) (setf (get name 'seen) 1) nil) (noted x) (princ (get 'x 'seen))".into(), "1"),
    ] {
        write(&p, "", &body);
        let first = p.with("WORD", "old").qlot("script --debug job.lisp");
        assert_eq!(!first.stderr.contains("not compiled ahead"), is_compiled, "{body}: {first:?}");
        let later = p.with("WORD", "new").qlot("script job.lisp");
        assert_eq!((&*later.stdout, &*later.stderr), (expected, ""), "{body}");
    }
}

#[test]
fn it_gets_its_pinned_lisp_and_a_library_that_no_image_can_hold() {
    let p = script(
        "lisp sbcl@2.6.5\ndepends-on timely",
        r#"(princ (list (uiop:getenv "FETCHED") (uiop:getenv "QUICKLISP_HOME") (boundp '*at*)))"#,
    );
    let timely = Library::new("timely", "", &[])
        .file("main.lisp", "(defvar *at* (print (get-universal-time)))");
    p.publish_quicklisp(Project::THEN, &[timely]);
    p.publish_sbcl("2.6.5");
    for _ in 0..2 {
        assert_eq!(printed(&p), "(2.6.5 NIL T)");
    }
    p.qlot("script job.lisp").is_silent_on("each start");
}

/// Prints its arguments and whether it has its library, and exits with 5.
pub const ROSWELL_SCRIPT: &str = r#"#!/bin/sh
#|-*- mode:lisp -*-|#
#|
exec ros -Q -- $0 "$@"
|#
(progn (ros:ensure-asdf) #+quicklisp (ql:quickload '(:steady) :silent t))
(defpackage :ros.script.tell (:use :cl))
(in-package :ros.script.tell)
(defun main (&rest words)
  (format t "~A ~A ~A ~A" words roswell:*argv* (steady:origin) #+ros.script (ros:getenv "WORD"))
  (when (equal words '("app")) (asdf:load-system "app"))
  (roswell:quit 5))
"#;

#[test]
fn a_librarys_roswell_script_runs_without_roswell() {
    let p = Project::new().with("WORD", "w");
    let library = Library::new("teller", "", &["steady"]).file("roswell/tell.ros", ROSWELL_SCRIPT);
    Repository::new(&p.server, "acme/teller").commit(&library);
    p.install("github acme/teller", &[]);
    p.write("tell.ros", ROSWELL_SCRIPT);
    for outcome in [
        p.attempt(&["exec", "tell", "--help"]),
        p.run(p.path(".qlot/bin/tell"), &["--help"]),
        p.attempt(&["./tell.ros", "--help"]),
    ] {
        assert_eq!(
            (outcome.code, &*outcome.stdout),
            (Some(5), "(--help) (--help) quicklisp w"),
            "{outcome:?}"
        );
    }
}
