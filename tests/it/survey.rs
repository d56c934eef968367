//! The tool in `tests/survey/`, on libraries whose faults are known.

use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Library, Project};

/// `cargo test NAME` builds no examples.
fn built_survey() -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    // Build scripts watch what cargo sets for a test, and would run again.
    let is_set_for_tests = |name: &str| {
        ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"]
            .iter()
            .any(|start| name.starts_with(start))
    };
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| is_set_for_tests(&name.to_string_lossy()))
    {
        cargo.env_remove(name);
    }
    let output = cargo
        .args([
            "build",
            "--frozen",
            "--example=survey",
            "--message-format=json",
        ])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    let mut programs =
        messages.filter_map(|message| message.unwrap()["executable"].as_str().map(PathBuf::from));
    programs
        .find(|program| program.ends_with("survey"))
        .unwrap()
}

/// Runs `form` as it loads, except under ASDF alone.
fn under_qlot(name: &str, form: &str) -> Library {
    let source = format!(r#"(when (equal (uiop:getenv "QLOT_COMPILE") "on") {form})"#);
    Library::new(name, "", &[]).file("main.lisp", source)
}

#[test]
fn a_survey_names_where_qlot_is_worse_and_resumes_from_its_results() {
    let p = Project::on_new_machine();
    let rewrite = r#"(with-open-file (out (merge-pathnames "own.fasl" (user-homedir-pathname))
                                          :direction :output :if-exists :supersede))"#;
    let libraries = [
        Library::new("sound", "", &["steady"]),
        Library::new("broken", "", &[]).file("main.lisp", "(uiop:quit 0)"),
        under_qlot("fragile", r#"(error "Not here")"#),
        under_qlot("restless", rewrite),
    ];
    p.server
        .publish_dist("https://dist.test/trials", "1", &libraries);
    let program = built_survey();
    let survey = |more: &[&str]| {
        let common = [
            "--qlot",
            p.binary.to_str().unwrap(),
            "--dist=https://dist.test/trials.txt",
        ];
        p.run(&program, &[&common, more].concat())
    };

    let first = survey(&["--together=4", "--logs=logs"]);
    assert_eq!(first.code, Some(1), "{}", first.stderr);
    let lines: Vec<_> = first
        .stdout
        .lines()
        .map(|line| Vec::from_iter(line.split_whitespace()).join(" "))
        .collect();
    for line in [
        "Surveyed 4",
        "Loads under both 2",
        "Loads under neither 1",
        "Loads only under ASDF 1",
        "Second load compiled something 1",
        "fragile: the first load failed (exit status: 1)",
        "restless: the second load compiled `/home/own.fasl`",
    ] {
        assert!(
            lines.contains(&line.to_owned()),
            "{line}:\n{}",
            first.stdout
        );
    }
    assert!(p.read("logs/fragile.log").contains("Not here"));
    assert!(!p.path("logs/sound.log").exists());

    let results = p.read("survey.jsonl");
    let mut rows = results
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    let sound = rows.find(|row| row["system"] == "sound").unwrap();
    assert_eq!(
        sound["failed_group"]["systems"],
        json!(["fragile", "restless", "sound"])
    );
    assert_eq!(
        sound["verify"],
        json!({"reused": 2, "not_shared": [], "different": [], "failure": null})
    );

    p.write("survey.jsonl", format!("{results}{{\"system\":\"cut sh"));
    let again = survey(&[]);
    again.says(&["Surveying 0 of 4 systems"]);
    assert_eq!((again.code, again.stdout), (Some(1), first.stdout));
    assert_eq!(p.read("survey.jsonl"), results);

    assert_eq!(
        survey(&["steady", "typo"]).says(&["no system `typo`"]).code,
        Some(2)
    );
}
