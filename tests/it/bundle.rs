//! Bundles.

use crate::support::{Library, Project, files_below};

fn bundled(p: &Project, folder: &str) -> Vec<String> {
    let name = |line: &str| {
        line.rsplit('/')
            .next()
            .unwrap()
            .trim_end_matches(".asd")
            .to_owned()
    };
    let mut names: Vec<_> = p
        .read(format!("{folder}/system-index.txt"))
        .lines()
        .map(name)
        .collect();
    names.sort();
    names
}

#[test]
fn a_bundle_builds_the_project_alone_through_either_loader() {
    let p = Project::new();
    p.declare("", &["greeter"]).qlot("bundle");
    p.remove(".qlot");
    p.remove(p.cache());
    let app = [
        "(asdf:load-system :app)",
        "(list (greeter:origin) (find-package :ql))",
    ];
    let lisp = match cfg!(windows) {
        true => Project::lisp_loading(".bundle-libs/setup.lisp"),
        false => vec!["ecl", "--norc", "--load", ".bundle-libs/setup.lisp"],
    };
    assert_eq!(p.eval_with(&lisp, &app), "(quicklisp 2023-10-21 NIL)");
    std::fs::rename(p.path(".bundle-libs"), p.path("../moved")).unwrap();
    Library::new("greeter", "decoy", &[]).write_to(&p.home.join("common-lisp/greeter"));
    for loader in ["../moved/setup.lisp", "../moved/bundle.lisp"] {
        assert_eq!(
            p.origin_with(&Project::lisp_loading(loader), "greeter"),
            "quicklisp 2023-10-21"
        );
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn bundles_stack_quietly_with_the_newest_first() {
    let p = Project::new();
    p.declare("", &["greeter", "steady"])
        .qlot("bundle --output ../older");
    p.declare("ql :all 2023-06-18", &["greeter"])
        .qlot("bundle --output ../newer");
    let both = [
        "sbcl",
        "--noinform",
        "--non-interactive",
        "--load",
        "../older/setup.lisp",
        "--load",
        "../newer/setup.lisp",
    ];
    assert_eq!(
        [
            p.origin_with(&both, "greeter"),
            p.origin_with(&both, "steady")
        ],
        ["quicklisp 2023-06-18", "quicklisp"]
    );
    assert_eq!(p.run("sbcl", &both[1..]).stderr, "");
}

#[test]
fn the_same_lock_gives_the_same_bytes_whatever_happened_to_the_store() {
    let p = Project::new();
    p.declare("", &["greeter"]).qlot("bundle");
    let other = p.cold_checkout("other").with("QLOT_LINK_MODE", "shared");
    other.qlot("bundle");
    let first = files_below(&p.path(".bundle-libs"));
    assert!(files_below(&other.path(".bundle-libs")) == first);
    p.write(p.release("greeter").join("main.lisp"), "edited");
    p.write(p.release("punctuation").join("generated.lisp"), "");
    p.qlot("bundle");
    assert!(files_below(&p.path(".bundle-libs")) == first);
    assert_eq!(p.read(p.release("greeter").join("main.lisp")), "edited");
}

#[test]
fn tools_and_excluded_systems_stay_out() {
    let p = Project::new();
    p.declare("ql echo", &["punctuation"]).write(
        "app-tests.asd",
        "(defsystem app-tests :class :package-inferred-system)",
    );
    p.write(
        "t/main.lisp",
        "(defpackage :app-tests/t/main (:use :steady))",
    );
    for (exclusion, expected) in [
        ("nothing", "punctuation steady"),
        ("app-tests", "punctuation"),
        ("a*-t*s", "punctuation"),
        ("punctuation", "steady"),
    ] {
        let outcome = p.qlot(&format!("bundle --exclude {exclusion}"));
        assert_eq!(
            (
                bundled(&p, ".bundle-libs").join(" ").as_str(),
                outcome.stderr.contains("matches no system")
            ),
            (expected, exclusion == "nothing")
        );
    }
    ["app.asd", "app-tests.asd"]
        .iter()
        .for_each(|file| p.remove(file));
    p.qlot("bundle");
    assert_eq!(bundled(&p, ".bundle-libs"), ["echo", "punctuation"]);
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn local_sources_are_real_copies_with_what_they_need() {
    let p = Project::new();
    Library::new("one", "first", &["steady"])
        .file(".git/HEAD", "")
        .write_to(&p.path("../a/lib"));
    Library::new("two", "second", &[]).write_to(&p.path("../b/lib"));
    crate::support::symlink("main.lisp", p.path("../a/lib/linked.lisp")).unwrap();
    p.declare("local one ../a/lib\nlocal two ../b/lib", &[]);
    for _ in 0..2 {
        p.qlot("bundle --output ../a/lib/out");
    }
    let files = files_below(&p.path("../a/lib/out/software/one"));
    assert_eq!(
        files
            .keys()
            .map(|path| path.to_str().unwrap())
            .collect::<Vec<_>>(),
        ["linked.lisp", "main.lisp", "one.asd"]
    );
    assert!(!p.path("../a/lib/out/software/one/linked.lisp").is_symlink());
    assert_eq!(bundled(&p, "../a/lib/out"), ["one", "steady", "two"]);
}

#[test]
fn an_early_bundle_is_refreshed_and_the_users_additions_stay() {
    let p = Project::new();
    for file in [
        "bundle.lisp",
        "system-index.txt",
        "software/old-1/old.asd",
        "bundle-info.sexp",
        "README",
        "local-projects/mine/mine.asd",
    ] {
        p.write(format!("bundle-libs/{file}"), "old");
    }
    p.declare("", &["steady"]).qlot("bundle");
    assert_eq!(bundled(&p, "bundle-libs"), ["steady"]);
    let exists = [
        "../.bundle-libs",
        "software/old-1",
        "bundle-info.sexp",
        "README",
        "local-projects/mine/mine.asd",
    ];
    assert_eq!(
        exists.map(|path| p.path("bundle-libs").join(path).exists()),
        [false, false, false, true, true]
    );
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn it_never_goes_where_something_would_be_lost() {
    let p = Project::new();
    p.install("", &["steady"]);
    p.write("src/bundle.lisp", "mine");
    for folder in ["src", ".", "..", "qlfile", ".qlot", ".qlot/new"] {
        p.refuses(
            &format!("bundle --output {folder}"),
            &["the bundle cannot go to"],
        );
    }
    crate::support::symlink("../home", p.path("link")).unwrap();
    for folder in [
        "../outside",
        "link/outside",
        "~/outside",
        ".git/hooks",
        p.home.join("outside").to_str().unwrap(),
    ] {
        p.write("qlot.toml", format!("bundle-dir = {folder:?}"));
        p.refuses("bundle", &["must lie inside the project"]);
    }
    p.with("QLOT_BUNDLE_DIR", "../outside").qlot("bundle");
    assert_eq!(bundled(&p, "../outside"), ["steady"]);
}

#[test]
fn a_local_source_keeps_its_files_in_folders_that_are_not_searched() {
    let p = Project::new();
    Library::new("near", "", &[])
        .file("src/debian/paths.lisp", "kept")
        .write_to(&p.path("../near"));
    p.declare("local near ../near", &[]).qlot("bundle");
    assert_eq!(
        p.read(".bundle-libs/software/near/src/debian/paths.lisp"),
        "kept"
    );
}

#[test]
fn it_names_the_lines_that_it_leaves_out_and_takes_what_is_included() {
    let p = Project::new();
    let drivers = Library::new("db", "", &[])
        .file("driver-a.asd", "(defsystem driver-a :depends-on (echo))")
        .file(
            "driver-tests.asd",
            "(defsystem driver-tests :depends-on (nowhere))",
        )
        .indexed_as(&["db db", "driver-a driver-a echo"]);
    p.publish_quicklisp(Project::NOW, &[drivers]);
    let outcome = p.declare("ql greeter", &["db"]).qlot("bundle --json");
    outcome
        .says(&["Left out `greeter`", "--include greeter"])
        .is_silent_on("warning");
    assert_eq!(outcome.json()["left_out"][0], "greeter");
    let pins = p.pins();
    p.qlot("bundle --include gree* --include driver-*")
        .is_silent_on("Left out");
    let has = |name: &str| bundled(&p, ".bundle-libs").contains(&name.to_owned());
    assert_eq!((has("greeter"), has("echo"), p.pins()), (true, true, pins));
    p.refuses(
        "bundle --include nowhere",
        &["`nowhere`, given to `--include`"],
    );
    p.write("qlot.toml", "bundle-include = [\"driver-a\"]");
    p.qlot("bundle");
    assert_eq!(
        (
            has("greeter"),
            has("echo"),
            p.read("qlfile.sum").contains("echo")
        ),
        (false, true, true)
    );
}

#[test]
fn it_fetches_nothing_that_it_excludes_and_keeps_those_sums() {
    let p = Project::new();
    p.server.serve(
        "https://files.test/checker.tgz",
        Library::new("checker", "", &[]).archive("top"),
    );
    p.write(
        "qlfile",
        "ql greeter\nhttp checker https://files.test/checker.tgz",
    );
    p.write("app.asd", "(defsystem app :depends-on (steady)) (defsystem app/tests :depends-on (echo greeter checker))");
    p.qlot("install");
    let production = p.cold_checkout("production");
    production
        .qlot("bundle --locked --exclude app/tests --exclude checker")
        .is_silent_on("warning");
    assert_eq!(
        (production.installed(), production.pins()),
        (vec!["steady".to_owned()], p.pins())
    );
    assert_eq!(bundled(&production, ".bundle-libs"), ["steady"]);
    production.refuses("check", &["checker"]);
    production.qlot("install");
    assert_eq!(production.installed(), p.installed());
}

#[test]
fn what_git_ignores_and_credentials_are_left_out_unless_asked_for() {
    let p = Project::new();
    let near = Library::new("near", "", &[])
        .file(".gitignore", "/local.conf\n*.so\ntest.key\nlogs/\n")
        .file("deploy.pem", "-----BEGIN PRIVATE KEY-----");
    let names = [
        "local.conf",
        "libnear.so",
        "test.key",
        "logs/a",
        ".env",
        "sub/.git-credentials",
        ".env.example",
        "ca.pem",
    ];
    let near = names.iter().fold(near, |near, name| near.file(name, ""));
    near.write_to(&p.path("../near"));
    p.declare("local near ../near", &[]);
    let left_out = |options: &str| {
        let outcome = p.qlot(&format!("bundle --json{options}"));
        let paths =
            outcome.says(&["warning", "--include near/PATH"]).json()["left_out_files"].take();
        let paths: Vec<String> = serde_json::from_value(paths).unwrap();
        for name in near.files.keys() {
            let is_named = paths
                .iter()
                .any(|path| format!("near/{name}/").starts_with(&format!("{path}/")));
            assert_ne!(
                p.path(".bundle-libs/software/near").join(name).exists(),
                is_named,
                "{name}"
            );
        }
        paths.join(" ").replace("near/", "")
    };
    assert_eq!(
        left_out(""),
        ".env deploy.pem libnear.so local.conf logs sub/.git-credentials test.key"
    );
    p.within("../near").git(&["init", "-q"]);
    p.within("../near").git(&["add", "-f", "test.key", ".env"]);
    assert_eq!(
        left_out(" --include near/*.so --include near/logs"),
        ".env deploy.pem local.conf sub/.git-credentials"
    );
    p.write(
        "qlot.toml",
        "bundle-include = ['near/local.conf', 'near/deploy.pem', 'near/absent']",
    );
    assert_eq!(
        left_out(" --include .env"),
        "deploy.pem libnear.so logs sub/.git-credentials"
    );
}

#[test]
#[cfg(unix)]
fn a_local_sources_modes_are_kept_and_its_links_lead_to_nothing_private() {
    use std::os::unix::fs::PermissionsExt;
    let p = Project::new();
    let near = Library::new("near", "", &[])
        .file("own/notes", "")
        .file(".env", "hush");
    near.write_to(&p.path("../near"));
    p.write(p.home.join("private/token"), "hush");
    for (target, link) in [
        ("../home/private", "folder"),
        ("../home/private/token", "file"),
        (".env", "alias"),
    ] {
        crate::support::symlink(target, p.path("../near").join(link)).unwrap();
    }
    let modes = [("own/notes", 0o600), ("own", 0o750)];
    for (path, mode) in modes {
        crate::support::system::set_mode(&p.path("../near").join(path), mode);
    }
    p.declare("local near ../near", &[])
        .qlot("bundle")
        .says(&["`.env`, `alias`, `file`, `folder`\n"]);
    p.keeps_out("hush", &[".bundle-libs"]);
    for (path, mode) in modes {
        let copy = p.path(".bundle-libs/software/near").join(path);
        assert_eq!(copy.metadata().unwrap().permissions().mode() & 0o777, mode);
    }
    p.qlot("bundle --include near/file");
    assert_eq!(p.read(".bundle-libs/software/near/file"), "hush");
}

#[test]
fn an_edit_in_a_bundle_is_set_aside_and_an_update_is_no_edit() {
    let p = Project::new();
    Library::new("near", "first", &[]).write_to(&p.path("../near"));
    p.declare("local near ../near", &["greeter"]).qlot("bundle");
    Library::new("near", "second", &[]).write_to(&p.path("../near"));
    p.time_passes();
    p.qlot("update");
    p.qlot("bundle").is_silent_on("warning");
    let pristine = files_below(&p.path(".bundle-libs"));
    let edits = [
        "software/greeter-20241012/main.lisp",
        "software/near/notes",
        "software/mine/x",
        "bundle.lisp",
    ];
    for file in edits {
        p.write(format!(".bundle-libs/{file}"), "mine");
    }
    p.qlot("bundle")
        .says(&["warning", ".qlot/edited/bundle"])
        .is_silent_on("punctuation");
    assert_eq!(
        edits.map(|file| p.read(format!(".qlot/edited/bundle/{file}"))),
        ["mine"; 4]
    );
    assert!(files_below(&p.path(".bundle-libs")) == pristine);

    // As an earlier qlot wrote it.
    p.remove(".bundle-libs/.qlot-hashes");
    p.write(format!(".bundle-libs/{}", edits[0]), "again");
    p.qlot("bundle").is_silent_on("punctuation");
    assert_eq!(
        p.read(format!(".qlot/edited/bundle-2/{}", edits[0])),
        "again"
    );
}

#[test]
fn it_goes_into_a_mounted_folder_and_leaves_that_in_place() {
    let p = Project::new();
    p.write("../out/.gitkeep", "");
    p.write("../out/lost+found/inode", "");
    let inode = || crate::support::system::identity(&p.path("../out"));
    let before = inode();
    for needed in ["steady", "punctuation"] {
        p.declare("", &[needed]).qlot("bundle --output ../out");
        assert_eq!(bundled(&p, "../out"), [needed]);
        p.write("../out/local-projects/mine/notes", "");
    }
    assert_eq!(
        (
            inode(),
            p.path("../out/software").read_dir().unwrap().count()
        ),
        (before, 1)
    );
    assert!(p.path("../out/.gitkeep").exists() && !p.path("../out/.qlot-new").exists());
}

#[test]
fn a_pinned_asdf_is_in_local_projects_without_its_fixtures_and_goes_with_its_line() {
    let p = Project::new();
    let asdf = Library::default()
        .file("asdf.asd", "(defsystem asdf)")
        .file("test/steady.asd", "(error \"A fixture.\")");
    let repository = crate::support::Repository::new(&p.server, "asdf/asdf");
    repository.commit(&asdf);
    repository.git(&["tag", "3.0.0"]);
    p.write(
        "qlot.toml",
        "[mirrors]\n\"https://gitlab.common-lisp.net/\" = \"https://github.com/\"",
    );
    p.declare("asdf 3.0.0", &["steady"]).qlot("bundle");
    assert!(
        p.path(".bundle-libs/local-projects/asdf/asdf.asd")
            .is_file()
    );
    let lisp = Project::lisp_loading(".bundle-libs/setup.lisp");
    assert_eq!(p.origin_with(&lisp, "steady"), "quicklisp");
    p.write(p.release("asdf").join("build/asdf.lisp"), "");
    p.qlot("verify");
    p.declare("", &["steady"])
        .qlot("bundle")
        .is_silent_on("warning");
    assert!(!p.path(".bundle-libs/local-projects/asdf").exists());
}
