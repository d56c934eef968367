//! Disks that ignore case, refuse names, or have no links and no executable bit.
//! Each test asks the temporary folder what its disk is like, and expects what is right for that.

use std::path::Path;

use tar::EntryType::{Link, Regular, Symlink};

use crate::support::archive::{ASD, offering, raw_archive, raw_entry};
use crate::support::{Library, Project, QUICKLISP, files_below};

fn file(name: &str, content: &str) -> Vec<u8> {
    raw_entry(Regular, &format!("top/{name}"), "", content.as_bytes())
}

fn link(name: &str, target: &str) -> Vec<u8> {
    raw_entry(Symlink, &format!("top/{name}"), target, b"")
}

fn ignores_case(p: &Project) -> bool {
    p.path("QLFILE").exists()
}

fn names_in(folder: &Path) -> Vec<String> {
    let name = |path: &Path| path.to_str().unwrap().replace('\\', "/");
    files_below(folder).keys().map(|path| name(path)).collect()
}

/// Nothing counts as changed, nothing is unpacked again, and a bundle has the same files.
fn assert_settled(p: &Project) {
    p.qlot("verify");
    p.remove(".qlot/stamp.json");
    p.remove(p.cache());
    p.qlot("install --offline").is_silent_on("warning");
    p.qlot("bundle --offline --include lib");
    let prefix = p.release("lib").file_name().unwrap().to_owned();
    let bundled = p.path(".bundle-libs/software").join(prefix);
    assert_eq!(files_below(&bundled), files_below(&p.release("lib")));
}

#[test]
fn no_name_ever_gives_the_file_of_its_twin() {
    let p = offering(raw_archive(&[
        file("foo.lisp", "lower"),
        file("Foo.lisp", "upper"),
        file("README", "alike"),
        file("readme", "alike"),
        file("Src/a.lisp", "a"),
        file("src/b.lisp", "b"),
        file("INSTALL", "how"),
        file("install/c.lisp", "c"),
    ]));
    let outcome = p.qlot("install");
    let read = |name: &str| std::fs::read_to_string(p.release("lib").join(name)).ok();
    let twins = ["foo.lisp", "Foo.lisp", "INSTALL"].map(read);
    if ignores_case(&p) {
        outcome.says(&["warning", "`Foo.lisp`, `foo.lisp`, `INSTALL`"]);
        assert_eq!(twins, [None, None, None]);
    } else {
        outcome.is_silent_on("warning");
        assert_eq!(twins.map(Option::unwrap), ["lower", "upper", "how"]);
    }
    outcome.is_silent_on("readme");
    let others = ["readme", "Src/a.lisp", "src/b.lisp", "install/c.lisp"];
    assert_eq!(
        others.map(|name| read(name).unwrap()),
        ["alike", "a", "b", "c"]
    );
    assert_settled(&p);
}

#[test]
fn a_link_is_a_link_or_a_copy_or_named() {
    let p = offering(raw_archive(&[
        file("src/real.lisp", "real"),
        file("src/inner.asd", "(defsystem inner)"),
        link("src/near.lisp", "real.lisp"),
        link("chain.lisp", "mirror/near.lisp"),
        link("mirror", "./src/"),
        link("inner.asd", "src/inner.asd"),
        link("dangling", "nothing"),
        link("circle", "circle"),
    ]));
    let outcome = p.qlot("install");
    let lib = p.release("lib");
    for name in ["src/near.lisp", "chain.lisp", "mirror/near.lisp"] {
        assert_eq!(p.read(lib.join(name)), "real");
    }
    if lib.join("mirror").is_symlink() {
        outcome.is_silent_on("warning");
    } else {
        outcome.says(&["warning", "`circle`, `dangling`, `inner.asd`"]);
    }
    assert_settled(&p);
}

#[test]
fn a_name_that_windows_would_misread_is_kept_exactly_or_named() {
    let names = [
        r"..\..\..\..\..\outside.txt",
        "aux.lisp",
        "c:outside.txt",
        "dot.",
        "lib.asd:stream",
        "what?.html",
    ];
    let mut entries = names.map(|name| file(name, "hostile")).to_vec();
    entries.push(file("c:/outside.txt", "hostile"));
    entries.push(raw_entry(Link, "top/hard", "top/what?.html", b""));
    let p = offering(raw_archive(&entries));
    p.write("outside.txt", "mine");
    let outcome = p.qlot("install");
    assert_eq!(p.read("outside.txt"), "mine");
    assert_eq!(p.read(p.release("lib").join("lib.asd")).as_bytes(), ASD);
    let kept = names_in(&p.release("lib"));
    if cfg!(windows) {
        outcome.says(&["cannot hold", "`aux.lisp`", "and 1 more", "`hard`"]);
        assert_eq!(kept, ["lib.asd"]);
    } else {
        for name in names {
            let is_kept = p.release("lib").join(name).exists();
            assert!(is_kept != outcome.stderr.contains(name), "{name}");
        }
    }
    assert_settled(&p);
}

