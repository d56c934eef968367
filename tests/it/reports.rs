//! The commands that only look.

use serde_json::json;

use crate::support::{Library, Project, Repository, files_below};

/// `app` needs `greeter`, from git, and `steady`. `echo` has a line, and nothing needs it.
fn installed() -> (Project, Repository, String) {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/greeter");
    let greeter = Library::new("greeter", "then", &["punctuation"])
        .file("gone.txt", "old\n")
        .adding_to_asd(
            "(defsystem \"greeter/build\" :output-files (load-op (o c) '(\"tables.lisp\")))",
        );
    let commit = repository.commit(&greeter);
    p.install(
        "ql echo\ngit greeter https://git.test/acme/greeter # fork",
        &["greeter", "steady"],
    );
    p.server.take_requests();
    (p, repository, commit)
}

#[test]
fn list_needs_neither_store_nor_network() {
    let (p, _, commit) = installed();
    p.remove(".qlot");
    p.write(
        "qlfile",
        p.read("qlfile").replace("ql echo", "ql echo 2023-06-18") + "local near ../near",
    );
    let expected = json!([
        {"name": "quicklisp", "source": "dist", "locked": "2023-10-21"},
        {"name": "echo", "source": "ql", "locked": null},
        {"name": "greeter", "source": "git", "locked": format!("git-{commit}")},
        {"name": "near", "source": "local", "locked": null},
    ]);
    assert_eq!(p.qlot("list --json").json(), expected);
    assert_eq!(
        p.qlot("list").stdout,
        format!(
            "quicklisp  dist   2023-10-21\necho       ql     not pinned\ngreeter    git    git-{commit}\nnear       local\n"
        )
    );
    assert_eq!(p.server.take_requests(), [""; 0]);
}

#[test]
fn tree_shows_the_graph_in_each_direction_and_format() {
    let (p, _, commit) = installed();
    let tree = |arguments: &str| p.qlot(arguments).stdout.replace(&commit[..12], "COMMIT");
    let whole = "app\n├── greeter COMMIT\n│   └── punctuation 2023-10-21\n└── steady 2023-06-18\necho 2023-06-18\n└── punctuation 2023-10-21\n";
    assert_eq!(tree("tree"), whole);
    assert_eq!(
        tree("tree app --depth 1"),
        "app\n├── greeter COMMIT\n└── steady 2023-06-18\n"
    );
    assert_eq!(
        tree("tree punctuation --invert"),
        "punctuation 2023-10-21\n├── echo 2023-06-18\n└── greeter COMMIT\n    └── app\n"
    );
    let dot = "digraph dependencies {\n  \"echo\" [label=\"echo 2023-06-18\"];\n  \"echo\" -> \"punctuation\";\n  \"punctuation\" [label=\"punctuation 2023-10-21\"];\n}\n";
    assert_eq!(tree("tree echo --format dot"), dot);
    let json = p.qlot("tree --format json").json();
    assert_eq!(
        (&json["libraries"]["app"]["needs"], &json),
        (&json!(["greeter", "steady"]), &p.qlot("tree --json").json())
    );
    p.refuses("tree stedy", &["did you mean `steady`?"]);
    assert_eq!(p.server.take_requests(), [""; 0]);
}

#[test]
fn a_cycle_is_shown_once() {
    let p = Project::new();
    p.publish_quicklisp(
        Project::NOW,
        &[Library::new("a", "", &["b"]), Library::new("b", "", &["a"])],
    );
    p.install("", &["a"]);
    assert_eq!(
        p.qlot("tree").stdout,
        "app\n└── a 2024-10-12\n    └── b 2024-10-12\n        └── a 2024-10-12 (*)\n"
    );
    assert_eq!(
        p.qlot("why b --json").json()["chains"],
        json!([["app", "a", "b"]])
    );
}

#[test]
fn why_gives_the_chains_and_the_line_that_won() {
    let (p, _, commit) = installed();
    let chains = "punctuation 2023-10-21 comes from the implicit `quicklisp` dist\n\necho -> punctuation\napp -> greeter -> punctuation\n";
    assert_eq!(p.qlot("why punctuation").stdout, chains);
    let winner = "comes from qlfile:2 `git greeter https://git.test/acme/greeter # fork`\n  which outranks the implicit `quicklisp` dist";
    assert_eq!(
        p.qlot("why greeter").stdout,
        format!("greeter {} {winner}\n\napp -> greeter\n", &commit[..12])
    );
    assert!(p.qlot("why echo").stdout.contains("installed for its line"));
}

#[test]
fn verify_names_each_file_and_reinstall_puts_it_right() {
    for mode in ["copy", "shared"] {
        let p = installed().0.with("QLOT_LINK_MODE", mode);
        p.qlot("install");
        p.write(
            p.release("greeter").join("tables.lisp"),
            "written by its own build",
        );
        p.qlot("verify");
        p.write(
            p.release("steady").join("main.lisp"),
            p.read(p.release("steady").join("main.lisp"))
                .replace("quicklisp", "backdoors"),
        );
        p.write(p.release("echo").join("src/extra.lisp"), "");
        p.remove(p.release("greeter").join("gone.txt"));
        let found = p
            .refuses("verify", &["3 libraries", "qlot install --reinstall"])
            .stdout;
        assert_eq!(
            found,
            "echo     added     src/extra.lisp\ngreeter  missing   gone.txt\nsteady   modified  main.lisp\n"
        );
        assert_eq!(
            p.refuses("verify --json", &[]).json()["differing"][2]["files"],
            json!([{"path": "main.lisp", "difference": "modified"}])
        );
        p.qlot("install --reinstall --offline");
        p.qlot("verify");
    }
}

