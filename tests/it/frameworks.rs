//! The adapters of `qlot test`. Each runs its suite in `tests/lisp/suites`, on Debian's framework or else on a stand-in.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Library, Project};
use crate::testing::{columns, debian_line, project, tests};

/// Each one's system, and its name in a report.
const STAND_INS: [(&str, &str); 12] = [
    ("1am", "1am"),
    ("clunit2", "clunit2"),
    ("hu.dwim.stefil", "hu.dwim.stefil"),
    ("jingoh", "jingoh"),
    ("lift", "LIFT"),
    ("lisp-unit", "lisp-unit"),
    ("lisp-unit2", "lisp-unit2"),
    ("parachute", "Parachute"),
    ("prove", "prove"),
    ("rove", "Rove"),
    ("stefil", "Stefil"),
    ("try", "Try"),
];
const DEBIANS: [(&str, &str); 3] = [
    ("fiasco", "Fiasco"),
    ("fiveam", "FiveAM"),
    ("ptester", "ptester"),
];

fn lisp_file(folder: &str, name: &str) -> String {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    std::fs::read_to_string(root.join(format!("tests/lisp/{folder}/{name}.lisp"))).unwrap()
}

/// A project with the system `app/NAME` for each framework.
fn with_suites(frameworks: &[(&str, &str)]) -> Project {
    let system = |(name, _): &(&str, &str)| {
        let call = format!("(symbol-call :{name}-suite :run)");
        tests(name, &format!("{name:?}"), &call)
    };
    let p = project(&Vec::from_iter(frameworks.iter().map(system)));
    for (name, _) in frameworks {
        p.write(format!("{name}.lisp"), lisp_file("suites", name));
    }
    p
}

fn with_stand_ins(frameworks: &[(&str, &str)]) -> Project {
    let p = with_suites(frameworks);
    let stand_in = |&(name, _): &(&str, &str)| {
        let code = match name {
            "hu.dwim.stefil" => lisp_file("stand-ins", "stefil").replace("stefil", name),
            _ => lisp_file("stand-ins", name),
        };
        Library::new(name, "", &[]).file("main.lisp", code)
    };
    p.publish_quicklisp(
        Project::NOW,
        &Vec::from_iter(frameworks.iter().map(stand_in)),
    );
    p
}

/// Each suite has a test `adding`, which makes no check under `IDLE`. Nothing else in it may count as passed.
fn gives_true_verdicts(p: &Project, frameworks: &[(&str, &str)]) {
    let rows = |outcome: &str, passed: usize, failed: usize| {
        let row = |(_, name): &(&str, &str)| json!([[name], outcome, passed, failed]);
        Value::from_iter(frameworks.iter().map(row))
    };
    let fields = ["frameworks", "outcome", "passed", "failed"];
    assert_eq!(
        columns(&p.qlot("test --json"), &fields),
        rows("passed", 1, 0)
    );
    for sum in ["4", r#"(error "no sum")"#] {
        let outcome = p.with("SUM", sum).fails("test --json");
        assert_eq!(columns(&outcome, &fields), rows("failed", 0, 1), "{sum}");
        for names in columns(&outcome, &["failed_tests"]).as_array().unwrap() {
            assert!(names.to_string().contains("adding"), "{outcome:?}");
        }
    }
    let idle = p.with("IDLE", "1").fails("test --json");
    assert_eq!(columns(&idle, &fields), rows("no-tests", 0, 0));
    chooses_and_stops_tests(p, frameworks);
}

fn chooses_and_stops_tests(p: &Project, frameworks: &[(&str, &str)]) {
    let outcomes = |choosing: &str, others: &str| {
        let row = |(_, name): &(&str, &str)| match ["jingoh", "ptester", "Try"].contains(name) {
            true => json!([others]),
            false => json!([choosing]),
        };
        Value::from_iter(frameworks.iter().map(row))
    };
    let chosen = p.fails("test --json -k ADD");
    assert_eq!(
        columns(&chosen, &["outcome"]),
        outcomes("passed", "cannot-choose")
    );
    let left_out = p.with("SUM", "4").fails("test --json -k subtracting");
    assert_eq!(
        columns(&left_out, &["outcome"]),
        outcomes("deselected", "failed")
    );
    let late = p
        .with("SUM", "(sleep 600)")
        .fails("test --json --timeout 0.5");
    for (names, (system, _)) in columns(&late, &["timed_out"])
        .as_array()
        .unwrap()
        .iter()
        .zip(frameworks)
    {
        // It has no tests but its checks.
        let name = if *system == "ptester" {
            "app/ptester"
        } else {
            "adding"
        };
        assert!(names.to_string().contains(name), "{system}: {late:?}");
    }
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn each_adapter_tells_a_pass_a_failure_an_error_and_no_check_on_a_stand_in() {
    gives_true_verdicts(&with_stand_ins(&STAND_INS), &STAND_INS);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it needs Debian's Lisp libraries")]
fn each_adapter_tells_a_pass_a_failure_an_error_and_no_check_on_debians_framework() {
    let p = with_suites(&DEBIANS);
    let libraries =
        "fiasco fiveam ptester alexandria asdf-flv trivial-backtrace cl-trivial-gray-streams";
    let lines = libraries.split(' ').map(|name| debian_line(&p, name));
    p.write("qlfile", lines.collect::<String>());
    gives_true_verdicts(&p, &DEBIANS);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn rove_finds_the_same_tests_under_coverage() {
    let p = with_stand_ins(&[("rove", "Rove")]);
    for command in ["test", "test --coverage covered"] {
        p.qlot(command).says(&["1 passed, 0 failed"]);
    }
}
