//! `qlot tool`

use crate::scripts::ROSWELL_SCRIPT;
use crate::support::{Library, Outcome, Project, Repository, files_below};

const MAIN: &str = r#"(defun cl-user::main ()
  (format t "~A ~A" (greeter:origin) (uiop:read-file-string (asdf:system-relative-pathname "hello" "data.txt"))))"#;

/// With a lock of the project's dist, and a fixture that does not load.
fn hello(p: &Project) -> (Repository, Library) {
    p.install("", &["greeter"]);
    let asd = r#"(defsystem "hello" :depends-on ("greeter") :components ((:file "main")) :entry-point "cl-user::main")"#;
    let mut tool = Library::default()
        .file("hello.asd", asd)
        .file("main.lisp", MAIN)
        .file("data.txt", "first");
    for name in ["qlfile", "qlfile.lock", "qlfile.sum"] {
        tool = tool.file(name, p.read(name));
    }
    let tool = tool.file("tests/broken.asd", "(error \"a fixture\")");
    let repository = Repository::new(&p.server, "acme/hello");
    repository.commit(&tool);
    (repository, tool)
}

fn run(p: &Project, name: &str, arguments: &[&str]) -> Outcome {
    p.with("PATH", "/nonexistent")
        .run(p.home.join(".local/bin").join(name), arguments)
}

#[test]
fn a_tool_has_its_own_lock_outlives_the_cache_and_survives_an_upgrade_that_fails() {
    let p = Project::new().with("QLOT_LINK_MODE", "shared");
    let (repository, tool) = hello(&p);
    p.time_passes();
    let before = files_below(&p.dir);
    p.qlot("tool install acme/hello")
        .says(&["Installed hello", "is not on `PATH`"]);
    assert!(files_below(&p.dir) == before);
    assert!(p.qlot("tool list").stdout.contains("(github acme/hello)"));
    p.qlot("tool upgrade").says(&["Kept hello"]);
    repository.commit(&tool.clone().file("data.txt", "second"));
    p.qlot("tool upgrade hello");
    repository.commit(&tool.file("main.lisp", "(nowhere:found)"));
    p.fails("tool upgrade")
        .says(&["main.lisp", "no command was changed"]);
    p.remove(p.home.join(".cache"));
    assert_eq!(run(&p, "hello", &[]).stdout, "quicklisp 2023-10-21 second");
    assert_eq!(
        p.home
            .join(".local/share/qlot/tools")
            .read_dir()
            .unwrap()
            .count(),
        2
    );
    p.fails("tool remove helo").says(&["`hello`"]);
    p.qlot("tool remove hello");
    assert!(
        files_below(&p.home.join(".local"))
            .into_values()
            .all(|it| it.is_empty())
    );
}

#[test]
fn another_file_is_replaced_only_by_force_and_never_removed() {
    let p = Project::new();
    let (_, tool) = hello(&p);
    tool.write_to(&p.path("hello"));
    let command = p.home.join(".local/bin/hello");
    p.write(&command, "mine");
    p.fails("tool install ./hello").says(&["--force"]);
    assert_eq!(
        (p.read(&command), p.qlot("tool list").stdout),
        ("mine".into(), String::new())
    );
    p.with(
        "PATH",
        format!("{}:/usr/bin:/bin", p.home.join(".local/bin").display()),
    )
    .qlot("tool install ./hello --force")
    .is_silent_on("PATH");
    p.remove("hello");
    assert_eq!(run(&p, "hello", &[]).stdout, "quicklisp 2023-10-21 first");
    p.fails("tool upgrade").says(&["`hello` stays as it was"]);
    p.write(&command, "mine again");
    p.qlot("tool remove hello");
    assert_eq!(p.read(&command), "mine again");
    p.fails("tool install steady").says(&["has no command"]);
}

#[test]
fn roswell_scripts_become_commands_that_see_the_project_under_exec() {
    let p = Project::new().with("WORD", "w");
    let teller = Library::new("teller", "", &[]).file("roswell/tell.ros", ROSWELL_SCRIPT);
    p.publish_quicklisp(
        Project::THEN,
        &[teller.file("roswell/other.ros", "(defun main () (princ :other))")],
    );
    p.qlot("tool install teller");
    p.remove(p.cache());
    let told = run(&p, "tell", &["--version"]);
    assert_eq!(
        (told.code, &*told.stdout, &*told.stderr),
        (Some(5), "(--version) (--version) quicklisp w", "")
    );
    assert_eq!(run(&p, "other", &[]).stdout, "OTHER");
    p.install("", &["greeter"]);
    assert_eq!(run(&p, "tell", &["app"]).code, Some(1));
    let command = p.home.join(".local/bin/tell");
    assert_eq!(
        p.attempt(&["exec", command.to_str().unwrap(), "app"]).code,
        Some(5)
    );
}
