//! Compiled files are kept where they can be, and never stale. No test here waits for the clock to move on.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::SystemTime;

use crate::support::{Library, Project, files_below};

/// When each compiled file whose path holds `word` was written.
fn compiled(p: &Project, word: &str) -> BTreeMap<PathBuf, SystemTime> {
    let root = p.home.join(".cache/common-lisp");
    let paths = files_below(&root)
        .into_keys()
        .filter(|path| path.ends_with("main.fasl") && path.to_str().unwrap().contains(word));
    let times: BTreeMap<_, _> = paths
        .map(|path| {
            (
                path.clone(),
                root.join(path).metadata().unwrap().modified().unwrap(),
            )
        })
        .collect();
    assert!(!times.is_empty(), "nothing of {word} was compiled");
    times
}

fn with_app_that_expands(macro_call: &str, needs: &[&str]) -> Project {
    let p = Project::new();
    Library::new("app", "", needs)
        .expanding(macro_call)
        .write_to(&p.dir);
    p
}

#[test]
fn after_an_upgrade_or_a_downgrade_only_the_affected_are_compiled_again() {
    for (mode, command) in [
        ("copy", Project::LOADER),
        ("copy", Project::PLAIN_ASDF),
        ("shared", Project::LOADER),
        ("shared", Project::PLAIN_ASDF),
    ] {
        let p = with_app_that_expands("(echo:origin)", &["echo", "steady"])
            .with("QLOT_LINK_MODE", mode);
        let mut steady = None;
        for version in [Project::FIRST, Project::THEN, Project::FIRST, Project::THEN] {
            p.write("qlfile", format!("ql punctuation {version}"));
            p.qlot("install");
            assert_eq!(
                p.origin_with(command, "app"),
                format!("quicklisp {version}"),
                "{mode}"
            );
            assert_eq!(
                *steady.get_or_insert_with(|| compiled(&p, "steady")),
                compiled(&p, "steady"),
                "{mode}"
            );
        }
    }
}

#[test]
fn switching_between_sources_with_old_files_is_never_stale() {
    let p = with_app_that_expands("(echo:origin)", &["echo"]);
    for name in ["one", "two"] {
        Library::new("punctuation", name, &[]).write_to(&p.path(format!("../{name}")));
        p.server.serve(
            &format!("https://files.test/{name}.tgz"),
            Library::new("punctuation", name, &[]).archive("top"),
        );
    }
    let (one, two) = (
        "http one https://files.test/one.tgz",
        "http two https://files.test/two.tgz",
    );
    let (one_wins, two_wins) = (format!("{two}\n{one}"), format!("{one}\n{two}"));
    let cases = [
        ("local p ../one", "one"),
        ("local p ../two", "two"),
        (&one_wins, "one"),
        (&two_wins, "two"),
    ];
    for (lines, origin) in [0, 1, 0, 2, 3, 2].map(|case| cases[case]) {
        p.write("qlfile", lines);
        p.qlot("install");
        assert_eq!(p.origin("app"), origin, "{lines}");
    }
}

#[test]
fn adding_a_library_keeps_the_projects_compiled_files() {
    let p = with_app_that_expands("(echo:origin)", &["echo"]);
    p.qlot("install");
    p.origin("app");
    let before = compiled(&p, "");
    p.qlot("add greeter");
    p.origin("app");
    assert_eq!(compiled(&p, ""), before);
}

#[test]
fn a_second_checkout_compiles_nothing_and_other_pins_stay_apart() {
    let p = Project::new().with("QLOT_LINK_MODE", "shared");
    p.install("", &["echo"]);
    p.origin("echo");
    let before = compiled(&p, "");
    let second = p.checkout("second");
    second.install("", &["echo", "steady"]);
    assert_eq!(
        (second.origin("echo").as_str(), compiled(&p, "")),
        ("quicklisp 2023-10-21", before)
    );
    second.install("ql punctuation 2023-06-18", &["echo"]);
    assert_eq!(
        [second.origin("echo"), p.origin("echo")],
        ["quicklisp 2023-06-18", "quicklisp 2023-10-21"]
    );
}

#[test]
fn with_the_loader_no_macro_is_stale_wherever_compiled_files_are_kept() {
    let p = with_app_that_expands("(punctuation:origin)", &["punctuation"])
        .with("QLOT_LINK_MODE", "shared");
    for translations in [format!("/:{}/", p.path(".out").display()), "/:".to_owned()] {
        for version in [Project::FIRST, Project::THEN, Project::FIRST] {
            p.write("qlfile", format!("ql punctuation {version}"));
            p.qlot("install");
            let lisp = p.with("ASDF_OUTPUT_TRANSLATIONS", &translations);
            assert_eq!(
                lisp.origin_with(Project::LOADER, "app"),
                format!("quicklisp {version}")
            );
        }
    }
}

#[test]
fn a_local_source_that_two_projects_share_is_compiled_against_each_ones_pins() {
    let p = Project::new();
    Library::new("near", "", &["punctuation"])
        .expanding("(punctuation:origin)")
        .write_to(&p.path("../near"));
    let other = p.checkout("other");
    p.install("local near ../near", &[]);
    other.install("ql :all 2023-06-18\nlocal near ../near", &[]);
    let origins = [&p, &other, &p].map(|p| p.origin_with(Project::LOADER, "near"));
    assert_eq!(
        origins,
        [
            "quicklisp 2023-10-21",
            "quicklisp 2023-06-18",
            "quicklisp 2023-10-21"
        ]
    );
}

#[test]
fn an_update_leaves_no_compiled_file_of_the_release_that_it_replaces() {
    let p = Project::new();
    p.install("", &["greeter"]);
    p.origin_with(Project::LOADER, "greeter");
    let old = p.release("greeter");
    let old = old.file_name().unwrap().to_str().unwrap();
    assert_eq!(compiled(&p, old).len(), 1);
    p.time_passes();
    p.qlot("update");
    let outputs = crate::support::files_below(&p.home.join(".cache/common-lisp"));
    assert_eq!(
        outputs
            .keys()
            .find(|path| path.parent().unwrap().ends_with(old)),
        None
    );
}
