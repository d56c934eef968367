//! Every byte is verified, and new content is accepted only on purpose.

use crate::support::{Fault, Library, Project, QUICKLISP, Repository, md5};

fn swap_steady(p: &Project) {
    p.server.publish_dist(
        QUICKLISP,
        Project::THEN,
        &[Library::new("steady", "swapped", &[]).dated(Project::FIRST)],
    );
}

#[test]
fn the_sum_file_has_a_fixed_form_and_follows_the_store() {
    let p = Project::new();
    let commit = Repository::new(&p.server, "acme/lib")
        .commit(&Library::default().file("lib.asd", "(defsystem lib)"));
    p.install("github acme/lib", &["greeter"]);
    p.install("github acme/lib", &["steady"]);
    let url = "https://beta.quicklisp.org/archive/steady/2023-06-18/steady-20230618.tgz";
    let sha256 = |bytes: &[u8]| hex::encode(<sha2::Sha256 as sha2::Digest>::digest(bytes));
    let tree = sha256(format!("{} f 15 lib.asd\n", sha256(b"(defsystem lib)")).as_bytes());
    let (size, archive) = (p.server.served(url).len(), sha256(&p.server.served(url)));
    let expected = format!(
        r#"# Written by qlot. Commit this file, and do not edit it.
version = 1

[entries.lib]
pin = "github-{commit}"

[entries.lib.releases.lib]
url = "https://github.com/acme/lib"
commit = "{commit}"
tree-sha256 = "{tree}"

[entries.quicklisp]
pin = "2023-10-21"

[entries.quicklisp.releases.steady]
url = "{url}"
size = {size}
sha256 = "{archive}"
"#
    );
    assert_eq!(p.read("qlfile.sum"), expected);
    p.write("qlfile.sum", expected.replace("version = 1", "version = 3"));
    p.refuses("install", &["format version 3", "upgrade qlot"]);
}

#[test]
fn an_archive_must_match_its_index() {
    let p = Project::new();
    p.server.fail("steady-", Fault::Corrupt, usize::MAX);
    p.declare("", &["steady"]).refuses(
        "install",
        &["`steady`", "does not match its dist's index", "MD5"],
    );
}

#[test]
fn an_http_source_must_match_its_md5_until_it_is_updated() {
    let p = Project::new();
    let (url, archive) = (
        "https://files.test/lib.tgz",
        Library::new("lib", "first", &[]).archive("top"),
    );
    p.server.serve(url, archive.clone());
    p.declare(&format!("http lib {url} {}", "0".repeat(32)), &[])
        .refuses("install", &["qlfile:1", &"0".repeat(32), &md5(&archive)]);
    p.install(
        &format!("http lib {url} {}", md5(&archive).to_uppercase()),
        &[],
    );
    p.install(&format!("http lib {url}"), &[]);
    p.server
        .serve(url, Library::new("lib", "second", &[]).archive("top"));
    let clone = p.cold_checkout("clone");
    clone.refuses("install", &["qlfile.sum", "qlot update lib"]);
    clone.remove("qlfile.sum");
    clone.refuses("install", &["MD5", "qlot update lib"]);
    clone.qlot("update lib");
    assert_eq!(clone.origin("lib"), "second");
}

#[test]
fn a_swap_of_archive_and_index_is_caught_and_can_be_accepted() {
    let p = Project::new();
    p.install("", &["steady"]);
    swap_steady(&p);
    let clone = p.cold_checkout("clone");
    clone.refuses("install", &["`steady`", "qlfile.sum", "qlot update steady"]);
    clone.refuses("update", &["qlfile.sum"]);
    clone
        .qlot("update steady")
        .says(&["accepted content for `steady`"]);
    assert_eq!(clone.origin("steady"), "swapped");
    // A teammate still has the old index in the store when the new sum arrives.
    p.write("qlfile.sum", clone.read("qlfile.sum"));
    p.qlot("install");
    assert_eq!(p.origin("steady"), "swapped");
}

#[test]
fn a_swap_is_caught_at_a_new_url_and_in_a_new_dist() {
    let p = Project::new();
    p.install("", &["steady"]);
    p.server.publish_dist(
        QUICKLISP,
        Project::THEN,
        &[Library::new("steady", "moved", &[]).dated("2023-06-19")],
    );
    p.cold_checkout("clone").refuses("install", &["qlfile.sum"]);
    p.server.publish_dist(
        QUICKLISP,
        Project::NOW,
        &[Library::new("steady", "swapped", &[]).dated(Project::FIRST)],
    );
    p.refuses("update", &["qlfile.sum"]);
}

