//! Keys, and what a push may hold.

use std::os::unix::fs::PermissionsExt;

use super::{
    ci, compiled_ci, compiles_nothing, keygen, laptop, library, objects, pair, systems, team_folder,
};
use crate::support::Project;

#[test]
fn a_secret_is_private_never_overwritten_and_never_shown() {
    let p = ci(&pair());
    let secret = p.read("../ci.key");
    let mode = p.path("../ci.key").metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);
    p.refuses("cache keygen ../ci.key", &["exists already"]);
    assert_eq!(p.read("../ci.key"), secret);

    for name in ["QLOT_SIGNING_KEY", "QLOT_REMOTE_CACHE"] {
        p.without(name).refuses("cache push", &[name]);
    }
    let cut = &secret[..secret.len() - 5];
    for name in ["QLOT_SIGNING_KEY", "QLOT_TRUSTED_KEYS"] {
        let outcome = p.with(name, cut).refuses("cache push", &[name]);
        outcome.is_silent_on(cut);
    }
    p.refuses("cache push", &["run `qlot compile` first"]);
    assert!(!team_folder(&p).exists());
}

#[test]
fn a_project_chooses_neither_whom_to_trust_nor_where_to_push() {
    let p = Project::new();
    let (secret, public) = keygen(&p, "key");
    p.declare("", &[]);
    p.write("qlot.toml", format!("trusted-keys = ['{public}']"));
    p.refuses("compile", &["may not choose whom you trust"]);
    p.write("qlot.toml", "remote-cache = '../outside'");
    let p = p.with("QLOT_SIGNING_KEY", secret);
    p.refuses("cache push", &["may not choose where"]);
    p.write("qlot.toml", "remote-cache = 'https://files.test/clone'");
    p.refuses("cache push", &["may not choose where"]);

    p.qlot("install");
    let own = format!("remote-cache = '{}'", team_folder(&p).display());
    p.write(p.home.join(".config/qlot/qlot.toml"), own);
    p.qlot("cache push");
    assert_eq!(objects(&p, "v1/marker").len(), 1);
    assert!(!p.server.take_requests().concat().contains("/clone"));
}

#[test]
fn no_program_that_qlot_starts_has_the_signing_key() {
    let look = r#"(eval-when (:compile-toplevel :load-toplevel)
                    (when (sb-ext:posix-getenv "QLOT_SIGNING_KEY") (error "The key is here.")))"#;
    let p = ci(&[library("curious", &[], look, "nil", "nil")]);
    p.write("main.lisp", "(defun cl-user::main ())");
    p.write(
        "app.asd",
        r#"(defsystem "app" :depends-on ("curious") :components ((:file "main"))
             :build-operation "program-op" :build-pathname "app" :entry-point "cl-user::main"
             :perform (test-op (o c) (format t "Key: ~A" (uiop:getenv "QLOT_SIGNING_KEY"))))"#,
    );
    p.qlot("compile").says(&["1 system compiled"]);
    let tested = p.attempt(&["test"]);
    assert!((tested.stdout + &tested.stderr).contains("Key: NIL"));
    p.qlot("build");
    p.qlot("exec env").is_silent_on("qlot-secret");
    let git = p.with_program("git", r#"env > "$HOME/seen"; exit 1"#);
    git.fails("add https://git.test/acme/lib.git");
    p.keeps_out("qlot-secret", &["../home/seen"]);
}

