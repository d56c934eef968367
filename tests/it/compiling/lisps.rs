//! Images other than a fresh SBCL.

use super::{NOTHING, logged, pair, using};
use crate::support::{Library, Project, files_below};

#[test]
fn a_saved_image_uses_the_cache_but_not_against_what_it_already_holds() {
    let base = logged("base", &[], "(defvar *mode* :plain)", "1");
    let p = using(&[
        logged("top", &["base"], "", "#.base:*mode*"),
        base,
        logged("apart", &[], "", "1"),
    ]);
    assert_eq!(p.value_of("top", &[]), "PLAIN");
    p.take_compiled();
    let second = p
        .installed_checkout("second")
        .with("QLOT_EXECUTABLE", &p.binary);
    let save = [
        "(asdf:load-system :base)",
        "(setf base:*mode* :saved)",
        "(sb-ext:save-lisp-and-die \"saved.core\")",
    ];
    let save: Vec<_> = save.into_iter().flat_map(|form| ["--eval", form]).collect();
    second.run("sbcl", &[&Project::WITHOUT_EXEC[1..], &save].concat());
    let saved = [
        "sbcl",
        "--core",
        "saved.core",
        "--noinform",
        "--non-interactive",
    ];
    assert_eq!(
        second.eval_with(&saved, &["(asdf:load-system :app)", "(top:value)"]),
        "SAVED"
    );
    // A worker tries first whether another library is the cause.
    assert_eq!(p.take_compiled(), ["top", "top"]);
}

#[test]
fn a_global_quicklisp_shares_with_the_loaders_own() {
    let p = using(&pair("1"));
    p.value_of("top", &[]);
    p.take_compiled();
    p.write(
        "../home/.sbclrc",
        include_str!("../../lisp/global-quicklisp.lisp"),
    );
    assert_eq!(
        p.installed_checkout("second")
            .eval(&["(ql:quickload \"app\")"]),
        "THE-GLOBAL-CLIENT"
    );
    assert_eq!(p.take_compiled(), NOTHING);
}

/// The sources of an ASDF that is newer than SBCL's.
fn asdf_folder() -> String {
    std::env::var("QLOT_TEST_ASDF")
        .unwrap_or_else(|_| "/usr/share/common-lisp/source/cl-asdf".to_owned())
}

#[test]
fn uiop_is_shared_whatever_the_temporary_folder() {
    let folder = format!("{}/uiop", asdf_folder());
    let mut sources = files_below(folder.as_ref());
    sources.retain(|name, _| name.extension().is_some());
    assert!(
        !sources.is_empty(),
        "this test needs {folder}; `tests/run` installs it"
    );
    let uiop = sources
        .iter()
        .fold(Library::new("uiop", "", &[]), |uiop, (name, content)| {
            uiop.file(name.to_str().unwrap(), content.clone())
        });
    let p = using(&[
        uiop,
        logged(
            "above",
            &["uiop"],
            "",
            "(namestring (uiop:temporary-directory))",
        ),
        logged(
            "reader",
            &["above"],
            "",
            r#"#.(file-namestring (uiop:getenv "TMPDIR"))"#,
        ),
    ]);
    for (name, compiled) in [("one", &["above", "reader"][..]), ("two", &["reader"])] {
        let temporary = p.dir.with_file_name(format!("tmp-{name}"));
        std::fs::create_dir(&temporary).unwrap();
        let checkout = p.installed_checkout(name).with("TMPDIR", &temporary);
        let summary = checkout.qlot("compile");
        assert_eq!(summary.stderr.contains("Compiling uiop"), name == "one");
        assert_eq!(p.take_compiled(), compiled);
        assert_eq!(checkout.value_of("reader", &[]), format!("tmp-{name}"));
        assert_eq!(
            checkout.value_of("above", &[]),
            format!("{}/", temporary.display())
        );
    }
}

#[test]
fn workers_run_the_asdf_that_the_user_does() {
    let newer = format!("{}/build/asdf.lisp", asdf_folder());
    let source = std::fs::read(&newer)
        .unwrap_or_else(|_| panic!("this test needs {newer}; `tests/run` installs it"));
    let p = using(&[logged("opener", &[], "", "#.(asdf:asdf-version)")]);
    let own = p.value_of("opener", &[]);
    p.write("../asdf.lisp", source);
    p.write(
        "../home/.sbclrc",
        format!(
            "(load (or (probe-file \"../asdf.fasl\") (compile-file {:?})))",
            p.dir.with_file_name("asdf.lisp")
        ),
    );
    let second = p.installed_checkout("second");
    second
        .qlot("compile")
        .says(&["Compiling opener", "1 system compiled"])
        .is_silent_on("Not shared");
    assert_eq!(
        second.eval(&[
            "(asdf:load-system :app)",
            "(equal (opener:value) (asdf:asdf-version))"
        ]),
        "T"
    );
    assert_ne!(second.value_of("opener", &[]), own);
}

#[test]
fn ecl_compiles_ahead_by_itself() {
    let p = using(
        &[
            pair("1"),
            vec![Library::new("broken", "", &[]).file("main.lisp", "(nowhere:oops)")],
        ]
        .concat(),
    );
    p.refuses(
        "compile --lisp ecl",
        &[
            "could not compile `broken`",
            "NOWHERE",
            "2 systems left to ASDF",
        ],
    );
    assert_eq!(p.take_compiled(), ["base", "top"]);
    assert_eq!(
        p.eval_with(
            &["qlot", "exec", "ecl", "--norc"],
            &["(asdf:load-system :top)", "(top:value)"]
        ),
        "1"
    );
    assert_eq!(p.take_compiled(), NOTHING);
}

#[test]
fn a_plan_inside_an_action_is_served_too() {
    let p = using(&pair("1"));
    p.write(
        "app.asd",
        r#"(defsystem "app" :depends-on ("base") :perform (test-op (o c) (load-system "top")))"#,
    );
    for p in [p.clone(), p.installed_checkout("second")] {
        assert_eq!(
            p.eval_with(Project::LOADER, &["(asdf:test-system :app)", "(top:value)"]),
            "1"
        );
    }
    assert_eq!(p.take_compiled(), ["base", "top"]);
}

#[test]
fn a_library_that_asks_for_its_dependency_again_does_not_load_it_twice() {
    let asking = |name, session: &str| {
        let ask = "(handler-bind ((warning #'muffle-warning)) (asdf:load-system :base))";
        let value = format!("#.(let ({session}) {ask} base::*loads*)");
        logged(name, &["base"], "", &value)
    };
    let p = using(&[
        logged("base", &[], "(defvar *loads* 0) (incf *loads*)", "1"),
        asking("nested", ""),
        asking("anew", "(asdf/session:*asdf-session* nil)"),
    ]);
    p.qlot("compile").is_silent_on("Not shared nested");
    let all = "(list (nested:value) (anew:value) base::*loads*)";
    assert_eq!(p.eval(&["(asdf:load-system :app)", all]), "(1 1 1)");
}
