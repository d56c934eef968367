//! Needs that name a version.

use crate::support::{Library, Project};

fn library(name: &str, options: &str) -> Library {
    Library::new(name, "", &[]).file(
        &format!("{name}.asd"),
        format!("(defsystem {name:?} {options})"),
    )
}

fn need(p: &Project, needs: &str) {
    p.write(
        "app.asd",
        format!("(defsystem \"app\" :depends-on ({needs}))"),
    );
}

#[test]
fn a_warning_comes_exactly_when_asdf_would_refuse() {
    let p = Project::new();
    let libraries = [
        library("plain", r#":version "1.9""#),
        library("form", r#":version (:read-file-form "data/version.sexp")"#)
            .file("data/version.sexp", ";; Bump\n\"1.9\""),
        library("line", r#":version (:read-file-line "VERSION")"#).file("VERSION", "1.9\n"),
        library("bare", ""),
    ];
    p.publish_quicklisp(Project::NOW, &libraries);
    p.declare("", &[]);
    let cases = [
        ("plain", "1.9", None),
        ("plain", "1.8.5", None),
        ("plain", "1.10", Some("version 1.9")),
        ("plain", "1.9.0", Some("version 1.9")),
        ("form", "1", None),
        ("form", "2", Some("version 1.9")),
        ("line", "2", Some("version 1.9")),
        ("bare", "0.1", Some("no version")),
    ];
    let needs = cases.map(|(name, least, _)| format!("(:version {name:?} {least:?})"));
    need(&p, &needs.concat());
    let outcome = p.qlot("install");
    for (name, least, found) in cases {
        if let Some(found) = found {
            outcome.says(&[&format!(
                "`{name}` has {found}, but {least} or later is needed by `app`"
            )]);
        }
    }
    assert_eq!(
        outcome
            .says(&["qlot update quicklisp"])
            .stderr
            .matches("warning")
            .count(),
        5
    );
    p.qlot("install").says(&["`plain` has version 1.9"]);
    let asked = cases.map(|(name, least, _)| {
        format!("(if (asdf:version-satisfies (asdf:find-system {name:?}) {least:?}) 1 0)")
    });
    let expected = cases.map(|(.., found)| u8::from(found.is_none()).to_string());
    assert_eq!(
        p.eval(&[&format!("(list {})", asked.concat())]),
        format!("({})", expected.join(" "))
    );
}

#[test]
fn the_needs_of_a_library_count_too_but_not_those_of_its_tests() {
    let p = Project::new();
    let user = library(
        "user",
        r#":defsystem-depends-on ((:version :parser "2.0"))"#,
    )
    .adding_to_asd(r#"(defsystem "user/test" :depends-on ((:version "parser" "3.0")))"#);
    p.publish_quicklisp(
        Project::NOW,
        &[user, library("parser", r#":version "2.0""#)],
    );
    p.install("", &["user"]).is_silent_on("warning");
    library("parser", r#":version "1.0""#).write_to(&p.path("../parser"));
    p.install("local parser ../parser", &["user"])
        .says(&["`parser` has version 1.0, but 2.0 or later is needed by `user`"])
        .is_silent_on("3.0");
}

#[test]
fn a_version_that_only_a_lisp_could_tell_draws_no_warning() {
    let p = Project::new();
    let libraries = [
        library("computed", r#":version #.(format nil "~D" 3)"#),
        library("classy", ":class fancy-system"),
        library(
            "prying",
            r#":version (:read-file-line "../../../../../secret")"#,
        ),
        library("old", r#":version "1""#),
    ];
    p.publish_quicklisp(Project::NOW, &libraries);
    p.declare("", &[]).write("secret", "1\n");
    need(
        &p,
        r#"(:version "computed" "2") (:version "classy" "2") (:version "prying" "2") (:version "asdf" "3.1")
           (:feature :my-own-feature (:version "old" "2"))"#,
    );
    p.qlot("install").is_silent_on("warning");
    p.qlot("install --reinstall").is_silent_on("warning");
}
