//! From a fresh checkout to the loaded application, against what ASDF alone needs.

use std::collections::HashMap;

use super::support::{Library, Project, files_below, slashed};
use super::{SBCL, median, time};

const LIBRARIES: usize = 40;
const FILES: usize = 4;

pub fn run() {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    // As many at once as there are cores, since cores slow each other down.
    let plain: Vec<_> = (0..cores).map(|_| application()).collect();
    let first_loads: Vec<_> = std::thread::scope(|scope| {
        let loads: Vec<_> = plain
            .iter()
            .map(|p| scope.spawn(|| (install(p), load_with_asdf(p)).1))
            .collect();
        loads.into_iter().map(|load| load.join().unwrap()).collect()
    });
    let work = median(first_loads.into_iter());
    let loading = median((0..3).map(|_| load_with_asdf(&plain[0])));

    let p = application();
    let checkout = |run: usize| {
        let other = p.checkout(&format!("checkout-{run}"));
        install(&other) + load(&other)
    };
    println!(
        "\n{:<22}{:>9}  {:<28}{:>8}{:>7}",
        "to a loaded program", "ms", "baseline", "ms", "ratio"
    );
    let cases = [
        (
            "a new machine",
            install(&p) + load(&p),
            "ASDF's work over the cores",
            work / cores as f64,
        ),
        (
            "a second checkout",
            median((0..3).map(checkout)),
            "loading compiled files",
            loading,
        ),
        (
            "loading again",
            median((0..3).map(|_| load(&p))),
            "loading compiled files",
            loading,
        ),
        (
            "from an image",
            from_an_image(&p),
            "loading compiled files",
            loading,
        ),
        (
            "from a team's cache",
            from_a_teams_cache(&p),
            "ASDF's work over the cores",
            work / cores as f64,
        ),
    ];
    for (name, own, baseline, base) in cases {
        println!(
            "{name:<22}{own:>9.0}  {baseline:<28}{base:>8.0}{:>7.2}",
            own / base
        );
    }

    let new_machine = cases[0].1;
    let report = application().qlot("install --compile --json").json();
    let tasks = tasks(&report["compile"]);
    // What no number of workers shortens: installing, starting, planning, and loading the last files.
    let fixed = (new_machine - makespan(&tasks, cores)).max(0.0);
    for more in [8, 16] {
        let estimate = fixed + makespan(&tasks, more);
        println!(
            "an estimate for {more} cores: {estimate:.0} ms, ratio {:.2}",
            estimate / (work / more as f64)
        );
    }
}

fn from_an_image(p: &Project) -> f64 {
    let p = p.with("QLOT_IMAGE", "1");
    load(&p);
    median((0..3).map(|_| load(&p)))
}

/// A new machine, after `p` has pushed to a folder that a web server serves.
fn from_a_teams_cache(p: &Project) -> f64 {
    let (folder, url) = (p.home.join("team"), "https://files.test/team");
    let public_key = p.qlot("cache keygen ../ci.key").stdout;
    p.with("QLOT_SIGNING_KEY", p.read("../ci.key"))
        .with("QLOT_REMOTE_CACHE", &folder)
        .qlot("cache push");
    for (path, bytes) in files_below(&folder) {
        p.server.serve(&format!("{url}/{}", slashed(path)), bytes);
    }
    median((0..3).map(|run| {
        let new = p
            .checkout(&format!("laptop-{run}"))
            .with("XDG_CACHE_HOME", p.home.join(format!("cache-{run}")))
            .with("QLOT_REMOTE_CACHE", url)
            .with("QLOT_TRUSTED_KEYS", &public_key);
        install(&new) + load(&new)
    }))
}

pub fn qlot(p: &Project, arguments: &[&str]) -> f64 {
    time(p, &[], p.binary.to_str().unwrap(), arguments)
}

fn install(p: &Project) -> f64 {
    qlot(p, &["install"])
}

fn load(p: &Project) -> f64 {
    qlot(
        p,
        &[&["exec"], &SBCL[..], &["--eval", "(ql:quickload :app)"]].concat(),
    )
}

