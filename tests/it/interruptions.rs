//! Kills, full disks, read-only folders and installs that race.

use std::process::Stdio;

use crate::support::{Fault, Library, Project, Repository, files_below, system};

/// Only a debug build can be stopped between the steps of its commit.
#[cfg(debug_assertions)]
mod at_each_step {
    use super::*;

    const COMMAND: [&str; 2] = ["add", "tool"];

    /// The project's files and the store's, without the stamp.
    fn state(p: &Project) -> Vec<(std::path::PathBuf, Vec<u8>)> {
        files_below(&p.dir)
            .into_iter()
            .filter(|(path, _)| !path.ends_with("stamp.json"))
            .collect()
    }

    /// Calls `check` with a project that was stopped at each step in turn, the state before, and the state that was aimed at.
    fn stop(how: &str, has_store: bool, check: impl Fn(&Project, Option<i32>, &Project, &Project)) {
        let old = Project::new();
        old.install("", &["greeter"]);
        old.publish_quicklisp(
            Project::NOW,
            &[Library::new("tool", "", &["steady"]).file("roswell/tool.ros", "")],
        );
        let start = |name: &str| {
            let p = old.checkout(name);
            if has_store {
                p.qlot("install");
            }
            p
        };
        let (before, new) = (start("before"), start("new"));
        new.attempt(&COMMAND);
        for step in 0.. {
            let p = start(&format!("step{step}"));
            let code = p
                .with("QLOT_TEST_COMMIT_FAULT", format!("{how} {step}"))
                .attempt(&COMMAND)
                .code;
            if code == Some(0) {
                return assert!(step >= 9, "only {step} steps were tried");
            }
            check(&p, code, &before, &new);
        }
    }

    #[test]
    fn a_kill_leaves_the_old_state_or_the_new_and_the_next_run_finishes() {
        for has_store in [true, false] {
            stop("kill", has_store, |p, code, old, new| {
                assert_eq!(code, Some(137));
                let dists = |project: &Project| {
                    files_below(&project.path(".qlot/dists"))
                        .into_iter()
                        .filter(|(path, _)| !path.ends_with("journal.json"))
                        .collect::<Vec<_>>()
                };
                let reached = if dists(p) == dists(old) { old } else { new };
                assert!(dists(p) == dists(reached));
                p.attempt(&["exec", "true"]).is_silent_on("warning");
                assert_eq!(p.pins(), reached.pins());
                p.attempt(&COMMAND);
                assert!(state(p) == state(new));
            });
        }
    }

    #[test]
    fn a_full_disk_leaves_the_old_state() {
        for has_store in [true, false] {
            stop("fail", has_store, |p, code, old, _| {
                assert_eq!(code, Some(1));
                assert_eq!(
                    state(p).iter().map(|file| &file.0).collect::<Vec<_>>(),
                    state(old).iter().map(|file| &file.0).collect::<Vec<_>>()
                );
                assert!(state(p) == state(old));
            });
        }
    }

    #[test]
    fn a_file_that_is_edited_after_a_kill_is_not_overwritten() {
        stop("kill", true, |p, _, _, _| {
            p.write("qlfile", "ql echo\n");
            p.qlot("install");
            assert_eq!(
                (p.read("qlfile").as_str(), p.installed().join(" ").as_str()),
                ("ql echo\n", "echo greeter punctuation")
            );
        });
    }
}

