//! What a programmer waits for many times a day, against ASDF in a new Lisp with its files compiled.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::{Duration, Instant};

use super::compiling::{application, load_with_asdf, qlot};
use super::support::Project;
use super::{ROUNDS, median};

const DEFINITION: &str = r#"(defsystem "app" :depends-on ("lib0") :components ((:file "app"))
  :build-operation "program-op" :entry-point "cl-user::answer"
  :perform (test-op (o c) (assert (symbol-call :cl-user :answer))))"#;

pub fn run() {
    let p = application();
    p.write("app.asd", DEFINITION);
    p.write("job.lisp", "#| qlot\ndepends-on lib0\n|#\n(terpri)\n");
    edit(&p, 0);
    p.qlot("install");
    let loading = repeated(|_| load_with_asdf(&p));
    let after_edit = |run: &dyn Fn() -> f64| repeated(|round| (edit(&p, round), run()).1);
    let compiling = after_edit(&|| load_with_asdf(&p));
    let testing = after_edit(&|| qlot(&p, &["test"]));
    let watching = save_to_verdict(&p);
    let building = repeated(|_| qlot(&p, &["build"]));
    let script = repeated(|_| qlot(&p, &["script", "job.lisp"]));
    println!(
        "\n{:<22}{:>9}{:>9}{:>7}",
        "the daily loop", "ms", "ASDF", "ratio"
    );
    for (name, own, base) in [
        ("an edit and a test", testing, compiling),
        ("a save under --watch", watching, compiling),
        ("an unchanged build", building, loading),
        ("a script", script, loading),
    ] {
        println!("{name:<22}{own:>9.0}{base:>9.0}{:>7.2}", own / base);
    }
}

/// The first round only warms things up.
fn repeated(round: impl FnMut(usize) -> f64) -> f64 {
    median(Vec::from_iter((0..=ROUNDS).map(round)).into_iter().skip(1))
}

fn edit(p: &Project, round: usize) {
    p.write("app.lisp", format!("(defun cl-user::answer () {round})"));
    // ASDF sees dates in whole seconds.
    std::thread::sleep(Duration::from_millis(1100));
}

fn save_to_verdict(p: &Project) -> f64 {
    let mut command = p.command(&p.binary);
    command.args(["test", "--watch", "--json"]);
    command.stdout(Stdio::piped()).stderr(Stdio::null());
    let mut watch = command.spawn().unwrap();
    let mut verdicts = BufReader::new(watch.stdout.take().unwrap()).lines();
    let mut await_pass = || {
        let line = verdicts.next().unwrap().unwrap();
        let report: serde_json::Value = serde_json::from_str(&line).unwrap();
        assert_eq!(report["ok"], true, "{report}");
    };
    await_pass();
    let milliseconds = repeated(|round| {
        std::thread::sleep(Duration::from_millis(1100));
        let start = Instant::now();
        p.write("app.lisp", format!("(defun cl-user::answer () -{round})"));
        await_pass();
        start.elapsed().as_secs_f64() * 1000.0
    });
    watch.kill().unwrap();
    watch.wait().unwrap();
    milliseconds
}