pub fn load_with_asdf(p: &Project) -> f64 {
    let forms = [
        "--eval",
        "(require :asdf)",
        "--eval",
        "(asdf:load-system :app)",
    ];
    qlot(p, &[&["exec", "env"], &SBCL[..], &forms].concat())
}

/// Libraries in a tree of needs with one library below all, a few large and most small.
pub fn application() -> Project {
    let p = Project::on_new_machine();
    let library = |n: usize| {
        let children = [3 * n + 1, 3 * n + 2, 3 * n + 3]
            .into_iter()
            .filter(|&child| child < LIBRARIES);
        let needs: Vec<_> = children
            .chain((n + 1 < LIBRARIES).then_some(LIBRARIES - 1))
            .map(|m| format!("lib{m}"))
            .collect();
        let name = format!("lib{n}");
        let components: String = (0..FILES)
            .map(|file| format!(" (:file \"{file}\")"))
            .collect();
        let definition = format!(
            "(defsystem {name} :depends-on ({}) :serial t :components ((:file \"main\"){components}))",
            needs.join(" ")
        );
        let library = Library::new(
            &name,
            "",
            &needs.iter().map(String::as_str).collect::<Vec<_>>(),
        )
        .file(&format!("{name}.asd"), definition);
        let functions = 30 + 300 / (n * 7 % LIBRARIES + 1);
        (0..FILES).fold(library, |library, file| {
            library.file(&format!("{file}.lisp"), source(&name, file, functions))
        })
    };
    p.publish_quicklisp(Project::NOW, &Vec::from_iter((0..LIBRARIES).map(library)));
    p.declare("", &["lib0"]);
    p
}

fn source(package: &str, file: usize, functions: usize) -> String {
    let function = |n| {
        format!(
            "(defun f{file}-{n} (items &key (test #'eql) (limit {n}))
               (loop for (key . value) in (sort (copy-list items) #'< :key #'cdr) for index below limit
                     when (find key items :key #'car :test test) collect (format nil \"~A ~D\" key (* value index))))\n"
        )
    };
    format!(
        "(in-package :{package})\n{}",
        (0..functions).map(function).collect::<String>()
    )
}

/// A system as a worker compiled it.
struct Task {
    milliseconds: f64,
    /// The numbers of earlier tasks.
    after: Vec<usize>,
}

fn tasks(report: &serde_json::Value) -> Vec<Task> {
    let compiled = report["compiled"].as_array().unwrap();
    let numbers: HashMap<_, _> = compiled
        .iter()
        .enumerate()
        .map(|(number, task)| (&task["system"], number))
        .collect();
    let task = |task: &serde_json::Value| Task {
        milliseconds: task["seconds"].as_f64().unwrap() * 1000.0,
        after: task["after"]
            .as_array()
            .unwrap()
            .iter()
            .map(|name| numbers[name])
            .collect(),
    };
    compiled.iter().map(task).collect()
}

/// How long the tasks take on `cores` that are as fast as these, with the longest chain first.
fn makespan(tasks: &[Task], cores: usize) -> f64 {
    let mut chains = vec![0.0_f64; tasks.len()];
    for (number, task) in tasks.iter().enumerate().rev() {
        chains[number] += task.milliseconds;
        for &earlier in &task.after {
            chains[earlier] = chains[earlier].max(chains[number]);
        }
    }
    let (mut ends, mut now) = (vec![None::<f64>; tasks.len()], 0.0);
    while ends.contains(&None) {
        let running: Vec<f64> = ends
            .iter()
            .flatten()
            .copied()
            .filter(|&end| end > now)
            .collect();
        let has_ended = |&number: &usize| ends[number].is_some_and(|end| end <= now);
        let ready = (0..tasks.len())
            .filter(|&number| ends[number].is_none() && tasks[number].after.iter().all(has_ended));
        match ready.max_by(|&one, &other| chains[one].total_cmp(&chains[other])) {
            Some(number) if running.len() < cores => {
                ends[number] = Some(now + tasks[number].milliseconds)
            }
            _ => now = running.into_iter().fold(f64::INFINITY, f64::min),
        }
    }
    ends.into_iter().flatten().fold(0.0, f64::max)
}
