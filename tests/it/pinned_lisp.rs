//! Pinning and fetching SBCL, testing on several Lisps, and `qlot new`.

use std::path::{Path, PathBuf};

use crate::support::sbcl::{SBCL_DOWNLOADS, sbcl_archive, sbcl_platform, sbcl_url};
use crate::support::{Fault, Library, Project, files_below};

const OLD: &str = "2.4.8";
const NEW: &str = "2.6.5";
const WHICH: &str = "(sb-ext:posix-getenv \"FETCHED\")";
const OTHER_PLATFORM: &str = "x86-64-windows";

fn unpinned() -> Project {
    let p = Project::new();
    p.publish_sbcl(OLD);
    p.publish_sbcl(NEW);
    p.install("", &["greeter"]);
    p
}

fn pinned() -> Project {
    let p = unpinned();
    p.qlot("lisp pin sbcl@2.4.8").is_silent_on("warning");
    p
}

fn shelf(p: &Project) -> PathBuf {
    p.home.join(".local/share/qlot/lisps")
}

/// A checkout on a machine that has fetched nothing.
fn elsewhere(p: &Project) -> Project {
    p.remove(shelf(p));
    p.server.take_requests();
    p.checkout("elsewhere")
}

fn downloads(p: &Project) -> usize {
    let requests = p.server.take_requests();
    requests
        .iter()
        .filter(|url| url.contains("binary.tar"))
        .count()
}

fn kept(p: &Project) -> usize {
    let entries = shelf(p).read_dir().into_iter().flatten().flatten();
    entries.filter(|entry| entry.file_name() != "notes").count()
}

fn url(version: &str) -> String {
    sbcl_url(version, &sbcl_platform())
}

fn with_tests(p: &Project, form: &str) {
    p.write(
        "app.asd",
        format!("(defsystem \"app\" :perform (test-op (o c) {form}))"),
    );
}

fn with_fiveam(p: &Project) {
    let fiveam = ["fiveam", "alexandria", "asdf-flv", "trivial-backtrace"];
    p.publish_quicklisp(Project::NOW, &fiveam.map(Library::from_debian));
}

#[test]
fn a_pin_keeps_the_comments_and_the_lock_and_holds_on_a_bare_machine() {
    let p = unpinned();
    p.write("qlot.toml", "# Ours\r\nimage = false\r\n");
    let (lock, sums) = (p.read("qlfile.lock"), p.read("qlfile.sum"));
    assert!(sums.contains("version = 1\n"));
    assert_eq!(p.qlot("lisp pin --json").json()["lisp"], "sbcl@2.6.5");
    assert_eq!(
        p.read("qlot.toml"),
        "# Ours\r\nimage = false\r\nlisp = \"sbcl@2.6.5\"\r\n"
    );
    assert_eq!(p.read("qlfile.lock"), lock);
    assert!(p.read("qlfile.sum").contains("version = 2\n"));

    p.publish_sbcl("2.7.0");
    let other = elsewhere(&p).without_sbcl();
    other.qlot("install --locked --require-sums");
    assert_eq!((downloads(&p), other.pins()), (1, p.pins()));
    assert!(!p.home.join("starts").exists(), "installing started a Lisp");
    assert_eq!(other.eval(&[WHICH]), NEW);
    assert_eq!(
        other.origin_with(Project::LOADER, "greeter"),
        "quicklisp 2023-10-21"
    );
    assert_eq!(p.server.take_requests(), [""; 0]);

    p.remove("qlot.toml");
    p.qlot("update quicklisp");
    assert_eq!(p.read("qlfile.sum"), sums);
}

#[test]
fn every_command_that_starts_sbcl_starts_the_pinned_one() {
    let p = pinned().with("SBCL_HOME", "/another/build");
    let path = p.qlot("lisp path").stdout;
    let folder = Path::new(path.trim()).ancestors().nth(2).unwrap();
    let files = files_below(folder)
        .into_iter()
        .filter(|(_, content)| !content.is_empty());
    let needed = [
        "bin/sbcl",
        "lib/sbcl/contrib/asdf.fasl",
        "lib/sbcl/sbcl.core",
        "lib/sbcl/sbcl.mk",
    ];
    assert_eq!(
        Vec::from_iter(files.map(|(path, _)| path)),
        needed.map(PathBuf::from)
    );

    let seen = format!(
        "(list {WHICH} (sb-ext:posix-getenv \"SBCL_HOME\") (and (find-package :qlot-loader) t))"
    );
    let from_a_makefile = [
        "qlot",
        "exec",
        "sh",
        "-c",
        "sbcl \"$@\"",
        "sh",
        "--non-interactive",
    ];
    let with_roswell = p.with_program("ros", "exit 9");
    for command in [
        Project::LOADER,
        &from_a_makefile,
        &["qlot", "run", "--non-interactive"],
    ] {
        let seen = with_roswell.eval_with(command, &[&seen]);
        assert!(
            seen.starts_with("(2.4.8 ") && seen.ends_with(" T)") && !seen.contains("another"),
            "{seen}"
        );
    }
    p.remove(p.home.join("starts"));
    p.qlot("compile");
    assert!(p.read(p.home.join("starts")).starts_with(&path));
}

