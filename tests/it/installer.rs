//! `install.sh --from`, alone and with no Rust.

use std::path::PathBuf;

use crate::support::{Outcome, Project, files_below, gzip, tar_of};

const TARGETS: [&str; 4] = [
    "x86_64-unknown-linux-musl",
    "aarch64-apple-darwin",
    "aarch64-unknown-linux-musl",
    "x86_64-apple-darwin",
];
const LINUX: &str = "../release/qlot-x86_64-unknown-linux-musl.tar.gz";

/// A release beside the project. Each archive's binary says its target, and then is the real one.
fn with_release() -> Project {
    let p = Project::new();
    for target in TARGETS {
        let program = format!(
            "#!/bin/sh\n# {target}\nexec '{}' \"$@\"\n",
            p.binary.display()
        );
        let files = [(format!("qlot-{target}/bin/qlot"), program.as_bytes())];
        p.write(
            format!("../release/qlot-{target}.tar.gz"),
            gzip(&tar_of(files)),
        );
    }
    let checksums = concat!(env!("CARGO_MANIFEST_DIR"), "/.ci/checksums");
    assert_eq!(p.run(checksums, &["../release"]).code, Some(0));
    p.with_program("cargo", "exit 1")
}

fn prefix(p: &Project) -> PathBuf {
    p.home.join("my tools")
}

/// `machine` is what `uname -s` and `uname -m` say.
fn install(p: &Project, machine: [&str; 2], from: &str) -> Outcome {
    let [system, processor] = machine;
    let uname = format!("case $1 in -s) echo {system} ;; *) echo {processor} ;; esac");
    let prefix = prefix(p);
    let arguments = [
        "../release/install.sh",
        "--from",
        from,
        "--prefix",
        prefix.to_str().unwrap(),
    ];
    p.with_program("uname", &uname).run("sh", &arguments)
}

#[test]
fn it_takes_the_machines_archive_from_a_folder_or_a_url() {
    let p = with_release();
    for (name, content) in files_below(&p.path("../release")) {
        p.server.serve(
            &format!("https://files.test/v1/{}", name.display()),
            content,
        );
    }
    for (machine, from, target) in [
        (["Linux", "x86_64"], "../release", TARGETS[0]),
        (["Darwin", "arm64"], "https://files.test/v1/", TARGETS[1]),
        (["Linux", "aarch64"], "../release", TARGETS[2]),
        (["Darwin", "x86_64"], "../release", TARGETS[3]),
    ] {
        let outcome = install(&p, machine, from);
        assert_eq!(outcome.says(&["Installed qlot"]).code, Some(0));
        assert!(p.read(prefix(&p).join("bin/qlot")).contains(target));
    }
    for file in [
        "man/man1/qlot.1",
        "zsh/site-functions/_qlot",
        "common-lisp/source/qlot/qlot.asd",
    ] {
        assert!(prefix(&p).join("share").join(file).is_file(), "{file}");
    }
}

#[test]
fn a_damaged_or_missing_archive_changes_nothing() {
    let p = with_release();
    let linux = ["Linux", "x86_64"];
    let refuses = |machine, from, words: &[&str]| {
        let before = files_below(&prefix(&p));
        assert_eq!(
            install(&p, machine, from)
                .says(words)
                .says(&["hint: "])
                .code,
            Some(1)
        );
        assert!(files_below(&prefix(&p)) == before);
    };
    refuses(
        ["Linux", "riscv64"],
        "../release",
        &["lists no qlot-riscv64-"],
    );
    refuses(
        linux,
        "https://files.test/none",
        &["could not get SHA256SUMS"],
    );
    assert!(!prefix(&p).exists());
    assert_eq!(install(&p, linux, "../release").code, Some(0));
    let archive = std::fs::read(p.path(LINUX)).unwrap();
    p.write(LINUX, &archive[..archive.len() - 1]);
    refuses(linux, "../release", &["is damaged"]);
    p.remove(LINUX);
    refuses(linux, "../release", &["could not get qlot-x86_64"]);
}

#[test]
fn with_neither_release_nor_checkout_it_says_what_to_give() {
    let outcome = with_release().run("sh", &["../release/install.sh"]);
    assert_eq!(outcome.says(&["no checkout", "--from"]).code, Some(1));
}
