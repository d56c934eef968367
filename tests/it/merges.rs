//! Locks and sums that a merge has left in conflict.

use std::collections::BTreeSet;

use crate::support::{Library, Project, QUICKLISP, Repository};

const STYLES: [&str; 3] = ["merge", "diff3", "zdiff3"];
const THEN: &str = "quicklisp 2023-10-21";
const NOW: &str = "quicklisp 2024-10-12";

/// Makes each change on a branch of its own, and merges them as far as git can.
/// Of a qlfile in conflict, every line is kept.
fn merge(p: &Project, style: &str, ours: impl Fn(), theirs: impl Fn()) {
    p.commit();
    let mut lines = Vec::new();
    for (branch, change) in [("theirs", &theirs as &dyn Fn()), ("ours", &ours)] {
        p.git(&["checkout", "-q", "-b", branch, "main"]);
        change();
        p.commit();
        lines.push(p.read("qlfile"));
    }
    p.git(&["config", "merge.conflictStyle", style]);
    assert_eq!(p.run("git", &["merge", "theirs"]).code, Some(1));
    if p.read("qlfile").contains("<<<") {
        let mut seen = BTreeSet::new();
        let lines = lines.iter().flat_map(|text| text.split_inclusive('\n'));
        p.write(
            "qlfile",
            String::from_iter(lines.filter(|line| seen.insert(*line))),
        );
    }
}

/// Returns a checkout of the result, installed under the strictest flags.
#[track_caller]
fn finished(p: &Project) -> Project {
    p.qlot("install").says(&["Merged"]).is_silent_on("warning");
    p.keeps_out("<<<", &["qlfile.lock", "qlfile.sum"]);
    p.qlot("check");
    let clone = p.cold_checkout("clone");
    clone.qlot("install --locked --require-sums");
    assert_eq!(clone.pins(), p.pins());
    clone
}

/// Gives the project a library in a repository, and returns a way to move its pin to a new commit.
fn with_moving_library(p: &Project) -> impl Fn(&str) {
    let repository = Repository::new(&p.server, "acme/lib");
    repository.commit(&Library::new("lib", "first", &[]));
    p.install("git lib https://git.test/acme/lib", &[]);
    move |origin| {
        repository.commit(&Library::new("lib", origin, &[]));
        p.qlot("update lib");
    }
}

fn add(p: &Project, name: &str) {
    p.qlot(&format!("add {name}"));
}

#[test]
fn the_pin_that_each_side_added_is_kept_in_every_style_and_with_no_git() {
    for style in STYLES {
        let p = Project::new();
        p.install("", &[]);
        merge(&p, style, || add(&p, "greeter"), || add(&p, "punctuation"));
        p.time_passes();
        for (command, words) in [
            ("install --locked", "without `--locked`"),
            ("install --frozen", "without `--frozen`"),
            ("check", "run `qlot install`"),
        ] {
            p.refuses(command, &["qlfile.lock", "conflict", words]);
        }
        let unpacked = p.checkout("unpacked");
        unpacked.qlot("install --require-sums");
        let clone = finished(&p);
        assert_eq!(unpacked.pins(), p.pins(), "{style}");
        assert_eq!(
            [clone.origin("greeter"), clone.origin("punctuation")],
            [THEN; 2]
        );
    }
}

#[test]
fn a_pin_that_one_side_moved_wins_over_the_one_that_the_other_left() {
    for style in STYLES {
        let p = Project::new();
        let move_to = with_moving_library(&p);
        merge(&p, style, || add(&p, "greeter"), || move_to("second"));
        assert_eq!(
            p.read("qlfile.lock").matches(":version \"git-").count(),
            2 + usize::from(style != "merge")
        );
        // Only the markers can tell here, and those of git's default style lack the base.
        let unpacked = p.checkout("unpacked");
        match style {
            "merge" => drop(unpacked.refuses("install", &["`lib`", "qlot update lib"])),
            _ => drop(unpacked.qlot("install")),
        }
        // A hasty `git add` loses nothing.
        p.git(&["add", "-A"]);
        let clone = finished(&p);
        assert_eq!(
            [clone.origin("lib"), clone.origin("greeter")],
            ["second", THEN]
        );
        assert_eq!(unpacked.pins() == p.pins(), style != "merge");
    }
}

