//! What is already on disk: other tools' stores, damage, and nothing to do.

use crate::support::symlink;

use crate::support::{Library, Project, files_below};

/// A store as the Lisp Qlot leaves it, with a link into its cache.
fn write_lisp_qlots_store(p: &Project, store: &str) {
    Library::new("steady", "old cache", &[]).write_to(&p.cache().join("sources/steady"));
    for file in [
        "setup.lisp",
        "qlot.conf",
        "asdf.lisp",
        "quicklisp/quicklisp.asd",
        "local-init/qlot-99-setup.lisp",
        "local-init/mine.lisp",
        "local-projects/mine/notes",
    ] {
        p.write(format!("{store}/{file}"), "");
    }
    p.write(
        format!("{store}/bin/old"),
        "#!/bin/sh\nexport QUICKLISP_HOME=\"$CURRENT/../\"\n",
    );
    p.write(
        format!("{store}/dists/quicklisp/installed/systems/steady.txt"),
        "dists/quicklisp/software/steady-20230618/steady.asd\n",
    );
    p.write(format!("{store}/dists/quicklisp/software/.keep"), "");
    symlink(
        p.cache().join("sources/steady"),
        p.path(format!("{store}/dists/quicklisp/software/steady-20230618")),
    )
    .unwrap();
    symlink(
        "/nonexistent",
        p.path(format!("{store}/dists/quicklisp/systems.txt")),
    )
    .unwrap();
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn the_lisp_qlots_store_is_taken_over_only_by_an_install() {
    let p = Project::new();
    write_lisp_qlots_store(&p, ".qlot");
    p.declare("", &["steady"])
        .refuses("exec true", &["Lisp Qlot", "qlot install"]);
    let old_cache = files_below(&p.cache().join("sources"));
    p.qlot("install");
    assert_eq!(p.origin_with(Project::LOADER, "steady"), "quicklisp");
    assert!(files_below(&p.cache().join("sources")) == old_cache);
    let paths = [
        "local-projects/mine/notes",
        "local-init/mine.lisp",
        "local-init/qlot-99-setup.lisp",
        "quicklisp",
        "qlot.conf",
        "bin/old",
    ];
    assert_eq!(
        paths.map(|path| p.path(".qlot").join(path).exists()),
        [true, true, false, false, false, false]
    );
    p.qlot("cache clean");
    assert!(files_below(&p.cache().join("sources")) == old_cache);
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn store_dir_gives_the_early_layout_but_takes_nothing_of_the_users() {
    let p = Project::new();
    p.declare("", &["steady"])
        .write("qlot.toml", "store-dir = \"quicklisp\"");
    for file in [
        "setup.lisp",
        "quicklisp/quicklisp.asd",
        "dists/quicklisp/distinfo.txt",
    ] {
        p.write(format!("quicklisp/{file}"), "");
    }
    p.refuses("install", &["a Quicklisp that Qlot did not install"]);
    write_lisp_qlots_store(&p, "quicklisp");
    p.qlot("install");
    assert_eq!(
        p.eval(&[
            "(ql:quickload :greeter)",
            "(list (greeter:origin) (probe-file \".qlot/\"))"
        ]),
        "(quicklisp 2023-10-21 NIL)"
    );
    p.write("src/mine.lisp", "");
    symlink("../home", p.path("link")).unwrap();
    for name in [
        "src",
        "link",
        "..",
        "../outside",
        "/tmp/outside",
        ".git",
        "qlfile",
    ] {
        p.write("qlot.toml", format!("store-dir = {name:?}"));
        p.refuses("install", &["store-dir"]);
    }
}

#[test]
#[cfg_attr(windows, ignore = "it makes links, which Wine does not have")]
fn links_in_a_cloned_store_lead_no_write_outside() {
    let p = Project::new();
    p.declare("", &["steady"])
        .write("../victim/dists/precious", "mine");
    let before = files_below(&p.path("../victim"));
    symlink("../victim", p.path(".qlot")).unwrap();
    p.refuses("install", &[".qlot"]);
    p.remove(".qlot");
    std::fs::create_dir(p.path(".qlot")).unwrap();
    for name in [
        "dists",
        "loader",
        "bin",
        "local-projects",
        "local-init",
        ".qlot-work",
        "tmp",
        "quicklisp",
    ] {
        symlink("../../victim", p.path(".qlot").join(name)).unwrap();
    }
    p.qlot("install");
    assert!(files_below(&p.path("../victim")) == before);
}

#[test]
fn the_store_holds_no_absolute_path() {
    let p = Project::new();
    Library::new("near", "", &["greeter"]).write_to(&p.path("../near"));
    p.install("local near ../near", &[]);
    p.keeps_out(
        p.dir
            .parent()
            .unwrap()
            .file_name()
            .unwrap()
            .to_str()
            .unwrap(),
        &[".qlot"],
    );
}

#[test]
fn whatever_is_deleted_or_cut_short_comes_back() {
    let p = Project::new();
    p.publish_quicklisp(
        Project::NOW,
        &[Library::new("deep", "", &[]).file("a/b/data", "x")],
    );
    p.install("ql deep", &["greeter"]);
    let whole = || {
        files_below(&p.path(".qlot"))
            .into_iter()
            .filter(|(path, _)| !path.ends_with("stamp.json"))
            .collect::<Vec<_>>()
    };
    let before = whole();
    for (path, _) in &before {
        p.qlot("install");
        p.remove(p.path(".qlot").join(path));
        p.qlot("install --offline");
        assert!(whole() == before, "{} did not come back", path.display());
    }
    // A power cut leaves files empty. The restart that follows outdates the stamp.
    before
        .iter()
        .map(|(path, _)| p.path(".qlot").join(path))
        .filter(|path| path.is_file() && !path.ends_with("installed.json"))
        .for_each(|path| p.write(path, ""));
    p.remove(".qlot/stamp.json");
    p.qlot("install --offline");
    assert!(whole() == before);
}

#[test]
fn an_install_with_nothing_to_do_still_notices_every_edit() {
    let p = Project::new();
    Library::new("near", "", &[]).write_to(&p.path("../near"));
    p.write("qlfile", "local near ../near\n");
    p.write("app.asd", "(defsystem app :class :package-inferred-system)");
    p.write("main.lisp", "(defpackage :app/main (:use :cl         ))");
    for (path, content, expected) in [
        (
            "main.lisp",
            "(defpackage :app/main (:use :cl :steady ))",
            "steady",
        ),
        (
            "main.lisp",
            "(defpackage :app/main (:use :cl         ))",
            "",
        ),
        (
            "src/new.lisp",
            "(defpackage :app/src/new (:use :punctuation))",
            "punctuation",
        ),
        (
            "src/new.asd",
            "(defsystem new :depends-on (echo))",
            "echo punctuation",
        ),
        (
            "../near/near.asd",
            "(defsystem near :depends-on (steady))",
            "echo punctuation steady",
        ),
        ("qlfile", "ql greeter\n", "echo greeter punctuation"),
    ] {
        // Files must have some age before a stamp will vouch for them.
        std::thread::sleep(std::time::Duration::from_millis(50));
        p.qlot("install");
        p.qlot("install --debug").says(&["nothing has changed"]);
        p.write(path, content);
        p.qlot("install");
        assert_eq!(p.installed().join(" "), expected);
    }
    p.write(
        "qlfile.lock",
        p.read("qlfile.lock").replace(Project::THEN, Project::FIRST),
    );
    p.qlot("install");
    assert!(p.release("greeter").ends_with("greeter-20230618"));
}

#[test]
fn an_edit_to_a_library_stays_and_stays_in_its_project() {
    let p = Project::new();
    p.install("", &["steady"]);
    Library::new("steady", "edited", &[]).write_to(&p.release("steady"));
    p.install("", &["steady", "greeter"]);
    let other = p.checkout("other");
    other.qlot("install");
    assert_eq!(
        [p.origin("steady"), other.origin("steady")],
        ["edited", "quicklisp"]
    );
}