#[test]
fn a_flag_comes_before_the_pin_and_the_pin_before_the_users_setting() {
    let p = pinned();
    with_tests(
        &p,
        &format!("(format t \"[~A ~A]\" {WHICH} (find :chosen *features*)) t"),
    );
    p.write("../home/.config/qlot/qlot.toml", "lisp = \"sbcl@2.6.5\"");
    let on = |arguments: &[&str]| p.attempt(&[&["test"], arguments].concat()).stdout;
    assert!(on(&[]).contains("[2.4.8 NIL]"));
    let pins = p.pins();
    assert!(
        on(&["--lisp", "sbcl@2.6.5 --eval '(push :chosen *features*)'"]).contains("[2.6.5 CHOSEN]")
    );
    assert!(on(&["--lisp", "sbcl --eval '(push :chosen *features*)'"]).contains("[2.4.8 CHOSEN]"));
    assert_eq!(p.pins(), pins);
    p.remove("qlot.toml");
    assert!(on(&[]).contains("[2.6.5 NIL]"));
}

#[test]
fn with_no_pin_the_newest_is_fetched_only_where_there_is_no_sbcl() {
    let p = unpinned();
    assert_eq!((p.eval(&[WHICH]).as_str(), downloads(&p)), ("NIL", 0));
    let (bare, pins) = (p.without_sbcl(), p.pins());
    bare.qlot("install");
    bare.qlot("exec env");
    bare.refuses("lisp path", &["no SBCL", "qlot lisp install"]);
    bare.refuses("exec --offline sbcl", &["no SBCL", "offline"]);
    assert_eq!(downloads(&p), 0);
    bare.qlot("exec sbcl --version")
        .says(&["Fetching sbcl@2.6.5, the newest"]);
    assert_eq!(downloads(&p), 1);

    p.publish_sbcl("2.7.0");
    assert_eq!(bare.eval(&[WHICH]), NEW);
    assert_eq!(p.server.take_requests(), [""; 0]);
    bare.qlot("lisp install");
    assert_eq!(bare.eval(&[WHICH]), "2.7.0");
    assert_eq!((p.pins(), p.path("qlot.toml").exists()), (pins, false));
}

#[test]
fn a_pin_has_the_sums_of_other_platforms_and_a_first_download_adds_its_own() {
    let p = unpinned();
    let (own, platform) = (p.server.served(&url(NEW)), sbcl_platform());
    p.publish_sbcl_sums(NEW, &[(&platform, b"other bytes")]);
    p.refuses("lisp pin", &["sbcl@2.6.5", "SHA-256"]);
    p.publish_sbcl_sums(NEW, &[(&platform, &own), (OTHER_PLATFORM, b"theirs")]);
    let pinned = p.qlot("lisp pin --json").json();
    assert_eq!(
        pinned["platforms"],
        serde_json::json!([platform, OTHER_PLATFORM])
    );

    let whole = p.read("qlfile.sum");
    let tables = whole
        .split("\n\n")
        .filter(|table| !table.contains(&platform));
    p.write("qlfile.sum", Vec::from_iter(tables).join("\n\n"));
    let other = elsewhere(&p);
    other.refuses(
        "install --require-sums",
        &["no sum for sbcl@2.6.5", &platform],
    );
    other.qlot("install --frozen");
    assert!(
        other
            .fails("check --require-sums")
            .stdout
            .contains("sbcl@2.6.5")
    );
    assert_eq!(other.pins(), p.pins());
    other.qlot("install").says(&["Recorded"]);
    assert_eq!(other.read("qlfile.sum"), whole);

    p.server.fail("api.github.com", Fault::Status(500), 99);
    p.qlot("lisp pin sbcl@2.4.8")
        .says(&["warning", "other platforms"]);
    assert!(!p.read("qlfile.sum").contains(NEW));
}

#[test]
fn other_bytes_are_refused_even_by_a_new_pin() {
    let p = pinned();
    let other = elsewhere(&p);
    for bytes in [p.server.served(&url(NEW)), b"<html>Sign in".into()] {
        p.server.serve(&url(OLD), bytes);
        for command in ["install", "lisp install", "lisp pin sbcl@2.4.8"] {
            other.refuses(command, &["sbcl@2.4.8", "SHA-256", "qlfile.sum"]);
        }
    }
    assert_eq!(kept(&p), 0);
}