/// Sends Ctrl-C to an update whose download has stalled, and returns whether that still succeeds.
/// A background job inherits an ignored SIGINT, which a shell cannot undo, so Perl sets the `action`.
fn survives_ctrl_c(p: &Project, action: &str) -> bool {
    p.time_passes();
    p.server.take_requests();
    p.server.fail("punctuation-", Fault::Stall, 1);
    let mut update = p
        .command("perl")
        .args(["-e", &format!("$SIG{{INT}} = '{action}'; exec @ARGV")])
        .arg(&p.binary)
        .arg("update")
        .stderr(Stdio::null())
        .spawn()
        .expect("this test needs `perl`");
    while !p
        .server
        .take_requests()
        .iter()
        .any(|url| url.contains("punctuation-"))
    {
        assert!(update.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    p.run("sh", &["-c", &format!("kill -INT {}", update.id())]);
    update.wait().unwrap().success()
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn ctrl_c_that_the_caller_ignores_stays_ignored() {
    let p = Project::new();
    p.install("", &["greeter"]);
    assert!(survives_ctrl_c(&p.with("QLOT_HTTP_TIMEOUT", "2"), "IGNORE"));
    assert_eq!(p.origin("greeter"), "quicklisp 2024-10-12");
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn ctrl_c_during_a_download_changes_nothing() {
    let p = Project::new();
    p.install("", &["greeter"]);
    let before = p.pins();
    assert!(!survives_ctrl_c(&p, "DEFAULT"));
    assert_eq!(
        (p.pins(), p.origin("greeter").as_str()),
        (before, "quicklisp 2023-10-21")
    );
    p.qlot("update");
    assert_eq!(p.origin("greeter"), "quicklisp 2024-10-12");
}

#[test]
#[cfg_attr(windows, ignore = "it needs a Unix shell")]
fn a_write_that_fails_halfway_changes_nothing() {
    let p = Project::new();
    p.publish_quicklisp(
        Project::NOW,
        &[Library::new("big", "", &[]).file("data", vec![0; 1 << 20])],
    );
    p.install("", &["steady"]);
    let before = files_below(&p.dir);
    let outcome = p.run(
        "sh",
        &[
            "-c",
            "trap '' XFSZ; ulimit -f 200; exec \"$0\" add big",
            p.binary.to_str().unwrap(),
        ],
    );
    assert_eq!(outcome.says(&["`big`", "data"]).code, Some(1));
    assert!(files_below(&p.dir) == before);
}

#[test]
#[cfg_attr(windows, ignore = "it needs Unix permissions")]
fn read_only_folders_fail_cleanly_or_are_done_without() {
    let p = Project::new();
    p.install("", &["steady"]);
    let (root, binary) = (
        p.dir.parent().unwrap().to_str().unwrap(),
        p.home.join("qlot"),
    );
    p.run(
        "cp",
        &[p.binary.to_str().unwrap(), binary.to_str().unwrap()],
    );
    p.run(
        "chmod",
        &["-R", "a+rX", p.server.folder().to_str().unwrap()],
    );
    let run = |read_only: &str, arguments: &[&str]| {
        p.run("chmod", &["-R", "a+rwX", root]);
        p.run(
            "chmod",
            &[&["a-w"][..], &read_only.split(' ').collect::<Vec<_>>()].concat(),
        );
        let output = system::bound_by_permissions(&mut p.command(&binary))
            .args(arguments)
            .output()
            .unwrap();
        p.run("chmod", &["-R", "a+rwX", root]);
        (
            output.status.code(),
            String::from_utf8(output.stderr).unwrap(),
        )
    };
    let before = files_below(&p.dir);
    for folder in [".", ".qlot"] {
        let (code, stderr) = run(folder, &["add", "echo"]);
        assert!(
            code == Some(1) && stderr.contains("check the permissions"),
            "{stderr}"
        );
        assert!(files_below(&p.dir) == before);
    }
    assert_eq!(run("-R .", &["install"]).0, Some(0));
    p.remove(".qlot");
    let (code, stderr) = run("-R ../home/.cache", &["add", "greeter"]);
    assert!(
        code == Some(0)
            && stderr.contains("will not be cached")
            && !stderr.contains("Downloaded steady"),
        "{stderr}"
    );
}

#[test]
fn a_machine_with_no_cache_and_no_temporary_folder_installs() {
    let p = Project::new();
    let absent = p.home.join("absent");
    let bare = p
        .with("QLOT_NO_CACHE", "1")
        .with("TMPDIR", &absent)
        .with("TMP", &absent);
    bare.install("ql steady", &[]);
    assert_eq!(p.installed(), ["steady"]);
    let names = std::fs::read_dir(&p.dir)
        .unwrap()
        .map(|entry| entry.unwrap().file_name());
    let left: Vec<_> = names
        .filter(|name| name.to_string_lossy().starts_with(".qlot-"))
        .collect();
    assert!(left.is_empty(), "{left:?}");
}

#[test]
fn many_runs_at_once_all_succeed() {
    for mode in ["copy", "shared"] {
        let p = Project::new().with("QLOT_LINK_MODE", mode);
        Repository::new(&p.server, "acme/lib").commit(&Library::new("lib", "", &[]));
        p.declare("git lib https://git.test/acme/lib", &["greeter"]);
        let projects = [p.checkout("a"), p.checkout("b"), p.checkout("c")];
        std::thread::scope(|scope| {
            for project in &projects {
                for arguments in [
                    "install",
                    "install",
                    "add steady",
                    "add echo",
                    "bundle",
                    "cache prune",
                ] {
                    scope.spawn(move || project.qlot(arguments));
                }
            }
            if mode == "copy" {
                scope.spawn(|| p.qlot("cache clean"));
            }
        });
        for project in &projects {
            project.qlot("check");
            project.qlot("verify");
            assert_eq!(
                project.installed(),
                ["echo", "greeter", "lib", "punctuation", "steady"]
            );
        }
    }
}
