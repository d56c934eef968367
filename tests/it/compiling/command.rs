//! `qlot compile` and `qlot install --compile`.

use serde_json::json;

use super::{NOTHING, logged, pair, using};
use crate::support::{Library, Project};

#[test]
fn a_job_that_has_only_the_cache_compiles_nothing_and_plain_asdf_profits() {
    let p = using(&pair("1"));
    assert_eq!(p.take_compiled(), NOTHING);
    p.qlot("compile --jobs 1")
        .says(&["Compiling base\nCompiling top\n", "2 systems compiled"]);
    assert_eq!(p.take_compiled(), ["base", "top"]);
    p.qlot("compile").says(&["2 systems up to date"]);
    p.run("cp", &["-r", p.cache().to_str().unwrap(), "../restored"]);
    p.remove(&p.home);
    let job = p
        .checkout("job")
        .with("QLOT_CACHE_DIRECTORY", p.dir.with_file_name("restored"));
    let job = job.with_output_in("output");
    let report = job
        .qlot("install --locked --offline --compile --json")
        .json();
    assert_eq!(
        (&report["libraries"], &report["compile"]["reused"]),
        (&json!(2), &json!(["base", "top"]))
    );
    assert_eq!(
        job.eval_with(
            Project::PLAIN_ASDF,
            &["(require :asdf)", "(asdf:load-system :app)", "(top:value)"]
        ),
        "1"
    );
    assert_eq!(p.take_compiled(), NOTHING);
}

#[test]
fn it_compiles_what_is_named_or_needed_and_none_of_the_projects_own() {
    let p = using(&[pair("1"), vec![logged("tool", &[], "", "1")]].concat());
    let layer = p.checkout("layer");
    logged("app", &["top"], "", "1").write_to(&p.dir);
    p.qlot("compile base");
    assert_eq!(p.take_compiled(), ["base"]);
    p.qlot("compile");
    assert_eq!(p.take_compiled(), ["top"]);
    p.refuses("compile nowhere", &["`nowhere`", "not found"]);
    layer.remove("app.asd");
    layer
        .qlot("install --compile")
        .says(&["1 system compiled, 2 systems reused"]);
}

#[test]
fn the_summary_says_what_cannot_be_shared_and_why() {
    let paths = logged("paths", &[], "", "#.*compile-file-truename*");
    let p = using(&[
        paths,
        logged("runs", &[], "", "#.(uiop:run-program \"true\")"),
    ]);
    let outcome = p.qlot("compile --json");
    outcome.says(&[
        "Not shared paths (main.lisp): a path of this checkout",
        "Not shared runs: it runs a program",
    ]);
    assert_eq!(outcome.json()["unshared"][0]["files"], json!(["main.lisp"]));
}

#[test]
fn the_user_chooses_the_lisp_and_a_project_may_not() {
    let p = using(&[logged(
        "opener",
        &[],
        "",
        "#+chosen :chosen #-chosen :plain",
    )]);
    p.with("QLOT_LISP", "sbcl --eval '(push :chosen *features*)'")
        .qlot("compile");
    p.take_compiled();
    assert_eq!(
        p.value_of("opener", &["(push :chosen *features*)"]),
        "CHOSEN"
    );
    assert_eq!(p.take_compiled(), NOTHING);
    p.refuses(
        "compile --lisp no-such-lisp",
        &["could not run `no-such-lisp`", "--lisp"],
    );
    p.with_program("dies", "echo out of memory")
        .refuses("compile --lisp dies", &["the Lisp ended", "out of memory"]);
    p.write("../home/.config/qlot/qlot.toml", "lisp = \"from-my-file\"");
    p.refuses("compile", &["`from-my-file`"]);
    p.write("qlot.toml", "lisp = \"./payload\"");
    p.refuses("compile", &["may not choose a program"]);
}

#[test]
fn it_renews_an_old_loader_and_installs_where_nothing_is() {
    let p = using(&[Library::new("plain", "", &[])]);
    p.write(".qlot/setup.lisp", "(error \"An earlier loader.\")");
    let pins = p.pins();
    p.qlot("compile").says(&["1 system compiled"]);
    assert_eq!(p.pins(), pins);
    let empty = p.checkout("empty");
    empty.qlot("compile").says(&["Installing first"]);
}

#[test]
fn the_caches_commands_cover_compiled_files() {
    let p = using(&pair("1"));
    let size = || {
        p.qlot("cache size --json").json()["compiled_bytes"]
            .as_u64()
            .unwrap()
    };
    for (name, command) in [("second", "cache prune --days 0"), ("third", "cache clean")] {
        p.installed_checkout(name).qlot("compile");
        assert_eq!(p.take_compiled(), ["base", "top"]);
        p.qlot("cache prune");
        assert!(size() > 1000);
        p.qlot(command);
        assert_eq!(size(), 0);
    }
}