#[test]
fn a_pin_that_both_sides_moved_is_left_to_update() {
    for style in STYLES {
        let p = Project::new();
        let move_to = with_moving_library(&p);
        let theirs = || {
            move_to("second");
            add(&p, "greeter");
        };
        merge(&p, style, || move_to("third"), theirs);
        p.time_passes();
        for command in ["install", "bundle", "add steady", "update greeter"] {
            p.refuses(command, &["qlfile.lock", "`lib`", "qlot update "]);
        }
        p.qlot("update lib");
        p.keeps_out("<<<", &["qlfile.lock", "qlfile.sum"]);
        assert_eq!([p.origin("lib"), p.origin("greeter")], ["third", THEN]);
    }
}

#[test]
fn a_conflict_that_was_settled_by_hand_stays_settled() {
    let p = Project::new();
    let move_to = with_moving_library(&p);
    merge(&p, "merge", || move_to("third"), || move_to("second"));
    p.git(&["checkout", "--theirs", "qlfile.lock"]);
    assert_eq!(finished(&p).origin("lib"), "second");
}

#[test]
fn a_line_that_neither_side_pinned_does_not_get_the_newest() {
    let p = Project::new();
    p.install("", &[]);
    merge(&p, "merge", || add(&p, "steady"), || add(&p, "echo"));
    p.write("qlfile", p.read("qlfile") + "ql greeter\n");
    p.refuses(
        "install",
        &["neither side", "qlfile:", "qlot update greeter"],
    );
    p.qlot("remove greeter");
    assert_eq!(p.installed(), ["echo", "punctuation", "steady"]);
}

#[test]
fn a_library_that_one_side_needs_follows_the_dist_that_the_other_moved() {
    let p = Project::new();
    p.install("", &["punctuation"]);
    let ours = || {
        p.time_passes();
        p.qlot("update");
    };
    let theirs = || drop(p.install("", &["punctuation", "steady", "greeter"]));
    merge(&p, "merge", ours, theirs);
    p.refuses("install --locked", &["qlfile.sum", "conflict"]);
    p.refuses("check", &["qlfile.sum", "conflict"]);
    let unpacked = p.checkout("unpacked");
    // The markers alone pair one side's address with the other's sum.
    unpacked.refuses("install", &["qlot update punctuation"]);
    unpacked.qlot("update punctuation");
    assert_eq!(finished(&p).origin("greeter"), NOW);
    assert_eq!(unpacked.pins(), p.pins());
}

#[test]
fn a_sum_that_git_merged_under_the_wrong_pin_is_refused_until_it_is_accepted() {
    let p = Project::new();
    p.install("", &["steady"]);
    p.commit();
    p.git(&["checkout", "-q", "-b", "theirs"]);
    p.install("", &["steady", "punctuation"]);
    p.commit();
    p.git(&["checkout", "-q", "main"]);
    p.time_passes();
    p.qlot("update");
    p.commit();
    p.git(&["merge", "-q", "theirs"]);
    let lock = p.read("qlfile.lock");
    p.refuses("install", &["qlfile.sum", "qlot update punctuation"]);
    p.qlot("update punctuation");
    assert_eq!(
        (p.origin("punctuation"), p.read("qlfile.lock")),
        (NOW.to_owned(), lock)
    );
}

#[test]
fn the_sums_of_both_sides_still_bind() {
    let p = Project::new();
    p.install("", &[]);
    merge(&p, "merge", || add(&p, "steady"), || add(&p, "greeter"));
    let forged = Library::new("greeter", "forged", &["punctuation"]);
    p.server.publish_dist(
        QUICKLISP,
        Project::THEN,
        &[
            forged,
            Library::new("punctuation", THEN, &[]),
            Library::new("steady", "quicklisp", &[]).dated(Project::FIRST),
        ],
    );
    p.remove(".qlot");
    p.remove(p.cache());
    for project in [&p, &p.checkout("unpacked")] {
        project
            .refuses("install", &["greeter", "qlfile.sum"])
            .is_silent_on("conflict");
    }
}