#[test]
fn licenses_and_the_bill_of_materials() {
    let p = Project::new();
    let stated = |name: &str, license: &str| {
        Library::new(name, "", &[]).file(
            &format!("{name}.asd"),
            format!("(defsystem {name} {license})"),
        )
    };
    p.publish_quicklisp(
        Project::NOW,
        &[
            stated("vague", ":licence \"BSD-like\""),
            stated("silent", "").file("COPYING", ""),
        ],
    );
    p.install("", &["greeter", "vague", "silent"]);
    let expected = "greeter      2024-10-12  MIT\npunctuation  2024-10-12  MIT\nsilent       2024-10-12  unknown; see COPYING\nvague        2024-10-12  BSD-like\n";
    assert_eq!(p.qlot("licenses").stdout, expected);
    let bom = p.qlot("sbom").json();
    let greeter = &bom["components"][0];
    assert_eq!(greeter["licenses"], json!([{"license": {"id": "MIT"}}]));
    assert_eq!(
        bom["components"][3]["licenses"],
        json!([{"license": {"name": "BSD-like"}}])
    );
    assert_eq!(
        greeter["externalReferences"][0]["url"],
        "https://beta.quicklisp.org/archive/greeter/2024-10-12/greeter-20241012.tgz"
    );
    assert!(
        p.read("qlfile.sum")
            .contains(greeter["hashes"][0]["content"].as_str().unwrap())
    );
    assert_eq!(
        bom["dependencies"][0],
        json!({"ref": "project", "dependsOn": ["library:greeter", "library:silent", "library:vague"]})
    );
    assert_eq!(
        bom["dependencies"][1],
        json!({"ref": "library:greeter", "dependsOn": ["library:punctuation"]})
    );
}

#[test]
fn search_finds_projects_and_systems_best_first() {
    let p = Project::new();
    p.publish_quicklisp(
        Project::NOW,
        &[Library::new("a-kit", "", &[]).indexed_as(&["a-kit a-kit", "a-kit a-kit/steady"])],
    );
    p.declare("", &["steady"])
        .refuses("search x", &["qlot install"]);
    p.qlot("install");
    assert_eq!(
        p.qlot("search STEADY").stdout,
        "steady  quicklisp 2023-06-18  installed\na-kit   quicklisp 2024-10-12             a-kit/steady\n"
    );
    assert_eq!(p.qlot("search nothing --json").json(), json!([]));
}

#[test]
fn check_fails_on_each_kind_of_disagreement() {
    let (p, ..) = installed();
    p.qlot("check");
    let qlfile = p.read("qlfile");
    let found = |project: &Project| project.refuses("check", &["qlot install"]).stdout;
    for (edited, problem) in [
        (
            qlfile.clone() + "ql steady",
            "steady  it is not in the lock\n",
        ),
        (
            qlfile.replace("ql echo", "ql echo 2023-06-18"),
            "echo  its line has changed since it was locked\n",
        ),
        (
            qlfile.replace("ql echo", ""),
            "echo  it is in the lock but not in the qlfile\n",
        ),
        (
            qlfile.replace("ql echo", "") + "ql echo",
            "greeter  its line has moved since it was installed\n",
        ),
    ] {
        p.write("qlfile", edited);
        assert_eq!(found(&p), problem);
    }
    p.write("qlfile", qlfile);
    assert!(found(&p.checkout("clone")).contains("it is not installed"));
    p.remove(p.release("steady"));
    p.write(
        "qlfile.lock",
        p.read("qlfile.lock").replace(Project::THEN, Project::FIRST),
    );
    assert_eq!(
        found(&p),
        "quicklisp  it is installed at another version than the lock's\nsteady     some of its files are gone\n"
    );
}

#[test]
fn outdated_dry_run_and_diff_show_what_would_move_and_change_nothing() {
    let (p, repository, old) = installed();
    p.qlot("outdated");
    assert_eq!(p.qlot("diff greeter").stdout, "");
    repository.git(&["rm", "-q", "gone.txt"]);
    let new = repository
        .commit(&Library::new("greeter", "now", &["punctuation"]).file("logo.png", "\0\0\0"));
    p.time_passes();
    let before = files_below(&p.dir);
    let expected = json!([{"name": "quicklisp", "locked": "2023-10-21", "latest": "2024-10-12"}, {"name": "greeter", "locked": format!("git-{old}"), "latest": format!("git-{new}")}]);
    assert_eq!(
        p.refuses("outdated --json", &["2 entries"]).json(),
        expected
    );
    p.qlot("outdated echo");
    let (old, new) = (&old[..12], &new[..12]);
    let planned = format!(
        "Would move quicklisp from 2023-10-21 to 2024-10-12\nWould move greeter from git-{old} to git-{new}\n ~ greeter {old} -> {new}\n ~ punctuation 2023-10-21 -> 2024-10-12\n"
    );
    assert_eq!(p.qlot("update --dry-run").stdout, planned);
    let diff = p.qlot("diff greeter").stdout;
    for part in [
        "--- a/gone.txt\n+++ /dev/null\n@@ -1 +0,0 @@\n-old\n",
        "-(defmacro origin () \"then\")\n+(defmacro origin () \"now\")\n",
        "Binary files /dev/null and b/logo.png differ\n",
    ] {
        assert!(diff.contains(part), "{diff}");
    }
    assert!(
        p.qlot("diff punctuation")
            .stdout
            .starts_with("--- a/main.lisp\n")
    );
    assert!(
        p.qlot("diff quicklisp")
            .stdout
            .starts_with("--- a/punctuation/main.lisp\n")
    );
    p.refuses("diff nosuch", &["no entry `nosuch`"]);
    assert!(files_below(&p.dir) == before);
}
