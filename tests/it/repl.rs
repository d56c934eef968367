//! One Lisp that runs all day.

use crate::support::{Library, Project};

#[test]
fn a_running_lisp_sees_what_a_shell_has_installed() {
    for mode in ["copy", "shared"]
        .iter()
        .take(if cfg!(windows) { 1 } else { 2 })
    {
        let p = Project::new().with("QLOT_LINK_MODE", mode);
        Library::new("app", "", &["echo"])
            .expanding("(echo:origin)")
            .write_to(&p.dir);
        p.write("qlfile", "ql steady");
        p.qlot("install");
        let after = |command: &str| {
            format!(
                "(progn (uiop:run-program (cons (uiop:getenv \"QLOT_EXECUTABLE\") (uiop:split-string {command:?}))) (asdf:load-system :app) (push (eval '(app:origin)) *seen*))"
            )
        };
        let (back, forth) = (
            after("add punctuation 2023-06-18"),
            after("remove punctuation steady"),
        );
        let forms = [
            "(defvar *seen* nil)",
            "(asdf:load-systems :app :steady)",
            &back,
            &forth,
            "(list *seen* (asdf:find-system :steady nil))",
        ];
        assert_eq!(
            p.eval(&forms),
            "((quicklisp 2023-10-21 quicklisp 2023-06-18) NIL)",
            "{mode}"
        );
    }
}

#[test]
fn quickload_says_what_it_fetches_and_how_to_keep_it_unless_silent() {
    let p = Project::new();
    p.install("", &[]);
    let said = |form: &str| {
        p.attempt(&[&Project::LOADER[1..], &["--eval", form]].concat())
            .stdout
    };
    let loud = said("(ql:quickload :greeter)");
    for words in [
        "not declared",
        "`qlot add greeter`",
        "; Downloaded punctuation",
        "; + greeter",
    ] {
        assert!(loud.contains(words), "{loud}");
    }
    assert_eq!(said("(ql:quickload :steady :silent t)"), "");
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn a_mixed_team_is_told_which_tool_it_has_met() {
    let p = Project::new();
    p.install("", &[]);
    let lisp_qlot = p.with_program("qlot", "echo Qlot 1.8.4; test \"$1\" = --version");
    let failure = lisp_qlot.eval_with(
        Project::WITHOUT_EXEC,
        &["(handler-case (ql:quickload :steady :silent t) (error (e) e))"],
    );
    assert!(
        failure.contains("first on PATH is the Lisp Qlot"),
        "{failure}"
    );

    p.write(".qlot/qlot.conf", "()");
    let installer = [
        "--non-interactive",
        "--eval",
        "(mapc 'make-package '(:qlot/install :qlot/cli))",
        "--load",
        ".qlot/setup.lisp",
    ];
    assert_eq!(
        p.run("sbcl", &installer)
            .says(&["The Lisp Qlot cannot install into", "Delete that folder"])
            .code,
        Some(1)
    );

    p.remove(".qlot/dists/.state");
    for command in ["check", "tree"] {
        p.refuses(command, &["made by the Lisp Qlot", "qlot install"]);
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn a_roswell_script_is_launched_from_a_folder_with_a_space() {
    let p = Project::new()
        .checkout("my [project]")
        .with_program("ros", "test -f \"$3\" && echo \"found, with $4\"");
    let tool = Library::new("tool", "", &[]).file(
        "roswell/tool.ros",
        "#!/bin/sh\n#|\nexec ros -Q -- $0 \"$@\"\n|#\n",
    );
    p.server
        .serve("https://files.test/tool.tgz", tool.archive("top"));
    p.install("http tool https://files.test/tool.tgz", &[]);
    assert_eq!(
        p.within("src")
            .run(p.path(".qlot/bin/tool"), &["a b"])
            .stdout,
        "found, with a b\n"
    );
}

#[test]
fn the_qlot_package_changes_the_project_and_the_next_load_sees_it() {
    for lisp in crate::loader::LISPS {
        let p = Project::new();
        p.publish_quicklisp(Project::NOW, &[Library::new("qlot", "the Lisp Qlot", &[])]);
        p.install("ql greeter 2023-06-18", &[]);
        crate::loader::passes(&p, lisp, "package");
        // The Lisp wrote this line, with its system's ending.
        let ending = if cfg!(windows) { "\r\n" } else { "\n" };
        assert_eq!(
            (p.read("qlfile"), p.installed()),
            (
                format!("ql steady 2023-06-18{ending}"),
                vec!["steady".to_owned()]
            )
        );
        p.install("", &["qlot"]);
        assert_eq!(p.origin_with(lisp, "qlot"), "the Lisp Qlot");
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn outside_a_project_the_installed_package_starts_one_and_borrows_its_libraries() {
    let p = Project::new();
    // A stand-in for cargo puts the binary under test where a build would.
    let cargo = format!(
        "for last; do :; done; mkdir -p \"$last/bin\"; cp '{}' \"$last/bin\"",
        p.binary.display()
    );
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/install.sh");
    assert_eq!(
        p.with_program("cargo", &cargo)
            .run("sh", &[script])
            .is_silent_on("XDG")
            .code,
        Some(0)
    );
    let forms = [
        "(require :asdf)",
        "(asdf:load-system :qlot)",
        "(progn (qlot:init \"new\") (qlot:add :steady))",
        "(list (qlot:with-local-quicklisp (#p\"new/\") (asdf:load-system :steady) (eval (read-from-string \"(steady:origin)\")))
               (find :qlot.project *features*) (progn (asdf:clear-system :steady) (asdf:find-system :steady nil)))",
    ];
    assert_eq!(
        p.eval_with(&Project::WITHOUT_EXEC[..3], &forms),
        "(quicklisp NIL NIL)"
    );
    p.run("sh", &[script, "--uninstall"]);
    assert!(!p.home.join(".local/share/common-lisp/source/qlot").exists());
}
