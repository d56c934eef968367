//! The README's example and the tutorial do what they say.

use std::path::Path;

use crate::support::{Library, Project, Repository, files_below};

#[test]
fn the_example_installs_with_no_lisp_and_no_network_and_changes_none_of_its_files() {
    let p = Project::new();
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures");
    let committed = |root: &Path| {
        files_below(root)
            .into_iter()
            .filter(|(path, _)| !path.iter().any(|part| part == ".qlot"))
            .collect::<Vec<_>>()
    };
    committed(&fixtures)
        .into_iter()
        .filter(|(path, _)| fixtures.join(path).is_file())
        .for_each(|(path, content)| p.write(path, content));
    p.with("PATH", "/nonexistent")
        .qlot("install hello/qlfile")
        .says(&["3 added"])
        .is_silent_on("warning");
    assert!(committed(&p.dir) == committed(&fixtures));
    assert_eq!(p.server.take_requests(), [""; 0]);
    assert_eq!(
        p.within("hello")
            .eval(&["(ql:quickload :hello)", "(hello:greeting)"]),
        "*** Hello, world! ***"
    );
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it needs Debian's Lisp libraries")]
fn the_tutorial_leads_from_an_empty_folder_to_a_program_and_a_bundle() {
    let p = Project::new();
    let split = "(defpackage :split-sequence (:use :cl) (:export :split-sequence))\n\
                 (defun split-sequence:split-sequence (separator text) (uiop:split-string text :separator (list separator)))";
    let split = Library::new("split-sequence", "", &[]).file("main.lisp", split);
    let fiveam =
        ["fiveam", "alexandria", "asdf-flv", "trivial-backtrace"].map(Library::from_debian);
    p.publish_quicklisp(
        Project::NOW,
        &[&fiveam, std::slice::from_ref(&split)].concat(),
    );
    p.publish_sbcl("2.6.5");
    Repository::new(&p.server, "sharplispers/split-sequence").commit(&split);
    let blocks = include_str!("../../docs/tutorial.md")
        .split("```sh\n")
        .skip(1)
        .map(|block| block.split("```").next().unwrap());
    let shell = p
        .without_sbcl()
        .with_program("qlot", &format!("exec '{}' \"$@\"", p.binary.display()));
    let outcome = shell.run("sh", &["-e", "-c", &blocks.collect::<String>()]);
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
    outcome
        .says(&[": 1 passed, 0 failed"])
        .is_silent_on("warning:");
    assert_eq!(
        outcome.stdout.matches("3 words").count(),
        2,
        "{}",
        outcome.stdout
    );
}

#[test]
fn every_variable_is_in_the_table_of_settings() {
    let sources = files_below(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"))
        .into_values()
        .flatten()
        .collect::<Vec<_>>();
    let sources = String::from_utf8(sources).unwrap();
    let names: Vec<_> = sources
        .split('"')
        .filter(|word| {
            word.starts_with("QLOT_") && !word.contains(['-', ' ']) && !word.contains("TEST")
        })
        .collect();
    assert!(names.len() > 15);
    for name in names {
        assert!(
            include_str!("../../docs/settings.md").contains(&format!("`{name}`")),
            "{name}"
        );
    }
}
