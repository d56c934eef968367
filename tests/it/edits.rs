//! Edits in the store are never lost.

use crate::support::{Library, Project};

fn edit(p: &Project) {
    let file = p.release("kit").join("main.lisp");
    p.write(&file, p.read(&file).replace("published", "edited"));
}

fn with_edited_kit() -> Project {
    let p = Project::new();
    let kit = Library::new("kit", "published", &[])
        .file("test/a.lisp", "a")
        .file("b.lisp", "b");
    p.publish_quicklisp(Project::NOW, &[kit]);
    p.install("", &["kit"]);
    edit(&p);
    p
}

#[test]
fn mending_puts_back_what_is_missing_and_touches_nothing_else() {
    let p = with_edited_kit();
    let kit = p.release("kit");
    p.write(kit.join("notes.txt"), "mine");
    let time = || kit.join("b.lisp").metadata().unwrap().modified().unwrap();
    let before = time();
    for lost in [
        kit.join("test"),
        p.path(".qlot/dists/.state/installed.json"),
        p.path(".qlot/dists/quicklisp/installed/files"),
    ] {
        p.remove(lost);
        p.qlot("install").is_silent_on("warning");
        assert_eq!(
            [
                p.read(kit.join("test/a.lisp")),
                p.read(kit.join("notes.txt"))
            ],
            ["a", "mine"]
        );
        assert_eq!((p.origin("kit").as_str(), time()), ("edited", before));
    }
    p.remove(kit.join("test"));
    p.qlot("install --reinstall");
    assert_eq!(p.origin("kit"), "published");
}

#[test]
fn an_edited_library_stays_a_copy_in_any_link_mode() {
    let p = with_edited_kit();
    p.qlot("install --link-mode shared");
    let other = p.checkout("other");
    other.qlot("install --link-mode shared");
    assert_eq!(
        [p.origin("kit"), other.origin("kit")],
        ["edited", "published"]
    );
    edit(&other);
    other.qlot("install --link-mode copy");
    assert_eq!(
        (
            other.origin("kit").as_str(),
            other.release("kit").is_symlink()
        ),
        ("edited", false)
    );
}

#[test]
fn an_edited_library_that_goes_is_set_aside_and_named() {
    let p = with_edited_kit();
    p.write(p.release("kit").join("built.so"), "");
    p.install("", &["steady"])
        .says(&["your edits to `kit`", ".qlot/edited/kit-"]);
    let saved = p
        .path(".qlot/edited")
        .read_dir()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    assert!(p.read(saved.join("main.lisp")).contains("edited"));
    p.write(p.release("steady").join("built.so"), "");
    p.install("", &[]).is_silent_on("warning");
}

#[test]
fn a_new_file_of_any_kind_is_set_aside_but_not_what_a_compiler_left() {
    let p = Project::new();
    p.install("", &["greeter"]);
    p.write(p.release("greeter").join("fix.c"), "mine");
    p.write(p.release("punctuation").join("main.fasl"), "");
    p.time_passes();
    p.qlot("update")
        .says(&["your edits to `greeter`"])
        .is_silent_on("edits to `punctuation`");
    assert_eq!(p.read(".qlot/edited/greeter-20231021/fix.c"), "mine");
}

#[test]
fn an_edit_in_the_lisp_qlots_store_is_set_aside() {
    let p = Project::new();
    p.write(".qlot/qlot.conf", "");
    p.write(
        ".qlot/dists/quicklisp/software/steady-20230618/main.lisp",
        "mine",
    );
    p.install("", &["steady"]).says(&["your edits to `steady`"]);
    assert_eq!(p.read(".qlot/edited/steady-20230618/main.lisp"), "mine");
}
