//! `.qlot/setup.lisp`, on SBCL and ECL, or on Windows ABCL.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::Stdio;

use crate::support::system::{slashed, true_path};
use crate::support::{Library, Project};

#[cfg(unix)]
pub const LISPS: &[&[&str]] = &[Project::LOADER, &["qlot", "exec", "ecl", "--norc"]];
#[cfg(windows)]
pub const LISPS: &[&[&str]] = &[Project::LOADER];

/// Runs one of the files in `tests/lisp`, whose `expect` forms compare values.
pub fn passes(p: &Project, command: &[&str], file: &str) {
    let load = |file: &str| {
        // Under Wine, the path that cargo gives has no drive.
        let folder = true_path(Path::new(env!("CARGO_MANIFEST_DIR")));
        format!("(load \"{}/tests/lisp/{file}.lisp\")", slashed(folder))
    };
    assert_eq!(
        p.eval_with(command, &[&load("expect"), &load(file), "(verdict)"]),
        "all hold"
    );
}

#[test]
fn the_quicklisp_api_works_on_each_lisp_and_with_an_older_asdf() {
    for command in LISPS {
        let p = Project::new();
        let noisy = Library::new("noisy", "", &[]).file(
            "main.lisp",
            "(eval-when (:compile-toplevel) (warn \"Full warning\"))",
        );
        let split = Library::new("split", "", &[])
            .adding_to_asd("(defsystem \"split/unlisted\" :depends-on (\"steady\"))");
        let [wanted, helper] = ["wanted", "helper"].map(|name| Library::new(name, "", &[]));
        p.publish_quicklisp(Project::NOW, &[noisy, split, wanted, helper]);
        p.server.serve(
            "https://files.test/extension.tgz",
            Library::new("extension", "", &[]).archive("top"),
        );
        p.write(".qlot/local-init/b.cl", "(push :second cl-user::*inits*)");
        p.write(
            ".qlot/local-init/a.lisp",
            "(defvar cl-user::*inits* (list (find :quicklisp *features*) :first))",
        );
        p.install("ql greeter", &[]);
        let before = p.pins();
        p.publish_quicklisp("2025-01-01", &[]);
        passes(&p, command, "api");
        assert_eq!(p.pins(), before);
    }
}

#[test]
fn what_quickload_fetched_stays_out_of_sums_and_bundles_and_goes_with_its_dist() {
    let p = Project::new();
    p.install("", &["steady"]);
    let before = p.pins();
    p.time_passes();
    assert_eq!(
        p.eval(&["(ql:quickload :greeter)", "(greeter:origin)"]),
        "quicklisp 2023-10-21"
    );
    p.qlot("bundle").says(&["1 library"]);
    assert_eq!((p.pins(), p.installed().len()), (before, 3));
    p.qlot("update");
    assert_eq!(p.installed(), ["steady"]);
}

#[test]
fn the_project_outranks_an_installed_namesake_every_time() {
    let p = Project::new();
    Library::new("greeter", "the project", &[]).write_to(&p.path("vendor/greeter"));
    p.install("ql greeter", &["greeter"]);
    assert_eq!(
        p.eval(&[
            "(ql:quickload :greeter)",
            "(ql:quickload :app)",
            "(greeter:origin)"
        ]),
        "the project"
    );
    assert_eq!(p.origin("greeter"), "the project");
}