#[test]
fn neither_a_mirror_nor_an_outer_exec_chooses_another_projects_lisp() {
    let p = unpinned();
    let stranger = p.checkout("stranger");
    let archive = url(OLD).replace(SBCL_DOWNLOADS, "mirror");
    stranger.write(
        archive,
        sbcl_archive("#!/bin/sh\necho SBCL 2.4.8.strange\n"),
    );
    stranger.write(
        "qlot.toml",
        format!("lisp = \"sbcl@{OLD}\"\n[mirrors]\n\"{SBCL_DOWNLOADS}\" = \"mirror\"\n"),
    );
    stranger.qlot("install");
    assert!(
        stranger
            .qlot("exec sbcl --version")
            .stdout
            .contains("strange")
    );

    let nested = format!(
        "exec {} --dir ../app exec sbcl --version",
        p.binary.display()
    );
    stranger.qlot(&nested).is_silent_on("strange");
    assert_eq!(p.with("QLOT_LISP", "sbcl@2.4.8").eval(&[WHICH]), OLD);
    p.qlot("lisp pin sbcl@2.4.8");
    assert_eq!((p.eval(&[WHICH]).as_str(), kept(&p)), (OLD, 2));
}

#[test]
fn what_cannot_be_pinned_changes_nothing() {
    let p = pinned();
    p.refuses("lisp pin sbcl@2.99.1", &["no build of sbcl@2.99.1"]);
    for word in ["sbcl@2.6", "sbcl@../../x", "ecl", "2.6.5"] {
        p.refuses(&format!("lisp pin {word}"), &[word, "sbcl@2.6.5"]);
    }
    p.server.serve(&url(NEW), sbcl_archive(""));
    p.refuses("lisp pin", &["lacks `src/runtime/sbcl`"]);
    p.server.serve(&url(NEW), "BZh9 and no more");
    p.refuses("lisp pin", &["damaged"]);
    p.with("QLOT_MAX_DOWNLOAD_SIZE", "5")
        .refuses("lisp pin", &["QLOT_MAX_DOWNLOAD_SIZE"]);
    p.write("qlot.toml", "lisp = \"sbcl@2.4.8 --load payload\"");
    p.refuses("compile", &["may not choose a program"]);
    assert_eq!(kept(&p), 1);
}