#[test]
fn sums_that_differ_for_one_release_are_left_to_update() {
    let p = Project::new();
    p.install("", &[]);
    let need = |origin| {
        p.publish_quicklisp(Project::THEN, &[Library::new("shifty", origin, &[])]);
        p.remove(".qlot");
        p.remove(p.cache());
        p.install("", &["shifty"]);
    };
    merge(&p, "merge", || need("second"), || need("first"));
    p.refuses("install", &["different sums", "qlot update shifty"]);
    p.qlot("update shifty");
    p.keeps_out("<<<", &["qlfile.sum"]);
    assert_eq!(p.origin("shifty"), "second");
}

#[test]
fn wide_markers_and_carriage_returns_are_understood() {
    let p = Project::new();
    p.install("", &[]);
    p.write(".gitattributes", "qlfile.* conflict-marker-size=20\n");
    p.write("qlfile.lock", p.read("qlfile.lock").replace('\n', "\r\n"));
    merge(&p, "diff3", || add(&p, "steady"), || add(&p, "greeter"));
    p.time_passes();
    let clone = finished(&p.checkout("unpacked"));
    assert_eq!(clone.origin("greeter"), THEN);
    assert!(!clone.read("qlfile.lock").replace("\r\n", "").contains('\n'));
}

#[test]
fn two_forms_for_one_name_are_refused_until_one_is_chosen() {
    let p = Project::new();
    p.install("ql greeter", &[]);
    let old = p.read("qlfile.lock");
    p.time_passes();
    p.qlot("update greeter");
    p.write("qlfile.lock", p.read("qlfile.lock") + &old);
    for command in [
        "install --locked",
        "install --frozen",
        "install",
        "add steady",
        "exec true",
    ] {
        let words = [
            "`greeter`",
            "ql-2023-10-21",
            "ql-2024-10-12",
            "qlot update greeter",
        ];
        p.refuses(command, &words);
        let report = p.attempt(&["check"]);
        assert_eq!(report.code, Some(1));
        assert!((report.stdout + &report.stderr).contains("greeter"));
    }
    p.qlot("update greeter").is_silent_on("warning");
    p.qlot("check");
    assert_eq!(p.origin("greeter"), NOW);
}

#[test]
fn a_merge_that_leaves_no_markers_keeps_the_pins_of_both_sides() {
    for is_added in [false, true] {
        let p = Project::new();
        p.write(".gitattributes", "qlfile.* merge=binary\n");
        let move_to = with_moving_library(&p);
        add(&p, "greeter");
        p.time_passes();
        merge(
            &p,
            "merge",
            || drop(p.qlot("update greeter")),
            || move_to("second"),
        );
        if is_added {
            p.git(&["add", "-A"]);
        }
        for command in ["install --locked", "check"] {
            p.refuses(command, &["qlfile.lock", "conflict"]);
        }
        let clone = finished(&p);
        assert_eq!(
            [clone.origin("lib"), clone.origin("greeter")],
            ["second", NOW]
        );
        p.qlot("install --locked").is_silent_on("Merged");
    }
}

#[test]
fn without_markers_a_pin_that_both_sides_moved_is_still_the_users_to_choose() {
    let p = Project::new();
    p.write(".gitattributes", "qlfile.* -merge\n");
    let move_to = with_moving_library(&p);
    // With no further change, the store would have nothing to do.
    let ours = || {
        move_to("third");
        p.qlot("install");
    };
    merge(&p, "merge", ours, || move_to("second"));
    p.refuses("install", &["`lib`", "qlot update lib"]);
    p.qlot("update lib");
    p.qlot("install --locked");
    assert_eq!(p.origin("lib"), "third");
}

#[test]
fn adding_a_line_finishes_a_merge() {
    let p = Project::new();
    p.install("", &[]);
    merge(&p, "merge", || add(&p, "steady"), || add(&p, "punctuation"));
    p.qlot("add greeter").says(&["Merged"]);
    p.qlot("check");
    assert_eq!(p.installed(), ["greeter", "punctuation", "steady"]);
}