#[test]
fn a_commits_files_must_match_but_its_archive_may_be_packed_anew() {
    let p = Project::new();
    let library = Library::new("lib", "honest", &[]);
    let commit = Repository::new(&p.server, "acme/lib").commit(&library);
    p.install("github acme/lib", &[]);
    let url = format!("https://github.com/acme/lib/archive/{commit}.tar.gz");
    p.server
        .serve(&url, Library::new("lib", "forged", &[]).archive("top"));
    let clone = p.cold_checkout("clone");
    clone.refuses("install", &["qlfile.sum", "qlot update lib"]);
    p.server.serve(&url, library.archive("renamed"));
    clone.qlot("install");
}

#[test]
fn a_lock_that_another_tool_moved_gets_new_sums() {
    let p = Project::new();
    p.install("", &["greeter"]);
    p.time_passes();
    p.write(
        "qlfile.lock",
        p.read("qlfile.lock").replace(Project::THEN, Project::NOW),
    );
    p.refuses("install --locked", &["qlfile.sum", "`--locked`"]);
    p.qlot("install");
    assert!(
        p.read("qlfile.sum").contains("greeter-20241012")
            && !p.read("qlfile.sum").contains("20231021")
    );
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL, and Wine has none")]
fn the_three_files_are_enough_for_a_layer() {
    let p = Project::new();
    let broken =
        crate::support::Library::new("elsewhere", "", &[]).file("main.lisp", "(windows:only)");
    p.publish_quicklisp(Project::NOW, &[broken]);
    crate::support::Library::new("near", "local", &["echo"]).write_to(&p.path("vendor/near"));
    p.install("local near vendor/near", &["steady", "near", "elsewhere"]);
    let layer = p.checkout("layer");
    layer.remove("app.asd");
    layer.qlot("install --locked --compile").says(&[
        "there is no folder `vendor/near`",
        "3 systems compiled",
        "Skipped `elsewhere`",
    ]);
    assert_eq!((layer.installed(), layer.pins()), (p.installed(), p.pins()));
    assert!(
        layer
            .attempt(&["bundle"])
            .says(&["error: there is no folder"])
            .code
            == Some(1)
    );
    p.run("cp", &["-r", "vendor", "app.asd", "../layer"]);
    layer.qlot("check");
    layer.qlot("exec true").is_silent_on("warning");
    assert_eq!(layer.origin("near"), "local");
    // A new line means that the sums no longer tell the whole story.
    layer.remove("app.asd");
    layer.qlot("add greeter");
    assert_eq!(layer.installed(), ["echo", "greeter", "punctuation"]);
}

#[test]
fn a_layer_with_an_inferred_systems_asd_alone_keeps_the_sums_too() {
    let p = Project::new();
    p.write(
        "app.asd",
        "(defsystem app :class :package-inferred-system :depends-on (app/src/main))",
    );
    p.write("src/main.lisp", "(defpackage :app/src/main (:use :steady))");
    p.qlot("install");
    let layer = p.checkout("layer");
    layer.qlot("install --locked");
    assert_eq!((layer.installed(), layer.pins()), (p.installed(), p.pins()));
}

#[test]
fn require_sums_refuses_a_release_without_one_and_writes_nothing() {
    let p = Project::new();
    p.install("", &["steady"]);
    p.checkout("whole").qlot("install --locked --require-sums");
    p.qlot("check --require-sums");
    p.declare("", &["steady", "punctuation"])
        .refuses("install --require-sums", &["no sum for `punctuation`"]);
    p.declare("", &["steady"]).remove("qlfile.sum");
    p.qlot("install --frozen");
    p.qlot("check");
    p.refuses("check --require-sums", &["`steady`"]);
    for other in [p.clone(), p.checkout("fresh")] {
        other
            .with("QLOT_REQUIRE_SUMS", "1")
            .refuses("install --frozen", &["no sum for `steady`"]);
        other.refuses("bundle --require-sums", &["no sum for `steady`"]);
    }
}

#[test]
fn a_locked_install_trusts_nothing_that_a_sum_file_lacks() {
    let p = Project::new();
    p.install("", &["steady"]);
    p.declare("", &["steady", "punctuation"]);
    for flag in ["--locked", "--frozen"] {
        p.refuses(
            &format!("install {flag}"),
            &["no sum for `punctuation`", flag],
        );
    }
    p.remove("qlfile.sum");
    p.qlot("install --locked");
    assert_eq!(p.installed(), ["punctuation", "steady"]);
}
