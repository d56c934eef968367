//! The other Lisps, and a real editor.

use crate::support::{Library, Project};

/// A package-inferred project with a `local` source, installed and bundled, and a script that loads it.
fn project() -> Project {
    let p = Project::new();
    Library::new("near", "local", &[]).write_to(&p.path("../near"));
    p.write("qlfile", "local near ../near");
    p.write(
        "app.asd",
        "(defsystem app :class :package-inferred-system :depends-on (app/src/main))",
    );
    p.write(
        "src/main.lisp",
        "(defpackage :app/src/main (:import-from :greeter) (:import-from :near))",
    );
    p.write(".qlot/local-init/init.lisp", "(defvar cl-user::*init* t)");
    p.qlot("bundle");
    let load = "(asdf:load-system :app)\n(format t \"~&Got ~A and ~A.~%\" (greeter:origin) (near:origin))\n";
    p.write("../bundled.lisp", load);
    p.write("../installed.lisp", format!("{load}(ql:quickload :steady)\n(assert *init*)\n(format t \"~&Fetched ~A.~%\" (steady:origin))\n"));
    p
}

#[track_caller]
fn prints(outcome: &crate::support::Outcome, words: &str) {
    assert!(
        outcome.stdout.contains(words),
        "{}{}",
        outcome.stdout,
        outcome.stderr
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs CLISP, and Wine has none")]
fn clisp_loads_a_store_and_a_bundle() {
    let p = project();
    let installed = p.attempt(&["exec", "clisp", "-q", "-norc", "../installed.lisp"]);
    prints(&installed, "Got quicklisp 2023-10-21 and local.");
    prints(&installed, "Fetched quicklisp.");
    p.remove(".qlot");
    prints(
        &p.run(
            "clisp",
            &[
                "-q",
                "-norc",
                "-i",
                ".bundle-libs/setup.lisp",
                "../bundled.lisp",
            ],
        ),
        "Got quicklisp 2023-10-21 and local.",
    );
}

#[test]
fn abcl_loads_a_store_and_a_bundle() {
    let p = project();
    // Java takes the home folder from the system, and would put compiled files there.
    let p = p.with("XDG_CACHE_HOME", p.home.join(".cache"));
    let installed = p.attempt(&[
        "exec",
        "abcl",
        "--noinit",
        "--batch",
        "--load",
        "../installed.lisp",
    ]);
    prints(&installed, "Got quicklisp 2023-10-21 and local.");
    prints(&installed, "Fetched quicklisp.");
    p.remove(".qlot");
    let arguments = "--noinit --batch --load .bundle-libs/setup.lisp --load ../bundled.lisp";
    let bundled = match cfg!(windows) {
        true => p.run("cmd", &["/c", &format!("abcl {arguments}")]),
        false => p.run("abcl", &arguments.split(' ').collect::<Vec<_>>()),
    };
    prints(&bundled, "Got quicklisp 2023-10-21 and local.");
}

#[test]
fn abcl_forgets_a_library_that_was_removed_while_it_ran() {
    let p = Project::new();
    let p = p.with("XDG_CACHE_HOME", p.home.join(".cache"));
    p.install("ql steady", &[]);
    let forms = [
        "(asdf:load-systems :qlot :steady)",
        "(qlot:remove :steady)",
        "(asdf:find-system :steady nil)",
    ];
    let abcl = ["qlot", "exec", "abcl", "--noinit", "--batch"];
    assert_eq!(p.eval_with(&abcl, &forms), "NIL");
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn the_manuals_slime_settings_lead_into_this_checkouts_library() {
    let first = Project::new();
    first.install("ql greeter 2023-06-18", &[]);
    first.qlot("compile greeter");
    let p = first
        .checkout("second")
        .with_program("qlot", &format!("exec '{}' \"$@\"", first.binary.display()));
    p.qlot("install");
    first.remove(&first.dir);
    let settings = include_str!("../../docs/editors.md")
        .split("```elisp\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    p.write("../settings.el", settings);
    let slime = std::env::var("QLOT_TEST_SWANK")
        .unwrap_or_else(|_| "/usr/share/common-lisp/source/slime".to_owned());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/lisp/editor.el");
    let arguments = [
        "--batch",
        "--eval",
        "(package-initialize)",
        "-L",
        &slime,
        "-l",
        "../settings.el",
        "-l",
        script,
    ];
    let expected = format!(
        "{}:3 quicklisp 2023-06-18\n",
        p.release("greeter").join("main.lisp").display()
    );
    prints(&p.run("emacs", &arguments), &expected);
}
