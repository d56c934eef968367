//! What a machine takes from the team's cache, and what it does when it cannot.

use super::{
    NOTHING, ci, compiled_ci, compiles_nothing, keygen, laptop, library, objects, pair, systems,
    team_folder,
};
use crate::support::{Fault, Project};

const URL: &str = "https://files.test/team";

/// Pushes, and serves the folder as any web server would.
fn on_the_web(p: &Project) -> Project {
    p.qlot("cache push");
    for (path, bytes) in objects(p, "v1") {
        p.server.serve(&format!("{URL}/{}", path.display()), bytes);
    }
    p.with("QLOT_REMOTE_CACHE", URL)
}

fn requests(p: &Project) -> usize {
    let all = p.server.take_requests();
    all.iter().filter(|url| url.starts_with(URL)).count()
}

#[test]
fn a_load_asks_once_for_each_entry_and_keeps_what_it_gets() {
    let p = on_the_web(&compiled_ci(&pair()));
    let first = laptop(&p, "first");
    assert_eq!(
        first.eval(&["(asdf:load-system :app)", "(top:value)"]),
        "as pushed"
    );
    assert_eq!(requests(&p), 3);
    let second = first.checkout("second");
    let report = second.qlot("install --compile --json").json();
    assert_eq!(systems(&report["compile"]["reused"]), ["base", "top"]);
    assert_eq!(requests(&p), 0);

    let renamed = laptop(&p, "renamed");
    renamed.write("other.asd", "(defsystem \"other\")");
    compiles_nothing(&renamed);
}

#[test]
fn a_cache_that_fails_costs_one_request_and_one_warning() {
    let p = on_the_web(&compiled_ci(&pair())).with("QLOT_HTTP_TIMEOUT", "2");
    let faults = [
        (Fault::Stall, 1),
        (Fault::Truncate, 1),
        (Fault::Status(403), 3),
    ];
    for (number, (fault, most)) in faults.into_iter().enumerate() {
        let laptop = laptop(&p, &format!("laptop-{number}"));
        p.server.recover();
        p.server.fail("/team/", fault, usize::MAX);
        let outcome = laptop.qlot("compile");
        outcome.says(&["without the team's cache", "0 found, 2 missed"]);
        assert_eq!(outcome.stderr.matches("warning").count(), 1);
        assert_eq!(requests(&p), most);
    }

    p.server.recover();
    p.server.fail("/team/", Fault::Status(503), usize::MAX);
    let two_plans = "(progn (asdf:load-system :base) (asdf:load-system :top) (princ (uiop:symbol-call :top :value)))";
    let outcome =
        laptop(&p, "repl").attempt(&["exec", "sbcl", "--non-interactive", "--eval", two_plans]);
    assert!(outcome.says(&["503"]).stdout.ends_with("as pushed"));
    assert_eq!(outcome.stderr.matches("qlot: warning").count(), 1);
    assert_eq!(requests(&p), 1);

    let offline = laptop(&p, "offline").with("QLOT_OFFLINE", "1");
    offline.qlot("compile").is_silent_on("team");
    assert_eq!(requests(&p), 0);
}

#[test]
fn what_no_trusted_key_signed_for_its_place_is_compiled() {
    let p = compiled_ci(&pair());
    p.qlot("cache push");
    let refuses = |laptop: Project, words: &str| {
        let outcome = laptop.qlot("compile --json");
        assert_eq!(outcome.says(&[words]).stderr.matches("warning").count(), 1);
        assert_eq!(systems(&outcome.json()["compiled"]), ["base", "top"]);
    };
    let stranger = p.with("QLOT_TRUSTED_KEYS", keygen(&p, "other.key").1);
    refuses(laptop(&stranger, "stranger"), "which is not trusted");
    let small = laptop(&p, "small").with("QLOT_MAX_TEAM_OBJECT_SIZE", "100");
    refuses(small, "over the limit");

    let entries = objects(&p, "v1/entries");
    for (one, other) in [(0, 1), (1, 0)] {
        p.write(team_folder(&p).join(&entries[one].0), &entries[other].1);
    }
    refuses(laptop(&p, "swapped"), "in another's place");
}

#[test]
fn an_entry_must_fit_this_lisp_and_a_miss_says_why() {
    let p = compiled_ci(&[
        library("base", &[], "(defvar *mode* :team)", "*mode*", "nil"),
        library("top", &["base"], "", "nil", "(base:here)"),
        library("feature", &[], "", "nil", "#+fast :fast #-fast :plain"),
    ]);
    p.qlot("cache push");
    let forms = [
        "(asdf:load-system :base)",
        "(setf base::*mode* :local)",
        "(asdf:load-system :top)",
        "(top:value)",
    ];
    let laptop = laptop(&p, "laptop");
    assert_eq!(laptop.eval(&forms), "LOCAL");

    p.write(p.home.join(".sbclrc"), "(push :fast *features*)");
    let outcome = laptop.qlot("compile feature --json");
    outcome.says(&["Missed feature: the feature `:fast`"]);
    assert_eq!(systems(&outcome.json()["team"]["found"]), NOTHING);
}

#[test]
fn the_team_is_asked_when_a_local_entry_is_turned_down() {
    let p = compiled_ci(&[
        library("base", &[], "(defvar *mode* :plain)", "*mode*", "nil"),
        library("sets", &["base"], "(setf base::*mode* :set)", "nil", "nil"),
        library("top", &["base"], "", "nil", "(base:here)"),
    ]);
    p.qlot("cache push");
    let alone = laptop(&p, "alone");
    alone.without("QLOT_REMOTE_CACHE").qlot("compile top");
    let second = alone.checkout("second");
    let report = second.qlot("install --compile --json").json();
    assert_eq!(
        systems(&report["compile"]["team"]["found"]),
        ["sets", "top"]
    );
    assert_eq!(
        second.eval(&["(asdf:load-system :app)", "(top:value)"]),
        "SET"
    );
}

#[test]
fn no_worker_is_tried_for_a_system_that_never_fitted_the_pushing_lisp() {
    let p = ci(&[
        library("base", &[], "(defvar *mode* :plain)", "*mode*", "nil"),
        library("top", &["base"], "", "nil", "(base:here)"),
    ]);
    let forms = [
        "(asdf:load-system :base)",
        "(setf base::*mode* :set)",
        "(asdf:load-system :top)",
    ];
    p.without("QLOT_REMOTE_CACHE").eval(&forms);
    p.qlot("cache push").says(&["1 sent", "Withheld top"]);
    let outcome = laptop(&p, "laptop").qlot("compile --debug");
    outcome.says(&[
        "`top` is left to ASDF",
        "Missed top: it was not pushed",
        "1 found",
    ]);
    outcome.is_silent_on("goes to a worker");
}
