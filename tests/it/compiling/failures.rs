//! A failure leaves nothing wrong behind, and no worker alive.

use std::process::Stdio;

use super::{logged, pair, using};
use crate::support::eventually;
use crate::support::{Project, files_below};

#[test]
fn a_library_that_does_not_compile_gives_asdfs_error_and_is_named_with_the_compilers_words() {
    let broken = logged("broken", &[], "", "(no-such-package:oops)");
    let p = using(&[
        broken,
        logged("above", &["broken"], "", "1"),
        logged("sound", &[], "", "1"),
    ]);
    let caught = "(handler-case (ql:quickload :app) (error (condition) (type-of condition)))";
    assert_eq!(p.eval(&[caught]), "COMPILE-FILE-ERROR");
    p.refuses(
        "compile --quiet",
        &[
            "could not compile `broken`",
            "NO-SUCH-PACKAGE does not exist",
        ],
    );
    let report = p.attempt(&["compile", "--json"]).json();
    assert_eq!(
        (&report["failed"][0]["system"], &report["up_to_date"]),
        (&"broken".into(), &["sound"].into())
    );
}

#[test]
fn a_failure_fits_a_screen_with_its_file_its_log_and_the_c_library_that_is_missing() {
    let noisy = logged(
        "noisy",
        &[],
        "(dotimes (n 300) (warn \"Option ~D is old.\" n))",
        "1",
    );
    let binding = logged(
        "binding",
        &["noisy"],
        "(sb-alien:load-shared-object \"libnowhere.so.7\")",
        "1",
    );
    let p = using(&[noisy, binding]);
    let said = p.refuses(
        "compile",
        &[
            "Failed binding in `",
            "main.lisp`",
            "has `libnowhere.so.7` with your system's package manager",
        ],
    );
    assert!(said.is_silent_on("is old").stderr.lines().count() <= 40);
    let log = p.cache().join("v1/logs/binding.log");
    said.says(&[log.to_str().unwrap()]);
    assert!(p.read(log).contains("Option 299 is old."));
}

#[test]
fn a_warning_is_fatal_exactly_where_it_is_with_asdf_alone() {
    let p = using(&[logged("warns", &[], "(defun never () (car 1 2))", "1")]);
    assert_eq!(p.eval(&["(ql:quickload :app)", "(warns:value)"]), "1");
    assert_eq!(
        p.installed_checkout("second")
            .eval(&["(ql:quickload :app)", "(warns:value)"]),
        "1"
    );
    assert_eq!(p.take_compiled(), ["warns"]);
    let caught = "(handler-case (asdf:load-system :app) (error (condition) (type-of condition)))";
    assert_eq!(
        p.installed_checkout("third").eval(&[caught]),
        "COMPILE-FILE-ERROR"
    );
}

#[test]
fn workers_are_still_started_after_more_have_given_up_than_one_server_forks() {
    let refused = |number| {
        logged(
            &format!("lib{number}"),
            &[],
            "",
            "#.(uiop:run-program \"true\")",
        )
    };
    let mut libraries: Vec<_> = (0..18).map(refused).collect();
    let names: Vec<_> = libraries.iter().map(|it| it.project.clone()).collect();
    let needs: Vec<_> = names.iter().map(String::as_str).collect();
    libraries.push(logged("last", &needs, "", "1"));
    let p = using(&libraries);
    let report = p.qlot("compile --json").json();
    let unshared = report["unshared"].as_array().unwrap();
    let reasons: Vec<_> = unshared.iter().map(|it| &it["reason"]).collect();
    assert_eq!(reasons, ["it runs a program"; 18]);
    p.take_compiled();
    assert_eq!(p.installed_checkout("second").value_of("last", &[]), "1");
    assert!(!p.take_compiled().contains(&"last".to_owned()));
}

#[test]
fn a_second_server_does_not_end_the_workers_that_the_first_is_still_starting() {
    let library = |number| logged(&format!("lib{number}"), &[], "", "1");
    let p = using(&Vec::from_iter((0..18).map(library)));
    p.qlot("compile --jobs 18")
        .says(&["18 systems compiled"])
        .is_silent_on("Not shared");
}

