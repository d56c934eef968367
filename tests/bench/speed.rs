//! Times qlot against physical baselines from the same run. `docs/speed.md` has the method.
//!
//! `cargo bench`, or `cargo bench -- PATH` to time another qlot in turn. `installing`, `compiling` or `daily` runs one part.

#[expect(
    dead_code,
    unused_imports,
    reason = "the benchmark uses only a part of the tests' support"
)]
#[path = "../it/support/mod.rs"]
mod support;

mod compiling;
mod daily;

use std::time::{Duration, Instant};

use support::{Library, Project, Repository};

const ROUND_TRIP: Duration = Duration::from_millis(30);
const BYTES_PER_SECOND: f64 = 12_500_000.0;
const ROUNDS: usize = 7;
const SBCL: [&str; 3] = ["sbcl", "--noinform", "--non-interactive"];

#[derive(Clone, Copy, Debug)]
enum Baseline {
    Link,
    CopyStore,
    StartProcess,
    StartLisp,
}

/// A name, what is removed first, the arguments, and the baseline.
const CASES: [(&str, &[&str], &str, Baseline); 7] = [
    (
        "cold, no lock",
        &[".qlot", "../cache", "qlfile.lock", "qlfile.sum"],
        "install",
        Baseline::Link,
    ),
    (
        "cold, locked",
        &[".qlot", "../cache"],
        "install",
        Baseline::Link,
    ),
    (
        "warm cache, no store",
        &[".qlot"],
        "install",
        Baseline::CopyStore,
    ),
    ("nothing to do", &[], "install", Baseline::StartProcess),
    ("exec true", &[], "exec true", Baseline::StartProcess),
    (
        "exec sbcl",
        &[],
        "exec sbcl --noinform --non-interactive",
        Baseline::StartLisp,
    ),
    ("bundle", &[".bundle-libs"], "bundle", Baseline::CopyStore),
];

fn main() {
    let parts: [(&str, fn()); 3] = [
        ("installing", installing),
        ("compiling", compiling::run),
        ("daily", daily::run),
    ];
    let is_named = |name: &str| std::env::args().any(|argument| argument == name);
    let runs_all = !parts.iter().any(|(name, _)| is_named(name));
    for (name, run) in parts {
        if runs_all || is_named(name) {
            run();
        }
    }
}

fn installing() {
    let ours = application(53);
    let peer = std::env::args()
        .skip(1)
        .find(|argument| std::path::Path::new(argument).is_file())
        .map(|path| {
            let mut peer = application(53);
            peer.binary = std::path::absolute(path).unwrap();
            peer
        });
    println!(
        "{:<22}{:>9}  {:<13}{:>8}{:>7}{:>10}",
        "case",
        "ms",
        "baseline",
        "ms",
        "ratio",
        if peer.is_some() { "peer ms" } else { "" }
    );
    for (name, removed, arguments, baseline) in CASES {
        let arguments: Vec<_> = arguments.split(' ').collect();
        let run = |p: &Project| time(p, removed, p.binary.to_str().unwrap(), &arguments);
        let round = |_| {
            ours.server.take_requests();
            [
                run(&ours),
                measure(&ours, baseline),
                peer.as_ref().map_or(0.0, run),
            ]
        };
        // The first round only warms things up.
        let rounds: Vec<_> = (0..=ROUNDS).map(round).collect();
        let [own, base, theirs] =
            [0, 1, 2].map(|column| median(rounds[1..].iter().map(|round| round[column])));
        let theirs = if peer.is_some() {
            format!("{theirs:.1}")
        } else {
            String::new()
        };
        println!(
            "{name:<22}{own:>9.1}  {:<13}{base:>8.1}{:>7.2}{theirs:>10}",
            format!("{baseline:?}"),
            own / base
        );
    }
    println!(
        "\n{:<22}{:>12}{:>9}",
        "cold install of", "processor s", "peak MB"
    );
    for (name, p) in [
        ("53 releases", application(53)),
        ("530 releases", application(530)),
        ("one 200 MB archive", huge_archive()),
    ] {
        p.server.state().link = None;
        let [seconds, megabytes] = usage(&p);
        println!("{name:<22}{seconds:>12.2}{megabytes:>9.0}");
    }
    let large = large_project();
    let install = |removed| {
        median((0..ROUNDS).map(|_| {
            time(
                &large,
                removed,
                large.binary.to_str().unwrap(),
                &["install"],
            )
        }))
    };
    println!(
        "\n10,000 package-inferred files: {:.0} ms to read, {:.0} ms with nothing to do",
        install(&[".qlot/stamp.json"]),
        install(&[])
    );
}

