//! A build with nothing changed does nothing, and any change to what it has gone by is seen.

use super::{printed, program, write_code};
use crate::support::{Library, Project};

#[track_caller]
fn is_kept(p: &Project, command: &str) -> bool {
    p.qlot(&format!("{command} --json")).json()["up_to_date"] == true
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn the_program_is_kept_until_something_that_it_was_built_from_changes() {
    let code = r#"(defvar *parts* (list #.(uiop:read-file-string "VERSION") #.(uiop:getenv "FLAVOUR") (lib:origin)
                                         (length (directory "assets/*.*")) (and (probe-file "extra") t)))
                  (defun main () (format t "~{~A~^ ~}" *parts*))"#;
    let p = program(code, &[Library::new("lib", "old", &[])]);
    p.write("VERSION", "1");
    p.write("assets/one.css", "");
    assert!(!is_kept(&p, "build"));
    p.write("README", "");
    p.write("VERSION", "1");
    assert!(is_kept(&p.with("UNREAD", "1"), "build"));
    let builds = |p: &Project, expected: &str| {
        assert_eq!(
            [is_kept(p, "build"), is_kept(p, "build")],
            [false, true],
            "{expected}"
        );
        assert_eq!(printed(p, "bin/app"), expected);
    };
    p.write("VERSION", "2");
    builds(&p, "2 NIL old 1 NIL");
    p.write("assets/two.css", "");
    builds(&p, "2 NIL old 2 NIL");
    p.write("extra", "");
    builds(&p, "2 NIL old 2 T");
    let p = p.with("FLAVOUR", "mint");
    builds(&p, "2 mint old 2 T");
    p.publish_quicklisp(Project::NOW, &[Library::new("lib", "new", &[])]);
    p.qlot("update");
    builds(&p, "2 mint new 2 T");
    p.remove("bin/app");
    builds(&p, "2 mint new 2 T");
    p.qlot("build --entry cl:list");
    builds(&p, "2 mint new 2 T");
    write_code(&p, "(defun main () (princ 3))");
    builds(&p, "3");
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_folder_is_kept_with_its_warnings_and_a_load_that_runs_a_program_is_always_repeated() {
    let p = program(r#"(defvar *it* (uiop:getenv "LATE")) (defun main ())"#, &[]);
    p.write("static/a.css", "a");
    let command = "build --folder dist --include static";
    p.qlot(command);
    p.qlot(command).says(&["Kept", "reads `LATE`"]);
    for (file, shipped) in [
        ("static/a.css", "a"),
        ("static/b.css", "b"),
        ("dist/static/a.css", "a"),
    ] {
        p.write(
            file,
            if file.starts_with("dist") {
                "spoilt"
            } else {
                "new"
            },
        );
        assert_eq!(
            [is_kept(&p, command), is_kept(&p, command)],
            [false, true],
            "{file}"
        );
        assert_eq!(p.read(format!("dist/static/{shipped}.css")), "new");
    }
    write_code(
        &p,
        r#"(defvar *at* (uiop:run-program "date" :output :string)) (defun main ())"#,
    );
    assert_eq!([is_kept(&p, "build"), is_kept(&p, "build")], [false; 2]);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn the_loaders_own_work_within_a_definition_does_not_count_and_neither_does_the_current_folder() {
    let p = program("(defun main ())", &[]);
    p.write(
        "app.asd",
        p.read("app.asd")
            .replace(":depends-on ()", ":defsystem-depends-on (\"greeter\")"),
    );
    assert_eq!(
        [is_kept(&p, "build"), is_kept(&p.within("bin"), "build")],
        [false, true]
    );
}