#[test]
fn whoever_is_killed_no_worker_outlives_it_and_the_next_load_is_right() {
    let sleeps = r#"(eval-when (:compile-toplevel)
      (let ((note (format nil "~A.worker" (uiop:getenv "LOG"))))
        (unless (probe-file note)
          (with-open-file (out note :direction :output) (format out "~D." (sb-unix:unix-getpid)))
          (sleep 300))))"#;
    let p = using(&[logged("slow", &[], sleeps, ":whole")]);
    let (note, load) = (
        p.dir.with_file_name("log.worker"),
        [&Project::LOADER[1..], &["--eval", "(ql:quickload :app)"]].concat(),
    );
    let worker = || {
        Some(
            std::fs::read_to_string(&note)
                .ok()?
                .strip_suffix('.')?
                .to_owned(),
        )
    };
    for (name, arguments, kills_worker) in [
        ("command", &["compile"][..], false),
        ("lisp", &load, false),
        ("worker", &load, true),
    ] {
        let other = p.cold_checkout(name);
        other.qlot("install");
        other.remove(&note);
        let mut run = other
            .command(&p.binary)
            .args(arguments)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        assert!(eventually(|| worker().is_some()), "{name}");
        let worker = worker().unwrap();
        if kills_worker {
            p.run("sh", &["-c", &format!("kill -9 {worker}")]);
        } else {
            run.kill().unwrap();
        }
        assert_eq!(run.wait().unwrap().success(), kills_worker);
        let is_gone = || {
            matches!(
                p.run("ps", &["-o", "stat=", "-p", &worker])
                    .stdout
                    .trim()
                    .chars()
                    .next(),
                None | Some('Z')
            )
        };
        assert!(eventually(is_gone), "{name}");
        assert_eq!(other.value_of("slow", &[]), "WHOLE");
    }
}

#[test]
fn a_damaged_or_unwritable_cache_costs_only_time() {
    let p = using(&pair("\"as published\""));
    let [damaged, full, closed] =
        ["damaged", "full", "closed"].map(|name| p.installed_checkout(name));
    p.value_of("top", &[]);
    let compiled = p.cache().join("v1/compiled");
    for (path, mut bytes) in files_below(&compiled) {
        let published = bytes.windows(9).position(|window| window == b"published");
        let at = published.unwrap_or(bytes.len() / 2);
        bytes[at] = b'P';
        p.write(compiled.join(path), bytes);
    }
    assert_eq!(damaged.value_of("top", &[]), "as published");
    p.remove(&compiled);
    crate::support::symlink("/dev/full", &compiled).unwrap();
    full.qlot("compile").says(&["2 systems compiled"]);
    let closed = closed.with("QLOT_CACHE_DIRECTORY", "/dev/null/cache");
    closed
        .qlot("compile")
        .says(&["Not shared base, top: there is no cache that can be written"]);
    assert_eq!(
        [full.value_of("top", &[]), closed.value_of("top", &[])],
        ["as published"; 2]
    );
}

#[test]
fn several_lisps_load_side_by_side() {
    let p = using(&pair("1"));
    let projects = [
        p.clone(),
        p.clone(),
        p.installed_checkout("second"),
        p.installed_checkout("third"),
    ];
    std::thread::scope(|scope| {
        for p in &projects {
            scope.spawn(|| assert_eq!(p.value_of("top", &[]), "1"));
        }
    });
    assert_eq!(files_below(&p.cache().join("v1/tmp")).len(), 0);
}

#[test]
fn a_library_that_stops_its_lisp_is_named_and_the_others_are_still_compiled() {
    let forms = [
        "(labels ((deeper (n) (1+ (deeper n)))) (deeper 0))",
        "(break)",
        "(make-array (sb-ext:dynamic-space-size))",
        "(uiop:quit 0)",
        "(sb-unix:unix-kill (sb-unix:unix-getpid) 9)",
    ];
    let names = Vec::from_iter((0..forms.len()).map(|number| format!("culprit{number}")));
    let culprit = |(name, form): (&String, _)| {
        logged(
            name,
            &[],
            &format!("(eval-when (:compile-toplevel) {form})"),
            "1",
        )
    };
    let sound = logged("sound", &[], "", "1");
    let p = using(&Vec::from_iter(
        names.iter().zip(forms).map(culprit).chain([sound]),
    ));
    let outcome = p.attempt(&["compile", "--json"]);
    let report = outcome.is_silent_on("free software").json();
    let failed = report["failed"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(failed.iter().map(|it| it["system"].as_str().unwrap())),
        names
    );
    assert!(
        failed
            .iter()
            .all(|it| it["file"].as_str().unwrap().ends_with("main.lisp"))
    );
    p.take_compiled();
    assert_eq!(p.eval(&["(asdf:load-system :sound)", "(sound:value)"]), "1");
    assert_eq!(p.take_compiled(), super::NOTHING);
}

#[test]
fn what_libraries_print_is_not_kept_in_the_heap() {
    let loud = "(dotimes (n 80000) (write-line (make-string 999 :initial-element #\\x)))";
    let p = using(&[logged("loud", &[], loud, "1")]);
    let outcome = p.attempt(&["compile", "--lisp", "sbcl --dynamic-space-size 300"]);
    assert_eq!(outcome.says(&["1 system compiled"]).code, Some(0));
}
