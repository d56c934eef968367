//! Worktrees, submodules and other projects inside a project.

use crate::support::{Library, Project, Repository, slashed};

const FINDS: &str = "(list (and (asdf:find-system :inner nil) t))";

fn needing(name: &str, need: &str) -> Library {
    Library::new(name, "nested", &[need])
}

/// Whether the sums, the bundle and the loader know of the system `inner`, which needs `greeter`.
#[track_caller]
fn counts_inner(p: &Project) -> bool {
    p.qlot("bundle").is_silent_on("warning");
    let is_summed = p.read("qlfile.sum").contains("greeter");
    assert_eq!(
        p.read(".bundle-libs/system-index.txt").contains("greeter"),
        is_summed
    );
    for command in crate::loader::LISPS {
        assert_eq!(
            p.eval_with(command, &[FINDS]) == "(T)",
            is_summed,
            "{command:?}"
        );
    }
    is_summed
}

#[test]
fn a_worktree_is_left_out_also_where_its_repository_is_not_there() {
    let p = Project::new();
    p.declare("", &["steady"]).commit();
    p.git(&["worktree", "add", "-q", "branches/feature"]);
    needing("inner", "greeter").write_to(&p.path("branches/feature/inner"));
    assert!(!counts_inner(&p));
    assert!(!p.seen_variable("CL_SOURCE_REGISTRY").contains("feature"));

    // Inside it, it is the project, and a worktree of its own is left out in turn.
    let mut feature = p.clone();
    feature.dir = p.path("branches/feature");
    p.git(&["worktree", "add", "-q", "branches/feature/fix"]);
    needing("fix", "echo").write_to(&feature.path("fix"));
    assert!(counts_inner(&feature));
    assert!(!feature.read("qlfile.sum").contains("echo"));

    std::fs::rename(p.path(".git"), p.dir.with_file_name("moved.git")).unwrap();
    assert!(!counts_inner(&p));
}

#[test]
#[cfg_attr(windows, ignore = "`git submodule` needs a shell")]
fn a_submodule_stays_in_though_it_has_a_qlfile() {
    let p = Project::new();
    let inner = Repository::new(&p.server, "acme/inner");
    inner.commit(&needing("inner", "greeter").file("qlfile", ""));
    p.declare("", &[]).commit();
    p.git(&[
        "submodule",
        "add",
        "-q",
        "https://git.test/acme/inner",
        "worktrees/inner",
    ]);
    assert!(counts_inner(&p));
}

#[test]
fn a_worktree_of_another_repository_is_a_library() {
    let p = Project::new();
    let inner = Repository::new(&p.server, "acme/inner");
    inner.commit(&needing("inner", "greeter"));
    p.declare("", &[]).commit();
    inner.git(&["worktree", "add", "-q", &slashed(p.path("vendor/inner"))]);
    assert!(counts_inner(&p));
}

#[test]
fn a_project_inside_is_named_while_it_alone_brings_in_libraries() {
    let p = Project::new();
    needing("inner", "greeter").write_to(&p.path("examples/demo/src"));
    p.install("", &["steady"]).is_silent_on("warning");
    p.qlot("install");
    p.write("examples/demo/qlfile", "");
    for command in ["install", "bundle"] {
        p.qlot(command).says(&[
            "`examples/demo` has a qlfile",
            "`greeter`",
            "ignore = [\"examples/demo\"]",
        ]);
    }
    for (qlfile, need) in [
        ("", "inner"),
        ("", "greeter"),
        ("local inner examples/demo", "steady"),
    ] {
        p.install(qlfile, &[need]).is_silent_on("warning");
    }
    p.declare("", &["steady"])
        .write("qlot.toml", "ignore = [\"examples/demo\"]");
    assert!(!counts_inner(&p));
}