#[test]
fn package_inferred_systems_load_from_the_project_and_the_store() {
    let p = Project::new();
    let inferred = |name: &str, uses: &str| {
        Library::default()
            .file(
                &format!("{name}.asd"),
                format!("(defsystem {name:?} :class :package-inferred-system :depends-on (\"{name}/main\"))"),
            )
            .file("main.lisp", format!("(defpackage :{name}/main (:use :cl :{uses}))"))
    };
    p.server.serve(
        "https://files.test/lib.tgz",
        inferred("lib", "steady").archive("top"),
    );
    inferred("app", "lib/main").write_to(&p.dir);
    p.write("qlfile", "http lib https://files.test/lib.tgz");
    p.qlot("install");
    assert_eq!(
        p.eval(&["(asdf:load-system \"app/main\")", "(steady:origin)"]),
        "quicklisp"
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn it_works_without_qlot_after_a_move_and_in_a_saved_image() {
    let mut p = Project::new();
    p.install("", &["greeter"]);
    std::fs::rename(&p.dir, p.dir.with_file_name("moved")).unwrap();
    p.dir.set_file_name("moved");
    p.remove(p.cache());
    Library::new("greeter", "decoy", &[]).write_to(&p.home.join("common-lisp/greeter"));
    assert_eq!(
        p.origin_with(Project::WITHOUT_EXEC, "greeter"),
        "quicklisp 2023-10-21"
    );
    let sbcl = p.run("sh", &["-c", "command -v sbcl"]).stdout;
    let failure = "(handler-case (ql:quickload :steady) (error (condition) condition))";
    assert!(
        p.with("PATH", "/nonexistent")
            .eval_with(
                &[&[sbcl.trim()], &Project::WITHOUT_EXEC[1..]].concat(),
                &[failure]
            )
            .contains("This needs qlot")
    );
    p.run(
        "sbcl",
        &[
            &Project::WITHOUT_EXEC[1..],
            &[
                "--eval",
                "(ql:system-list)",
                "--eval",
                "(uiop:dump-image \"saved.core\")",
            ],
        ]
        .concat(),
    );
    let saved = [
        "sbcl",
        "--core",
        "saved.core",
        "--noinform",
        "--non-interactive",
    ];
    assert_eq!(
        p.eval_with(&saved, &["(ql:quickload :app)", "(greeter:origin)"]),
        "quicklisp 2023-10-21"
    );
}

#[test]
fn loading_it_again_is_silent_and_switches_to_that_store() {
    let p = Project::new();
    let other = p.checkout("other");
    p.install("", &["greeter"]);
    other.install("ql :all 2023-06-18", &["greeter"]);
    let outcome = p.attempt(
        &[
            &Project::LOADER[1..],
            &[
                "--load",
                ".qlot/setup.lisp",
                "--load",
                "../other/.qlot/setup.lisp",
            ],
        ]
        .concat(),
    );
    assert_eq!(
        (outcome.code, outcome.stdout + &outcome.stderr),
        (Some(0), String::new())
    );
    let forms = [
        "(ql:system-list)",
        "(load \"../other/.qlot/setup.lisp\")",
        "(ql:quickload :greeter)",
        "(list (greeter:origin) (ql:dist-version \"quicklisp\"))",
    ];
    assert_eq!(p.eval(&forms), "(quicklisp 2023-06-18 2023-06-18)");
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn it_is_compiled_once_and_needs_no_writable_home() {
    let p = Project::on_new_machine().with("QLOT_COMPILE", "off");
    p.install("", &[]);
    let compiled = || crate::support::files_below(&p.home.join(".cache/common-lisp"));
    assert_eq!(p.eval(&["(ql:dist-version \"quicklisp\")"]), Project::THEN);
    let fasls: Vec<_> = compiled()
        .into_keys()
        .filter(|path| {
            path.extension()
                .is_some_and(|extension| extension == "fasl")
        })
        .collect();
    assert_eq!(fasls.len(), 4);
    p.write(
        ".qlot/loader/quicklisp.lisp",
        "(error \"The source was loaded.\")",
    );
    assert_eq!(p.eval(&["(ql:dist-version \"quicklisp\")"]), Project::THEN);
    p.qlot("install");
    p.write(p.home.join(".cache/common-lisp").join(&fasls[0]), "cut off");
    assert_eq!(p.eval(&["(ql:dist-version \"quicklisp\")"]), Project::THEN);
    assert_eq!(
        p.with("XDG_CACHE_HOME", "/dev/null/cache")
            .eval(&["(ql:dist-version \"quicklisp\")"]),
        Project::THEN
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn a_quicklisp_that_is_already_loaded_is_pointed_at_the_store() {
    let p = Project::new();
    p.install("", &["greeter"]);
    p.write(
        "../home/.sbclrc",
        include_str!("../lisp/global-quicklisp.lisp"),
    );
    passes(&p, Project::LOADER, "adopted");
    assert_eq!(p.installed(), ["greeter", "punctuation", "steady"]);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn an_editor_sees_the_pinned_library_through_swank() {
    let source = std::env::var("QLOT_TEST_SWANK")
        .unwrap_or_else(|_| "/usr/share/common-lisp/source/slime".to_owned());
    assert!(
        std::path::Path::new(&source).join("swank.asd").exists(),
        "this test needs Swank in {source}; `tests/run` installs it"
    );
    let p = Project::new();
    p.install("ql greeter 2023-06-18", &[]);
    let start = "(format t \"~&PORT ~D~%\" (swank:create-server :port 0 :dont-close nil))";
    let mut lisp = p.command(&p.binary);
    lisp.args(&Project::LOADER[1..])
        .args(["--load", &format!("{source}/swank-loader.lisp")]);
    // It serves until its standard input closes, which also happens if this test fails.
    lisp.args([
        "--eval",
        "(swank-loader:init)",
        "--eval",
        start,
        "--eval",
        "(progn (finish-output) (read-line *standard-input* nil) (sb-ext:exit :abort t))",
    ]);
    let mut lisp = lisp
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut output = BufReader::new(lisp.stdout.take().unwrap()).lines();
    let port: u16 = output
        .find_map(|line| line.ok()?.strip_prefix("PORT ")?.parse().ok())
        .expect("Swank did not start");
    let mut socket = std::net::TcpStream::connect(("127.0.0.1", port)).unwrap();
    socket
        .set_read_timeout(Some(std::time::Duration::from_secs(120)))
        .unwrap();
    let mut ask = |form: &str| {
        let message =
            format!("(:emacs-rex (swank:eval-and-grab-output {form:?}) \"CL-USER\" t 1)\n");
        write!(socket, "{:06x}{message}", message.len()).unwrap();
        loop {
            let mut length = [0; 6];
            socket.read_exact(&mut length).unwrap();
            let mut reply =
                vec![0; usize::from_str_radix(str::from_utf8(&length).unwrap(), 16).unwrap()];
            socket.read_exact(&mut reply).unwrap();
            if reply.starts_with(b"(:return") || reply.starts_with(b"(:debug") {
                break String::from_utf8(reply).unwrap();
            }
        }
    };
    ask("(ql:quickload :greeter :silent t)");
    assert_eq!(
        ask("(greeter:origin)").trim(),
        r#"(:return (:ok ("" "\"quicklisp 2023-06-18\"")) 1)"#
    );
    drop(lisp.stdin.take());
    lisp.wait().unwrap();
}
