//! Whatever uses the store goes by the lock.

use crate::support::{Library, Project, Repository};

const THEN: &str = "quicklisp 2023-10-21";
const NOW: &str = "quicklisp 2024-10-12";

/// An installed project that has just pulled a teammate's update.
fn after_a_pull() -> Project {
    let p = Project::new();
    p.install("", &["greeter"]);
    let teammate = p.checkout("teammate");
    p.time_passes();
    teammate.qlot("update");
    for file in ["qlfile.lock", "qlfile.sum"] {
        p.write(file, teammate.read(file));
    }
    p
}

#[test]
fn exec_installs_the_new_pins_or_runs_nothing() {
    let p = after_a_pull();
    let pins = p.pins();
    p.remove(p.cache());
    let offline = p.with("QLOT_OFFLINE", "1");
    (offline.refuses("exec git --version", &["offline"])).is_silent_on("git version");
    assert_eq!((p.origin("greeter"), p.pins()), (NOW.to_owned(), pins));
    assert_eq!(offline.qlot("exec git --version").stderr, "");
}

#[test]
fn exec_installs_a_new_need_a_new_line_and_a_lost_library() {
    let p = Project::new();
    assert_eq!(p.declare("", &["steady"]).origin("steady"), "quicklisp");
    assert_eq!(p.declare("", &["punctuation"]).origin("punctuation"), THEN);
    p.remove(p.release("punctuation"));
    assert_eq!(p.origin("punctuation"), THEN);
    p.declare("ql punctuation 2023-06-18", &["punctuation"]);
    (p.with("QLOT_LOCKED", "1")).refuses("exec git --version", &["would change"]);
    assert_eq!(p.with("QLOT_FROZEN", "1").origin("punctuation"), THEN);
    assert_eq!(p.origin("punctuation"), "quicklisp 2023-06-18");
}

#[test]
fn exec_follows_a_sum_that_a_teammate_has_accepted() {
    let p = Project::new();
    p.install("", &["steady"]);
    let swapped = Library::new("steady", "swapped", &[]).dated(Project::FIRST);
    (p.server).publish_dist(crate::support::QUICKLISP, Project::THEN, &[swapped]);
    let teammate = p.cold_checkout("teammate");
    teammate.qlot("update steady");
    p.write("qlfile.sum", teammate.read("qlfile.sum"));
    p.refuses("check", &["`steady`"]);
    assert_eq!(p.origin("steady"), "swapped");
}

#[test]
fn the_loader_stops_until_the_new_pins_are_installed() {
    let p = after_a_pull();
    let lisp = Project::lisp_loading(".qlot/setup.lisp");
    let outcome = p.run(lisp[0], &lisp[1..]);
    assert_ne!(outcome.code, Some(0));
    assert!((outcome.stdout + &outcome.stderr).contains("Run `qlot install`"));
    p.qlot("install");
    p.write("qlfile.lock", p.read("qlfile.lock").replace('\n', "\r\n"));
    // As pinning a Lisp does.
    p.write(
        "qlfile.sum",
        p.read("qlfile.sum").replace("version = 1", "version = 2"),
    );
    assert_eq!(p.origin_with(&lisp, "greeter"), NOW);
    p.remove("qlfile.sum");
    assert_eq!(p.origin_with(&lisp, "greeter"), NOW);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn a_running_lisp_keeps_its_systems_after_a_pull_and_takes_no_old_one() {
    let p = Project::new();
    p.install("", &["steady", "punctuation"]);
    p.time_passes();
    let forms = [
        "(asdf:load-system :steady)",
        "(sleep 1.1)",
        r#"(uiop:run-program "sed -i.old s/2023-10-21/2024-10-12/ qlfile.lock")"#,
        "(asdf:find-system :steady)",
        "(defvar *refusal* (nth-value 1 (ignore-errors (asdf:load-system :punctuation))))",
        r#"(uiop:run-program (list (uiop:getenv "QLOT_EXECUTABLE") "install"))"#,
        "(asdf:load-system :punctuation)",
        "(list (punctuation:origin) (princ-to-string *refusal*))",
    ];
    let seen = p.eval(&forms);
    assert!(
        seen.contains(NOW) && seen.contains("Run `qlot install`"),
        "{seen}"
    );
}

#[test]
fn no_report_is_of_the_old_store() {
    let p = after_a_pull();
    for report in [
        "sbom",
        "licenses",
        "verify",
        "tree",
        "why greeter",
        "search greeter",
    ] {
        assert_eq!(p.refuses(report, &["qlot install"]).stdout, "");
    }
    p.qlot("install");
    assert!(p.qlot("sbom").stdout.contains("greeter-20241012"));
    p.declare("", &["greeter", "steady"]);
    for report in ["sbom", "verify"] {
        p.refuses(report, &["`steady`", "qlot install"]);
    }
}

#[test]
fn check_fails_while_nothing_provides_a_system() {
    let p = Project::new();
    p.install("", &["steady", "nowhere"]);
    p.refuses("check", &["nothing provides `nowhere`", "qlot add"]);
    Library::new("nowhere", "", &[]).write_to(&p.path(".qlot/local-projects/nowhere"));
    p.qlot("check");
}

#[test]
fn outdated_names_what_is_newer_than_a_line_allows() {
    let p = Project::new();
    let repository = Repository::new(&p.server, "acme/lib");
    for tag in ["v1.2", "v1.9", "v1.10", "v2.0-rc1", "nightly-99"] {
        repository.commit(&Library::new("lib", tag, &[]));
        repository.git(&["tag", tag]);
    }
    for (line, newer) in [
        ("github acme/lib :tag v1.2", "`v1.10` is newer"),
        (
            "git lib https://git.test/acme/lib :ref v1.9",
            "`v1.10` is newer",
        ),
        ("ql greeter 2023-06-18", "2023-10-21` is newer"),
        ("ql :all 2023-06-18", "`2023-10-21` is newer"),
    ] {
        p.install(line, &[]);
        let outcome = p.qlot("outdated --json");
        assert_eq!(outcome.says(&[newer]).json(), serde_json::json!([]));
    }
    p.install("github acme/lib :tag v1.10\nql steady 2023-06-18", &[]);
    p.qlot("outdated").is_silent_on("newer");
}
