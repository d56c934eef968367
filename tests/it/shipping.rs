//! Build scripts that set up ASDF themselves, and the programs that they save.

use crate::support::{Library, Project, slashed};

const NOW: &str = "quicklisp 2024-10-12";

fn registering(directives: &str) -> String {
    format!(
        "(asdf:initialize-source-registry '(:source-registry {directives} :inherit-configuration))"
    )
}

fn tree(p: &Project, path: &str) -> String {
    format!(
        "(:tree \"{}/\")",
        slashed(p.path(path)).trim_end_matches('/')
    )
}

fn greeter_after(p: &Project, command: &[&str], directives: &str) -> String {
    p.eval_with(
        command,
        &[
            &registering(directives),
            "(asdf:load-system :app)",
            "(greeter:origin)",
        ],
    )
}

#[test]
fn a_scripts_tree_brings_back_no_old_bundle_edit_or_worktree() {
    let p = Project::new();
    p.write("qlot.toml", "ignore = [\"attic\"]");
    p.declare("", &["greeter"]).commit();
    p.qlot("bundle --output dist/libs");
    p.checkout("neighbour").qlot("install");
    let edited = Library::new("greeter", "edited", &["punctuation"]);
    edited.write_to(&p.release("greeter"));
    p.time_passes();
    p.qlot("update").says(&["edited"]);
    p.git(&["worktree", "add", "-q", "feature"]);
    edited.write_to(&p.path("feature"));
    edited.write_to(&p.path("attic"));
    let parent = format!("(:tree \"{}/\")", slashed(p.dir.parent().unwrap()));
    // ASDF takes the shallowest copy, so each is in turn the one that it finds.
    for copy in ["attic", "feature", ".qlot/edited", "dist"] {
        assert_eq!(
            greeter_after(&p, Project::LOADER, &tree(&p, "")),
            NOW,
            "{copy}"
        );
        assert_eq!(greeter_after(&p, Project::LOADER, &parent), NOW, "{copy}");
        p.remove(copy);
    }
    p.qlot("bundle");
    edited.write_to(&p.path(".bundle-libs/local-projects"));
    for command in crate::loader::LISPS {
        assert_eq!(greeter_after(&p, command, &tree(&p, "")), NOW);
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn the_configuration_that_a_script_inherits_does_not_beat_a_pin() {
    let p = Project::new();
    p.time_passes();
    p.install("", &["greeter"]);
    Library::new("greeter", "decoy", &[]).write_to(&p.home.join("common-lisp/greeter"));
    assert_eq!(greeter_after(&p, Project::WITHOUT_EXEC, ""), NOW);
}

#[test]
fn what_a_script_names_itself_still_wins() {
    let p = Project::new();
    p.declare("", &["greeter"]).qlot("bundle");
    p.time_passes();
    p.qlot("update");
    let in_bundle = tree(&p, ".bundle-libs/software");
    assert_eq!(
        greeter_after(&p, Project::LOADER, &in_bundle),
        "quicklisp 2023-10-21"
    );
    Library::new("greeter", "checkout", &[]).write_to(&p.home.join("src/greeter"));
    let beside = format!("(:tree \"{}/\")", slashed(p.home.join("src")));
    assert_eq!(greeter_after(&p, Project::LOADER, &beside), "checkout");
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn a_library_that_only_an_old_bundle_has_is_named() {
    let p = Project::new();
    p.declare("", &["steady"]).qlot("bundle");
    p.install("", &[]);
    let script = [
        "--eval",
        &registering(&tree(&p, "")),
        "--eval",
        "(asdf:load-system :steady)",
    ];
    let outcome = p.attempt(&[&Project::LOADER[1..], &script].concat());
    outcome.says(&[
        "warning: the system steady",
        ".bundle-libs/software/",
        "`qlot add steady`",
    ]);
    assert_eq!(
        (outcome.code, outcome.stderr.matches("warning").count()),
        (Some(0), 1)
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn a_saved_image_keeps_its_systems_whatever_becomes_of_the_store() {
    let p = Project::new();
    p.install("", &["greeter"]);
    let savers = [
        ("../sbcl.core", "sb-ext:save-lisp-and-die"),
        ("../uiop.core", "uiop:dump-image"),
    ];
    for (core, saver) in savers {
        let script = [
            "--eval",
            "(asdf:load-system :app)",
            "--eval",
            &format!("({saver} {core:?})"),
        ];
        assert_eq!(
            p.attempt(&[&Project::LOADER[1..], &script].concat()).code,
            Some(0)
        );
    }
    let still_knows = || {
        for (core, _) in savers {
            let asked = "(list (asdf:system-license (asdf:find-system :greeter)) (asdf:component-loaded-p :punctuation)
                               (pathname-name (asdf:system-relative-pathname :greeter \"main.lisp\")))";
            let command = ["sbcl", "--core", core, "--noinform", "--non-interactive"];
            assert_eq!(p.eval_with(&command, &[asked]), "(MIT T main)", "{core}");
        }
    };
    p.install("", &[]);
    still_knows();
    p.remove(".qlot");
    p.remove("app.asd");
    still_knows();
    p.write(".qlot", "");
    still_knows();
}