/// A project that needs `count` releases: three from git, three from GitHub, and the rest from a dist with a full-sized index.
/// As in real projects, a few are large and most are small.
fn application(count: usize) -> Project {
    let p = Project::new().with("QLOT_CACHE_DIRECTORY", "../cache/");
    let library = |n: usize| {
        let needs: Vec<_> = [2 * n + 1, 2 * n + 2]
            .iter()
            .filter(|m| **m < count)
            .map(|m| format!("lib{m}"))
            .collect();
        let library = Library::new(
            &format!("lib{n}"),
            "",
            &needs.iter().map(String::as_str).collect::<Vec<_>>(),
        );
        let file_size = 400_000 / (n * 7 % 53 + 1);
        (0..25).fold(library, |library, file| {
            library.file(
                &format!("src/{}/{file}.lisp", file % 4),
                source_text(n * 100 + file, file_size),
            )
        })
    };
    let mut libraries: Vec<_> = (0..count).map(library).collect();
    let mut qlfile = String::new();
    for (position, library) in libraries.split_off(count - 6).iter().enumerate() {
        let name = &library.project;
        Repository::new(&p.server, &format!("acme/{name}")).commit(library);
        qlfile += &if position < 3 {
            format!("git {name} https://github.com/acme/{name}.git\n")
        } else {
            format!("github acme/{name}\n")
        };
    }
    let filler = |n| {
        let name = format!("some-other-project-{n}");
        let rows =
            ["", "/extras", "/tests"].map(|suffix| format!("{name} {name}{suffix} alexandria"));
        Library::new(&name, "", &[]).indexed_as(&rows.each_ref().map(String::as_str))
    };
    libraries.extend((0..2300).map(filler));
    p.publish_quicklisp(Project::NOW, &libraries);
    p.declare(&qlfile, &["lib0"]);
    p.server.state().link = Some((ROUND_TRIP, BYTES_PER_SECOND));
    p
}

/// Text that compresses about as well as Lisp does.
fn source_text(seed: usize, size: usize) -> String {
    let mut random = fastrand::Rng::with_seed(seed as u64);
    let mut text = String::new();
    while text.len() < size {
        text += &format!(
            "(define-entry :code {} :weight {})\n",
            random.u32(..),
            random.u8(..)
        );
    }
    text
}

fn huge_archive() -> Project {
    let p = Project::new();
    let mut data = vec![0; 200_000_000];
    fastrand::Rng::with_seed(0).fill(&mut data);
    p.server.serve(
        "https://files.test/huge.tgz",
        Library::new("huge", "", &[])
            .file("data", data)
            .archive("top"),
    );
    p.declare("http huge https://files.test/huge.tgz", &[]);
    p
}

fn large_project() -> Project {
    let p = Project::new();
    p.write("app.asd", "(defsystem app :class :package-inferred-system)");
    for n in 0..10_000 {
        p.write(
            format!("m{}/f{n}.lisp", n % 200),
            format!(
                "(defpackage :app/m{}/f{n} (:use :cl :steady))\n{}",
                n % 200,
                source_text(n, 2000)
            ),
        );
    }
    p.qlot("install");
    p
}

/// Milliseconds.
fn time(p: &Project, removed: &[&str], program: &str, arguments: &[&str]) -> f64 {
    removed.iter().for_each(|path| p.remove(path));
    p.run("sync", &[]);
    // A bare name would make Rust fork this large process to search `PATH`, and that would count against the baseline.
    let search_path = std::env::var_os("PATH").unwrap();
    let mut places = std::env::split_paths(&search_path).map(|folder| folder.join(program));
    let path = places
        .find(|path| path.is_file())
        .unwrap_or_else(|| panic!("the benchmark needs `{program}`"));
    let start = Instant::now();
    let outcome = p.run(path, arguments);
    let elapsed = start.elapsed();
    assert_eq!(
        outcome.code,
        Some(0),
        "{program} {arguments:?}: {}",
        outcome.stderr
    );
    elapsed.as_secs_f64() * 1000.0
}

fn measure(p: &Project, baseline: Baseline) -> f64 {
    match baseline {
        // Every byte of the last run at full speed, after two handshakes and one request.
        Baseline::Link => {
            let bytes: usize = p
                .server
                .state()
                .log
                .iter()
                .map(|exchange| exchange.size)
                .sum();
            (bytes as f64 / BYTES_PER_SECOND + 3.0 * ROUND_TRIP.as_secs_f64()) * 1000.0
        }
        Baseline::CopyStore => time(p, &["../copy"], "cp", &["-rL", ".qlot", "../copy"]),
        Baseline::StartProcess => time(p, &[], "env", &["true"]),
        Baseline::StartLisp => time(
            p,
            &[],
            SBCL[0],
            &[SBCL[1], SBCL[2], "--eval", "(require :asdf)"],
        ),
    }
}

/// Processor seconds and peak megabytes of an install, by GNU time.
fn usage(p: &Project) -> [f64; 2] {
    time(
        p,
        &[],
        "time",
        &[
            "-o",
            "../usage",
            "-f",
            "%U %S %M",
            p.binary.to_str().unwrap(),
            "install",
        ],
    );
    let figures: Vec<f64> = p
        .read("../usage")
        .split_whitespace()
        .map(|figure| figure.parse().unwrap())
        .collect();
    [figures[0] + figures[1], figures[2] / 1000.0]
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
