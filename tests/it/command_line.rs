//! Streams, colour, help and exit statuses.

use std::process::Stdio;

use crate::support::Project;

#[test]
fn in_a_pipe_an_install_prints_plain_lines_and_a_summary_on_stderr() {
    let p = Project::new();
    let outcome = p.install("", &["greeter"]);
    outcome.says(&[
        "Downloaded greeter",
        "Pinned quicklisp at 2023-10-21\n + greeter 2023-10-21\n + punctuation 2023-10-21\nFinished in ",
        ": 2 added; the store holds 2 libraries\n",
    ]);
    assert_eq!(outcome.is_silent_on("\x1b").is_silent_on("\r").stdout, "");
    let quiet = p.declare("", &["steady"]).qlot("install --quiet --json");
    assert_eq!(
        (&quiet.json()["changes"][0], quiet.stderr.as_str()),
        (
            &serde_json::json!({"name": "greeter", "from": "2023-10-21", "to": null}),
            ""
        )
    );
}

#[test]
fn colour_is_off_in_a_pipe_unless_asked_for() {
    let p = Project::new();
    p.install("", &[]);
    let has_colour =
        |project: &Project, arguments: &str| project.qlot(arguments).stdout.contains('\x1b');
    let forced = p.with("CLICOLOR_FORCE", "1");
    for command in ["list", "list --help"] {
        let with = |option: &str| command.replace("list", &format!("list {option}"));
        assert!(has_colour(&p, &with("--color always")) && has_colour(&forced, command));
        assert!(
            !has_colour(&p, command)
                && !has_colour(&forced, &with("--no-color"))
                && !has_colour(&forced, &with("--color=never"))
        );
        assert!(!has_colour(&forced.with("NO_COLOR", "1"), command));
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let p = Project::new();
    p.install("", &["greeter"]);
    for arguments in [
        "tree",
        "sbom",
        "search e",
        "completions bash",
        "--help",
        "update",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status = p
            .command(&p.binary)
            .args(arguments.split(' '))
            .stdout(writer.try_clone().unwrap())
            .stderr(Stdio::from(writer))
            .status();
        assert!(status.unwrap().success(), "{arguments}");
    }
}

#[test]
fn wrong_usage_exits_with_two() {
    let p = Project::new();
    for arguments in [
        &[][..],
        &["instal"],
        &["install", "--jobs", "0"],
        &["install", "--locked", "--frozen"],
        &["add"],
        &["tree", "--format", "svg"],
    ] {
        let outcome = p.attempt(arguments);
        assert_eq!(
            (outcome.code, outcome.stdout.as_str()),
            (Some(2), ""),
            "{arguments:?}"
        );
    }
}

#[test]
fn every_command_has_examples_a_man_page_completions_and_a_place_in_the_manual() {
    let p = Project::new();
    let help = p.qlot("--help").stdout;
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands: Vec<_> = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .filter(|name| *name != "help")
        .collect();
    assert!(commands.len() >= 20);
    p.qlot("man pages");
    let completions =
        ["bash", "zsh", "fish"].map(|shell| p.qlot(&format!("completions {shell}")).stdout);
    for command in commands {
        assert!(
            p.qlot(&format!("{command} --help"))
                .stdout
                .contains(&format!("Examples:\n  qlot {command}")),
            "{command}"
        );
        assert!(
            p.read(format!("pages/qlot-{command}.1"))
                .contains(".SH SYNOPSIS")
        );
        assert!(
            completions
                .iter()
                .all(|script| script.contains(command) && !script.contains("gunzip"))
        );
        assert!(
            include_str!("../../docs/commands.md").contains(&format!("`qlot {command}")),
            "{command}"
        );
    }
}