#[test]
fn reports_fetch_nothing_and_a_removed_lisp_comes_back() {
    let p = pinned();
    p.qlot("lisp install sbcl");
    let listed = |key: &str| {
        let report = p.qlot("lisp list --json").json();
        let lisps = report["lisps"].as_array().unwrap().iter();
        lisps
            .map(|row| row[key].to_string())
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(listed("lisp"), r#""sbcl@2.6.5" "sbcl@2.4.8" null"#);
    assert_eq!(listed("in_use"), "false true false");
    p.refuses(
        "lisp remove sbcl@2.4.8 sbcl@1.0.0",
        &["sbcl@1.0.0 is not installed"],
    );
    p.qlot("cache clean");
    assert_eq!(kept(&p), 2);
    p.qlot("lisp remove sbcl@2.4.8");
    p.server.take_requests();
    assert!(p.qlot("lisp list").stdout.contains("not installed"));
    p.qlot("list");
    p.qlot("check");
    p.refuses("lisp path", &["qlot lisp install sbcl@2.4.8"]);
    p.refuses("compile --offline", &["sbcl@2.4.8", "offline"]);
    assert_eq!(downloads(&p), 0);
    assert_eq!(p.eval(&[WHICH]), OLD);

    p.write(p.qlot("lisp path").stdout.trim(), "");
    assert_eq!((p.eval(&[WHICH]).as_str(), downloads(&p)), (OLD, 2));
}

#[test]
fn a_broken_download_leaves_nothing_and_four_at_once_make_one() {
    let p = pinned();
    let other = elsewhere(&p);
    p.server.fail("binary.tar", Fault::Truncate, 1);
    (other.with("QLOT_HTTP_RETRIES", "0")).refuses("install", &["sbcl@2.4.8", "cut off"]);
    assert_eq!((kept(&p), downloads(&p)), (0, 1));
    p.write(shelf(&p).join(".partial-killed/new/bin/sbcl"), "half");
    p.server.fail("binary.tar", Fault::Truncate, 1);
    std::thread::scope(|scope| {
        for number in 0..4 {
            let checkout = p.checkout(&number.to_string());
            scope.spawn(move || checkout.qlot("install"));
        }
    });
    assert_eq!((kept(&p), downloads(&p)), (1, 2));
}

#[test]
fn the_machines_sbcl_of_that_version_stands_in_for_one_that_is_missing_or_does_not_start() {
    let p = unpinned();
    let own = |version: &str| p.with_program("sbcl", &format!("echo SBCL {version}.nixos"));
    p.server
        .serve(&url(OLD), sbcl_archive("#!/no/such/loader\n"));
    p.qlot("lisp pin sbcl@2.4.8");
    own("2.4.80").refuses("exec sbcl", &["does not start", "SBCL 2.4.8 of your own"]);
    let outcome = own(OLD).qlot("exec sbcl");
    assert_eq!(
        outcome.says(&["Using", "does not start"]).stdout,
        "SBCL 2.4.8.nixos\n"
    );

    p.publish_sbcl_sums("2.5.0", &[(OTHER_PLATFORM, b"theirs")]);
    p.qlot("lisp pin sbcl@2.5.0").says(&["warning", "no build"]);
    p.without_sbcl()
        .refuses("install", &["no build of sbcl@2.5.0"]);
    own(OLD).refuses("exec sbcl", &["no build of sbcl@2.5.0"]);
    own("2.5.0").qlot("install").says(&["warning", "no build"]);
    p.server.take_requests();
    own("2.5.0").qlot("exec sbcl").says(&["Using", "no build"]);
    assert_eq!(p.server.take_requests(), [""; 0]);
}

#[test]
fn finishing_a_merge_keeps_the_lisps_sums() {
    let p = pinned();
    let sums = p.read("qlfile.sum");
    let (head, rest) = sums.split_once("[entries.").unwrap();
    p.write(
        "qlfile.sum",
        format!("{head}<<<<<<< ours\n[entries.{rest}=======\n>>>>>>> theirs\n"),
    );
    let other = elsewhere(&p);
    other
        .qlot("install")
        .says(&["Merged"])
        .is_silent_on("Recorded");
    assert_eq!(other.read("qlfile.sum"), sums);
}

#[test]
fn several_lisps_get_a_verdict_each() {
    let p = unpinned();
    with_tests(&p, "(assert t)");
    let several = "test --lisp sbcl@2.4.8 --lisp sbcl@2.6.5";
    p.qlot(several)
        .says(&["Passed on sbcl@2.4.8", "Passed on sbcl@2.6.5"]);
    p.refuses(&format!("{several} --coverage out"), &["one `--lisp`"]);
    with_tests(
        &p,
        &format!("(if (equal {WHICH} {OLD:?}) (error \"only here\") t)"),
    );
    let outcome = p.fails("test --json --lisp sbcl@2.4.8 --lisp sbcl@9.9.9 --lisp sbcl@2.6.5");
    outcome.says(&[
        "Failed on sbcl@2.4.8",
        "only here",
        "Failed on sbcl@9.9.9",
        "no build",
        "Passed on sbcl@2.6.5",
    ]);
    let report = outcome.json();
    let verdicts = [0, 1, 2].map(|index| report["lisps"][index]["ok"].as_bool());
    assert_eq!(
        (verdicts, report["ok"].as_bool()),
        ([false, false, true].map(Some), Some(false))
    );
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it needs Debian's Lisp libraries")]
fn a_new_project_tests_and_builds_on_a_bare_machine() {
    let p = Project::new().without_sbcl();
    with_fiveam(&p);
    p.publish_sbcl(NEW);
    p.qlot("new word-count").is_silent_on("warning");
    assert_eq!(p.read("word-count/qlot.toml"), "lisp = \"sbcl@2.6.5\"\n");
    let project = p.within("word-count");
    project
        .qlot("test")
        .says(&["1 passed, 0 failed"])
        .is_silent_on("warning");
    project.qlot("build").is_silent_on("warning");
    assert_eq!(
        p.run(p.path("word-count/bin/word-count"), &["you"]).stdout,
        "Hello, you!\n"
    );
    assert_eq!(downloads(&p), 1);
}

#[test]
fn a_new_project_replaces_nothing_and_a_failure_leaves_nothing() {
    let p = Project::new();
    p.write("mine/notes", "kept");
    p.refuses("new mine", &["`mine` is there already"]);
    p.refuses("new mine/notes", &["is there already"]);
    for name in ["a\"b", "1st", ".", "fiveam", "sb-posix"] {
        p.refuses(&format!("new {name}"), &[name]);
    }
    p.refuses("new fresh --offline", &["offline"]);
    p.publish_sbcl(NEW);
    std::fs::create_dir(p.path("Empty")).unwrap();
    assert_eq!(p.qlot("new Empty --json").json()["system"], "empty");
}