#[test]
fn nothing_is_pushed_that_was_compiled_after_a_secret_was_read() {
    let from_file = r#"(uiop:read-file-line (merge-pathnames ".token" (user-homedir-pathname)))"#;
    let harmless = r#"(list (uiop:getenv "UNSET") (uiop:getenv "HOME")
                            (uiop:read-file-line (asdf:system-relative-pathname :plain "main.lisp")))"#;
    let keeps = |form: &str| format!("(defvar *kept* {form})");
    let disguised = "(reduce '+ *kept* :key 'char-code)";
    let p = ci(&[
        library("file", &[], &keeps(from_file), disguised, "nil"),
        library("on-file", &["file"], "", "nil", "(file:here)"),
        library(
            "pin",
            &[],
            &keeps("(uiop:getenv \"PIN\")"),
            disguised,
            "nil",
        ),
        library("on-pin", &["pin"], "", "nil", "(pin:here)"),
        library("plain", &[], &keeps(harmless), "1", "nil"),
        library("on-plain", &["plain"], "", "nil", "(plain:here)"),
    ]);
    p.write(p.home.join(".token"), "hush");
    p.with("PIN", "1234").qlot("compile");
    let pushed = p.qlot("cache push --json");
    pushed.says(&[
        "`file` has read a file",
        "`pin` has read the variable `PIN`",
    ]);
    assert_eq!(systems(&pushed.json()["withheld"]), ["on-file", "on-pin"]);
    assert_eq!(objects(&p, "v1/entries").len(), 4);
}

#[test]
fn nothing_is_pushed_that_may_hold_a_variables_value() {
    let at_load = "(defvar *token* (uiop:getenv \"TOKEN\"))";
    let p = ci(&[
        library("open", &[], "", "nil", "\"production\""),
        library("reads", &[], "", "#.(uiop:getenv \"PIN\")", "nil"),
        library("above", &["reads"], "", "nil", "(reads:here)"),
        library("holds", &[], at_load, "*token*", "nil"),
        library("bakes", &["holds"], "", "nil", "(holds:here)"),
    ]);
    let compiling = p.with("PIN", "1234").with("TOKEN", "a token of the build");
    compiling.with("STAGE", "production").qlot("compile");
    let pushed = p.with("PATH", "/nonexistent").qlot("cache push --json");
    pushed.says(&[
        "reads the variable `PIN`",
        "built on `reads`",
        "the variable `TOKEN`",
    ]);
    assert_eq!(systems(&pushed.json()["sent"]), ["holds", "open"]);
    assert_eq!(
        systems(&pushed.json()["withheld"]),
        ["above", "bakes", "reads"]
    );
    assert_eq!(objects(&p, "v1/entries").len(), 2);

    let other = p.checkout("other");
    other.install("", &[]);
    other.qlot("cache push").says(&["0 sent", "0 found"]);
}

#[test]
fn pushes_may_race_mend_what_is_damaged_and_replace_a_key() {
    let old = compiled_ci(&pair());
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| old.qlot("cache push"));
        }
    });
    let whole = objects(&old, "v1");
    let (path, bytes) = &objects(&old, "v1/entries")[0];
    old.write(team_folder(&old).join(path), &bytes[..bytes.len() / 2]);
    old.qlot("cache push").says(&["1 sent", "1 found"]);
    assert!(objects(&old, "v1") == whole);

    let (secret, public) = keygen(&old, "new.key");
    let new = old.with("QLOT_SIGNING_KEY", secret);
    new.qlot("cache push").says(&["2 sent"]);
    old.qlot("cache push").says(&["0 sent"]);
    let keys = format!("{}, {public}", keygen(&old, "unused.key").1);
    compiles_nothing(&laptop(&new.with("QLOT_TRUSTED_KEYS", keys), "laptop"));
}

#[test]
fn each_system_of_a_library_is_pushed() {
    let definitions = r#"(defsystem "two/first" :components ((:file "first")))
        (defsystem "two" :depends-on ("two/first") :components ((:file "main")))"#;
    let two = library("two", &[], "", "nil", "2")
        .file("two.asd", definitions)
        .file("first.lisp", "(defpackage :two/first)");
    let p = compiled_ci(&[two]);
    p.qlot("cache push");
    let report = laptop(&p, "laptop").qlot("compile --json").json();
    assert_eq!(systems(&report["team"]["found"]), ["two", "two/first"]);
}