#[test]
fn the_tree_hash_does_not_depend_on_the_disk() {
    let script = crate::support::tar_of([("top/run", &b"#!/bin/sh\n"[..])]);
    let p = offering(raw_archive(&[
        file("a.lisp", "lower"),
        file("A.lisp", "upper"),
        file("what?.html", ""),
        link("soft", "lib.asd"),
        script,
    ]));
    p.qlot("install");
    let record: serde_json::Value =
        serde_json::from_str(&p.read(".qlot/dists/.state/installed.json")).unwrap();
    assert_eq!(
        record["releases"][0]["tree_hash"],
        "71a6c86fff16cf157b4e0da9b590b78abf51ceeeba594166620fedd5ac3375f6"
    );
    p.qlot("verify");
}

#[test]
#[cfg_attr(windows, ignore = "there is no executable bit")]
fn the_executable_bit_counts_only_where_a_disk_can_have_kept_it() {
    let p = offering(raw_archive(&[file("a.lisp", ""), file("b.lisp", "")]));
    p.qlot("install");
    let lib = p.release("lib").display().to_string();
    p.run("chmod", &["+x", &format!("{lib}/a.lisp")]);
    if p.run("test", &["-x", "qlfile"]).code != Some(0) {
        assert!(p.attempt(&["verify"]).stdout.contains("a.lisp"));
    }
    p.run("chmod", &["-R", "+x", &lib]);
    p.qlot("verify");
}

#[test]
fn shared_mode_links_or_says_that_it_copies() {
    let p = Project::new();
    let outcome = p.with("QLOT_LINK_MODE", "shared").install("", &["steady"]);
    if p.release("steady").is_symlink() {
        outcome.is_silent_on("warning");
    } else {
        outcome.says(&["warning", "libraries are copied", "links"]);
    }
    p.qlot("verify");
}

#[test]
fn a_dists_names_are_never_taken_for_a_drive_or_a_device() {
    let p = Project::new();
    let device = Library::new("sink", "", &[]).in_project("nul");
    p.publish_quicklisp(Project::NOW, &[device]);
    let index = format!("{QUICKLISP}/{}/releases.txt", Project::NOW);
    p.server.edit(&index, " steady-20230618 ", " c:x ");
    p.install("", &["steady", "sink"]);
    assert_eq!(p.releases().len(), 2);
    p.qlot("verify");
}

#[test]
fn an_lfs_pointer_is_left_out_and_named_by_every_install() {
    let pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n";
    let p = offering(raw_archive(&[file("data/table.bin", pointer)]));
    for command in ["install", "install", "add steady"] {
        p.qlot(command)
            .says(&["warning", "Git LFS", "`data/table.bin`"]);
    }
    p.keeps_out("git-lfs", &[".qlot/dists"]);
    p.qlot("verify");
}

#[test]
#[cfg_attr(windows, ignore = "there is no limit on open files")]
fn many_jobs_fit_in_few_open_files() {
    let p = Project::new();
    let names: Vec<_> = (0..150).map(|number| format!("lib{number}")).collect();
    let libraries: Vec<_> = names
        .iter()
        .map(|name| Library::new(name, "", &[]))
        .collect();
    p.publish_quicklisp(Project::NOW, &libraries);
    p.declare("", &names.iter().map(String::as_str).collect::<Vec<_>>());
    // A stall keeps each first attempt open, so that all that may run at once do.
    p.server.fail(".tgz", crate::support::Fault::Stall, 128);
    let script = r#"ulimit -n 256 && exec "$0" install --jobs 128"#;
    let outcome = p
        .with("QLOT_HTTP_TIMEOUT", "1")
        .with("QLOT_HTTP_RETRIES", "20")
        .run("sh", &["-c", script, p.binary.to_str().unwrap()]);
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
    outcome.is_silent_on("open files");
    assert_eq!(p.installed().len(), 150);
}
