//! WebDAV and S3, on real servers.

use super::servers::{self, PASSWORD, S3_READER, S3_SECRET, S3_WRITER};
use super::{compiled_ci, compiles_nothing, laptop, library, pair, systems};

#[test]
fn nginx_takes_a_push_once_and_says_why_when_it_does_not() {
    let p = compiled_ci(&pair());
    let server = servers::nginx(&p);
    let at = |user: &str, path: &str| {
        let url = format!("http://{user}127.0.0.1:{}/{path}", server.port);
        p.with("QLOT_REMOTE_CACHE", url)
    };
    at("ci:not-the-word@", "lisp")
        .refuses("cache push --debug", &["401", "USER:PASSWORD@"])
        .is_silent_on("not-the-word");
    at("", "small").refuses("cache push", &["413", "client_max_body_size"]);
    at("", "strict/a/b").qlot("cache push").says(&["2 sent"]);

    let writer = at(&format!("ci:{PASSWORD}@"), "lisp");
    let pushed = writer.qlot("cache push --json --debug");
    assert_eq!(
        systems(&pushed.is_silent_on(PASSWORD).json()["sent"]),
        ["base", "top"]
    );
    let writes = || p.read(p.home.join("nginx/requests")).matches("PUT").count();
    let before = writes();
    writer.qlot("cache push").says(&["0 sent", "2 found"]);
    assert_eq!(writes(), before);
    compiles_nothing(&laptop(&at("", "lisp/"), "laptop"));
}

#[test]
fn first_pushes_to_apache_do_not_race_to_make_its_folders() {
    let libraries = ["a", "b", "c", "d", "e", "f"].map(|name| library(name, &[], "", "nil", "nil"));
    let p = compiled_ci(&libraries);
    let server = servers::apache(&p);
    let at = |number| {
        p.with(
            "QLOT_REMOTE_CACHE",
            format!("http://127.0.0.1:{}/{number}/lisp", server.port),
        )
    };
    for number in 0..40 {
        at(number).qlot("cache push").says(&["6 sent"]);
    }
    for number in 40..50 {
        std::thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| at(number).qlot("cache push"));
            }
        });
    }
    let report = laptop(&at(49), "laptop").qlot("compile --json").json();
    assert_eq!(systems(&report["team"]["found"]).len(), 6);
}

#[test]
fn garage_checks_the_signature_of_each_s3_request() {
    let p = compiled_ci(&pair());
    let server = servers::garage(&p);
    let reader = p
        .with("QLOT_REMOTE_CACHE", "s3://team/our lisp/")
        .with(
            "AWS_ENDPOINT_URL",
            format!("http://127.0.0.1:{}", server.port),
        )
        .with("AWS_REGION", "test-1")
        .with("AWS_ACCESS_KEY_ID", S3_READER)
        .with("AWS_SECRET_ACCESS_KEY", S3_SECRET);
    reader
        .refuses("cache push --debug", &["403", "AWS_"])
        .is_silent_on(S3_READER)
        .is_silent_on(S3_SECRET);
    let writer = reader.with("AWS_ACCESS_KEY_ID", S3_WRITER);
    (writer.with("AWS_REGION", "test-2")).refuses("cache push", &["AWS_REGION"]);
    (writer.with("QLOT_REMOTE_CACHE", "s3://taem")).refuses("cache push", &["NoSuchBucket"]);
    writer.qlot("cache push").says(&["2 sent"]);
    writer.qlot("cache push").says(&["0 sent"]);
    compiles_nothing(&laptop(&reader, "laptop"));
}
