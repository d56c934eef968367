//! A team's cache: what is pushed, what is trusted, and what a failure costs.

mod misbehaving;
mod pushing;
mod reading;
mod servers;
mod storage;

use std::path::PathBuf;

use serde_json::Value;

use crate::support::{Library, Project, files_below};

const NOTHING: [&str; 0] = [];

/// Its `(NAME:value)` returns `value`, and its `(NAME:here)` expands to what `expansion` gives.
fn library(name: &str, needs: &[&str], before: &str, expansion: &str, value: &str) -> Library {
    let source = format!(
        "(defpackage :{name} (:use :cl) (:export :value :here))
         (in-package :{name})
         {before}
         (defmacro here () {expansion})
         (defun value () {value})"
    );
    Library::new(name, "", needs).file("main.lisp", source)
}

fn pair() -> Vec<Library> {
    vec![
        library("top", &["base"], "", "nil", "(base:here)"),
        library("base", &[], "", "\"as pushed\"", "(here)"),
    ]
}

/// An installed project that needs `libraries`, and has a key of its own and the folder `team` for its team's cache.
fn ci(libraries: &[Library]) -> Project {
    let p = Project::new();
    let mut qlfile = String::new();
    for library in libraries {
        let url = format!("https://files.test/{}.tgz", library.project);
        p.server.serve(&url, library.archive("top"));
        qlfile += &format!("http {} {url}\n", library.project);
    }
    let names: Vec<_> = libraries.iter().map(|it| it.project.as_str()).collect();
    p.install(&qlfile, &names);
    let (secret, public) = keygen(&p, "ci.key");
    p.with("QLOT_SIGNING_KEY", secret)
        .with("QLOT_TRUSTED_KEYS", public)
        .with("QLOT_REMOTE_CACHE", team_folder(&p))
        .with("no_proxy", "127.0.0.1")
}

fn compiled_ci(libraries: &[Library]) -> Project {
    let p = ci(libraries);
    p.without("QLOT_REMOTE_CACHE").qlot("compile");
    p
}

/// The secret and the public key.
fn keygen(p: &Project, name: &str) -> (String, String) {
    let public = p.qlot(&format!("cache keygen ../{name}")).stdout;
    (p.read(format!("../{name}")), public.trim().to_owned())
}

fn team_folder(p: &Project) -> PathBuf {
    p.dir.with_file_name("team")
}

/// The files below a folder of the team's cache, by their path in that cache.
fn objects(p: &Project, kind: &str) -> Vec<(PathBuf, Vec<u8>)> {
    let all = files_below(&team_folder(p)).into_iter();
    all.filter(|(path, _)| path.starts_with(kind) && team_folder(p).join(path).is_file())
        .collect()
}

/// A checkout with an empty cache of its own, and no secret.
fn laptop(p: &Project, name: &str) -> Project {
    let laptop = p.checkout(name).without("QLOT_SIGNING_KEY");
    let laptop = laptop.with("QLOT_CACHE_DIRECTORY", p.home.join(name));
    laptop.qlot("install");
    laptop
}

/// The systems in a list of a report, sorted.
fn systems(list: &Value) -> Vec<&str> {
    let items = list.as_array().unwrap().iter();
    let mut names: Vec<_> = items
        .map(|item| item.as_str().or(item["system"].as_str()).unwrap())
        .collect();
    names.sort();
    names
}

#[track_caller]
fn compiles_nothing(p: &Project) {
    let report = p.qlot("compile --json").is_silent_on("warning").json();
    assert_eq!(systems(&report["team"]["found"]), ["base", "top"]);
    assert_eq!(systems(&report["compiled"]), NOTHING);
}
