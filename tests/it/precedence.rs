//! What is pinned is what loads, or else qlot says so.

use crate::support::{Library, Project};

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn ignored_folders_are_left_out_by_the_binary_and_the_loader_alike() {
    let p = Project::new();
    for folder in ["examples/a", "src/old-1", "deep/down/scratch"] {
        Library::new("steady", folder, &["nowhere"]).write_to(&p.path(folder));
    }
    Library::new("kept", "kept", &[]).write_to(&p.path("src/examples"));
    p.write(
        "qlot.toml",
        r#"ignore = ["./examples/", "src/old-*", "**/scratch"]"#,
    );
    p.install("", &["steady"]).is_silent_on("warning");
    for command in [Project::PLAIN_ASDF, Project::WITHOUT_EXEC] {
        assert_eq!(
            [
                p.origin_with(command, "steady"),
                p.origin_with(command, "kept")
            ],
            ["quicklisp", "kept"]
        );
    }
    p.write("qlot.toml", "");
    p.qlot("exec true")
        .says(&["Installing", "`ignore` has changed"]);
    p.qlot("install").says(&["nowhere"]);
    p.write("qlot.toml", r#"ignore = ["../up"]"#);
    p.refuses("install", &["`../up`", "no folder inside the project"]);
}

#[test]
fn a_line_that_loses_to_a_copy_in_the_project_is_named_with_it() {
    let p = Project::new();
    Library::new("near", "", &[]).write_to(&p.path("vendor/near"));
    p.install("ql greeter\nlocal near vendor/near", &[])
        .is_silent_on("warning");
    Library::new("greeter", "stray", &[]).write_to(&p.path("other-tool/greeter-1"));
    p.qlot("install").says(&[
        "`other-tool/greeter-1/greeter.asd` is used",
        "qlfile:1",
        "ignore = [\"other-tool/greeter-1\"]",
    ]);
}

#[test]
fn a_local_source_with_no_system_is_a_warning() {
    let p = Project::new();
    std::fs::create_dir_all(p.path("deps/greeter")).unwrap();
    p.install("local greeter deps/greeter", &["greeter"])
        .says(&[
            "holds no ASDF system, so `greeter` comes from `quicklisp`",
            "submodule",
        ]);
}

#[test]
fn a_library_in_local_projects_is_a_warning_where_it_matters_and_changes_no_sum() {
    let p = Project::new();
    p.install("ql greeter", &["sibling"]);
    let pins = p.pins();
    let clone = |name: &str, needs: &[&str]| {
        Library::new(name, "clone", needs).write_to(&p.path(format!(".qlot/local-projects/{name}")))
    };
    clone("sibling", &["punctuation"]);
    clone("unused", &["steady"]);
    p.qlot("install").is_silent_on("warning");
    p.qlot("bundle").says(&[
        "`sibling` comes from `.qlot/local-projects/sibling`",
        "the bundle does not have",
        "qlot add local",
    ]);
    clone("sibling", &["steady"]);
    clone("greeter", &[]);
    p.qlot("install")
        .says(&["not installed: `steady`", "in the place of its line"]);
    assert_eq!(p.pins(), pins);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn a_tree_of_the_users_brings_in_no_store_and_no_bundle() {
    let p = Project::new();
    let mut other = p.clone();
    other.dir = p.home.join("lisp/editor");
    other
        .declare("ql :all 2023-06-18", &["greeter"])
        .qlot("bundle --output vendor");
    Library::new("mine", "working copy", &[]).write_to(&p.home.join("lisp/mine"));
    Library::new("greeter", "excluded", &[]).write_to(&p.home.join("attic/old/greeter"));
    p.install("", &["greeter"]);
    let form = r#"(:source-registry (:also-exclude "old") (:tree (:home "lisp")) (:tree "~/attic/") :inherit-configuration)"#;
    for registry in ["~/lisp//", &format!("{}/lisp//:", p.home.display()), form] {
        for command in [Project::PLAIN_ASDF, Project::LOADER, Project::WITHOUT_EXEC] {
            let load = [
                "(require :asdf)",
                "(asdf:load-systems :mine :greeter)",
                "(list (mine:origin) (greeter:origin))",
            ];
            let found = p
                .with("CL_SOURCE_REGISTRY", registry)
                .eval_with(command, &load);
            assert_eq!(
                found, "(working copy quicklisp 2023-10-21)",
                "{registry} {command:?}"
            );
        }
    }
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn a_store_that_is_linked_from_another_checkout_loads_this_ones_application() {
    let p = Project::new();
    Library::new("app", "first", &["steady"]).write_to(&p.dir);
    p.qlot("install");
    let second = p.checkout("second");
    Library::new("app", "second", &["steady"]).write_to(&second.dir);
    crate::support::symlink(p.path(".qlot"), second.path(".qlot")).unwrap();
    for command in [Project::LOADER, Project::WITHOUT_EXEC] {
        assert_eq!(second.origin_with(command, "app"), "second");
    }
}

#[test]
fn a_dependency_that_is_not_installed_yet_is_noticed() {
    let p = Project::new();
    p.install("", &["greeter"]);
    p.declare("", &["greeter", "punctuation", "sb-posix"])
        .qlot("check");
    p.qlot("exec true").is_silent_on("warning");
    p.eval(&["(ql:quickload :steady)"]);
    for new in ["steady", "echo", "nowhere"] {
        p.declare("", &["greeter", new]).refuses("check", &[new]);
        p.qlot("exec true")
            .says(&["Installing", "the project needs", new]);
    }
    p.write("app.asd", "(defsystem app :class :package-inferred-system)");
    p.qlot("install");
    p.write("main.lisp", "(defpackage :app/main (:use :echo))");
    p.refuses("check", &["echo"]);
}
